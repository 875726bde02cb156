"""Pages of a list, and their tokens (AIP-158)."""

import base64
import hashlib
from contextlib import suppress

from memifs._core.errors import InputError

_DEFAULT_PAGE, _LARGEST_PAGE = 100, 1000  # as the protos state
_CHECK_BYTES = 8  # so that no slip, and no token of another list, passes. It guards no secret.


def page_size(asked: int) -> int:
    if asked < 0:
        raise InputError("the page size cannot be negative")
    return min(asked or _DEFAULT_PAGE, _LARGEST_PAGE)


def page_token(listing: str, last: object) -> str:
    """For the page after the item with the key `last`. It holds across restarts."""
    check = hashlib.sha256(f"{listing} {last}".encode()).digest()[:_CHECK_BYTES]
    return base64.urlsafe_b64encode(check + str(last).encode()).decode()


def key_in(token: str, listing: str) -> str:
    """The key that `page_token` was given, or nothing for the first page."""
    if not token:
        return ""
    with suppress(ValueError):
        last = base64.urlsafe_b64decode(token)[_CHECK_BYTES:].decode()
        if page_token(listing, last) == token:
            return last
    raise InputError(f"the page token did not come from a page of {listing}")
