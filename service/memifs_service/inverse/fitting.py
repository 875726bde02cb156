"""Improving a rough model's maps, so that its attractor lies on a target.

Points of the attractor with fixed addresses move smoothly with the maps. So pair each with the
nearest point of the target, and the other way round, and take a Gauss-Newton step.
"""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from memifs._core.maps import Map
from memifs._core.results import Fit
from memifs_service.arrays import Floats, Ints
from memifs_service.cancellation import checkpoint
from memifs_service.geometry.maps import Maps
from memifs_service.inverse.clouds import Shape, nearest_in, thinned, tree_of
from memifs_service.inverse.collage import measure_collage, rate_of, target_of
from memifs_service.system import System

_STAGES = [(600, 30, 14), (3000, 25, 2), (20_000, 15, 0)]  # points, rounds and restarts
_LARGEST_NORM = 0.99


def fit(system: System, shape: Shape) -> Fit:
    target = target_of(system, shape)
    before, d = measure_collage(system, target), system.maps.d
    # Work where the target has unit size, so that all coefficients count alike.
    middle, size = target.points.mean(axis=0), float(np.ptp(target.points, axis=0).max()) or 1.0
    rough = maps = system.maps.in_frame(middle, np.full(d, size))
    random = np.random.default_rng(0)
    for count, rounds, restarts in _STAGES:
        points, _ = thinned([(target.points - middle) / size], 1.0, 2 * count)
        problem = _Problem(_addresses(system, count, random), points)
        starts = [maps, problem.aligned(maps)] if maps is rough else [maps]
        starts += [_shaken(starts[-1], random) for _ in range(restarts)]
        found = [problem.solve(start, rounds) for start in starts]
        # A symmetric set has several models. Of those that fit, keep the nearest to the user's.
        least = min(gap for gap, _ in found)
        fitting = (each for gap, each in found if gap <= 1.1 * least)
        maps = min(fitting, key=lambda each: np.abs(each.augmented() - rough.augmented()).sum())
    improved = _with_maps(system, maps.in_frame(-middle / size, np.full(d, 1 / size)))
    after, notes = measure_collage(improved, target), target.warnings
    if after.collage_distance >= before.collage_distance:
        improved, after = system, before
        notes += ("no better maps were found near these, so the model is unchanged",)
    return Fit(
        improved.model,
        before.collage_distance,
        after.collage_distance,
        after.bound,
        target.pixel,
        notes,
    )


def _addresses(system: System, count: int, random: np.random.Generator) -> Ints:
    """A column for each address, long enough to fix its point, and spread evenly over the set."""
    measure, state = system.even_measure(), np.zeros(count, np.int64)
    u, letters = (np.arange(count) + random.random(count)) / count, []
    for _ in range(min(100, math.ceil(-8 / math.log(max(rate_of(system), 0.4))))):
        edge = measure.choose(state, u)
        u = ((u - measure.below[edge]) / measure.chance[edge] + 1e-6 * random.random(count)) % 1
        state = measure.graph.target[edge]
        letters.append(measure.graph.letter[edge])
    return np.array(letters)


def _shaken(maps: Maps, random: np.random.Generator) -> Maps:
    return _contracting(maps.augmented() + random.normal(0, 0.03, maps.augmented().shape))


def _contracting(rows: Floats) -> Maps:
    maps = Maps(rows[:, :, :-1], rows[:, :, -1])
    return Maps(
        maps.linear / np.maximum(maps.norms() / _LARGEST_NORM, 1)[:, None, None], maps.offset
    )


@dataclass(frozen=True)
class _Problem:
    addresses: Ints
    target: Floats

    def _points(self, maps: Maps) -> tuple[Floats, Floats]:
        """The points, and the derivative of each with respect to every coefficient."""
        count, d = self.addresses.shape[1], maps.d
        inner = [np.zeros((count, d))]
        for letter in self.addresses[::-1]:
            inner.append(maps[letter](inner[-1]))
        points = inner.pop()
        slope, outer = np.zeros((count, len(maps), d, d, d + 1)), Maps.identity(count, d).linear
        for letter in self.addresses:
            checkpoint()
            moved = np.c_[inner.pop(), np.ones(count)]
            slope[np.arange(count), letter] += outer[:, :, :, None] * moved[:, None, None]
            outer = outer @ maps.linear[letter]
        return points, slope.swapaxes(1, 2).reshape(count, d, -1)

    def aligned(self, maps: Maps) -> Maps:
        """The maps of the same attractor, moved and stretched to the target's mean and spread."""

        def spread(points: Floats) -> Floats:
            values, axes = np.linalg.eigh(np.atleast_2d(np.cov(points.T, bias=True)))
            return np.asarray(axes * np.sqrt(values + 1e-4) @ axes.T)

        points, _ = self._points(maps)
        stretch = spread(self.target) @ np.linalg.inv(spread(points))
        shift = self.target.mean(axis=0) - stretch @ points.mean(axis=0)
        linear = stretch @ maps.linear @ np.linalg.inv(stretch)
        return _contracting(
            Maps(linear, maps.offset @ stretch.T + shift - linear @ shift).augmented()
        )

    def solve(self, maps: Maps, rounds: int) -> tuple[float, Maps]:
        """The root mean square gap, and the maps."""
        tree, damping = tree_of(self.target), 0.05
        for _ in range(rounds):
            points, slope = self._points(maps)
            out, nearest = nearest_in(tree, points)
            back, covering = nearest_in(tree_of(points), self.target)
            # Most points lie near something whatever the maps are. Those that do not are the guide.
            near, far = ((1 + gap / (gap.mean() + 1e-300)) / len(gap) for gap in (out, back))
            weight = near + np.bincount(covering, far, len(points))
            pull = near[:, None] * (self.target[nearest] - points)
            np.add.at(pull, covering, far[:, None] * (self.target - points[covering]))
            flat = slope.reshape(-1, slope.shape[2])
            normal = flat.T @ (flat * weight.repeat(maps.d)[:, None])
            step = np.linalg.solve(normal + damping * np.eye(len(normal)), flat.T @ pull.ravel())
            # Nearest points always understate the way to go.
            maps = _contracting(maps.augmented() + 1.7 * step.reshape(len(maps), maps.d, -1))
            damping = max(damping / 2, 1e-4)
        return math.hypot(np.sqrt(np.mean(out**2)), np.sqrt(np.mean(back**2))), maps


def _with_maps(system: System, maps: Maps) -> System:
    def decimals(row: Floats) -> tuple[Fraction, ...]:
        return tuple(Fraction(f"{x:.8g}") for x in row)

    stated = [
        Map(old.label, decimals(offset), tuple(map(decimals, linear)), weight=old.weight)
        for old, linear, offset in zip(system.model.maps, maps.linear, maps.offset, strict=True)
    ]
    return System(replace(system.model, maps=tuple(stated), base=()))
