"""The open set condition, with the interiors of convex hulls as the open sets.

The maps always send hulls into hulls. What is left to show is that the images do not overlap.
A clear gap settles it. Images that touch are settled in exact arithmetic, unless a map turns by
an angle that no fraction states: then an overlap below 1e-12 of the set's size counts as touching.
"""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
import scipy
from flint import fmpq, fmpq_mat

from memifs._core.maps import Map
from memifs_service.arrays import Array, Floats
from memifs_service.cancellation import checkpoint
from memifs_service.geometry.hull import facets, hull_vertices, images, spanning_axes
from memifs_service.geometry.maps import Maps, is_rounded
from memifs_service.words.graph import Graph

_TOUCHING = 1e-12
_MOST_EDGES = 1500
_MOST_CORNERS = 64
Contact = tuple[int, int, int]  # a state, and the places of two of its edges


def verify_open_set(component: Graph, maps: Sequence[Map]) -> bool:
    """For a strongly connected graph of similarities. False means only that it was not shown."""
    letters, letter = np.unique(component.letter, return_inverse=True)
    used = [maps[i] for i in letters]
    graph = Graph(component.first, component.source, letter, component.target)
    # What holds for the maps with no rules holds under any rules, however many states they have.
    candidates = [Graph.loops(np.arange(len(used))), *([graph] if graph.size > 1 else [])]
    return any(len(g.letter) <= _MOST_EDGES and _hulls_are_apart(g, used) for g in candidates)


def _hulls_are_apart(graph: Graph, used: Sequence[Map]) -> bool:
    exact = Maps.exactly(used)
    maps = exact.rounded()
    if not 0 < maps.norms().min() <= maps.norms().max() < 1:
        return False
    vertices, error = hull_vertices(graph, maps)
    everything = np.vstack(vertices)
    axes, size = spanning_axes(everything), float(np.linalg.norm(np.ptp(everything, axis=0)))
    if error > 0.1 or not axes or any(len(spanning_axes(v)) < len(axes) for v in vertices):
        return False
    doubt = (4 * error + _TOUCHING) * size + 1e-14 * np.abs(everything).max()
    contacts = []
    for state in range(graph.size):
        parts = [part[:, axes] for part in images(graph, maps, vertices, state)]
        low, high = (np.array([f(part, axis=0) for part in parts]) for f in (np.min, np.max))
        near = (low[:, None] <= high[None] + doubt).all(axis=2)
        for i, j in np.argwhere(np.triu(near & near.T, 1)).tolist():
            checkpoint()
            gap = facets(_differences(parts[i], parts[j])).offset.max()
            if gap < -doubt:
                return False
            if gap <= doubt:
                contacts.append((state, i, j))
    if not contacts:
        return True
    if any(map(is_rounded, used)):
        return bool(doubt < 2 * _TOUCHING * size)
    return _interiors_are_disjoint(graph, exact, vertices, axes, size, contacts)


def _differences(one: Array, other: Array) -> Array:
    """Two convex sets overlap just where 0 is inside the hull of their differences."""
    return np.asarray((one[:, None] - other[None]).reshape(-1, one.shape[1]))


def _interiors_are_disjoint(
    graph: Graph,
    exact: Maps,
    rough: list[Floats],
    axes: list[int],
    size: float,
    contacts: list[Contact],
) -> bool:
    rough = [_distinct(points, 1e-9 * size) for points in rough]
    if max(map(len, rough)) > _MOST_CORNERS:
        return False
    vertices = _exact_vertices(graph, exact, rough)
    parts = [images(graph, exact, vertices, state) for state in range(graph.size)]
    everything = np.vstack([part for state in parts for part in state] + vertices)
    if _flint(everything - everything[0]).rank() != len(axes):
        return False
    for state, corners in enumerate(vertices):
        hull = corners[:, axes]
        if len(spanning_axes(hull.astype(float))) < len(axes):
            return False
        inner = np.vstack(parts[state])[:, axes]
        if any((inner @ normal).max() > (hull @ normal).max() for normal in _normals(hull)):
            return False
    for state, i, j in contacts:
        checkpoint()
        differences = _differences(parts[state][i][:, axes], parts[state][j][:, axes])
        if not any(
            (differences @ normal).max() <= 0 for normal in _normals(differences, 1e-9 * size)
        ):
            return False
    return True


def _distinct(points: Floats, tolerance: float) -> Floats:
    repeats = scipy.spatial.KDTree(points).query_pairs(tolerance, output_type="ndarray")[:, 1]
    return np.delete(points, repeats, axis=0)


def _normals(points: Array, through_origin: float = np.inf) -> list[Array]:
    """The exact outward normals of the facets that pass within a distance of the origin."""
    found, normals = facets(points.astype(float)), []
    for rough, offset, corners in zip(found.normal, found.offset, found.corners, strict=True):
        if abs(offset) <= through_origin:
            sides = points[corners[1:]] - points[corners[0]]
            normal = np.array([1], object)
            if len(sides):
                normal = np.cross(*sides) if len(sides) == 2 else sides[0][::-1] * [1, -1]
            if normal.any():
                normals.append(normal if normal.astype(float) @ rough > 0 else -normal)
    return normals


def _exact_vertices(graph: Graph, exact: Maps, rough: list[Floats]) -> list[Array]:
    """Each vertex is the image of a vertex. Traced back, that ends in a cycle: a fixed point."""
    maps = exact.rounded()
    comes_from: dict[tuple[int, int], tuple[int, tuple[int, int]]] = {}
    for state, points in enumerate(rough):
        edges = range(graph.first[state], graph.first[state + 1])
        sources = [
            (int(graph.letter[e]), (int(graph.target[e]), k))
            for e in edges
            for k in range(len(rough[graph.target[e]]))
        ]
        _, nearest = scipy.spatial.KDTree(np.vstack(images(graph, maps, rough, state))).query(
            points
        )
        comes_from |= {(state, k): sources[i] for k, i in enumerate(nearest)}

    def solve(vertex: tuple[int, int]) -> Array:
        checkpoint()
        letters: list[int] = []
        seen: dict[tuple[int, int], int] = {}
        while vertex not in seen:
            seen[vertex] = len(letters)
            letter, vertex = comes_from[vertex]
            letters.append(letter)
        point = _fixed_point(exact, letters[seen[vertex] :])
        for letter in reversed(letters[: seen[vertex]]):
            point = exact.linear[letter] @ point + exact.offset[letter]
        return point

    return [np.array([solve((s, k)) for k in range(len(points))]) for s, points in enumerate(rough)]


def _fixed_point(exact: Maps, word: list[int]) -> Array:
    composed = exact.composed(word)
    solution = _flint(np.eye(exact.d, dtype=int) - composed.linear[0]).solve(
        _flint(composed.offset.T)
    )
    return np.array([Fraction(int(x.p), int(x.q)) for x in solution.entries()])


def _flint(matrix: Array) -> fmpq_mat:
    return fmpq_mat([[fmpq(x.numerator, x.denominator) for x in row] for row in matrix])
