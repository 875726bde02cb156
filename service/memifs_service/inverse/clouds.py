"""Models, pictures and point files as clouds of points, and the Hausdorff distance between them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import scipy

from memifs._core.errors import InputError
from memifs._core.results import Distance
from memifs_service.arrays import Floats, Ints
from memifs_service.backends.backend import Backend
from memifs_service.backends.scene import even_scene
from memifs_service.cancellation import checkpoint
from memifs_service.geometry.tolerances import ROUNDING
from memifs_service.inputs.picture import Ink
from memifs_service.inputs.points import Rows
from memifs_service.inverse.hausdorff import model_distance
from memifs_service.inverse.nearby import Nearby
from memifs_service.sharing.memory import reserve
from memifs_service.system import System
from memifs_service.theory.normal_form import of_set

_POINT_BYTES = 320  # an estimate for two clouds, with their trees and the work of thinning them
MOST_POINTS = 500_000  # a k-d tree of so many is built and searched in a few seconds
_OCTAVES = 40  # a model is cut no finer than 2^-40 of its size, which doubles still place well
_BAND_PIXELS = 1 << 20  # of a picture are turned into points at a time
_KEY_BITS = 21  # for each coordinate of a cell, so that three fit one integer
_FINEST_GRID = 2 ** (_KEY_BITS - 2)  # cells across, with room for points outside the extent
_FIRST_SAMPLE = 512  # points, whose farthest gives a bound that rules most others out
_QUERIES = 256  # between checkpoints. One from far outside a dense cloud can take a millisecond.
Shape = System | Ink | Rows


@dataclass(frozen=True)
class Cloud:
    """The set that it stands for is within the Hausdorff distance `error` of the points."""

    points: Floats
    error: float
    pixel: float = 0.0
    warnings: tuple[str, ...] = ()
    read_as: str = ""


def cloud(shape: Shape, d: int, backend: Backend, most: int = MOST_POINTS) -> Cloud:
    reserve("the clouds of points", most * _POINT_BYTES)
    if isinstance(shape, System):
        form = of_set(shape)
        return replace(model_cloud(form.system, 0, backend, most), warnings=form.warnings)
    if isinstance(shape, Rows):
        low, high = shape.span()
        return Cloud(*thinned(shape, float((high - low).max()), most))
    corner, pixel, notes = shape.placed()
    lit = shape.mass if d == 2 else shape.mass.max(axis=0, keepdims=True)
    band = max(1, _BAND_PIXELS // lit.shape[1])
    blocks = (
        (corner + (np.argwhere(lit[top : top + band])[:, ::-1] + [0.5, top + 0.5]) * pixel)[:, :d]
        for top in range(0, len(lit), band)
    )
    points, error = thinned(blocks, float(pixel.max()) * max(lit.shape), most)
    return Cloud(
        points,
        error + float(np.linalg.norm(pixel[:d])) / 2,
        float(pixel[:d].max()),
        notes,
        shape.read_as,
    )


def dimension_of(*shapes: Shape) -> int:
    """The space that the shapes share. A picture is a strip beside something in one dimension."""
    spaces = {
        s.maps.d if isinstance(s, System) else s.columns for s in shapes if not isinstance(s, Ink)
    }
    if len(spaces) > 1 or (spaces == {3} and any(isinstance(s, Ink) for s in shapes)):
        raise InputError("the two sets lie in spaces of different dimensions")
    return spaces.pop() if spaces else 2


def model_cloud(system: System, state: int, backend: Backend, most: int) -> Cloud:
    """A point of each piece of a cut through one state's set, in an order fixed by address."""
    system.descending("a distance")
    scene, d = even_scene(system), system.maps.d
    radius = float(scene.radius.max())
    counts = system.remember(
        "cut sizes", lambda: scene.cut_sizes(backend, scene.radius / radius, _OCTAVES)
    )
    half_octaves = max(int(np.count_nonzero(np.maximum.accumulate(counts) <= most)) - 1, 0)
    root = replace(scene.roots(scene.radius, scene.origin), state=np.array([state]))

    def task() -> tuple[Floats, float]:
        keys, points, error = [], [], 0.0
        for pieces in scene.cut(backend, root, radius * 0.5 ** (half_octaves / 2)):
            spans = pieces.spans(scene.tree)
            farthest = np.abs(spans.point - spans.offset - spans.middle) + spans.half
            error = max(error, float(np.linalg.norm(farthest, axis=0).max()))
            keys.append(pieces.key)
            points.append(spans.point[:d].T)
        return np.concatenate(points)[np.argsort(np.concatenate(keys))], error

    found, error = backend.run(task)
    points, moved = thinned([found], 2 * radius, 2 * most)
    origin, unit = system.placement.origin.astype(float), float(system.placement.unit)
    return Cloud(origin + unit * points, unit * (error + moved) + ROUNDING * np.abs(origin).max())


def thinned(blocks: Iterable[Floats], extent: float, most: int) -> tuple[Floats, float]:
    """At most so many points, one to a cell of a grid, and how far the rest are from them."""
    kept: Floats | None = None
    cell = 0.0
    for block in blocks:
        kept = block if kept is None else np.concatenate([kept, block])
        while len(kept) > most:
            # Each grid's cells are unions of the last one's, so that errors do not add up.
            kept = _one_to_a_cell(kept, cell := cell or extent / _FINEST_GRID or 1.0)
            if len(kept) > most:
                cell *= 2
    assert kept is not None
    return kept, cell * kept.shape[1] ** 0.5


def _one_to_a_cell(points: Floats, cell: float) -> Floats:
    checkpoint()
    place = np.floor(points / cell)
    key = (place - place.min(axis=0)).astype(np.int64) @ (
        1 << _KEY_BITS * np.arange(points.shape[1])
    )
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
    farthest = float(nearest_in(tree, points[:: len(points) // _FIRST_SAMPLE + 1])[0].max())
    for start in range(0, len(points), _QUERIES):
        checkpoint()
        block = points[start : start + _QUERIES]
        block = block[tree.query(block, eps=1)[0] > farthest]
        if len(block):
            farthest = max(farthest, float(nearest_in(tree, block)[0].max()))
    return farthest


def distance(first: Shape, second: Shape, backend: Backend, threads: int) -> Distance:
    """The farthest that any point of either set is from the other set."""
    d = dimension_of(first, second)
    if isinstance(first, System) and isinstance(second, System):
        forms = of_set(first), of_set(second)
        found = model_distance(forms[0].system, forms[1].system, backend, threads)
        return replace(found, warnings=tuple(dict.fromkeys(forms[0].warnings + forms[1].warnings)))
    if isinstance(second, System):
        near = Nearby.of(second, first)
        first, second = near.shape, near.system
    elif isinstance(first, System):
        near = Nearby.of(first, second)
        first, second = near.system, near.shape
    one, other = cloud(first, d, backend), cloud(second, d, backend)
    value, error = hausdorff(one.points, other.points), one.error + other.error
    notes = tuple(dict.fromkeys(one.warnings + other.warnings))
    read_as = "; ".join(filter(None, [one.read_as, other.read_as]))
    return Distance(value, max(value - error, 0.0), value + error, notes, read_as)
