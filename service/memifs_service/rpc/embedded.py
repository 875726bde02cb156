"""The real server, in this process, on a Unix socket in a folder that only its owner can enter."""

import shutil
from collections.abc import Callable
from pathlib import Path
from tempfile import gettempdir, mkdtemp

from memifs_service.rpc.server import Server
from memifs_service.rpc.settings import Settings

_LONGEST_FOLDER = 70  # a socket's whole path must fit in about 100 bytes


def start_embedded() -> tuple[str, Callable[[], None]]:
    """The server's address, and a function that stops it and removes all its files."""
    data = Path(mkdtemp(prefix="memifs-"))
    is_plain = len(gettempdir()) <= _LONGEST_FOLDER and gettempdir().replace("/", "").isalnum()
    sockets = (
        data if is_plain and gettempdir().isascii() else Path(mkdtemp(prefix="memifs-", dir="/tmp"))
    )
    server = Server(Settings(f"unix:{sockets}/socket", data, storage_bytes=1 << 60, private=True))

    def stop() -> None:
        server.stop()
        for folder in data, sockets:
            shutil.rmtree(folder, ignore_errors=True)

    return server.address, stop
