"""Pictures as sets of pixels: decoding them, and telling the ink from the background."""

import math
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import DTypeLike

from memifs._core.errors import InputError, one_of
from memifs._core.limits import check_limit
from memifs._core.options import PictureUpload
from memifs_service.arrays import Array, Bools, Floats
from memifs_service.cancellation import checkpoint
from memifs_service.colours import background_colour
from memifs_service.geometry.view import Box, read_view

if TYPE_CHECKING:  # Pillow is loaded only for a picture file
    from memifs_service.inputs.decoding import Decoded

_NPY_MAGIC = b"\x93NUMPY"

# The views that can be measured in doubles.
_LARGEST_COORDINATE = 1e50  # so that squared distances stay far from overflow
_NARROWEST_VIEW = 1e-9  # of its coordinates, which leaves about seven digits to tell pixels apart

# Telling ink from background is a matter of judgement. Each of these trades faint ink that is lost
# against noise that is counted. Levels are those of an 8-bit channel.
_MID_LEVEL = 128
_FAINT_ALPHA_DIVISOR = 8  # in another program's picture, an alpha below 1/8 of the most is a halo
_OWN_ROUNDING = 1  # by which a picture from memifs may miss its own background
_SAMPLE_SIDE = 1024  # the background is judged on at most so many rows and columns
_NOISE_LEVELS = range(1, 12)  # pixels that are this far off the background look like noise
_NOISY_SHARE = 0.02  # a background with fewer such pixels is flat
_FLAT_THRESHOLD, _NOISY_THRESHOLD = 0.08, 0.4  # ink is beyond this share of the greatest contrast

# Telling which of light and dark is the background.
_MIXED_BORDER = (0.05, 0.95)  # if the light share of the border is between these, it tells nothing
_SMALL_BLOCKS, _LARGE_BLOCKS = 64, 8  # to the picture's side, for lace and for its holes
_SMALLEST_BLOCK = 4  # pixels
_FRAME = 2  # pixels round the edge that may be only a drawn frame
_LEAST_LACE_SHARE = 0.25  # of the pixels within that frame


@dataclass(frozen=True)
class Ink:
    """`mass` is positive where the set is, with row 0 at the bottom. `view` is None if unknown."""

    mass: Array
    description: str
    view: Box | None

    def placed(self, default: Box | None = None) -> tuple[Floats, Floats, tuple[str, ...]]:
        """The bottom left corner, the size of a pixel, and a warning if they were assumed.

        A picture with no view is taken to show `default`, or else to be 1 wide, from the origin.
        """
        height, width = self.mass.shape
        unit_wide = (Fraction(0), Fraction(0), Fraction(1), Fraction(height, width))
        view = self.view or default or unit_wide
        x0, y0, x1, y1 = view
        farthest = max(map(abs, view))
        if farthest > _LARGEST_COORDINATE or min(x1 - x0, y1 - y0) < _NARROWEST_VIEW * farthest:
            raise InputError(
                "the picture's view is too deep or too large to be measured in doubles"
            )
        corners = np.array(view, float)
        note = f"the picture has no view, so {','.join(f'{x:.6g}' for x in corners)} was assumed"
        return (
            corners[:2],
            (corners[2:] - corners[:2]) / [width, height],
            () if self.view else (note,),
        )


