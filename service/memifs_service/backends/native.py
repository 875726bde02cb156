"""The kernel source, as the library that the package's build made from it."""

import ctypes
import platform
from importlib.util import find_spec

import numpy as np

from memifs._core.errors import BackendError
from memifs_service.backends.backend import Backend, Buffer
from memifs_service.cancellation import checkpoint


class NativeBackend(Backend):
    """ctypes releases the interpreter's lock, so threads run kernels side by side."""

    name = "native"

    def __init__(self) -> None:
        super().__init__()
        spec = find_spec("memifs_service.backends._kernels")
        if spec is None or spec.origin is None:
            raise BackendError("the kernels were not built; install a C++ compiler and reinstall")
        try:
            self._library = ctypes.CDLL(spec.origin)
        except OSError as error:
            raise BackendError(f"the built kernels do not load: {error}") from None
        self.device = f"CPU ({platform.machine()})"

    def launch(self, kernel: str, items: int, *arguments: Buffer | np.generic) -> None:
        checkpoint()
        getattr(self._library, kernel)(items, *map(_for_c, arguments))


def _for_c(argument: Buffer | np.generic) -> object:
    if isinstance(argument, np.generic):
        return np.ctypeslib.as_ctypes(np.array(argument))
    assert argument.flags.c_contiguous
    return ctypes.c_void_p(argument.ctypes.data)
