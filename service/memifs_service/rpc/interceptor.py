"""What happens around every call: the token, parsing, cancellation, errors, the log and metrics."""

import hmac
import logging
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from contextvars import Context
from threading import Event
from typing import Any, TypeAlias

import grpc
from google.protobuf.message import DecodeError

from memifs._core.errors import AccessError, CancelledError, DeadlineError, InputError
from memifs._core.wire import STATUS_KEY, status_message, status_of
from memifs_service.cancellation import stopping_when
from memifs_service.errors import as_client_error
from memifs_service.rpc.telemetry import Metrics

_log = logging.getLogger("memifs")
Handler: TypeAlias = "grpc.RpcMethodHandler[Any, Any]"


class CallInterceptor(grpc.ServerInterceptor):
    """Wraps every method but those of the health service, which needs no token."""

    def __init__(self, tokens: Sequence[str], metrics: Metrics) -> None:
        self._accepted = [f"Bearer {token}".encode() for token in tokens]
        self._metrics = metrics

    def intercept_service(
        self,
        continuation: "Callable[[grpc.HandlerCallDetails], Handler | None]",
        handler_call_details: grpc.HandlerCallDetails,
    ) -> "Handler | None":
        handler, path = continuation(handler_call_details), handler_call_details.method
        if handler is None or path.startswith("/grpc.health.v1."):
            return handler
        kind = "_".join(
            "stream" if many else "unary"
            for many in (handler.request_streaming, handler.response_streaming)
        )
        behaviour, method = getattr(handler, kind), path.rpartition("/")[2]
        parse = handler.request_deserializer
        assert parse is not None

        # Requests are parsed here, since gRPC would call a malformed one an INTERNAL error.
        def run(raw: bytes | Iterator[bytes], context: grpc.ServicerContext) -> Any:
            return behaviour(parse(raw) if isinstance(raw, bytes) else map(parse, raw), context)

        def one_response(raw: bytes | Iterator[bytes], context: grpc.ServicerContext) -> object:
            with self._around(method, context):
                return run(raw, context)

        def responses(raw: bytes, context: grpc.ServicerContext) -> Generator[object, None, None]:
            with self._around(method, context):
                yield from run(raw, context)

        def stream(raw: bytes, context: grpc.ServicerContext) -> Iterator[object]:
            return _in_own_context(responses(raw, context))

        make = getattr(grpc, f"{kind}_rpc_method_handler")
        wrapped = stream if handler.response_streaming else one_response
        return make(wrapped, None, handler.response_serializer)

    def _check_token(self, context: grpc.ServicerContext) -> None:
        given = str(dict(context.invocation_metadata()).get("authorization", "")).encode()
        if self._accepted and not any(hmac.compare_digest(given, each) for each in self._accepted):
            raise AccessError("the server needs a valid bearer token")

    @contextmanager
    def _around(self, method: str, context: grpc.ServicerContext) -> Iterator[None]:
        """Check the token, stop the work when the call ends, and log and send its status."""
        began, ended, code = time.monotonic(), Event(), grpc.StatusCode.CANCELLED
        if not context.add_callback(ended.set):
            ended.set()
        try:
            self._check_token(context)
            with stopping_when(ended.is_set):
                yield
            code = grpc.StatusCode.OK
        except Exception as failure:
            if isinstance(failure, DecodeError):
                failure = InputError("the request is not a valid protobuf message")
            elif isinstance(failure, CancelledError | grpc.RpcError):
                is_late = context.time_remaining() <= 0
                failure = (
                    DeadlineError("the deadline passed")
                    if is_late
                    else CancelledError("the call was cancelled")
                )
            error = as_client_error(failure)
            (code, _), status = status_of(error), status_message(error)
            context.set_trailing_metadata(((STATUS_KEY, status.SerializeToString()),))
        finally:
            self._metrics.call(method, code.name)
            seconds = round(time.monotonic() - began, 4)
            fields = {
                "method": method,
                "code": code.name,
                "peer": context.peer(),
                "seconds": seconds,
            }
            _log.info("call", extra={"fields": fields})
        if code != grpc.StatusCode.OK:
            context.abort(code, status.message)


def _in_own_context(responses: Generator[object, None, None]) -> Iterator[object]:
    """A generator that is dropped half way must not leave its cancellation on a pooled thread."""
    context = Context()
    try:
        while (response := context.run(next, responses, None)) is not None:
            yield response
    finally:
        context.run(responses.close)
