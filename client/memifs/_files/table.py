"""Tables of numbers: CSV as spreadsheets and people write it, and .npy."""

import csv
import io
import math
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import TextIO

import numpy as np
from numpy.typing import NDArray

from memifs._core.errors import InputError, MemifsWarning, quoted
from memifs._core.files import reading, write_file
from memifs._core.numbers import MINUS_SIGNS
from memifs._files.text import ending, open_text

_BLOCK_ROWS = 1 << 15  # under a megabyte of doubles
_SAMPLE_LINES = 200  # from which the layout is guessed; their later half is taken to be data
# In characters. They bound the memory that a file with no line ends, or a stray quote, can take.
_LONGEST_LINE, _LONGEST_QUOTE = 1 << 20, 1 << 13
_LONGEST_CAUSE = 80  # characters of NumPy's message, which may quote the file
_LONGEST_COLUMN_NUMBER = 9  # digits; `int` refuses a very long number
_LISTED_COLUMNS = 12  # in a message, which should fit a line or two
_GAPS = ("", "na", "n/a", "#n/a", "nan", "null")
_SUMMARIES = ("total", "totals", "sum", "mean", "average")
_REMARK = re.compile(r"\s*(```|#(?!N/A|[A-Z/0]+[!?]))")  # but #DIV/0! is a spreadsheet's cell
_OPEN_QUOTE = re.compile(r'(^|[,;\t|]) *"[^"]*(""[^"]*)*$')
_THOUSANDS = re.compile(r"[+-]?\d{1,3}([,. '])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")  # 1,234.5
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")  # 1,234, whose comma could mean either thing
_SPACED_NUMBERS = re.compile(r"[-+\d.eE]+(,\d+)?(\s+[-+\d.eE]+(,\d+)?)+")
Line = tuple[int, str]  # its number from 1, and its text
Row = tuple[int, list[str]]  # the number of its line, and its cells


@dataclass(frozen=True)
class _Layout:
    """How a table is laid out, as its first lines show.

    `rows` are the rows of data among those lines. `columns` are the places of the wanted cells,
    and no row may have more than `width`.
    """

    delimiter: str
    rows: list[Row]
    columns: list[int]
    width: int


def read_points(path: Path) -> Iterator[NDArray[np.float64]]:
    """Blocks of points, a row each. Columns headed x, y and z are preferred to the others."""
    return _read(path, None, series=False)


def read_series(path: Path, column: str | None) -> Iterator[NDArray[np.float64]]:
    """Blocks of one column, chosen by heading or by number from 1. A gap is NaN."""
    return _read(path, column, series=True)


def _read(path: Path, column: str | None, *, series: bool) -> Iterator[NDArray[np.float64]]:
    with reading(path):
        if ending(path) == ".npy":
            try:
                array = np.load(path, mmap_mode="r")
            except ValueError as error:
                raise InputError(
                    f"not a .npy array of numbers: {str(error)[:_LONGEST_CAUSE]}"
                ) from None
            if series and array.ndim == 2:
                array = array[:, _series_column([], list(range(array.shape[1])), column)]
            yield from array_blocks(array)
            return
        with open_text(path) as file:
            try:
                yield from _blocks(file, column, series)
            except csv.Error as error:
                raise InputError(f"not a CSV table: {error}") from None


def array_blocks(array: NDArray[np.generic]) -> Iterator[NDArray[np.float64]]:
    """Blocks of rows as doubles, from an array with 1 to 3 columns. A flat array has one."""
    array = array[:, None] if array.ndim == 1 else array
    if array.dtype.kind not in "fiu" or array.ndim != 2 or not 1 <= array.shape[1] <= 3:
        raise InputError(
            f"expected numbers in 1 to 3 columns, not {array.dtype} of shape {array.shape}"
        )
    if not len(array):
        raise InputError("there are no rows of numbers")
    for start in range(0, len(array), _BLOCK_ROWS):
        yield array[start : start + _BLOCK_ROWS].astype(np.float64, copy=False)


