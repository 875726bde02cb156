"""The Hausdorff distance between two models' sets, by branch and bound on their address trees.

Each piece of one set lies within a radius r of its centre, and a search of the other set's tree
finds how far that centre is from it: d, to within the size of the last pieces searched. So some
point of the piece is at least about d − r away, and none is more than d + r. Pieces that cannot
hold the farthest point are dropped, and the rest are split, in rounds, until the bounds meet.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from memifs._core.results import Distance
from memifs_service.arrays import Array, Floats
from memifs_service.backends.backend import Backend
from memifs_service.backends.calls.descent import Cut, Pieces, piece_dtype
from memifs_service.backends.calls.measuring.distance import QUERY_WORDS, FindNearest, MakeQueries
from memifs_service.backends.calls.record import Buffer, from_rows
from memifs_service.backends.scene import Scene, even_scene
from memifs_service.geometry.tolerances import ROUNDING, TINY
from memifs_service.parallel import in_parallel
from memifs_service.system import System
from memifs_service.words.language import witness

# The bounds are closer than a cloud of this many points of each set would give.
_CLOUD_POINTS, _CLOUD_SHARE = 500_000, 0.7
# While this few pieces are left, rounds are cheap, and the bounds are made twenty times closer.
_FEW_PIECES, _POLISH = 2000, 1 / 20
_OCTAVES = 40  # pieces are split no finer than 2^-40 of their set, which doubles still place well
_MOST_PIECES = 4_000_000  # in a round
_SHRINKING = (1 / 4, 0.8)  # of the pieces, in one round: at most, and at least
_SEARCH_DEPTH = 1 / 2  # the other set is searched down to this share of the pieces' size


@dataclass(frozen=True)
class _Side:
    """One set, and those of its pieces that might hold the point farthest from the other.

    `pieces` are rows, and no point of piece i is further than `bounds`[i]. Their frames reach as
    far as `reach`. A cut whose frames reach `sizes`[k] has about `counts`[k] pieces.
    """

    scene: Scene
    root: Array
    sizes: Floats
    counts: Floats
    pieces: Array
    bounds: Floats
    reach: float

    @staticmethod
    def of(backend: Backend, scene: Scene, frame: Floats, bound: float) -> _Side:
        """`frame` is the centre and the half-sides of the set's frame."""
        reach, shape = max(float(frame[1].max()), TINY), scene.radius / scene.radius.max()
        root = scene.roots(frame[1], frame[0]).to_rows()
        counts = np.maximum.accumulate(scene.cut_sizes(backend, shape, _OCTAVES))
        sizes = reach * 0.5 ** (np.arange(len(counts)) / 2)
        return _Side(scene, root, sizes, counts, root, np.array([bound]), reach)

    def cloud_error(self) -> float:
        """How far the set can be from one point of each piece of a fine cut."""
        shape = self.scene.radius / self.scene.radius.max()
        centre, half, point = self.scene.tree.boxes.swapaxes(0, 1)
        farthest = np.linalg.norm((np.abs(point - centre) + half) * shape, axis=1).max()
        size = self.sizes[max(int(self.counts.searchsorted(_CLOUD_POINTS, "right")) - 1, 0)]
        return float(farthest * size)

    def count_at(self, reach: float) -> float:
        """About how many pieces the next round would have."""
        now, then = np.interp([-self.reach, -reach], -self.sizes, self.counts)
        return len(self.pieces) * float(then / now)


