"""Putting a server together, running it, and taking it apart in order."""

from __future__ import annotations

import gc
import logging
import os
import pkgutil
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from importlib import import_module
from threading import Event, Thread
from typing import TYPE_CHECKING

import grpc
from google.longrunning import operations_pb2_grpc

import memifs_service
from memifs._core.errors import InputError
from memifs._core.limits import LIMITS, SLOWEST_RATIO
from memifs._core.wire import LARGEST_MESSAGE
from memifs.v1 import service_pb2_grpc
from memifs_service.backends.choice import Backends
from memifs_service.errors import as_client_error
from memifs_service.jobs.records import MOST_WAITING, Jobs
from memifs_service.jobs.renderer import Renderer
from memifs_service.jobs.runner import Runner
from memifs_service.rpc.admission import Admission
from memifs_service.rpc.interceptor import CallInterceptor
from memifs_service.rpc.operations import Operations
from memifs_service.rpc.resources import Resources
from memifs_service.rpc.servicer import Servicer
from memifs_service.rpc.settings import Settings
from memifs_service.rpc.telemetry import Metrics, Prometheus, log_to_standard_error
from memifs_service.selftest.comparison import check_tiny_cases
from memifs_service.storage.folder import Folder
from memifs_service.storage.models import Models
from memifs_service.storage.uploads import Uploads

if TYPE_CHECKING:
    from grpc_health.v1 import health

_log = logging.getLogger("memifs")
_SERVICES = ("memifs.v1.MemifsService", "google.longrunning.Operations")
_GPU_HEALTH = "memifs.gpu"  # a name in the health service, which is no service of its own
_STREAMS = 128  # calls that mostly wait. Each holds a thread, which is what limits them.
_SPARE_THREADS = 16  # for quick calls that take no slot, and for refusals
_HEALTH_THREADS = 2
_GRACE_SECONDS = 5  # within the ten seconds that Docker allows between SIGTERM and SIGKILL
_WATCH_SECONDS = 0.25  # how soon a dead GPU shows in the health service
_EXPIRY_SECONDS = 60  # the longest time between two sweeps for old jobs and uploads
_GC_THRESHOLD = 2000  # allocations between collections, as in Python 3.13
_OPTIONS = [
    ("grpc.so_reuseport", 0),  # or a second server would share the port without a word
    ("grpc.max_receive_message_length", LARGEST_MESSAGE),
    ("grpc.keepalive_time_ms", 60_000),
    ("grpc.http2.min_ping_interval_without_data_ms", 10_000),
]


