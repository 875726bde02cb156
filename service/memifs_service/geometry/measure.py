"""Measures on the attractor, as Markov chains that write an address outermost letter first."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from memifs._core.errors import InputError
from memifs._core.model import Model
from memifs_service.arrays import Floats, Ints, search
from memifs_service.geometry.maps import Maps
from memifs_service.words.automaton import determinize, minimize
from memifs_service.words.graph import Graph, explore
from memifs_service.words.language import is_irreducible
from memifs_service.words.perron import exponent, log_perron_root, log_row_sums
from memifs_service.words.rules import compile_rules, pair_factors

_FLOOR = 0.02  # the share of a state's mass that is spread over its edges alike
_THINNEST = 0.05  # a flat map counts as this wide, relative to its length


@dataclass(frozen=True, eq=False)
class Measure:
    """Start at a state by `start_mass`, then take each edge with its `chance`."""

    name: str
    graph: Graph
    chance: Floats
    below: Floats  # the total chance of the state's earlier edges
    start: Ints
    start_mass: Floats

    @staticmethod
    def of(name: str, graph: Graph, log_weight: Floats, floor: float = 0.0) -> Measure:
        """From state 0, with each state's edges in proportion to their weights."""
        chance = np.exp(log_weight - log_row_sums(graph, log_weight)[graph.source])
        chance = np.maximum(chance, max(floor, 1e-300) / graph.degree(graph.source))
        chance /= np.add.reduceat(chance, graph.first[:-1])[graph.source]
        below = np.zeros(len(chance))
        edges = graph.first[:-1]
        while len(edges := edges[edges + 1 < graph.first[graph.source[edges] + 1]] + 1):
            below[edges] = below[edges - 1] + chance[edges - 1]
        return Measure(name, graph, chance, below, np.zeros(1, np.int64), np.ones(1))

    def choose(self, state: Ints, u: Floats) -> Ints:
        """The edge of each state on whose share of [0, 1) the number u falls."""
        return search(self.below, self.graph.first[state], self.graph.first[state + 1], u)


def equal_measure(automaton: Graph) -> Measure:
    return Measure.of("equal-chances", automaton, np.zeros(len(automaton.letter)))


def even_measure(automaton: Graph, maps: Maps) -> Measure:
    """The measure of full dimension for similarities, and its like by area for other maps."""
    singular = maps.singular_values()
    length, width = singular[:, 0], singular[:, min(1, maps.d - 1)]
    similar = (singular[:, -1] > length * (1 - 1e-9))[automaton.letter].all()
    ratio = np.sqrt(length * np.maximum(width, _THINNEST * length))
    log_ratio = np.log(np.maximum(ratio, 1e-12)).round(13)
    log_ratio[log_ratio > -1e-9] = -0.05  # a map that does not shrink cannot repeat for long
    roots = [
        (states, exponent(part, log_ratio[part.letter])) for states, part in automaton.components()
    ]
    size = np.zeros(automaton.size)
    for states, root in roots:
        size[states] = root.log_vector
    log_weight = max(root.value for _, root in roots) * log_ratio[automaton.letter]
    for _ in range(40):  # carries the sizes back to the states that lead into the components
        size, before = log_row_sums(automaton, log_weight + size[automaton.target]), size
        if np.allclose(size, before, rtol=0, atol=1e-12):
            break
    log_weight += size[automaton.target]
    if similar and len(roots) == 1:
        return Measure.of("full-dimension", automaton, log_weight)
    return Measure.of("even-with-floor" if similar else "area", automaton, log_weight, _FLOOR)


def is_weighted(model: Model) -> bool:
    return any(each.weight is not None for each in model.maps) or pair_factors(model) is not None


def weighted_measure(model: Model, automaton: Graph) -> Measure:
    """The measure of the classic constrained game, or the nearest thing if a player gets stuck."""
    weight = np.array([1 if each.weight is None else each.weight for each in model.maps], float)
    if not weight.all():
        positive = automaton.with_edges(weight[automaton.letter] > 0)
        automaton = minimize(positive.with_states(positive.distances()[0] >= 0))
        if not automaton.size:
            raise InputError("every address uses a map of weight zero, so there is nothing to draw")
    factors = pair_factors(model)
    if not is_irreducible(automaton):
        graph, log_weight = _chain(automaton, weight, factors)
        return Measure.of("weights-outermost-first", graph, log_weight, _FLOOR / 10)
    game, log_weight = _chain(
        _histories(model, automaton, weight),
        weight,
        None if factors is None else factors.T,
        recurrent=True,
    )
    return _time_reversed(Measure.of("game", game, log_weight))


def _histories(model: Model, automaton: Graph, weight: Floats) -> Graph:
    """The automaton of a player who has played for a long time. It reads in applied order."""
    if model.edges or not weight.all():
        backwards, _ = automaton.sink().reversed()
        return minimize(determinize(backwards, range(backwards.size))).sink()
    other_order = "address" if model.order == "applied" else "applied"
    return compile_rules(replace(model, order=other_order)).sink()


def _chain(
    graph: Graph, weight: Floats, factors: Floats | None, *, recurrent: bool = False
) -> tuple[Graph, Floats]:
    """Weigh the edges. factors[a, b] applies to b read after a, so states must know a."""
    if factors is None:
        return graph, np.log(weight[graph.letter])
    width = len(weight) + 1

    def successors(keys: Ints) -> tuple[Ints, Ints, Ints]:
        parent, edge = graph.leaving(keys // width)
        return parent, graph.letter[edge], graph.target[edge] * width + graph.letter[edge] + 1

    start = graph.target[:1] * width + graph.letter[:1] + 1 if recurrent else np.zeros(1, np.int64)
    chain, keys = explore(start, successors)
    factor = np.vstack([np.ones(len(weight)), factors])[keys[chain.source] % width, chain.letter]
    return chain, np.log(np.maximum(weight[chain.letter] * factor, 1e-300))


def _time_reversed(game: Measure) -> Measure:
    """The last map applied is the outermost, so an address is the stationary game run backwards."""
    graph, edge = game.graph.reversed()
    log_chance = np.log(game.chance[edge])
    log_mass = log_perron_root(graph, log_chance).log_vector
    mass = np.exp(log_mass)
    measure = Measure.of("weights", graph, log_chance + log_mass[graph.target])
    return replace(measure, start=np.arange(graph.size), start_mass=mass / mass.sum())
