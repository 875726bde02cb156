"""The one door from the client to the service, which is imported only when a server must start.

A client of a remote server therefore loads neither the mathematics nor anything that needs POSIX.
"""

from collections.abc import Callable
from typing import Any


def start_private() -> tuple[str, Callable[[], None]]:
    """Start a server in this process. Returns its address, and a function that stops it."""
    from memifs_service.rpc.embedded import start_embedded

    return start_embedded()


def serve(**settings: Any) -> None:
    """Run a server until it is signalled. The keywords are the fields of its `Settings`."""
    from memifs_service.rpc import process
    from memifs_service.rpc.settings import Settings

    process.serve(Settings(**settings))
