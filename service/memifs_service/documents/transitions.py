"""The transition graph and matrix. Both have a vertex for each map of a one-step system."""

from dataclasses import dataclass

import numpy as np

from memifs_service.arrays import Ints
from memifs_service.documents.graphs import CAPTION_FONT, MOST_IN_DOT, Drawing, check_size
from memifs_service.documents.svg import FAINT, FILL, INK, Svg
from memifs_service.system import System
from memifs_service.words import language, one_step
from memifs_service.words.graph import pack

# The most vertices, beyond which the matrix is too large to be of use.
_MOST_IN_MATRIX = 200

# The rest is layout, for legibility alone. Lengths are in pixels.
_CELL = 26
_HEADING_FONT, _ENTRY_FONT = 13, 12
_HEADING_PADDING, _HEADING_PER_LETTER, _HEADING_GAP = 20, 8, 6
_MATRIX_MARGIN = 10
_MATRIX_CAPTION_WIDTH, _MATRIX_CAPTION_ROOM = 300, 24
_MATRIX_CAPTION_LEFT, _MATRIX_CAPTION_DROP = 8, 6


@dataclass(frozen=True)
class _Vertices:
    """Each row of `pairs` is an allowed (outer, inner) pair. `romes` are places in `names`."""

    names: list[str]
    pairs: Ints
    romes: list[int]


def _arrivals(system: System) -> _Vertices:
    """A vertex is named by the shortest word that ends with its letter in its state.

    Unlike the higher block graph, this one shows the romes, whatever the memory.
    """
    automaton = system.automaton
    distance, via = automaton.distances()
    order = np.argsort(distance[automaton.source], kind="stable")
    _, first = np.unique(pack(automaton.letter, automaton.target)[order], return_index=True)
    edges = order[first]
    check_size(len(edges), MOST_IN_DOT, "the graph")
    words = [[*automaton.path(via, automaton.source[e]), automaton.letter[e]] for e in edges]
    romes = np.flatnonzero(automaton.target[edges] == 0).tolist()
    return _Vertices(
        list(map(system.alphabet.spell, words)), one_step.by_arrival(automaton).pairs, romes
    )


def arrivals(system: System) -> Drawing:
    """An arrow from i to j says that j may be applied just after i."""
    graph = _arrivals(system)
    arrows = {(inner, outer): "" for outer, inner in graph.pairs.tolist()}
    romes = "romes have a double ring" if graph.romes else "there is no rome"
    return Drawing(graph.names, arrows, graph.romes, f"i → j: j may be applied after i; {romes}")


def _blocks(system: System) -> _Vertices:
    """The vertices of the higher block graph."""
    found = one_step.higher_block(system.automaton)
    assert found.blocks is not None
    return _Vertices(list(map(system.alphabet.spell, found.blocks.tolist())), found.pairs, [])


def matrix_svg(system: System) -> str:
    """The higher block matrix, or that of the graph's vertices where the memory is not finite."""
    graph = _arrivals(system) if language.memory(system.automaton) is None else _blocks(system)
    count = len(graph.names)
    check_size(count, _MOST_IN_MATRIX, "the matrix")
    margin = _HEADING_PADDING + _HEADING_PER_LETTER * max(map(len, graph.names))
    side = margin + count * _CELL + _MATRIX_MARGIN
    svg = Svg(max(side, _MATRIX_CAPTION_WIDTH), side + _MATRIX_CAPTION_ROOM)
    allowed = set(map(tuple, graph.pairs.tolist()))
    edge = margin - _HEADING_GAP  # where the headings end
    for i, name in enumerate(graph.names):
        middle = margin + (i + 0.5) * _CELL
        svg.label(name, edge, middle, _HEADING_FONT, text_anchor="end")
        svg.label(name, -edge, middle, _HEADING_FONT, text_anchor="start", transform="rotate(-90)")
        for j in range(count):
            _draw_entry(svg, margin + j * _CELL, middle, is_one=(i, j) in allowed)
    svg.label(
        "1: the row may be applied after the column",
        _MATRIX_CAPTION_LEFT,
        side + _MATRIX_CAPTION_DROP,
        CAPTION_FONT,
        text_anchor="start",
    )
    return str(svg)


def _draw_entry(svg: Svg, left: float, middle: float, *, is_one: bool) -> None:
    fill, colour = (FILL, INK) if is_one else ("none", FAINT)
    svg.add(
        "rect", x=left, y=middle - _CELL / 2, width=_CELL, height=_CELL, fill=fill, stroke=FAINT
    )
    svg.label(str(int(is_one)), left + _CELL / 2, middle, _ENTRY_FONT, fill=colour)
