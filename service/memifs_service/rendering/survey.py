"""How much of the measure lies in the view, so that the samples asked for are those that land."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from memifs_service.arrays import Floats, Ints, mix, uniform
from memifs_service.backends.scene import Scene
from memifs_service.pictures.canvas import Canvas
from memifs_service.rendering.pieces import Bounds, Pieces, both, meets, split_mass
from memifs_service.rendering.plan import missed

_MOST_ON_EDGE = 20_000
_PROBES = 1 << 16


def survey(
    pieces: Pieces, scene: Scene, canvas: Canvas, thin: Callable[[Pieces, int], Pieces]
) -> tuple[Pieces, Pieces]:
    """The pieces wholly in the view, and those on its edge, split until they hardly matter."""
    inside, corner = [], [canvas.width, canvas.height]
    log_inside = -np.inf
    while True:
        box = Bounds.of(pieces, scene)
        low, high = box.tight()
        within = both((low >= 0) & (high < corner))
        on_edge = meets(low, high, 0, 0, *corner) & ~within
        inside.append(pieces[within])
        log_inside = np.logaddexp.reduce(inside[-1].share, initial=log_inside)
        pieces, scale = pieces[on_edge], box.scale[on_edge]
        log_edge = np.logaddexp.reduce(pieces.share, initial=-np.inf)
        # Slivers that cross the view must be cut short, or most of their samples would miss it.
        long = (scale > 2 * max(*corner, 512)) & (scene.boxes is not None)
        heavy = (pieces.share > log_edge - np.log(2000)) & (log_edge > log_inside - np.log(20))
        open_ = long | (heavy & (len(pieces) < _MOST_ON_EDGE))
        if not open_.any():
            return Pieces.join(inside), pieces
        parents = pieces[open_]
        if np.count_nonzero(long) > 2 * _MOST_ON_EDGE:
            parents = thin(parents, _MOST_ON_EDGE)
        pieces = Pieces.join([pieces[~open_], split_mass(parents, scene, canvas)])


def share_out(
    inside: Pieces, on_edge: Pieces, canvas: Canvas, samples: int, bits: int,
    points: Callable[[Ints], Floats],
) -> Pieces:  # fmt: skip
    """Give each piece its samples. `points` fetches points of the pool, to probe the edge with."""
    pieces = Pieces.join([inside, on_edge])
    if not len(pieces):
        raise missed()
    mass = np.exp(pieces.share - pieces.share.max())
    seen = mass[: len(inside)].sum()
    if len(on_edge):
        ends = np.cumsum(mass[len(inside) :])
        count = _PROBES if ends[-1] < seen else 8 * _PROBES
        probes = on_edge[ends.searchsorted((np.arange(count) + 0.5) / count * ends[-1])]
        pool_places = (probes.state << bits) + (np.arange(count) & (1 << bits) - 1)
        place = probes.maps(points(pool_places))
        seen += ends[-1] * both((place >= 0) & (place < [canvas.width, canvas.height])).mean()
    if not seen:
        raise missed()
    ends = np.floor(np.cumsum(mass) * (samples / seen) + uniform(mix(pieces.key[:1])))
    pieces = replace(pieces, share=np.diff(ends, prepend=0))
    return pieces[pieces.share > 0]
