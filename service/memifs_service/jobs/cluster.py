"""Painting tiles on Dask workers. Dask places the tasks, and repeats those of a lost worker."""

import pickle
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from threading import Event, Thread
from typing import Any
from uuid import uuid4

from memifs._core.errors import BackendError, InputError, MemifsError
from memifs_service.backends.backend import DeviceLostError
from memifs_service.backends.calls.descent import Pieces
from memifs_service.cancellation import checkpoint
from memifs_service.jobs.worker import Standing, paint_tile, standing_of
from memifs_service.pictures.aggregate import TileEncoder, TileRows
from memifs_service.pictures.canvas import Tile
from memifs_service.rendering.plan import Painter
from memifs_service.rendering.render import Work

_CONNECT_SECONDS = 20  # time for a scheduler that was started beside the server to come up
_POLL_SECONDS = 0.2  # a render that waits for workers notices this soon that it was cancelled
_SURVEY_SECONDS = 1  # a worker that replaces one with a failed GPU is noticed this soon


class Cluster:
    """A tile that a worker refuses, for want of a backend, goes to another worker."""

    def __init__(self, scheduler: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                "a scheduler needs Dask; install memifs with the extra 'cluster'"
            ) from None
        self._distributed = distributed
        try:
            self._client = distributed.Client(
                scheduler, set_as_default=False, timeout=_CONNECT_SECONDS
            )
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach the Dask scheduler: {error}") from None
        self.has_lost_a_gpu = self.has_lost_all_gpus = False
        self._closed = Event()
        Thread(target=self._watch_lost_gpus, name="cluster", daemon=True).start()

    def close(self) -> None:
        self._closed.set()
        self._client.close()

    def paint(
        self, painter: Painter, work: Work, encoder: TileEncoder, backend: str
    ) -> Iterator[tuple[TileRows, str]]:
        try:
            yield from self._paint(painter, work, encoder, backend)
        except MemifsError:
            raise
        except Exception as error:  # Dask has no one class for a lost scheduler or a failing worker
            raise BackendError(
                f"the cluster failed: {type(error).__name__}: {str(error)[:300]}"
            ) from error

    def _paint(
        self, painter: Painter, work: Work, encoder: TileEncoder, backend: str
    ) -> Iterator[tuple[TileRows, str]]:
        client = self._client
        # A task, unlike scattered data, can be made again when its worker dies.
        shared = client.submit(pickle.loads, pickle.dumps(painter), key=f"painter-{uuid4()}")
        # Few tiles are out at once, so that results do not pile up, and small renders get a turn.
        window = 4 + 2 * sum(client.nthreads().values())
        pending: dict[Any, tuple[Tile, Pieces]] = {}
        able: list[str] | None = None  # once a worker has refused a tile, the others

        def submit(item: tuple[Tile, Pieces]) -> None:
            # Only a preference, or a tile would wait for ever for a worker that has left.
            where = {"workers": able, "allow_other_workers": True} if able else {}
            future = client.submit(paint_tile, shared, *item, encoder, backend, pure=False, **where)
            pending[future] = item

        while True:
            for item in islice(work, window - len(pending)):
                submit(item)
            if not pending:
                return
            checkpoint()
            with suppress(TimeoutError), client.as_current():
                self._distributed.wait(
                    list(pending), timeout=_POLL_SECONDS, return_when="FIRST_COMPLETED"
                )
            refused: list[tuple[tuple[Tile, Pieces], BackendError]] = []
            for future in [each for each in pending if each.done()]:
                item, result = pending.pop(future), future.result()
                if isinstance(result, BackendError):
                    refused.append((item, result))
                    continue
                if result.has_lost_gpu and not self.has_lost_a_gpu:
                    self._survey("cuda")
                yield result.rows, result.backend
            if refused:
                able = self._able_workers(backend, refused[0][1])
                for item, _ in refused:
                    submit(item)

    def _able_workers(self, backend: str, refusal: BackendError) -> list[str]:
        """The workers that may yet run a backend. If there are some, but none may, this raises."""
        standings = self._survey(backend)
        able = [worker for worker, each in standings.items() if each is Standing.ABLE]
        if standings and not able:
            is_lost = Standing.LOST in standings.values()
            kind = DeviceLostError if is_lost else BackendError
            raise kind(f"no worker of the cluster can paint: {refusal}")
        return able

    def _survey(self, backend: str) -> dict[str, Standing]:
        """Ask each worker how a backend stands there, and keep asking while any GPU is lost."""
        standings: dict[str, Standing] = self._client.run(standing_of, backend, on_error="ignore")
        if backend == "cuda":
            found = set(standings.values())
            self.has_lost_a_gpu = Standing.LOST in found
            self.has_lost_all_gpus = self.has_lost_a_gpu and Standing.ABLE not in found
        return standings

    def _watch_lost_gpus(self) -> None:
        while not self._closed.wait(_SURVEY_SECONDS):
            if self.has_lost_a_gpu:
                with suppress(Exception):  # a lost scheduler is for a render to report
                    self._survey("cuda")
