"""The cells of a grid that the set meets: pixels, or the boxes of a box count."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from memifs_service.arrays import Array, Bools, Floats, Ints, mix, ranges
from memifs_service.backends.calls.descent import CELL_TOLERANCE, Action, Pieces, Tree, Visit
from memifs_service.backends.calls.record import Buffer, Call, Record
from memifs_service.cancellation import checkpoint

# These are as in kernels/cover.h.
_MOST_CHECKED, _MOST_COUNTED = 1024, 64
SCATTER_BATCH = 64
_SCATTER_MARGIN = 2.0**-8
_SCATTER_REACH = 2.0**9
_SCATTERED_TOGETHER = 512  # pieces, whose batches together fit the cache


@dataclass(frozen=True, eq=False, repr=False)
class Windows(Record):
    marks: Buffer
    first_label: int
    count: int
    left: int
    bottom: int
    width: int
    height: int
    depth: int
    stride: int


@dataclass(frozen=True, eq=False, repr=False)
class _Blocks:
    """For each piece, the cells of its window that a box meets, with a row for each axis."""

    windows: Windows
    window: Ints
    first: Ints
    sides: Ints

    @staticmethod
    def of(windows: Windows, label: Array, low: Floats, high: Floats) -> _Blocks:
        """From the floors of the boxes' corners."""
        start = np.array([[windows.left], [windows.bottom], [0]])[: len(low)]
        length = np.array([[windows.width], [windows.height], [windows.depth]])[: len(low)]
        first = np.minimum(np.maximum(low - start, 0), length).astype(np.int64)
        end = np.minimum(np.maximum(high - (start - 1), 0), length).astype(np.int64)
        window = label.astype(np.int64) - windows.first_label
        is_here = (window >= 0) & (window < windows.count)
        return _Blocks(windows, window, first, (end - first) * is_here)

    def are_empty(self) -> Bools:
        return self.sides.min(axis=0) <= 0

    def could_gain(self, is_large: Bools) -> Bools:
        """Which blocks have an unmarked cell, or are not empty and too large to look at."""
        marks, is_some = self.windows.marks.reshape(-1), ~self.are_empty()
        result, last = is_large.copy(), self.first + self.sides - 1
        for corner in product(*zip(self.first, last, strict=True)):  # these settle most blocks
            result |= marks.take(self._places(self.window, corner), mode="clip") == 0
        owner, _, cells = self.cells(~result & (self.sides.max(axis=0) > 2))
        result[owner[marks[cells] == 0]] = True
        return result & is_some

    def _places(self, window: Ints, at: Sequence[Ints]) -> Ints:
        plane = window * self.windows.depth + (at[2] if len(at) == 3 else 0)
        return (plane * self.windows.height + at[1]) * self.windows.stride + at[0]

    def cells(self, wanted: Bools) -> tuple[Ints, list[Ints], Ints]:
        """Each cell of the wanted blocks: its block, its coordinates, and its place in memory."""
        blocks = np.flatnonzero(wanted & ~self.are_empty())
        sides = self.sides[:, blocks]
        owner, rest = ranges(np.zeros_like(blocks), sides.prod(axis=0))
        blocks, at = blocks[owner], []
        for side, first in zip(sides[:-1], self.first, strict=False):
            rest, step = np.divmod(rest, side[owner])
            at.append(first[blocks] + step)
        at.append(self.first[-1, blocks] + rest)
        return blocks, at, self._places(self.window[blocks], at)


@dataclass(frozen=True, eq=False, repr=False)
class Scatter(Action):
    """Which cells it marks depends on the order of the work, but the set meets them all."""

    windows: Windows
    pool: Buffer
    pool_size: int
    pool_bits: int
    widest: float

    def visit(self, tree: Tree, pieces: Pieces) -> Visit:
        spans = pieces.spans(tree)
        low, high = spans.tight()
        met = _Blocks.of(self.windows, pieces.label, np.floor(low), np.floor(high))
        size = (high - low).max(axis=0)
        is_large = (np.floor(high) - np.floor(low) + 1).prod(axis=0) > _MOST_CHECKED
        seen = met.could_gain(is_large) & (size >= 1)
        split = seen & ((size > self.widest) | (spans.reach.max(axis=0) > _SCATTER_REACH))
        ready = np.flatnonzero(seen & ~split)
        for start in range(0, len(ready), _SCATTERED_TOGETHER):
            self._scatter(pieces, met, ready[start : start + _SCATTERED_TOGETHER])
        return Visit(split, tentative=split)

    def _scatter(self, pieces: Pieces, met: _Blocks, going: Ints) -> None:
        windows, marks = self.windows, self.windows.marks.reshape(-1)
        exact, first = pieces.map[..., going], met.first[:, going]
        exact[:, -1] -= first + np.array([[windows.left], [windows.bottom], [0]])[: len(first)]
        maps, sides = exact.astype(np.float32)[..., None], met.sides[:, going, None]
        steps = np.array([1, windows.stride, windows.stride * windows.height])[: len(first)]
        corner = met.window[going] * windows.depth * windows.height * windows.stride + steps @ first
        pool, state = (
            self.pool.reshape(len(self.pool), -1, 1 << self.pool_bits),
            pieces.state[going],
        )
        last_find = np.zeros(len(going), np.int64)
        for done in range(SCATTER_BATCH, pool.shape[2] + 1, SCATTER_BATCH):
            checkpoint()
            points = pool[:, state, done - SCATTER_BATCH : done]
            x = sum((maps[:, k] * points[k] for k in range(len(pool))), maps[:, -1])
            cell = (x - _SCATTER_MARGIN).astype(np.int32)
            is_clear = (cell == (x + _SCATTER_MARGIN).astype(np.int32)) & (cell < sides)
            is_clear = (is_clear & (x > _SCATTER_MARGIN)).all(axis=0)
            places = sum((cell[k] * step for k, step in enumerate(steps.tolist())), corner[:, None])
            is_new = is_clear & (marks.take(places, mode="clip") == 0)
            marks[places[is_new]] = 1
            last_find[is_new.any(axis=1)] = done
            if not len(kept := np.flatnonzero(done <= 2 * last_find)):
                return
            maps, sides, corner = maps[:, :, kept], sides[:, kept], corner[kept]
            state, last_find = state[kept], last_find[kept]


