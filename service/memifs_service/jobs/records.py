"""The record of jobs. A job's row is written before it is acknowledged, and when it ends."""

from __future__ import annotations

import json
import secrets
import shutil
import sqlite3
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from threading import Lock
from typing import Any

from memifs._core import errors
from memifs._core.errors import InputError, MemifsError, NotFoundError, UnavailableError, quoted
from memifs._core.model import Model, read_model
from memifs._core.options import RenderOptions
from memifs_service.cancellation import checkpoint
from memifs_service.storage.folder import Folder
from memifs_service.storage.models import content_of

MOST_WAITING = 100  # jobs run one at a time, so a longer queue would only hide a stuck caller


def with_tuples(data: dict[str, Any]) -> dict[str, Any]:
    """The fields of a frozen dataclass, from the JSON that turned its tuples into lists."""
    return {key: tuple(value) if isinstance(value, list) else value for key, value in data.items()}


@dataclass(frozen=True)
class Record:
    """`state` is queued until the job ends. `outcome` then holds its report or its error."""

    number: int
    id: str
    options: RenderOptions
    state: str
    outcome: dict[str, Any]


class Jobs:
    """The table of jobs, and each job's folder."""

    def __init__(self, folder: Folder) -> None:
        self._folder, self._adding = folder, Lock()
        self._unwritten: dict[str, tuple[str, dict[str, Any]]] = {}  # endings that met a full disk

    def folder_of(self, job_id: str) -> Path:
        return self._folder.jobs / job_id

    def _select(self, where: str, *values: object) -> list[Record]:
        rows = self._folder.query(
            f"SELECT number, id, options, state, outcome FROM job WHERE {where}", *values
        )
        return [
            Record(
                number,
                name,
                RenderOptions(**with_tuples(json.loads(options))),
                *self._unwritten.get(name, (state, json.loads(outcome))),
            )
            for number, name, options, state, outcome in rows
        ]

    def get(self, job_id: str) -> Record:
        if not (found := self._select("id = ?", job_id)):
            raise NotFoundError(f"the server has no job with the id {quoted(job_id)}")
        return found[0]

    def page(self, after: int, count: int) -> list[Record]:
        return self._select("number > ? ORDER BY number LIMIT ?", after, count)

    def waiting(self) -> list[Record]:
        return [
            job for job in self._select("state = 'queued' ORDER BY number") if job.state == "queued"
        ]

    def model_of(self, job_id: str) -> Model:
        self.get(job_id)
        return read_model(
            json.loads(self._folder.query("SELECT model FROM job WHERE id = ?", job_id)[0][0]),
            checkpoint,
        )

    def add(
        self,
        request_id: str,
        request_hash: str,
        validated: Callable[[], tuple[Model, RenderOptions]],
    ) -> Record:
        """Record a job, or find the one that was recorded under the same `request_id` (AIP-155).

        `validated` refuses a bad request, and gives a good one's model and complete options.
        """
        if known := self._repeat_of(request_id, request_hash):
            return known
        model, options = validated()
        job_id, content = "j" + secrets.token_hex(8), content_of(model)
        with self._adding:
            if known := self._repeat_of(request_id, request_hash):
                return known
            if len(self.waiting()) >= MOST_WAITING:
                raise UnavailableError(
                    f"the limit 'waiting_jobs', {MOST_WAITING}, has been reached"
                )
            self._folder.check_room(len(content))
            row = (job_id, request_id or None, request_hash, json.dumps(asdict(options)), content)
            self._folder.query(
                "INSERT INTO job VALUES (NULL, ?, ?, ?, ?, 'queued', '{}', NULL, ?)", *row
            )
        return self.get(job_id)

    def _repeat_of(self, request_id: str, request_hash: str) -> Record | None:
        for job_id, known in self._folder.query(
            "SELECT id, request_hash FROM job WHERE request_id = ?", request_id
        ):
            if known != request_hash:
                raise InputError(
                    f"the request id {quoted(request_id)} was used for another request"
                )
            return self.get(job_id)
        return None

    def end(self, job_id: str, state: str, outcome: dict[str, Any]) -> None:
        """Does nothing to a job that has already ended."""
        try:
            sql = (
                "UPDATE job SET state = ?, outcome = ?, ended = ? WHERE id = ? AND state = 'queued'"
            )
            self._folder.query(sql, state, json.dumps(outcome), time.time(), job_id)
            self._unwritten.pop(job_id, None)
        except sqlite3.OperationalError:
            self._unwritten.setdefault(job_id, (state, outcome))

    def remove_files(self, job_id: str) -> None:
        shutil.rmtree(self.folder_of(job_id), ignore_errors=True)

    def delete(self, job_id: str) -> None:
        self.remove_files(self.get(job_id).id)  # first, since a full disk leaves SQLite no journal
        self._folder.query("DELETE FROM job WHERE id = ?", job_id)

    def expire(self, seconds: float) -> None:
        """Remove the jobs that ended so long ago, and any files that a crash left behind."""
        for job_id, ending in list(self._unwritten.items()):
            self.end(job_id, *ending)
        self._folder.query("DELETE FROM job WHERE ended < ?", time.time() - seconds)
        present = {path.name for path in self._folder.jobs.iterdir()}
        wanted = self._folder.query("SELECT id FROM job WHERE state IN ('queued', 'done')")
        for job_id in present - {name for (name,) in wanted}:
            self.remove_files(job_id)


def error_name(error: MemifsError) -> str:
    """How a job's record keeps the kind of its error."""
    return type(error).__name__


def error_from_name(name: str, message: str) -> MemifsError:
    """The inverse of `error_name`."""
    kind: type[MemifsError] = getattr(errors, name, MemifsError)
    return kind(message)