def _lines(file: TextIO) -> Iterator[Line]:
    """The lines that are not blank or remarks. Those of one quoted cell are joined."""
    opened: Line | None = None
    for number, line in enumerate(iter(lambda: file.readline(_LONGEST_LINE), ""), 1):
        if len(line) == _LONGEST_LINE:
            raise InputError(f"line {number} is longer than {_LONGEST_LINE:,} characters")
        if not line.isascii():
            line = line.translate(MINUS_SIGNS).replace("\xa0", " ").replace("\u202f", " ")
        if opened:
            number, line = opened[0], opened[1] + line
        elif _REMARK.match(line) or not line.strip(' \t\n,;|"\x1a'):
            continue
        if line.count('"') % 2 and _OPEN_QUOTE.search(line):
            opened = number, line
            if len(line) > _LONGEST_QUOTE:
                break
        else:
            opened = None
            yield number, line.strip(" \n")
    if opened:
        raise InputError(f"line {opened[0]}: a quotation mark is never closed")


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return line.split()
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _number(cell: str) -> float | None:
    """A lone comma marks decimals. Thousands may be grouped. None if the cell is no number."""
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        grouped = _THOUSANDS.fullmatch(cell)
        return float(cell.replace(grouped[1], "").replace(",", ".")) if grouped else None


