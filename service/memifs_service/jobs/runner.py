"""Runs jobs one at a time, oldest first, and goes on from whatever tiles a job already has."""

from __future__ import annotations

import hashlib
import logging
import os
import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from threading import Event, Thread
from typing import TYPE_CHECKING

from memifs._core.errors import CancelledError, MemifsError
from memifs._core.results import Job, RenderReport
from memifs_service.backends.backend import DeviceLostError
from memifs_service.cancellation import checkpoint, stopping_when
from memifs_service.errors import as_client_error
from memifs_service.jobs.records import Jobs, Record, error_name, with_tuples
from memifs_service.jobs.renderer import Renderer
from memifs_service.storage.models import Models

if TYPE_CHECKING:
    from memifs_service.pictures.aggregate import StoredAggregate

_log = logging.getLogger("memifs")
_HASH_BLOCK = 1 << 22  # bytes between checkpoints: some milliseconds of SHA-256
_STALLED_SECONDS = 1  # a job that waits for a GPU goes on this soon after a worker brings one


@dataclass
class _Running:
    """The job in hand. It is `abandoned` once a client has cancelled it."""

    id: str
    progress: float = 0.0
    aggregate: StoredAggregate | None = None
    abandoned: bool = False


class Runner:
    """The thread that runs the jobs. `count_samples` is told of each finished job's samples.

    `is_stalled` says that some job cannot go on until a GPU that has failed is restarted.
    """

    def __init__(
        self, jobs: Jobs, models: Models, renderer: Renderer, count_samples: Callable[[int], None]
    ) -> None:
        self.jobs, self.is_stalled = jobs, False
        self._models = models
        self._renderer = renderer
        self._count_samples = count_samples
        self._running: _Running | None = None
        self._work, self._stopping = Event(), Event()
        self._thread = Thread(target=self._loop, name="jobs", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def wake(self) -> None:
        self._work.set()

    def stop(self) -> None:
        """A running job stays in the queue, with its finished tiles."""
        self._stopping.set()
        self.wake()
        self._thread.join()

    def cancel(self, job_id: str) -> None:
        self._fail(self.jobs.get(job_id).id, CancelledError("the job was cancelled"))
        if (running := self._running) and running.id == job_id:
            running.abandoned = True
        elif self.jobs.get(job_id).state != "done":
            self.jobs.remove_files(job_id)

    def result_of(self, job_id: str) -> Path:
        return self.jobs.folder_of(job_id) / "result"

    def describe(self, record: Record, *, with_preview: bool = False) -> Job:
        """What a client is told. Only the runner knows which queued job is in fact running."""
        if record.state == "done":
            return self._describe_done(record, with_preview)
        form, running = record.options.format, self._running
        if record.state != "queued" or not running or running.id != record.id:
            return Job(record.id, record.state, 0.0, form, error=record.outcome.get("error", ""))
        picture = None
        if with_preview and (aggregate := running.aggregate):
            from memifs_service.pictures.encode import preview

            picture = preview(aggregate.preview(), record.options)
        return Job(record.id, "running", running.progress, form, preview=picture)

    def _describe_done(self, record: Record, with_preview: bool) -> Job:
        picture = None
        if with_preview:
            with suppress(OSError):
                picture = self.result_of(record.id).with_name("preview.png").read_bytes()
        return Job(
            id=record.id,
            state="done",
            progress=1.0,
            format=record.options.format,
            size_bytes=record.outcome["bytes"],
            sha256=record.outcome["sha256"],
            report=RenderReport(**with_tuples(record.outcome["report"])),
            preview=picture,
        )

    def _fail(self, job_id: str, error: MemifsError) -> None:
        state = "cancelled" if isinstance(error, CancelledError) else "failed"
        self.jobs.end(job_id, state, {"error": str(error), "kind": error_name(error)})

    def _loop(self) -> None:
        while not self._stopping.is_set():
            self._work.clear()
            waiting = self.jobs.waiting()
            ready = [job for job in waiting if not self._renderer.lacks_gpu_for(job.options)]
            self.is_stalled = len(ready) < len(waiting)
            if ready:
                self._attempt(ready[0])
            else:
                self._work.wait(_STALLED_SECONDS if self.is_stalled else None)

    def _attempt(self, record: Record) -> None:
        """Run a job, and record its failure, unless the server or its GPU is what stopped."""
        running = self._running = _Running(record.id)
        try:
            with stopping_when(lambda: running.abandoned or self._stopping.is_set()):
                if self.jobs.get(record.id).state == "queued":
                    self._run(record, running)
        except Exception as failure:
            is_lost = isinstance(failure, DeviceLostError)
            if is_lost:
                fields = {"job": record.id, "error": str(failure)}
                _log.warning("job interrupted", extra={"fields": fields})
            if running.abandoned or not (self._stopping.is_set() or is_lost):
                self.jobs.remove_files(record.id)  # first, to make room for the record
                self._fail(record.id, error := as_client_error(failure))
                _log.warning(
                    "job failed", extra={"fields": {"job": record.id, "error": str(error)}}
                )
        finally:
            self._running = None

    def _run(self, record: Record, running: _Running) -> None:
        from memifs_service.pictures.aggregate import StoredAggregate
        from memifs_service.pictures.encode import preview
        from memifs_service.rendering.render import Render

        renderer, folder, began = self._renderer, self.jobs.folder_of(record.id), time.monotonic()
        backend, note = renderer.backend_for(record.options)
        render = Render.of(
            self._models.compile(self.jobs.model_of(record.id)), record.options, backend
        )
        # Tiles from another plan, such as an older release's, would not fit with new ones.
        tiles = folder / f"tiles-{render.plan.fingerprint()}.db"
        if not tiles.exists():
            self.jobs.remove_files(record.id)
            folder.mkdir()
        result = self.result_of(record.id)
        with closing(StoredAggregate(render.plan.canvas, tiles, durable=True)) as aggregate:
            _log.info(
                "job started",
                extra={"fields": {"job": record.id, "tiles_kept": len(aggregate.totals())}},
            )
            running.aggregate = aggregate
            for done in renderer.write(render, aggregate, result):
                running.progress = done
            renderer.folder.check_room(afresh=True)
            report = render.report(aggregate, note)
            result.with_name("preview.png").write_bytes(
                preview(aggregate.preview(), record.options)
            )
            outcome = {
                "report": asdict(report),
                "bytes": result.stat().st_size,
                "sha256": _sync_and_hash(result),
            }
            self.jobs.end(record.id, "done", outcome)
        for path in folder.glob("tiles-*"):
            path.unlink(missing_ok=True)
        self._count_samples(report.samples)
        _log.info(
            "job done",
            extra={"fields": {"job": record.id, "seconds": round(time.monotonic() - began, 3)}},
        )


def _sync_and_hash(path: Path) -> str:
    """Force the file and its name onto the disk, and give its SHA-256."""
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while block := file.read(_HASH_BLOCK):
            checkpoint()
            digest.update(block)
    for each in path, path.parent, path.parent.parent:
        descriptor = os.open(each, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    return digest.hexdigest()
