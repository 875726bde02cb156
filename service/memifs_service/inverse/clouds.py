"""Models, pictures and point files as clouds of points, and the Hausdorff distance between them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import scipy

from memifs._core.errors import InputError
from memifs._core.results import Distance
from memifs_service.arrays import Floats, Ints
from memifs_service.cancellation import checkpoint
from memifs_service.geometry import cut
from memifs_service.geometry.maps import times
from memifs_service.inputs.picture import Ink
from memifs_service.inputs.points import Rows
from memifs_service.system import System

MOST_POINTS = 500_000
_QUERIES = 256  # between checkpoints. One from far outside a dense cloud can take a millisecond.
Shape = System | Ink | Rows


@dataclass(frozen=True)
class Cloud:
    """The set that it stands for is within the Hausdorff distance `error` of the points."""

    points: Floats
    error: float
    pixel: float = 0.0
    warnings: tuple[str, ...] = ()


def cloud(shape: Shape, d: int, most: int = MOST_POINTS) -> Cloud:
    if isinstance(shape, System):
        return model_cloud(shape, 0, most)
    if isinstance(shape, Rows):
        low, high = shape.span()
        return Cloud(*thinned(shape, float((high - low).max()), most))
    corner, pixel, notes = shape.placed()
    lit = shape.mass if d == 2 else shape.mass.max(axis=0, keepdims=True)
    band = max(1, (1 << 20) // lit.shape[1])
    blocks = (
        (corner + (np.argwhere(lit[top : top + band])[:, ::-1] + [0.5, top + 0.5]) * pixel)[:, :d]
        for top in range(0, len(lit), band)
    )
    points, error = thinned(blocks, float(pixel.max()) * max(lit.shape), most)
    return Cloud(
        points, error + float(np.linalg.norm(pixel[:d])) / 2, float(pixel[:d].max()), notes
    )


def dimension_of(*shapes: Shape) -> int:
    """The space that the shapes share. A picture is a strip beside something in one dimension."""
    spaces = {
        s.maps.d if isinstance(s, System) else s.columns for s in shapes if not isinstance(s, Ink)
    }
    if len(spaces) > 1 or (spaces == {3} and any(isinstance(s, Ink) for s in shapes)):
        raise InputError("the two sets lie in spaces of different dimensions")
    return spaces.pop() if spaces else 2


def model_cloud(system: System, state: int, most: int) -> Cloud:
    """A point of each piece of a cut through one state's set."""
    system.descending("a distance")
    measure, box, maps = system.even_measure(), system.extent(system.automaton), system.maps
    size = cut.affordable_size(measure, maps, most, 2.0**-40)
    blocks, error = [], 0.0
    for pieces in cut.cut(measure, maps, cut.whole(np.array([state]), np.ones(1), maps.d), size):
        blocks.append(pieces.maps(box.anchor[pieces.state]))
        farthest = (np.abs(box.anchor - box.centre) + box.half)[pieces.state]
        error = max(
            error, float(np.linalg.norm(times(np.abs(pieces.linear), farthest), axis=1).max())
        )
    points, moved = thinned(blocks, 2 * float(box.half.max()), 2 * most)
    return Cloud(points, error + moved)


def thinned(blocks: Iterable[Floats], extent: float, most: int) -> tuple[Floats, float]:
    """At most so many points, one to a cell of a grid, and how far the rest are from them."""
    kept: Floats | None = None
    cell = 0.0
    for block in blocks:
        kept = block if kept is None else np.concatenate([kept, block])
        while len(kept) > most:
            # Each grid's cells are unions of the last one's, so that errors do not add up.
            kept = _one_to_a_cell(kept, cell := cell or extent / 2**19 or 1.0)
            if len(kept) > most:
                cell *= 2
    assert kept is not None
    return kept, cell * kept.shape[1] ** 0.5


def _one_to_a_cell(points: Floats, cell: float) -> Floats:
    checkpoint()
    place = np.floor(points / cell)
    key = (place - place.min(axis=0)).astype(np.int64) @ (1 << 21 * np.arange(points.shape[1]))
    order = np.argsort(key)
    return points[order[np.append(True, np.diff(key[order]) != 0)]]


def tree_of(points: Floats) -> scipy.spatial.KDTree:
    checkpoint()
    return scipy.spatial.KDTree(points, balanced_tree=False)


def nearest_in(tree: scipy.spatial.KDTree, points: Floats) -> tuple[Floats, Ints]:
    """Each point's distance from the nearest in the tree, and which that is."""
    parts = []
    for start in range(0, len(points), _QUERIES):
        checkpoint()
        parts.append(tree.query(points[start : start + _QUERIES]))
    gaps, places = zip(*parts, strict=True)
    return np.concatenate(gaps), np.concatenate(places)


def hausdorff(one: Floats, other: Floats) -> float:
    return max(_farthest(one, tree_of(other)), _farthest(other, tree_of(one)))


def _farthest(points: Floats, tree: scipy.spatial.KDTree) -> float:
    """A search within a factor of two is far quicker, and rules out most of the points."""
    farthest = float(nearest_in(tree, points[:: len(points) // 512 + 1])[0].max())
    for start in range(0, len(points), _QUERIES):
        checkpoint()
        block = points[start : start + _QUERIES]
        block = block[tree.query(block, eps=1)[0] > farthest]
        if len(block):
            farthest = max(farthest, float(nearest_in(tree, block)[0].max()))
    return farthest


def distance(first: Shape, second: Shape) -> Distance:
    d = dimension_of(first, second)
    one, other = cloud(first, d), cloud(second, d)
    value, error = hausdorff(one.points, other.points), one.error + other.error
    notes = tuple(dict.fromkeys(one.warnings + other.warnings))
    return Distance(value, max(value - error, 0.0), value + error, notes)
