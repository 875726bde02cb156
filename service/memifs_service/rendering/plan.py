"""What a render must do: its tiles, and the pieces that each of them starts from."""

from __future__ import annotations

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from memifs._core import VERSION
from memifs._core.errors import InputError
from memifs_service.arrays import Array, Bools, Floats, Ints
from memifs_service.backends.backend import Backend
from memifs_service.backends.scene import Scene
from memifs_service.cancellation import checkpoint
from memifs_service.pictures.canvas import Canvas, Tile
from memifs_service.rendering.pieces import Bounds, Pieces, meets

_SHARED_PIECES = 200_000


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
        digest = hashlib.sha256(repr((VERSION, self.canvas, self.tiles)).encode())
        for column in vars(self.pieces).values():
            digest.update(column.tobytes())
        return digest.hexdigest()[:16]

    def work(self) -> Iterator[tuple[Tile, Ints]]:
        """Each tile that some pieces meet, and those pieces' places."""
        for (bottom, height), tiles in groupby(self.tiles, lambda tile: (tile.bottom, tile.height)):
            checkpoint()
            near = np.flatnonzero(meets(self.low, self.high, 0, bottom, self.canvas.width, height))
            low, high = self.low[near, 0], self.high[near, 0]
            for tile in tiles:
                if len(rows := near[(high >= tile.left) & (low < tile.left + tile.width)]):
                    yield tile, rows


def refined(
    pieces: Pieces,
    scene: Scene,
    canvas: Canvas,
    wanted: Callable[[Pieces, Bounds], Bools],
    split: Callable[[Pieces], Pieces],
) -> Pieces:
    """Take once, in large arrays, the steps that many tiles would each take in small ones."""
    done: list[Pieces] = []
    room = min(4000 + canvas.width * canvas.height // 1500, _SHARED_PIECES)
    while True:
        box = Bounds.of(pieces, scene)
        seen = meets(*box.tight(), 0, 0, canvas.width, canvas.height)
        open_ = seen & wanted(pieces, box)
        done.append(pieces[seen & ~open_])
        pieces, room = pieces[open_], room - len(done[-1])
        if not len(pieces) or len(pieces) * scene.branching > 2 * room:
            return Pieces.join([*done, pieces])
        pieces = split(pieces)


def missed() -> InputError:
    return InputError("the view misses the attractor: no part of the set lies inside it")
