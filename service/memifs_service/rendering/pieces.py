"""Pieces of the attractor: the part with address w is T_w(the set of w's end state)."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from memifs_service.arrays import Array, Bools, Columns, Floats, Ints, mix, uniform
from memifs_service.backends.backend import HAIR
from memifs_service.backends.scene import Scene
from memifs_service.geometry.maps import Maps, times
from memifs_service.pictures.canvas import Canvas


@dataclass(frozen=True)
class Pieces(Columns):
    """Each map goes from the scene's frame to pixels.

    `key` follows from the seed and the address alone, and decides all that is random about the
    piece. `share` is the logarithm of its mass until samples are shared out, and then their
    number. `layer` is its colour, or -1 while it is larger than the view.
    """

    linear: Array
    offset: Array
    state: Ints
    layer: Ints
    key: Array
    share: Floats

    @property
    def maps(self) -> Maps:
        return Maps(self.linear, self.offset)


@dataclass(frozen=True)
class Bounds(Columns):
    """Boxes in pixels: `centre` ± `half` holds the piece, and its frame reaches ± `reach`."""

    offset: Floats
    centre: Floats
    half: Floats
    reach: Floats

    @staticmethod
    def of(pieces: Pieces, scene: Scene) -> Bounds:
        size = np.abs(pieces.linear)
        reach = times(size, np.ones((1, scene.d)))
        if scene.boxes is None:
            return Bounds(pieces.offset, pieces.offset, np.where(reach < 1e-9, 0, np.inf), reach)
        box = scene.boxes.take(pieces.state, axis=0)
        return Bounds(pieces.offset, pieces.maps(box[:, 0]), times(size, box[:, 1]), reach)

    @property
    def size(self) -> Floats:
        return 2 * np.maximum(self.half[:, 0], self.half[:, 1])

    @property
    def scale(self) -> Floats:
        return np.maximum(self.reach[:, 0], self.reach[:, 1])

    def tight(self) -> tuple[Floats, Floats]:
        """Drawn in by a hair at the frame's edge, so that a cell does not meet its neighbours."""
        inner = np.where(np.isinf(self.half), np.inf, np.maximum(self.reach - HAIR, 0))
        least, most = self.offset - inner, self.offset + inner
        low, high = self.centre - self.half - HAIR, self.centre + self.half + HAIR
        return np.clip(low, least, most), np.clip(high, least, most)

    def loose(self) -> tuple[Floats, Floats]:
        """With room for the error of the pool's points."""
        half = self.half + self.reach * 2.0**-17 + 2.0**-8
        return self.centre - half, self.centre + half


def both(axes: Bools) -> Bools:
    return axes[:, 0] & axes[:, 1]


def meets(low: Floats, high: Floats, left: int, bottom: int, width: int, height: int) -> Bools:
    across = (high[:, 0] >= left) & (low[:, 0] < left + width)
    return across & (high[:, 1] >= bottom) & (low[:, 1] < bottom + height)


def _children(pieces: Pieces, scene: Scene, canvas: Canvas, parent: Ints, edge: Ints) -> Pieces:
    graph, outer = scene.measure.graph, pieces[parent]
    letter, layer = graph.letter[edge], outer.layer
    if (layer < 0).any():  # the first letter that divides the view gives the colour
        size = Bounds.of(outer, scene).size
        due = (size <= 1.5 * max(canvas.width, canvas.height)) | np.isinf(size)
        layer = np.where((layer < 0) & due, letter % canvas.layers, layer)
    maps = outer.maps.after(scene.maps[letter])
    return Pieces(
        maps.linear,
        maps.offset,
        graph.target[edge],
        layer,
        child_keys(outer.key, edge),
        outer.share,
    )


def child_keys(key: Array, edge: Ints) -> Array:
    return mix(key + edge.astype(np.uint64))


def split_mass(pieces: Pieces, scene: Scene, canvas: Canvas) -> Pieces:
    parent, edge = scene.measure.graph.leaving(pieces.state)
    children = _children(pieces, scene, canvas, parent, edge)
    return replace(children, share=children.share + np.log(scene.measure.chance[edge]))


def split_samples(pieces: Pieces, scene: Scene, canvas: Canvas) -> Pieces:
    """Systematic sampling: each child gets its expected number, rounded up or down by chance."""
    measure = scene.measure
    parent, edge = measure.graph.leaving(pieces.state)
    total = pieces.share[parent]
    begin = np.minimum(np.floor(total * measure.below[edge] + uniform(pieces.key)[parent]), total)
    has_next = np.append(parent[1:] == parent[:-1], False)
    samples = np.where(has_next, np.roll(begin, -1), total) - begin
    some = np.flatnonzero(samples)
    return replace(_children(pieces, scene, canvas, parent[some], edge[some]), share=samples[some])


def thinned(pieces: Pieces, count: int) -> Pieces:
    """About `count` pieces, chosen by mass and reweighted, so that the expected picture stays."""
    level = np.logaddexp.reduce(pieces.share) - np.log(count)
    kept = pieces[uniform(mix(~pieces.key)) < np.exp(np.minimum(pieces.share - level, 0))]
    return replace(kept, share=np.maximum(kept.share, level))
