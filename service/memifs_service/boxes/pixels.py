"""The occupied boxes of a picture or voxels. Boxes are whole pixels, laid from its corners."""

from itertools import product

import numpy as np

from memifs_service.arrays import Array, Floats, Ints
from memifs_service.backends.backend import Backend
from memifs_service.boxes.grids import Grid
from memifs_service.boxes.masses import TOTAL_MASS, Masses

_THIN = 1 / 8  # ink whose short side is less of its long one is a line, whose width means nothing


class PixelBoxes:
    """Level 0 is one box over all the ink, and the last level is the pixels."""

    def __init__(self, backend: Backend, mass: Array) -> None:
        axes = set(range(mass.ndim))
        used = (np.flatnonzero(mass.any(axis=tuple(axes - {axis}))) for axis in sorted(axes))
        self._backend = backend
        self._mass = mass[tuple(slice(each[0], each[-1] + 1) for each in used)]
        values, self._scale = _for_kernels(self._mass)
        self._values = values.reshape(-1, *values.shape[-2:])
        self.levels = (max(self._mass.shape) - 1).bit_length()

    def sides(self) -> Floats:
        return 2.0 ** np.arange(self.levels, -1, -1)

    def scales(self) -> Floats:
        """The mean side of a level's boxes, since the last of a row hangs over the edge.

        With the full side, a filled square would measure under 2.
        """
        sides, longest = self.sides(), max(self._mass.shape)
        lengths = [n if n > _THIN * longest else longest for n in self._mass.shape]
        return np.prod([n / np.ceil(n / sides) for n in lengths], axis=0) ** (1 / len(lengths))

    def counts(self) -> Ints:
        """The least from any corner: a grid that falls badly can double the count of a diagonal."""

        def task() -> list[list[int]]:
            grid = Grid.of(self._backend, self._values)
            corners = product([False, True][: self._mass.ndim - 1], [False, True], [False, True])
            return [grid.counts(self.levels, corner) for corner in corners]

        return np.min(self._backend.run(task), axis=0)[::-1]

    def masses(self, run: slice) -> list[Masses]:
        """For each level of the run."""

        def task() -> list[Masses]:
            grid, found = Grid.of(self._backend, self._values, self._scale), []
            for level in range(self.levels, run.start - 1, -1):
                found += [grid.masses()] if level < run.stop else []
                grid = grid.summed()
            return found[::-1]

        return self._backend.run(task)


def _for_kernels(mass: Array) -> tuple[Array, float]:
    """Contiguous values of a type that the kernels know, and the scale that makes floats whole."""
    is_huge = mass.itemsize >= 8 and float(mass.max()) * mass.size > TOTAL_MASS
    if mass.dtype.kind != "f" and not is_huge:
        values = np.ascontiguousarray(mass, mass.dtype.newbyteorder("="))
        return values.view(f"u{values.itemsize}"), 1.0
    values = np.ascontiguousarray(mass, np.float32 if mass.itemsize <= 4 else np.float64)
    if not 1 / TOTAL_MASS < values.max() < TOTAL_MASS:  # or the sum or the scale could overflow
        values = np.maximum(values / values.max(), np.finfo(values.dtype).tiny * (values > 0))
    return values, TOTAL_MASS / float(values.sum(dtype=float))
