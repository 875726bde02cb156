"""What a render must do: its tiles, and the pieces that each of them starts from."""

from __future__ import annotations

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import memifs
from memifs._errors import InputError
from memifs_service.arrays import Array, Bools, Floats
from memifs_service.backends.backend import Backend
from memifs_service.rendering.canvas import Canvas, Tile
from memifs_service.rendering.pieces import Bounds, Pieces, meets

_SHARED_PIECES = 6000


class Painter(ABC):
    """Fills one tile. One that `travels` can be sent to another machine."""

    travels = True

    def prepare(self, backend: Backend, threads: int) -> None:  # noqa: B027
        """Do first what every tile needs, so that threads do not each do it."""

    def blank(self) -> InputError:
        """What to say if every tile comes out empty."""
        return missed()

    @abstractmethod
    def paint(self, backend: Backend, tile: Tile, pieces: Pieces) -> Array:
        """Counts of shape (layers, height, width), with row 0 at the bottom."""


@dataclass(frozen=True)
class Plan:
    """`low` and `high` are the corners of the pieces' boxes."""

    canvas: Canvas
    tiles: list[Tile]
    painter: Painter
    pieces: Pieces
    low: Floats
    high: Floats
    measure: str
    warnings: tuple[str, ...] = ()

    def fingerprint(self) -> str:
        """Tiles from plans with the same fingerprint fit together."""
        digest = hashlib.sha256(repr((memifs.__version__, self.canvas, self.tiles)).encode())
        for column in vars(self.pieces).values():
            digest.update(column.tobytes())
        return digest.hexdigest()[:16]

    def meeting(self, tile: Tile) -> Bools:
        return meets(self.low, self.high, tile.left, tile.bottom, tile.width, tile.height)


def refined(
    pieces: Pieces,
    bounds: Callable[[Pieces], Bounds],
    canvas: Canvas,
    wanted: Callable[[Pieces, Bounds], Bools],
    split: Callable[[Pieces], Pieces],
) -> Pieces:
    """Take once, for all tiles, the steps that each would take. Largest pieces go first."""
    done: list[Pieces] = []
    count, threshold = 0, float(max(canvas.width, canvas.height))
    while True:
        box = bounds(pieces)
        seen = meets(*box.tight(), 0, 0, canvas.width, canvas.height)
        open_ = seen & wanted(pieces, box) & (box.size > 256)
        done.append(pieces[seen & ~open_])
        pieces, size, count = pieces[open_], box.size[open_], count + len(done[-1])
        if not len(pieces) or count + len(pieces) > _SHARED_PIECES:
            return Pieces.join([*done, pieces])
        threshold = min(threshold, size.max()) / 2
        pieces = Pieces.join([pieces[size < threshold], split(pieces[size >= threshold])])


def missed() -> InputError:
    return InputError("the view misses the attractor: no part of the set lies inside it")
