"""Reductions as model files: new maps, composed from the old, and their pair rules."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from memifs._core.errors import InputError, one_of
from memifs._core.limits import check_limit
from memifs._core.maps import Map
from memifs._core.model import Model
from memifs._core.results import Reduction
from memifs_service.arrays import Ints
from memifs_service.cancellation import checkpoint
from memifs_service.geometry.maps import Maps, is_rounded
from memifs_service.geometry.measure import is_weighted
from memifs_service.system import System
from memifs_service.theory.memoryless import first_returns, obstacles
from memifs_service.words import one_step, returns
from memifs_service.words.alphabet import Alphabet
from memifs_service.words.automaton import Word

METHODS = ("higher-block", "subdivide", "minimal", "memoryless")
_DEFAULT_SIZE = 0.01  # trades the number of maps against the error of an infinite system

# Coefficients that a turn has made irrational are written to 60 decimals, which take 200 bits.
# Composing has bits to spare.
_DENOMINATOR = 10**60
_COMPOSING_BITS = 256
_COMPOSING_COST = 20  # composing in fractions counts as this many letters against their limit

# How the new model is written, so that its file stays readable.
_LARGEST_MATRIX = 64  # maps, for rules as a matrix
_ALWAYS_FORBIDDEN_PAIRS = 12  # up to this many maps, list the forbidden pairs, as the papers do
_LONGEST_LABEL = 2000  # beyond this, the maps are numbered instead


def reduce_memory(system: System, method: str, size: float | None) -> Reduction:
    """The same set with one-step memory or none, by one of the METHODS.

    `size` is for "memoryless" alone: the ratio at which an infinite system is cut off.
    """
    method = one_of(method, METHODS, "method")
    if method == "memoryless":
        return _memoryless(system, size)
    bound = None
    if method == "minimal":
        found, bound = one_step.minimal(system.automaton)
    else:
        construct = one_step.subdivide if method == "subdivide" else one_step.higher_block
        found = construct(system.automaton)
    return Reduction(
        model=_with_pairs(system, found, method),
        method=method,
        maps=len(found.words),
        allowed_pairs=len(found.pairs),
        lower_bound=bound,
        proven_minimal=None if bound is None else bound == len(found.words),
        warnings=() if found.blocks is not None else _lost_weights(system),
    )


def _lost_weights(system: System) -> tuple[str, ...]:
    note = "the weights are left out: the set is the same, but only higher-block keeps the measure"
    return (note,) if is_weighted(system.model) else ()


def _memoryless(system: System, size: float | None) -> Reduction:
    """The first-return words as maps.

    If they are infinitely many, the error is at most the largest norm at which a word was cut
    short, times the diagonal of the attractor's box.
    """
    kind = returns.class_of(system.automaton)
    if kind == "none":
        raise InputError(f"no memoryless system of these maps exists: {obstacles(system)[1]}")
    size = _DEFAULT_SIZE if size is None else size
    if not 0 < size < 1:
        raise InputError("the size is a ratio, above 0 and below 1")
    words, cut_norm = first_returns(system, size if kind == "infinite" else 0.0)
    model = _without_rules(system, words, words, "memoryless")
    error, notes = 0.0, _lost_weights(system)
    if kind == "infinite":
        system.descending("an error bound")
        if Maps.join([system.maps.composed(word) for word in words]).norms().max() > 1:
            raise InputError("some first-return words expand, so no error bound can be given")
        error = cut_norm * 2 * float(np.linalg.norm(system.extent(system.automaton).half[0]))
        notes += (
            f"the exact system is infinite; this one's attractor is within {error:.3g} of it",
        )
    count = len(words)
    return Reduction(model, "memoryless", count, count * count, error_bound=error, warnings=notes)


def _labels(alphabet: Alphabet, names: Sequence[Word]) -> list[str]:
    """A label for each new map: its name spelt out, and numbered if several share one."""
    joint = "." if alphabet.separator else ""
    spelt = [joint.join(alphabet.labels[letter] for letter in name) for name in names]
    total, seen = Counter(spelt), Counter[str]()
    labels = []
    for name in spelt:
        seen[name] += 1
        labels.append(name if total[name] == 1 else f"{name}_{seen[name]}")
    unusable = len(set(labels)) < len(labels) or max(map(len, labels)) > _LONGEST_LABEL
    return [str(i + 1) for i in range(len(labels))] if unusable else labels


def _composition(maps: Sequence[Map], exact: Maps, word: Word) -> Map:
    """The map of a word, stated by scale and turn if all its parts are. `exact` holds `maps`."""
    checkpoint()
    parts = [maps[letter] for letter in word]
    if len(parts) == 1:
        return parts[0]
    composed = exact.composed(word)
    rounded = any(each.matrix is None and is_rounded(each) for each in parts)

    def entries(row: Sequence[Fraction]) -> tuple[Fraction, ...]:
        return tuple(Fraction(round(x * _DENOMINATOR), _DENOMINATOR) if rounded else x for x in row)

    offset = entries(composed.offset[0])
    if any(each.scale is None for each in parts):
        return Map("", offset, matrix=tuple(map(entries, composed.linear[0])))
    scale = Fraction(np.prod(np.array([each.scale for each in parts])))
    return Map("", offset, scale=scale, rotate=Fraction(sum(each.rotate for each in parts) % 360))


def _without_rules(
    system: System, words: Sequence[Word], names: Sequence[Word], method: str
) -> Model:
    """A model of the maps that compose `words`, labelled after `names`.

    Each records its word in the maps of the model that was never reduced.
    """
    model = system.model
    work = _COMPOSING_COST * sum(map(len, words))
    check_limit("letters", work, "composing the maps takes {} steps")
    exact, base = Maps.exactly(model.maps, _COMPOSING_BITS), model.base or model.maps
    separator = Alphabet.of(base).separator
    spelling = [each.word or each.label for each in model.maps]
    maps = tuple(
        replace(
            _composition(model.maps, exact, word),
            label=label,
            weight=None,
            word=separator.join(spelling[letter] for letter in word),
        )
        for word, label in zip(words, _labels(system.alphabet, names), strict=True)
    )
    name = f"{model.name}, {method}" if model.name else method
    return Model(maps, name, base=tuple(replace(each, weight=None) for each in base))


def _with_pairs(system: System, found: one_step.OneStep, method: str) -> Model:
    """The one-step system as a model. Only a higher block system keeps the weights."""
    if found.blocks is None:
        return _with_pair_words(_without_rules(system, found.words, found.words, method), found)
    old = system.model
    model = _without_rules(system, found.words, found.blocks.tolist(), method)
    outermost = found.blocks[:, 0].tolist()
    maps = tuple(
        replace(each, weight=old.maps[letter].weight)
        for each, letter in zip(model.maps, outermost, strict=True)
    )
    model = replace(model, maps=maps)
    if len(maps) <= _LARGEST_MATRIX or (old.transitions and is_weighted(old)):
        return replace(model, transitions=_block_transitions(old, outermost, found.pairs))
    return _with_pair_words(model, found)


def _block_transitions(
    old: Model, outermost: list[int], pairs: Ints
) -> tuple[tuple[Fraction, ...], ...]:
    """The matrix in address order. An allowed pair has the old entry of its outermost letters."""
    count = len(outermost)
    check_limit("words", count * count, "the weighted transitions would have {} entries")
    matrix = np.full((count, count), Fraction(0))
    for outer, inner in pairs.tolist():
        row, column = outermost[outer], outermost[inner]
        if old.order == "applied":
            row, column = column, row
        matrix[outer, inner] = old.transitions[row][column] if old.transitions else Fraction(1)
    return tuple(map(tuple, matrix))


def _with_pair_words(model: Model, found: one_step.OneStep) -> Model:
    """List the forbidden pairs, or in a large system the allowed ones, if those are fewer."""
    count, spell = len(model.maps), Alphabet.of(model.maps).spell
    if count > _ALWAYS_FORBIDDEN_PAIRS and 2 * len(found.pairs) < count * count:
        return replace(model, allowed=tuple(map(spell, found.pairs.tolist())))
    forbidden = np.ones((count, count), bool)
    forbidden[tuple(found.pairs.T)] = False
    return replace(model, forbidden=tuple(map(spell, np.argwhere(forbidden).tolist())))
