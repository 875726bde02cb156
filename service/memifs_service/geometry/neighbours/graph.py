"""What the pairs come to: the neighbours, and the addresses that name each piece only once."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from memifs_service.arrays import Bools, Ints
from memifs_service.cancellation import checkpoint
from memifs_service.geometry.neighbours.search import OutOfBudgetError, Pairs
from memifs_service.words.automaton import minimize
from memifs_service.words.graph import Graph

_STEPS_TO_A_PAIR = 20  # of the subset construction take as long as the search does for one pair


def _distinct_rows(rows: Ints) -> Ints:
    """As `np.unique` along axis 0, which is slow on rows, and imports numpy.ma."""
    rows = rows[np.lexsort(rows.T[::-1])]
    return np.delete(rows, np.flatnonzero((rows[1:] == rows[:-1]).all(axis=1)), axis=0)


@dataclass(frozen=True)
class Neighbours:
    """The pairs whose pieces meet, with v's no larger than u's, as the states of `graph`.

    An edge adds its letter to u, and then to v as many as make it no larger. So the paths from a
    neighbour (s, t, h) spell the addresses of A_s ∩ h(A_t). Its `state` is s, and it `is_same` if
    the two are one piece. Each row of `roots` is a state of the rules, the first letters of u and
    v, and a neighbour that they lead to. Neighbour i is the pair place[i] of `pairs`.
    """

    graph: Graph
    state: Ints
    is_same: Bools
    roots: Ints
    pairs: Pairs
    place: Ints

    @staticmethod
    def of(pairs: Pairs) -> Neighbours:
        """Pieces meet just where an endless path leaves their pair."""
        meets, _ = pairs.graph.live()
        graph = pairs.graph.with_edges(meets[pairs.graph.target])
        is_kept = meets & pairs.is_level
        number = np.cumsum(is_kept) - 1

        def levelled(rows: Ints) -> Ints:
            """Rows that end in a pair, with v extended in every way until the pair is level."""
            done = [rows[:0]]
            while len(rows):
                is_done = pairs.is_level[rows[:, -1]]
                done.append(rows[is_done])
                parent, edge = graph.leaving(rows[~is_done, -1])
                rows = _distinct_rows(np.c_[rows[~is_done][parent, :-1], graph.target[edge]])
            rows = _distinct_rows(np.concatenate(done))
            return np.c_[rows[:, :-1], number[rows[:, -1]]]

        steps = np.c_[number[graph.source], graph.letter, graph.target][is_kept[graph.source]]
        between = Graph.of(int(is_kept.sum()), *levelled(steps).T)
        roots = levelled(pairs.roots[meets[pairs.roots[:, -1]]])
        place = np.flatnonzero(is_kept)
        return Neighbours(between, pairs.state[place], pairs.is_same[place], roots, pairs, place)

    @property
    def has_overlap(self) -> bool:
        """Whether two words give the same map and end in the same state."""
        return bool(self.is_same.any())

    def least_addresses(self, rules: Graph, budget: float) -> Graph:
        """The automaton that keeps, of all words with one map and one end state, only the least.

        A state is that of the rules, with the neighbours of those lesser words that could still
        come to equal this one. A letter is forbidden if one of them then does.

        A word with a lesser rival gives all its extensions one, so the kept words are closed under
        prefixes. Every piece keeps a word, so by König's lemma every point keeps an address.
        """
        may_equal = self._reaching(self.is_same)
        following, begun = (defaultdict[tuple[int, int], list[int]](list) for _ in range(2))
        useful = self.graph.with_edges(may_equal[self.graph.target])
        for source, letter, target in np.c_[useful.source, useful.letter, useful.target].tolist():
            following[source, letter].append(target)
        for state, own, other, target in self.roots[may_equal[self.roots[:, -1]]].tolist():
            begun[state, own] += [target] * (other < own)
        same, first = set(np.flatnonzero(self.is_same).tolist()), rules.first.tolist()
        moves = np.c_[rules.letter, rules.target].tolist()
        states = [(0, frozenset[int]())]
        number, edges, steps = {states[0]: 0}, list[int](), 0
        for source, (state, rivals) in enumerate(states):
            checkpoint()
            for letter, target in moves[first[state] : first[state + 1]]:
                reached = set(begun.get((state, letter), ()))
                for rival in rivals:
                    reached.update(following.get((rival, letter), ()))
                if same.isdisjoint(reached):
                    if (key := (target, frozenset(reached))) not in number:
                        number[key] = len(states)
                        states.append(key)
                    edges += source, letter, number[key]
                steps += _STEPS_TO_A_PAIR // 4 + len(rivals)
            if steps > budget * _STEPS_TO_A_PAIR:
                raise OutOfBudgetError
        return minimize(Graph.of(len(states), *np.array(edges, np.int64).reshape(-1, 3).T))

    def _reaching(self, is_goal: Bools) -> Bools:
        reaches = is_goal.copy()
        while not reaches[sources := self.graph.source[reaches[self.graph.target]]].all():
            checkpoint()
            reaches[sources] = True
        return reaches

    def words(self) -> list[tuple[list[int], list[int]]]:
        """For each neighbour, some shortest u and v that give it."""
        graph, found = self.pairs.graph, dict[int, tuple[list[int], list[int]]]()
        for _, own, other, pair in self.pairs.roots.tolist():
            found.setdefault(pair, ([own], [other]))
        for pair in (queue := list(found)):
            checkpoint()
            u, v = found[pair]
            for edge in range(graph.first[pair], graph.first[pair + 1]):
                if (target := int(graph.target[edge])) not in found:
                    more = [int(graph.letter[edge])]
                    found[target] = (u + more, v) if self.pairs.is_level[pair] else (u, v + more)
                    queue.append(target)
        return [found[pair] for pair in self.place.tolist()]