@dataclass(frozen=True)
class _Round:
    """Pieces are cut to `reach`. Those no further than `known` from the other set are dropped."""

    backend: Backend
    reach: float
    known: float
    rounding: float

    def both(self, sides: list[_Side], threads: int) -> tuple[list[_Side], float]:
        def task(pair: list[_Side]) -> tuple[_Side, float]:
            return self.backend.run(lambda: self._narrowed(*pair))

        found = list(in_parallel(task, [sides, sides[::-1]], threads, len(sides)))
        return [side for side, _ in found], max(beyond for _, beyond in found)

    def _narrowed(self, side: _Side, other: _Side) -> tuple[_Side, float]:
        """The side's new pieces, and the most by which the other set is beyond one's radius."""
        backend, d, beyond = self.backend, side.scene.d, 0.0
        tree, kept, bounds = side.scene.tree_on(backend), [side.pieces[:0]], [np.zeros(0)]
        parents = side.pieces.copy()
        from_rows(parents, piece_dtype(d, d))["label"] = np.arange(len(parents))
        step = backend.affordable(max(len(parents), 1))
        parent_bounds = backend.upload(side.bounds)
        for start in range(0, len(parents), step):
            roots = backend.upload(parents[start : start + step])
            for done in backend.descend(tree, Cut(self.reach), roots, d):
                nearest, enough, radius = self._search(side, other, done.leaves, parent_bounds).T
                # A search that stopped early says only that the set is that near.
                bound = np.sqrt(np.maximum(nearest, enough)) + radius
                beyond = np.max(np.sqrt(nearest) - radius, initial=beyond, where=nearest >= enough)
                is_open = np.flatnonzero(bound > self.known + self.rounding)
                kept.append(backend.download(done.leaves)[is_open])
                bounds.append(bound[is_open])
        return replace(side, pieces=np.concatenate(kept), bounds=np.concatenate(bounds)), beyond

    def _search(self, side: _Side, other: _Side, pieces: Buffer, parent_bounds: Buffer) -> Floats:
        backend, finest = self.backend, _SEARCH_DEPTH * self.reach
        roots = backend.empty(pieces.shape, np.uint64)
        queries = backend.empty((len(pieces), QUERY_WORDS), np.float64)
        tree, other_set = side.scene.tree_on(backend), backend.upload(other.root)
        for is_second_try in False, True:
            limits = self.known, finest, is_second_try
            call = MakeQueries(tree, pieces, parent_bounds, *limits, other_set, roots, queries)
            backend.launch(call, len(pieces))
            action = FindNearest(queries, finest, self.rounding)
            list(backend.descend(other.scene.tree_on(backend), action, roots, tree.d))
        return backend.download(queries)


def _without_near_pieces(side: _Side, known: float) -> _Side:
    is_open = side.bounds > known
    pieces, d = side.pieces[is_open], side.scene.d
    linear = Pieces.from_rows(pieces, d, d).map[:, :d]
    reach = float(np.abs(linear).sum(axis=1).max(initial=0))
    return replace(side, pieces=pieces, bounds=side.bounds[is_open], reach=reach)


def _have_the_same_addresses(first: System, second: System) -> bool:
    """Whether the maps are exactly the same, in one order, and the rules allow the same words."""
    one, other = (
        [replace(each, label="", weight=None, word=None) for each in system.model.maps]
        for system in (first, second)
    )
    return one == other and witness(first.automaton, second.automaton) is None


def model_distance(first: System, second: System, backend: Backend, threads: int) -> Distance:
    for system in first, second:
        system.descending("a distance")
    if _have_the_same_addresses(first, second):  # the search would have to visit every piece
        return Distance(0.0, 0.0, 0.0)
    one, other = even_scene(first), even_scene(second)
    # The first frame's centre becomes the origin, and the two sets together get a size of about 1.
    frames = np.array([one.frame_in_model(), other.frame_in_model()])
    frames[:, 0] -= frames[0, 0].copy()
    unit = abs(frames).max()
    frames, rounding = (frames / unit).astype(float), ROUNDING
    upper = float(np.linalg.norm(np.abs(frames).sum(axis=(0, 1))))
    sides = [_Side.of(backend, *pair, upper) for pair in zip((one, other), frames, strict=True)]
    wanted = _CLOUD_SHARE * sum(side.cloud_error() for side in sides)
    finest = max(min(side.sizes[-1] for side in sides), rounding)
    lower = estimate = dropped = slack = 0.0
    reach, threads = (
        max(side.reach for side in sides) * _SHRINKING[0],
        min(threads, backend.most_threads),
    )
    while sum(side.count_at(reach) for side in sides) <= _MOST_PIECES:
        dropped = max(dropped, lower + slack)
        sides, beyond = _Round(backend, reach, dropped, rounding).both(sides, threads)
        # The true nearest point is within the diameter of a last piece from the one that was found.
        lower, estimate = max(lower, beyond - 2 * _SEARCH_DEPTH * reach), max(estimate, beyond)
        sides = [_without_near_pieces(side, max(lower, dropped)) for side in sides]
        upper = min(upper, max(side.bounds.max(initial=max(lower, dropped)) for side in sides))
        left = sum(len(side.pieces) for side in sides)
        goal, slack = (wanted * _POLISH, 0) if left <= _FEW_PIECES else (wanted, wanted)
        if upper - lower <= goal or reach <= finest or not left:
            break
        largest = max(side.reach for side in sides) or reach
        reach = largest * float(np.clip(goal / (upper - lower), *_SHRINKING))
    estimate = min(max(estimate, lower), upper)
    found = estimate, max(lower - 2 * rounding, 0.0), upper + 2 * rounding
    estimate, lower, upper = (float(x * float(unit)) for x in found)
    return Distance(estimate, lower, upper)
