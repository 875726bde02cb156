"""Perron roots of strongly connected graphs with weighted edges, and the equation ρ = 1.

Weights and vectors are held as logarithms, since p^q leaves the range of a double.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from memifs_service.arrays import Floats
from memifs_service.cancellation import checkpoint
from memifs_service.words.graph import Graph

_EPSILON = float(np.finfo(float).eps)
_DENSE = 400
_ROUNDS = 2000


@dataclass(frozen=True)
class Root:
    """A number in a proven bracket, with the logarithm of the Perron vector that proves it."""

    value: float
    lower: float
    upper: float
    log_vector: Floats


def log_row_sums(graph: Graph, log_weight: Floats) -> Floats:
    peak = np.maximum.reduceat(log_weight, graph.first[:-1])
    return peak + np.log(np.add.reduceat(np.exp(log_weight - peak[graph.source]), graph.first[:-1]))


def log_perron_root(graph: Graph, log_weight: Floats, guess: Floats | None = None) -> Root:
    """log ρ. For any positive v, ρ is between the least and most (Mv)/v (Collatz-Wielandt)."""
    x = np.zeros(graph.size) if guess is None else guess
    gap, noise = np.inf, 1e-11 if graph.size <= _DENSE else 2e-13
    for attempt in range(_ROUNDS + 1):
        checkpoint()
        balanced = log_weight + (x[graph.target] - x[graph.source])
        rows = log_row_sums(graph, balanced)
        low, high = float(rows.min()), float(rows.max())
        matters = balanced - rows[graph.source] > -40
        rounding = 4 * _EPSILON * (1 + float(np.abs(log_weight[matters]).max() + np.abs(x).max()))
        # Sums over many edges round more than that, so also stop where a tiny gap stops closing.
        if high - low <= 2 * rounding or gap <= high - low < noise or attempt == _ROUNDS:
            break
        gap = high - low
        if high - low > 2 and attempt < 50:
            x = x + (rows - high) / 2  # half a power step: a whole one would cycle on a period
        else:
            better = _improvement(graph, np.exp(balanced - high), attempt)
            x = x + np.log(better / better.max())  # a large logarithm would round the step away
        x -= x.max()
    return Root((low + high) / 2, low - rounding, high + rounding, x)


def _improvement(graph: Graph, weight: Floats, attempt: int) -> Floats:
    """A better Perron vector for a matrix whose row sums are at most 1.

    Inverse iteration at that bound (Noda, 1971) converges quadratically, whatever the period.
    Large graphs try shifted power steps first, because their factors can fill in.
    """
    shift, vector = 1 + 64 * _EPSILON, np.ones(graph.size)
    if graph.size <= _DENSE:
        dense = np.eye(graph.size) * shift
        np.subtract.at(dense, (graph.source, graph.target), weight)
        return np.maximum(np.linalg.solve(dense, vector), 0.5)
    from scipy.sparse import csr_array, eye_array
    from scipy.sparse.linalg import spsolve

    matrix = csr_array((weight, graph.target, graph.first), (graph.size,) * 2, copy=True)
    if attempt >= 60 and len(weight) - graph.size <= 20_000:
        return np.asarray(
            np.maximum(spsolve((eye_array(graph.size) * shift - matrix).tocsc(), vector), 0.5)
        )
    for _ in range(24):
        checkpoint()
        vector = matrix @ vector + vector / 4
    return vector


def unit_root(graph: Graph, log_weight: Callable[[float], Floats]) -> Root:
    """The t at which ρ = 1, for weights under which ρ falls as t grows."""
    from scipy.optimize import brentq

    vector = None

    def at(t: float) -> Root:
        nonlocal vector
        found = log_perron_root(graph, log_weight(t), vector)
        vector = found.log_vector
        return found

    def beyond(t: float, step: float, reached: Callable[[Root], bool]) -> float:
        while not reached(at(t + step)):
            step *= 4
        return t + step

    left = beyond(0.0, -0.5, lambda root: root.value > 0)
    right = beyond(0.0, 2.0, lambda root: root.value < 0)
    t = float(
        brentq(lambda t: at(t).value, left, right, xtol=1e-15, rtol=4 * _EPSILON, maxiter=500)
    )
    nudge = 8 * _EPSILON * max(1.0, abs(t))
    lower = beyond(t, -nudge, lambda root: root.lower >= 0)
    upper = beyond(t, nudge, lambda root: root.upper <= 0)
    return Root(t, lower, upper, at(t).log_vector)


def exponent(graph: Graph, log_ratio: Floats, log_mass: Floats | None = None) -> Root:
    """The t with ρ([mass · ratio^t]) = 1."""
    base = np.zeros(len(log_ratio)) if log_mass is None else log_mass
    if log_ratio.min() < log_ratio.max():
        return unit_root(graph, lambda t: base + t * log_ratio)
    root, scale = log_perron_root(graph, base), -float(log_ratio[0])
    rounding = 4 * _EPSILON * abs(root.value / scale)
    lower, upper = root.lower / scale - rounding, root.upper / scale + rounding
    return Root(root.value / scale, lower, upper, root.log_vector)


def edge_frequencies(graph: Graph, log_weight: Floats) -> Floats:
    """How often each edge is taken by long paths drawn by weight: left · weight · right."""
    backwards, edge = graph.reversed()
    right = log_perron_root(graph, log_weight).log_vector
    left = log_perron_root(backwards, log_weight[edge]).log_vector
    log_often = left[graph.source] + log_weight + right[graph.target]
    often = np.exp(log_often - log_often.max())
    return np.asarray(often / often.sum())
