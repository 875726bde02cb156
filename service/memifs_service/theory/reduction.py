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
from memifs_service.cancellation import checkpoint
from memifs_service.geometry.maps import Maps, is_rounded
from memifs_service.geometry.measure import is_weighted
from memifs_service.system import System
from memifs_service.theory.memoryless import first_returns, obstacles
from memifs_service.words import one_step, returns
from memifs_service.words.alphabet import Alphabet
from memifs_service.words.automaton import Word

METHODS = ("higher-block", "subdivide", "minimal", "memoryless")
_LARGEST_MATRIX = 64
_DECIMALS = 10**60  # for coefficients that a turn has made irrational


def reduce_memory(system: System, method: str, size: float | None) -> Reduction:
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
    kind = returns.class_of(system.automaton)
    if kind == "none":
        raise InputError(f"no memoryless system of these maps exists: {obstacles(system)[1]}")
    size = 0.01 if size is None else size
    if not 0 < size < 1:
        raise InputError("the size is a ratio, above 0 and below 1")
    words, cut = first_returns(system, size if kind == "infinite" else 0.0)
    model = _without_rules(system, words, words, "memoryless")
    error, notes = 0.0, _lost_weights(system)
    if kind == "infinite":
        system.descending("an error bound")
        if Maps.join([system.maps.composed(word) for word in words]).norms().max() > 1:
            raise InputError("some first-return words expand, so no error bound can be given")
        error = cut * 2 * float(np.linalg.norm(system.extent(system.automaton).half[0]))
        notes += (
            f"the exact system is infinite; this one's attractor is within {error:.3g} of it",
        )
    count = len(words)
    return Reduction(model, "memoryless", count, count * count, error_bound=error, warnings=notes)


def _labels(alphabet: Alphabet, names: Sequence[Word]) -> list[str]:
    joint = "." if alphabet.separator else ""
    spelt = [joint.join(alphabet.labels[letter] for letter in name) for name in names]
    total, seen, labels = Counter(spelt), Counter[str](), []
    for name in spelt:
        seen[name] += 1
        labels.append(name if total[name] == 1 else f"{name}_{seen[name]}")
    unusable = len(set(labels)) < len(labels) or max(map(len, labels)) > 2000
    return [str(i + 1) for i in range(len(labels))] if unusable else labels


def _composition(maps: Sequence[Map], exact: Maps, word: Word) -> Map:
    checkpoint()
    parts = [maps[letter] for letter in word]
    if len(parts) == 1:
        return parts[0]
    composed = exact.composed(word)
    rounded = any(each.matrix is None and is_rounded(each) for each in parts)

    def entries(row: Sequence[Fraction]) -> tuple[Fraction, ...]:
        return tuple(Fraction(round(x * _DECIMALS), _DECIMALS) if rounded else x for x in row)

    offset = entries(composed.offset[0])
    if any(each.scale is None for each in parts):
        return Map("", offset, matrix=tuple(map(entries, composed.linear[0])))
    scale = Fraction(np.prod(np.array([each.scale for each in parts])))
    return Map("", offset, scale=scale, rotate=Fraction(sum(each.rotate for each in parts) % 360))


def _without_rules(
    system: System, words: Sequence[Word], names: Sequence[Word], method: str
) -> Model:
    """The new maps. Each records its word in the maps of the model that was never reduced."""
    model = system.model
    check_limit("letters", 20 * sum(map(len, words)), "composing the maps takes {} steps")
    exact, base = Maps.exactly(model.maps, 256), model.base or model.maps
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
    names = found.words if found.blocks is None else found.blocks.tolist()
    model, count = _without_rules(system, found.words, names, method), len(found.words)
    if found.blocks is not None:
        old, outermost = system.model, found.blocks[:, 0].tolist()
        maps = zip(model.maps, outermost, strict=True)
        model = replace(model, maps=tuple(replace(m, weight=old.maps[i].weight) for m, i in maps))
        if count <= _LARGEST_MATRIX or (old.transitions and is_weighted(old)):
            check_limit("words", count * count, "the weighted transitions would have {} entries")
            matrix = np.full((count, count), Fraction(0))
            for outer, inner in found.pairs.tolist():
                i, j = (
                    outermost[x] for x in (outer, inner)[:: -1 if old.order == "applied" else 1]
                )
                matrix[outer, inner] = old.transitions[i][j] if old.transitions else Fraction(1)
            return replace(model, transitions=tuple(map(tuple, matrix)))
    spell = Alphabet.of(model.maps).spell
    if count > 12 and 2 * len(found.pairs) < count * count:
        return replace(model, allowed=tuple(map(spell, found.pairs.tolist())))
    forbidden = np.ones((count, count), bool)
    forbidden[tuple(found.pairs.T)] = False
    return replace(model, forbidden=tuple(map(spell, np.argwhere(forbidden).tolist())))
