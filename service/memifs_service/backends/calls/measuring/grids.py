"""Box counting on a full grid of cells, such as a picture: each level is the last one halved."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from memifs_service.arrays import Array
from memifs_service.backends.calls.measuring.masses import add_to_bins
from memifs_service.backends.calls.record import Buffer, Call, Record
from memifs_service.cancellation import checkpoint


@dataclass(frozen=True, eq=False, repr=False)
class Cells(Record):
    values: Buffer
    bytes: int
    is_float: bool
    scale: float
    depth: int
    height: int
    width: int

    @staticmethod
    def of(values: Buffer, scale: float = 1.0) -> Cells:
        """From an array of three dimensions."""
        depth, height, width = values.shape
        is_float = values.dtype.kind == "f"
        return Cells(values, values.dtype.itemsize, is_float, scale, depth, height, width)

    def masses(self, values: Array) -> Array:
        if self.is_float:
            values = np.where(values > 0, np.maximum(values.astype(float) * self.scale, 1), 0)
        return values.astype(np.uint64)


@dataclass(frozen=True, eq=False, repr=False)
class Halve(Call):
    cells: Cells
    skip_x: int
    skip_y: int
    skip_z: int
    halved: Cells
    occupied: Buffer
    has_teams = True

    def in_numpy(self, items: int) -> None:
        values = self.cells.values
        self.occupied[0] += np.count_nonzero(values)
        if self.halved.bytes == 1:
            values = values != 0  # among booleans, a sum is whether either is true
        elif self.cells.is_float:
            values = self.cells.masses(values)
        for axis, skip in enumerate([self.skip_z, self.skip_y, self.skip_x]):
            checkpoint()
            if values.shape[axis] > 1:
                values = _summed_by_twos(values, axis, skip)
        self.halved.values[:] = values


def _summed_by_twos(values: Array, axis: int, skip: int) -> Array:
    shape = list(values.shape)
    shape[axis] = (shape[axis] + skip + 1) // 2
    sums = np.zeros(shape, bool if values.dtype == bool else np.uint64)
    source, target = values.swapaxes(0, axis), sums.swapaxes(0, axis)
    target[skip:] = source[skip::2]
    partners = source[1 - skip :: 2]
    target[: len(partners)] += partners
    return sums


@dataclass(frozen=True, eq=False, repr=False)
class BinCells(Call):
    cells: Cells
    bins: Buffer
    has_teams = True

    def in_numpy(self, items: int) -> None:
        values = self.cells.values
        add_to_bins(self.bins, self.cells.masses(values[values != 0]))
