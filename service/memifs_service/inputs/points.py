"""Uploaded rows of little-endian doubles, read a block at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from memifs._core.errors import InputError
from memifs_service.arrays import Floats
from memifs_service.cancellation import checkpoint

_BLOCK = 1 << 19


@dataclass(frozen=True)
class Rows:
    path: Path
    columns: int

    def __post_init__(self) -> None:
        if not 1 <= self.columns <= 3:
            raise InputError(f"points have 1, 2 or 3 columns, not {self.columns}")
        if not len(self) or self.path.stat().st_size % (8 * self.columns):
            raise InputError(f"the upload is not one or more rows of {self.columns} doubles")

    def __len__(self) -> int:
        return self.path.stat().st_size // (8 * self.columns)

    def __iter__(self) -> Iterator[Floats]:
        with self.path.open("rb") as file:
            while data := file.read(_BLOCK * 8 * self.columns):
                checkpoint()
                yield np.frombuffer(data, "<f8").reshape(-1, self.columns)

    def span(self) -> tuple[Floats, Floats]:
        ends, done = [], 0
        for block in self:
            bad = np.flatnonzero(~(np.abs(block) < 1e150))
            if len(bad):
                row = done + bad[0] // self.columns + 1
                raise InputError(f"point {row} is NaN, infinite or larger than 1e150")
            ends += [[column.min() for column in block.T], [column.max() for column in block.T]]
            done += len(block)
        return np.min(ends, axis=0), np.max(ends, axis=0)
