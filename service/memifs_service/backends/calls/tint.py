"""Colour by the whole address, in integers. kernels/tint.h says how a tint is laid out."""

import numpy as np

from memifs_service.arrays import Array

# These are as in kernels/tint.h.
TINT_BITS, TINT_MASK = 16, 0xFFFF
NO_TINT, MIDDLE_TINT = np.uint64(0xFFFF << 48), np.uint64(0x800080008000)


def tinted(outer: Array, inner: Array | np.uint64) -> Array:
    still_open, result = outer >> 3 * TINT_BITS, outer & ~NO_TINT
    for shift in range(0, 4 * TINT_BITS, TINT_BITS):
        result = result + ((still_open * (inner >> shift & TINT_MASK) >> TINT_BITS) << shift)
    return result


def colour_of(tint: Array, palette: Array | None) -> Array:
    if palette is not None:
        return palette[tint >> 8 & 255].astype(np.uint64)
    return (tint >> 8 & 0xFF) | (tint >> 16 & 0xFF00) | (tint >> 24 & 0xFF0000)