def halved(mass: Array, dtype: DTypeLike | None = None) -> Array:
    """The sums of 2 × 2 pixels. Among booleans, that is whether any is lit."""
    for _ in range(2):
        pairs = mass[::2].astype(dtype or mass.dtype)
        pairs[: len(mass) // 2] += mass[1::2]
        mass = pairs.T
    return mass


def read_picture(path: Path, request: PictureUpload) -> Ink:
    """The ink of an image or a .npy array. A view in the request overrides the picture's own."""
    choice = one_of(request.ink, ("auto", "dark", "light"), "ink")
    with path.open("rb") as file:
        is_array = file.read(len(_NPY_MAGIC)) == _NPY_MAGIC
    view: tuple[str, ...] = ()
    if is_array:
        mass, description = _read_array(path), "positive values"
    else:
        from memifs_service.inputs.decoding import decode

        image = decode(path)
        mass, description = _find_ink(image, choice)
        if isinstance(own_view := image.options.get("view"), list):
            view = tuple(map(str, own_view))
    if not mass.any():
        raise InputError(f"the picture has no ink (looked for {description})")
    view = request.view or view
    return Ink(mass[::-1], description, read_view(view) if view else None)


def _read_array(path: Path) -> Array:
    try:
        array = np.load(path, mmap_mode="r")
    except (ValueError, EOFError, OverflowError):
        raise InputError("the picture is not a readable .npy array") from None
    if array.ndim != 2 or array.dtype.kind not in "biuf":
        raise InputError(f"a picture is a 2D array of numbers, not one of shape {array.shape}")
    check_limit("decoded_pixels", array.size, "the picture has {} pixels")
    if array.dtype.kind in "if" and not (np.isfinite(array) & (array >= 0)).all():
        raise InputError("the picture's array has a negative, infinite or NaN value")
    return np.asarray(array)


def _find_ink(image: "Decoded", choice: str) -> tuple[Bools, str]:
    """Which pixels are ink, and a phrase that says so. `choice` is "auto", "dark" or "light"."""
    pixels, alpha = image.pixels, image.alpha
    if alpha is not None and alpha.min() < alpha.max():
        if choice == "auto":
            faint = 0 if image.options else alpha.max() // _FAINT_ALPHA_DIVISOR
            return alpha > faint, "the pixels that are not transparent"
        backing = np.uint8(255 if choice == "dark" else 0)
        pixels = np.where(alpha[..., None] >= _MID_LEVEL, pixels, backing)
    if image.options and choice == "auto":  # one of our own, whose background is known exactly
        background = np.rint(background_colour(str(image.options.get("background", ""))) * 255)
        ink = _distance(pixels, background) > _OWN_ROUNDING
        return ink, f"all but the background, {_hex(background)}"
    return _ink_by_contrast(pixels, choice)


def _ink_by_contrast(pixels: Array, choice: str) -> tuple[Bools, str]:
    """Split the pixels at the middle brightness, and take one side's median as the background.

    Ink is whatever differs enough from that colour.
    """
    channels = pixels.shape[2]
    brightness = _distance(pixels, np.zeros(channels), np.add)
    least, most = int(brightness.min()), int(brightness.max())
    if least == most:
        if choice == "auto":
            raise InputError("the picture is all one colour; to count it as filled, name the ink")
        is_dark = least < _MID_LEVEL * channels
        return np.full(brightness.shape, is_dark == (choice == "dark")), f"{choice} pixels"
    light = brightness > (least + most) // 2
    ink_is_light = _ink_is_light(light) if choice == "auto" else choice == "light"
    # An odd step does not fall in time with a pattern that repeats at a power of two.
    step = math.ceil(max(pixels.shape[:2]) / _SAMPLE_SIDE) | 1
    paper = pixels[::step, ::step][light[::step, ::step] != ink_is_light]
    if not len(paper):
        paper = pixels[light != ink_is_light]
    background = np.median(paper, axis=0).round()
    distance = _distance(pixels, background)
    # On a flat background, faint ink is still ink. On a scan or a JPEG, it may be noise.
    is_flat = np.isin(_distance(paper, background), _NOISE_LEVELS).mean() < _NOISY_SHARE
    ink = distance > distance.max() * (_FLAT_THRESHOLD if is_flat else _NOISY_THRESHOLD)
    return ink, f"{'light' if ink_is_light else 'dark'} pixels on {_hex(background)}"


def _distance(pixels: Array, colour: Floats, combine: np.ufunc = np.maximum) -> Array:
    """Each pixel's differences from a colour, combined over the channels."""
    total = np.zeros(pixels.shape[:-1], np.int16)
    for channel, value in enumerate(colour):
        checkpoint()
        combine(total, np.abs(pixels[..., channel].astype(np.int16) - int(value)), out=total)
    return total


def _hex(colour: Floats) -> str:
    return "#" + np.broadcast_to(colour, 3).astype(np.uint8).tobytes().hex()


def _ink_is_light(light: Bools) -> bool:
    """A colour that runs all round the edge is the background. Otherwise the rarer is ink."""
    light_share = np.concatenate([light[0], light[-1], light[:, 0], light[:, -1]]).mean()
    if _MIXED_BORDER[0] < light_share < _MIXED_BORDER[1]:
        return bool(np.count_nonzero(light) < light.size / 2)
    border_is_light = bool(light_share > 0.5)
    if _is_lace(light if border_is_light else ~light):
        return border_is_light
    return not border_is_light


def _is_lace(mask: Bools) -> bool:
    """Whether the pixels are a carpet that fills the picture, and so runs round its edge too.

    Unlike a background, a carpet has no solid patch, though it is widespread and has large holes.
    """
    return bool(
        not _has_block(mask, _SMALL_BLOCKS)
        and _has_block(~mask, _LARGE_BLOCKS)
        and mask[_FRAME:-_FRAME, _FRAME:-_FRAME].mean() > _LEAST_LACE_SHARE
    )


def _has_block(mask: Bools, parts: int) -> bool:
    """Whether the mask fills some square of a grid with so many `parts` to the shorter side."""
    side = min(max(min(mask.shape) // parts, _SMALLEST_BLOCK), *mask.shape)
    rows, columns = mask.shape[0] // side, mask.shape[1] // side
    blocks = mask[: rows * side, : columns * side].reshape(rows, side, -1).all(axis=1)
    return bool(blocks.reshape(rows, columns, side).all(axis=2).any())
