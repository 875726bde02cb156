"""The counts of a render, tile by tile, until the last is painted and they can be shaded."""

from __future__ import annotations

import sqlite3
from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path
from threading import Lock
from typing import Any

import numpy as np
from isal import isal_zlib

from memifs_service.arrays import Array, Ints
from memifs_service.backends.backend import Kept
from memifs_service.backends.calls.shade import BYTES, START
from memifs_service.pictures.canvas import Canvas, Tile
from memifs_service.pictures.strips import PaintedTile, Strips

_PREVIEW_SIDE = 256
_UNCOMPRESSED = 1 << 28  # counters. Compressing takes as long as painting, so only spares a disk.
_PAGE_BYTES = 32768  # strips are long, and large pages make fewer writes of them
_SCHEMA = """
CREATE TABLE IF NOT EXISTS tile (number INTEGER PRIMARY KEY, total INTEGER, histogram BLOB,
                                 top INTEGER, left INTEGER, height INTEGER, thumbnail BLOB);
CREATE TABLE IF NOT EXISTS strip (top INTEGER, left INTEGER, rows INTEGER, width INTEGER,
                                  bytes INTEGER, counts BLOB, PRIMARY KEY (top, left));
"""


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


@dataclass(frozen=True)
class TileRows:
    """A painted tile as the rows of the two tables."""

    tile: tuple[int, int, bytes, int, int, int, bytes]
    strips: list[tuple[int, int, int, int, int, bytes]]


@dataclass(frozen=True)
class TileEncoder:
    """Runs beside the painter, so a cluster sends back little.

    A pixel of the preview stands for a square `block` pixels across. With 0 there is no preview.
    """

    compress: bool
    block: int

    def __call__(self, painted: PaintedTile) -> TileRows:
        tile, strips = painted.tile, [each for part in painted.parts for each in part.on_host()]
        small = self._thumbnail(tile, strips)
        summary = tile.number, painted.total, painted.histogram.astype("<i8").tobytes()
        return TileRows(
            (*summary, tile.top, tile.left, len(small), small.tobytes()),
            [
                (top, left, counts.shape[1], counts.shape[2], counts.itemsize, self._blob(counts))
                for top, left, counts in strips
            ],
        )

    def _blob(self, counts: Array) -> bytes:
        return isal_zlib.compress(counts.tobytes(), 1) if self.compress else counts.tobytes()

    def _thumbnail(self, tile: Tile, strips: list[tuple[int, int, Array]]) -> Array:
        """The largest count in each block of the picture that the tile meets."""
        if not (block := self.block):
            return np.zeros((1, 0), np.uint64)
        corner = np.array([tile.top, tile.left])
        far = (corner + [tile.height, tile.width] - 1) // block
        small = np.zeros(far - corner // block + 1, np.uint64)
        for top, left, layers in strips:
            counts = layers[0] if len(layers) == 1 else layers.max(axis=0)
            cuts = range(block - top % block, len(counts), block)
            counts = np.array([rows.max(axis=0) for rows in np.split(counts, cuts)])
            starts = np.arange(-(left % block), counts.shape[1], block).clip(0)
            row, column = np.array([top, left]) // block - corner // block
            _raise_window(small[row:, column:], np.maximum.reduceat(counts, starts, axis=1))
        return small


def _raise_window(counts: Array, corner: Array) -> None:
    window = counts[: corner.shape[0], : corner.shape[1]]
    np.maximum(window, corner, out=window)


class StoredAggregate(Aggregate):
    """In a SQLite file, for a large picture or a job.

    A tile is written in one transaction, so a job that is killed finds each tile whole or absent.
    """

    def __init__(self, canvas: Canvas, path: Path, *, durable: bool = False) -> None:
        self.canvas = canvas
        block = -(-max(canvas.size) // _PREVIEW_SIDE) if durable else 0
        self.encoder = TileEncoder(canvas.counters > _UNCOMPRESSED, block)
        self._lock = Lock()
        self._db = sqlite3.connect(path, check_same_thread=False)
        self._db.execute(f"PRAGMA page_size = {_PAGE_BYTES}")
        self._db.execute("PRAGMA journal_mode = " + ("WAL" if durable else "OFF"))
        self._db.execute("PRAGMA synchronous = " + ("NORMAL" if durable else "OFF"))
        self._db.executescript(_SCHEMA)

    def close(self) -> None:
        with self._lock:
            self._db.close()
            self._db = sqlite3.connect(":memory:", check_same_thread=False)  # for a late preview
            self._db.executescript(_SCHEMA)

    def _query(self, sql: str, *values: int) -> list[Any]:
        with self._lock:
            return self._db.execute(sql, values).fetchall()

    def add(self, painted: PaintedTile) -> None:
        self.insert(self.encoder(painted))

    def insert(self, rows: TileRows) -> None:
        with self._lock, self._db:
            self._db.executemany("INSERT INTO strip VALUES (?, ?, ?, ?, ?, ?)", rows.strips)
            self._db.execute("INSERT INTO tile VALUES (?, ?, ?, ?, ?, ?, ?)", rows.tile)

    def totals(self) -> dict[int, int]:
        return dict(self._query("SELECT number, total FROM tile"))

    def count_bytes(self) -> int:
        return self._query("SELECT max(bytes) FROM strip")[0][0]

    def histogram(self) -> Ints:
        with self._lock:
            rows = self._db.execute("SELECT histogram FROM tile")
            return np.asarray(sum(np.frombuffer(data, "<i8") for (data,) in rows))

    def band(self, top: int, end: int) -> list[Strips]:
        rows = self._query("SELECT * FROM strip WHERE top >= ? AND top < ?", top, end)
        if not rows:
            return []
        table = np.array([(*row[:START], 0) for row in rows], np.int64)
        data = np.empty(Strips.laid_out(table, self.canvas.layers), np.uint8)
        for start, (*_, blob) in zip(table[:, START].tolist(), rows, strict=True):
            counts = isal_zlib.decompress(blob) if self.encoder.compress else blob
            data[start : start + len(counts)] = np.frombuffer(counts, np.uint8)
        return [Strips(table, Kept(data), self.canvas.layers)]

    def preview(self) -> Array:
        """The largest count in each block of the tiles so far."""
        block, (width, height) = self.encoder.block, self.canvas.size
        counts = np.zeros((-(-height // block), -(-width // block)), np.uint64)
        for top, left, rows, data in self._query("SELECT top, left, height, thumbnail FROM tile"):
            small = np.frombuffer(data, np.uint64).reshape(rows, -1)
            _raise_window(counts[top // block :, left // block :], small)
        return counts
