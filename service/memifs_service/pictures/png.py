"""A streamed PNG whose bands are compressed apart, on any thread, and joined as they come.

Pillow cannot write 16-bit colour or stream, and libvips compresses on one thread with zlib, which
would take longer than all the rest of a render.
"""

import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from isal import isal_zlib

from memifs_service.arrays import Array

_ADLER_MODULUS = 65521


@dataclass(frozen=True)
class Band:
    """A finished chunk of some rows, with the length and Adler-32 of what was compressed."""

    chunk: bytes
    length: int
    adler: int


def _chunk(kind: bytes, data: bytes) -> bytes:
    check = isal_zlib.crc32(data, isal_zlib.crc32(kind))
    return b"".join([struct.pack(">I", len(data)), kind, data, struct.pack(">I", check)])


def band(pixels: Array) -> Band:
    rows = np.empty((len(pixels), 1 + pixels[0].nbytes), np.uint8)
    rows[:, 0] = 0  # no filter: on noisy counts, filters make the file larger
    rows[:, 1:] = np.ascontiguousarray(pixels).reshape(len(pixels), -1).view(np.uint8)
    deflate = isal_zlib.compressobj(1, wbits=-15)
    data = deflate.compress(rows.data.cast("B")) + deflate.flush(isal_zlib.Z_FULL_FLUSH)
    return Band(_chunk(b"IDAT", data), rows.size, isal_zlib.adler32(rows.data.cast("B")))


def png(
    width: int, height: int, depth: int, alpha: bool, recipe: str, bands: Iterable[Band]
) -> Iterator[bytes]:
    yield b"\x89PNG\r\n\x1a\n"
    yield _chunk(b"IHDR", struct.pack(">IIBBBBB", width, height, depth, 6 if alpha else 2, 0, 0, 0))
    if recipe:
        yield _chunk(b"tEXt", b"memifs\0" + recipe.encode("ascii"))
    yield _chunk(b"IDAT", b"\x78\x01")
    low, high = 1, 0
    for each in bands:
        yield each.chunk
        high = (high + (each.adler >> 16) + each.length * (low - 1)) % _ADLER_MODULUS
        low = (low + (each.adler & 0xFFFF) - 1) % _ADLER_MODULUS
    yield _chunk(b"IDAT", b"\x03\x00" + struct.pack(">HH", high, low))  # an empty last block
    yield _chunk(b"IEND", b"")
