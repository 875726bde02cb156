"""The multifractal spectrum: β(q) solves ρ([p^q r^β]) = 1 (Edgar and Mauldin, 1992)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from memifs._core.errors import InputError, quoted
from memifs._core.results import Spectrum
from memifs_service.arrays import Floats
from memifs_service.geometry.maps import squared_ratio
from memifs_service.geometry.open_set import verify_open_set
from memifs_service.system import System
from memifs_service.theory.dimension import REASONS
from memifs_service.words.cycles import least_ratio
from memifs_service.words.graph import Graph
from memifs_service.words.perron import edge_frequencies, exponent

_MOST_ORDERS = 1000
_LARGEST_ORDER = 1000


@dataclass(frozen=True)
class _Part:
    """A component of the measure's graph, with each edge's chance and ratio as logarithms."""

    graph: Graph
    log_chance: Floats
    log_ratio: Floats

    def at(self, q: float) -> tuple[float, float, float]:
        """β, α and f. At q = ±∞, β/|q| takes the place of β."""
        graph, log_ratio = self.graph, self.log_ratio
        if math.isinf(q):
            sign = math.copysign(1, q)
            ratio, critical = least_ratio(graph, -sign * self.log_chance, -log_ratio)
            cycles = Graph.of(
                graph.size, graph.source[critical], np.flatnonzero(critical), graph.target[critical]
            )
            f = max(exponent(part, log_ratio[part.letter]).value for _, part in cycles.components())
            return -ratio, sign * ratio, f
        beta = exponent(graph, log_ratio, q * self.log_chance).value
        often = edge_frequencies(graph, q * self.log_chance + beta * log_ratio)
        alpha = float(often @ self.log_chance / (often @ log_ratio))
        return beta, alpha, q * alpha + beta

    def renyi(self, q: float, beta: float, alpha: float) -> float:
        if math.isinf(q) or q == 1:
            return alpha
        if abs(q - 1) < 1e-4:  # β/(1 − q) loses its digits here, and equals the mean of α
            return self.at((1 + q) / 2)[1]
        return beta / (1 - q)


def checked_orders(orders: Sequence[float]) -> Sequence[float]:
    if len(orders) > _MOST_ORDERS:
        raise InputError(f"at most {_MOST_ORDERS} values of q can be asked for at once")
    for q in orders:
        if not (abs(q) <= _LARGEST_ORDER or math.isinf(q)):
            raise InputError(
                f"q must be inf, -inf or between -{_LARGEST_ORDER} and {_LARGEST_ORDER}, not {q:g}"
            )
    return orders


def spectrum(system: System, orders: Sequence[float]) -> Spectrum:
    orders = checked_orders(orders) or (-math.inf, *np.arange(-10, 10.25, 0.25).tolist(), math.inf)
    system.contracting("a spectrum")
    measure, parts = system.measure(), _parts(system)
    rows = []
    for q in orders:
        # The component with the largest β decides. At q = 1 several tie, and the densest does.
        found = [(part.at(q), part) for part in parts]
        (beta, alpha, f), part = max(found, key=lambda each: (round(each[0][0], 11), -each[0][1]))
        rows.append(
            (None if math.isinf(q) else beta, part.renyi(q, beta, alpha), alpha, max(f, 0.0))
        )
    betas, renyi, alphas, fs = zip(*rows, strict=True)
    status, reason = _status(system, parts)
    notes = []
    if status != "exact":
        notes.append(
            "if pieces overlap or are not similar, only D_q for q ≥ 0 is a bound; "
            "the rest is the formula's"
        )
        renyi = tuple(
            min(x, float(system.maps.d)) if q >= 0 else x
            for q, x in zip(orders, renyi, strict=True)
        )
    if measure.name not in ("weights", "full-dimension"):
        notes.append(
            "the game does not fix one measure here, "
            f"so this is the spectrum of {quoted(measure.name)}"
        )
    return Spectrum(
        tuple(orders), betas, renyi, alphas, fs, status, reason, measure.name, tuple(notes)
    )


def _parts(system: System) -> list[_Part]:
    measure, norms = system.measure(), system.maps.norms()
    graph = measure.graph
    numbered = Graph(graph.first, graph.source, np.arange(len(graph.letter)), graph.target)
    parts = []
    for _, part in numbered.components():
        letter = graph.letter[part.letter]
        if len(bad := letter[(norms[letter] <= 0) | (norms[letter] >= 1)]):
            label, norm = quoted(system.alphabet.labels[bad[0]]), norms[bad[0]]
            raise InputError(
                f"a spectrum needs ratios between 0 and 1, and map {label} has {norm:.6g}; "
                "boxcount can estimate D_q"
            )
        lettered = Graph(part.first, part.source, letter, part.target)
        parts.append(_Part(lettered, np.log(measure.chance[part.letter]), np.log(norms[letter])))
    return parts


def _status(system: System, parts: Sequence[_Part]) -> tuple[str, str]:
    maps = system.model.maps
    if not all(squared_ratio(maps[i]) for i in np.unique(system.measure().graph.letter)):
        return (
            "upper_bound",
            "some maps are not similarities, so their largest stretch stands in for the ratio",
        )
    if max(part.at(0)[0] for part in parts) > system.maps.d + 1e-9:
        return "upper_bound", "the pieces overlap"
    components = (part for _, part in system.automaton.components() if len(part.letter) > part.size)
    status = (
        "exact" if all(verify_open_set(part, maps) for part in components) else "assumes_open_set"
    )
    return status, REASONS[status]
