"""Sequences of symbols, from FASTA or plain text, as blocks of one byte a symbol."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from memifs._core.errors import InputError, quoted
from memifs._core.files import reading
from memifs._core.options import BREAK, DNA
from memifs._files.text import ending, open_text

_FASTA_ENDINGS = (".fa", ".fasta", ".fna", ".fas", ".ffn", ".fsa")
_BLOCK = 1 << 20  # characters: little memory, and few steps of Python
_HEAD = 4096  # characters that are searched for a FASTA header
_FEWEST_BASES = 4  # plain text with fewer of A, C, G, T and U may well be something else
_UNKNOWN_BASES = "NRYKMSWBDHVX-.*"  # ambiguity codes and gaps, each of which breaks the sequence
_NEW_RECORD = "\0"  # stands for a header line, and breaks the sequence too
# From letters to places in the alphabet. RNA's U is read as T.
_BASES = bytes.maketrans(
    f"ACGTU{_UNKNOWN_BASES}{_NEW_RECORD}".encode(),
    bytes([0, 1, 2, 3, 3] + [BREAK] * (len(_UNKNOWN_BASES) + 1)),
)
# Digits number the positions in some files, and \x1a is the Ctrl-Z that ends a DOS file.
_NOT_A_BASE = re.compile(rf"[^ACGTU{re.escape(_UNKNOWN_BASES)}\s\d\x1a]")
_IGNORED = re.compile(r"[\s\d\x1a]+")
_SEPARATORS = re.compile(r"[\s,;\x1a]+")


def read_sequence(path: Path, alphabet: str | None) -> tuple[str, Iterator[bytes]]:
    """The alphabet, and the symbols as places in it.

    FASTA is always DNA. Plain text has the given `alphabet`, or else the symbols that occur in it.
    """
    with reading(path), open_text(path) as file:
        has_header = re.search(r"^[ \t]*>", file.read(_HEAD), re.MULTILINE) is not None
    if has_header or ending(path) in _FASTA_ENDINGS:
        return DNA, _fasta(path, has_header)
    if alphabet is None:
        found: set[str] = set()
        for block in _plain_text(path):
            found.update(block)
        if not (alphabet := "".join(sorted(found))):
            raise InputError(f"{path}: the file has no symbols")
        bases = set(alphabet.upper())
        if len(bases & set("ACGTU")) >= _FEWEST_BASES and bases <= set("ACGTUN"):
            return DNA, _fasta(path, has_header=False)
    return alphabet, encode_symbols(_plain_text(path), alphabet)


def _plain_text(path: Path) -> Iterator[str]:
    with reading(path), open_text(path) as file:
        while block := file.read(_BLOCK):
            yield _SEPARATORS.sub("", block)


def encode_symbols(blocks: Iterable[str], alphabet: str) -> Iterator[bytes]:
    """Each symbol as its place in the alphabet. Raises InputError for one that has none."""
    if not 0 < len(alphabet) < BREAK or len(set(alphabet)) < len(alphabet):
        raise InputError(f"a sequence needs 1 to {BREAK - 1} different symbols")
    places = {ord(symbol): i for i, symbol in enumerate(alphabet)}
    for block in blocks:
        if unknown := set(block) - set(alphabet):
            raise InputError(f"{quoted(min(unknown))} is not in the alphabet {quoted(alphabet)}")
        yield block.translate(places).encode("latin-1")


def _fasta(path: Path, has_header: bool) -> Iterator[bytes]:
    """The bases of all the records, less comments and any text above the first header."""
    parts: list[str] = []
    size = 0  # characters read since the last block
    number = 0  # of the line
    skipping, line_start = False, True
    above_first_header = has_header
    with reading(path), open_text(path) as file:
        # A line comes in parts, since a chromosome may be on one line.
        while part := file.readline(_BLOCK):
            if line_start:
                number += 1
                mark = part.lstrip()[:1]
                if mark == ">":
                    above_first_header = False
                    parts.append(_NEW_RECORD)
                skipping = above_first_header or mark in (">", ";", "#")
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
