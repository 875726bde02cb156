"""The real server, in this process, on a Unix socket in a folder that only its owner can enter."""

import shutil
from collections.abc import Callable
from pathlib import Path
from tempfile import gettempdir, mkdtemp

from memifs_service.rpc.server import Server
from memifs_service.rpc.settings import Settings

_LONGEST_FOLDER = 70  # a socket's whole path must fit in about 100 bytes
_NO_ALLOWANCE = 1 << 60  # a user's own server may fill the user's own disk


def _suits_a_socket(folder: str) -> bool:
    """gRPC reads an address as a URI, so the path must be short and need no escapes."""
    return len(folder) <= _LONGEST_FOLDER and folder.isascii() and folder.replace("/", "").isalnum()


def start_embedded() -> tuple[str, Callable[[], None]]:
    """The server's address, and a function that stops it and removes all its files."""
    data = Path(mkdtemp(prefix="memifs-"))
    sockets = data if _suits_a_socket(gettempdir()) else Path(mkdtemp(prefix="memifs-", dir="/tmp"))
    server = Server(
        Settings(f"unix:{sockets}/socket", data, storage_bytes=_NO_ALLOWANCE, private=True)
    )

    def stop() -> None:
        server.stop()
        for folder in data, sockets:
            shutil.rmtree(folder, ignore_errors=True)

    return server.address, stop
