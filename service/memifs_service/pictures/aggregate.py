"""The counts of a render, tile by tile: in memory if small, and otherwise in a SQLite file.

A tile is written in one transaction, so a job that is killed finds each tile whole or absent.
"""

from __future__ import annotations

import sqlite3
from dataclasses import dataclass
from pathlib import Path
from threading import Lock

import numpy as np
from isal import isal_zlib

from memifs_service.arrays import Array, Ints
from memifs_service.pictures.canvas import STRIP, Canvas, Tile
from memifs_service.pictures.shade import count_histogram

_PREVIEW_SIDE = 256
_UNCOMPRESSED = 1 << 28  # counters. Compressing takes as long as painting, so only spares a disk.
_SCHEMA = """
CREATE TABLE IF NOT EXISTS tile (number INTEGER PRIMARY KEY, total INTEGER, histogram BLOB,
                                 top INTEGER, left INTEGER, height INTEGER, thumbnail BLOB);
CREATE TABLE IF NOT EXISTS strip (top INTEGER, left INTEGER, width INTEGER, bytes INTEGER,
                                  counts BLOB, PRIMARY KEY (top, left));
"""


@dataclass(frozen=True)
class Packed:
    """A finished tile. A strip that is not blank has its top, left, width, item size and counts."""

    tile: Tile
    total: int
    histogram: Ints
    thumbnail: Array
    strips: list[tuple[int, int, int, int, bytes]]


@dataclass(frozen=True)
class Packer:
    """Runs beside the painter, so a cluster sends back little. A `block` of 0 is no preview."""

    compress: bool
    block: int

    def __call__(self, tile: Tile, counts: Array) -> Packed:
        counts, strips, total = counts[:, ::-1], [], 0
        lit = [np.zeros(0, np.uint8)]
        for top in range(0, tile.height, STRIP):
            peaks = counts[:, top : top + STRIP].max(axis=(0, 1))
            if not len(columns := np.flatnonzero(peaks)):
                continue
            # Blank ends are dropped, in fours so that anti-aliasing still has whole pixels.
            left, right = int(columns[0]) & -4, int(columns[-1]) + 4 & -4
            strip = counts[:, top : top + STRIP, left:right].astype(np.min_scalar_type(peaks.max()))
            flat = strip[0] if len(strip) == 1 else strip.sum(axis=0, dtype=np.uint64)
            total += int(
                flat.sum(
                    dtype=np.uint32 if flat.itemsize <= 2 and flat.size <= 1 << 16 else np.uint64
                )
            )
            lit.append(flat.reshape(-1))
            data = isal_zlib.compress(strip.tobytes(), 1) if self.compress else strip.tobytes()
            strips.append((tile.top + top, tile.left + left, strip.shape[2], strip.itemsize, data))
        histogram = count_histogram(np.concatenate(lit))
        return Packed(tile, total, histogram, self._thumbnail(tile, counts), strips)

    def _thumbnail(self, tile: Tile, counts: Array) -> Array:
        if not self.block:
            return np.zeros((1, 0), np.uint64)
        counts = counts[0] if len(counts) == 1 else counts.max(axis=0)
        for start in tile.top, tile.left:
            cuts = range(self.block - start % self.block, len(counts), self.block)
            counts = np.stack([rows.max(axis=0) for rows in np.split(counts, cuts)], axis=1)
        return counts.astype(np.uint64)


class Aggregate:
    def __init__(self, canvas: Canvas, path: Path | None, *, durable: bool = False) -> None:
        self.canvas = canvas
        block = -(-max(canvas.width, canvas.height) // _PREVIEW_SIDE) if durable else 0
        self.packer = Packer(canvas.counters > _UNCOMPRESSED, block)
        self._lock = Lock()
        self._db = sqlite3.connect(path or ":memory:", check_same_thread=False)
        self._db.execute("PRAGMA page_size = 32768")
        self._db.execute("PRAGMA journal_mode = " + ("WAL" if durable else "OFF"))
        self._db.execute("PRAGMA synchronous = " + ("NORMAL" if durable else "OFF"))
        self._db.executescript(_SCHEMA)

    def close(self) -> None:
        with self._lock:
            self._db.close()
            self._db = sqlite3.connect(":memory:", check_same_thread=False)  # for a late preview
            self._db.executescript(_SCHEMA)

    def _query(self, sql: str, *values: int) -> list[sqlite3.Row]:
        with self._lock:
            return self._db.execute(sql, values).fetchall()

    def add(self, packed: Packed) -> None:
        tile = packed.tile
        summary = (tile.number, packed.total, packed.histogram.astype("<i8").tobytes())
        thumbnail = (tile.top, tile.left, len(packed.thumbnail), packed.thumbnail.tobytes())
        with self._lock, self._db:
            self._db.executemany("INSERT INTO strip VALUES (?, ?, ?, ?, ?)", packed.strips)
            self._db.execute("INSERT INTO tile VALUES (?, ?, ?, ?, ?, ?, ?)", summary + thumbnail)

    def finished(self) -> set[int]:
        return {number for (number,) in self._query("SELECT number FROM tile")}

    def total(self) -> int:
        return sum(total for (total,) in self._query("SELECT total FROM tile"))

    def itemsize(self) -> int:
        """The bytes that the largest count needs."""
        return self._query("SELECT max(bytes) FROM strip")[0][0]

    def histogram(self) -> Ints:
        rows = self._query("SELECT histogram FROM tile")
        return np.asarray(np.sum([np.frombuffer(data, "<i8") for (data,) in rows], axis=0))

    def band(self, top: int) -> list[tuple[int, Array]]:
        """The lit parts of STRIP rows: each a first column, and (layers, rows, columns)."""
        shape = (self.canvas.layers, min(STRIP, self.canvas.height - top))
        unpack = isal_zlib.decompress if self.packer.compress else bytes
        strips = self._query("SELECT left, width, bytes, counts FROM strip WHERE top = ?", top)
        return [
            (left, np.frombuffer(unpack(data), f"u{itemsize}").reshape(*shape, width))
            for left, width, itemsize, data in strips
        ]

    def preview(self) -> Array:
        """The largest count in each block of the tiles so far."""
        block = self.packer.block
        counts = np.zeros(
            (-(-self.canvas.height // block), -(-self.canvas.width // block)), np.uint64
        )
        for top, left, height, data in self._query("SELECT top, left, height, thumbnail FROM tile"):
            small = np.frombuffer(data, np.uint64).reshape(height, -1)
            window = counts[top // block :, left // block :][: small.shape[0], : small.shape[1]]
            np.maximum(window, small, out=window)
        return counts
