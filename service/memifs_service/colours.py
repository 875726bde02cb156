"""The palettes, and colours by name."""

import numpy as np

from memifs._core.errors import InputError, quoted
from memifs_service.arrays import Floats

# From the faintest count to the brightest, on a dark background.
PALETTES = {
    "ember": "5a189a b5277f f0523a ffa92e fff3c4",
    "ocean": "1d3fa8 1479cf 19b8d4 8ceadb f2fffb",
    "forest": "14632f 27913a 69c241 c3e86b f8ffdc",
    "rose": "5d2a9c a53cc0 ee5fae ffa8b4 fff2ea",
    "grey": "606060 888888 b0b0b0 d8d8d8 ffffff",
}
_DEFAULT_BACKGROUND = "0b0b12"  # near black, against which every palette's faintest colour shows


def from_hex(text: str) -> Floats:
    """Colours written as rrggbb, as rows of red, green and blue from 0 to 1."""
    return np.frombuffer(bytes.fromhex(text), np.uint8).reshape(-1, 3) / 255


# Okabe and Ito's colours, which people with any common colour blindness can tell apart.
ADDRESS_COLOURS = from_hex("e69f00 56b4e9 009e73 cc79a7 f0e442 0072b2 d55e00 999999")


def background_colour(name: str) -> Floats:
    if not name:
        return from_hex(_DEFAULT_BACKGROUND)[0]
    from PIL import ImageColor

    try:
        return np.clip(ImageColor.getrgb(name)[:3], 0, 255) / 255
    except ValueError:
        raise InputError(
            f"the background {quoted(name)} is not a colour's name or #rrggbb"
        ) from None
