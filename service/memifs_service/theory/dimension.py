"""The dimension of the attractor, and how far it can be trusted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from memifs._core.errors import InputError
from memifs._core.limits import check_limit
from memifs._core.maps import Map
from memifs._core.results import Component, Dimension
from memifs_service.arrays import distinct
from memifs_service.geometry.maps import Maps, log_of, squared_ratio
from memifs_service.geometry.open_set import verify_open_set
from memifs_service.system import System
from memifs_service.theory.affinity import affinity_bound
from memifs_service.theory.comparison import in_base_maps
from memifs_service.words.alphabet import Alphabet
from memifs_service.words.graph import Graph
from memifs_service.words.language import entropy
from memifs_service.words.perron import Root, exponent

SquaredRatios = Sequence[Fraction | None]  # for each map; None if it is no similarity

_LISTED_COMPONENTS, _LISTED_LABELS = 1000, 100  # keep the result small
_EXAMINED_LEADERS = 8  # of the components that tie; each costs a proof and a factorisation
REASONS = {
    "exact": "the maps are similarities, and their convex hulls show the open set condition",
    "assumes_open_set": (
        "convex hulls do not show the open set condition; if it fails, this is an upper bound"
    ),
}


@dataclass(frozen=True)
class _Solved:
    """A strongly connected component, and the root of its equation."""

    graph: Graph
    root: Root


def dimension(system: System, digits: int = 0) -> Dimension:
    """The largest root d of ρ([r_e^d]) = 1 over the components (Mauldin and Williams, 1988).

    Entry [s, t] of the matrix sums r_e^d over the edges e from s to t, where r_e is the ratio of
    the edge's map. A component with other maps than similarities gives an upper bound instead.
    For similarities of one ratio, the result also has d to so many `digits`.
    """
    if digits < 0:
        raise InputError("digits cannot be negative")
    check_limit("digits", digits, "{} digits were asked for")
    system.contracting("a dimension")
    automaton, maps = in_base_maps(system)
    squares = [squared_ratio(each) for each in maps]
    solved = [
        _Solved(part, _solve(part, maps, squares)) for part in _components(automaton, squares)
    ]
    solved.sort(key=lambda each: -each.root.value)
    root, space = solved[0].root, system.maps.d
    # The components whose brackets reach the best one's, so that any may have the largest root.
    leaders = [each.graph for each in solved if each.root.upper >= root.lower]
    status, reason = _status(root, leaders, maps, squares)
    alphabet = Alphabet.of(maps)
    result = Dimension(
        dimension=min(root.value, space),
        lower=min(root.lower, space),
        upper=min(max(each.root.upper for each in solved), space),
        status=status,
        reason=reason,
        entropy=entropy(automaton),
        unrestricted=_unrestricted(squares),
        components=tuple(_described(each, alphabet, space) for each in solved[:_LISTED_COMPONENTS]),
    )
    square = _common_squared_ratio(leaders, squares)
    if not (square or digits):
        return result
    from memifs_service.theory.algebraic import MOST_STATES, algebraic_form  # it loads FLINT

    if square and square < 1 and root.lower <= space:
        form = algebraic_form(leaders[:_EXAMINED_LEADERS], square, digits)
        if form:
            return replace(
                result,
                minimal_polynomial=form.minimal_polynomial,
                perron_root=form.perron_root,
                digits=form.dimension,
            )
    if digits:
        note = (
            "more digits need similarities of one ratio, "
            f"on a component of at most {MOST_STATES} states"
        )
        return replace(result, warnings=(note,))
    return result


def _components(automaton: Graph, squares: SquaredRatios) -> list[Graph]:
    """A constant map ends an address in a single point, so cycles through one count for nothing."""
    constant = np.array([square == 0 for square in squares])
    parts = [part for _, part in automaton.with_edges(~constant[automaton.letter]).components()]
    return parts or [Graph.loops(automaton.letter[:1])]


def _solve(part: Graph, maps: Sequence[Map], squares: SquaredRatios) -> Root:
    is_one_cycle = len(part.letter) == part.size
    if is_one_cycle:  # its set is finite
        return Root(0.0, 0.0, 0.0, np.zeros(part.size))
    letters, letter = np.unique(part.letter, return_inverse=True)
    log_ratios = [log_of(square) / 2 for i in letters if (square := squares[i])]
    if len(log_ratios) == len(letters):
        return exponent(part, np.array(log_ratios)[letter])
    graph = Graph(part.first, part.source, letter, part.target)
    return affinity_bound(graph, Maps.exactly([maps[i] for i in letters]).rounded())


def _described(solved: _Solved, alphabet: Alphabet, space: int) -> Component:
    letters = distinct(solved.graph.letter)[:_LISTED_LABELS]
    labels = tuple(alphabet.labels[i] for i in letters)
    return Component(min(solved.root.value, space), solved.graph.size, labels)


def _common_squared_ratio(parts: Sequence[Graph], squares: SquaredRatios) -> Fraction | None:
    """None unless all the maps of these components are similarities of one ratio."""
    found = {squares[i] for part in parts for i in distinct(part.letter)}
    return found.pop() if len(found) == 1 else None


def _status(
    root: Root, leaders: Sequence[Graph], maps: Sequence[Map], squares: SquaredRatios
) -> tuple[str, str]:
    """How far the largest `root` can be trusted as the Hausdorff dimension, and the reason."""
    if root.upper == 0:
        return "exact", "the attractor is countable"
    similar = [part for part in leaders if all(squares[i] for i in distinct(part.letter))]
    if not similar:
        return "upper_bound", (
            "some maps are not similarities, so this bounds the affinity dimension, "
            "which bounds the Hausdorff dimension"
        )
    if root.lower > len(maps[0].offset):
        return "upper_bound", f"the pieces overlap: the formula gives {root.value:.6f}"
    verified = any(verify_open_set(part, maps) for part in similar[:_EXAMINED_LEADERS])
    status = "exact" if verified else "assumes_open_set"
    return status, REASONS[status]


def _unrestricted(squares: SquaredRatios) -> float | None:
    """The root of Moran's equation Σ r_i^d = 1, if all the maps are contracting similarities."""
    if not all(square is not None and square < 1 for square in squares):
        return None
    log_ratio = np.array([log_of(square) / 2 for square in squares if square])
    if len(log_ratio) <= 1:
        return 0.0
    return exponent(Graph.loops(np.arange(len(log_ratio))), log_ratio).value
