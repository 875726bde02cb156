"""The cycle of least cost for its length, which gives the ends of a multifractal spectrum."""

import numpy as np

from memifs_service.arrays import Bools, Floats, Ints
from memifs_service.cancellation import checkpoint
from memifs_service.words.graph import Graph


def least_ratio(graph: Graph, cost: Floats, length: Floats) -> tuple[float, Bools]:
    """The least Σ cost / Σ length over cycles, and edges whose cycles are just those that have it.

    Dinkelbach's method: while cost − ratio · length has a negative cycle, take that cycle's ratio.
    """
    starts, edges = graph.first[:-1], np.arange(len(cost))
    ratio = _best_cycle(graph, starts, cost, length)
    tolerance = 1e-13 * (1 + np.abs(cost).max())
    distance, chosen = np.zeros(graph.size), starts
    while True:
        checkpoint()
        through = cost - ratio * length + distance[graph.target]
        best = np.minimum.reduceat(through, starts)
        better = best < distance - tolerance
        if not better.any():
            return ratio, through <= distance[graph.source] + 1e3 * tolerance
        argmin = np.maximum.reduceat(np.where(through == best[graph.source], edges, 0), starts)
        distance, chosen = np.where(better, best, distance), np.where(better, argmin, chosen)
        if (found := _best_cycle(graph, chosen, cost, length)) < ratio:
            ratio, distance = found, np.zeros(graph.size)


def _best_cycle(graph: Graph, chosen: Ints, cost: Floats, length: Floats) -> float:
    """The least ratio among the cycles that one edge out of each state makes."""
    jump, name = graph.target[chosen], np.arange(graph.size)
    for _ in range(graph.size.bit_length()):
        name, jump = np.minimum(name, name[jump]), jump[jump]
    states = np.unique(jump)
    _, cycle = np.unique(name[states], return_inverse=True)
    return float(
        (
            np.bincount(cycle, cost[chosen[states]]) / np.bincount(cycle, length[chosen[states]])
        ).min()
    )
