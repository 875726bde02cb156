"""Improving a rough model's maps, so that its attractor lies on a target.

Points of the attractor with fixed addresses move smoothly with the maps. So pair each with the
nearest point of the target, and the other way round, and take a Gauss-Newton step. This is the
iterative closest point method, with the maps' coefficients as the unknowns.
"""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from memifs._core.maps import Map
from memifs._core.results import Fit
from memifs_service.arrays import Floats, Ints
from memifs_service.backends.backend import Backend
from memifs_service.cancellation import checkpoint
from memifs_service.geometry.maps import Maps
from memifs_service.geometry.tolerances import TINY
from memifs_service.inverse.clouds import Shape, nearest_in, thinned, tree_of
from memifs_service.inverse.collage import largest_norm, measure_collage, target_cloud
from memifs_service.system import System


@dataclass(frozen=True)
class _Stage:
    """So many `rounds` on so many `points`, from the maps so far and from perturbed `restarts`."""

    points: int
    rounds: int
    restarts: int


# The numbers below are tuning: none follows from theory. Each comment says what it trades off.

# Few points make restarts cheap, which escape local minima. Many points then give precision.
_STAGES = (_Stage(600, 30, 14), _Stage(3000, 25, 2), _Stage(20_000, 15, 0))
_TARGET_POINTS_PER_POINT = 2  # the most that are kept; thinning to a grid often leaves far fewer
_PERTURBATION = 0.03  # of a restart's coefficients: enough to leave a minimum, yet near the user's
_AS_GOOD = 1.1  # a gap within this factor of the least may differ only by sampling
_LARGEST_NORM = 0.99  # steps are cut back to this, so that there is always an attractor
_SIGNIFICANT_DIGITS = 8  # of the result: more than a fit can give, and short enough to read

# An address is long enough to shrink the set by e^-8, or 1/3000. Longer ones cost time.
_ADDRESS_NATS = 8
_LONGEST_ADDRESS = 100
_LEAST_ASSUMED_NORM = 0.4  # since the maps may grow as they are fitted
_JITTER = 1e-6  # replaces the random digits that each letter uses up

# Levenberg's damping, halved each round: cautious while the pairs are poor, and then quick.
_FIRST_DAMPING, _LEAST_DAMPING = 0.05, 1e-4
_OVER_RELAXATION = 1.7  # nearest points understate the way to go; from 2 up, steps would diverge
_LEAST_VARIANCE = 1e-4  # added along each axis, so that a flat set's spread has an inverse


def fit(system: System, shape: Shape, backend: Backend) -> Fit:
    """Move the maps towards the target `shape`, and keep them if the collage distance falls."""
    target = target_cloud(system, shape, backend)
    before, d = measure_collage(system, target, backend), system.maps.d
    # Work where the target has unit size, so that all coefficients count alike.
    middle, size = target.points.mean(axis=0), float(np.ptp(target.points, axis=0).max()) or 1.0
    rough = system.maps_as_stated().in_frame(middle, np.full(d, size))
    maps = _search(system, rough, (target.points - middle) / size)
    improved = _with_maps(system, maps.in_frame(-middle / size, np.full(d, 1 / size)))
    after, notes = measure_collage(improved, target, backend), target.warnings
    if after.collage_distance >= before.collage_distance:
        improved, after = system, before
        notes += ("no better maps were found near these, so the model is unchanged",)
    return Fit(
        model=improved.model,
        before=before.collage_distance,
        after=after.collage_distance,
        bound=after.bound,
        pixel=target.pixel,
        warnings=notes,
        read_as=target.read_as,
    )


def _search(system: System, rough: Maps, target: Floats) -> Maps:
    """Run the stages from the `rough` maps, which are in the frame of the unit-sized `target`."""
    random = np.random.default_rng(0)
    maps = rough
    for stage in _STAGES:
        points, _ = thinned([target], 1.0, _TARGET_POINTS_PER_POINT * stage.points)
        problem = _ClosestPoints(_addresses(system, stage.points, random), points)
        starts = [maps, problem.aligned(maps)] if stage is _STAGES[0] else [maps]
        starts += [_perturbed(starts[-1], random) for _ in range(stage.restarts)]
        found = [problem.solve(start, stage.rounds) for start in starts]
        # A symmetric set has several models. Of those that fit, keep the nearest to the user's.
        least = min(gap for gap, _ in found)
        fitting = (each for gap, each in found if gap <= _AS_GOOD * least)
        maps = min(fitting, key=lambda each: np.abs(each.augmented() - rough.augmented()).sum())
    return maps


def _addresses(system: System, count: int, random: np.random.Generator) -> Ints:
    """A column for each address, long enough to fix its point, and spread evenly over the set.

    Each is the arithmetic decoding, under the even measure, of a number u from its own one of
    `count` equal parts of [0, 1).
    """
    measure, state = system.even_measure(), np.zeros(count, np.int64)
    nats_a_letter = -math.log(max(largest_norm(system), _LEAST_ASSUMED_NORM))
    u = (np.arange(count) + random.random(count)) / count
    letters = []
    for _ in range(min(_LONGEST_ADDRESS, math.ceil(_ADDRESS_NATS / nats_a_letter))):
        edge = measure.choose(state, u)
        u = ((u - measure.below[edge]) / measure.chance[edge] + _JITTER * random.random(count)) % 1
        state = measure.graph.target[edge]
        letters.append(measure.graph.letter[edge])
    return np.array(letters)


