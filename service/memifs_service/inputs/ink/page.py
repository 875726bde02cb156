"""The part of a picture that holds the drawing: a plot's panel, or all but a band at the edge."""

import numpy as np

from memifs_service.arrays import Array, Bools
from memifs_service.inputs.ink.sides import Window, edge_of, has_block

_DIFFERENT = 0.06  # of the range of levels: a panel differs from the margin by at least this
_DRAWN = 0.2  # and a drawing from its panel, or a band from the page, by this
_PLAIN = 0.94  # of a line of margin or page must have the same level
_SMALLEST_PANEL, _PANEL_FILL = 0.05, 0.7  # of the picture; and of the panel, in the panel's colour
_PANEL_BLOCKS = 10  # a panel has a plain patch of this part of its side, which a carpet has not
_SPINE = 2  # pixels at a panel's edge, or a band's, that may be a line or a blur
_BAND_FILL, _WIDEST_BAND = 0.7, 0.25  # of its rows, which may hold text; and of the picture


def find_page(levels: Array) -> tuple[Window, str] | None:
    """The window, and a phrase for what lies outside it."""
    if min(levels.shape) <= 4 * _PANEL_BLOCKS:
        return None
    span = float(np.ptp(levels))
    if window := _panel(levels, span):
        return window, "what surrounds the panel"
    usual = np.median(levels[::7, ::7])
    is_off = _differs(levels, usual, _DRAWN * span)
    top, bottom, left, right = map(_band, (is_off, is_off[::-1], is_off.T, is_off.T[::-1]))
    window = np.s_[top : len(levels) - bottom, left : levels.shape[1] - right]
    if (
        0 < np.count_nonzero([top, bottom, left, right]) < 4
        and np.ptp(levels[window])
        and edge_of(is_off[window]).mean() < 1 - _PLAIN
    ):
        return window, "a band along the edge"
    return None


def _differs(levels: Array, usual: float, by: float) -> Bools:
    """With no copy of the levels, which may be large, or of a type that cannot be subtracted."""
    differs: Bools = levels > np.float32(usual + by)
    differs |= levels < np.float32(usual - by)
    return differs


def _band(is_off: Bools) -> int:
    """How many of the first rows are a band, which plain page must follow."""
    shares = is_off[: int(_WIDEST_BAND * len(is_off))].mean(axis=1)
    rows = int((shares > _BAND_FILL).argmin())
    is_band = 1 < rows < len(shares) - _SPINE and shares[rows + _SPINE] < 1 - _PLAIN
    return rows + _SPINE if is_band else 0


def _panel(levels: Array, span: float) -> Window | None:
    """A filled rectangle on a plain margin, with something drawn on it."""
    edge = edge_of(levels)
    if (abs(edge - np.median(edge)) <= _DIFFERENT * span).mean() < _PLAIN:
        return None
    is_off = _differs(levels, np.median(edge), _DIFFERENT * span)
    rows, columns = (_fullest_run(np.count_nonzero(is_off, axis=axis)) for axis in (1, 0))
    window = np.s_[rows[0] + _SPINE : rows[1] - _SPINE, columns[0] + _SPINE : columns[1] - _SPINE]
    inner, filled = levels[window], is_off[window]
    margins = rows[0], columns[0], len(levels) - rows[1], levels.shape[1] - columns[1]
    if max(margins) <= _SPINE:  # that is a frame, or the edge of a set that fills the picture
        return None
    around = np.pad(is_off, 2 * _SPINE)[
        rows[0] : rows[1] + 4 * _SPINE, columns[0] : columns[1] + 4 * _SPINE
    ]
    if edge_of(around).mean() > 1 - _PLAIN:  # a filled shape goes on beyond its fullest lines
        return None
    if inner.size < _SMALLEST_PANEL * levels.size or min(inner.shape) < 2 * _PANEL_BLOCKS:
        return None
    corners = [
        filled[::y, ::x][:_PANEL_BLOCKS, :_PANEL_BLOCKS].mean() for y in (1, -1) for x in (1, -1)
    ]
    if filled.mean() < _PANEL_FILL or sorted(corners)[1] < 1 / 2:
        return None
    is_drawn = _differs(inner, np.median(inner[::3, ::3]), _DRAWN * span)
    is_panel = has_block(filled & ~is_drawn, min(inner.shape) // _PANEL_BLOCKS)
    return window if is_panel and min(inner.shape) < is_drawn.sum() < inner.size / 4 else None


def _fullest_run(filled: Array) -> tuple[int, int]:
    """From the first to the last line that is at least half as full as the fullest."""
    lines = np.flatnonzero(filled >= filled.max() / 2)
    return int(lines[0]), int(lines[-1]) + 1
