"""Opening text however it was saved, and writing files so that a failure loses nothing."""

import codecs
import gzip
import io
import os
import secrets
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, TextIO

from memifs._errors import InputError, NotFoundError
from memifs._limits import LIMITS, check_limit

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("memifs-legacy", _as_windows_1252)


def _encoding(head: bytes) -> str:
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    return "utf-16-be" if head[::2].count(0) > len(head) / 4 else "utf-8-sig"


def ending(path: Path) -> str:
    """The file's ending in lower case, looking through .gz."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Put the file's name on whatever goes wrong inside."""
    try:
        yield
    except FileNotFoundError:
        raise NotFoundError(f"{path}: no such file") from None
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', None) or error}") from None
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None


@contextmanager
def open_text(path: Path, errors: str = "memifs-legacy") -> Iterator[TextIO]:
    """Open plain or gzipped text. Bytes that are not UTF-8 are read as Windows-1252."""
    with path.open("rb") as file:
        raw = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
        yield io.TextIOWrapper(raw, _encoding(raw.peek(4096)[:4096]), errors)


def is_legacy(path: Path) -> bool:
    """Whether the file is in a code page, which can only be guessed."""
    try:
        with open_text(path, "strict") as file:
            file.read()
    except UnicodeDecodeError:
        return True
    return False


def read_text(path: Path) -> str:
    with open_text(path) as file:
        text = file.read(LIMITS["file_bytes"] + 1)
    check_limit("file_bytes", len(text), "the file has at least {} characters")
    return text.partition("\x1a")[0]  # Ctrl-Z ends a DOS file


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None


def check_writable(path: Path) -> Path:
    """Refuse before the work, and not after it."""
    with writing(path):
        if not path.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {path.parent}")
        if path.is_dir() or not os.access(path.parent, os.W_OK):
            raise InputError(f"cannot write {path}: it is a folder, or its folder is read-only")
    return path


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Write beside `path`, and take its place only when all is written."""
    draft = path.with_name(f".{secrets.token_hex(6)}.part")
    with writing(path):
        try:
            with draft.open("xb") as file:
                yield file
            os.replace(draft, path)
        finally:
            draft.unlink(missing_ok=True)


def write_file(path: Path, content: str | bytes) -> None:
    with replacing(path) as file:
        file.write(content.encode() if isinstance(content, str) else content)
