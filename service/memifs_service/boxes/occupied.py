"""Counting the occupied boxes at every scale, with memory that follows their number."""

from collections.abc import Sequence

import numpy as np

from memifs._core.limits import LIMITS
from memifs_service.arrays import Array, Floats, Ints
from memifs_service.backends.backend import TALLY_BINS, Backend, int32s
from memifs_service.cancellation import checkpoint

MOST_LEVELS = {1: 48, 2: 31, 3: 21}
_BATCH = 1 << 20


def box_keys(backend: Backend, points: Floats, level: int) -> Array:
    """The Morton keys of points of the unit cube, on a grid of 2^level boxes to a side."""
    keys, settings = np.empty(len(points), np.uint64), int32s(points.shape[1], level)

    def run(part: slice) -> None:
        found = backend.zeros(keys[part].shape, np.uint64)
        backend.launch("box_keys", len(found), *settings, backend.upload(points[part]), found)
        keys[part] = backend.download(found)

    backend.in_batches(len(points), _BATCH, run)
    return keys


class Boxes:
    """The occupied boxes of the unit cube, as sorted Morton keys with the mass in each.

    There are 2^levels to a side. Past the limit 'boxes', the finest level is given up.
    """

    def __init__(self, backend: Backend, d: int, levels: int) -> None:
        self._backend, self.d, self.levels = backend, d, levels
        self._parts: list[tuple[Array, Floats]] = []
        self._merged = 0

    def add(self, points: Floats, mass: Floats) -> None:
        if len(points):
            self._parts.append(_distinct(box_keys(self._backend, points, self.levels), mass))
        if sum(len(keys) for keys, _ in self._parts) > self._merged + 2 * _BATCH:
            self._merge()

    def _merge(self) -> tuple[Array, Floats]:
        if len(self._parts) > 1:
            keys, mass = _distinct(*map(np.concatenate, zip(*self._parts, strict=True)))
            while len(keys) > LIMITS["boxes"]:
                keys, mass = _summed(keys >> self.d, mass)
                self.levels -= 1
            self._parts, self._merged = [(keys, mass)], len(keys)
        return self._parts[0]

    def counts(self) -> Ints:
        """The boxes at each level from 0, which is the whole cube."""
        backend, (keys, _) = self._backend, self._merge()
        bins = backend.zeros((TALLY_BINS,), np.uint32)

        def run(part: slice) -> None:
            with_next = backend.upload(keys[part.start : part.stop + 1])
            backend.launch("tally", part.stop - part.start, with_next, bins)

        backend.in_batches(len(keys) - 1, 16 * _BATCH, run)
        parted_above = np.cumsum(backend.download(bins)[::-1], dtype=np.int64)[::-1]
        return 1 + parted_above[1 + self.d * np.arange(self.levels, -1, -1)]

    def entropies(self, orders: Sequence[float], run: slice) -> Floats:
        """A row for each level of the run, with the entropy of each order."""
        (keys, mass), rows = self._merge(), []
        for level in range(self.levels, run.start - 1, -1):
            if level < run.stop:
                rows.append(renyi_entropies(mass, np.ones(len(mass)), orders))
            keys, mass = _summed(keys >> self.d, mass)
        return np.array(rows[::-1])


def renyi_entropies(mass: Floats, boxes: Array, orders: Sequence[float]) -> list[float]:
    """log Σ p^q / (1 − q) for each order q, where so many `boxes` have each positive mass."""
    log_p = np.log(np.maximum(mass / (mass * boxes).sum(), 1e-300))

    def entropy(q: float) -> float:
        checkpoint()
        if q == 1:
            return float(-(boxes * np.exp(log_p) * log_p).sum())
        peak = log_p.max() if q > 0 else log_p.min()
        if np.isinf(q):
            return float(-peak)
        return float((q * peak + np.log((boxes * np.exp(q * (log_p - peak))).sum())) / (1 - q))

    return list(map(entropy, orders))


def _distinct(keys: Array, mass: Floats) -> tuple[Array, Floats]:
    if mass.min() == mass.max():
        return _summed(np.sort(keys), mass)
    order = np.argsort(keys, kind="stable")
    return _summed(keys[order], mass[order])


def _summed(keys: Array, mass: Floats) -> tuple[Array, Floats]:
    checkpoint()
    starts = np.flatnonzero(np.append(True, keys[1:] != keys[:-1]))
    return keys[starts], np.add.reduceat(mass, starts)
