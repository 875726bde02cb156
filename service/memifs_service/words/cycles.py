"""The cycle of least cost for its length, which gives the ends of a multifractal spectrum."""

import numpy as np

from memifs_service.arrays import Bools, Floats, Ints, distinct
from memifs_service.cancellation import checkpoint
from memifs_service.words.graph import Graph

# A path must be shorter by this share of the largest cost to count as shorter. Otherwise rounding
# alone would keep the search going round a cycle of cost 0.
_RELATIVE_TOLERANCE = 1e-13
_TIGHT_TOLERANCES = 1e3  # an edge's slack gathers the errors of a whole path, so allow it more


def least_ratio(graph: Graph, cost: Floats, length: Floats) -> tuple[float, Bools]:
    """The least Σ cost / Σ length over cycles, and edges whose cycles are just those that have it.

    `cost` and `length` are given for each edge of a strongly connected graph, and lengths are
    positive. Dinkelbach's method: while cost − ratio · length has a negative cycle, take that
    cycle's ratio. Bellman-Ford steps look for one, among the best edge out of each state. When no
    distance improves there is none, and the cycles of cost 0 are those of the edges with no slack.
    """
    starts, edges = graph.first[:-1], np.arange(len(cost))
    chosen = starts
    ratio = _least_chosen_ratio(graph, chosen, cost, length)
    tolerance = _RELATIVE_TOLERANCE * (1 + np.abs(cost).max())
    distance = np.zeros(graph.size)
    while True:
        checkpoint()
        through = cost - ratio * length + distance[graph.target]
        best = np.minimum.reduceat(through, starts)
        better = best < distance - tolerance
        if not better.any():
            return ratio, through <= distance[graph.source] + _TIGHT_TOLERANCES * tolerance
        best_edge = np.maximum.reduceat(np.where(through == best[graph.source], edges, 0), starts)
        distance = np.where(better, best, distance)
        chosen = np.where(better, best_edge, chosen)
        if (found := _least_chosen_ratio(graph, chosen, cost, length)) < ratio:
            ratio = found
            distance = np.zeros(graph.size)


def _least_chosen_ratio(graph: Graph, chosen: Ints, cost: Floats, length: Floats) -> float:
    """The least ratio among the cycles that one `chosen` edge out of each state makes.

    By pointer doubling: after more steps than there are states, every walk has reached a cycle,
    and the least state that a walk round a cycle meets names that cycle.
    """
    jump, least_met = graph.target[chosen], np.arange(graph.size)
    for _ in range(graph.size.bit_length()):
        least_met = np.minimum(least_met, least_met[jump])
        jump = jump[jump]
    on_cycles = distinct(jump)
    _, cycle = np.unique(least_met[on_cycles], return_inverse=True)
    edges = chosen[on_cycles]
    return float((np.bincount(cycle, cost[edges]) / np.bincount(cycle, length[edges])).min())
