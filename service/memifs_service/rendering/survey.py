"""How much of the measure lies in the view, so that the samples asked for are those that land."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from memifs_service.arrays import Floats, Ints, mix, uniform
from memifs_service.backends.calls.chaos import meets
from memifs_service.backends.calls.descent import Inheritance, Pieces
from memifs_service.cancellation import checkpoint
from memifs_service.geometry.tolerances import TINY
from memifs_service.rendering.plan import Setup, missed
from memifs_service.rendering.zoom import Thinning, thinned

_MOST_ON_EDGE = 20_000  # pieces. Each generation of so many takes the host some milliseconds.
# The edge is left to the probes once it has a twentieth of the mass inside. Until then, the pieces
# with more than a two-thousandth of its mass are split.
_EDGE_SHARE, _HEAVY_SHARE = 1 / 20, 1 / 2000
_SMALLEST_VIEW = 512  # pixels. A piece counts as a sliver only if it reaches twice as far.
# They find the edge's mass in the view to 0.2%, or to 0.07% where that is most of the mass.
_PROBES, _MANY_PROBES = 1 << 16, 1 << 19


def divide_at_edge(setup: Setup, pieces: Pieces, thin: Thinning) -> tuple[Pieces, Pieces]:
    """The pieces wholly in the view, and those on its edge, split until they hardly matter."""
    tree, size = setup.tree, setup.canvas.size
    inside, mass_inside = [], 0.0
    while True:
        checkpoint()
        spans = pieces.spans(tree)
        low, high = spans.tight()
        is_within = ((low >= 0) & (high < np.c_[size].T)).all(axis=0)
        on_edge = meets(low, high, (0, 0), size) & ~is_within
        inside.append(pieces[is_within])
        mass_inside += inside[-1].weight.sum()
        pieces, reach = pieces[on_edge], spans.reach.max(axis=0)[on_edge]
        if len(pieces) and not mass_inside:  # or the masses of a deep view could underflow
            weight = np.maximum(pieces.weight, TINY)
            pieces = replace(pieces, weight=weight / weight.max())
        # Slivers that cross the view must be cut short, or most of their samples would miss it.
        is_long = (reach > 2 * max(*size, _SMALLEST_VIEW)) & setup.scene.is_bounded
        mass_on_edge, split = pieces.weight.sum(), is_long
        if mass_on_edge > _EDGE_SHARE * mass_inside and len(pieces) < _MOST_ON_EDGE:
            split = is_long | (pieces.weight > _HEAVY_SHARE * mass_on_edge)
        if not split.any():
            return Pieces.join(inside), pieces
        parents = pieces[split]
        if np.count_nonzero(is_long) > 2 * _MOST_ON_EDGE:
            parents = thinned(parents, _MOST_ON_EDGE, thin)
        pieces = Pieces.join([pieces[~split], parents.children(tree, Inheritance.MASS)])


def share_of_edge_in_view(
    setup: Setup, on_edge: Pieces, is_heavy: bool, bits: int, points: Callable[[Ints], Floats]
) -> float:
    """By sending points through the pieces, in proportion to mass, from a pool of 2^bits."""
    count, ends = _MANY_PROBES if is_heavy else _PROBES, np.cumsum(on_edge.weight)
    chosen = ends.searchsorted((np.arange(count) + 0.5) / count * ends[-1])
    probes = points((on_edge.state[chosen] << bits) + np.arange(count) % (1 << bits))
    is_inside = np.ones(count, bool)
    for (*linear, offset), side in zip(on_edge.map, setup.canvas.size, strict=True):
        terms = (row[chosen] * coordinate for row, coordinate in zip(linear, probes.T, strict=True))
        place = sum(terms, offset[chosen])
        is_inside &= (place >= 0) & (place < side)
    return float(is_inside.mean())


def with_samples(pieces: Pieces, mass_in_view: float, samples: int) -> Pieces:
    """Turn masses into whole samples by systematic sampling, so that `samples` land in the view."""
    if not mass_in_view:
        raise missed()
    shares = np.cumsum(pieces.weight / mass_in_view)
    ends = np.floor(shares * samples + uniform(mix(pieces.key[:1])))
    pieces = replace(pieces, weight=np.diff(ends, prepend=0))
    return pieces[pieces.weight > 0]