def _delimiter(lines: Sequence[str]) -> str:
    """The comma is the last resort, since it may also mark decimals."""
    data = lines[len(lines) // 2 :]
    for delimiter in ";\t|":
        if all(delimiter in line for line in data):
            return delimiter
    return " " if all(map(_SPACED_NUMBERS.fullmatch, data)) else ","


def _blocks(file: TextIO, column: str | None, series: bool) -> Iterator[NDArray[np.float64]]:
    lines = _lines(file)
    head = list(islice(lines, _SAMPLE_LINES))
    if not head:
        raise InputError("the file is empty")
    layout = _layout(head, column, series)
    rows = chain(layout.rows, ((n, _cells(line, layout.delimiter)) for n, line in lines))
    while block := list(islice(rows, _BLOCK_ROWS)):
        kept = [_values(row, layout, gaps_allowed=series) for row in block if not _is_summary(row)]
        yield np.reshape(kept, (-1, len(layout.columns)))


def _layout(head: Sequence[Line], column: str | None, series: bool) -> _Layout:
    """Guess the layout for one `column` of a `series`, or else for the coordinates of points."""
    delimiter = _delimiter([line for _, line in head])
    sample = [(number, _cells(line, delimiter)) for number, line in head]
    later = [cells for _, cells in sample[len(sample) // 2 :]]
    numeric = [
        i
        for i in range(max(map(len, later)))
        if any(i < len(cells) and _number(cells[i]) is not None for cells in later)
    ]
    heading, first = _heading(sample, numeric, column)
    if delimiter == "," and _may_be_decimal_commas(sample[first:]):
        if len(heading) == 1 and series:
            # One heading means one column, so keep each line whole.
            sample = [(n, [line]) for n, line in head]
            numeric, delimiter = [0], ";"
        elif len(heading) < 2 and any(re.search(r",0\d", line) for _, line in head[first:]):
            raise InputError(
                f"line {sample[first][0]}: the comma could mark decimals or separate columns; "
                "write decimals with a point, or head each column"
            )
    columns = [_series_column(heading, numeric, column)] if series else _axes(heading, numeric)
    _check_commas(sample[first:], columns)
    width = max(len(heading), *map(len, later))
    return _Layout(delimiter, sample[first:], columns, width)


def _is_summary(row: Row) -> bool:
    number, cells = row
    if found := cells[0].lower().rstrip(":") in _SUMMARIES:
        warnings.warn(
            f"line {number}: skipped the row {quoted(cells[0])}", MemifsWarning, stacklevel=1
        )
    return found


def _heading(
    sample: Sequence[Row], numeric: list[int], column: str | None
) -> tuple[list[str], int]:
    """The heading, and the place of the first row of data. Units may stand between them."""
    first, wanted = _first_data_row(sample, numeric), (column or "x").strip().lower()
    above = [cells for _, cells in sample[:first]]
    named = [i for i, cells in enumerate(above) if wanted in map(str.lower, cells)]
    if not named:
        return above[-1] if above else [], first
    for i in range(named[-1] + 1, first):
        if any(re.search(r"\d\d|^#", above[i][c]) for c in numeric if c < len(above[i])):
            return above[named[-1]], i  # a damaged number, which must not pass for a unit
    return above[named[-1]], first


def _first_data_row(sample: Sequence[Row], numeric: Sequence[int]) -> int:
    """Titles and headings come before the first row that is mostly numbers where numbers go."""
    for i, (_, cells) in enumerate(sample):
        found = sum(c < len(cells) and _number(cells[c]) is not None for c in numeric)
        if found and 2 * found >= len(numeric):
            return i
    raise InputError("there are no rows of numbers")


def _may_be_decimal_commas(rows: Sequence[Row]) -> bool:
    """Whether rows that were split at commas could each be a single number, such as 3,14."""
    texts = [",".join(cells) for _, cells in rows]
    return any("," in t for t in texts) and all(re.fullmatch(r"-?\d+(,\d+)?", t) for t in texts)


def _check_commas(rows: Sequence[Row], columns: Sequence[int]) -> None:
    """Raise InputError if a comma within these cells could mark either decimals or thousands."""
    cells = [(n, row[c]) for n, row in rows for c in columns if c < len(row) and "," in row[c]]
    # Beside 1,234.5 the comma of 1,234 marks thousands, and yet would be read as a decimal.
    if any(re.search(r",.*[.,]", cell) for _, cell in cells):
        cells = [(n, cell) for n, cell in cells if _GROUPED.fullmatch(cell)]
    if cells and all(_GROUPED.fullmatch(cell) for _, cell in cells):
        number, cell = cells[0]
        raise InputError(
            f"line {number}: the comma in {quoted(cell)} could mark decimals or thousands"
        )


def _axes(heading: Sequence[str], numeric: list[int]) -> list[int]:
    """The columns headed x, y and z, or else the numeric ones, less any with a blank heading."""
    names = [name.lower() for name in heading]
    named = [names.index(axis) for axis in "xyz" if axis in names]
    columns = named if len(named) > 1 else [c for c in numeric if names[c : c + 1] != [""]]
    if not 1 <= len(columns) <= 3:
        raise InputError(f"there are {len(columns)} columns of numbers; head them x, y and z")
    return columns


def _series_column(heading: Sequence[str], numeric: list[int], column: str | None) -> int:
    """The place of `column`, which is a heading or a number from 1, or of the only numeric one."""
    names = [name.lower() for name in heading]
    if column is None and len(numeric) == 1:
        return numeric[0]
    if column is not None:
        if column.strip().lower() in names:
            return names.index(column.strip().lower())
        if column.isdecimal() and int(column[:_LONGEST_COLUMN_NUMBER]) - 1 in numeric:
            return int(column) - 1
    listed = numeric[:_LISTED_COLUMNS]
    choices = ", ".join(quoted(heading[c] if c < len(heading) else c + 1) for c in listed)
    problem = f"there is no column {quoted(column)}" if column else "several columns hold numbers"
    raise InputError(f"{problem}; choose with --column from {choices}")


def _values(row: Row, layout: _Layout, *, gaps_allowed: bool) -> list[float]:
    number, cells = row
    width = layout.width
    if any(cells[width:]):
        raise InputError(f"line {number} has {len(cells)} cells, but the table has {width} columns")
    values = []
    for column in layout.columns:
        cell = cells[column] if column < len(cells) else ""
        value = _number(cell)
        if value is None or not math.isfinite(value):
            if not (gaps_allowed and cell.lower() in _GAPS):
                raise InputError(
                    f"line {number}, column {column + 1}: {quoted(cell)} is not a finite number"
                )
            value = math.nan
        values.append(value)
    return values


def write_table(path: Path, heading: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def inert(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell

    text = io.StringIO()
    csv.writer(text).writerows([inert(cell) for cell in row] for row in chain([heading], rows))
    write_file(path, text.getvalue())
