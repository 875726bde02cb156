"""How far each state's set reaches: boxes that hold it, and a point that lies in it."""

from dataclasses import dataclass

import numpy as np

from memifs_service.arrays import Floats, Ints
from memifs_service.geometry.contraction import Contraction
from memifs_service.geometry.maps import Maps, times
from memifs_service.words.graph import Graph

_OPEN_BRANCHES = 512
_WORK = 3_000_000


@dataclass(frozen=True)
class Extent:
    """State s's set lies in the box centre[s] ± half[s], and holds the point anchor[s]."""

    centre: Floats
    half: Floats
    anchor: Floats

    def span(self, states: Ints) -> tuple[Floats, Floats]:
        return (self.centre - self.half)[states].min(axis=0), (self.centre + self.half)[states].max(
            axis=0
        )


def anchors(graph: Graph, maps: Maps) -> Floats:
    """For each state, the point whose address takes the first edge for ever."""
    composed, state = maps[graph.letter[graph.first[:-1]]], graph.target[graph.first[:-1]]
    for _ in range(60):
        if np.abs(composed.linear).max() < 1e-20:
            break
        composed, state = composed.after(composed[state]), state[state]
    return composed.offset


def extent(
    graph: Graph, maps: Maps, contraction: Contraction, outer: Extent | None = None
) -> Extent:
    """Start from a box that holds every set, and tighten it until it stops shrinking."""
    anchor, words, d = anchors(graph, maps), contraction.words, maps.d
    if outer:
        centre, half = outer.centre[0], outer.half[0]
    else:
        centre = anchor[0]
        moved = np.linalg.norm(words(centre[None]) - centre, axis=1)
        half = np.full(d, (moved / (1 - words.norms())).max())
    box = Extent(np.tile(centre, (graph.size, 1)), np.tile(half, (graph.size, 1)), anchor)
    axes = np.tile(np.vstack([np.eye(d), -np.eye(d)]), (graph.size, 1))
    states = np.repeat(np.arange(graph.size), 2 * d)
    # Boxes of maps that keep the axes can be exact, and then they line up with pixels.
    accuracy = 1e-14 if (np.count_nonzero(maps.linear, axis=2) <= 1).all() else 1e-5
    for _ in range(min(200, _WORK // (len(graph.letter) * 2 * d))):
        tolerance = accuracy * box.half.max()
        far = reach(graph, maps, box, states, axes, tolerance).reshape(-1, 2, d)
        high = np.minimum(far[:, 0], box.centre + box.half)
        low = np.maximum(-far[:, 1], box.centre - box.half)
        before, box = box, Extent((high + low) / 2, np.maximum(high - low, 0) / 2, anchor)
        if (before.half - box.half).max() <= tolerance + 1e-16 * np.abs(box.centre).max():
            break
    return box


def reach(
    graph: Graph, maps: Maps, box: Extent, state: Ints, direction: Floats, tolerance: float
) -> Floats:
    """An upper bound on direction · x over each state's set, by branch and bound on addresses."""
    owner, shift = np.arange(len(state)), np.zeros(len(state))
    attained, bound = np.full(len(state), -np.inf), np.full(len(state), -np.inf)
    transposed = maps.linear.transpose(0, 2, 1)
    most = _OPEN_BRANCHES * graph.size // int(np.sqrt(graph.size * len(graph.letter)))
    for depth in range(2000, -1, -1):
        parent, edge = graph.leaving(state)
        letter, owner, state = graph.letter[edge], owner[parent], graph.target[edge]
        shift = shift[parent] + (direction[parent] * maps.offset[letter]).sum(axis=1)
        direction = times(transposed[letter], direction[parent])
        upper = shift + (direction * box.centre[state] + np.abs(direction) * box.half[state]).sum(
            axis=1
        )
        np.maximum.at(attained, owner, shift + (direction * box.anchor[state]).sum(axis=1))
        excess = upper - np.maximum(attained, bound)[owner]
        threshold = np.partition(excess, -most)[-most] if len(excess) > most > 0 else 0.0
        undecided = (excess > max(tolerance, threshold)) & (depth > 0) & (most > 0)
        np.maximum.at(bound, owner[~undecided], upper[~undecided])
        if not undecided.any():
            break
        owner, state, shift, direction = (x[undecided] for x in (owner, state, shift, direction))
    return bound
