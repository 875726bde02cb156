"""The kernel source on a GPU, through CuPy."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from memifs._core.errors import BackendError
from memifs_service.arrays import Array
from memifs_service.backends.backend import Backend, Buffer
from memifs_service.cancellation import checkpoint
from memifs_service.errors import DeviceMemoryError

KERNELS = Path(__file__).parent / "kernels"
OPTIONS = ("--std=c++17", "--fmad=false")  # fused multiply-adds would round unlike NumPy
BLOCK = 256
_BLOCK_TO_AN_ITEM = ("plot",)


def source() -> str:
    """cuda.cu with its headers pasted in, since CuPy's cache does not notice a changed header."""

    def header(match: re.Match[str]) -> str:
        return re.sub(r'#pragma once|#include ".*"', "", (KERNELS / match[1]).read_text())

    return re.sub(r'#include "(.*)"', header, (KERNELS / "cuda.cu").read_text())


class CudaBackend(Backend):
    name = "cuda"
    most_threads = 4  # enough to plan the next tiles while the device plots

    def __init__(self) -> None:
        super().__init__()
        try:
            import cupy
        except ImportError as error:
            cause = "is not installed" if error.name == "cupy" else f"does not load ({error})"
            raise BackendError(f"CuPy {cause}; the extras cuda12 and cuda13 install it") from None
        self._cupy = cupy
        try:
            self.device = cupy.cuda.runtime.getDeviceProperties(0)["name"].decode()
            self._module = cupy.RawModule(code=source(), options=OPTIONS)
            self._module.compile()
        except (RuntimeError, OSError, cupy.cuda.compiler.CompileException) as error:
            raise BackendError(f"no usable GPU: {str(error)[:300]}") from None

    @contextmanager
    def _on_device(self) -> Iterator[None]:
        if self.failure:
            raise BackendError(self.failure)
        try:
            yield
        except self._cupy.cuda.memory.OutOfMemoryError:
            raise DeviceMemoryError("the GPU is out of memory") from None
        except RuntimeError as error:
            message = f"the GPU failed: {str(error)[:300]}"
            try:
                self._cupy.cuda.runtime.deviceSynchronize()
            except RuntimeError:
                self.failure = message = f"{message}; the server must be restarted"
            raise BackendError(message) from None

    def launch(self, kernel: str, items: int, *arguments: Buffer | np.generic) -> None:
        checkpoint()
        if not items:  # CuPy would turn an empty grid into one block
            return
        blocks = items if kernel in _BLOCK_TO_AN_ITEM else -(-items // BLOCK)
        with self._on_device():
            self._module.get_function(kernel)((blocks,), (BLOCK,), (np.int32(items), *arguments))
            # Waiting keeps cancellation prompt, and pins a fault on the launch that caused it.
            self._cupy.cuda.get_current_stream().synchronize()

    def upload(self, array: Array) -> Buffer:
        array = np.ascontiguousarray(array)
        with self._on_device():
            return self._cupy.asarray(array.view(np.uint8) if array.dtype.names else array)

    def zeros(self, shape: tuple[int, ...], dtype: DTypeLike) -> Buffer:
        with self._on_device():
            return self._cupy.zeros(shape, dtype)

    def download(self, buffer: Buffer) -> Array:
        with self._on_device():
            return np.asarray(buffer.get())
