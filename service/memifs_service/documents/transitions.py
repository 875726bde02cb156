"""The transition graph and matrix. Both have a vertex for each map of a one-step system."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from memifs._core.errors import LimitError
from memifs_service.arrays import Ints
from memifs_service.documents.svg import FAINT, FILL, INK, ROME, Svg
from memifs_service.system import System
from memifs_service.words import language, one_step
from memifs_service.words.graph import pack

# The most vertices, beyond which each form is too crowded or too large to be of use.
_MOST_IN_DOT, _MOST_IN_SVG, _MOST_IN_MATRIX = 5000, 40, 200

# The rest is layout, for legibility alone. Lengths are in pixels, and angles in radians.
_CAPTION_FONT = 12

# The graph's vertices are discs on a ring.
_NAME_FONT = 15
_LEAST_RADIUS, _DISC_PADDING, _RADIUS_PER_LETTER = 20, 8, 4.5
_ROME_INSET = 4  # of a rome's second circle
_LEAST_RING = 110
_RING_PER_DISC = 0.7  # in radii; it leaves a little over one disc's width between neighbours
_LOOP_ROOM = 2.8  # radii, outside the ring
_GRAPH_MARGIN = 30
_GRAPH_CAPTION_ROOM, _GRAPH_CAPTION_DROP = 30, 8
_FIRST_ANGLE = 0.75  # half turns: the first vertex is at the bottom left
_LOOP_SPREAD = 0.55  # between each end of a loop and the outward direction
_BEND = 0.22  # parts an arrow from the one that comes back
_HEAD = 10 + 4j  # an arrowhead's length and half width
_LINE_GAP = 8  # the line stops this far from the tip, under the head

# The matrix.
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


@dataclass(frozen=True)
class _Disc:
    """A vertex as it is drawn. Points and unit directions are complex numbers."""

    centre: complex
    radius: float
    outwards: complex


def _check_size(count: int, most: int, what: str) -> None:
    if count > most:
        raise LimitError(f"{what} would have {count:,} vertices, and at most {most:,} can be drawn")


def _arrivals(system: System) -> _Vertices:
    """A vertex is named by the shortest word that ends with its letter in its state.

    Unlike the higher block graph, this one shows the romes, whatever the memory.
    """
    automaton = system.automaton
    distance, via = automaton.distances()
    order = np.argsort(distance[automaton.source], kind="stable")
    _, first = np.unique(pack(automaton.letter, automaton.target)[order], return_index=True)
    edges = order[first]
    _check_size(len(edges), _MOST_IN_DOT, "the graph")
    words = [[*automaton.path(via, automaton.source[e]), automaton.letter[e]] for e in edges]
    romes = np.flatnonzero(automaton.target[edges] == 0).tolist()
    return _Vertices(
        list(map(system.alphabet.spell, words)), one_step.by_arrival(automaton).pairs, romes
    )


def graph_dot(system: System) -> str:
    """An arrow from i to j says that j may be applied just after i."""
    graph = _arrivals(system)
    lines = ["digraph memifs {", f'  node [shape=circle, style=filled, fillcolor="{FILL}"];']
    for i, name in enumerate(graph.names):
        text = name.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;")
        rome = f', shape=doublecircle, fillcolor="{ROME}"' if i in graph.romes else ""
        lines.append(f'  v{i} [label="{text}"{rome}];')
    lines += [f"  v{inner} -> v{outer};" for outer, inner in graph.pairs.tolist()]
    return "\n".join([*lines, "}\n"])


def graph_svg(system: System) -> str:
    """The graph of `graph_dot`, with its vertices on a ring."""
    graph = _arrivals(system)
    count = len(graph.names)
    _check_size(count, _MOST_IN_SVG, "the graph in SVG (DOT has more room)")
    radius = max(_LEAST_RADIUS, _DISC_PADDING + _RADIUS_PER_LETTER * max(map(len, graph.names)))
    ring = max(_LEAST_RING, count * radius * _RING_PER_DISC)
    side = 2 * (ring + _LOOP_ROOM * radius) + _GRAPH_MARGIN
    svg, middle = Svg(side, side + _GRAPH_CAPTION_ROOM), complex(side, side) / 2
    directions = [cmath.exp(1j * math.pi * (_FIRST_ANGLE - 2 * i / count)) for i in range(count)]
    discs = [_Disc(middle + ring * outwards, radius, outwards) for outwards in directions]
    for outer, inner in graph.pairs.tolist():
        _draw_arrow(svg, discs[inner], discs[outer], ring)
    for i, (name, disc) in enumerate(zip(graph.names, discs, strict=True)):
        _draw_vertex(svg, disc, name, is_rome=i in graph.romes)
    romes = "romes have a double ring" if graph.romes else "there is no rome"
    caption = f"i → j: j may be applied after i; {romes}"
    svg.label(caption, side / 2, side + _GRAPH_CAPTION_DROP, _CAPTION_FONT)
    return str(svg)


def _draw_vertex(svg: Svg, disc: _Disc, name: str, *, is_rome: bool) -> None:
    x, y = disc.centre.real, disc.centre.imag
    svg.add("circle", cx=x, cy=y, r=disc.radius, fill=ROME if is_rome else FILL, stroke=INK)
    if is_rome:
        svg.add("circle", cx=x, cy=y, r=disc.radius - _ROME_INSET, fill=ROME, stroke=INK)
    svg.label(name, x, y, _NAME_FONT)


def _draw_arrow(svg: Svg, source: _Disc, target: _Disc, ring: float) -> None:
    """A cubic Bézier curve from rim to rim, with a head.

    `leave` and `enter` point from the discs' centres to its ends, and its control points lie
    `handle` further out along them.
    """
    if source is target:
        leave = source.outwards * cmath.exp(-_LOOP_SPREAD * 1j)
        enter = source.outwards * cmath.exp(_LOOP_SPREAD * 1j)
        handle = 2 * source.radius
    else:
        way = (target.centre - source.centre) / abs(target.centre - source.centre)
        leave = way * cmath.exp(_BEND * 1j)
        enter = -way * cmath.exp(-_BEND * 1j)
        handle = ring / 3
    start, tip = source.centre + source.radius * leave, target.centre + target.radius * enter
    curve = _points(start + handle * leave, tip + handle * enter, tip + _LINE_GAP * enter)
    svg.add("path", d=f"M{_points(start)} C{curve}", fill="none", stroke=INK)
    svg.add("polygon", points=_points(tip, tip + enter * _HEAD, tip + enter * _HEAD.conjugate()))


def _points(*places: complex) -> str:
    return " ".join(f"{z.real:.1f},{z.imag:.1f}" for z in places)


def _blocks(system: System) -> _Vertices:
    """The vertices of the higher block graph."""
    found = one_step.higher_block(system.automaton)
    assert found.blocks is not None
    return _Vertices(list(map(system.alphabet.spell, found.blocks.tolist())), found.pairs, [])


def matrix_svg(system: System) -> str:
    """The higher block matrix, or that of the graph's vertices where the memory is not finite."""
    graph = _arrivals(system) if language.memory(system.automaton) is None else _blocks(system)
    count = len(graph.names)
    _check_size(count, _MOST_IN_MATRIX, "the matrix")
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
        _CAPTION_FONT,
        text_anchor="start",
    )
    return str(svg)


def _draw_entry(svg: Svg, left: float, middle: float, *, is_one: bool) -> None:
    fill, colour = (FILL, INK) if is_one else ("none", FAINT)
    svg.add(
        "rect", x=left, y=middle - _CELL / 2, width=_CELL, height=_CELL, fill=fill, stroke=FAINT
    )
    svg.label(str(int(is_one)), left + _CELL / 2, middle, _ENTRY_FONT, fill=colour)
