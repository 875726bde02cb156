"""The one place where any exception becomes an error that a client may see."""

import logging
import secrets
import sqlite3

from memifs import _errors
from memifs._errors import BackendError, LimitError, MemifsError
from memifs_service.backends.backend import DeviceMemoryError
from memifs_service.storage.folder import storage_error


def explained(failure: Exception) -> MemifsError:
    if isinstance(failure, MemifsError):
        return failure
    if isinstance(failure, OSError | sqlite3.OperationalError):
        return storage_error(failure)
    if isinstance(failure, DeviceMemoryError):
        return BackendError("the GPU is out of memory, even for the smallest batch")
    if isinstance(failure, MemoryError):
        return LimitError("the server has too little memory for this request")
    mark = secrets.token_hex(4)
    logging.getLogger("memifs").error(
        "internal error", exc_info=failure, extra={"fields": {"mark": mark}}
    )
    return MemifsError(f"a fault in memifs; the server's log has it under the mark {mark}")


def named(error: MemifsError) -> str:
    """How a job's record keeps the kind of its error."""
    return type(error).__name__


def from_name(name: str, message: str) -> MemifsError:
    kind: type[MemifsError] = getattr(_errors, name, MemifsError)
    return kind(message)
