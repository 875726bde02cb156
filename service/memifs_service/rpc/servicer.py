"""MemifsService: the calls that store or stream, joined to those that compute one answer."""

from __future__ import annotations

import hashlib
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

import grpc
from google.longrunning import operations_pb2
from google.protobuf.empty_pb2 import Empty

from memifs._core import VERSION
from memifs._core.errors import InputError
from memifs._core.model import Model
from memifs._core.options import ForcedOrbit, RenderOptions
from memifs._core.results import Limit, ServerInfo
from memifs._core.wire import CHUNK, build
from memifs.v1 import data_pb2, model_pb2, render_pb2, service_pb2, service_pb2_grpc
from memifs_service.rpc.analyses import Analyses
from memifs_service.rpc.messages import from_message, to_message
from memifs_service.rpc.operations import changes, operation_of
from memifs_service.rpc.resources import page_size

if TYPE_CHECKING:
    from memifs_service.backends.backend import Backend
    from memifs_service.rendering import render

_PROGRESS_SECONDS = 0.1  # often enough for a smooth progress bar
_PROGRESS_STEP, _IDLE_SECONDS = 0.01, 2  # a smaller step is told this seldom, to spare the host
_LONGEST_REQUEST_ID = 200  # ample for a UUID, and small beside a job's record


