import numpy as np
import pytest
from scipy.spatial import ConvexHull

from memifs_service.geometry.convex.hull import facets
from memifs_service.geometry.convex.polygon import polygon_corners


@pytest.mark.parametrize("seed", range(20))
def test_the_corners_and_sides_are_those_of_qhull(seed):
    random = np.random.default_rng(seed)
    # Points of a small grid repeat, and lie along the sides.
    points = random.integers(5, size=(40, 2)) / 3 if seed % 2 else random.normal(size=(40, 2))
    theirs, found = ConvexHull(points), facets(points)
    assert sorted(points[polygon_corners(points)].tolist()) == sorted(
        points[theirs.vertices].tolist()
    )
    sides = np.column_stack([found.normal, found.offset])
    assert np.abs(sides[:, None] - theirs.equations).max(axis=2).min(axis=0).max() < 1e-12


@pytest.mark.parametrize("seed", range(20))
def test_rounding_along_an_upright_side_neither_adds_a_corner_nor_loses_one(seed):
    grid = np.array([(x, y) for x in range(4) for y in range(4)]) / 3
    points = grid + np.random.default_rng(seed).uniform(-1e-16, 1e-16, grid.shape)
    assert sorted(polygon_corners(points)) == [0, 3, 12, 15]