class Server:
    """Listens from the moment it is made. `address` has the port that was bound."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._stopping = settings, Event()
        credentials = settings.credentials()
        with ExitStack() as parts:
            self._resources = _open_resources(settings, parts)
            threads = parts.enter_context(
                ThreadPoolExecutor(settings.slots + settings.queue + _STREAMS + _SPARE_THREADS)
            )
            self._grpc = grpc.server(
                threads,
                interceptors=[CallInterceptor(settings.tokens, self._resources.metrics)],
                options=_OPTIONS,
            )
            self._health = self._add_services(
                parts.enter_context(ThreadPoolExecutor(_HEALTH_THREADS))
            )
            self.address = self._bind(credentials)
            self._resources.runner.start()
            parts.callback(self._resources.runner.stop)
            self._grpc.start()
            self._parts = parts.pop_all()
        self._maintenance = Thread(
            target=self._expire_and_watch_health, name="maintenance", daemon=True
        )
        self._maintenance.start()

    def _add_services(self, health_threads: ThreadPoolExecutor) -> health.HealthServicer | None:
        service_pb2_grpc.add_MemifsServiceServicer_to_server(Servicer(self._resources), self._grpc)
        operations_pb2_grpc.add_OperationsServicer_to_server(
            Operations(self._resources), self._grpc
        )
        if self._settings.private:  # its one client asks for neither health nor reflection
            return None
        from grpc_health.v1 import health, health_pb2, health_pb2_grpc
        from grpc_reflection.v1alpha import reflection

        checks = health.HealthServicer()
        for name in (*_SERVICES, _GPU_HEALTH):
            checks.set(name, health_pb2.HealthCheckResponse.SERVING)

        answer = checks.Check

        def check(
            request: health_pb2.HealthCheckRequest, context: grpc.ServicerContext
        ) -> health_pb2.HealthCheckResponse:
            return answer(request, context)

        # Threads of its own, so that a check is answered however busy the server is.
        check.experimental_thread_pool = health_threads  # type: ignore[attr-defined]
        checks.Check = check
        health_pb2_grpc.add_HealthServicer_to_server(checks, self._grpc)
        reflection.enable_server_reflection(
            [*_SERVICES, health.SERVICE_NAME, reflection.SERVICE_NAME], self._grpc
        )
        return checks

    def _bind(self, credentials: grpc.ServerCredentials | None) -> str:
        listen = self._settings.listen
        # gRPC binds whichever of localhost's two addresses is free, so two servers could share it.
        if listen.startswith("localhost:"):
            listen = listen.replace("localhost", "127.0.0.1", 1)
        try:
            port = (
                self._grpc.add_secure_port(listen, credentials)
                if credentials
                else self._grpc.add_insecure_port(listen)
            )
        except RuntimeError:
            cause = "the port is in use, or the address is not this machine's"
            if credentials:
                cause += ", or the key does not fit the certificate"
            raise InputError(f"cannot listen on {listen}: {cause}") from None
        return listen if self._settings.private else f"{listen.rpartition(':')[0]}:{port}"

    def _expire_and_watch_health(self) -> None:
        keep_seconds, next_sweep = self._settings.keep_days * 86400, 0.0
        told: dict[str, bool] = {}
        while not self._stopping.wait(_WATCH_SECONDS):
            for name, is_well in self._wellness().items():
                if self._health and is_well != told.get(name, True):
                    told[name] = is_well
                    self._health.set(name, "SERVING" if is_well else "NOT_SERVING")
            if time.monotonic() >= next_sweep:
                # Nothing outlives its time by more than a tenth.
                next_sweep = time.monotonic() + min(_EXPIRY_SECONDS, keep_seconds / 10)
                self._expire(keep_seconds)

    def _wellness(self) -> dict[str, bool]:
        """A server that has lost a GPU still serves, if all its work can be done without one."""
        renderer = self._resources.renderer
        serves = not (renderer.backends.is_lost("auto") or self._resources.runner.is_stalled)
        return dict.fromkeys(("", *_SERVICES), serves) | {_GPU_HEALTH: not renderer.has_lost_a_gpu}

    def _expire(self, keep_seconds: float) -> None:
        try:
            self._resources.runner.jobs.expire(keep_seconds)
            self._resources.uploads.expire()
        except Exception as failure:
            fields = {"error": str(as_client_error(failure))}
            _log.warning("expiry failed", extra={"fields": fields})

    def stop(self, grace: float = 0) -> None:
        """Calls get `grace` seconds to end. A running job keeps its tiles for the next start."""
        self._stopping.set()
        if self._health:
            self._health.enter_graceful_shutdown()
        self._resources.runner.stop()
        self._grpc.stop(grace).wait()
        self._maintenance.join()
        self._parts.close()


def _open_resources(settings: Settings, parts: ExitStack) -> Resources:
    """Whatever must be closed again is put on `parts`."""
    folder = parts.enter_context(
        closing(Folder(settings.data, settings.storage_bytes, durable=not settings.private))
    )
    metrics = parts.enter_context(
        closing(Prometheus(settings.metrics) if settings.metrics else Metrics())
    )
    cluster = None
    if settings.scheduler:
        from memifs_service.jobs.cluster import Cluster

        cluster = parts.enter_context(closing(Cluster(settings.scheduler)))
    backends, models = Backends(check_tiny_cases, settings.backend), Models(folder)
    if not settings.private:
        backends.choose("auto")  # a backend that cannot run stops the start, and not each call
    renderer = Renderer(backends, settings.render_threads, folder, cluster)
    own_limits = {
        "slowest_ratio": SLOWEST_RATIO,
        "message_bytes": LARGEST_MESSAGE,
        "queue": settings.queue,
        "streams": _STREAMS,
        "waiting_jobs": MOST_WAITING,
        "storage_bytes": settings.storage_bytes,
        "keep_days": settings.keep_days,
    }
    return Resources(
        models=models,
        uploads=Uploads(folder),
        runner=Runner(Jobs(folder), models, renderer, metrics.plotted),
        renderer=renderer,
        metrics=metrics,
        compute=Admission("queue", settings.slots, settings.queue, metrics),
        streams=Admission("streams", _STREAMS, 0, Metrics()),
        limits=LIMITS | own_limits,
    )


def _import_everything() -> None:
    """A private server imports each subject at its first call. A shared one keeps none waiting."""
    for module in pkgutil.walk_packages(memifs_service.__path__, "memifs_service."):
        if not module.name.rpartition(".")[2].startswith("_"):  # such as the compiled kernels
            import_module(module.name)


def serve(settings: Settings) -> None:
    """Run until SIGTERM or SIGINT."""
    from threadpoolctl import threadpool_limits

    log_to_standard_error()
    _import_everything()
    # The matrices are small. BLAS threads would only spin, and starve the calls beside them.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for SciPy's copy, which loads later
    threadpool_limits(1)
    signalled = Event()
    for number in signal.SIGTERM, signal.SIGINT:
        signal.signal(number, lambda *_: signalled.set())
    server = Server(settings)
    # The command collects garbage seldom, to start quickly. Here that would look like a leak.
    gc.freeze()
    gc.set_threshold(_GC_THRESHOLD)
    _log.info(
        "listening", extra={"fields": {"address": server.address, "data": str(settings.data)}}
    )
    # A signal that lands on another thread would not end a wait with no timeout.
    while not signalled.wait(0.5):
        pass
    _log.info("stopping")
    server.stop(_GRACE_SECONDS)
