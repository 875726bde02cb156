"""Telling what a file that is given as a sequence holds, from its start."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from memifs._core.errors import InputError
from memifs._core.files import reading
from memifs._core.numbers import MINUS_SIGNS
from memifs._files.sequences.records import record_format
from memifs._files.text import ending, open_text

TABLE_ENDINGS = (".csv", ".tsv", ".npy")
SEPARATORS = re.compile(r"[\s,;\x1a]+|\"(?=\w\")|(?<=\"\w)\"")  # and quotes round one symbol
_HEAD = 1 << 16  # characters
_BINARY = re.compile(r"[\x00-\x08\x0e-\x19]")
# Perhaps a title and "pi =", and then one point among digits, which may be wrapped or grouped.
_EXPANSION = re.compile(
    r"(?P<above>(?:[^\n]{0,200}\n){0,10}?[ \t]*(?:\S{1,20} ?[=≈] ?)?[+-]?)"
    r"\d*+\.\s*(?:[\dA-Fa-f]{20}|\d{5,10}(?:\s+\d{5,10}){2}|\d{3,4}(?: \d{3,4}){4}|\d{5,}\s*\Z)"
    r"[\dA-Fa-f\s\\:]*+"  # a colon sets off a count of the digits, which is then refused
    r"(?:\.\.\.|…)?[\s\x1a]*"
)
_LINE_OF_NUMBERS = re.compile(r"(?m)^[\s.+-]*\d[\d\s.,eE+-]*\n")  # which is no title
_MEASURED = re.compile(
    r"\D{0,3}?(?:[+-]\d+|[+-]?(?:\d*+\.\d+|\d++\.|\d++(?=[eE]))(?:[eE][+-]?\d+)?)"
)
_ONE_LETTER = re.compile(r'(?m)^[ \t,;"]*([^\W\d])[ \t,;"]*$')
_FEWEST_LETTERS = 8  # lines of one letter, to be taken for a column
_PRINTED_LIST = re.compile(r"\s*(?:array\()?\[(?:1\] +| *)[+-]?\d++\.")
_MISSING = ("na", "nan", "null")
_LEAST_SHARE_OF_ROWS = 0.8  # that hold a number, in a table; the rest may be gaps or remarks
_WIDEST_NUMBER = 15  # digits, which is all that a double holds
_WIDEST_COUNT = 9  # digits; lines of this many or more, all as long, are wrapped symbols


@dataclass(frozen=True)
class Content:
    """What a file holds.

    Attributes:
        kind: "records" of the format `form`; the "expansion" of one number; "numbers"; "digits",
            which are symbols unless the user says that they are numbers; or other "text".
        start: The characters of any heading before the symbols.
        symbols: The characters that its start has, less separators.
        doubt: A warning for a user who has not said how to read it, or "".
    """

    kind: Literal["records", "expansion", "numbers", "digits", "text"]
    form: str = ""
    start: int = 0
    symbols: frozenset[str] = frozenset()
    doubt: str = ""

    @property
    def name(self) -> str:
        """What a message calls a file of symbols."""
        if self.kind == "records" and self.form != "bare":
            return self.form
        return "the digits of a number" if self.kind == "expansion" else "plain text"


def content_of(path: Path) -> Content:
    if ending(path) == ".npy":
        return Content("numbers")
    with reading(path), open_text(path) as file:
        head = file.read(_HEAD)
        if _BINARY.search(head):
            raise InputError("this is not text; a sequence is read from text, gzip or .npy")
        if form := record_format(head, ending(path)):
            return Content("records", form)
    symbols = frozenset(SEPARATORS.sub("", head))
    number = _EXPANSION.fullmatch(head)
    if number and not _LINE_OF_NUMBERS.search(number["above"]):
        return Content("expansion", start=number.end("above"), symbols=symbols)
    if start := _start_of_letters(head):
        return Content("text", start=start, symbols=frozenset(SEPARATORS.sub("", head[start:])))
    if _PRINTED_LIST.match(head):
        raise InputError(
            f"{path}: this is a list as Python or R prints it, which may be cut short; save it "
            "with one number to a line, as numpy.savetxt or write.csv do"
        )
    if ending(path) in TABLE_ENDINGS:
        if re.search(r"\d", head):
            return Content("numbers", symbols=symbols)
        doubt = f"{path}: it has no numbers, so every character is a symbol, any heading's too"
        return Content("text", symbols=symbols, doubt=doubt * bool(re.search(r"[a-z]{3}", head)))
    lines = [line for line in head.translate(MINUS_SIGNS).split("\n") if SEPARATORS.sub("", line)]
    if len(head) == _HEAD and len(lines) > 1:
        lines.pop()  # it is cut short
    half = len(lines) // 2
    first = next((i for i in range(half) if _LINE_OF_NUMBERS.match(lines[i] + "\n")), half)
    kind, doubt = _kind_of_rows(lines[first:], is_alone=len(lines) == 1)
    return Content(kind, symbols=symbols, doubt=doubt and f"{path}: {doubt}")


def _start_of_letters(head: str) -> int:
    """Where a column of single letters begins beneath its heading, or 0 if there is no such."""
    letters = list(_ONE_LETTER.finditer(head))
    if len(letters) < _FEWEST_LETTERS:
        return 0
    start, used = letters[0].start(), {each[1] for each in letters}
    is_column = len(SEPARATORS.sub("", head[start:]).strip('"')) <= len(letters) + 1
    return start if is_column and set(SEPARATORS.sub("", head[:start])) - used else 0


def _kind_of_rows(
    lines: list[str], *, is_alone: bool
) -> tuple[Literal["numbers", "digits", "text"], str]:
    """From lines that are past any heading. Also gives the doubt."""
    rows = [re.findall(r'[^\s,;|"\x1a]+', line) for line in lines if not line.startswith("#")]
    rows = [[cell for cell in row if cell.lower() not in _MISSING] for row in rows]
    rows = [row for row in rows if row]
    cells = [cell for row in rows for cell in row]
    measured = [any(map(_MEASURED.fullmatch, row)) for row in rows]
    numeric = sum(m or any(map(str.isdecimal, row)) for m, row in zip(measured, rows, strict=True))
    if any(measured) and numeric >= _LEAST_SHARE_OF_ROWS * len(rows):
        return "numbers", ""
    if not any(map(str.isdecimal, cells)):
        return "text", ""
    if not all(map(str.isdecimal, cells)):
        return "digits", ""
    widths = {len(cell) for cell in cells[:-1] or cells}  # the last of wrapped lines is short
    is_wrapped = max(widths) > _WIDEST_NUMBER or (len(widths) == 1 and max(widths) >= _WIDEST_COUNT)
    if widths == {1} or is_wrapped or (is_alone and len(cells) == 1):
        return "digits", ""
    has_decimal_commas = all(re.fullmatch(r"\s*\d+,\d+\s*", line) for line in lines)
    if len(widths) > 1 or (has_decimal_commas and not is_alone):
        return "numbers", ""
    if len(cells) > len(rows) or any(cell.startswith("0") for cell in cells):
        return "digits", "each digit was read as a symbol; for whole numbers, give --bins"
    return "numbers", "each line was read as a number; for digits as symbols, give --alphabet"
