"""Taking turns on the cores, so that short work passes long work.

The rule is "least attained service": the work that has run least runs next. Nobody need know how
long any work will take. The rest wait at their next `checkpoint`.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from threading import Event, Lock

from memifs_service.cancellation import taking_turns

_TURN_SECONDS = 0.1  # shorter turns would end before the launches that they begin
_LONG_SECONDS = 10  # all who have run this long rank alike, or an old job would yield for hours
# Nothing waits longer for a turn. So paused work that holds a lock always gets to release it.
_LONGEST_PAUSE_SECONDS = 5
_POLL_SECONDS = 0.2  # paused work notices this soon that it was cancelled


@dataclass(eq=False)
class Work:
    """A call or a job. It has run for so many `seconds`, and could now use so many `cores`."""

    seconds: float = 0
    cores: int = 1
    last_turn: float = 0
    turn: Event = field(default_factory=Event)


_current: ContextVar[Work | None] = ContextVar("work", default=None)


@contextmanager
def using_more_cores(more: int) -> Iterator[None]:
    """Say that this work has started more threads, or with -1, that it only waits."""
    work = _current.get() or Work()
    work.cores += more
    try:
        yield
    finally:
        work.cores -= more


class Cores:
    """Deals out so many cores among all the work in hand."""

    def __init__(self, count: int) -> None:
        self._count, self._lock = count, Lock()
        self._works: list[Work] = []
        self._dealt_at = time.monotonic()

    @contextmanager
    def shared_with(self, work: Work) -> Iterator[None]:
        """Within the block, and on threads that it starts, `checkpoint` waits for its turn."""

        def has_turn() -> bool:
            if time.monotonic() > self._dealt_at + _TURN_SECONDS:
                with self._lock:
                    self._deal()
            return work.turn.is_set() or work.turn.wait(_POLL_SECONDS)

        work.turn.clear()
        work.last_turn = time.monotonic()
        with self._lock:
            self._works.append(work)
            self._deal()
        token = _current.set(work)
        try:
            with taking_turns(has_turn):
                yield
        finally:
            _current.reset(token)
            with self._lock:
                self._works.remove(work)
                self._deal()

    def _deal(self) -> None:
        """Charge for the turn that ends, and give the next in order of rank, while cores last."""
        now = time.monotonic()
        for work in self._works:
            if work.turn.is_set():
                work.seconds += now - self._dealt_at
        self._dealt_at, free = now, self._count

        def rank(work: Work) -> tuple[float, float]:
            is_overdue = now > work.last_turn + _LONGEST_PAUSE_SECONDS
            return 0 if is_overdue else min(work.seconds, _LONG_SECONDS), work.last_turn

        for work in sorted(self._works, key=rank):
            if free > 0 or work.cores <= 0 or work.seconds < _TURN_SECONDS:
                free -= work.cores
                work.last_turn = now
                work.turn.set()
            else:
                work.turn.clear()