class Servicer(Analyses, service_pb2_grpc.MemifsServiceServicer):
    """The whole of MemifsService. protos/memifs/v1/service.proto describes each call."""

    def GetServerInfo(
        self, request: service_pb2.GetServerInfoRequest, context: grpc.ServicerContext
    ) -> service_pb2.ServerInfo:
        backends = self.resources.renderer.backends
        # A server that has lost the GPU that it is bound to must still be able to say so.
        bound = backends.started("auto")
        backend = bound.backend if bound and bound.is_lost else None
        backend = backend or backends.choose("auto")[0]
        limits = tuple(Limit(*each) for each in self.resources.limits.items())
        info = ServerInfo(VERSION, backend.name, backend.device, backends.describe(), limits)
        return to_message(service_pb2.ServerInfo, info)

    def RunSelfTest(
        self, request: service_pb2.RunSelfTestRequest, context: grpc.ServicerContext
    ) -> service_pb2.SelfTest:
        from memifs_service.selftest.report import self_test

        with self.resources.compute.slot():
            return to_message(service_pb2.SelfTest, self_test(self.resources.renderer.backends))

    def CreateModel(
        self, request: model_pb2.CreateModelRequest, context: grpc.ServicerContext
    ) -> model_pb2.StoredModel:
        with self.resources.compute.slot():
            return to_message(
                model_pb2.StoredModel,
                self.resources.models.create(from_message(Model, request.model)),
            )

    def GetModel(
        self, request: model_pb2.GetModelRequest, context: grpc.ServicerContext
    ) -> model_pb2.Model:
        return to_message(model_pb2.Model, self.resources.models.get(request.id))

    def ListModels(
        self, request: model_pb2.ListModelsRequest, context: grpc.ServicerContext
    ) -> model_pb2.ListModelsResponse:
        size = page_size(request.page_size)
        found = self.resources.models.page(request.page_token, size + 1)
        token = found[size - 1].id if len(found) > size else ""
        return build(model_pb2.ListModelsResponse, models=found[:size], next_page_token=token)

    def DeleteModel(
        self, request: model_pb2.DeleteModelRequest, context: grpc.ServicerContext
    ) -> Empty:
        self.resources.models.delete(request.id)
        return Empty()

    def Upload(
        self, requests: Iterator[data_pb2.UploadRequest], context: grpc.ServicerContext
    ) -> data_pb2.UploadResponse:
        with self.resources.streams.slot():
            return data_pb2.UploadResponse(
                id=self.resources.uploads.receive(each.data for each in requests)
            )

    def DeleteUpload(
        self, request: data_pb2.DeleteUploadRequest, context: grpc.ServicerContext
    ) -> Empty:
        self.resources.uploads.delete(request.id)
        return Empty()

    def _plan(
        self, request: render_pb2.RenderRequest, options: RenderOptions, backend: Backend
    ) -> render.Render:
        from memifs_service.rendering import render

        if request.HasField("forced"):
            from memifs_service.rendering.driven import forced_render

            return forced_render(from_message(ForcedOrbit, request.forced), options, backend)
        if request.HasField("sequence"):
            from memifs_service.rendering.driven import driven_render

            maps = self.resources.model(request.model) if request.HasField("model") else None
            return driven_render(maps, self.resources.symbols(request.sequence), options, backend)
        return render.Render.of(self.resources.system(request.model), options, backend)

    def Render(
        self, request: render_pb2.RenderRequest, context: grpc.ServicerContext
    ) -> Iterator[render_pb2.RenderResponse]:
        """The file is finished before it is sent, so that a slow reader holds no compute slot."""
        renderer, options = self.resources.renderer, from_message(RenderOptions, request.options)
        with self.resources.streams.slot(), renderer.folder.temporary() as folder:
            with self.resources.compute.slot():
                backend, note = renderer.backend_for(options)
                planned, told, shown = self._plan(request, options, backend), 0.0, 0.0
                yield render_pb2.RenderResponse(progress=0)
                with (
                    closing(renderer.scratch_aggregate(planned, folder)) as aggregate,
                    closing(renderer.write(planned, aggregate, folder / "result")) as steps,
                ):
                    for done in steps:
                        pause = (
                            _PROGRESS_SECONDS if done > shown + _PROGRESS_STEP else _IDLE_SECONDS
                        )
                        if time.monotonic() > told + pause:
                            told, shown = time.monotonic(), done
                            yield render_pb2.RenderResponse(progress=done)
                    report = planned.report(aggregate, note)
            self.resources.metrics.plotted(report.samples)
            yield render_pb2.RenderResponse(progress=1)
            yield from (
                render_pb2.RenderResponse(data=data) for data in _chunks(folder / "result", 0)
            )
        yield build(render_pb2.RenderResponse, report=report)

    def SubmitJob(
        self, request: render_pb2.SubmitJobRequest, context: grpc.ServicerContext
    ) -> operations_pb2.Operation:
        from memifs_service.rendering import render

        if len(request.request_id) > _LONGEST_REQUEST_ID:
            raise InputError(f"a request id has at most {_LONGEST_REQUEST_ID} characters")

        def validated() -> tuple[Model, RenderOptions]:
            with self.resources.compute.slot():
                system = self.resources.system(request.model)
                options = from_message(RenderOptions, request.options)
                backend, _ = self.resources.renderer.backend_for(options)
                return system.model, render.Render.of(system, options, backend).options

        runner, content = self.resources.runner, request.SerializeToString(deterministic=True)
        record = runner.jobs.add(request.request_id, hashlib.sha256(content).hexdigest(), validated)
        runner.wake()
        return operation_of(runner, record)

    def WatchJob(
        self, request: render_pb2.WatchJobRequest, context: grpc.ServicerContext
    ) -> Iterator[render_pb2.Job]:
        runner = self.resources.runner
        with self.resources.streams.slot():
            for record in changes(runner, request.id):
                yield to_message(
                    render_pb2.Job, runner.describe(record, with_preview=request.preview)
                )

    def DownloadJob(
        self, request: render_pb2.DownloadJobRequest, context: grpc.ServicerContext
    ) -> Iterator[render_pb2.DownloadJobResponse]:
        runner = self.resources.runner
        job = runner.describe(runner.jobs.get(request.id))
        if job.state != "done":
            raise InputError(f"the job is {job.state}, so it has no file")
        if not 0 <= request.offset <= job.size_bytes:
            raise InputError(f"the offset must be from 0 to the file's size, {job.size_bytes:,}")
        with self.resources.streams.slot():
            for data in _chunks(runner.result_of(job.id), request.offset):
                yield render_pb2.DownloadJobResponse(data=data)


def _chunks(path: Path, offset: int) -> Iterator[bytes]:
    with path.open("rb") as file:
        file.seek(offset)
        yield from iter(lambda: file.read(CHUNK), b"")
