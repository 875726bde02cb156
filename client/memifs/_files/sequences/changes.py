"""From a series to its changes, in which a trend no longer hides the dynamics."""

import math
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from memifs._core.errors import InputError, one_of
from memifs._files.reading import Reading

_ROUNDING = 2.0**-49  # of the largest value: a few units in a double's last place


def changes_of(
    blocks: Iterable[NDArray[np.float64]], kind: str, account: Reading
) -> Iterator[NDArray[np.float64]]:
    """The series itself for "none", or else x[n] − x[n − 1] or log(x[n] / x[n − 1]).

    A change to or from a gap is a gap.
    """
    if one_of(kind, ("none", "differences", "log-returns"), "kind of changes") == "none":
        yield from blocks
        return
    last = np.empty(0)
    least, most, largest = math.inf, -math.inf, 0.0
    for block in blocks:
        values = np.where(np.isfinite(block), block, np.nan).ravel()
        if kind == "log-returns":
            if len(bad := values[values <= 0]):
                raise InputError(f"log returns need positive values, and the series has {bad[0]:g}")
            values, largest = (
                np.log(values),
                max(largest, 1.0),
            )  # log x errs as much as x, relatively
        values = np.concatenate([last, values])
        steps, last = np.diff(values), values[-1:]
        least = np.fmin.reduce(steps, initial=least)
        most = np.fmax.reduce(steps, initial=most)
        largest = np.fmax.reduce(np.abs(values), initial=largest)
        yield steps
    name = kind.replace("-", " ")
    if least > most:
        raise InputError(f"the series has no two values in a row, so it has no {name}")
    if most - least <= _ROUNDING * largest:
        raise InputError(f"the {name} are all {most:.6g}, so bins would tell only their rounding")
    account.facts.append(name)
