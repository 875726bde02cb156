"""From box counts to a dimension: choose the scaling range, fit a slope, and say how sure it is."""

import numpy as np

from memifs._core.errors import InputError
from memifs_service.arrays import Floats, Ints

_FEWEST_SCALES = 3
_SHORT_RANGE = 5


def slope(x: Floats, y: Floats) -> float:
    centred = x - x.mean()
    return float(centred @ (y - y[0]) / (centred @ centred))


def half_width(x: Floats, y: Floats) -> float:
    """Three standard errors of the slope, plus the drift between the halves of the range.

    Counts at neighbouring scales are far from independent, so the error alone would flatter.
    """
    residual = y - y.mean() - slope(x, y) * (x - x.mean())
    error = np.sqrt(residual @ residual / (len(x) - 2) / (len(x) * x.var()))
    half = len(x) // 2 + 1
    return float(3 * error + abs(slope(x[:half], y[:half]) - slope(x[-half:], y[-half:])))


def finest_half(counts: Ints) -> slice:
    """For counts that are right at every scale, where only the coarse end misleads."""
    first = (
        int(counts.searchsorted(counts[-1] ** 0.45))
        if counts[-1] > counts[len(counts) // 2]
        else len(counts) // 2
    )
    return _enough(slice(max(0, min(first, len(counts) - _SHORT_RANGE)), len(counts)))


def straightest(x: Floats, counts: Ints) -> slice:
    """For data, which may stray at either end: the run of scales whose slope is surest."""
    _enough(slice(0, len(counts)))
    y, total = np.log(counts), len(counts)
    shortest = min(total, _SHORT_RANGE)
    runs = [slice(a, b) for a in range(total) for b in range(a + shortest, total + 1)]

    def doubt(run: slice) -> float:
        # Where boxes are few, those on the set's edge bend the line, however straight it looks.
        edge = 0.4 * np.exp(-y[run.start] / 2)
        return float(half_width(x[run], y[run]) + edge + 1e-3) / (run.stop - run.start) ** 0.5

    return min(runs, key=doubt)


def _enough(run: slice) -> slice:
    if run.stop - run.start < _FEWEST_SCALES:
        raise InputError(
            f"there is too little to measure: a slope needs {_FEWEST_SCALES} scales at which the "
            "boxes still hold many points or pixels"
        )
    return run


def warnings(x: Floats, y: Floats) -> list[str]:
    notes = []
    if len(x) < _SHORT_RANGE:
        notes.append(
            f"the scaling range is short, only a factor of {np.exp(np.ptp(x)):.0f}, "
            "so the estimate is weak"
        )
    if half_width(x, y) > 0.1:
        notes.append("the counts do not lie on a line, so there may be no single dimension")
    return notes
