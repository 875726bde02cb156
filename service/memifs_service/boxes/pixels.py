"""The occupied boxes of a picture. Boxes are whole pixels, laid from the ink's own corners."""

from collections.abc import Sequence

import numpy as np

from memifs_service.arrays import Array, Bools, Floats, Ints
from memifs_service.backends.backend import Backend, int32s
from memifs_service.boxes.occupied import renyi_entropies
from memifs_service.cancellation import checkpoint
from memifs_service.inputs.picture import halved


class PixelBoxes:
    """Level 0 is one box over all the ink, and the last level is the pixels."""

    d = 2

    def __init__(self, backend: Backend, mass: Array) -> None:
        rows, columns = (np.flatnonzero(mass.any(axis=axis)) for axis in (1, 0))
        self._backend, self._mass = (
            backend,
            mass[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1],
        )
        self.levels = (max(self._mass.shape) - 1).bit_length()

    def scales(self) -> Floats:
        """The mean side of a level's boxes, since the last of a row hangs over the edge.

        With the full side, a filled square would measure under 2.
        """
        sides, longest = 2.0 ** np.arange(self.levels, -1, -1), max(self._mass.shape)
        lengths = [n if n > longest / 8 else longest for n in self._mass.shape]
        return np.sqrt(np.prod([n / np.ceil(n / sides) for n in lengths], axis=0))

    def counts(self) -> Ints:
        """The least from any corner: a grid that falls badly can double the count of a diagonal."""
        lit = self._mass.astype(bool, copy=False)
        packed = _packed(lit), _packed(lit[:, ::-1])
        return np.min([self._counts(bits[::up]) for bits in packed for up in (1, -1)], axis=0)

    def _counts(self, bits: Array) -> list[int]:
        counts: list[int] = []
        while len(counts) <= self.levels:
            found = _count_blocks(self._backend, bits)
            counts += found.sum(axis=(1, 2)).tolist()
            bits = _packed(found[0] > 0)
        return counts[self.levels :: -1]

    def entropies(self, orders: Sequence[float], run: slice) -> Floats:
        """A row for each level of the run, with the entropy of each order."""
        mass, rows = self._mass, []
        for level in range(self.levels, run.start - 1, -1):
            if level < run.stop:
                rows.append(renyi_entropies(*_masses(mass), orders))
            checkpoint()
            if self._mass.dtype == bool and level > self.levels - 3:  # 8 × 8 pixels fit a byte
                mass = halved(mass.view(np.uint8))
            else:
                mass = halved(mass, np.float64)
        return np.array(rows[::-1])


def _packed(lit: Bools) -> Array:
    checkpoint()
    return np.packbits(lit, axis=1, bitorder="little")


def _count_blocks(backend: Backend, bits: Array) -> Array:
    across = bits.shape[1]
    blocks = np.pad(bits, [(0, -len(bits) % 8), (0, 0)]).reshape(-1, 8, across)
    result = np.empty((3, len(blocks), across), np.uint8)

    def run(part: slice) -> None:
        found = backend.zeros(result[:, part].shape, np.uint8)
        items = len(blocks[part]) * across
        backend.launch("count_blocks", items, *int32s(across), backend.upload(blocks[part]), found)
        result[:, part] = backend.download(found)

    backend.in_batches(len(blocks), len(blocks), run)
    return result


def _masses(mass: Array) -> tuple[Floats, Array]:
    """The positive masses, and how many boxes have each."""
    if mass.dtype == bool:
        return np.ones(1), np.array([np.count_nonzero(mass)])
    positive = mass[mass > 0]
    if mass.dtype != np.uint8:
        return positive.astype(float), np.ones(len(positive))
    boxes = np.bincount(positive)
    return np.flatnonzero(boxes).astype(float), boxes[boxes > 0]
