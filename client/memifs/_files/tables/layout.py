"""How a table is laid out, as its first lines show."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from memifs._core.errors import InputError
from memifs._files.tables import heading as headings
from memifs._files.tables.cells import Line, Row, cells_of, decimal_mark, delimiter_of, is_number
from memifs._files.tables.dates import is_newest_first
from memifs._files.tables.heading import cell_at

_FEWEST_IN_A_ROW = 4  # numbers on a lone line, for it to be a series and not one point


@dataclass(frozen=True)
class Layout:
    """`rows` are the rows of data among the first lines, and no row may be wider than `width`.

    `columns` are the places of the wanted cells, which have these `names` and decimal `marks`.
    """

    delimiter: str
    rows: list[Row]
    width: int
    columns: list[int]
    names: list[str]
    marks: list[str]
    is_newest_first: bool = False


def layout_of(
    head: Sequence[Line], remark: str, column: str | None, series: bool, notes: list[str]
) -> Layout:
    """The layout for one `column` of a `series`, or else for the coordinates of points.

    `remark` is the one above the table. Warnings are appended to `notes`.
    """
    delimiter = delimiter_of([line for _, line in head])
    sample = [(number, cells_of(line, delimiter)) for number, line in head]
    if series and column is None and len(sample) == 1:
        number, cells = sample[0]
        if len(cells) >= _FEWEST_IN_A_ROW and all(map(is_number, filter(None, cells))):
            rows = [(number, [cell]) for cell in cells]
            return Layout(delimiter, rows, 1, [0], [], [decimal_mark(cells, [])])
    later = sample[len(sample) // 2 :]
    numeric = headings.numeric_columns(later) or headings.numeric_columns(sample)
    heading, first = headings.find_heading(sample, numeric, (column or "x").strip(), notes)
    width = max(len(cells) for _, cells in later)
    heading = heading or headings.heading_in_remark(remark, delimiter, width)
    if delimiter == "," and _may_be_decimal_commas(sample[first:]):
        if len(heading) == 1 and series:
            # One heading means one column, so keep each line whole.
            sample = [(n, [line]) for n, line in head]
            delimiter, width = ";", 1
        elif len(heading) < 2 and any(re.search(r",0\d", line) for _, line in head[first:]):
            raise InputError(
                f"line {sample[first][0]}: the comma could mark decimals or separate columns; "
                "write decimals with a point, or head each column"
            )
    rows = sample[first:]
    numeric = headings.numeric_columns(rows)
    heading = headings.aligned(heading, rows, is_spaced=delimiter == " ")
    data = [c for c in numeric if not headings.is_row_numbers(heading, c, rows)] or numeric
    if series:
        columns = [headings.series_column(heading, numeric, data, column)]
    else:
        columns = headings.axes(heading, numeric, data)
    width = max(width, len(heading))
    all_names = [cell_at(heading, c) for c in range(width)]
    return Layout(
        delimiter,
        rows,
        width,
        columns,
        [cell_at(heading, c) or str(c + 1) for c in columns],
        [_mark(rows, c) for c in columns],
        series and is_newest_first(all_names, [cells for _, cells in rows]),
    )


def _mark(rows: Sequence[Row], column: int) -> str:
    others = (cell for _, cells in rows for c, cell in enumerate(cells) if c != column)
    return decimal_mark((cell_at(cells, column) for _, cells in rows), others)


def _may_be_decimal_commas(rows: Sequence[Row]) -> bool:
    """Whether rows that were split at commas could each be a single number, such as 3,14."""
    texts = [",".join(cells) for _, cells in rows]
    is_split = any(len(cells) > 1 for _, cells in rows)
    return is_split and all(re.fullmatch(r"-?\d+(,\d+)?", text) for text in texts)
