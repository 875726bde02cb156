"""Proving that two pieces are apart, from covers of the states' sets by small balls."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from memifs_service.arrays import Bools, Floats, Ints, bands
from memifs_service.geometry.extent import anchors
from memifs_service.geometry.maps import Maps
from memifs_service.geometry.paths import Paths
from memifs_service.words.graph import Graph

# More balls fit a set better, and so spare exact work on pairs that do not meet. Each costs time.
_BALLS_TO_A_STATE, _MOST_BALLS = 64, 20_000
_MOST_SPLITS = 100  # where the rules leave a state few continuations
_SPLIT_SHARE = 0.7  # of the largest ratio: pieces above it are split together
_RADIUS_ROUNDS = 30  # each leaves the radii valid, and multiplies their excess by a ratio
_BAND_VALUES = 1 << 17  # which stay in the cache


def ratios_of(linear: Floats) -> Floats:
    """Of similarities."""
    return np.sqrt((linear[:, 0] ** 2).sum(axis=1))


@dataclass(frozen=True)
class Balls:
    """The set of state s lies in the ball centre[s], radius[s], and in the union of smaller ones.

    Those have `points` [s, axis, k] and `radii` [s, k]. axes[s] has their principal axes as rows.
    """

    centre: Floats
    radius: Floats
    points: Floats
    radii: Floats
    axes: Floats

    @staticmethod
    def of(graph: Graph, maps: Maps) -> Balls:
        """The maps are similarities that contract."""
        pieces = _cut(graph, maps)
        first = pieces.origin.searchsorted(np.arange(graph.size + 1))
        counts, ratio = np.diff(first), ratios_of(pieces.linear)
        inside = pieces.maps(anchors(graph, maps)[pieces.state])
        ends = (each.reduceat(inside, first[:-1]) for each in (np.minimum, np.maximum))
        centre = np.mean(list(ends), axis=0)
        points = pieces.maps(centre[pieces.state])
        distance = np.linalg.norm(points - centre[pieces.origin], axis=1)
        # Balls of this one radius hold their own images, and so the sets.
        radius = np.full(graph.size, (distance / (1 - ratio)).max())
        for _ in range(_RADIUS_ROUNDS):
            radius = np.maximum.reduceat(distance + ratio * radius[pieces.state], first[:-1])
        table = first[:-1, None] + np.arange(counts.max()) % counts[:, None]  # padded by repeats
        spread = points[table] - points[table].mean(axis=1, keepdims=True)
        axes = np.linalg.eigh(spread.transpose(0, 2, 1) @ spread)[1].transpose(0, 2, 1)
        by_axis = np.ascontiguousarray(points[table].transpose(0, 2, 1))
        return Balls(centre, radius, by_axis, (ratio * radius[pieces.state])[table], axes)

    def may_meet(self, one: Ints, other: Ints, maps: Maps, error: Floats) -> Bools:
        """False where A_one and h(A_other) are further apart than `error`, for each map h."""
        ratio, step = ratios_of(maps.linear), maps(self.centre[other]) - self.centre[one]
        distance = np.linalg.norm(step, axis=1)
        is_near = distance <= self.radius[one] + ratio * self.radius[other] + error
        (near,) = (is_near & (distance > error)).nonzero()
        for band in bands(len(near), self.points[0].size, _BAND_VALUES):
            rows = near[band]
            towards = step[rows] / distance[rows, None]
            gap = self._gaps(one[rows], other[rows], maps[rows], ratio[rows], towards)
            is_near[rows] = gap <= error[rows]
        return np.asarray(is_near)

    def _gaps(self, one: Ints, other: Ints, maps: Maps, ratio: Floats, towards: Floats) -> Floats:
        """The widest gap between the two covers along their axes, or the line of their centres."""
        turned = self.axes[other] @ maps.linear.transpose(0, 2, 1) / ratio[:, None, None]
        ways = np.concatenate([towards[:, None], self.axes[one], turned], axis=1)
        ways *= np.where(ways @ towards[:, :, None] < 0, -1, 1)
        far = (ways @ self.points[one] + self.radii[one][:, None]).max(axis=2)
        reach = (ratio[:, None] * self.radii[other])[:, None]
        near = (ways @ maps.linear @ self.points[other] - reach).min(axis=2)
        return np.asarray((near + (ways @ maps.offset[:, :, None])[:, :, 0] - far).max(axis=1))


def _cut(graph: Graph, maps: Maps) -> Paths:
    """Some pieces that cover each state's set, in order of state. The largest are split first."""
    pieces = Paths.empty(np.arange(graph.size), maps.d).extended(graph, maps)
    most = min(_BALLS_TO_A_STATE, _MOST_BALLS // graph.size)
    for _ in range(_MOST_SPLITS):
        ratio, largest = ratios_of(pieces.linear), np.zeros(graph.size)
        np.maximum.at(largest, pieces.origin, ratio)
        splits = (ratio > _SPLIT_SHARE * largest[pieces.origin]) & (ratio > 1 / _MOST_BALLS)
        after = np.bincount(pieces.origin, np.where(splits, graph.degree(pieces.state), 1))
        splits &= (after <= most)[pieces.origin]
        if not splits.any():
            break
        pieces = Paths.join([pieces[~splits], pieces[splits].extended(graph, maps)])
    return pieces[np.argsort(pieces.origin, kind="stable")]
