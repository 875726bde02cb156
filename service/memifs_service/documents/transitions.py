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


@dataclass(frozen=True)
class _Vertices:
    """Each row of `pairs` is an allowed (outer, inner) pair."""

    names: list[str]
    pairs: Ints
    romes: list[int]

    def at_most(self, most: int, what: str) -> "_Vertices":
        if len(self.names) > most:
            raise LimitError(
                f"{what} would have {len(self.names):,} vertices, and at most {most:,} can be drawn"
            )
        return self


def _arrivals(system: System) -> _Vertices:
    """A vertex is named by the shortest word that ends with its letter in its state.

    Unlike the higher block graph, this one shows the romes, whatever the memory.
    """
    automaton = system.automaton
    distance, via = automaton.distances()
    order = np.argsort(distance[automaton.source], kind="stable")
    _, first = np.unique((automaton.letter << 32 | automaton.target)[order], return_index=True)
    edges = order[first]
    _Vertices([""] * len(edges), edges, []).at_most(5000, "the graph")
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
    graph = _arrivals(system).at_most(40, "the graph in SVG (DOT has more room)")
    count, dot = len(graph.names), max(20, 8 + 4.5 * max(map(len, graph.names)))
    ring = max(110, count * dot * 0.7)
    side = 2 * (ring + 2.8 * dot) + 30
    svg, middle = Svg(side, side + 30), complex(side, side) / 2
    outwards = [cmath.exp(1j * math.pi * (0.75 - 2 * i / count)) for i in range(count)]
    places = [middle + ring * way for way in outwards]
    for outer, inner in graph.pairs.tolist():
        if outer == inner:
            leave, enter = (outwards[outer] * cmath.exp(turn) for turn in (-0.55j, 0.55j))
            pull = 2 * dot
        else:
            way = (places[outer] - places[inner]) / abs(places[outer] - places[inner])
            leave, enter, pull = way * cmath.exp(0.22j), -way * cmath.exp(-0.22j), ring / 3
        _arrow(svg, places[inner] + dot * leave, leave, places[outer] + dot * enter, enter, pull)
    for i, (name, place) in enumerate(zip(graph.names, places, strict=True)):
        for radius in (dot, dot - 4) if i in graph.romes else (dot,):
            fill = ROME if i in graph.romes else FILL
            svg.add("circle", cx=place.real, cy=place.imag, r=radius, fill=fill, stroke=INK)
        svg.label(name, place.real, place.imag, 15)
    romes = "romes have a double ring" if graph.romes else "there is no rome"
    svg.label(f"i → j: j may be applied after i; {romes}", side / 2, side + 8, 12)
    return str(svg)


def _arrow(
    svg: Svg, start: complex, leave: complex, tip: complex, enter: complex, pull: float
) -> None:
    def points(*places: complex) -> str:
        return " ".join(f"{z.real:.1f},{z.imag:.1f}" for z in places)

    curve = points(start + pull * leave, tip + pull * enter, tip + 8 * enter)
    svg.add("path", d=f"M{points(start)} C{curve}", fill="none", stroke=INK)
    svg.add("polygon", points=points(tip, tip + enter * (10 + 4j), tip + enter * (10 - 4j)))


def matrix_svg(system: System) -> str:
    """The higher block matrix, or that of the graph's vertices where the memory is not finite."""
    if language.memory(system.automaton) is None:
        graph = _arrivals(system)
    else:
        found = one_step.higher_block(system.automaton)
        assert found.blocks is not None
        graph = _Vertices(list(map(system.alphabet.spell, found.blocks.tolist())), found.pairs, [])
    count, cell = len(graph.at_most(200, "the matrix").names), 26
    margin = 20 + 8 * max(map(len, graph.names))
    side = margin + count * cell + 10
    svg, allowed = Svg(max(side, 300), side + 24), set(map(tuple, graph.pairs.tolist()))
    for i, name in enumerate(graph.names):
        middle = margin + (i + 0.5) * cell
        svg.label(name, margin - 6, middle, 13, text_anchor="end")
        svg.label(name, 6 - margin, middle, 13, text_anchor="start", transform="rotate(-90)")
        for j in range(count):
            x, is_one = margin + j * cell, (i, j) in allowed
            fill = FILL if is_one else "none"
            svg.add(
                "rect", x=x, y=middle - cell / 2, width=cell, height=cell, fill=fill, stroke=FAINT
            )
            svg.label(str(int(is_one)), x + cell / 2, middle, 12, fill=INK if is_one else FAINT)
    svg.label("1: the row may be applied after the column", 8, side + 6, 12, text_anchor="start")
    return str(svg)
