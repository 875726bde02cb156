"""The convex hull of a few points in the plane.

SciPy has Qhull, but importing it takes over twice as long as importing NumPy and gRPC, which was
most of the time of `memifs dimension`.
"""

from collections.abc import Iterable

import numpy as np

from memifs_service.arrays import Floats, Ints
from memifs_service.geometry.tolerances import ROUNDING

# A corner this near to the side that would replace it, relative to the largest coordinate, is only
# rounding. Qhull allows about as much.
_STRAIGHT = ROUNDING / 4


def polygon_corners(points: Floats) -> Ints:
    """The indices of the hull's corners, anticlockwise, by Andrew's monotone chain."""
    places = (points[:, 0] + 1j * points[:, 1]).tolist()
    order = np.lexsort(points.T[::-1]).tolist()
    ring = _chain(places, order)[:-1] + _chain(places, reversed(order))[:-1]
    # Rounding decides the order of points along an upright side, so the chains allow no tolerance.
    tolerance = _STRAIGHT * float(np.abs(points).max())
    for i in reversed(range(len(ring))):
        before, corner, after = (places[ring[j % len(ring)]] for j in (i - 1, i, i + 1))
        if len(ring) > 2 and _distance_to_side(corner - before, after - before) <= tolerance:
            del ring[i]
    return np.array(ring, np.int64)


def _chain(places: list[complex], order: Iterable[int]) -> list[int]:
    """The path from the first point to the last that turns only left, with none on its right."""
    chain: list[int] = []
    for index in order:
        while len(chain) > 1:
            start = places[chain[-2]]
            if ((places[chain[-1]] - start).conjugate() * (places[index] - start)).imag > 0:
                break
            chain.pop()
        chain.append(index)
    return chain


def _distance_to_side(point: complex, end: complex) -> float:
    """From a point to the segment between 0 and `end`."""
    share = min(max((point / end).real, 0), 1) if end else 0
    return abs(point - share * end)
