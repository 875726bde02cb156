"""The chaos game without waste: sharing samples among pieces, and stamping the pool's points."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from memifs_service.arrays import Array, Bools, Floats, mix, ranges, uniform
from memifs_service.backends.calls.descent import Action, Inheritance, Pieces, Spans, Tree, Visit
from memifs_service.backends.calls.record import Buffer, Call, Record, as_rows, from_rows
from memifs_service.backends.calls.tint import MIDDLE_TINT, colour_of, tinted
from memifs_service.backends.calls.walk import POOL_ERROR, normal_floats
from memifs_service.cancellation import checkpoint

# These are as in kernels/chaos.h.
SPARE_CELLS = 16
WHITE_SUM = 3 * 255
_FLOAT_SLACK = 2.0**-8
_NUMBERS = ("start", "count", "left", "right", "bottom", "top", "corner", "is_clipped")
STAMP = np.dtype(
    [("x", "f4", 4), ("y", "f4", 4), *((name, "i4") for name in _NUMBERS), ("tint", "u8")]
)
# With fewer points than this, NumPy's calls cost more than their work, so stamps are joined.
_LONG_STAMP, _JOINED_STAMPS = 1500, 48
_JOINED_POINTS = 1 << 15  # which stay in the cache


@dataclass(frozen=True, eq=False, repr=False)
class Counters(Record):
    cells: Buffer
    cell_bytes: int
    layers: int
    left: int
    bottom: int
    width: int
    height: int
    stride: int


def _add_colours(tile: Counters, cell: Array, colour: Array, samples: Array | int) -> None:
    channels = [colour >> 8 * c & 255 for c in range(3)]
    for layer, values in zip(tile.cells, [*channels, WHITE_SUM - sum(channels)], strict=True):
        np.add.at(layer.reshape(-1), cell, values * samples)


def loose(spans: Spans) -> tuple[Floats, Floats]:
    """The pieces' boxes, with room for the error of the pool's points, and for rounding."""
    half = spans.half + spans.reach * spans.frame * (2 * POOL_ERROR) + _FLOAT_SLACK
    centre = spans.offset + spans.middle
    return centre - half, centre + half


def meets(low: Floats, high: Floats, corner: tuple[int, int], size: tuple[int, int]) -> Bools:
    """Which boxes meet a rectangle of pixels. The corners have a row for each axis."""
    across = (high[0] >= corner[0]) & (low[0] < corner[0] + size[0])
    return across & (high[1] >= corner[1]) & (low[1] < corner[1] + size[1])


@dataclass(frozen=True, eq=False, repr=False)
class StampRule(Record):
    """When a piece is small and light enough to be stamped."""

    pool_bits: int
    widest: float
    few_samples: float
    longest_reach: float

    def allows(self, pieces: Pieces, spans: Spans) -> Bools:
        fits = (pieces.weight <= 1 << self.pool_bits) & (spans.reach.max(0) <= self.longest_reach)
        return fits & ((spans.size <= self.widest) | (pieces.weight <= self.few_samples))


@dataclass(frozen=True, eq=False, repr=False)
class ShareSamples(Action):
    tile: Counters
    rule: StampRule
    most_samples: int
    palette: Buffer | None = None
    inheritance = Inheritance.SAMPLES

    def leaf_words(self, piece_words: int) -> int:
        return STAMP.itemsize // 8

    def _meets_tile(self, low: Floats, high: Floats) -> Bools:
        tile = self.tile
        return meets(low, high, (tile.left, tile.bottom), (tile.width, tile.height))

    def visit(self, tree: Tree, pieces: Pieces) -> Visit:
        spans = pieces.spans(tree)
        low, high = loose(spans)
        seen = self._meets_tile(low, high)
        seen &= ~self._count_whole(tree, pieces, spans, seen)
        allowed = self.rule.allows(pieces, spans)
        ready = np.flatnonzero(seen & allowed)
        stamps = self._stamps(pieces[ready], low[:, ready], high[:, ready])
        return Visit(seen & ~allowed, as_rows(stamps), int(stamps["count"].sum()))

    def _count_whole(self, tree: Tree, pieces: Pieces, spans: Spans, seen: Bools) -> Bools:
        """A piece that lies within one pixel needs no points. Returns which pieces do."""
        low, high = map(np.floor, spans.tight())
        whole = (low == high).all(axis=0)
        if tree.tints is not None:
            whole &= pieces.weight > 1 << self.rule.pool_bits
        here, tile = np.flatnonzero(whole & seen & self._meets_tile(low, high)), self.tile
        column, row = (low[:, here] - [[tile.left], [tile.bottom]]).astype(np.int64)
        samples = pieces.weight[here].astype(tile.cells.dtype)
        if tree.tints is None:
            np.add.at(tile.cells, (pieces.label[here], row, column), samples)
        else:
            colour = colour_of(tinted(pieces.tint[here], MIDDLE_TINT), self.palette)
            _add_colours(tile, row * tile.stride + column, colour, samples)
        return whole

    def _stamps(self, pieces: Pieces, low: Floats, high: Floats) -> Array:
        tile, stamps = self.tile, np.zeros(len(pieces), STAMP)
        start = np.array([[tile.left], [tile.bottom]])
        end = start + [[tile.width], [tile.height]]
        origin = np.floor(np.maximum(low, 0))
        near, far = np.maximum(origin, start), np.minimum(np.floor(high) + 1, end)
        for axis, (row, first, last) in enumerate([("x", "left", "right"), ("y", "bottom", "top")]):
            *linear, offset = pieces.map[axis]
            stamps[row][:, : len(linear)] = normal_floats(np.array(linear)).T
            stamps[row][:, 3] = normal_floats(offset - origin[axis])
            stamps[first], stamps[last] = near[axis] - origin[axis], far[axis] - origin[axis]
        column, line = near - start
        stamps["corner"] = (pieces.label * tile.height + line) * tile.stride + column
        stamps["is_clipped"] = ((low < start) | (high >= end)).any(axis=0)
        stamps["count"], stamps["tint"] = pieces.weight, pieces.tint
        pool = 1 << self.rule.pool_bits
        shift = np.floor(uniform(mix(~pieces.key)) * (pool - pieces.weight + 1))
        stamps["start"] = pieces.state * pool + shift
        return stamps


def _coordinate(row: Array, points: Array) -> Array:
    total = row[0] * points[0]
    for k in range(1, len(points)):
        total += row[k] * points[k]
    total += row[3]
    return total


@dataclass(frozen=True, eq=False, repr=False)
class Plot(Call):
    d: int
    stamps: Buffer
    pool: Buffer
    pool_size: int
    tile: Counters
    has_teams = True

    def in_numpy(self, items: int) -> None:
        stamps = from_rows(self.stamps[:items], STAMP)
        is_long = stamps["count"] >= _LONG_STAMP
        self._plot_each(stamps[is_long])
        short = stamps[~is_long]
        for begin in range(0, len(short), _JOINED_STAMPS):
            checkpoint()
            self._plot_together(short[begin : begin + _JOINED_STAMPS])

    def _plot_each(self, stamps: Array) -> None:
        cells, stride = self.tile.cells.reshape(-1), self.tile.stride
        one = cells.dtype.type(1)
        for stamp in stamps.tolist():
            checkpoint()
            x_row, y_row, start, count, left, right, bottom, top, corner, is_clipped, _ = stamp
            points = self.pool[:, start : start + count]
            x, y = _coordinate(x_row, points), _coordinate(y_row, points)
            if is_clipped:
                inside = (x >= left) & (x < right) & (y >= bottom) & (y < top)
                x, y = x[inside], y[inside]
            cell = y.astype(np.int32)
            cell *= stride
            cell += x.astype(np.int32)
            cell += corner - bottom * stride - left
            np.add.at(cells, cell, one)

    def _plot_together(self, stamps: Array) -> None:
        cells, (cell, inside) = self.tile.cells.reshape(-1), self.landings(stamps)
        np.add.at(cells, cell[inside], cells.dtype.type(1))

    def landings(self, stamps: Array) -> tuple[Array, Bools]:
        """For each point of these stamps in turn, its cell, and whether that is in the window."""

        def each(name: str) -> Array:
            return stamps[name].T.repeat(stamps["count"], axis=-1)

        runs = stamps[["start", "count"]].tolist()
        points = np.concatenate([self.pool[:, at : at + count] for at, count in runs], axis=1)
        x, y = (np.floor(_coordinate(each(axis), points)).astype(np.int32) for axis in "xy")
        left, bottom = each("left"), each("bottom")
        inside = (x >= left) & (x < each("right")) & (y >= bottom) & (y < each("top"))
        return each("corner") + (y - bottom) * self.tile.stride + (x - left), inside


@dataclass(frozen=True, eq=False, repr=False)
class PlotColours(Call):
    plot: Plot
    pool_tints: Buffer
    palette: Buffer | None
    has_teams = True

    def in_numpy(self, items: int) -> None:
        stamps = from_rows(self.plot.stamps[:items], STAMP)
        cuts = np.flatnonzero(np.diff(stamps["count"].cumsum() // _JOINED_POINTS)) + 1
        for part in np.split(stamps, cuts):
            checkpoint()
            cell, inside = self.plot.landings(part)
            owner, point = ranges(part["start"].astype(np.int64), part["count"])
            tint = tinted(part["tint"][owner[inside]], self.pool_tints[point[inside]])
            _add_colours(self.plot.tile, cell[inside], colour_of(tint, self.palette), 1)
