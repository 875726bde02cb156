"""From box counts to a dimension: choose the scaling range, fit a slope, and say how sure it is."""

import numpy as np

from memifs._core.errors import InputError
from memifs_service.arrays import Floats, Ints

FEWEST_SCALES = 3  # two fix a line, and a third gives its error
_SHORT_RANGE = 5  # scales. Fewer span less than a factor of 16, which earns a warning.
_STANDARD_ERRORS = 3
_FINE_SHARE = 0.45  # of log N: the fit leaves out the levels with fewer boxes than N to this power
# The tilt from the boxes on the set's edge is about this over the root of the count, by trial.
_EDGE_TILT = 0.4
_LEAST_DOUBT = 1e-3  # so that among perfectly straight runs, the longest wins
_CROOKED = 0.1  # a half-width beyond which a single slope is misleading
_FLAT = 1e-9  # of the longest side: a set this thin along an axis has no extent there


def fitted_sides(extent: Floats) -> Floats:
    """A near-cube whose grid ends on the far side of the set along every axis."""
    extent = np.where(extent > _FLAT * extent.max(), extent, extent.max())
    return extent * 2 ** np.round(np.log2(extent.max() / extent))


def slope(x: Floats, y: Floats) -> float:
    """Of the least-squares line."""
    centred = x - x.mean()
    return float(centred @ (y - y[0]) / (centred @ centred))


def half_width(x: Floats, y: Floats) -> float:
    """Three standard errors of the slope, plus the drift between the halves of the range.

    Counts at neighbouring scales are far from independent, so the error alone would flatter.
    """
    residual = y - y.mean() - slope(x, y) * (x - x.mean())
    error = np.sqrt(residual @ residual / (len(x) - 2) / (len(x) * x.var()))
    half = len(x) // 2 + 1
    return float(
        _STANDARD_ERRORS * error + abs(slope(x[:half], y[:half]) - slope(x[-half:], y[-half:]))
    )


def walk_doubt(x: Floats, variances: Floats) -> float:
    """Two standard errors of a slope, where y errs as a random walk with steps of these variances.

    The slope is Σ c_i y_i, so a step at k moves it by the sum of the c_i from k on.
    """
    centred = x - x.mean()
    effects = np.cumsum(centred[::-1])[::-1] / (centred @ centred)
    return 2 * float(np.sqrt(effects**2 @ variances))


def finest_half(counts: Ints) -> slice:
    """For counts that are right at every scale, where only the coarse end misleads."""
    first = len(counts) // 2
    if counts[-1] > counts[first]:
        first = int(counts.searchsorted(counts[-1] ** _FINE_SHARE))
    return _enough(slice(max(0, min(first, len(counts) - _SHORT_RANGE)), len(counts)))


def straightest(x: Floats, counts: Ints) -> slice:
    """For data, which may stray at either end: the run of scales whose slope is surest."""
    _enough(slice(0, len(counts)))
    y, total = np.log(counts), len(counts)
    shortest = min(total, _SHORT_RANGE)
    runs = [slice(a, b) for a in range(total) for b in range(a + shortest, total + 1)]

    def doubt(run: slice) -> float:
        # Where boxes are few, those on the set's edge bend the line, however straight it looks.
        edge = _EDGE_TILT * np.exp(-y[run.start] / 2)
        return (
            float(half_width(x[run], y[run]) + edge + _LEAST_DOUBT) / (run.stop - run.start) ** 0.5
        )

    return min(runs, key=doubt)


def _enough(run: slice) -> slice:
    if run.stop - run.start < FEWEST_SCALES:
        raise InputError(
            f"there is too little to measure: a slope needs {FEWEST_SCALES} scales at which the "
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
    if half_width(x, y) > _CROOKED:
        notes.append("the counts do not lie on a line, so there may be no single dimension")
    return notes
