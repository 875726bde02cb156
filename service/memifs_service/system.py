"""A compiled model: its automaton, and what follows from it, each worked out when first needed."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np

from memifs._core.errors import InputError, LimitError, quoted
from memifs._core.limits import SLOWEST_RATIO, check_limit
from memifs._core.model import Model
from memifs_service.geometry.contraction import (
    Contraction,
    average_contraction,
    prove_contraction,
    worst_letter,
)
from memifs_service.geometry.extent import Extent, extent
from memifs_service.geometry.maps import Maps
from memifs_service.geometry.measure import (
    Measure,
    equal_measure,
    even_measure,
    is_weighted,
    weighted_measure,
)
from memifs_service.words.alphabet import Alphabet
from memifs_service.words.graph import Graph
from memifs_service.words.rules import compile_rules

T = TypeVar("T")


class System:
    """Raises InputError if the rules leave nothing, or if the maps diverge."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.alphabet = Alphabet.of(model.maps)
        self.automaton = compile_rules(model)
        if not self.automaton.size:
            raise InputError("the attractor is empty: no endless address obeys the rules")
        self.maps = Maps.exactly(model.maps).rounded()
        self.contraction = prove_contraction(self.automaton, self.maps)
        self._known: dict[Hashable, Any] = {}
        if self.contraction is None and self.lyapunov_exponent() > -1e-3:
            raise InputError(
                f"the maps diverge, or do not contract even on average: {self._culprit()}"
            )

    def remember(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Unlike `cached_property` in Python 3.11, this takes no lock that other models share."""
        if key not in self._known:
            self._known[key] = compute()
        value: T = self._known[key]
        return value

    def _culprit(self) -> str:
        letter, stretch = worst_letter(self.automaton, self.maps)
        return f"map {quoted(self.alphabet.labels[letter])} stretches by {stretch:.9g}"

    def contracting(self, purpose: str) -> Contraction:
        """For whatever needs a bounded attractor."""
        if self.contraction is None:
            raise InputError(
                f"{purpose} needs a bounded attractor, but these maps could be shown to contract "
                f"only on average: {self._culprit()}"
            )
        return self.contraction

    @property
    def descends(self) -> bool:
        """Whether every address shrinks quickly enough to be followed down to a pixel."""
        return self.contraction is not None and self.contraction.rate <= SLOWEST_RATIO

    def descending(self, purpose: str) -> Contraction:
        contraction = self.contracting(purpose)
        if not self.descends:
            raise LimitError(
                f"{purpose} needs maps that contract by {SLOWEST_RATIO} a step (the limit "
                f"'slowest_ratio'): {self._culprit()}"
            )
        return contraction

    def walk_steps(self) -> float:
        """An estimate of the steps in which an address shrinks to a millionth."""
        return 14 / max(-self.lyapunov_exponent(), 1e-12)

    def check_walkable(self) -> None:
        steps = self.walk_steps()
        check_limit(
            "walk_steps",
            steps,
            f"the maps contract so slowly ({self._culprit()}) that a point takes {{}} steps",
        )

    def lyapunov_exponent(self) -> float:
        return self.remember("lyapunov", lambda: average_contraction(self.measure(), self.maps)[0])

    def even_measure(self) -> Measure:
        """A measure on the automaton itself, which takes no notice of weights."""
        if self.contraction is None:
            return equal_measure(self.automaton)
        return self.remember("even", lambda: even_measure(self.automaton, self.maps))

    def measure(self) -> Measure:
        if not is_weighted(self.model):
            return self.even_measure()
        return self.remember("weighted", lambda: weighted_measure(self.model, self.automaton))

    def unrestricted_extent(self) -> Extent | None:
        """The box of the same maps with no rules, if they contract."""

        def compute() -> Extent | None:
            graph = Graph.loops(np.arange(len(self.maps)))
            largest = float(self.maps.norms().max())
            if largest > SLOWEST_RATIO:
                return None
            return extent(graph, self.maps, Contraction(largest, self.maps, None))

        return self.remember("unrestricted", compute)

    def extent(self, graph: Graph) -> Extent:
        """The boxes of the automaton's states, or of a measure's."""

        def compute() -> Extent:
            outer = self.unrestricted_extent()
            if outer and graph.size == 1 and len(graph.letter) == len(self.maps):
                return outer
            contraction = prove_contraction(graph, self.maps) or self.contracting("this")
            return extent(graph, self.maps, contraction, outer)

        return self.remember(("extent", graph), compute)
