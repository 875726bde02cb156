"""The one place where any exception becomes an error that a client may see."""

import errno
import logging
import secrets
import sqlite3

from memifs._core.errors import BackendError, LimitError, MemifsError, StorageError

_DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class DeviceMemoryError(MemoryError):
    """The device is out of memory. A smaller batch may fit."""


def _storage_error(error: OSError | sqlite3.Error) -> StorageError:
    """Says what went wrong without naming any of the server's paths."""
    if getattr(error, "errno", None) in _DISK_FULL or "full" in str(error).partition(":")[0]:
        return StorageError("the server's disk is full")
    cause = error.strerror if isinstance(error, OSError) else error
    return StorageError(f"the server cannot use its disk, which may be full: {cause}")


def as_client_error(failure: Exception) -> MemifsError:
    """An unforeseen exception is logged under a random mark, and only the mark is sent."""
    if isinstance(failure, MemifsError):
        return failure
    if isinstance(failure, OSError | sqlite3.OperationalError):
        return _storage_error(failure)
    if isinstance(failure, DeviceMemoryError):
        return BackendError("the GPU is out of memory, even for the smallest batch")
    if isinstance(failure, MemoryError):
        return LimitError("the server has too little memory for this request")
    mark = secrets.token_hex(4)
    logging.getLogger("memifs").error(
        "internal error", exc_info=failure, extra={"fields": {"mark": mark}}
    )
    return MemifsError(f"a fault in memifs; the server's log has it under the mark {mark}")
