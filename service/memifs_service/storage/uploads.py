"""Uploads, as files in the scratch folder. Their names are the server's own."""

import re
import secrets
import time
from contextlib import suppress
from pathlib import Path

from memifs._core.limits import check_limit
from memifs_service.errors import not_found
from memifs_service.storage.folder import Folder

_KEPT_SECONDS = 3600  # after its last use, as the protos state


class Uploads:
    def __init__(self, folder: Folder) -> None:
        self._folder = folder

    def begin(self) -> Path:
        """The file of a new upload. Its name is the upload's id."""
        self._folder.scratch.mkdir(exist_ok=True)
        (path := self._folder.scratch / f"u{secrets.token_hex(16)}").touch()
        return path

    def append(self, upload_id: str, chunk: bytes) -> None:
        """The file is open only for a moment, so a slow sender holds no descriptor."""
        with self.path(upload_id).open("ab") as file:
            check_limit(
                "upload_bytes", file.tell() + len(chunk), "the upload has at least {} bytes"
            )
            self._folder.check_room(len(chunk))
            file.write(chunk)

    def path(self, upload_id: str) -> Path:
        path = self._folder.scratch / upload_id
        if not (re.fullmatch(r"u[0-9a-f]{32}", upload_id) and path.exists()):
            raise not_found("upload", upload_id)
        path.touch()
        return path

    def delete(self, upload_id: str) -> None:
        self.path(upload_id).unlink(missing_ok=True)

    def expire(self) -> None:
        for path in self._folder.scratch.glob("u*"):
            with suppress(FileNotFoundError):
                if path.stat().st_mtime < time.time() - _KEPT_SECONDS:
                    path.unlink()
