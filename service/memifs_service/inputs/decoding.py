"""Decoding a picture file with Pillow."""

import json
import warnings
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps

from memifs._core.errors import InputError, LimitError
from memifs._core.limits import LIMITS, check_limit
from memifs_service.arrays import Array
from memifs_service.cancellation import checkpoint

_FORMATS = ("PNG", "JPEG", "TIFF", "BMP", "GIF", "WEBP", "PPM")


@dataclass(frozen=True)
class Decoded:
    """8-bit channels, the alpha channel if any, and the settings if memifs made the picture."""

    pixels: Array
    alpha: Array | None
    options: dict[str, object]


def decode(path: Path) -> Decoded:
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(path, formats=_FORMATS) as image:
            check_limit("decoded_pixels", image.width * image.height, "the picture has {} pixels")
            options: dict[str, object] = {}
            with suppress(KeyError, ValueError, TypeError):
                options = dict(json.loads(image.info["memifs"])["options"])
            ImageOps.exif_transpose(image, in_place=True)
            checkpoint()
            if image.mode.startswith(("I", "F")):  # more than 8 bits of grey
                deep = np.nan_to_num(np.asarray(image, np.float32), posinf=0, neginf=0)
                deep = (deep - deep.min()) * (255 / (np.ptp(deep) or 1))
                return Decoded(deep.astype(np.uint8)[..., None], None, options)
            if image.has_transparency_data:
                rgba = np.asarray(image.convert("RGBA"))
                return Decoded(rgba[..., :3], rgba[..., 3], options)
            grey = image.mode in ("1", "L") and not options
            pixels = np.atleast_3d(np.asarray(image.convert("L" if grey else "RGB")))
            return Decoded(pixels, None, options)
    except Image.DecompressionBombError:
        raise LimitError(
            f"the picture is past the limit 'decoded_pixels', {LIMITS['decoded_pixels']:,}"
        ) from None
    except InputError:
        raise
    except (OSError, ValueError, SyntaxError, EOFError):
        raise InputError(f"the picture is damaged, or is none of {', '.join(_FORMATS)}") from None
