"""Convex hulls of the states' sets."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from memifs_service.arrays import Floats, Ints, distinct
from memifs_service.cancellation import checkpoint
from memifs_service.geometry.convex.polygon import polygon_corners
from memifs_service.geometry.extent import anchors
from memifs_service.geometry.maps import Maps
from memifs_service.geometry.tolerances import ROUNDING
from memifs_service.words.graph import Graph

_FLAT = 1e-10  # points this near a line or plane, relative to their spread, count as lying in it
_CONVERGED = 1e-16  # a relative error that a double cannot show
_LEAST_RATIO = 0.01  # smaller ratios count as this, so that constant maps too get a few rounds
_FEW_POINTS = 128  # in the plane. A hull of more is much quicker in Qhull than in Python.

# Budgets, which trade time against the hull's error. Maps that turn add vertices for ever.
_MOST_VERTICES = 300
_MOST_EDGE_VISITS = 40_000
_FEWEST_ROUNDS, _MOST_ROUNDS = 4, 400


@dataclass(frozen=True)
class Facets:
    """The hull is where normal · x + offset ≤ 0. `corners` index the points on each facet."""

    normal: Floats
    offset: Floats
    corners: Ints


def facets(points: Floats) -> Facets:
    """The facets of the convex hull of points that span their space."""
    is_small = points.shape[1] == 2 and len(points) <= _FEW_POINTS
    if is_small and len(ring := polygon_corners(points)) > 2:
        ends = np.column_stack([ring, np.roll(ring, -1)])
        x, y = (points[ends[:, 1]] - points[ring]).T
        normal = np.column_stack([y, -x]) / np.hypot(x, y)[:, None]
        return Facets(normal, -(normal * points[ring]).sum(axis=1), ends)
    return qhull_facets(points)


def qhull_facets(points: Floats) -> Facets:
    """As `facets`, which may keep another of two corners that differ only by rounding."""
    if points.shape[1] == 1:
        ends = np.array([[points.argmin()], [points.argmax()]])
        return Facets(np.array([[-1.0], [1.0]]), np.array([points.min(), -points.max()]), ends)
    from scipy.spatial import ConvexHull, QhullError

    try:
        hull = ConvexHull(points)
    except QhullError:  # nearly coplanar facets, which a joggle separates
        hull = ConvexHull(points, qhull_options="QJ")
    return Facets(hull.equations[:, :-1], hull.equations[:, -1], hull.simplices)


def spanning_axes(points: Floats) -> list[int]:
    """As few coordinates as will tell apart the points of the flat that these points lie in."""
    spread = points - points[0]
    tolerance = _FLAT * np.abs(spread).max() + ROUNDING * np.abs(points).max()
    axes: list[int] = []
    for axis in np.argsort(-np.ptp(points, axis=0)).tolist():
        if np.linalg.matrix_rank(spread[:, [*axes, axis]], tolerance) > len(axes):
            axes.append(axis)
    return sorted(axes)


def images(graph: Graph, maps: Maps, vertices: list[Floats], state: int) -> list[Floats]:
    """For each edge out of a state, its map applied to the vertices of its target."""
    return [
        vertices[graph.target[e]] @ maps.linear[graph.letter[e]].T + maps.offset[graph.letter[e]]
        for e in range(graph.first[state], graph.first[state + 1])
    ]


def hull_vertices(
    graph: Graph, maps: Maps, hull: Callable[[Floats], Facets] = facets, accuracy: float = 0
) -> tuple[list[Floats], float]:
    """Each state's hull from inside, and by how much of the set's size it may fall short.

    Start with one point of each set, and repeat H_s ← hull(⋃ T_e(H_t)) over the edges e from s
    to t. Each round multiplies the error by the largest ratio, at most. It stops early if
    the error is below `accuracy`.
    """
    ratio = max(float(maps[graph.letters].norms().max()), _LEAST_RATIO)
    rounds = max(_FEWEST_ROUNDS, min(_MOST_ROUNDS, _MOST_EDGE_VISITS // len(graph.letter)))
    vertices = [point[None] for point in anchors(graph, maps)]
    error = 1.0
    for _ in range(rounds):
        if error < max(accuracy, _CONVERGED) or max(map(len, vertices)) > _MOST_VERTICES:
            break
        vertices = [
            _extreme_points(np.vstack(images(graph, maps, vertices, state)), hull)
            for state in range(graph.size)
        ]
        error *= ratio
    return vertices, error


def _extreme_points(points: Floats, hull: Callable[[Floats], Facets]) -> Floats:
    checkpoint()
    axes = spanning_axes(points)
    if not axes:
        return points[:1]
    return points[distinct(hull(points[:, axes]).corners)]
