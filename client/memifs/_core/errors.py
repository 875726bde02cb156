"""The exceptions that memifs raises, locally or on behalf of a server."""

from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import TypeVar

_LONGEST_QUOTED_BITS = 200  # about 60 digits; Python refuses to print a very long integer


class MemifsError(Exception):
    """The base of every error that memifs raises."""

    _facts: Mapping[str, str] = MappingProxyType({})  # sent as the metadata of its ErrorInfo


class InputError(MemifsError, ValueError):
    """A model, file or argument cannot be used. The message names the place and the cause."""


class LimitError(InputError):
    """The request is past a stated limit, which the message names."""


class NotFoundError(InputError):
    """There is no such file, entry, stored model or job."""


class BackendError(MemifsError):
    """The backend that was asked for cannot run."""


class StorageError(MemifsError):
    """The server's disk or storage allowance is full."""


class AccessError(MemifsError):
    """The server wants another token."""


class UnavailableError(MemifsError):
    """The server cannot be reached, or is too busy. The same call may succeed later."""


class CancelledError(MemifsError):
    """The call or job was cancelled."""


class DeadlineError(MemifsError):
    """The call ran past its timeout."""


class MemifsWarning(UserWarning):
    """Something about the input or the result that the user should know."""


E = TypeVar("E", bound=MemifsError)


def with_facts(error: E, **facts: object) -> E:
    """The error, with what its message says in a form that programs can read (AIP-193)."""
    error._facts = {**error._facts, **{key: str(value) for key, value in facts.items()}}
    return error


def quoted(value: object, most: int = 60) -> str:
    """Quote users' input for a message: short, and with control characters escaped."""
    if isinstance(value, int) and value.bit_length() > _LONGEST_QUOTED_BITS:
        return "a huge number"
    text = str(value)
    return repr(text if len(text) <= most else text[:most] + "…")


def one_of(value: str, choices: Iterable[str], what: str) -> str:
    """Check a named choice. An empty value means the first."""
    names = list(choices)
    if value and value not in names:
        raise InputError(f"the {what} {quoted(value)} is not one of {', '.join(names)}")
    return value or names[0]
