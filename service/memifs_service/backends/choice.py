"""Choosing a backend. `auto` takes the first that works; one named outright never falls back."""

from collections.abc import Callable
from threading import Lock

from memifs._core.errors import BackendError, one_of
from memifs._core.results import BackendInfo
from memifs_service.backends.backend import Backend
from memifs_service.backends.cuda import CudaBackend
from memifs_service.backends.fallback import NumpyBackend
from memifs_service.backends.native import NativeBackend

_KINDS: dict[str, Callable[[], Backend]] = {
    "cuda": CudaBackend,
    "native": NativeBackend,
    "numpy": NumpyBackend,
}


class Backends:
    """Starts each backend when it is first wanted. `default` is what `auto` means here."""

    def __init__(self, default: str = "auto") -> None:
        self._default = default
        self._started: dict[str, Backend | str] = {}
        self._lock = Lock()

    def _start(self, name: str) -> Backend | str:
        """The backend, or why there is none."""
        with self._lock:
            if name not in self._started:
                try:
                    self._started[name] = _KINDS[name]()
                except BackendError as error:
                    self._started[name] = str(error)
            return self._started[name]

    def choose(self, name: str) -> tuple[Backend, str]:
        """A backend, and why those before it were passed over."""
        name = one_of(self._default if name in ("", "auto") else name, ("auto", *_KINDS), "backend")
        reasons: list[str] = []
        for candidate in _KINDS if name == "auto" else [name]:
            found = self._start(candidate)
            if isinstance(found, Backend):
                return found, "; ".join(reasons)
            reasons.append(f"{candidate}: {found}")
        raise BackendError(f"cannot use the backend {reasons[0]}")

    def describe(self) -> tuple[BackendInfo, ...]:
        return tuple(
            BackendInfo(name, not found.failure, found.device, found.failure or "")
            if isinstance(found := self._start(name), Backend)
            else BackendInfo(name, False, reason=found)
            for name in _KINDS
        )

    @property
    def failed(self) -> bool:
        return any(
            isinstance(each, Backend) and each.failure for each in list(self._started.values())
        )
