"""Admission: a few calls run, some more wait, and the rest are turned away at once."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Semaphore

from memifs._core.errors import UnavailableError
from memifs_service.cancellation import checkpoint
from memifs_service.rpc.telemetry import Metrics


class Admission:
    def __init__(self, limit: str, running: int, waiting: int, metrics: Metrics) -> None:
        self._refusal = (
            f"the server is busy: the limit '{limit}', {waiting or running}, has been reached"
        )
        self._admitted, self._running = Semaphore(running + waiting), Semaphore(running)
        self._metrics = metrics

    @contextmanager
    def slot(self) -> Iterator[None]:
        if not self._admitted.acquire(blocking=False):
            raise UnavailableError(self._refusal)
        try:
            arrived = time.monotonic()
            while not self._running.acquire(timeout=0.2):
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
