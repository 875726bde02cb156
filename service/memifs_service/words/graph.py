"""Directed graphs with a letter on each edge, held as arrays."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from memifs._core.limits import check_limit
from memifs_service.arrays import Array, Bools, Ints, ranges
from memifs_service.cancellation import checkpoint

_SMALL = 32


@dataclass(frozen=True, eq=False)
class Graph:
    """Edges sorted by source, then letter. State s owns the edges first[s] to first[s + 1] - 1.

    An *automaton* is a graph in which no state has two edges with one letter. It starts at state 0
    and reads addresses outermost letter first.
    """

    first: Ints
    source: Ints
    letter: Ints
    target: Ints

    @staticmethod
    def of(size: int, source: Array, letter: Array, target: Array) -> Graph:
        source, letter, target = (np.asarray(x, np.int64) for x in (source, letter, target))
        order = np.argsort(source << 32 | letter, kind="stable")
        source = source[order]
        return Graph(source.searchsorted(np.arange(size + 1)), source, letter[order], target[order])

    @staticmethod
    def loops(letters: Array) -> Graph:
        """The automaton that allows every word in the letters."""
        return Graph.of(1, np.zeros_like(letters), letters, np.zeros_like(letters))

    @property
    def size(self) -> int:
        return len(self.first) - 1

    def degree(self, states: Ints) -> Ints:
        return self.first[states + 1] - self.first[states]

    def leaving(self, states: Ints) -> tuple[Ints, Ints]:
        """Every edge out of the given states: the place of its source in `states`, and the edge."""
        checkpoint()
        degree = self.degree(states)
        check_limit("transitions", int(degree.sum()), "the rules branch into {} words at once")
        return ranges(self.first[states], degree)

    def step(self, states: Array, letters: Array) -> Ints:
        """Where an automaton goes from each state on each letter, or -1. It stays at -1."""
        checkpoint()
        keys, wanted = self.source << 32 | self.letter, states << 32 | letters
        if not len(keys):
            return np.full_like(wanted, -1)
        place = np.minimum(keys.searchsorted(wanted), len(keys) - 1)
        return np.where(keys[place] == wanted, self.target[place], -1)

    def with_edges(self, keep: Bools) -> Graph:
        return Graph.of(self.size, self.source[keep], self.letter[keep], self.target[keep])

    def with_states(self, keep: Bools) -> Graph:
        """The subgraph on some states, which are renumbered in order."""
        number = np.cumsum(keep) - 1
        edges = keep[self.source] & keep[self.target]
        source, target = number[self.source[edges]], number[self.target[edges]]
        return Graph.of(int(keep.sum()), source, self.letter[edges], target)

    def reversed(self) -> tuple[Graph, Ints]:
        """The graph with its arrows turned round, and the edge that each new edge was."""
        order = np.argsort(self.target << 32 | self.letter, kind="stable")
        return Graph.of(self.size, self.target, self.letter, self.source), order

    def live(self) -> tuple[Bools, int]:
        """The states with an endless path out, and the most states on a path among the rest."""
        alive = np.ones(self.size, bool)
        for rounds in range(self.size + 1):
            checkpoint()
            continuing = np.zeros(self.size, bool)
            continuing[self.source[alive[self.target]]] = True
            if np.array_equal(continuing, alive):
                return alive, rounds
            alive = continuing
        raise AssertionError("each round removes a state")

    def distances(self, start: int = 0) -> tuple[Ints, Ints]:
        """Each state's distance from `start` and the last edge of a shortest path, or -1."""
        distance, via = np.full(self.size, -1), np.full(self.size, -1)
        front, depth = np.array([start]), 0
        while len(front):
            distance[front] = depth
            _, edges = self.leaving(front)
            edges = edges[distance[self.target[edges]] < 0]
            front, chosen = np.unique(self.target[edges], return_index=True)
            via[front], depth = edges[chosen], depth + 1
        return distance, via

    def path(self, via: Ints, state: int) -> list[int]:
        """The letters of the shortest path to a state, given `via` from `distances`."""
        letters = []
        while via[state] >= 0:
            letters.append(int(self.letter[via[state]]))
            state = int(self.source[via[state]])
        return letters[::-1]

    def component_labels(self) -> Ints:
        """A label for each state, shared within its strongly connected component."""
        if self.size <= _SMALL:  # importing SciPy would take longer than a small render
            reach = np.eye(self.size, dtype=bool)
            reach[self.source, self.target] = True
            reach = np.linalg.matrix_power(reach, _SMALL)
            return np.asarray((reach & reach.T).argmax(axis=1))
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import connected_components

        matrix = csr_array(
            (np.ones(len(self.source)), (self.source, self.target)), (self.size,) * 2
        )
        return np.asarray(connected_components(matrix, connection="strong")[1], np.int64)

    def components(self) -> Iterator[tuple[Ints, Graph]]:
        """Each strongly connected component that holds a cycle: its states, and its graph."""
        label = self.component_labels()
        inside = np.flatnonzero(label[self.source] == label[self.target])
        inside = inside[np.argsort(label[self.source[inside]], kind="stable")]
        cuts = np.flatnonzero(np.diff(label[self.source[inside]])) + 1
        for edges in np.split(inside, cuts) if len(inside) else []:
            checkpoint()
            states, source = np.unique(self.source[edges], return_inverse=True)
            target = states.searchsorted(self.target[edges])
            yield states, Graph.of(len(states), source, self.letter[edges], target)

    def sink(self) -> Graph:
        """A component that no edge leaves. The graph must have no dead end."""
        label = self.component_labels()
        left = label[self.source[label[self.source] != label[self.target]]]
        return self.with_states(label == label[~np.isin(label, left)][0])


def explore(
    start: Ints, successors: Callable[[Ints], tuple[Ints, Ints, Ints]]
) -> tuple[Graph, Ints]:
    """Build the graph on every key that can be reached from distinct `start` keys, breadth first.

    `successors(keys)` gives each edge's place in `keys`, its letter and the key it leads to.
    Returns the graph and each state's key.
    """
    number = {key: i for i, key in enumerate(start.tolist())}
    edges = [(start[:0],) * 3]
    front, done, count = start, 0, 0
    while len(front):
        parent, letter, keys = successors(front)
        distinct, inverse = np.unique(keys, return_inverse=True)
        known = len(number)
        target = np.array([number.setdefault(k, len(number)) for k in distinct.tolist()], np.int64)
        edges.append((parent + done, letter, target[inverse]))
        done, count, front = known, count + len(parent), distinct[target >= known]
        check_limit("states", len(number), "the rules need at least {} states")
        check_limit("transitions", count, "the rules need at least {} transitions")
    graph = Graph.of(len(number), *(np.concatenate(column) for column in zip(*edges, strict=True)))
    return graph, np.fromiter(number, np.int64, len(number))