def _perturbed(maps: Maps, random: np.random.Generator) -> Maps:
    coefficients = maps.augmented()
    return _contracting(coefficients + random.normal(0, _PERTURBATION, coefficients.shape))


def _contracting(augmented: Floats) -> Maps:
    """The maps with these coefficients, each scaled down if its norm is too large."""
    maps = Maps(augmented[:, :, :-1], augmented[:, :, -1])
    excess = np.maximum(maps.norms() / _LARGEST_NORM, 1)
    return Maps(maps.linear / excess[:, None, None], maps.offset)


@dataclass(frozen=True)
class _ClosestPoints:
    """The problem of moving the points with these `addresses` onto the `target` points."""

    addresses: Ints
    target: Floats

    def _points_and_jacobian(self, maps: Maps) -> tuple[Floats, Floats]:
        """The points, and the derivative of each with respect to every coefficient.

        For x = T_1 ∘ ⋯ ∘ T_n(0), changing the k-th map by (δA, δb) moves x by
        A_1 ⋯ A_(k−1) (δA y + δb), where y = T_(k+1) ∘ ⋯ ∘ T_n(0). A map's terms are summed over
        the places at which it occurs. The Jacobian is indexed by point, axis and coefficient.
        """
        count, d = self.addresses.shape[1], maps.d
        inner = [np.zeros((count, d))]
        for letter in self.addresses[::-1]:
            inner.append(maps[letter](inner[-1]))
        points = inner.pop()
        jacobian = np.zeros((count, len(maps), d, d, d + 1))
        outer = Maps.identity(count, d).linear
        for letter in self.addresses:
            checkpoint()
            homogeneous = np.c_[inner.pop(), np.ones(count)]
            jacobian[np.arange(count), letter] += outer[:, :, :, None] * homogeneous[:, None, None]
            outer = outer @ maps.linear[letter]
        return points, jacobian.swapaxes(1, 2).reshape(count, d, -1)

    def aligned(self, maps: Maps) -> Maps:
        """The maps of the same attractor, moved and stretched to the target's mean and spread.

        They are S ∘ T ∘ S⁻¹, for the affine S that matches the means and the covariances.
        """
        points, _ = self._points_and_jacobian(maps)
        stretch = _root_covariance(self.target) @ np.linalg.inv(_root_covariance(points))
        shift = self.target.mean(axis=0) - stretch @ points.mean(axis=0)
        linear = stretch @ maps.linear @ np.linalg.inv(stretch)
        offset = maps.offset @ stretch.T + shift - linear @ shift
        return _contracting(Maps(linear, offset).augmented())

    def solve(self, maps: Maps, rounds: int) -> tuple[float, Maps]:
        """The root mean square gap before the last round, and the maps after it.

        Each round pairs the points anew, and solves (JᵀWJ + λI) δ = JᵀWr for the step δ. J is the
        Jacobian, r holds the pairs' residuals, W their weights, and λ is the damping.
        """
        tree, damping = tree_of(self.target), _FIRST_DAMPING
        for _ in range(rounds):
            points, jacobian = self._points_and_jacobian(maps)
            gap_out, nearest_target = nearest_in(tree, points)
            gap_back, nearest_point = nearest_in(tree_of(points), self.target)
            weight_out, weight_back = _pair_weights(gap_out), _pair_weights(gap_back)
            # W and Wr for each point, summed over the pairs that it is in.
            weight = weight_out + np.bincount(nearest_point, weight_back, len(points))
            residual = weight_out[:, None] * (self.target[nearest_target] - points)
            residual_back = weight_back[:, None] * (self.target - points[nearest_point])
            np.add.at(residual, nearest_point, residual_back)
            rows = jacobian.reshape(-1, jacobian.shape[2])
            normal = rows.T @ (rows * weight.repeat(maps.d)[:, None])
            damped = normal + damping * np.eye(len(normal))
            step = np.linalg.solve(damped, rows.T @ residual.ravel()).reshape(len(maps), maps.d, -1)
            maps = _contracting(maps.augmented() + _OVER_RELAXATION * step)
            damping = max(damping / 2, _LEAST_DAMPING)
        return math.hypot(np.sqrt(np.mean(gap_out**2)), np.sqrt(np.mean(gap_back**2))), maps


def _pair_weights(gap: Floats) -> Floats:
    """Most points lie near something whatever the maps are. Those that do not are the guide."""
    return (1 + gap / (gap.mean() + TINY)) / len(gap)


def _root_covariance(points: Floats) -> Floats:
    """The symmetric square root of the covariance matrix."""
    variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(points.T, bias=True)))
    return np.asarray(axes * np.sqrt(variances + _LEAST_VARIANCE) @ axes.T)


def _with_maps(system: System, maps: Maps) -> System:
    """The same labels, weights and rules, with these maps written as decimals."""

    def decimals(row: Floats) -> tuple[Fraction, ...]:
        return tuple(Fraction(f"{x:.{_SIGNIFICANT_DIGITS}g}") for x in row)

    stated = [
        Map(old.label, decimals(offset), tuple(map(decimals, linear)), weight=old.weight)
        for old, linear, offset in zip(system.model.maps, maps.linear, maps.offset, strict=True)
    ]
    return System(replace(system.model, maps=tuple(stated), base=()))
