"""A channel to a server, remote or private, with deadlines, retries and memifs's own errors."""

import os
import time
import warnings
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import Context, ContextVar
from dataclasses import dataclass
from threading import Event
from typing import Any, TypeVar

import grpc
from google.longrunning import operations_pb2_grpc

from memifs._core.errors import (
    CancelledError,
    InputError,
    MemifsError,
    MemifsWarning,
    UnavailableError,
)
from memifs._core.network import is_loopback, read_pem
from memifs._core.wire import LARGEST_MESSAGE, STATUS_KEY, error_from_call
from memifs._local_server import start_private
from memifs.v1 import service_pb2_grpc

T = TypeVar("T")
_OPTIONS = [
    ("grpc.max_receive_message_length", LARGEST_MESSAGE),
    ("grpc.keepalive_time_ms", 30_000),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1000),
    ("grpc.use_local_subchannel_pool", 1),
]
PATIENCE = 2.0  # seconds for which a safe call is tried again


@dataclass(frozen=True)
class Tls:
    """PEM files. With no `ca`, gRPC's roots are trusted. `cert` and `key` are for mutual TLS."""

    ca: str | os.PathLike[str] | None = None
    cert: str | os.PathLike[str] | None = None
    key: str | os.PathLike[str] | None = None


class Cancellation:
    """Lets another thread stop the calls that are made while `cancellation` holds it."""

    def __init__(self) -> None:
        self.event = Event()
        self.calls: set[Any] = set()

    def cancel(self) -> None:
        self.event.set()
        for call in list(self.calls):
            call.cancel()


cancellation: ContextVar[Cancellation | None] = ContextVar("cancellation", default=None)


def tidy_up(call: Callable[[], object]) -> None:
    """Make a call that frees something on the server, even if the caller was cancelled."""
    with suppress(MemifsError):  # what is left expires in any case
        Context().run(call)


def _channel(target: str, tls: Tls | None, local: bool) -> grpc.Channel:
    options = _OPTIONS + [("grpc.enable_http_proxy", 0)] * local
    if tls is None:
        return grpc.insecure_channel(target, options)
    if (tls.cert is None) != (tls.key is None):
        raise InputError("a client certificate and its key go together")
    pems = map(read_pem, (tls.ca, tls.key, tls.cert))
    return grpc.secure_channel(target, grpc.ssl_channel_credentials(*pems), options)


class Connection:
    def __init__(
        self, server: str | None, token: str | None, tls: Tls | None, timeout: float | None
    ) -> None:
        if token and not (token.isascii() and token.isprintable()):
            raise InputError("a token is printable ASCII")
        self.server, self._timeout = server, timeout
        self._metadata = (("authorization", f"Bearer {token}"),) if token else ()
        stop: Callable[[], None] | None = None
        if server is None:
            target, stop = start_private()
            channel = _channel(target, None, local=True)
        else:
            channel = _channel(server, tls, is_loopback(server))
            if token and tls is None and not is_loopback(server):
                warnings.warn("the token travels unencrypted; use TLS", MemifsWarning, stacklevel=3)
        self.service: Any = service_pb2_grpc.MemifsServiceStub(channel)
        self.operations: Any = operations_pb2_grpc.OperationsStub(channel)
        self.close = weakref.finalize(self, _close, channel, stop)

    @contextmanager
    def _running(self, start: Callable[..., Any], request: Any, timed: bool) -> Iterator[Any]:
        if not self.close.alive:
            raise InputError("the client is closed")
        scope = cancellation.get() or Cancellation()
        call = start(request, timeout=self._timeout if timed else None, metadata=self._metadata)
        scope.calls.add(call)
        try:
            if scope.event.is_set():
                call.cancel()
            yield call
        except grpc.FutureCancelledError:
            raise CancelledError("the call was cancelled") from None
        except grpc.RpcError as failure:
            error = error_from_call(failure)
            if isinstance(error, UnavailableError) and STATUS_KEY not in dict(
                call.trailing_metadata() or ()
            ):
                error = UnavailableError(f"cannot reach a server at {self.server}: {error}")
            raise error from None
        finally:
            scope.calls.discard(call)
            call.cancel()

    def once(self, method: Any, request: Any) -> Any:
        with self._running(method.future, request, timed=True) as call:
            return call.result()

    def call(self, method: Any, request: Any) -> Any:
        """For a call that is safe to repeat."""
        return retrying(lambda _: self.once(method, request), PATIENCE)

    def stream(self, method: Any, request: Any, *, timed: bool = True) -> Iterator[Any]:
        with self._running(method, request, timed) as call:
            yield from call


def _close(channel: grpc.Channel, stop: Callable[[], None] | None) -> None:
    channel.close()
    if stop:
        stop()


def retrying(
    attempt: Callable[[Callable[[], None]], T], patience: float, first: float | None = None
) -> T:
    """Retry while the server is unavailable, for `patience` seconds after its last sign of life.

    `attempt` is given a function to call at each such sign. Before any, the patience is `first`.
    """
    allowed, since, delay = first or patience, None, 0.05

    def alive() -> None:
        nonlocal allowed, since, delay
        allowed, since, delay = patience, None, 0.05

    while True:
        try:
            return attempt(alive)
        except UnavailableError:
            since = since or time.monotonic()
            if time.monotonic() + delay > since + allowed:
                raise
        if (cancellation.get() or Cancellation()).event.wait(delay):
            raise CancelledError("the call was cancelled")
        delay = min(2 * delay, 1.0)
