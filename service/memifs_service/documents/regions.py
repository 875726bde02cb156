"""The regions of the words of one length, each drawn as an image of the unrestricted set's hull."""

import numpy as np

from memifs._core.errors import InputError
from memifs._core.limits import check_limit
from memifs_service.arrays import Floats, Ints
from memifs_service.cancellation import checkpoint
from memifs_service.documents.svg import FAINT, FILL, INK, Svg
from memifs_service.geometry.convex.hull import hull_vertices, qhull_facets
from memifs_service.geometry.maps import Maps
from memifs_service.geometry.view import camera
from memifs_service.system import System
from memifs_service.words.graph import Graph
from memifs_service.words.language import word_count, words_of_length

# Lengths on the sheet, in pixels.
_SIDE, _MARGIN = 640, 10
_STRIP_HEIGHT = 60  # a set with no height is drawn as a strip
_GRID_STROKE, _APPROXIMANT_STROKE = 0.5, 0.3
_SMALLEST_FONT, _LARGEST_FONT = 5, 28  # a name that would be smaller is left out
_FONT_PER_LETTER_WIDTH = 1.2  # leaves room beside a name, as a letter is about 0.6 of the font wide

_LONGEST_WORD = 100  # bounds the work where the words are too few for the limit on shapes to do so

# A polygon keeps its farthest corner in each of these directions, which bounds the file's size.
# They are turned by a part of a step, so that none meets an upright side square on and ties.
_MOST_CORNERS, _TURN = 48, 0.3
_DIRECTIONS = (
    np.exp(2j * np.pi * (np.arange(_MOST_CORNERS) + _TURN) / _MOST_CORNERS)
    .view(float)
    .reshape(-1, 2)
)


class _Sheet:
    """An SVG that is framed round the hull of the maps' attractor with no rules."""

    def __init__(self, system: System) -> None:
        if system.unrestricted_extent() is None:
            raise InputError("regions can be drawn only for maps that each contract")
        self.maps, self.every_word = system.maps, Graph.loops(np.arange(len(system.maps)))
        # A label stands at the mean of its corners, so the choice among near twins would move it.
        hulls, _ = hull_vertices(self.every_word, self.maps, qhull_facets)
        self._hull = hulls[0]
        self._camera = camera(self.maps.d, ())[:, : self.maps.d]
        seen = self._hull @ self._camera.T
        self._low, size = seen.min(axis=0), np.ptp(seen, axis=0)
        self._scale = _SIDE / (size.max() or 1)
        self._is_flat = size[1] * self._scale < 1
        self._height = _STRIP_HEIGHT if self._is_flat else size[1] * self._scale
        self.svg = Svg(size[0] * self._scale + 2 * _MARGIN, self._height + 2 * _MARGIN)

    def regions(self, automaton: Graph, length: int) -> tuple[Ints, Maps]:
        """The automaton's words of one length, and the map that each composes."""
        if not 0 < length <= _LONGEST_WORD:
            raise InputError(f"the length of the words must be from 1 to {_LONGEST_WORD}")
        check_limit("shapes", word_count(automaton, length), "the picture would have {} regions")
        words, _ = words_of_length(automaton, length)
        maps = Maps.identity(len(words), self.maps.d)
        for letters in words.T:
            maps = maps.after(self.maps[letters])
        return words, maps

    def draw(self, linear: Floats, offset: Floats, **style: str | float) -> Floats:
        """Draw one map's image of the hull, and return its corners on the sheet."""
        checkpoint()
        points = ((self._hull @ linear.T + offset) @ self._camera.T - self._low) * self._scale
        if self._is_flat:
            points = np.vstack([points, points + [0, _STRIP_HEIGHT]])
        corners = points[list(dict.fromkeys((_DIRECTIONS @ points.T).argmax(axis=1)))]
        corners = corners * [1, -1] + [_MARGIN, _MARGIN + self._height]
        self.svg.add(
            "polygon", None, points=" ".join(f"{x:.2f},{y:.2f}" for x, y in corners), **style
        )
        return corners


def address_grid(system: System, length: int) -> str:
    """Every region in outline. Those that are not empty are filled, and named if there is room."""
    sheet = _Sheet(system)
    words, maps = sheet.regions(sheet.every_word, length)
    allowed = set(map(tuple, words_of_length(system.automaton, length)[0].tolist()))
    is_allowed = np.array([tuple(word) in allowed for word in words.tolist()])
    for i in np.flatnonzero(~is_allowed):
        sheet.draw(maps.linear[i], maps.offset[i], fill="none", stroke=FAINT)
    for i in np.flatnonzero(is_allowed):
        corners = sheet.draw(
            maps.linear[i], maps.offset[i], fill=FILL, stroke=INK, stroke_width=_GRID_STROKE
        )
        name = system.alphabet.spell(words[i].tolist())
        width, height = np.ptp(corners, axis=0)
        size = min(_FONT_PER_LETTER_WIDTH * width / len(name), height / 2, _LARGEST_FONT)
        if size >= _SMALLEST_FONT:
            sheet.svg.label(name, corners[:, 0].mean(), corners[:, 1].mean(), size)
    return str(sheet.svg)


def approximant(system: System, length: int) -> str:
    """The regions of the non-empty words, filled. Their union tends to the attractor."""
    sheet = _Sheet(system)
    _, maps = sheet.regions(system.automaton, length)
    for linear, offset in zip(maps.linear, maps.offset, strict=True):
        sheet.draw(linear, offset, stroke=INK, stroke_width=_APPROXIMANT_STROKE)
    return str(sheet.svg)
