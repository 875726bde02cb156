"""Bahar's forced IFS (Fractals 5, 1997, equation 2), and the language of its own partition.

    x' = 0.3 sin(n/w) (a x + y) + 0.1        y' = 0.45 cos(n/w) (x + y) + 0.2

Map A has a = 0.9 and map B has a = 1. The paper's figure with the coefficients is lost; these are
the ones that give its Tables 1 to 3.
"""

import math
from dataclasses import replace

import numpy as np

from memifs._core.errors import InputError
from memifs._core.limits import check_limit
from memifs._core.options import ForcedOrbit
from memifs._core.results import ForcedIfs
from memifs_service.arrays import Array, Floats, mix
from memifs_service.cancellation import checkpoint
from memifs_service.geometry.maps import Maps
from memifs_service.inputs.symbols import Symbols
from memifs_service.sequences.absent import absent_words
from memifs_service.sequences.driven import follow

_TRANSIENT = 256  # each step contracts by 0.64 at least, so the start, (100, 100), is forgotten
_PARTITION = 0.1


def _run(w: float, first: int, is_b: Array) -> Floats:
    """The points after steps first, first + 1, …, less the transient."""
    phase = np.arange(first, first + len(is_b)) / w
    linear = np.empty((len(is_b), 2, 2))
    linear[:, 0], linear[:, 1] = 0.3 * np.sin(phase)[:, None], 0.45 * np.cos(phase)[:, None]
    linear[:, 0, 0] *= np.where(is_b, 1.0, 0.9)
    maps = Maps(linear, np.tile([0.1, 0.2], (len(is_b), 1)))
    return follow(maps, np.arange(len(is_b)), np.array([100.0, 100.0]), _TRANSIENT)


def orbit(request: ForcedOrbit) -> tuple[Floats, Array]:
    """The points, and the map that made each: at random, or driven by a random run's partition."""
    if not 1e-3 <= request.w <= 1e6:
        raise InputError(f"w must be between 0.001 and 1e6, not {request.w:g}")
    if request.steps < 0 or 0 < request.steps < 1000:
        raise InputError("an orbit needs at least 1,000 steps")
    check_limit("orbit_steps", request.steps, "{} steps were asked for")
    steps = (request.steps or 500_000) + _TRANSIENT * (1 + request.driven)
    is_b = (
        mix(mix(np.array([request.seed], np.uint64)) + np.arange(steps, dtype=np.uint64)) & 1
    ).astype(np.uint8)
    points = _run(request.w, 0, is_b)
    if request.driven:
        is_b = (points[:, 0] >= _PARTITION).astype(np.uint8)
        points = _run(request.w, _TRANSIENT, is_b)
    return points, is_b[_TRANSIENT:]


def language(request: ForcedOrbit, longest: int) -> ForcedIfs:
    _, is_b = orbit(replace(request, driven=True))
    words = absent_words(Symbols("AB", lambda: iter([is_b])), longest)
    upper = 1.0 if words.dimension is None else words.dimension
    return ForcedIfs(request.w, words.forbidden, min(_growth(is_b), upper), upper, "estimate")


def _growth(bits: Array) -> float:
    """Fit log2 p(n) = h·n + a·log n + c to the numbers of words of lengths n/4, n/2 and n.

    The middle term matters: a rotation's code has p(n) = 2n, whose entropy h is 0.
    """
    code: Array = np.zeros(len(bits) - 63, np.uint64)
    for start in range(64):
        checkpoint()
        code = code << 1 | bits[start : start + len(code)]
    code = np.unique(code)

    def words(length: int) -> int:
        return 1 + int(np.count_nonzero(np.diff(code >> 64 - length)))

    # Longer words than these would be undercounted.
    n = next(n for n in range(64, 0, -4) if words(n) < len(bits) / 50)
    return max(0.0, math.log2(words(n) * words(n // 4) / words(n // 2) ** 2) / (n / 4))
