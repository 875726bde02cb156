"""Comparing rule sets by the values of their maps, whatever the labels."""

from collections.abc import Hashable, Sequence

import numpy as np

from memifs._core.errors import InputError, quoted
from memifs._core.maps import Map
from memifs._core.results import Equality
from memifs_service.arrays import Floats, Ints
from memifs_service.geometry.maps import Maps, exact_matrix
from memifs_service.geometry.tolerances import TINY
from memifs_service.system import System
from memifs_service.words.alphabet import Alphabet
from memifs_service.words.automaton import substitute
from memifs_service.words.graph import Graph
from memifs_service.words.language import witness

# Coefficients this close, relatively, are equal: "1/3" matches 0.3333333333333333, and a turn
# matches its matrix.
_SAME = 1e-13
# A coefficient is judged against at least this share of the largest, or else the rounding in one
# that should be 0 throughout would count as a difference.
_LEAST_SCALE = 1e-3


def _coefficients(maps: Maps) -> Floats:
    return np.c_[maps.linear.reshape(len(maps), -1), maps.offset]


def _base_words(system: System) -> list[list[int]] | None:
    """Each map's recorded word. None if there are none, or a map is no longer its word."""
    model = system.model
    if not model.base:
        return None
    alphabet, base = Alphabet.of(model.base), Maps.exactly(model.base).rounded()
    words = [alphabet.letters(each.word or "") for each in model.maps]
    composed = _coefficients(Maps.join([base.composed(word) for word in words]))
    scale = np.abs(composed).max(axis=1, keepdims=True)
    return words if (np.abs(composed - _coefficients(system.maps)) <= _SAME * scale).all() else None


def in_base_maps(system: System) -> tuple[Graph, Sequence[Map]]:
    """The addresses in the base maps of a reduced model, with equal maps merged into one letter."""

    def compute() -> tuple[Graph, Sequence[Map]]:
        words = _base_words(system)
        maps = system.model.base if words else system.model.maps
        number: dict[Hashable, int] = {}
        letter_of = [number.setdefault(_exact_value(each), len(number)) for each in maps]
        if words is None and len(number) == len(maps):
            return system.automaton, maps
        if words is None:
            words = [[i] for i in range(len(maps))]
        spelt = [[letter_of[i] for i in word] for word in words]
        _, firsts = np.unique(letter_of, return_index=True)
        return substitute(system.automaton, spelt), [maps[i] for i in firsts]

    return system.remember("in base maps", compute)


def _exact_value(each: Map) -> Hashable:
    return (*map(tuple, exact_matrix(each)), each.offset)


def _first_equal_maps(maps: Sequence[Map]) -> Ints:
    """For each map, the place of the first map that equals it to within rounding."""
    from scipy.spatial import KDTree

    values = _coefficients(Maps.exactly(maps).rounded())
    sizes = np.abs(values)
    values /= np.maximum(sizes.max(axis=0), _LEAST_SCALE * sizes.max() + TINY)
    neighbours = KDTree(values).query_ball_point(values, _SAME, p=np.inf)
    return np.array([min(near) for near in neighbours])


def _relettered(automaton: Graph, letters: Ints) -> Graph:
    """The automaton with each letter i renamed letters[i]. Several may get one name."""
    if len(set(letters.tolist())) < len(letters):
        return substitute(automaton, letters[:, None].tolist())
    return Graph.of(automaton.size, automaton.source, letters[automaton.letter], automaton.target)


def equal(first: System, second: System) -> Equality:
    """Whether two models have the same addresses, and if not, a shortest word that differs."""
    if first.maps.d != second.maps.d:
        raise InputError(
            f"the first model is in {first.maps.d}D, and the second in {second.maps.d}D"
        )
    one, one_maps = in_base_maps(first)
    other, other_maps = in_base_maps(second)
    shared = _first_equal_maps([*one_maps, *other_maps])
    one_letters, other_letters = shared[: len(one_maps)], shared[len(one_maps) :]
    found = witness(_relettered(one, one_letters), _relettered(other, other_letters))
    if found is None:
        return Equality(True, None, None, "the two models have the same addresses")
    word, in_first = found
    # The first model's labels spell the word, unless it lacks one of the maps.
    foreign = max(word) >= len(one_maps)
    maps, letters = (other_maps, other_letters) if foreign else (one_maps, one_letters)
    text = Alphabet.of(maps).spell([letters.tolist().index(letter) for letter in word])
    has, lacks = ("first", "second") if in_first else ("second", "first")
    reason = f"the address {quoted(text)} is in the {has} model, and is empty in the {lacks}"
    if not set(word) <= set(one_letters.tolist()) & set(other_letters.tolist()):
        reason += ", which lacks one of its maps; different maps may still make the same set"
    return Equality(False, text, has, reason)
