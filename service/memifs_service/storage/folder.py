"""The data folder: its lock, its database, its format version and its allowance of space."""

import fcntl
import math
import os
import shutil
import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import RLock
from typing import Any

from memifs._core.errors import InputError, StorageError

FORMAT_VERSION = 1
_SCHEMA = f"""
BEGIN;
CREATE TABLE model (id TEXT PRIMARY KEY, name TEXT, maps INTEGER, content TEXT);
CREATE TABLE job (
    number INTEGER PRIMARY KEY AUTOINCREMENT, id TEXT UNIQUE, request_id TEXT UNIQUE,
    request_hash TEXT, options TEXT, state TEXT, outcome TEXT, ended REAL, model TEXT
);
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""
_MEASURE_SECONDS = 0.5  # walking the folder for each tile would cost more than painting it
_BLOCK_BYTES = 512  # the unit of st_blocks, which leaves out the holes of a sparse file


class Folder:
    """One server at a time holds a folder. The lock ends with the process, however that ends."""

    def __init__(self, path: Path, allowance: int, *, durable: bool = True) -> None:
        self._path, self._allowance = path, allowance
        self.jobs, self.scratch = path / "memifs-jobs", path / "memifs-scratch"
        self._lock, self._measured, self._used = RLock(), -math.inf, 0
        try:
            path.mkdir(0o700, parents=True, exist_ok=True)
            self._lock_file = (path / "memifs.lock").open("w")
        except OSError as error:
            raise InputError(f"cannot use the data folder {path}: {error.strerror}") from None
        try:
            fcntl.flock(self._lock_file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            self._db = self._open(durable)
        except (BlockingIOError, sqlite3.Error, InputError) as error:
            self._lock_file.close()
            cause = "another server is using it" if isinstance(error, BlockingIOError) else error
            raise InputError(f"cannot use the data folder {path}: {cause}") from None
        shutil.rmtree(self.scratch, ignore_errors=True)
        self.scratch.mkdir()
        self.jobs.mkdir(exist_ok=True)

    def _open(self, durable: bool) -> sqlite3.Connection:
        db = sqlite3.connect(
            self._path / "memifs.db", check_same_thread=False, isolation_level=None
        )
        # A commit deletes its journal, and only EXTRA forces that onto the disk too.
        db.execute("PRAGMA synchronous = " + ("EXTRA" if durable else "OFF"))
        (version,) = db.execute("PRAGMA user_version").fetchone()
        if version > FORMAT_VERSION:
            db.close()
            raise InputError(
                f"it has format version {version}, and this memifs reads version {FORMAT_VERSION}"
            )
        if not version and self.jobs.is_dir() and any(self.jobs.iterdir()):
            db.close()
            raise InputError(
                f"memifs.db is empty or missing, but {self.jobs.name} holds jobs' files; "
                "restore the database, or move those files away"
            )
        if not version:
            db.execute("PRAGMA auto_vacuum = FULL")  # so that deleting frees the allowance
            db.executescript(_SCHEMA)
        return db

    def close(self) -> None:
        with self._lock:
            self._db.close()
        shutil.rmtree(self.scratch, ignore_errors=True)
        self._lock_file.close()

    def query(self, sql: str, *values: object) -> list[Any]:
        """Each statement is a transaction, and is on the disk when this returns."""
        with self._lock:
            return self._db.execute(sql, values).fetchall()

    @contextmanager
    def temporary(self) -> Iterator[Path]:
        with TemporaryDirectory(dir=self.scratch) as name:
            yield Path(name)

    def check_room(self, more: int = 0, *, afresh: bool = False) -> None:
        """Call it as files grow. The folder is measured twice a second, and before any refusal."""
        is_stale = afresh or time.monotonic() > self._measured + _MEASURE_SECONDS
        if is_stale or self._used + more > self._allowance:
            self._used, self._measured = self._size(), time.monotonic()
        if self._used + more > self._allowance:
            raise StorageError(
                f"the server's storage is full: this needs {self._used + more:,} bytes in all, "
                f"and the limit 'storage_bytes' is {self._allowance:,}"
            )

    def _size(self) -> int:
        total = (self._path / "memifs.db").stat().st_size
        for top in self.jobs, self.scratch:
            for folder, _, names in os.walk(top):
                for name in names:
                    with suppress(FileNotFoundError):
                        total += _BLOCK_BYTES * os.stat(os.path.join(folder, name)).st_blocks
        return total
