"""The counts of a large picture or a job, in a SQLite file, with a checksum on every row."""

from __future__ import annotations

import sqlite3
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from threading import Lock
from typing import Any

import numpy as np
from isal import isal_zlib

from memifs_service.arrays import Array, Ints
from memifs_service.backends.backend import Kept
from memifs_service.backends.calls.shade import START, STRIP_ROWS
from memifs_service.cancellation import checkpoint
from memifs_service.errors import DamagedError
from memifs_service.pictures.aggregate import Aggregate
from memifs_service.pictures.canvas import Canvas, Tile
from memifs_service.pictures.strips import PaintedTile, Strips

_PREVIEW_SIDE = 256
_UNCOMPRESSED = 1 << 28  # counters. Compressing takes as long as painting, so only spares a disk.
_PAGE_BYTES = 32768  # strips are long, and large pages make fewer writes of them
# A tile's `strips` lists the top, left and checksum of each, and its own checksum covers that list.
_SCHEMA = """
CREATE TABLE IF NOT EXISTS tile (number INTEGER PRIMARY KEY, total INTEGER, histogram BLOB,
                                 top INTEGER, left INTEGER, height INTEGER, thumbnail BLOB,
                                 strips BLOB, checksum INTEGER);
CREATE TABLE IF NOT EXISTS strip (top INTEGER, left INTEGER, rows INTEGER, width INTEGER,
                                  bytes INTEGER, counts BLOB, PRIMARY KEY (top, left));
"""
_TileRow = tuple[int, int, bytes, int, int, int, bytes]
_StripRow = tuple[int, int, int, int, int, bytes]
# Most of SQLite's operational errors are the disk's. These mean a changed schema, or a cut file.
_SIGNS_OF_DAMAGE = ("SQLITE_ERROR", "SQLITE_IOERR_SHORT_READ", "SQLITE_READONLY")
_DAMAGED = "some of the stored tiles are damaged"


@dataclass(frozen=True)
class TileRows:
    """A painted tile as the rows of the two tables."""

    tile: _TileRow
    strips: list[_StripRow]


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


def _checksum(row: Sequence[object]) -> int:
    """CRC-32 of a row as it was read, whatever damage has made of its values."""
    total = 0
    for value in row:
        total = isal_zlib.crc32(value if isinstance(value, bytes) else b"%r," % value, total)
    return int(total)


