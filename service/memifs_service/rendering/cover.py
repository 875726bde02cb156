"""The deterministic algorithm: the pixels that the set meets.

Every pixel that the set meets is marked, and every marked pixel is within 1/256 of a pixel of the
set along each axis. Where address cells line up with pixels, the cover is exact.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from memifs._core.errors import LimitError
from memifs._core.limits import LIMITS
from memifs_service.arrays import Array, Floats
from memifs_service.backends.backend import Backend, Buffer, int32s
from memifs_service.backends.scene import Scene
from memifs_service.errors import DeviceMemoryError
from memifs_service.pictures.canvas import Canvas, Tile
from memifs_service.rendering.pieces import Bounds, Pieces, meets, split_mass
from memifs_service.rendering.plan import Painter, Plan, missed, refined
from memifs_service.rendering.zoom import first_pieces
from memifs_service.system import System

_FINEST = 1 / 512  # half a piece's side, in pixels
_CHILDREN = 1 << 17
_PIECES_PER_PIXEL = LIMITS["cover_pieces"]


def _too_many(pieces: Pieces | None = None, count: int = 0) -> Pieces:
    raise LimitError(
        f"the pieces overlap too much for the deterministic algorithm: it would follow more than "
        f"{_PIECES_PER_PIXEL} for each pixel (the limit 'cover_pieces'); use the chaos game"
    )


def plan_cover(system: System, scene: Scene, canvas: Canvas, camera: Floats) -> Plan:
    bounds, split = partial(Bounds.of, scene=scene), partial(split_mass, scene=scene, canvas=canvas)
    pieces, coloured = first_pieces(system, scene, canvas, camera, 0, _too_many), []
    while len(pieces):
        pieces = pieces[meets(*bounds(pieces).tight(), 0, 0, canvas.width, canvas.height)]
        coloured.append(pieces[pieces.layer >= 0])
        pieces = split(pieces[pieces.layer < 0]) if len(pieces) < 1 << 18 else _too_many()
    if not sum(map(len, coloured)):
        raise missed()
    pieces = refined(Pieces.join(coloured), scene, canvas, lambda _, box: box.size > 128, split)
    painter = CoverPainter(scene, canvas.layers)
    return Plan(
        canvas, canvas.tiles(4, (1024, 512)), painter, pieces, *bounds(pieces).loose(), "none"
    )


@dataclass(frozen=True)
class CoverPainter(Painter):
    scene: Scene
    layers: int

    def paint(self, backend: Backend, tile: Tile, pieces: Pieces) -> Array:
        scene = self.scene
        first, letter, target, _, _, maps = scene.tables(backend)
        (boxes,) = backend.resident(
            (scene.key, "boxes"), lambda: (backend.upload(np.asarray(scene.boxes)),)
        )
        marks = backend.zeros((self.layers, tile.height, tile.stride), np.uint32)
        place = int32s(tile.left, tile.bottom, tile.width, tile.height, tile.stride)
        fixed = (first, letter, target, maps, boxes, np.float64(_FINEST), *place, marks)
        degree = scene.branching

        def children_of(parents: Buffer) -> Buffer:
            children = backend.zeros((len(parents) * degree, parents.shape[1]), np.float64)
            count = backend.zeros((1,), np.uint32)
            backend.launch(
                "cover", len(parents), np.int32(scene.d), parents, *fixed, children, count
            )
            return children[: int(backend.download(count)[0])]

        rows = np.c_[pieces.maps.augmented().reshape(len(pieces), -1), pieces.state, pieces.layer]
        stack, batch = [backend.upload(rows)], max(1, _CHILDREN // degree)
        budget = _PIECES_PER_PIXEL * max(tile.width * tile.height, 1 << 16)
        while stack:
            parents = stack[-1]
            try:
                children = children_of(parents[:batch])
            except DeviceMemoryError:
                if not (batch := min(batch, len(parents)) // 2):
                    raise
                continue
            stack[-1:] = [part for part in (parents[batch:], children) if len(part)]
            if (budget := budget - len(children)) < 0:
                _too_many()
        return backend.download(marks)[:, :, : tile.width]
