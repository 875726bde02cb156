"""Returns to the start state, which decide whether a set is the attractor of a memoryless system.

A word w that leads back to the start has T_w(A) ⊂ A. For pair rules this is the theorem of Frame
and Lanski (1999) on romes.
"""

import numpy as np

from memifs_service.arrays import Ints
from memifs_service.words.graph import Graph


def romes(automaton: Graph) -> list[int]:
    """The letters that any address may lie inside."""
    edges = slice(automaton.first[1])
    return list(automaton.letter[edges][automaton.target[edges] == 0].tolist())


def class_of(automaton: Graph) -> str:
    """How many first-return words it takes to make the set: "finite", "infinite" or "none".

    It is "none" if some state cannot return to the start. Otherwise it is "infinite" just where
    some cycle avoids the start.
    """
    label = automaton.component_labels()
    if (label != label[0]).any():
        return "none"
    endless, _ = automaton.with_edges(automaton.target > 0).live()
    return "infinite" if endless.any() else "finite"


def points_of_no_return(automaton: Graph, most: int) -> list[list[int]]:
    """Some of the shortest words after which the automaton cannot get back to the start."""
    label = automaton.component_labels()
    distance, via = automaton.distances()
    exits = np.flatnonzero(
        (label[automaton.source] == label[0]) & (label[automaton.target] != label[0])
    )
    exits = exits[np.argsort(distance[automaton.source[exits]], kind="stable")[:most]]
    return [[*automaton.path(via, automaton.source[e]), int(automaton.letter[e])] for e in exits]


def cycle_avoiding_start(automaton: Graph) -> tuple[list[int], list[int]]:
    """A word that leaves the start, and a word that can then repeat for ever without a return."""
    away = automaton.with_edges(automaton.target > 0)
    states, cycle = next(away.components())
    distance, via = cycle.distances()
    closing = np.flatnonzero(cycle.target == 0)
    edge = closing[distance[cycle.source[closing]].argmin()]
    lead = away.path(away.distances()[1], int(states[0]))
    return lead, [*cycle.path(via, cycle.source[edge]), int(cycle.letter[edge])]


def shortest_returns(automaton: Graph) -> tuple[Ints, Ints]:
    """For each state but the start, the first letter and next state of a shortest way back."""
    backwards, _ = automaton.reversed()
    _, via = backwards.distances()
    return backwards.letter[via], backwards.source[via]
