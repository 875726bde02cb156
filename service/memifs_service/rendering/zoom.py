"""The first steps of a deep zoom, in integers as long as they need to be.

Maps are composed relative to the view. Once a piece is under 2^24 pixels across, doubles hold it
to a billionth of a pixel, however small the view is.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from memifs._core.errors import LimitError
from memifs._core.limits import check_limit
from memifs_service.arrays import Array, Bools, Floats, mix
from memifs_service.backends.scene import Scene
from memifs_service.cancellation import checkpoint
from memifs_service.geometry.maps import Maps, times
from memifs_service.geometry.view import fractions
from memifs_service.pictures.canvas import Canvas
from memifs_service.rendering.pieces import Pieces, child_keys, meets
from memifs_service.system import System

_DOUBLES_HOLD = 1 << 24
_PIXEL_BITS = 64
_FEW_PIECES, _MOST_PIECES = 200, 8000


@dataclass(frozen=True)
class FixedPoint:
    """Numbers as Python integers, in units of 2^-bits."""

    bits: int

    def of(self, array: Array) -> Array:
        checkpoint()
        return np.asarray(
            np.frompyfunc(lambda x: round(Fraction(x) * (1 << self.bits)), 1, 1)(array)
        )

    def maps(self, system: System, frame: tuple[Floats, Floats] | None = None) -> Maps:
        maps = Maps.exactly(system.model.maps, self.bits + 64).padded()
        if frame:
            maps = maps.in_frame(fractions(frame[0]), fractions(frame[1]))
        return Maps(self.of(maps.linear), self.of(maps.offset))

    def after(self, outer: Maps, inner: Maps) -> Maps:
        """The result is in the outer maps' units."""
        moved = times(outer.linear, inner.offset) >> self.bits
        return Maps(outer.linear @ inner.linear >> self.bits, outer.offset + moved)

    def composed(self, maps: Maps, word: Sequence[int]) -> Maps:
        result = Maps(self.of(np.eye(maps.d))[None], self.of(np.zeros((1, maps.d))))
        for letter in word:
            checkpoint()
            result = self.after(result, maps[letter : letter + 1])
        return result


def first_pieces(
    system: System, scene: Scene, canvas: Canvas, camera: Floats, seed: int,
    thin: Callable[[Pieces, int], Pieces],
) -> Pieces:  # fmt: skip
    """Pieces in doubles that cover the view. `thin` is called where there are too many."""
    root, start = canvas.placing(camera, scene.origin, scene.radius), scene.measure.start
    root = root[np.zeros(len(start), np.int64)]
    key = mix(mix(np.full(len(start), seed, np.uint64)) ^ start.astype(np.uint64))
    layer = np.full(len(start), -1 if canvas.layers > 1 else 0)
    log_mass = np.log(np.maximum(scene.measure.start_mass, 1e-300))
    pieces = Pieces(root.linear, root.offset, start, layer, key, log_mass)
    size = max(abs(root.linear[0]).max(), abs(root.offset[0]).max())
    if scene.boxes is None and size > 1 << 18:
        raise LimitError(
            "the view is too small or too far away for maps that contract slowly, or only on "
            "average: they allow about 500,000 pixels across the whole set"
        )
    if size <= _DOUBLES_HOLD:
        return replace(pieces, linear=root.linear.astype(float), offset=root.offset.astype(float))
    check_limit("zoom_digits", int(size).bit_length() * 0.301 - 7, "the view zooms in by {} digits")
    pixels = FixedPoint(_PIXEL_BITS)
    pieces = replace(pieces, linear=pixels.of(root.linear), offset=pixels.of(root.offset))
    return _descend(pieces, system, scene, canvas, FixedPoint(int(size).bit_length() + 96), thin)


def _descend(
    pieces: Pieces, system: System, scene: Scene, canvas: Canvas, fixed: FixedPoint,
    thin: Callable[[Pieces, int], Pieces],
) -> Pieces:  # fmt: skip
    assert scene.boxes is not None
    graph, maps = scene.measure.graph, fixed.maps(system, (scene.origin, scene.radius))
    view = (0, 0, canvas.width << _PIXEL_BITS, canvas.height << _PIXEL_BITS)
    # The boxes were found in doubles, so they are widened a little.
    boxes = np.rint((scene.boxes + [[0], [1e-9], [0]]) * 2.0**52).astype(np.int64)
    done: list[Pieces] = []
    while len(pieces):
        box, size = boxes[pieces.state].astype(object), abs(pieces.linear)
        centre = pieces.offset + (times(pieces.linear, box[:, 0]) >> 52)
        half = (times(size, box[:, 1]) >> 52) + (1 << _PIXEL_BITS)
        seen = meets(centre - half, centre + half, *view)
        if len(pieces) > _FEW_PIECES:
            seen[seen] = _crosses(pieces.linear[seen], centre[seen], box[seen, 1], *view[2:])
        small = size.max(axis=(1, 2)) <= _DOUBLES_HOLD << _PIXEL_BITS
        if small.any() or not done:
            done.append(pieces[seen & small])
        pieces = pieces[seen & ~small]
        most = max(_MOST_PIECES * graph.size // len(graph.letter), 64)
        if len(pieces) > 2 * most:
            pieces = thin(pieces, most)
        parent, edge = graph.leaving(pieces.state)
        outer = pieces[parent]
        composed = fixed.after(outer.maps, maps[graph.letter[edge]])
        key, share = child_keys(outer.key, edge), outer.share + np.log(scene.measure.chance[edge])
        pieces = Pieces(
            composed.linear, composed.offset, graph.target[edge], outer.layer, key, share
        )
    found, unit = Pieces.join(done), 2.0**-_PIXEL_BITS
    return replace(
        found, linear=found.linear.astype(float) * unit, offset=found.offset.astype(float) * unit
    )


def _crosses(linear: Array, centre: Array, half: Array, width: int, height: int) -> Bools:
    """Whether no side of a piece's own box parts it from the view.

    A slanting sliver has a large upright box, though it passes the view by.
    """
    x, y = linear[:, 0], linear[:, 1]
    dx, dy = centre[:, 0] - width // 2, centre[:, 1] - height // 2
    crosses, pixel = np.ones(len(linear), bool), 1 << _PIXEL_BITS
    for side in range(linear.shape[2]):
        a, b = -y[:, side], x[:, side]
        reach = (abs(a[:, None] * x + b[:, None] * y) * half).sum(axis=1) >> 52
        reach += abs(a) * (width // 2 + pixel) + abs(b) * (height // 2 + pixel)
        crosses &= abs(a * dx + b * dy) <= reach
    return crosses
