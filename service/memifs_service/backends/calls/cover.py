"""The cells of a grid that the set meets: pixels, or the boxes of a box count."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from memifs_service.arrays import Array, Bools, Floats, Ints, mix, ranges
from memifs_service.backends.calls.descent import CELL_TOLERANCE, Action, Pieces, Tree, Visit
from memifs_service.backends.calls.record import Buffer, Call, Record

_MOST_CHECKED = 64  # as in kernels/cover.h


@dataclass(frozen=True)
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


@dataclass(frozen=True)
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
        plane = self.window[blocks] * self.windows.depth + (at[2] if len(at) == 3 else 0)
        return blocks, at, (plane * self.windows.height + at[1]) * self.windows.stride + at[0]


@dataclass(frozen=True)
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
        seen, is_large = ~near.are_empty(), (near_high - near_low + 1).prod(axis=0) > _MOST_CHECKED
        in_one_cell = (np.floor(low) == np.floor(high)).all(axis=0)
        last = in_one_cell | (spans.reach.max(axis=0) < self.finest)
        checked = seen & ~last & ~is_large

        spread, point = self.spread * ~in_one_cell, np.floor(spans.point)
        is_clear = (np.abs(spans.point - point - 0.5) < 0.5 - 2 * CELL_TOLERANCE).all(axis=0)
        first, end = (np.where(last, np.floor(x), point) for x in (low - spread, high + spread))
        met = _Blocks.of(self.windows, pieces.label, first, end)
        marks[met.cells((seen & last) | (checked & is_clear))[2]] = 1

        owner, _, cells = near.cells(checked)
        tentative = np.zeros(len(pieces), bool)
        tentative[owner[marks[cells] == 0]] = True
        return Visit(tentative | (seen & ~last & is_large), tentative=tentative)


@dataclass(frozen=True)
class ChooseCells(Call):
    windows: Windows
    keys: Buffer
    highest_key: int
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
        is_chosen = marks[cells] = keys <= self.highest_key
        labels = int(self.chosen[0]) + np.arange(np.count_nonzero(is_chosen))
        self.new_labels.reshape(-1)[cells[is_chosen]] = labels
        self.new_keys[labels] = keys[is_chosen]
        self.chosen[0] += len(labels)


@dataclass(frozen=True)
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
        is_large = (high - low + 1).prod(axis=0) > _MOST_CHECKED
        owner, at, cells = met.cells(~is_large)
        is_chosen = self.windows.marks.reshape(-1)[cells] > 0
        split = is_large & ~met.are_empty()
        split[owner[is_chosen & is_long[owner]]] = True

        enters = np.flatnonzero(is_chosen & ~is_long[owner])
        entered = replace(pieces[owner[enters]], label=self.new_labels.reshape(-1)[cells[enters]])
        zooms = self.zoom_x, self.zoom_y, self.zoom_z
        for row, corner, zoom in zip(entered.map, at, zooms, strict=False):
            row[-1] -= corner[enters]
            row *= zoom
        return Visit(split, entered.to_rows())
