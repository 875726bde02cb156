"""The dimension of the attractor, and how far it can be trusted."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from memifs._core.errors import InputError
from memifs._core.limits import check_limit
from memifs._core.maps import Map
from memifs._core.results import Component, Dimension
from memifs_service.geometry.contraction import prove_contraction
from memifs_service.geometry.maps import Maps, log_of, squared_ratio
from memifs_service.geometry.open_set import verify_open_set
from memifs_service.geometry.paths import Paths
from memifs_service.system import System
from memifs_service.theory.algebraic import algebraic_form
from memifs_service.theory.comparison import underlying
from memifs_service.words.alphabet import Alphabet
from memifs_service.words.graph import Graph
from memifs_service.words.language import entropy
from memifs_service.words.perron import Root, exponent, unit_root

_MOST_PRODUCTS = 60_000
REASONS = {
    "exact": "the maps are similarities, and their convex hulls show the open set condition",
    "assumes_open_set": (
        "convex hulls do not show the open set condition; if it fails, this is an upper bound"
    ),
}


def dimension(system: System, digits: int = 0) -> Dimension:
    """The largest root of ρ([r^d]) = 1 over the components (Mauldin and Williams, 1988)."""
    if digits < 0:
        raise InputError("digits cannot be negative")
    check_limit("digits", digits, "{} digits were asked for")
    system.contracting("a dimension")
    automaton, maps = underlying(system)
    squares = [squared_ratio(each) for each in maps]
    parts = _components(automaton, squares)
    solved = sorted(((_solve(p, maps, squares), p) for p in parts), key=lambda x: -x[0].value)
    root, top = solved[0]
    upper, space = max(r.upper for r, _ in solved), system.maps.d
    leaders = [part for r, part in solved if r.upper >= root.lower]
    status, reason = _status(root, leaders, maps, squares)
    alphabet = Alphabet.of(maps)
    result = Dimension(
        dimension=min(root.value, space),
        lower=min(root.lower, space),
        upper=min(upper, space),
        status=status,
        reason=reason,
        entropy=entropy(automaton),
        unrestricted=_unrestricted(squares),
        components=tuple(
            Component(
                min(r.value, space),
                part.size,
                tuple(alphabet.labels[i] for i in np.unique(part.letter)[:100]),
            )
            for r, part in solved[:1000]
        ),
    )
    ratios = {squares[i] for part in leaders for i in np.unique(part.letter)}
    square = ratios.pop()
    if square and not ratios and square < 1 and root.lower <= space:
        form = algebraic_form([top, *leaders[1:8]], square, digits)
        if form:
            return replace(result, minimal_polynomial=form[0], perron_root=form[1], digits=form[2])
    if digits:
        note = "more digits need similarities of one ratio, on a component of at most 300 states"
        return replace(result, warnings=(note,))
    return result


def _components(automaton: Graph, squares: Sequence[Fraction | None]) -> list[Graph]:
    """A constant map ends an address in a single point, so cycles through one count for nothing."""
    constant = np.array([square == 0 for square in squares])
    parts = [part for _, part in automaton.with_edges(~constant[automaton.letter]).components()]
    return parts or [Graph.loops(automaton.letter[:1])]


def _is_cycle(part: Graph) -> bool:
    return len(part.letter) == part.size


def _solve(part: Graph, maps: Sequence[Map], squares: Sequence[Fraction | None]) -> Root:
    if _is_cycle(part):
        return Root(0.0, 0.0, 0.0, np.zeros(part.size))
    letters, letter = np.unique(part.letter, return_inverse=True)
    if all(squares[i] for i in letters):
        return exponent(
            part, np.array([log_of(squares[i] or Fraction(1)) / 2 for i in letters])[letter]
        )
    graph = Graph(part.first, part.source, letter, part.target)
    return _affinity_bound(graph, Maps.exactly([maps[i] for i in letters]).rounded())


def _status(
    root: Root, leaders: Sequence[Graph], maps: Sequence[Map], squares: Sequence[Fraction | None]
) -> tuple[str, str]:
    if root.upper == 0:
        return "exact", "the attractor is countable"
    similar = [part for part in leaders if all(squares[i] for i in np.unique(part.letter))]
    if not similar:
        return "upper_bound", (
            "some maps are not similarities, so this bounds the affinity dimension, "
            "which bounds the Hausdorff dimension"
        )
    if root.lower > len(maps[0].offset):
        return "upper_bound", f"the pieces overlap: the formula gives {root.value:.6f}"
    verified = any(verify_open_set(part, maps) for part in similar[:8])
    status = "exact" if verified else "assumes_open_set"
    return status, REASONS[status]


def _unrestricted(squares: Sequence[Fraction | None]) -> float | None:
    """The root of Moran's equation for all the maps."""
    if not all(square is not None and square < 1 for square in squares):
        return None
    log_ratio = np.array([log_of(square) / 2 for square in squares if square])
    return (
        exponent(Graph.loops(np.arange(len(log_ratio))), log_ratio).value
        if len(log_ratio) > 1
        else 0.0
    )


def _affinity_bound(graph: Graph, maps: Maps) -> Root:
    """Solve ρ = 1 for Falconer's (1988) singular value function of long products.

    The function is submultiplicative, so products along any cut of the address tree give an
    upper bound, which falls to the affinity dimension as the cut deepens.
    """
    contraction = prove_contraction(graph, maps)
    if contraction is None:
        raise InputError("the maps could not be shown to contract along every allowed word")
    paths = contraction.cut or Paths.empty(np.arange(graph.size), maps.d).extended(graph, maps)
    log_det = np.log(np.maximum(np.abs(np.linalg.det(paths.linear)), 1e-300))
    log_dets = np.log(np.maximum(np.abs(np.linalg.det(maps.linear)), 1e-300))
    for _ in range(60):
        if graph.degree(paths.state).sum() > _MOST_PRODUCTS or np.abs(paths.linear).max() < 1e-100:
            break
        parent, edge = graph.leaving(paths.state)
        longer = paths.extended(graph, maps)
        if longer.maps.norms().max() >= 1 and paths.maps.norms().max() < 1 and contraction.cut:
            break
        paths, log_det = longer, log_det[parent] + log_dets[graph.letter[edge]]
    singular = paths.maps.singular_values()
    # Rounding blurs a product's small singular values. Erring upwards keeps the bound, and the
    # determinant, which is a plain product, gives the whole area or volume.
    log_volume = np.log(
        np.maximum(singular + 1e-14 * singular[:, :1] * (np.arange(maps.d) > 0), 1e-300)
    ).cumsum(axis=1)
    log_volume[:, -1] = np.maximum(log_det, log_volume[:, -2] - 700)
    log_volume = np.c_[np.zeros(len(paths)), log_volume]
    products = Graph.of(graph.size, paths.origin, np.arange(len(paths)), paths.state)

    def bound(part: Graph) -> Root:
        volumes = log_volume[part.letter]

        def log_weight(s: float) -> np.ndarray:
            if s >= maps.d:
                return np.asarray(volumes[:, -1] * s / maps.d)
            k = max(int(s), 0)
            return np.asarray(volumes[:, k] + (s - k) * (volumes[:, k + 1] - volumes[:, k]))

        return unit_root(part, log_weight)

    return max((bound(part) for _, part in products.components()), key=lambda root: root.value)
