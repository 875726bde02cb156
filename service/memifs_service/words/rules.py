"""From a model's rules to its automaton. This is where applied order becomes address order."""

from functools import reduce

import numpy as np

from memifs._core.limits import check_limit
from memifs._core.model import Model
from memifs_service.arrays import Floats
from memifs_service.cancellation import checkpoint
from memifs_service.words.alphabet import Alphabet
from memifs_service.words.automaton import (
    allowing,
    allowing_pairs,
    determinize,
    forbidding,
    intersect,
    minimize,
)
from memifs_service.words.graph import Graph


def compile_rules(model: Model) -> Graph:
    """The minimal automaton of the addresses that obey all of the model's rules."""
    alphabet = Alphabet.of(model.maps)
    parts = []
    if model.forbidden:
        parts.append(forbidding(_words(model.forbidden, alphabet, model.order), len(model.maps)))
    if model.allowed:
        parts.append(allowing(np.array(_words(model.allowed, alphabet, model.order))))
    if model.transitions:
        allowed = np.array([[bool(x) for x in row] for row in model.transitions])
        parts.append(allowing_pairs(allowed.T if model.order == "applied" else allowed))
    if model.edges:
        parts.append(_graph_automaton(model, alphabet))
    if not parts:
        return Graph.loops(np.arange(len(model.maps)))
    return minimize(reduce(intersect, parts))


def pair_factors(model: Model) -> Floats | None:
    """[i, j] multiplies the weight of map i applied just after map j. None if all are 0 or 1."""
    if not model.transitions or all(x in (0, 1) for row in model.transitions for x in row):
        return None
    factors = np.array(model.transitions, np.float64)
    return factors.T if model.order == "applied" else factors


def _words(words: tuple[str, ...], alphabet: Alphabet, order: str) -> list[list[int]]:
    """Words that were typed in `order`, as letters in address order."""
    direction = -1 if order == "applied" else 1
    spelt, total = [], 0
    for word in words:
        checkpoint()
        spelt.append(alphabet.letters(word)[::direction])
        total += len(spelt[-1])
        check_limit("letters", total, "the words have at least {} letters")
    return spelt


def _graph_automaton(model: Model, alphabet: Alphabet) -> Graph:
    """The automaton of a graph-directed model: of its start states, or else of all states."""
    names = dict.fromkeys(name for edge in model.edges for name in (edge.source, edge.target))
    number = {name: i for i, name in enumerate(names)}
    edges = [(number[e.source], alphabet.index[e.map], number[e.target]) for e in model.edges]
    graph = Graph.of(len(number), *np.array(edges).T)
    return determinize(graph, [number[name] for name in model.start or number])
