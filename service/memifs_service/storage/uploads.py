"""Uploads, as files in the scratch folder. Their names are the server's own."""

import re
import secrets
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from memifs._core.errors import NotFoundError, quoted
from memifs._core.limits import check_limit
from memifs_service.cancellation import checkpoint
from memifs_service.storage.folder import Folder

_KEPT_SECONDS = 3600  # after its last use, as the protos state


class Uploads:
    def __init__(self, folder: Folder) -> None:
        self._folder = folder

    def receive(self, chunks: Iterable[bytes]) -> str:
        """Store an upload, and give its id. One that is cut short leaves nothing behind."""
        path, size = self._folder.scratch / f"u{secrets.token_hex(16)}", 0
        try:
            with path.open("wb") as file:
                for chunk in chunks:
                    size += len(chunk)
                    check_limit("upload_bytes", size, "the upload has at least {} bytes")
                    self._folder.check_room(len(chunk))
                    file.write(chunk)
            checkpoint()
        except BaseException:
            path.unlink(missing_ok=True)
            raise
        return path.name

    def path(self, upload_id: str) -> Path:
        path = self._folder.scratch / upload_id
        if not (re.fullmatch(r"u[0-9a-f]{32}", upload_id) and path.exists()):
            raise NotFoundError(f"the server has no upload with the id {quoted(upload_id)}")
        path.touch()
        return path

    def delete(self, upload_id: str) -> None:
        self.path(upload_id).unlink(missing_ok=True)

    def expire(self) -> None:
        for path in self._folder.scratch.glob("u*"):
            with suppress(FileNotFoundError):
                if path.stat().st_mtime < time.time() - _KEPT_SECONDS:
                    path.unlink()
