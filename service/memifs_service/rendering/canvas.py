"""The grid of pixels that a render fills, and the tiles that it is cut into."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from memifs._errors import InputError, one_of
from memifs._limits import check_limit
from memifs._numbers import decimal_text, exact
from memifs._requests import RenderOptions
from memifs_service.arrays import Array, Floats
from memifs_service.geometry.maps import Maps
from memifs_service.rendering.shade import LAYERS, PALETTES, background_colour

FORMATS = ("png", "npy", "tiff", "dzi")
STRIP = 32  # tiles are stored, and pictures encoded, this many rows at a time
_DEFAULT_SIDE = 1024
_MARGIN = Fraction(27, 25)
Box = tuple[Fraction, Fraction, Fraction, Fraction]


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


def fractions(array: Floats) -> Array:
    return np.asarray(np.frompyfunc(Fraction, 1, 1)(array))


def camera(d: int, angle: Sequence[float]) -> Floats:
    """The projection to the picture. In 3D, turn about the y axis, then tilt; 0,0 shows x and y."""
    if d < 3:
        return np.eye(2)
    turn, tilt = np.radians(angle or (30, 20))
    right = [np.cos(turn), 0, -np.sin(turn)]
    up = [-np.sin(turn) * np.sin(tilt), np.cos(tilt), -np.cos(turn) * np.sin(tilt)]
    return np.array([right, up]).round(15)


def read_view(view: Sequence[str]) -> Box:
    if len(view) not in (2, 4):
        raise InputError(f"the view takes four numbers, X0,Y0,X1,Y1, and {len(view)} were given")
    numbers = [exact(x, "the view") for x in view]
    x0, y0, x1, y1 = (
        numbers if len(view) == 4 else (numbers[0], Fraction(0), numbers[1], Fraction(1))
    )
    if x1 <= x0 or y1 <= y0:
        raise InputError("the view is X0,Y0,X1,Y1, with X0 below X1 and Y0 below Y1")
    return x0, y0, x1, y1


def checked(options: RenderOptions, d: int) -> RenderOptions:
    """Refuse bad options, and fill in the defaults that do not depend on the set."""
    if min(options.width, options.height) < 0 or (options.height and not options.width):
        raise InputError("the width and height must be positive")
    _check_size(options.width, options.height or 1, 1)
    check_limit("samples", options.samples, "{} samples were asked for")
    if options.view and options.address:
        raise InputError("give a view or an address, not both")
    if len(options.view) == 2 and d > 1:
        raise InputError("the view takes four numbers, X0,Y0,X1,Y1, and 2 were given")
    if len(options.angle) not in (0, 2) or not np.isfinite(options.angle).all():
        raise InputError("the angle is two numbers of degrees: the turn and the tilt")
    if options.samples < 0:
        raise InputError("the number of samples must be positive")
    if options.view:
        read_view(options.view)
    background_colour(options.background)
    form = one_of(options.format, FORMATS, "format")
    depth = int(one_of(str(options.depth or ""), ("8", "16"), "depth"))
    fine = int(one_of(str(options.antialias or ""), ("1", "2", "4"), "anti-aliasing"))
    color = one_of(options.color, ("density", "address"), "color")
    if form == "dzi" and depth == 16:
        raise InputError("DeepZoom tiles have 8 bits; for 16, write a PNG or TIFF")
    return replace(
        options,
        format=form,
        depth=depth,
        antialias=1 if form == "npy" else fine,
        color="density" if form == "npy" else color,
        palette=one_of(options.palette, PALETTES, "palette"),
        algorithm=one_of(options.algorithm, ("chaos", "deterministic"), "algorithm"),
    )


def _check_size(width: int, height: int, fine: int) -> None:
    check_limit("image_side", max(width, height) * fine, "the render would be {} pixels across")
    check_limit("pixels", width * height * fine**2, "the render would have {} pixels")


def framed(options: RenderOptions, d: int, around: Box | None) -> RenderOptions:
    """Fill in the size, view and samples. The view is put `around` a box if none was given."""
    x0, y0, x1, y1 = around or read_view(options.view)
    shape = Fraction(1, 8) if d == 1 else (y1 - y0) / (x1 - x0) if x1 > x0 else Fraction(8)
    shape = min(max(shape, Fraction(1, 8)), Fraction(8))
    across = options.width or _DEFAULT_SIDE / max(shape, Fraction(1))
    width, height = round(across), options.height or max(1, round(across * shape))
    _check_size(width, height, options.antialias)
    view = options.view
    if around:
        pixel = _MARGIN * max((x1 - x0) / width, (y1 - y0) / height)
        digits = math.log10(pixel.numerator) - math.log10(pixel.denominator)
        unit = Fraction(10) ** (math.floor(digits) - 2)
        pixel = math.ceil(pixel / unit) * unit
        # The centre goes in the middle of a pixel, so that a line there is not split between two.
        x0 = round(((x0 + x1) / 2 - pixel * (width // 2 + Fraction(1, 2))) / unit) * unit
        y0 = round(((y0 + y1) / 2 - pixel * (height // 2 + Fraction(1, 2))) / unit) * unit
        view = tuple(map(decimal_text, (x0, y0, x0 + pixel * width, y0 + pixel * height)))
    pixels = width * options.antialias * (1 if d == 1 else height * options.antialias)
    samples = options.samples or min(max(5 * 10**7, 30 * pixels), 2 * 10**10)
    return replace(options, width=width, height=height, view=view, address="", samples=samples)
