"""Convex hulls of the states' sets."""

from dataclasses import dataclass

import numpy as np
import scipy

from memifs_service.arrays import Floats, Ints
from memifs_service.cancellation import checkpoint
from memifs_service.geometry.extent import anchors
from memifs_service.geometry.maps import Maps
from memifs_service.words.graph import Graph

_MOST_VERTICES = 300
_WORK = 40_000


@dataclass(frozen=True)
class Facets:
    """The hull is where normal · x + offset ≤ 0. `corners` index the points on each facet."""

    normal: Floats
    offset: Floats
    corners: Ints


def facets(points: Floats) -> Facets:
    """For points that span their space."""
    if points.shape[1] == 1:
        ends = np.array([[points.argmin()], [points.argmax()]])
        return Facets(np.array([[-1.0], [1.0]]), np.array([points.min(), -points.max()]), ends)
    try:
        hull = scipy.spatial.ConvexHull(points)
    except scipy.spatial.QhullError:  # nearly coplanar facets, which a joggle separates
        hull = scipy.spatial.ConvexHull(points, qhull_options="QJ")
    return Facets(hull.equations[:, :-1], hull.equations[:, -1], hull.simplices)


def spanning_axes(points: Floats) -> list[int]:
    """As few coordinates as will tell apart the points of the flat that these points lie in."""
    spread = points - points[0]
    tolerance = 1e-10 * np.abs(spread).max() + 1e-14 * np.abs(points).max()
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


def hull_vertices(graph: Graph, maps: Maps) -> tuple[list[Floats], float]:
    """Each state's hull from inside, and by how much of the set's size it may fall short."""
    ratio = max(float(maps[np.unique(graph.letter)].norms().max()), 0.01)
    vertices, error = [point[None] for point in anchors(graph, maps)], 1.0
    for _ in range(max(4, min(400, _WORK // len(graph.letter)))):
        if error < 1e-16 or max(map(len, vertices)) > _MOST_VERTICES:
            break
        vertices = [
            _extreme(np.vstack(images(graph, maps, vertices, s))) for s in range(graph.size)
        ]
        error *= ratio
    return vertices, error


def _extreme(points: Floats) -> Floats:
    checkpoint()
    axes = spanning_axes(points)
    if not axes:
        return points[:1]
    return points[np.unique(facets(points[:, axes]).corners)]
