"""Jobs as google.longrunning operations (AIP-151), and following a job as it changes."""

import asyncio
import math
import time
from collections.abc import AsyncGenerator
from contextlib import aclosing

from google.longrunning import operations_pb2
from google.protobuf.empty_pb2 import Empty

from memifs._core.errors import InputError, UnavailableError
from memifs._core.results import Job
from memifs._core.wire import status_message
from memifs.v1 import render_pb2
from memifs_service.jobs.records import Record, error_in
from memifs_service.jobs.runner import Runner
from memifs_service.rpc.services.messages import to_message
from memifs_service.rpc.services.paging import key_in, page_size, page_token
from memifs_service.rpc.services.resources import Resources

_PREFIX = "operations/"
_POLL_SECONDS = 0.1  # often enough for a smooth progress bar
_LONGEST_NUMBER = 18  # digits of a job's number, which SQLite holds in 63 bits


def operation_of(runner: Runner, record: Record) -> operations_pb2.Operation:
    job = to_message(render_pb2.Job, runner.describe(record))
    operation = operations_pb2.Operation(name=_PREFIX + record.id, done=record.state != "queued")
    operation.metadata.Pack(job)
    if record.state == "done":
        operation.response.Pack(job)
    elif operation.done:
        operation.error.CopyFrom(status_message(error_in(record.outcome), job=record.id))
    return operation


async def record_of(resources: Resources, job_id: str) -> Record:
    jobs = resources.runner.jobs
    return jobs.held(job_id) or await resources.database.run(lambda: jobs.get(job_id))


async def changes(
    resources: Resources, job_id: str, seconds: float = math.inf
) -> AsyncGenerator[tuple[Record, Job], None]:
    """The job whenever it has moved on, until it ends or the time is up."""
    told, until = None, time.monotonic() + seconds
    with resources.watchers.counting():
        while True:
            record = await record_of(resources, job_id)
            if (job := resources.runner.describe(record)) != told:
                yield record, (told := job)
            if record.state != "queued" or time.monotonic() >= until:
                return
            if resources.stopping.is_set():
                raise UnavailableError("the server is stopping; the job goes on when it is back")
            pause = resources.watchers.pause(_POLL_SECONDS)
            await asyncio.sleep(min(pause, until - time.monotonic()))


async def final_record(resources: Resources, job_id: str, seconds: float = math.inf) -> Record:
    """Once the job has ended, or the time is up."""
    async with aclosing(changes(resources, job_id, seconds)) as states:
        async for state in states:
            record = state[0]
    return record


class Operations:
    """The servicer of google.longrunning.Operations."""

    def __init__(self, resources: Resources) -> None:
        self._resources, self._runner = resources, resources.runner

    async def GetOperation(
        self, request: operations_pb2.GetOperationRequest
    ) -> operations_pb2.Operation:
        record = await record_of(self._resources, request.name.removeprefix(_PREFIX))
        return operation_of(self._runner, record)

    async def ListOperations(
        self, request: operations_pb2.ListOperationsRequest
    ) -> operations_pb2.ListOperationsResponse:
        size, after = page_size(request.page_size), key_in(request.page_token, "operations") or "0"
        if request.filter or not (after.isdecimal() and len(after) <= _LONGEST_NUMBER):
            raise InputError(
                "operations cannot be filtered, and a page token must come from a page"
            )

        def page() -> operations_pb2.ListOperationsResponse:
            found = self._runner.jobs.page(int(after), size + 1)
            has_more = len(found) > size
            return operations_pb2.ListOperationsResponse(
                operations=[operation_of(self._runner, record) for record in found[:size]],
                next_page_token=page_token("operations", found[-2].number) if has_more else "",
            )

        return await self._resources.database.run(page)

    async def CancelOperation(self, request: operations_pb2.CancelOperationRequest) -> Empty:
        job_id = request.name.removeprefix(_PREFIX)
        await self._resources.database.run(lambda: self._runner.cancel(job_id))
        return Empty()

    async def DeleteOperation(self, request: operations_pb2.DeleteOperationRequest) -> Empty:
        """It cancels too, against its definition, because released programs rely on that."""
        job_id = request.name.removeprefix(_PREFIX)
        await self._resources.database.run(lambda: self._runner.cancel(job_id))
        await self._resources.database.run(lambda: self._runner.jobs.delete(job_id))
        return Empty()

    async def WaitOperation(
        self, request: operations_pb2.WaitOperationRequest
    ) -> operations_pb2.Operation:
        timeout = request.timeout
        seconds = timeout.seconds + timeout.nanos / 1e9 if request.HasField("timeout") else math.inf
        record = await final_record(self._resources, request.name.removeprefix(_PREFIX), seconds)
        return operation_of(self._runner, record)
