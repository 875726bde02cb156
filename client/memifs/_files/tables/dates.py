"""Which way time runs in a table. Some downloads of prices put the newest row first."""

import re
from collections.abc import Sequence
from datetime import datetime
from itertools import pairwise

_FORMS = (
    *(mark.join(order) for mark in "-/." for order in (("%Y", "%m", "%d"), ("%d", "%m", "%Y"))),
    *("%m/%d/%Y", "%m-%d-%Y", "%m/%d/%y", "%d/%m/%y", "%d.%m.%y", "%Y-%m", "%Y%m%d"),
    *("%b %d, %Y", "%B %d, %Y", "%d %b %Y", "%d-%b-%Y", "%d-%b-%y", "%b %Y"),
)
_TIME = re.compile(r"[ T](\d\d?):(\d\d)(?::(\d\d))?(?:\.\d+)? ?([AP]M)?.*", re.IGNORECASE)
_DATE_HEADING = re.compile(r"dat[eau]|time|day", re.IGNORECASE)
_EPOCH_HEADING = re.compile(r"dat[eau]|time|unix|epoch", re.IGNORECASE)
_EPOCH = re.compile(r"\d{9,19}(?:\.\d+)?")  # Unix time, in seconds or down to nanoseconds


def is_newest_first(names: Sequence[str], rows: Sequence[Sequence[str]]) -> bool:
    """Whether the first column of dates falls, under every reading that puts it in order."""
    for column, name in enumerate(names):
        cells = [row[column] for row in rows if column < len(row) and re.search(r"\d", row[column])]
        if cells and _EPOCH_HEADING.search(name) and all(map(_EPOCH.fullmatch, cells)):
            seconds = list(map(float, cells))
            return seconds[0] > seconds[-1] and seconds == sorted(seconds, reverse=True)
        if not cells or (cells[0].isdecimal() and not _DATE_HEADING.search(name)):
            continue  # 20200131 may be a count
        readings = [times for form in _FORMS if (times := _times(cells, form))]
        if readings:
            falls = any(all(a >= b for a, b in pairwise(times)) for times in readings)
            return falls and not any(times == sorted(times) for times in readings)
    return False


def _times(cells: Sequence[str], form: str) -> list[tuple[datetime, int, int, int]]:
    """Empty unless every cell is a date of that form."""
    times = []
    for cell in cells:
        try:
            day = datetime.strptime(_TIME.sub("", cell), form)
        except ValueError:
            return []
        clock = _TIME.search(cell)
        hour, minute, second = (int(x or 0) for x in clock.groups()[:3]) if clock else (0, 0, 0)
        if clock and clock[4]:
            hour = hour % 12 + 12 * (clock[4].upper() == "PM")
        times.append((day, hour, minute, second))
    return times
