"""Box counts at scales too fine to count in full, estimated by following a sample of the boxes.

Some sets settle slowly. The boxes on the edge of Heighway's dragon still pull the slope down by
0.1 at a million boxes.
"""

from itertools import product

import numpy as np

from memifs_service.arrays import Array, Bools, Floats, distinct
from memifs_service.backends.backend import Backend
from memifs_service.boxes.occupied import box_keys
from memifs_service.geometry import cut
from memifs_service.geometry.maps import Maps, times
from memifs_service.geometry.measure import Measure

_PIECES = 50_000
_FEWEST_BOXES = 400


def sampled_counts(
    measure: Measure, maps: Maps, centre: Floats, levels: int, backend: Backend
) -> Floats:
    """Counts from level 0, for a set in the box from 0 to 2 · centre. They stop if pieces pile up.

    The sample is drawn from every box that a piece might touch, so that a box which the set only
    grazes does not lose its descendants.
    """
    random, d = np.random.default_rng(0), maps.d
    signs = np.array(list(product((-1, 1), repeat=d)))
    pieces = cut.whole(measure.start, measure.start_mass, d)
    followed, weight, counts = np.zeros(1, np.uint64), 1.0, [1.0]

    def children(keys: Array) -> Array:
        found = distinct(keys)
        return found[_among(found >> d, followed)]

    for level in range(1, levels + 1):
        parts = []
        for part in cut.cut(measure, maps, pieces, 2.0**-level / 2):
            parts.append(part)
            if sum(map(len, parts)) > 20 * _PIECES:
                return np.array(counts)
        pieces = cut.Cylinders.join(parts)
        middle, half = pieces.maps(centre), times(np.abs(pieces.linear), centre)
        counts.append(weight * len(children(box_keys(backend, middle, level))))
        corners = np.array([box_keys(backend, middle + sign * half, level) for sign in signs])
        followed = children(corners)
        near = _among(corners, followed).any(axis=0)
        if (share := _PIECES / near.sum()) < 1:
            kept = round(len(followed) * share)
            if kept < _FEWEST_BOXES:
                break
            # Evenly spaced in Morton order, so that every part of the set keeps its share.
            places = (np.arange(kept) + random.random()) * (len(followed) / kept)
            weight, followed = weight * len(followed) / kept, followed[places.astype(np.int64)]
            near = _among(corners, followed).any(axis=0)
        pieces = pieces[np.flatnonzero(near)]
    return np.array(counts)


def _among(keys: Array, ordered: Array) -> Bools:
    return np.asarray(ordered.take(ordered.searchsorted(keys), mode="clip") == keys)
