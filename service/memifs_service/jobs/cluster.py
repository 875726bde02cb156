"""Painting tiles on Dask workers. Dask places the tasks, and repeats those of a lost worker."""

import pickle
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from itertools import islice
from typing import Any
from uuid import uuid4

from memifs._core.errors import BackendError, InputError, MemifsError
from memifs_service.backends.calls.descent import Pieces
from memifs_service.backends.choice import Backends
from memifs_service.cancellation import checkpoint
from memifs_service.pictures.aggregate import TileEncoder, TileRows
from memifs_service.pictures.canvas import Tile
from memifs_service.rendering.plan import Painter
from memifs_service.rendering.render import Work

_CONNECT_SECONDS = 20  # time for a scheduler that was started beside the server to come up
_POLL_SECONDS = 0.2  # a render that waits for workers notices this soon that it was cancelled


@cache
def _worker_backends() -> Backends:
    return Backends()


def paint_tile(
    painter: Painter, tile: Tile, pieces: Pieces, encoder: TileEncoder, name: str
) -> tuple[TileRows, str]:
    backend, _ = _worker_backends().choose(name)
    return encoder(painter.paint(backend, tile, pieces, lambda _: None)), backend.name


class Cluster:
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

    def close(self) -> None:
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
        pending: set[Any] = set()
        while True:
            for tile, pieces in islice(work, window - len(pending)):
                pending.add(
                    client.submit(paint_tile, shared, tile, pieces, encoder, backend, pure=False)
                )
            if not pending:
                return
            checkpoint()
            with suppress(TimeoutError), client.as_current():
                self._distributed.wait(
                    pending, timeout=_POLL_SECONDS, return_when="FIRST_COMPLETED"
                )
            for future in [each for each in pending if each.done()]:
                pending.remove(future)
                yield future.result()
