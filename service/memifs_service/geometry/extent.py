"""How far each state's set reaches: boxes that hold it, and a point that lies in it."""

from dataclasses import dataclass

import numpy as np

from memifs_service.arrays import Floats, Ints
from memifs_service.geometry.contraction import Contraction
from memifs_service.geometry.maps import Maps
from memifs_service.geometry.tolerances import ROUNDING
from memifs_service.words.graph import Graph

_MOST_DOUBLINGS = 60  # an address of 2^60 letters fixes its point at any rate that can be proven
_NEGLIGIBLE_LINEAR = 1e-20  # below this, more letters cannot change a double of the set's size

# How closely boxes are fitted, relative to their size, if some map turns the axes. Each further
# digit takes a deeper search, and this is already a small part of a pixel.
_TURNED_ACCURACY = 1e-5
_LAST_PLACE = 1e-16  # a box that shrinks by this share of its coordinates has not moved

# Budgets, which trade time against tightness. A box that is cut short still holds its set.
_MOST_ROUNDS = 200
_MOST_EDGE_VISITS = 3_000_000  # the first level of each round's search, summed over the rounds
_OPEN_BRANCHES = 512  # kept at each depth, divided by the root of the mean degree
_DEEPEST = 2000


@dataclass(frozen=True)
class Extent:
    """State s's set lies in the box centre[s] ± half[s], and holds the point anchor[s]."""

    centre: Floats
    half: Floats
    anchor: Floats

    def span(self, states: Ints) -> tuple[Floats, Floats]:
        """The lowest and the highest corner of one box round the sets of all these states."""
        low, high = self.centre - self.half, self.centre + self.half
        return low[states].min(axis=0), high[states].max(axis=0)


def anchors(graph: Graph, maps: Maps) -> Floats:
    """For each state, the point whose address takes the first edge for ever.

    Each round doubles the address, by composing a state's map with that of the state it ends in.
    """
    first_edges = graph.first[:-1]
    composed, end = maps[graph.letter[first_edges]], graph.target[first_edges]
    for _ in range(_MOST_DOUBLINGS):
        if np.abs(composed.linear).max() < _NEGLIGIBLE_LINEAR:
            break
        composed = composed.after(composed[end])
        end = end[end]
    return composed.offset


def extent(
    graph: Graph, maps: Maps, contraction: Contraction, outer: Extent | None = None
) -> Extent:
    """A bounding box for each state's set.

    Start from one box that holds every set, and tighten it until it stops shrinking. That box is
    the first of `outer` if one is known, and otherwise follows from `contraction`.
    """
    anchor = anchors(graph, maps)
    if outer:
        centre, half = outer.centre[0], outer.half[0]
    else:
        centre = anchor[0]
        half = np.full(maps.d, _invariant_radius(contraction.word_maps, centre))
    box = Extent(np.tile(centre, (graph.size, 1)), np.tile(half, (graph.size, 1)), anchor)
    # Boxes of maps that keep the axes can be exact, and then they line up with pixels.
    keeps_axes = (np.count_nonzero(maps.linear, axis=2) <= 1).all()
    accuracy = ROUNDING if keeps_axes else _TURNED_ACCURACY
    visits_per_round = len(graph.letter) * 2 * maps.d
    for _ in range(min(_MOST_ROUNDS, _MOST_EDGE_VISITS // visits_per_round)):
        tolerance = accuracy * box.half.max()
        before = box
        box = _tightened(graph, maps, box, tolerance)
        if (before.half - box.half).max() <= tolerance + _LAST_PLACE * np.abs(box.centre).max():
            break
    return box


def _invariant_radius(maps: Maps, centre: Floats) -> float:
    """R = max |T(c) − c| / (1 − ‖T‖). Each map T sends the ball B(c, R) into itself."""
    moved = np.linalg.norm(maps(centre[None]) - centre, axis=1)
    return float((moved / (1 - maps.norms())).max())


def _tightened(graph: Graph, maps: Maps, box: Extent, tolerance: float) -> Extent:
    """Move each face of each box in, as far as the set's reach along that axis allows."""
    d = maps.d
    directions = np.tile(np.vstack([np.eye(d), -np.eye(d)]), (graph.size, 1))
    states = np.repeat(np.arange(graph.size), 2 * d)
    far = reach(graph, maps, box, states, directions, tolerance).reshape(-1, 2, d)
    high = np.minimum(far[:, 0], box.centre + box.half)
    low = np.maximum(-far[:, 1], box.centre - box.half)
    return Extent((high + low) / 2, np.maximum(high - low, 0) / 2, box.anchor)


def reach(
    graph: Graph, maps: Maps, box: Extent, state: Ints, direction: Floats, tolerance: float
) -> Floats:
    """Upper bounds on the support function h(u) = max u · x, by branch and bound on addresses.

    Query i takes x in the set of state[i], and u = direction[i]. `box` must hold the sets. A
    cylinder is split while its box reaches more than `tolerance` beyond the best value so far.
    If too many do, only the farthest are split, so the bound is looser, but still a bound.

    An open branch is a cylinder T_w(A_state) of some query. For y in A_state,
    u · T_w(y) = shift + direction · y.
    """
    count = len(state)
    query, shift = np.arange(count), np.zeros(count)
    attained, bound = np.full(count, -np.inf), np.full(count, -np.inf)
    most_open = _OPEN_BRANCHES * graph.size // int(np.sqrt(graph.size * len(graph.letter)))
    # The search is deep and narrow, so its time is that of the NumPy calls. Tables save on those.
    coefficients, points = maps.augmented(), np.stack([box.anchor, box.centre, box.half], axis=1)
    for depth in range(_DEEPEST + 1):
        parent, edge = graph.leaving(state)
        query, state = query[parent], graph.target[edge]
        # For each direction u and map [A | b], the row [Aᵀu | u · b].
        chosen = coefficients.take(graph.letter[edge], axis=0)
        pulled_back = _summed(direction.take(parent, axis=0)[:, :, None] * chosen)
        direction, shift = pulled_back[:, :-1], shift[parent] + pulled_back[:, -1]
        terms = direction[:, None] * points.take(state, axis=0)
        # A value that the cylinder attains, at its anchor, and one that its box does not exceed.
        lower = shift + _summed(terms[:, 0])
        upper = shift + _summed(terms[:, 1] + np.abs(terms[:, 2]))
        np.maximum.at(attained, query, lower)
        excess = upper - np.maximum(attained, bound)[query]
        threshold = tolerance
        if len(excess) > most_open > 0:
            threshold = max(tolerance, np.partition(excess, -most_open)[-most_open])
        may_split = depth < _DEEPEST and most_open > 0
        is_open = excess > (threshold if may_split else np.inf)
        np.maximum.at(bound, query, np.where(is_open, -np.inf, upper))
        (rows,) = is_open.nonzero()
        if not len(rows):
            break
        query, state, shift = query[rows], state[rows], shift[rows]
        direction = direction.take(rows, axis=0)
    return bound


def _summed(terms: Floats) -> Floats:
    """As `terms.sum(axis=1)`, which is slow along so short an axis."""
    total = terms[:, 0]
    for axis in range(1, terms.shape[1]):
        total = total + terms[:, axis]
    return total
