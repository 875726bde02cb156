"""A strict stand-in for CuPy, under which the real `cuda` backend runs with no GPU.

NVRTC compiles the source that the backend hands over. Each launch is checked against the PTX, as
CuPy never does, and is then run by host_device.cpp. Only what the backend may use is here.
"""

import shutil
import struct
import subprocess
import sys
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile
from threading import Lock
from types import SimpleNamespace

import numpy as np
import pytest

from scripts.nvrtc import compile_kernels

_PTX_TYPES = {"int32": "u32", "uint64": "u64", "float64": "f64"}
_ILLEGAL_ADDRESS = 700


class DeviceArray:
    """Like a CuPy array, it never turns into a NumPy array unasked."""

    def __init__(self, memory):
        self.memory, self.shape, self.nbytes = memory, memory.shape, memory.nbytes

    def __array__(self, *_, **__):
        raise TypeError("a device array must be fetched with .get()")

    def __len__(self):
        return len(self.memory)

    def __getitem__(self, rows):
        assert isinstance(rows, slice)
        return DeviceArray(self.memory[rows])

    def get(self):
        return self.memory.copy()


@cache
def _program(code, names, sanitizer):
    folder = TemporaryDirectory(prefix="memifs-device-")
    here = Path(folder.name)
    (here / "kernels.cu").write_text(code)
    (here / "entries.inc").write_text("".join(f"ENTRY({name})\n" for name in names))
    checks = [f"-fsanitize={sanitizer}", "-fno-sanitize-recover=all", "-g"] if sanitizer else []
    flags = ["-std=c++17", "-O1", "-ffp-contract=off", "-pthread", f"-I{here}", *checks]
    source = Path(__file__).with_name("host_device.cpp")
    subprocess.run(["c++", *flags, source, "-o", here / "device"], check=True)
    return folder


class Double:
    """Set `largest` to refuse larger allocations, or `launches_left` for a lasting fault."""

    def __init__(self, sanitizer="", edit=lambda code: code):
        real = pytest.importorskip("cupy", reason="CuPy, for NVRTC, installs only on Linux")
        if not shutil.which("c++"):
            pytest.skip("running the CUDA kernels on the host needs a C++ compiler")
        real.cuda.nvrtc.getVersion()  # loads NVRTC, which needs the real package in place
        self._sanitizer, self._edit, self._lock = sanitizer, edit, Lock()
        self._errors, self._process = TemporaryFile(), None  # noqa: SIM115
        self.largest = self.launches_left = float("inf")
        self.launched, self.refused, self.uploads = [], 0, 0
        self.cuda = SimpleNamespace(
            memory=SimpleNamespace(OutOfMemoryError=real.cuda.memory.OutOfMemoryError),
            compiler=SimpleNamespace(CompileException=real.cuda.compiler.CompileException),
            get_current_stream=lambda: SimpleNamespace(synchronize=self._synchronize),
            runtime=SimpleNamespace(
                CUDARuntimeError=real.cuda.runtime.CUDARuntimeError,
                getDeviceProperties=lambda device: {"name": b"Test double"},
                deviceSynchronize=self._synchronize,
            ),
        )

    @contextmanager
    def installed(self):
        """A backend that starts in this block keeps the double."""
        with pytest.MonkeyPatch.context() as patch:
            patch.setitem(sys.modules, "cupy", self)
            yield

    def close(self):
        if self._process:
            self._process.kill()
            self._process.wait()
        self._errors.close()

    def complaints(self):
        self._errors.seek(0)
        return self._errors.read().decode()

    def _synchronize(self):
        if self.launches_left < 0:
            raise self.cuda.runtime.CUDARuntimeError(_ILLEGAL_ADDRESS)

    def _allocate(self, memory):
        self._synchronize()
        if memory.nbytes > self.largest:
            self.refused += 1
            raise self.cuda.memory.OutOfMemoryError(memory.nbytes, 0)
        return DeviceArray(memory)

    def asarray(self, array):
        assert array.dtype.kind in "biuf", "CuPy has only numeric arrays"
        self.uploads += 1
        return self._allocate(array.copy(order="K"))

    def zeros(self, shape, dtype):
        return self._allocate(np.zeros(shape, dtype))

    def RawModule(self, *, code, options):
        code = self._edit(code)
        assert "--fmad=false" in options, "the host build does not fuse either"
        self._kernels = compile_kernels(code, options, 75)
        program = Path(_program(code, tuple(self._kernels), self._sanitizer).name) / "device"
        # Some kernels randomise addresses more than the sanitizers of older compilers can bear.
        fixed = ["setarch", "-R"] if self._sanitizer and _can_fix_addresses() else []
        self._process = subprocess.Popen(
            [*fixed, program],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._errors,
            env={"TSAN_OPTIONS": "halt_on_error=1"},
        )
        return SimpleNamespace(
            compile=lambda: None,
            get_function=lambda name: lambda *launch: self._launch(self._kernels[name], *launch),
        )

    def _launch(self, kernel, grid, block, arguments):
        (blocks,), (threads,) = grid, block
        assert 0 < blocks < 2**31 and 0 < threads <= 1024
        assert tuple(map(_ptx_type, arguments)) == kernel.parameters, kernel.name
        with self._lock:
            self.launched.append(kernel.name)
            self.launches_left -= 1
            if self.launches_left >= 0:
                self._run(kernel, blocks, threads, arguments)

    def _run(self, kernel, blocks, threads, arguments):
        def sized(data):
            return struct.pack("Q", len(data)) + data

        parts = [sized(getattr(each, "memory", each).tobytes()) for each in arguments]
        shape = struct.pack("3Q", blocks, threads, kernel.shared)
        self._process.stdin.write(b"".join([sized(kernel.name.encode()), shape, *parts]))
        self._process.stdin.flush()
        for array in (each.memory for each in arguments if isinstance(each, DeviceArray)):
            data = self._process.stdout.read(array.nbytes)
            assert len(data) == array.nbytes, self.complaints()
            array[...] = np.frombuffer(data, array.dtype).reshape(array.shape)


def _can_fix_addresses():
    return shutil.which("setarch") and not subprocess.run(["setarch", "-R", "true"]).returncode


def _ptx_type(argument):
    if isinstance(argument, DeviceArray):
        assert argument.memory.flags.c_contiguous, "a kernel ignores strides"
        return "u64"
    assert isinstance(argument, np.generic), f"{type(argument)} is no device array or NumPy scalar"
    return _PTX_TYPES[argument.dtype.name]
