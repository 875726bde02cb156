"""Admission: a few calls run, some more wait, and the rest are turned away at once."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Semaphore

from memifs._core.errors import UnavailableError
from memifs_service.cancellation import checkpoint
from memifs_service.rpc.telemetry import Metrics

_POLL_SECONDS = 0.2  # a waiting call notices this soon that it was cancelled


class Admission:
    """Lets `running` calls in at once, and queues `waiting` more. A refusal names the `limit`."""

    def __init__(self, limit: str, running: int, waiting: int, metrics: Metrics) -> None:
        self._refusal = (
            f"the server is busy: the limit '{limit}', {waiting or running}, has been reached"
        )
        self._admitted, self._running = Semaphore(running + waiting), Semaphore(running)
        self._metrics = metrics

    @contextmanager
    def slot(self) -> Iterator[None]:
        """Wait for a turn, or raise UnavailableError if the queue is full."""
        if not self._admitted.acquire(blocking=False):
            raise UnavailableError(self._refusal)
        try:
            arrived = time.monotonic()
            while not self._running.acquire(timeout=_POLL_SECONDS):
                checkpoint()
            began = time.monotonic()
            self._metrics.queued(began - arrived)
            try:
                checkpoint()
                yield
            finally:
                self._running.release()
                self._metrics.computed(time.monotonic() - began)
        finally:
            self._admitted.release()