@dataclass(frozen=True, eq=False, repr=False)
class MarkCells(Action):
    windows: Windows
    finest: float
    spread: float
    margin: float

    def visit(self, tree: Tree, pieces: Pieces) -> Visit:
        spans, marks = pieces.spans(tree), self.windows.marks.reshape(-1)
        low, high = spans.tight()
        near_low, near_high = np.floor(low - self.margin), np.floor(high + self.margin)
        near = _Blocks.of(self.windows, pieces.label, near_low, near_high)
        is_large = (near_high - near_low + 1).prod(axis=0) > _MOST_CHECKED
        is_open = near.could_gain(is_large)

        open_ = np.flatnonzero(is_open)
        low, high, point = low[:, open_], high[:, open_], spans.point[:, open_]
        in_one_cell = (np.floor(low) == np.floor(high)).all(axis=0)
        is_last = in_one_cell | (spans.reach[:, open_].max(axis=0) < self.finest)
        spread, cell = self.spread * ~in_one_cell, np.floor(point)
        is_clear = (np.abs(point - cell - 0.5) < 0.5 - 2 * CELL_TOLERANCE).all(axis=0)
        first, end = (np.where(is_last, np.floor(x), cell) for x in (low - spread, high + spread))
        met = _Blocks.of(self.windows, pieces.label[open_], first, end)
        marks[met.cells(is_last | (is_clear & ~is_large[open_]))[2]] = 1
        is_open[open_[is_last]] = False
        return Visit(is_open, tentative=~is_large)


@dataclass(frozen=True, eq=False, repr=False)
class ChooseCells(Call):
    windows: Windows
    keys: Buffer
    first_key: int
    last_key: int
    new_labels: Buffer
    new_keys: Buffer
    chosen: Buffer

    def in_numpy(self, items: int) -> None:
        windows = self.windows
        marks = windows.marks.reshape(-1)
        cells = np.flatnonzero(marks)
        row, x = np.divmod(cells, windows.stride)
        window, row = np.divmod(row, windows.height * windows.depth)
        place = (row * windows.width + x).astype(np.uint64)
        keys = mix(self.keys[windows.first_label + window] + place)
        is_chosen = (keys >= self.first_key) & (keys <= self.last_key)
        labels = int(self.chosen[0]) + np.arange(np.count_nonzero(is_chosen))
        self.new_labels.reshape(-1)[cells] = -1
        self.new_labels.reshape(-1)[cells[is_chosen]] = labels
        self.new_keys[labels] = keys[is_chosen]
        self.chosen[0] += len(labels)


@dataclass(frozen=True, eq=False, repr=False)
class EnterCells(Action):
    windows: Windows
    new_labels: Buffer
    zoom_x: float
    zoom_y: float
    zoom_z: float

    def leaf_words(self, piece_words: int) -> int:
        return piece_words

    def visit(self, tree: Tree, pieces: Pieces) -> Visit:
        low, high = pieces.spans(tree).tight()
        is_long = (high - low).max(axis=0) > 1
        low, high = np.floor(low), np.floor(high)
        met = _Blocks.of(self.windows, pieces.label, low, high)
        is_large = (high - low + 1).prod(axis=0) > _MOST_COUNTED
        owner, at, cells = met.cells(~is_large)
        is_chosen = self.windows.marks.reshape(-1)[cells] > 0
        is_chosen &= self.new_labels.reshape(-1)[cells] >= 0
        split = is_large & ~met.are_empty()
        split[owner[is_chosen & is_long[owner]]] = True

        enters = np.flatnonzero(is_chosen & ~is_long[owner])
        entered = replace(pieces[owner[enters]], label=self.new_labels.reshape(-1)[cells[enters]])
        zooms = self.zoom_x, self.zoom_y, self.zoom_z
        for row, corner, zoom in zip(entered.map, at, zooms, strict=False):
            row[-1] -= corner[enters]
            row *= zoom
        return Visit(split, entered.to_rows())
