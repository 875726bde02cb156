"""The data folder: its lock, its parts and its allowance of space."""

import fcntl
import math
import os
import shutil
import sqlite3
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import mkdtemp

from memifs._core.errors import InputError, StorageError, with_facts
from memifs_service.storage.database import Database

LOCK_NAME = "memifs.lock"
_MEASURE_SECONDS = 0.5  # walking the folder for each tile would cost more than painting it
_BLOCK_BYTES = 512  # the unit of st_blocks, which leaves out the holes of a sparse file


@dataclass(frozen=True)
class Usage:
    """Bytes on the disk. `jobs` has those of each job's folder, by its name."""

    database: int
    scratch: int
    jobs: dict[str, int]

    @property
    def total(self) -> int:
        return self.database + self.scratch + sum(self.jobs.values())


class AllowanceError(StorageError):
    """`usage` says who held the space at that moment."""

    def __init__(self, text: str, usage: Usage) -> None:
        super().__init__(text)
        self.usage = usage


class Folder:
    """One server at a time holds a folder. The lock ends with the process, however that ends."""

    def __init__(self, path: Path, allowance: int, *, durable: bool = True) -> None:
        self.path, self.allowance = path, allowance
        self.jobs, self.scratch = path / "memifs-jobs", path / "memifs-scratch"
        self._measured, self._used = -math.inf, 0
        try:
            path.mkdir(0o700, parents=True, exist_ok=True)
            self._lock_file = (path / LOCK_NAME).open("w")
        except OSError as error:
            raise InputError(f"cannot use the data folder {path}: {error.strerror}") from None
        try:
            fcntl.flock(self._lock_file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            has_jobs = self.jobs.is_dir() and any(self.jobs.iterdir())
            self.database = Database(path / "memifs.db", durable=durable, has_jobs=has_jobs)
        except (BlockingIOError, sqlite3.Error, InputError) as error:
            self._lock_file.close()
            cause = "another server is using it" if isinstance(error, BlockingIOError) else error
            raise InputError(f"cannot use the data folder {path}: {cause}") from None
        shutil.rmtree(self.scratch, ignore_errors=True)
        self.scratch.mkdir()
        self.jobs.mkdir(exist_ok=True)

    def close(self) -> None:
        self.database.close()
        shutil.rmtree(self.scratch, ignore_errors=True)
        self._lock_file.close()

    def new_scratch_folder(self) -> Path:
        self.scratch.mkdir(exist_ok=True)
        return Path(mkdtemp(prefix="r", dir=self.scratch))

    def check_room(self, more: int = 0, *, afresh: bool = False) -> None:
        """Call it as files grow. The folder is measured twice a second, and before any refusal."""
        is_stale = afresh or time.monotonic() > self._measured + _MEASURE_SECONDS
        if is_stale or self._used + more > self.allowance:
            usage = self.usage()
            self._used, self._measured = usage.total, time.monotonic()
            if (needed := usage.total + more) > self.allowance:
                text = (
                    f"the server's storage is full: this needs {needed:,} bytes in all, "
                    f"and the limit 'storage_bytes' is {self.allowance:,}"
                )
                facts = {"limit": "storage_bytes", "maximum": self.allowance, "needed": needed}
                raise with_facts(AllowanceError(text, usage), **facts)
        self._used += more

    def usage(self) -> Usage:
        jobs = {each.name: bytes_in(each) for each in self.jobs.glob("*")}
        return Usage((self.path / "memifs.db").stat().st_size, bytes_in(self.scratch), jobs)


def bytes_in(folder: Path) -> int:
    return sum(_BLOCK_BYTES * each.st_blocks for each in files_in(folder))


def files_in(top: Path) -> Iterator[os.stat_result]:
    for folder, _, names in os.walk(top):
        for name in names:
            with suppress(FileNotFoundError):
                yield os.stat(os.path.join(folder, name))
