"""Drawing a small directed graph: as DOT, or as SVG with its vertices on a ring."""

import cmath
import math
from dataclasses import dataclass

from memifs._core.errors import LimitError
from memifs_service.documents.svg import FILL, INK, ROME, Svg

# The most vertices, beyond which each form is too crowded or too large to be of use.
MOST_IN_DOT, _MOST_IN_SVG = 5000, 60

# The rest is layout, for legibility alone. Lengths are in pixels, and angles in radians.
CAPTION_FONT, _CAPTION_LETTER = 12, 6.5
_LABEL_FONT, _LABEL_PLACE = (
    12,
    0.3,
)  # an arrow's label is so far along it, away from the crowded middle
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
_LONG_RING, _INWARD_BEND = 6, 0.6  # in radii of a disc; and the bend that then parts the two
_HEAD = 10 + 4j  # an arrowhead's length and half width
_LINE_GAP = 8  # the line stops this far from the tip, under the head


@dataclass(frozen=True)
class Drawing:
    """`arrows` has a label, perhaps empty, for each source and target, which are places in `names`.

    Those that are `marked` get a double ring.
    """

    names: list[str]
    arrows: dict[tuple[int, int], str]
    marked: list[int]
    caption: str


@dataclass(frozen=True)
class _Disc:
    """A vertex as it is drawn. Points and unit directions are complex numbers."""

    centre: complex
    radius: float
    outwards: complex


def check_size(count: int, most: int, what: str) -> None:
    if count > most:
        raise LimitError(f"{what} would have {count:,} vertices, and at most {most:,} can be drawn")


def _quoted(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;") + '"'


def as_dot(graph: Drawing) -> str:
    lines = ["digraph memifs {", f'  node [shape=circle, style=filled, fillcolor="{FILL}"];']
    for i, name in enumerate(graph.names):
        mark = f', shape=doublecircle, fillcolor="{ROME}"' if i in graph.marked else ""
        lines.append(f"  v{i} [label={_quoted(name)}{mark}];")
    for (source, target), text in graph.arrows.items():
        lines.append(f"  v{source} -> v{target}" + f" [label={_quoted(text)}]" * bool(text) + ";")
    return "\n".join([*lines, "}\n"])


def as_svg(graph: Drawing) -> str:
    count = len(graph.names)
    check_size(count, _MOST_IN_SVG, "the graph in SVG (DOT has more room)")
    longest = max(map(len, graph.names), default=0)
    radius = max(_LEAST_RADIUS, _DISC_PADDING + _RADIUS_PER_LETTER * longest)
    ring = max(_LEAST_RING, count * radius * _RING_PER_DISC)
    side = 2 * (ring + _LOOP_ROOM * radius) + _GRAPH_MARGIN
    width = max(side, _CAPTION_LETTER * len(graph.caption))
    svg, middle = Svg(width, side + _GRAPH_CAPTION_ROOM), complex(width, side) / 2
    directions = [cmath.exp(1j * math.pi * (_FIRST_ANGLE - 2 * i / count)) for i in range(count)]
    discs = [_Disc(middle + ring * outwards, radius, outwards) for outwards in directions]
    places = [_draw_arrow(svg, discs[source], discs[to], ring) for source, to in graph.arrows]
    for place, text in zip(places, graph.arrows.values(), strict=True):
        if text:
            halo = {"stroke": "white", "stroke_width": "5", "paint_order": "stroke"}
            svg.label(text, place.real, place.imag, _LABEL_FONT, **halo)
    for i, (name, disc) in enumerate(zip(graph.names, discs, strict=True)):
        _draw_vertex(svg, disc, name, is_marked=i in graph.marked)
    svg.label(graph.caption, width / 2, side + _GRAPH_CAPTION_DROP, CAPTION_FONT)
    return str(svg)


def _draw_vertex(svg: Svg, disc: _Disc, name: str, *, is_marked: bool) -> None:
    x, y = disc.centre.real, disc.centre.imag
    svg.add("circle", cx=x, cy=y, r=disc.radius, fill=ROME if is_marked else FILL, stroke=INK)
    if is_marked:
        svg.add("circle", cx=x, cy=y, r=disc.radius - _ROME_INSET, fill=ROME, stroke=INK)
    svg.label(name, x, y, _NAME_FONT)


def _draw_arrow(svg: Svg, source: _Disc, target: _Disc, ring: float) -> complex:
    """A cubic Bézier curve from rim to rim, with a head. Gives the place for its label.

    `leave` and `enter` point from the discs' centres to its ends, and its control points lie
    `handle` further out along them.
    """
    if source is target:
        leave = source.outwards * cmath.exp(-_LOOP_SPREAD * 1j)
        enter = source.outwards * cmath.exp(_LOOP_SPREAD * 1j)
        handle = 2 * source.radius
    else:
        way = (target.centre - source.centre) / abs(target.centre - source.centre)
        # On a long ring, an arrow that bent outwards would pass under the vertices between.
        is_outwards = (1j * way / source.outwards).real > 0 and ring > _LONG_RING * source.radius
        bend = -_INWARD_BEND if is_outwards else _BEND
        leave = way * cmath.exp(bend * 1j)
        enter = -way * cmath.exp(-bend * 1j)
        handle = ring / 3
    start, tip = source.centre + source.radius * leave, target.centre + target.radius * enter
    curve = _points(start + handle * leave, tip + handle * enter, tip + _LINE_GAP * enter)
    svg.add("path", d=f"M{_points(start)} C{curve}", fill="none", stroke=INK)
    svg.add("polygon", points=_points(tip, tip + enter * _HEAD, tip + enter * _HEAD.conjugate()))
    t = 0.5 if source is target else _LABEL_PLACE
    near, far = start + handle * leave, tip + handle * enter
    return (1 - t) ** 3 * start + 3 * t * (1 - t) * ((1 - t) * near + t * far) + t**3 * tip


def _points(*places: complex) -> str:
    return " ".join(f"{z.real:.1f},{z.imag:.1f}" for z in places)
