"""The chaos game without waste: share the samples among pieces, and plot ready points into each."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from memifs._core.limits import check_limit
from memifs_service.arrays import Array, Bools, Floats, mix, uniform
from memifs_service.backends.backend import PIECE, Backend, int32s
from memifs_service.backends.scene import Scene, host_points
from memifs_service.pictures.canvas import Canvas, Tile
from memifs_service.rendering.pieces import Bounds, Pieces, both, meets, split_samples, thinned
from memifs_service.rendering.plan import Painter, Plan, refined
from memifs_service.rendering.survey import share_out, survey
from memifs_service.rendering.zoom import first_pieces
from memifs_service.system import System

_WINDOW = 96  # a piece this many pixels across is counted within the first-level cache
_FEW = 4096  # to split a piece with fewer samples costs more than its cache misses
_FLOATS_HOLD = 1 << 15  # the pool's points are good to 2^-18 of a piece's frame
_CHILDREN = 1 << 15
_LAUNCH_POINTS = 1 << 26
_COUNTER_LIMIT = 2**32 - 1
_THINNED = (
    "more slivers cross this view than can be followed, so a fair random choice of them is drawn"
)
_UNBOUNDED = (
    "the maps contract very slowly, or only on average, so the set may be unbounded; "
    "the default view holds most of the points, not all"
)


def plan_chaos(
    system: System, scene: Scene, canvas: Canvas, camera: Floats, samples: int, seed: int,
    backend: Backend,
) -> Plan:  # fmt: skip
    notes = {_UNBOUNDED} if scene.boxes is None else set()

    def thin(pieces: Pieces, count: int) -> Pieces:
        notes.add(_THINNED)
        return thinned(pieces, count)

    painter = ChaosPainter(scene, canvas, scene.pool_bits(samples), seed)
    inside, on_edge = survey(
        first_pieces(system, scene, canvas, camera, seed, thin), scene, canvas, thin
    )
    points = partial(host_points, scene, backend, painter.bits, seed)
    pieces = share_out(inside, on_edge, canvas, samples, painter.bits, points)
    total = pieces.share.sum()
    if scene.boxes is None:  # any piece may reach any tile, so there are few tiles
        tiles = canvas.few_tiles()
        check_limit("unbounded_samples", total * len(tiles), "these maps would need {} points")
    else:
        tiles = canvas.tiles(min(samples >> 24, 8) + (samples >> 31))
        check_limit("samples", total / 2, "the view would need {} points")
        pieces = refined(
            pieces,
            scene,
            canvas,
            lambda pieces, box: ~painter.is_ready(pieces, box) & (box.size > _WINDOW / 4),
            partial(split_samples, scene=scene, canvas=canvas),
        )
    low, high = Bounds.of(pieces, scene).loose()
    return Plan(canvas, tiles, painter, pieces, low, high, scene.measure.name, tuple(notes))


@dataclass(frozen=True)
class ChaosPainter(Painter):
    """The pool has 2^bits points for each state. No piece takes more, so none uses one twice."""

    scene: Scene
    canvas: Canvas
    bits: int
    seed: int

    def is_ready(self, pieces: Pieces, box: Bounds) -> Bools:
        ready = (pieces.share <= 1 << self.bits) & (pieces.layer >= 0)
        if self.scene.boxes is None:
            return ready
        return (
            ready & ((box.size <= _WINDOW) | (pieces.share <= _FEW)) & (box.scale <= _FLOATS_HOLD)
        )

    def prepare(self, backend: Backend, threads: int) -> None:
        self.scene.pool(backend, self.bits, self.seed, threads)

    def paint(self, backend: Backend, tile: Tile, pieces: Pieces) -> Array:
        counts = _Counts(backend, (self.canvas.layers, tile.height, tile.stride))
        pool = self.scene.pool(backend, self.bits, self.seed)
        d, plane, stride = int32s(self.scene.d, pool.shape[1], tile.stride)

        def plot(records: Array, part: slice) -> None:
            batch = backend.upload(records[part])
            buffer = counts.with_room_for(int(records["count"][part].sum()))
            backend.launch("plot", len(records[part]), d, batch, pool, plane, stride, buffer)

        for ready, box in self._descend(tile, pieces, counts):
            records = self._records(ready, box, tile)
            backend.in_batches(len(records), _LAUNCH_POINTS >> self.bits, partial(plot, records))
        return counts.total()[:, :, : tile.width]

    def _descend(
        self, tile: Tile, pieces: Pieces, counts: "_Counts"
    ) -> Iterator[tuple[Pieces, Bounds]]:
        """Batches of ready pieces, depth first, so that memory does not grow with the samples."""
        most = max(1, _CHILDREN // self.scene.branching)
        stack = [pieces]
        while stack:
            pieces = stack.pop()
            box = Bounds.of(pieces, self.scene)
            seen = meets(*box.loose(), tile.left, tile.bottom, tile.width, tile.height)
            ready = seen & self.is_ready(pieces, box)
            if ready.any():
                yield pieces[ready], box[ready]
            open_ = seen & ~ready
            tiny = np.flatnonzero(open_ & (box.size < 1.5) & (pieces.layer >= 0))
            if len(tiny):
                open_[tiny] = ~_count_specks(pieces[tiny], box[tiny], tile, counts)
            parents = pieces[open_]
            if len(parents) > most:
                stack.append(parents[most:])
            if len(parents):
                stack.append(split_samples(parents[:most], self.scene, self.canvas))

    def _records(self, pieces: Pieces, box: Bounds, tile: Tile) -> Array:
        """The kernel's table. A piece's origin, and so its points, are the same in any tile."""
        low, high = box.loose()
        origin = np.floor(np.maximum(low, 0))
        tile_corner = np.array([tile.left, tile.bottom])
        near = np.maximum(origin, tile_corner)
        far = np.minimum(np.floor(high) + 1, tile_corner + [tile.width, tile.height])
        records = np.zeros(len(pieces), PIECE)
        for axis, (row, first, last) in enumerate([("x", "left", "right"), ("y", "bottom", "top")]):
            # A GPU flushes subnormal floats to zero, so none may arise.
            values = np.c_[pieces.linear[:, axis], pieces.offset[:, axis] - origin[:, axis]]
            values[np.abs(values) < 2.0**-50] = 0
            records[row][:, : self.scene.d], records[row][:, 3] = values[:, :-1], values[:, -1]
            records[first], records[last] = (x[:, axis] - origin[:, axis] for x in (near, far))
        column, row = (near - tile_corner).T
        records["corner"] = (pieces.layer * tile.height + row) * tile.stride + column
        records["count"] = pieces.share
        room = (1 << self.bits) - pieces.share + 1
        records["start"] = (pieces.state << self.bits) + np.floor(uniform(mix(~pieces.key)) * room)
        return records


def _count_specks(pieces: Pieces, box: Bounds, tile: Tile, counts: "_Counts") -> Bools:
    """A piece that lies within one pixel needs no points. Returns which pieces those were."""
    low, high = map(np.floor, box.tight())
    speck = both(low == high)
    here = speck & meets(low, high, tile.left, tile.bottom, tile.width, tile.height)
    column, row = (low[here] - [tile.left, tile.bottom]).astype(np.int64).T
    counts.add((pieces.layer[here], row, column), pieces.share[here])
    return speck


class _Counts:
    """32-bit counters on the device, moved into 64 bits on the host before any could wrap."""

    def __init__(self, backend: Backend, shape: tuple[int, int, int]) -> None:
        self._backend, self._shape = backend, shape
        self._narrow, self._pending = backend.zeros(shape, np.uint32), 0
        self._wide: Array | None = None

    def _widened(self) -> Array:
        if self._wide is None:
            self._wide = np.zeros(self._shape, np.uint64)
        return self._wide

    def with_room_for(self, points: int) -> object:
        if self._pending + points > _COUNTER_LIMIT:
            empty = self._backend.zeros(self._shape, np.uint32)
            self._wide = self.total().astype(np.uint64, copy=False)
            self._narrow, self._pending = empty, 0
        self._pending += points
        return self._narrow

    def add(self, cells: tuple[Array, Array, Array], samples: Floats) -> None:
        if len(samples):
            np.add.at(self._widened(), cells, samples.astype(np.uint64))

    def total(self) -> Array:
        narrow = self._backend.download(self._narrow)
        return narrow if self._wide is None else self._wide + narrow
