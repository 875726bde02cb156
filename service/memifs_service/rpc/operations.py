"""Jobs as google.longrunning operations (AIP-151)."""

import math
import time
from collections.abc import Iterator

import grpc
from google.longrunning import operations_pb2
from google.protobuf.empty_pb2 import Empty

from memifs._core.errors import InputError
from memifs._core.wire import status_message
from memifs.v1 import render_pb2
from memifs_service.cancellation import checkpoint
from memifs_service.jobs.records import Record, error_from_name
from memifs_service.jobs.runner import Runner
from memifs_service.rpc.messages import to_message
from memifs_service.rpc.resources import Resources, page_size

_PREFIX = "operations/"
_POLL_SECONDS = 0.1  # often enough for a smooth progress bar
_LONGEST_TOKEN = 17  # a page token is a job's number, which SQLite holds in 63 bits


def operation_of(runner: Runner, record: Record) -> operations_pb2.Operation:
    job = to_message(render_pb2.Job, runner.describe(record))
    operation = operations_pb2.Operation(name=_PREFIX + record.id, done=record.state != "queued")
    operation.metadata.Pack(job)
    if record.state == "done":
        operation.response.Pack(job)
    elif operation.done:
        operation.error.CopyFrom(status_message(error_from_name(record.outcome["kind"], job.error)))
    return operation


def changes(runner: Runner, job_id: str, seconds: float = math.inf) -> Iterator[Record]:
    """The job's record whenever the job has moved on, until it ends or the time is up."""
    told, until = None, time.monotonic() + seconds
    while True:
        record = runner.jobs.get(job_id)
        if (job := runner.describe(record)) != told:
            told = job
            yield record
        if record.state != "queued" or time.monotonic() >= until:
            return
        time.sleep(_POLL_SECONDS)
        checkpoint()


class Operations:
    """The servicer of google.longrunning.Operations."""

    def __init__(self, resources: Resources) -> None:
        self._runner, self._streams = resources.runner, resources.streams

    def GetOperation(
        self, request: operations_pb2.GetOperationRequest, context: grpc.ServicerContext
    ) -> operations_pb2.Operation:
        return operation_of(self._runner, self._runner.jobs.get(request.name.removeprefix(_PREFIX)))

    def ListOperations(
        self, request: operations_pb2.ListOperationsRequest, context: grpc.ServicerContext
    ) -> operations_pb2.ListOperationsResponse:
        size, after = page_size(request.page_size), request.page_token or "0"
        if request.filter or not (after.isdecimal() and len(after) <= _LONGEST_TOKEN):
            raise InputError(
                "operations cannot be filtered, and a page token must come from a page"
            )
        found = self._runner.jobs.page(int(after), size + 1)
        return operations_pb2.ListOperationsResponse(
            operations=[operation_of(self._runner, record) for record in found[:size]],
            next_page_token=str(found[size - 1].number) if len(found) > size else "",
        )

    def CancelOperation(
        self, request: operations_pb2.CancelOperationRequest, context: grpc.ServicerContext
    ) -> Empty:
        self._runner.cancel(request.name.removeprefix(_PREFIX))
        return Empty()

    def DeleteOperation(
        self, request: operations_pb2.DeleteOperationRequest, context: grpc.ServicerContext
    ) -> Empty:
        self._runner.cancel(request.name.removeprefix(_PREFIX))
        self._runner.jobs.delete(request.name.removeprefix(_PREFIX))
        return Empty()

    def WaitOperation(
        self, request: operations_pb2.WaitOperationRequest, context: grpc.ServicerContext
    ) -> operations_pb2.Operation:
        seconds = (
            request.timeout.seconds + request.timeout.nanos / 1e9
            if request.HasField("timeout")
            else math.inf
        )
        with self._streams.slot():
            *_, record = changes(self._runner, request.name.removeprefix(_PREFIX), seconds)
        return operation_of(self._runner, record)