class StoredAggregate(Aggregate):
    """A tile is written in one transaction, so a job that is killed finds each whole or absent.

    A `durable` one has a preview, and starts from the sound tiles that its file has. All but the
    strips is then held in memory, so the strips are all that must be checked again as they are
    read. Any method may raise DamagedError, after which a new aggregate on the file lacks what was
    bad.
    """

    def __init__(self, canvas: Canvas, path: Path, *, durable: bool = False) -> None:
        self.canvas, self._path, self._lock = canvas, path, Lock()
        block = -(-max(canvas.size) // _PREVIEW_SIDE) if durable else 0
        self.encoder = TileEncoder(canvas.counters > _UNCOMPRESSED, block)
        self._totals: dict[int, int] = {}
        self._histograms: list[Ints] = []  # their sum so far, once there is one
        self._checksums: defaultdict[int, dict[int, int]] = defaultdict(dict)  # by top, then left
        self._count_bytes = 1
        self._preview = np.zeros([-(-n // block) if block else 0 for n in canvas.size[::-1]], "u8")
        self._db = sqlite3.connect(path, check_same_thread=False)
        self._db.text_factory = bytes  # damage can make text of anything
        try:
            with self._connection() as db:
                db.execute(f"PRAGMA page_size = {_PAGE_BYTES}")
                # The lock is never given up, so no memory is shared through a file. A damaged
                # file of that kind could crash the process.
                db.execute("PRAGMA locking_mode = EXCLUSIVE")
                db.execute("PRAGMA journal_mode = " + ("WAL" if durable else "OFF"))
                db.execute("PRAGMA synchronous = " + ("NORMAL" if durable else "OFF"))
                db.executescript(_SCHEMA)
            self._restore()
        except BaseException:
            self.close()
            raise

    @contextmanager
    def _connection(self) -> Iterator[sqlite3.Connection]:
        """One transaction. A file that SQLite finds unsound is removed, with all its tiles."""
        try:
            with self._lock, self._db:
                yield self._db
        except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
            name = getattr(error, "sqlite_errorname", "")
            if isinstance(error, sqlite3.OperationalError) and name not in _SIGNS_OF_DAMAGE:
                raise
            for each in self._path.parent.glob(self._path.name + "*"):
                each.unlink(missing_ok=True)
            raise DamagedError(_DAMAGED) from error

    def close(self) -> None:
        with self._lock:
            self._db.close()

    def _restore(self) -> None:
        """Take in each tile that passes its checksums, and remove all else."""
        with self._connection() as db:
            numbers = db.execute("SELECT number FROM tile").fetchall()
            # With a bad index, a strip could be found here and yet be missed in its band.
            if db.execute("PRAGMA integrity_check(1)").fetchall() != [(b"ok",)]:
                raise sqlite3.DatabaseError
        for number in numbers:
            checkpoint()
            with self._connection() as db:
                row = db.execute("SELECT * FROM tile WHERE number = ?", number).fetchone()
                if not (row and self._restored(db, row)):
                    db.execute("DELETE FROM tile WHERE number = ?", number)
        with self._connection() as db:
            places = db.execute("SELECT top, left FROM strip").fetchall()
            strays = [(top, left) for top, left in places if left not in self._checksums[top]]
            db.executemany("DELETE FROM strip WHERE top = ? AND left = ?", strays)

    def _restored(self, db: sqlite3.Connection, row: Sequence[Any]) -> bool:
        if _checksum(row[:-1]) != row[-1]:
            return False
        listed, strips = np.frombuffer(row[-2], "<i8").reshape(-1, 3).tolist(), []
        for *place, checksum in listed:
            found = db.execute("SELECT * FROM strip WHERE top = ? AND left = ?", place).fetchone()
            if not found or _checksum(found) != checksum:
                return False
            strips.append(found)
        self._take_in(TileRows(tuple(row[:-2]), strips), listed)
        return True

    def _take_in(self, rows: TileRows, listed: list[list[int]]) -> None:
        number, total, histogram, top, left, height, thumbnail = rows.tile
        self._histograms = [sum(self._histograms, np.frombuffer(histogram, "<i8"))]
        self._count_bytes = max([self._count_bytes, *(each[4] for each in rows.strips)])
        for strip_top, strip_left, checksum in listed:
            self._checksums[strip_top][strip_left] = checksum
        if block := self.encoder.block:
            small = np.frombuffer(thumbnail, np.uint64).reshape(height, -1)
            _raise_window(self._preview[top // block :, left // block :], small)
        self._totals[number] = total

    def add(self, painted: PaintedTile) -> None:
        self.insert(self.encoder(painted))

    def insert(self, rows: TileRows) -> None:
        listed = [[*strip[:2], _checksum(strip)] for strip in rows.strips]
        row = (*rows.tile, np.array(listed, "<i8").tobytes())
        with self._connection() as db:
            db.executemany("INSERT INTO strip VALUES (?, ?, ?, ?, ?, ?)", rows.strips)
            db.execute(
                "INSERT INTO tile VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", (*row, _checksum(row))
            )
        with self._lock:
            self._take_in(rows, listed)

    def totals(self) -> dict[int, int]:
        return self._totals.copy()

    def count_bytes(self) -> int:
        return self._count_bytes

    def histogram(self) -> Ints:
        return self._histograms[0]

    def band(self, top: int, end: int) -> list[Strips]:
        with self._connection() as db:
            rows = db.execute(
                "SELECT * FROM strip WHERE top >= ? AND top < ?", (top, end)
            ).fetchall()
        expected = [
            checksum
            for each in range(top, end, STRIP_ROWS)
            for checksum in self._checksums.get(each, {}).values()
        ]
        if sorted(map(_checksum, rows)) != sorted(expected):
            raise DamagedError(_DAMAGED)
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
        return self._preview.copy()
