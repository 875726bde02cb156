"""The kernel source on a GPU, through CuPy."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from memifs._core.errors import BackendError
from memifs_service.arrays import Array
from memifs_service.backends.backend import Backend, LaunchLimits
from memifs_service.backends.calls.descent import Descent
from memifs_service.backends.calls.record import Buffer, Call
from memifs_service.cancellation import checkpoint
from memifs_service.errors import DeviceMemoryError

KERNELS = Path(__file__).parent / "kernels"
OPTIONS = ("--std=c++17", "--fmad=false")  # fused multiply-adds would round unlike NumPy
BLOCK = 256  # threads. It divides every multiprocessor's capacity, and suits a team's rows.


def source() -> str:
    """entries.h with its headers pasted in, since CuPy's cache does not notice a changed header."""

    def header(match: re.Match[str]) -> str:
        return re.sub(r'#pragma once|#include ".*"', "", (KERNELS / match[1]).read_text())

    return re.sub(r'#include "(.*)"', header, (KERNELS / "entries.h").read_text())


def kernel_names() -> list[str]:
    return re.findall(r"^\w+_TO_AN_ITEM\((\w+),", source(), re.MULTILINE)


class CudaBackend(Backend):
    name = "cuda"
    most_threads = 4  # enough streams that the device works while some wait for the host
    # Enough threads to fill a large GPU. At a tenth of the rates of a small one, 1e9 steps and
    # 1e10 samples a second, a launch still ends within the watchdog's two seconds.
    limits = LaunchLimits(pieces=1 << 15, steps=1 << 8, leaves=1 << 18, samples=1 << 30)

    def __init__(self) -> None:
        super().__init__()
        try:
            import cupy
        except ImportError as error:
            cause = "is not installed" if error.name == "cupy" else f"does not load ({error})"
            raise BackendError(f"CuPy {cause}; the extras cuda12 and cuda13 install it") from None
        self._cupy = cupy
        self._idle_streams: list[cupy.cuda.Stream] = []
        try:
            self.device = cupy.cuda.runtime.getDeviceProperties(0)["name"].decode()
            module = cupy.RawModule(code=source(), options=OPTIONS)
            self._kernels = {name: module.get_function(name) for name in kernel_names()}
        except (RuntimeError, OSError, cupy.cuda.compiler.CompileException) as error:
            raise BackendError(f"no usable GPU: {str(error)[:300]}") from None

    @contextmanager
    def _stream(self) -> Iterator[None]:
        """Tasks borrow streams, since CuPy's pool keeps freed memory for the stream that had it."""
        if self.failure:
            raise BackendError(self.failure)
        try:
            try:
                stream = self._idle_streams.pop()
            except IndexError:
                stream = self._cupy.cuda.Stream(non_blocking=True)
            try:
                with stream:
                    yield
            finally:
                stream.synchronize()
                self._idle_streams.append(stream)
        except self._cupy.cuda.memory.OutOfMemoryError:
            raise DeviceMemoryError("the GPU is out of memory") from None
        except RuntimeError as error:
            message = f"the GPU failed: {str(error)[:300]}"
            try:
                self._cupy.cuda.runtime.deviceSynchronize()
            except RuntimeError:
                self.failure = message = f"{message}; the server must be restarted"
            raise BackendError(message) from None

    def launch(self, call: Call | Descent, items: int) -> None:
        checkpoint()
        if not items:  # CuPy would turn an empty grid into one block
            return
        blocks = items if call.has_teams else -(-items // BLOCK)
        packed = call.packed(lambda buffer: buffer.data.ptr)  # type: ignore[attr-defined]
        # CuPy passes a NumPy array of one element by value.
        struct = np.frombuffer(packed, [("words", np.uint64, len(packed) // 8)])
        self._kernels[call.kernel]((blocks,), (BLOCK,), (np.int64(items), struct))

    def upload(self, array: Array) -> Buffer:
        return self._cupy.asarray(np.ascontiguousarray(array))

    def empty(self, shape: tuple[int, ...], dtype: DTypeLike) -> Buffer:
        return self._cupy.empty(shape, dtype)

    def zeros(self, shape: tuple[int, ...], dtype: DTypeLike) -> Buffer:
        return self._cupy.zeros(shape, dtype)

    def concatenate(self, buffers: Sequence[Buffer]) -> Buffer:
        return self._cupy.concatenate(buffers)

    def download(self, buffer: Buffer) -> Array:
        return buffer.get()  # type: ignore[attr-defined]

    def wait(self) -> None:
        self._cupy.cuda.get_current_stream().synchronize()
