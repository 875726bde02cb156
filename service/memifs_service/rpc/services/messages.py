"""Between messages and plain Python, stopping early if the call is cancelled."""

from typing import TypeVar

from google.protobuf.message import Message

from memifs._core import wire
from memifs_service.cancellation import checkpoint

M = TypeVar("M", bound=Message)
T = TypeVar("T")


def from_message(kind: type[T], message: Message) -> T:
    return wire.from_message(kind, message, checkpoint)


def to_message(kind: type[M], value: object) -> M:
    return wire.to_message(kind, value, checkpoint)
