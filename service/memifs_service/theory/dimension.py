"""The dimension of the attractor, and how far it can be trusted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from memifs._core.errors import InputError
from memifs._core.limits import check_limit
from memifs._core.maps import Map
from memifs._core.results import Component, Dimension
from memifs_service.geometry.convex.open_set import verify_open_set
from memifs_service.geometry.maps import Maps, log_of, rank, squared_ratio
from memifs_service.system import System
from memifs_service.theory.affinity import affinity_bound
from memifs_service.theory.normal_form import of_dimension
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
    """A strongly connected component, and the root of its equation.

    The maps on the way to it keep at most `shown` of its set's dimensions.
    """

    graph: Graph
    root: Root
    shown: int

    def seen(self, dimension: float) -> float:
        return min(dimension, float(self.shown))


def dimension(system: System, digits: int = 0) -> Dimension:
    """The largest root d of ρ([r_e^d]) = 1 over the components (Mauldin and Williams, 1988).

    Entry [s, t] of the matrix sums r_e^d over the edges e from s to t, where r_e is the ratio of
    the edge's map. A component with other maps than similarities gives an upper bound instead.
    For similarities of one ratio, the result also has d to so many `digits`.
    """
    if digits < 0:
        raise InputError("digits cannot be negative")
    check_limit("digits", digits, "{} digits were asked for")
    form = of_dimension(system)
    form.system.contracting("a dimension")
    automaton, maps = form.system.automaton, form.system.model.maps
    squares = [squared_ratio(each) for each in maps]
    solved = [
        _Solved(part, _solve(part, maps, squares), shown)
        for part, shown in _components(automaton, maps)
    ]
    solved.sort(key=lambda each: -each.seen(each.root.value))
    best, root = solved[0], solved[0].root
    # The components whose brackets reach the best one's, so that any may have the largest root.
    tied = [each for each in solved if each.seen(each.root.upper) >= best.seen(root.lower)]
    leaders, (status, reason) = [each.graph for each in tied], _status(tied, maps, squares)
    if status == "exact" and not form.is_exact:
        status, reason = "assumes_open_set", "the symmetry is only as near as its typed numbers"
    result = Dimension(
        dimension=best.seen(root.value),
        lower=best.seen(root.lower),
        upper=max(each.seen(each.root.upper) for each in solved),
        status=status,
        reason=reason,
        entropy=entropy(automaton),
        unrestricted=_unrestricted(squares),
        components=tuple(_described(x, form.system.alphabet) for x in solved[:_LISTED_COMPONENTS]),
        warnings=form.warnings,
    )
    square = _common_squared_ratio(leaders, squares)
    if not (square or digits):
        return result
    from memifs_service.theory.algebraic import MOST_STATES, algebraic_form  # it loads FLINT

    if square and square < 1 and root.lower <= best.shown:
        algebraic = algebraic_form(leaders[:_EXAMINED_LEADERS], square, digits)
        if algebraic:
            return replace(
                result,
                minimal_polynomial=algebraic.minimal_polynomial,
                perron_root=algebraic.perron_root,
                digits=algebraic.dimension,
            )
    if digits:
        note = (
            "more digits need similarities of one ratio, "
            f"on a component of at most {MOST_STATES} states"
        )
        return replace(result, warnings=(*form.warnings, note))
    return result


def similarity_dimension(system: System) -> float | None:
    """The formula's value, capped, with no proof and no normal form. None for other maps."""
    maps, automaton = system.model.maps, system.automaton
    squares = [squared_ratio(each) for each in maps]
    if not all(squares[i] for i in automaton.letters):
        return None
    roots = (_solve(part, maps, squares).value for _, part in automaton.components())
    return min(max(roots), float(system.maps.d))


def _components(automaton: Graph, maps: Sequence[Map]) -> list[tuple[Graph, int]]:
    """Each component, with the greatest rank that all the maps on some way to it have.

    A constant map ends an address in a single point, so cycles through one count for nothing.
    """
    ranks, shown = np.array([rank(each) for each in maps]), np.zeros(automaton.size, int)
    for least in range(1, len(maps[0].offset) + 1):
        is_kept = (ranks >= least)[automaton.letter]
        shown[is_kept.all() or automaton.with_edges(is_kept).distances()[0] >= 0] = least
    components = automaton.with_edges((ranks > 0)[automaton.letter]).components()
    parts = [(part, int(shown[states].max())) for states, part in components]
    return parts or [(Graph.loops(automaton.letter[:1]), 0)]


def _solve(part: Graph, maps: Sequence[Map], squares: SquaredRatios) -> Root:
    is_one_cycle = len(part.letter) == part.size
    if is_one_cycle:  # its set is finite
        return Root(0.0, 0.0, 0.0, np.zeros(part.size))
    letters = part.letters
    log_ratios = [log_of(square) / 2 for i in letters if (square := squares[i])]
    if len(log_ratios) == len(letters):
        kind = np.zeros(len(maps), np.int64)
        log_ratio, kind[letters] = np.unique(log_ratios, return_inverse=True)
        graph, counts = part.lumped(kind)
        return exponent(graph, log_ratio[graph.letter], np.log(counts))
    graph = Graph(part.first, part.source, letters.searchsorted(part.letter), part.target)
    return affinity_bound(graph, Maps.exactly([maps[i] for i in letters]).rounded())


def _described(solved: _Solved, alphabet: Alphabet) -> Component:
    letters = solved.graph.letters[:_LISTED_LABELS]
    labels = tuple(alphabet.labels[i] for i in letters)
    return Component(solved.seen(solved.root.value), solved.graph.size, labels)


def _common_squared_ratio(parts: Sequence[Graph], squares: SquaredRatios) -> Fraction | None:
    """None unless all the maps of these components are similarities of one ratio."""
    found = {squares[i] for part in parts for i in part.letters}
    return found.pop() if len(found) == 1 else None


def _status(
    leaders: Sequence[_Solved], maps: Sequence[Map], squares: SquaredRatios
) -> tuple[str, str]:
    """How far the largest root can be trusted as the Hausdorff dimension, and the reason.

    Every root, capped by the dimensions that are shown, bounds that of its component's copies in
    the set, which are countably many. So the largest bounds the whole. It is exact if it is 0, or
    if one leader's set attains it, and a copy keeps it. The first needs similarities with the open
    set condition, and the second a way from the start on which no map is singular.
    """
    best, space = leaders[0], len(maps[0].offset)
    if max(each.seen(each.root.upper) for each in leaders) == 0:
        return "exact", "the attractor is countable"
    similar = [x for x in leaders if all(squares[i] for i in x.graph.letters)]
    if not similar:
        return "upper_bound", (
            "some maps are not similarities, so this bounds the affinity dimension, "
            "which bounds the Hausdorff dimension"
        )
    if not (whole := [each.graph for each in similar if each.shown == space]):
        return "upper_bound", "a singular map flattens the largest part, which may lower this"
    if best.root.lower > space:
        return "upper_bound", f"the pieces overlap: the formula gives {best.root.value:.6f}"
    verified = any(verify_open_set(part, maps) for part in whole[:_EXAMINED_LEADERS])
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
