"""Lets a long computation be stopped, without its knowing who asked for it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from memifs._core.errors import CancelledError

_conditions: ContextVar[tuple[Callable[[], bool], ...]] = ContextVar("conditions", default=())


def checkpoint() -> None:
    """Raise CancelledError if the work is no longer wanted. Call it in every long loop."""
    for stopped in _conditions.get():
        if stopped():
            raise CancelledError("the work was cancelled")


def is_cancelled() -> Callable[[], bool]:
    """The same test, for a callback that runs on a library's own thread."""
    conditions = _conditions.get()
    return lambda: any(stopped() for stopped in conditions)


@contextmanager
def stopping_when(stopped: Callable[[], bool]) -> Iterator[None]:
    """Within the block, `checkpoint` also raises once `stopped()` is true."""
    token = _conditions.set((*_conditions.get(), stopped))
    try:
        yield
    finally:
        _conditions.reset(token)
