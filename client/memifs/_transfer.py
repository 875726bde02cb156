"""Getting a render's bytes: from a stream, or from a job, across restarts of either end."""

import hashlib
import io
import os
import re
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from google.longrunning import operations_pb2
from numpy.typing import NDArray

from memifs._connection import PATIENCE, Connection, retrying
from memifs._core.errors import InputError, MemifsError, UnavailableError
from memifs._core.files import replacing, writing
from memifs._core.results import Job, RenderReport
from memifs._core.wire import error_from_status, from_message
from memifs.v1 import render_pb2

Progress = Callable[[float], None]
_JOB_PATIENCE = 300.0  # seconds to wait for a server to come back
_PART_NAME_DIGITS = 16  # of the SHA-256, which tell one unfinished download from another
_TILE_NAME = re.compile(r"image_files/(\d+/\d+_\d+\.png)")


def receive(
    connection: Connection,
    request: render_pb2.RenderRequest,
    file: IO[bytes],
    progress: Progress | None,
) -> RenderReport:
    """Render into `file`. If the server goes away and comes back, start again."""

    def attempt(_: object) -> RenderReport:
        file.seek(0)
        file.truncate()
        for response in connection.stream(connection.service.Render, request):
            file.write(response.data)
            if progress and response.HasField("progress"):
                progress(response.progress)
        return from_message(RenderReport, response.report)

    return retrying(attempt, PATIENCE)


def array_in(npy: io.BytesIO) -> NDArray[Any]:
    """The array of a .npy file in memory, on the same bytes. `np.load` would copy them."""
    npy.seek(0)
    if np.lib.format.read_magic(npy) != (1, 0):
        npy.seek(0)
        return np.load(npy)
    shape, by_columns, kind = np.lib.format.read_array_header_1_0(npy)
    values = np.frombuffer(npy.getbuffer(), kind, offset=npy.tell())
    return values.reshape(shape, order="F" if by_columns else "C")


@contextmanager
def output(path: Path, form: str) -> Iterator[IO[bytes]]:
    """A file whose content becomes `path` if all goes well."""
    if form == "dzi":
        with writing(path), tempfile.TemporaryFile(dir=path.parent) as archive:
            yield archive
            _unpack(archive, path)
    else:
        with replacing(path) as file:
            yield file


def _unpack(source: IO[bytes] | Path, path: Path) -> None:
    """Only names of the expected form are taken from the archive, and only tiles are replaced."""
    import zipfile

    folder = path.with_name(path.stem + "_files")
    with zipfile.ZipFile(source) as archive:
        for stale in folder.glob("*/*.png"):
            if _TILE_NAME.fullmatch(f"image_files/{stale.parent.name}/{stale.name}"):
                stale.unlink()
        for name in archive.namelist():
            if tile := _TILE_NAME.fullmatch(name):
                (folder / tile[1]).parent.mkdir(parents=True, exist_ok=True)
                (folder / tile[1]).write_bytes(archive.read(name))
        with replacing(path) as file, archive.open("image.dzi") as index:
            shutil.copyfileobj(index, file)


def job_of(operation: operations_pb2.Operation) -> Job:
    return from_message(Job, render_pb2.Job.FromString(operation.metadata.value))


def operation(connection: Connection, job_id: str) -> operations_pb2.Operation:
    request = operations_pb2.GetOperationRequest(name=f"operations/{job_id}")
    return connection.call(connection.operations.GetOperation, request)


def watch(
    connection: Connection, job_id: str, observe: Callable[[Job], None] | None, preview: bool
) -> Job:
    """Follow a job to its end. A server that has once answered is given time to restart."""

    def attempt(alive: Callable[[], None]) -> Job:
        request = render_pb2.WatchJobRequest(id=job_id, preview=preview)
        for message in connection.stream(connection.service.WatchJob, request, timed=False):
            alive()
            job = from_message(Job, message)
            if observe:
                observe(job)
            if job.state not in ("queued", "running"):
                return job
        raise UnavailableError("the server stopped before the job ended")

    job = retrying(attempt, _JOB_PATIENCE, PATIENCE)
    if job.state != "done":
        raise error_from_status(operation(connection, job_id).error)
    return job


def download(connection: Connection, job: Job, path: Path) -> None:
    """What has arrived is kept beside `path`, and a later call goes on from there."""
    if not re.fullmatch(r"[0-9a-f]{64}", job.sha256):
        raise InputError(f"the job is {job.state}, so it has no file")
    part = path.with_name(f".{job.sha256[:_PART_NAME_DIGITS]}.part")
    with writing(path):
        with part.open("a+b") as file:
            _append_the_rest(connection, job, file)
            file.seek(0)
            is_whole = hashlib.file_digest(file, "sha256").hexdigest() == job.sha256
        # Only now, since Windows neither moves nor removes an open file.
        if not is_whole:
            part.unlink()
            raise MemifsError("the download was damaged, and has been discarded; try again")
        if job.format == "dzi":
            _unpack(part, path)
            part.unlink()
        else:
            os.replace(part, path)


def _append_the_rest(connection: Connection, job: Job, file: IO[bytes]) -> None:
    def attempt(alive: Callable[[], None]) -> None:
        request = render_pb2.DownloadJobRequest(id=job.id, offset=min(file.tell(), job.size_bytes))
        for response in connection.stream(connection.service.DownloadJob, request, timed=False):
            file.write(response.data)
            alive()

    retrying(attempt, _JOB_PATIENCE)
