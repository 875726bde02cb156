"""The grid of pixels that a render fills, and the tiles that it is cut into."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from memifs._core.options import RenderOptions
from memifs_service.arrays import Floats
from memifs_service.geometry.maps import Maps
from memifs_service.geometry.view import Box, fractions, read_view
from memifs_service.pictures.shade import LAYERS

STRIP = 32  # tiles are stored, and pictures encoded, this many rows at a time


@dataclass(frozen=True)
class Tile:
    """`top` counts rows from the top of the picture, and `bottom` from its bottom."""

    number: int
    left: int
    top: int
    bottom: int
    width: int
    height: int

    @property
    def stride(self) -> int:
        """An odd number of cache lines, so that rows fall in different sets, with one to spare."""
        return (self.width + 31) // 16 * 16 | 16


@dataclass(frozen=True)
class Canvas:
    """With anti-aliasing, these pixels are finer than the picture's. A 1D model has one row."""

    width: int
    height: int
    layers: int
    view: Box
    is_strip: bool = False

    @staticmethod
    def of(options: RenderOptions, d: int, letters: int) -> Canvas:
        fine = options.antialias
        layers = min(letters, LAYERS) if options.color == "address" else 1
        height = 1 if d == 1 else options.height * fine
        return Canvas(options.width * fine, height, layers, read_view(options.view), d == 1)

    @property
    def counters(self) -> int:
        return self.width * self.height * self.layers

    def placing(self, camera: Floats, origin: Floats, radius: Floats) -> Maps:
        """The map from a frame to pixels, with y upwards, in fractions."""
        x0, y0, x1, y1 = self.view
        zoom = np.array([self.width / (x1 - x0), self.height / (y1 - y0)])
        linear = zoom[:, None] * fractions(camera) * fractions(radius)
        offset = zoom * (fractions(camera) @ fractions(origin) - [x0, y0])
        if self.is_strip:
            linear[1], offset[1] = Fraction(0), Fraction(1, 2)
        return Maps(linear[None], offset[None])

    def few_tiles(self) -> list[Tile]:
        """For work that must be done in full for each tile."""
        return self.tiles(1, (4096, 4096 if self.layers == 1 else 1024))

    def tiles(self, at_least: int, largest: tuple[int, int] = (2048, 512)) -> list[Tile]:
        """The layout depends on the request alone, so any machine can go on with a job."""
        width, height = largest
        while math.ceil(self.width / width) * math.ceil(self.height / height) < at_least:
            if width == 128:
                break
            width, height = (width // 2, height) if width > height else (width, height // 2)
        tiles: list[Tile] = []
        for top in range(0, self.height, height):
            rows = min(height, self.height - top)
            for left in range(0, self.width, width):
                columns = min(width, self.width - left)
                tiles.append(Tile(len(tiles), left, top, self.height - top - rows, columns, rows))
        return tiles
