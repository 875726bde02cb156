"""Between protobuf and plain Python, for both ends. Dataclasses and messages match by name."""

import math
from dataclasses import fields, is_dataclass
from typing import Any, TypeVar

import grpc
from google.protobuf.message import Message
from google.rpc import error_details_pb2, status_pb2

from memifs import _errors, _requests, _results
from memifs._errors import InputError, MemifsError
from memifs._model import Model
from memifs._stopping import checkpoint

M = TypeVar("M", bound=Message)
T = TypeVar("T")
CHUNK = 1 << 20
LARGEST_MESSAGE = 128 << 20
STATUS_KEY = "grpc-status-details-bin"
_CLASSES = vars(_results) | vars(_requests)
_CODES = grpc.StatusCode
# Each error's status code and reason. A subclass comes before its base.
_STATUSES: dict[type[MemifsError], tuple[grpc.StatusCode, str]] = {
    _errors.LimitError: (_CODES.INVALID_ARGUMENT, "LIMIT"),
    _errors.NotFoundError: (_CODES.NOT_FOUND, "NOT_FOUND"),
    InputError: (_CODES.INVALID_ARGUMENT, "INPUT"),
    _errors.BackendError: (_CODES.FAILED_PRECONDITION, "BACKEND"),
    _errors.StorageError: (_CODES.RESOURCE_EXHAUSTED, "STORAGE"),
    _errors.AccessError: (_CODES.UNAUTHENTICATED, "ACCESS"),
    _errors.UnavailableError: (_CODES.UNAVAILABLE, "UNAVAILABLE"),
    _errors.CancelledError: (_CODES.CANCELLED, "CANCELLED"),
    _errors.DeadlineError: (_CODES.DEADLINE_EXCEEDED, "DEADLINE"),
    MemifsError: (_CODES.INTERNAL, "INTERNAL"),
}


def status_of(error: MemifsError) -> tuple[grpc.StatusCode, str]:
    return next(status for kind, status in _STATUSES.items() if isinstance(error, kind))


def error_of(reason: str, message: str) -> MemifsError:
    return next((kind for kind, (_, r) in _STATUSES.items() if r == reason), MemifsError)(message)


def status_message(error: MemifsError) -> Any:
    """A google.rpc.Status. The text is cut short, since gRPC drops trailers over 8 KB."""
    code, reason = status_of(error)
    text = str(error).encode(errors="replace")[:1500].decode(errors="ignore")
    status = status_pb2.Status(code=code.value[0], message=text)
    status.details.add().Pack(error_details_pb2.ErrorInfo(reason=reason, domain="memifs"))
    return status


def error_from_status(status: Any) -> MemifsError:
    info = error_details_pb2.ErrorInfo()
    for detail in status.details:
        detail.Unpack(info)
    return error_of(info.reason, status.message)


def error_from_call(call: Any) -> MemifsError:
    for key, value in call.trailing_metadata() or ():
        if key == STATUS_KEY:
            return error_from_status(status_pb2.Status.FromString(value))
    if call.code() == _CODES.RESOURCE_EXHAUSTED:
        return _errors.LimitError(f"past the limit 'message_bytes': {call.details()}")
    if call.code() == _CODES.DEADLINE_EXCEEDED:
        return _errors.DeadlineError("the deadline passed")
    reason = next((r for code, r in _STATUSES.values() if code == call.code()), "")
    return error_of(reason, call.details() or call.code().name)


def build(kind: type[M], /, **values: Any) -> M:
    """A message, from values that may hold dataclasses, tuples and None."""
    try:
        return kind(**_wired(values))
    except (ValueError, TypeError, OverflowError) as error:
        raise InputError(f"an argument is of the wrong kind or size: {str(error)[:100]}") from None


def to_message(kind: type[M], value: Any) -> M:
    return kind(**_wired(value))


def _wired(value: Any) -> Any:
    if isinstance(value, Model):
        return _model_fields(value)
    if is_dataclass(value):
        checkpoint()
        named = {field.name.rstrip("_"): getattr(value, field.name) for field in fields(value)}
        if isinstance(value, _results.Rules):
            named["counts"] = list(map(str, value.counts))
        return _wired(named)
    if isinstance(value, dict):
        return {key: _wired(item) for key, item in value.items() if item is not None}
    if isinstance(value, tuple | list):
        return [math.nan if item is None else _wired(item) for item in value]
    return value


def from_message(kind: type[T], message: Any) -> T:
    value: T = _unwired(message)
    assert isinstance(value, kind)
    return value


def _unwired(message: Any) -> Any:
    if not isinstance(message, Message):
        return message
    if message.DESCRIPTOR.name == "Model":
        return Model.from_dict(_model_data(message))
    kind, values = _CLASSES[message.DESCRIPTOR.name], dict[str, Any]()
    for field in fields(kind):
        name = field.name.rstrip("_")
        wire, value = message.DESCRIPTOR.fields_by_name[name], getattr(message, name)
        if wire.is_repeated:
            values[field.name] = tuple(map(_unwired, value))
        else:
            values[field.name] = (
                None if wire.has_presence and not message.HasField(name) else _unwired(value)
            )
    if kind is _results.Rules:
        values["counts"] = tuple(map(int, values["counts"]))
    if kind is _results.Spectrum:
        values["beta"] = tuple(None if math.isnan(beta) else beta for beta in values["beta"])
    return kind(**values)


def _model_fields(model: Model) -> dict[str, Any]:
    def wired(key: str, value: Any) -> Any:
        checkpoint()
        if key in ("matrix", "transitions"):
            return [{"entries": list(map(str, row))} for row in value]
        if key in ("maps", "base"):
            return [{name: wired(name, item) for name, item in each.items()} for each in value]
        if key == "offset":
            return list(map(str, value))
        return value if isinstance(value, list) else str(value)

    return {key: wired(key, value) for key, value in model.to_dict().items() if key != "version"}


def _model_data(message: Any) -> Any:
    """A message as the dictionary that a model file would give."""
    checkpoint()
    if message.DESCRIPTOR.name == "Row":
        return list(message.entries)
    return {
        field.name: list(map(_model_data, value))
        if field.message_type
        else list(value)
        if field.is_repeated
        else value
        for field, value in message.ListFields()
    }
