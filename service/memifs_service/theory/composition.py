"""The map of a word, exactly, and the words that have the same map."""

from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from memifs._core.maps import Map
from memifs_service.arrays import Floats, Ints, mix, uniform
from memifs_service.cancellation import checkpoint
from memifs_service.geometry.maps import Maps, is_rounded
from memifs_service.geometry.placement import Placement
from memifs_service.geometry.tolerances import TINY
from memifs_service.system import System
from memifs_service.words.automaton import Word

# Coefficients that a turn has made irrational are written to 60 decimals beyond the size of their
# piece, which take 200 bits. Composing has bits to spare.
_DECIMALS, _SPARE_BITS = 60, 128
# Maps with such coefficients are one map if they differ by less than this share of their piece.
_SAME_IF_TURNED = Fraction(1, 10**30)
_SEARCHED_WORDS, _LONGEST_SEARCHED = 4096, 64  # the search for equal words takes some milliseconds
_NEAR = 1e-11  # words whose doubles agree this well are compared exactly
_MOST_COMPARED = 500
_ONE = Fraction(1)


class Composer:
    """Composes words in some maps, whose set has the given placement."""

    def __init__(self, maps: Sequence[Map], placement: Placement) -> None:
        self._maps, self._placement = maps, placement
        self._exact = Maps.exactly(maps, placement.turn_bits + _SPARE_BITS)
        self._known: dict[tuple[int, ...], Maps] = {}

    def exact(self, word: Word) -> Maps:
        """The word's map in fractions. Words that begin alike share that work."""
        word = tuple(word)
        length = len(word)
        while length > 1 and word[:length] not in self._known:
            length -= 1
        result = self._known.get(word[:length]) or self._exact[word[0] : word[0] + 1]
        for letter in word[length:]:
            checkpoint()
            length += 1
            result = self._known[word[:length]] = result.after(self._exact[letter : letter + 1])
        return result

    def stated(self, word: Word) -> Map:
        """The word's map with no label, stated by scale and turn if all its parts are."""
        checkpoint()
        parts = [self._maps[letter] for letter in word]
        if len(parts) == 1:
            return parts[0]
        composed = self.exact(word)
        size = min(Fraction(abs(composed.linear).max() or 1), _ONE)
        offset = self._written(composed.offset[0], word, size * min(self._placement.unit, _ONE))
        if any(each.scale is None for each in parts):
            rows = tuple(self._written(row, word, size) for row in composed.linear[0])
            return Map("", offset, matrix=rows)
        scale = Fraction(np.prod(np.array([each.scale for each in parts])))
        return Map("", offset, scale=scale, rotate=Fraction(sum(x.rotate for x in parts) % 360))

    def _written(self, row: Sequence[Fraction], word: Word, size: Fraction) -> tuple[Fraction, ...]:
        if not self._turns(word):
            return tuple(row)
        unit = 10 ** (_DECIMALS + len(str(int(1 / size))) - 1)
        return tuple(Fraction(round(x * unit), unit) for x in row)

    def _turns(self, word: Word) -> bool:
        return any(self._maps[i].matrix is None and is_rounded(self._maps[i]) for i in word)

    def is_map(self, word: Word, other: Maps, *, other_turns: bool = False) -> bool:
        """Whether the word's map is `other`: exactly, unless a turn had to be rounded."""
        composed = self.exact(word)
        slack = _SAME_IF_TURNED if other_turns or self._turns(word) else 0
        return self._placement.gap(composed, other) <= slack * abs(composed.linear).max()

    def are_same(self, one: Word, other: Word) -> bool:
        return self.is_map(one, self.exact(other), other_turns=self._turns(other))


def equal_words(
    system: System, *, of_letters: bool = False
) -> Iterator[tuple[list[int], list[int]]]:
    """Pairs of short words in the maps that the rules use, which are the same map.

    The first is no longer than the second. The search has a budget, so it may miss longer pairs.
    If `of_letters`, the first is a single letter, and each letter comes at most once.
    """
    used = system.automaton.letters
    levels, maps = [used[:, None]], [system.maps[used]]
    while len(levels) < _LONGEST_SEARCHED and len(levels[-1]) * len(used) <= _SEARCHED_WORDS:
        parent, letter = np.divmod(np.arange(len(levels[-1]) * len(used)), len(used))
        levels.append(np.c_[levels[-1][parent], used[letter]])
        with np.errstate(over="ignore", invalid="ignore"):
            maps.append(maps[-1][parent].after(maps[0][letter]))
    words = [word for level in levels for word in level.tolist()]
    composer, last = Composer(system.model.maps, system.placement), -1
    for one, other in near_pairs(Maps.join(maps))[:_MOST_COMPARED].tolist():
        if of_letters and (one >= len(used) or one == last):
            continue
        if composer.are_same(words[one], words[other]):
            last = one
            yield words[one], words[other]


def near_pairs(maps: Maps) -> Ints:
    """Pairs i < j of maps in normal coordinates that may be equal, with the least i first.

    Each map is boiled down to one number. Those in a run of near numbers are paired with its first.
    """
    with np.errstate(invalid="ignore"):
        size = np.maximum(np.abs(maps.linear).max(axis=(1, 2)), TINY)
        shape = maps.linear.reshape(len(maps), -1) / size[:, None]
        features: Floats = np.c_[shape, np.log(size), np.arcsinh(maps.offset)]
        number = features @ (1 + uniform(mix(np.arange(features.shape[1]))))
        order = np.argsort(number, kind="stable")
        starts_run = np.append(True, ~(np.diff(number[order]) <= _NEAR))
    first = np.minimum.reduceat(order, np.flatnonzero(starts_run))[np.cumsum(starts_run) - 1]
    pairs = np.c_[first, order][first != order]
    return pairs[np.lexsort(pairs.T[::-1])]
