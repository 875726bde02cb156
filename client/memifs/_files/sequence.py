"""Sequences of symbols, from FASTA or plain text, as blocks of one byte a symbol."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from memifs._core.errors import InputError, quoted
from memifs._core.files import reading
from memifs._core.options import BREAK, DNA
from memifs._files.text import ending, open_text

_FASTA_ENDINGS = (".fa", ".fasta", ".fna", ".fas", ".ffn", ".fsa")
_BLOCK = 1 << 20
_UNKNOWN_BASES = "NRYKMSWBDHVX-.*"
_BASES = bytes.maketrans(
    f"ACGTU{_UNKNOWN_BASES}\0".encode(),
    bytes([0, 1, 2, 3, 3] + [BREAK] * (len(_UNKNOWN_BASES) + 1)),
)
_NOT_A_BASE = re.compile(rf"[^ACGTU{re.escape(_UNKNOWN_BASES)}\s\d\x1a]")
_IGNORED = re.compile(r"[\s\d\x1a]+")
_SEPARATORS = re.compile(r"[\s,;\x1a]+")


def read_sequence(path: Path, alphabet: str | None) -> tuple[str, Iterator[bytes]]:
    """The alphabet, and the symbols as places in it."""
    with reading(path), open_text(path) as file:
        has_header = re.search(r"^[ \t]*>", file.read(4096), re.MULTILINE) is not None
    if has_header or ending(path) in _FASTA_ENDINGS:
        return DNA, _fasta(path, has_header)
    if alphabet is None:
        found: set[str] = set()
        for block in _plain_text(path):
            found.update(block)
        if not (alphabet := "".join(sorted(found))):
            raise InputError(f"{path}: the file has no symbols")
        bases = set(alphabet.upper())
        if len(bases & set("ACGTU")) > 3 and bases <= set("ACGTUN"):
            return DNA, _fasta(path, has_header=False)
    return alphabet, encode_symbols(_plain_text(path), alphabet)


def _plain_text(path: Path) -> Iterator[str]:
    with reading(path), open_text(path) as file:
        while block := file.read(_BLOCK):
            yield _SEPARATORS.sub("", block)


def encode_symbols(blocks: Iterable[str], alphabet: str) -> Iterator[bytes]:
    if not 0 < len(alphabet) < BREAK or len(set(alphabet)) < len(alphabet):
        raise InputError(f"a sequence needs 1 to {BREAK - 1} different symbols")
    places = {ord(symbol): i for i, symbol in enumerate(alphabet)}
    for block in blocks:
        if unknown := set(block) - set(alphabet):
            raise InputError(f"{quoted(min(unknown))} is not in the alphabet {quoted(alphabet)}")
        yield block.translate(places).encode("latin-1")


def _fasta(path: Path, has_header: bool) -> Iterator[bytes]:
    parts: list[str] = []
    size, number, skipping, line_start = 0, 0, False, True
    in_title = has_header
    with reading(path), open_text(path) as file:
        # A line comes in parts, since a chromosome may be on one line.
        while part := file.readline(_BLOCK):
            if line_start:
                number += 1
                mark = part.lstrip()[:1]
                if mark == ">":
                    in_title = False
                    parts.append("\0")
                skipping = in_title or mark in (">", ";", "#")
            line_start = part.endswith("\n")
            if not skipping:
                bases = part.upper()
                if stray := _NOT_A_BASE.search(bases):
                    raise InputError(f"line {number}: {quoted(stray[0])} is not a DNA or RNA base")
                parts.append(bases)
            size += len(part)
            if size >= _BLOCK:
                yield _encode_bases(parts)
                parts, size = [], 0
        yield _encode_bases(parts)


def _encode_bases(parts: list[str]) -> bytes:
    return _IGNORED.sub("", "".join(parts)).encode().translate(_BASES)
