"""Driven IFS: apply the map that each symbol names, and follow the point."""

import math
from fractions import Fraction

import numpy as np

from memifs._core.errors import InputError, quoted
from memifs._core.maps import Map
from memifs._core.model import Model
from memifs._core.options import names_the_bases
from memifs_service.arrays import Array, Floats
from memifs_service.cancellation import checkpoint
from memifs_service.geometry.maps import Maps
from memifs_service.system import System

_JEFFREY = [(0, 0), (0, 1), (1, 1), (1, 0)]  # A, C, G and T (Jeffrey, 1990)

# Each stretch repeats the history before it, so a long one wastes less. A short one leaves more
# stretches to follow at once, in fewer steps of Python.
_HISTORIES_IN_A_STRETCH = 4
_SHORTEST_STRETCH = 256


def corner_model(alphabet: str) -> Model:
    """A map for each symbol, to its own cell of the unit square.

    From the bottom left, the four bases go clockwise, and other symbols fill rows.
    """
    side = max(2, math.ceil(math.sqrt(len(alphabet))))
    in_rows = [(i % side, i // side) for i in range(len(alphabet))]
    cells = _JEFFREY if names_the_bases(alphabet) else in_rows
    maps = [
        Map(label, (Fraction(x, side), Fraction(y, side)), scale=Fraction(1, side))
        for label, (x, y) in zip(alphabet, cells, strict=True)
    ]
    return Model(tuple(maps))


def follow(maps: Maps, letters: Array, start: Floats, history: int) -> Floats:
    """The point after each letter but the first `history`, which are enough to forget `start`.

    Since the past fades, many stretches of the sequence can be followed side by side.
    """
    count = len(letters) - history
    stretch = max(_HISTORIES_IN_A_STRETCH * history, _SHORTEST_STRETCH)
    padded = np.pad(letters, (0, -count % stretch))
    windows = np.lib.stride_tricks.sliding_window_view(padded, history + stretch)[::stretch]
    steps = windows.T.copy()  # a row for each step, and a column for each stretch
    point = np.tile(start, (steps.shape[1], 1))
    points = np.empty((len(steps), *point.shape))
    for step, letter in enumerate(steps):
        checkpoint()
        points[step] = point = maps[letter](point)
    return points[history:].swapaxes(0, 1).reshape(-1, maps.d)[:count]


def word_images(maps: Maps, letters: Array, ends: Array, length: int, point: Floats) -> Floats:
    """The image of `point` under each word of that `length` whose last letter is at `ends`."""
    images = np.tile(point, (len(ends), 1))
    for back in reversed(range(length)):
        checkpoint()
        images = maps[letters[ends - back]](images)
    return images


def letters_of(system: System, alphabet: str) -> tuple[list[int], tuple[str, ...]]:
    """The map that each symbol drives, and warnings.

    Symbols name maps by label if they all can, and otherwise in order.
    """
    index = system.alphabet.index
    if set(alphabet) <= index.keys():
        return [index[symbol] for symbol in alphabet], ()
    if len(alphabet) > len(index):
        raise InputError(
            f"the sequence has the symbols {quoted(alphabet)}, but there are only {len(index)} maps"
        )
    pairs = ", ".join(
        f"{symbol} drives {label}" for symbol, label in zip(alphabet, index, strict=False)
    )
    return list(range(len(alphabet))), (f"the symbols are not the maps' labels, so {pairs}",)
