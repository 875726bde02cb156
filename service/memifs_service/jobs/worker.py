"""What runs on a Dask worker."""

from dataclasses import dataclass
from enum import Enum

from memifs._core.errors import BackendError
from memifs_service.backends.backend import DeviceLostError
from memifs_service.backends.calls.descent import Pieces
from memifs_service.backends.choice import Backends
from memifs_service.errors import as_client_error
from memifs_service.pictures.canvas import Tile
from memifs_service.pictures.stored import TileEncoder, TileRows
from memifs_service.rendering.plan import Painter
from memifs_service.selftest.comparison import check_tiny_cases

_backends = Backends(check_tiny_cases)


class Standing(Enum):
    """Of one backend on one worker."""

    ABLE = "it works, or has not been tried"
    ABSENT = "it did not start"
    LOST = "it started, and has failed for good"


@dataclass(frozen=True)
class Painted:
    """A tile, the `backend` that painted it, and news of the worker."""

    rows: TileRows
    backend: str
    has_lost_gpu: bool


def paint_tile(
    painter: Painter, tile: Tile, pieces: Pieces, encoder: TileEncoder, name: str
) -> Painted | BackendError:
    """A BackendError that is returned is this worker's fault.

    One raised as MemifsError is the tile's.
    """
    while True:
        try:
            backend, _ = _backends.choose(name)
        except BackendError as refusal:
            return refusal
        try:
            rows = encoder(painter.paint(backend, tile, pieces, lambda _: None))
        except DeviceLostError:
            continue
        except (MemoryError, OSError):
            raise  # the worker's own lack, which the server waits out
        except Exception as failure:
            raise as_client_error(failure) from None
        return Painted(rows, backend.name, _backends.is_lost("cuda"))


def standing_of(name: str) -> Standing:
    """Runs on the worker's event loop, so it starts nothing."""
    found = _backends.started(name)
    if not found or not found.reason:
        return Standing.ABLE
    return Standing.LOST if found.is_lost else Standing.ABSENT
