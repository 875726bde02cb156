"""A budget of memory. Work reserves its estimate before it allocates, and waits or is refused."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from threading import Condition

from memifs._core.errors import LimitError, with_facts
from memifs_service.cancellation import checkpoint
from memifs_service.errors import busy
from memifs_service.sharing.cores import using_more_cores

_MIB = 1 << 20
_IDLE_BYTES = 192 * _MIB  # a server that has imported everything, and compiled nothing
LEAST_MEMORY = 2 * _IDLE_BYTES
_CACHES, _CACHE_SHARE = 2, 1 / 16  # one of compiled models, and one of the kernels' tables
_LARGEST_CACHE = (
    512 * _MIB
)  # room for a model of 100,000 long words, which takes seconds to compile
_NEGLIGIBLE_BYTES = _MIB  # less never waits, so that small calls pass while memory is short
_POLL_SECONDS = 0.2  # work that waits notices this soon that it was cancelled


@dataclass(eq=False)
class Account:
    """What one call or job has reserved, by purpose, and how many bytes more it waits for."""

    budget: "Memory"
    reserved: dict[str, int] = field(default_factory=dict)
    wanted: int = 0

    @property
    def total(self) -> int:
        return sum(self.reserved.values())


_current: ContextVar[Account | None] = ContextVar("account", default=None)


def reserve(purpose: str, size: float) -> None:
    """Hold so many bytes until this call or job ends. Asking again for a purpose raises its sum.

    Waits while others hold the memory. Raises LimitError if the server never has so much.
    """
    if size > _NEGLIGIBLE_BYTES and (account := _current.get()):
        account.budget.grant(account, purpose, int(size))


class Memory:
    """`limit` is for the whole process. Each cache may take `cache_bytes`, and work the rest."""

    def __init__(self, limit: int) -> None:
        self.limit, self.cache_bytes = limit, min(int(limit * _CACHE_SHARE), _LARGEST_CACHE)
        self._for_work = limit - _IDLE_BYTES - _CACHES * self.cache_bytes
        self._accounts: list[Account] = []
        self._changed = Condition()

    @contextmanager
    def account(self) -> Iterator[Account]:
        """`reserve` draws on it within the block, and on threads that the block starts."""
        token = _current.set(account := Account(self))
        with self._changed:
            self._accounts.append(account)
        try:
            yield account
        finally:
            _current.reset(token)
            with self._changed:
                self._accounts.remove(account)
                self._changed.notify_all()

    def check(self, purpose: str, size: int) -> None:
        """Raise LimitError if so many bytes could never be had."""
        if size > self._for_work:
            refusal = LimitError(
                f"{purpose} would need about {size // _MIB:,} MiB, and the limit 'memory_bytes', "
                f"{self.limit // _MIB:,} MiB, leaves {self._for_work // _MIB:,} MiB for work"
            )
            raise with_facts(refusal, limit="memory_bytes", maximum=self.limit, needed=size)

    def grant(self, account: Account, purpose: str, size: int) -> None:
        more = size - account.reserved.get(purpose, 0)
        if more <= 0:
            return
        self.check(purpose, account.total + more)
        try:
            with using_more_cores(-1):
                while not self._took(account, purpose, size, more):
                    checkpoint()
        finally:
            account.wanted = 0

    def _took(self, account: Account, purpose: str, size: int, more: int) -> bool:
        """Take the bytes if they are free, and otherwise wait a moment."""
        with self._changed:
            free = self._for_work - sum(each.total for each in self._accounts)
            if more <= free:
                account.reserved[purpose] = size
                return True
            account.wanted = more
            holders = [each for each in self._accounts if each.reserved]
            if holders[-1] is account and all(each.wanted > free for each in holders):
                # Each waits for the others, so the newest gives way.
                raise busy("memory_bytes", self.limit)
            self._changed.wait(_POLL_SECONDS)
            return False
