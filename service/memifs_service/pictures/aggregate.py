"""The counts of a render, tile by tile, until the last is painted and they can be shaded."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from memifs_service.arrays import Ints
from memifs_service.backends.calls.shade import BYTES
from memifs_service.pictures.canvas import Canvas
from memifs_service.pictures.strips import PaintedTile, Strips


class Aggregate(ABC):
    """Threads may add tiles, or read bands, side by side."""

    canvas: Canvas

    @abstractmethod
    def add(self, painted: PaintedTile) -> None: ...

    @abstractmethod
    def totals(self) -> dict[int, int]:
        """The sum of the counts of each finished tile, by its number."""

    @abstractmethod
    def histogram(self) -> Ints: ...

    @abstractmethod
    def count_bytes(self) -> int:
        """The bytes that the largest count needs."""

    @abstractmethod
    def band(self, top: int, end: int) -> list[Strips]:
        """The lit strips from one row to another."""

    @abstractmethod
    def close(self) -> None: ...


class DeviceAggregate(Aggregate):
    """For a small picture. Its counts stay where they were painted."""

    def __init__(self, canvas: Canvas) -> None:
        self.canvas = canvas
        self._tiles: list[PaintedTile] = []

    def add(self, painted: PaintedTile) -> None:
        self._tiles.append(painted)

    def totals(self) -> dict[int, int]:
        return {each.tile.number: each.total for each in self._tiles}

    def histogram(self) -> Ints:
        return np.sum([each.histogram for each in self._tiles], axis=0)

    def count_bytes(self) -> int:
        return max(int(part.table[:, BYTES].max()) for each in self._tiles for part in each.parts)

    def band(self, top: int, end: int) -> list[Strips]:
        near = (each for each in self._tiles if top - each.tile.height < each.tile.top < end)
        parts = (part.between(top, end) for each in near for part in each.parts)
        return [part for part in parts if len(part.table)]

    def close(self) -> None:
        self._tiles.clear()
