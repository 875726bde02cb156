"""The mass in each box, at each scale, for the Rényi dimensions."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from memifs_service.arrays import Array, mix
from memifs_service.backends.calls.descent import Action, Inheritance, Pieces, Tree, Visit
from memifs_service.backends.calls.record import Buffer, Call, Record, log_bin, log_bins

# These are as in kernels/measuring/masses.h. A row of bins holds a number of boxes, and their total
# mass.
_MASS_BIN_BITS = 8
MASS_BINS = (log_bins(_MASS_BIN_BITS), 2)
_NEIGHBOUR_BITS = 2
_MOST_PROBES = 256


def morton_keys(cells: Array) -> Array:
    """The bits of each cell's coordinates in turn. `cells` has a row for each axis."""
    d, keys = len(cells), np.zeros(cells.shape[1], np.uint64)
    if d == 1:
        return cells[0].astype(np.uint64)
    spread = sum((np.arange(256, dtype=np.uint64) >> bit & 1) << bit * d for bit in range(8))
    for axis, coordinate in enumerate(cells):
        for shift in range(0, int(coordinate.max(initial=0)).bit_length(), 8):
            keys |= np.take(spread, coordinate >> shift & 255) << shift * d + axis
    return keys


@dataclass(frozen=True, eq=False, repr=False)
class BoxTable(Record):
    slots: Buffer
    size: int
    overflows: Buffer
    part: int
    parts: int
    ancestor_shift: int

    def add_masses(self, keys: Array, masses: Array) -> None:
        if self.parts > 1:
            own = mix(keys >> self.ancestor_shift) % self.parts == self.part
            keys, masses = keys[own], masses[own]
        owners, totals = self.slots.T
        place = mix(keys >> _NEIGHBOUR_BITS) + keys % (1 << _NEIGHBOUR_BITS)
        for probe in range(1, _MOST_PROBES + 1):
            slot = (place & self.size - 1).astype(np.int64)
            is_free = owners[slot] == 0
            owners[slot[is_free]] = keys[is_free] + 1
            found = owners[slot] == keys + 1
            np.add.at(totals, slot[found], masses[found])
            keys, masses, place = keys[~found], masses[~found], place[~found] + probe
            if not len(keys):
                return
        self.overflows[0] += len(keys)


@dataclass(frozen=True, eq=False, repr=False)
class Weigh(Action):
    table: BoxTable
    d: int
    side: float
    finest: float
    inheritance = Inheritance.MASS

    def visit(self, tree: Tree, pieces: Pieces) -> Visit:
        spans = pieces.spans(tree)
        low, high = spans.tight()
        in_one_box = (np.floor(low) == np.floor(high)).all(axis=0)
        split = ~in_one_box & (spans.reach.max(axis=0) > self.finest)
        done = np.flatnonzero(~split)
        cells = np.clip((low + high)[: self.d, done] / 2, 0, self.side - 1).astype(np.int64)
        masses = np.maximum(pieces.weight[done], 1).astype(np.uint64)
        self.table.add_masses(morton_keys(cells), masses)
        return Visit(split)


def add_to_bins(bins: Array, masses: Array) -> None:
    places = log_bin(masses, _MASS_BIN_BITS)
    bins[:, 0] += np.bincount(places, minlength=len(bins)).astype(np.uint64)
    np.add.at(bins[:, 1], places, masses)


@dataclass(frozen=True, eq=False, repr=False)
class Coarsen(Call):
    table: BoxTable
    d: int
    bins: Buffer
    parents: BoxTable

    def in_numpy(self, items: int) -> None:
        owners, masses = self.table.slots[np.flatnonzero(self.table.slots[:, 0])].T
        add_to_bins(self.bins, masses)
        self.parents.add_masses((owners - 1) >> self.d, masses)
