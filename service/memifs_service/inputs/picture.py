"""Pictures as sets of pixels: decoding them, and telling the ink from the background."""

import json
import warnings
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike
from PIL import Image, ImageOps

from memifs._core.errors import InputError, LimitError, one_of
from memifs._core.limits import LIMITS, check_limit
from memifs._core.options import PictureUpload
from memifs_service.arrays import Array, Bools, Floats
from memifs_service.cancellation import checkpoint
from memifs_service.colours import background_colour
from memifs_service.geometry.view import Box, read_view

_FORMATS = ("PNG", "JPEG", "TIFF", "BMP", "GIF", "WEBP", "PPM")
_SAMPLE_SIDE = 1024


@dataclass(frozen=True)
class Ink:
    """`mass` is positive where the set is, with row 0 at the bottom. `view` is None if unknown."""

    mass: Array
    description: str
    view: Box | None

    def placed(self, default: Box | None = None) -> tuple[Floats, Floats, tuple[str, ...]]:
        """The bottom left corner, the size of a pixel, and a warning if they were assumed."""
        height, width = self.mass.shape
        view = (
            self.view or default or (Fraction(0), Fraction(0), Fraction(1), Fraction(height, width))
        )
        if max(map(abs, view)) > 1e50 or min(view[2] - view[0], view[3] - view[1]) < 1e-9 * max(
            map(abs, view)
        ):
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
    choice = one_of(request.ink, ("auto", "dark", "light"), "ink")
    with path.open("rb") as file:
        is_array = file.read(6) == b"\x93NUMPY"
    mass, description, view = _from_array(path) if is_array else _from_image(path, choice)
    if not mass.any():
        raise InputError(f"the picture has no ink (looked for {description})")
    view = request.view or view
    return Ink(mass[::-1], description, read_view(view) if view else None)


def _from_array(path: Path) -> tuple[Array, str, tuple[str, ...]]:
    try:
        array = np.load(path, mmap_mode="r")
    except (ValueError, EOFError, OverflowError):
        raise InputError("the picture is not a readable .npy array") from None
    if array.ndim != 2 or array.dtype.kind not in "biuf":
        raise InputError(f"a picture is a 2D array of numbers, not one of shape {array.shape}")
    check_limit("decoded_pixels", array.size, "the picture has {} pixels")
    if array.dtype.kind in "if" and not (np.isfinite(array) & (array >= 0)).all():
        raise InputError("the picture's array has a negative, infinite or NaN value")
    return np.asarray(array), "positive values", ()


def _from_image(path: Path, choice: str) -> tuple[Bools, str, tuple[str, ...]]:
    pixels, alpha, options = _decode(path)
    view = tuple(map(str, options["view"])) if isinstance(options.get("view"), list) else ()
    if alpha is not None and alpha.min() < alpha.max():
        if choice == "auto":
            return (
                alpha > (0 if options else alpha.max() // 8),
                "the pixels that are not transparent",
                view,
            )
        pixels = np.where(alpha[..., None] > 127, pixels, np.uint8(255 if choice == "dark" else 0))
    if options and choice == "auto":  # one of our own, whose background is known exactly
        background = np.rint(background_colour(str(options.get("background", ""))) * 255)
        return (
            _distance(pixels, background) > 1,
            f"all but the background, {_hex(background)}",
            view,
        )
    step = -(-max(pixels.shape[:2]) // _SAMPLE_SIDE) | 1
    brightness = _distance(pixels, np.zeros(pixels.shape[2]), np.add)
    least, most = int(brightness.min()), int(brightness.max())
    if least == most:
        if choice == "auto":
            raise InputError("the picture is all one colour; to count it as filled, name the ink")
        return (
            np.full(brightness.shape, (least < 128 * pixels.shape[2]) == (choice == "dark")),
            f"{choice} pixels",
            view,
        )
    light = brightness > (least + most) // 2
    ink_is_light = _ink_is_light(light) if choice == "auto" else choice == "light"
    paper = pixels[::step, ::step][light[::step, ::step] != ink_is_light]
    paper = paper if len(paper) else pixels[light != ink_is_light]
    background = np.median(paper, axis=0).round()
    distance = _distance(pixels, background)
    # On a flat background, faint ink is still ink. On a scan or a JPEG, it may be noise.
    is_flat = np.isin(_distance(paper, background), range(1, 12)).mean() < 0.02
    ink = distance > distance.max() * (0.08 if is_flat else 0.4)
    return ink, f"{'light' if ink_is_light else 'dark'} pixels on {_hex(background)}", view


def _decode(path: Path) -> tuple[Array, Array | None, dict[str, Any]]:
    """8-bit channels, the alpha channel if any, and the settings if memifs made the picture."""
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(path, formats=_FORMATS) as image:
            check_limit("decoded_pixels", image.width * image.height, "the picture has {} pixels")
            options: dict[str, Any] = {}
            with suppress(KeyError, ValueError, TypeError):
                options = dict(json.loads(image.info["memifs"])["options"])
            ImageOps.exif_transpose(image, in_place=True)
            checkpoint()
            if image.mode.startswith(("I", "F")):
                deep = np.nan_to_num(np.asarray(image, np.float32), posinf=0, neginf=0)
                deep = (deep - deep.min()) * (255 / (np.ptp(deep) or 1))
                return deep.astype(np.uint8)[..., None], None, options
            if image.has_transparency_data:
                rgba = np.asarray(image.convert("RGBA"))
                return rgba[..., :3], rgba[..., 3], options
            grey = image.mode in ("1", "L") and not options
            return np.atleast_3d(np.asarray(image.convert("L" if grey else "RGB"))), None, options
    except Image.DecompressionBombError:
        raise LimitError(
            f"the picture is past the limit 'decoded_pixels', {LIMITS['decoded_pixels']:,}"
        ) from None
    except InputError:
        raise
    except (OSError, ValueError, SyntaxError, EOFError):
        raise InputError(f"the picture is damaged, or is none of {', '.join(_FORMATS)}") from None


def _distance(pixels: Array, colour: Floats, combine: np.ufunc = np.maximum) -> Array:
    total = np.zeros(pixels.shape[:-1], np.int16)
    for channel, value in enumerate(colour):
        checkpoint()
        combine(total, np.abs(pixels[..., channel].astype(np.int16) - int(value)), out=total)
    return total


def _hex(colour: Floats) -> str:
    return "#" + np.broadcast_to(colour, 3).astype(np.uint8).tobytes().hex()


def _ink_is_light(light: Bools) -> bool:
    """A colour that runs all round the edge is the background. Otherwise the rarer is ink."""
    edge = np.concatenate([light[0], light[-1], light[:, 0], light[:, -1]]).mean()
    if 0.05 < edge < 0.95:
        return bool(np.count_nonzero(light) < light.size / 2)
    outer = light if edge > 0.5 else ~light
    # A carpet that fills the picture runs round the edge too, but it is lace, unlike its holes.
    is_lace = (
        not _has_block(outer, 64) and _has_block(~outer, 8) and outer[2:-2, 2:-2].mean() > 0.25
    )
    return bool(edge > 0.5) == bool(is_lace)


def _has_block(mask: Bools, parts: int) -> bool:
    side = min(max(min(mask.shape) // parts, 4), *mask.shape)
    rows, columns = mask.shape[0] // side, mask.shape[1] // side
    blocks = mask[: rows * side, : columns * side].reshape(rows, side, -1).all(axis=1)
    return bool(blocks.reshape(rows, columns, side).all(axis=2).any())
