"""The collage theorem (Barnsley and others, 1986): how far an attractor can be from a target.

With rules, each state s has its own part T_s of the target, and the collage of T_s is the union
of map(T_t) over its edges. The bound holds whichever parts are chosen, so long as T_0 is all.
"""

import numpy as np

from memifs._core.errors import InputError
from memifs._core.limits import check_limit
from memifs._core.results import Collage
from memifs_service.arrays import Floats
from memifs_service.backends.backend import Backend
from memifs_service.geometry.convex.hull import images
from memifs_service.inverse import clouds
from memifs_service.inverse.clouds import Cloud, Shape
from memifs_service.system import System

# These trade time and memory against the error of the clouds.
_COLLAGE_POINTS = 2_000_000  # in all the images of the target together
_STATE_POINTS = _COLLAGE_POINTS // 4  # in all the states' sets, which only share the target out


def target_cloud(system: System, shape: Shape, backend: Backend) -> Cloud:
    """The target as points. Raises InputError if the theorem does not apply to the system."""
    check_limit("collage_edges", len(system.automaton.letter), "the collage would have {} parts")
    if largest_norm(system) >= 1:
        raise InputError(
            "the collage theorem needs maps that each contract, "
            f"and one has the norm {largest_norm(system):.6g}"
        )
    most = _COLLAGE_POINTS // len(system.automaton.letter)
    return clouds.cloud(shape, clouds.dimension_of(system, shape), backend, most)


def largest_norm(system: System) -> float:
    """The theorem's contraction factor: the largest norm of a map that the rules use."""
    return float(system.maps.norms()[system.automaton.letter].max())


def _target_by_state(system: System, target: Floats, backend: Backend) -> list[Floats]:
    """A point of the target goes to each state whose set is as near to it as the attractor is."""
    if system.automaton.size == 1:
        return [target]
    states = system.automaton.size
    sets = [clouds.model_cloud(system, s, backend, _STATE_POINTS // states) for s in range(states)]
    far = [clouds.nearest_in(clouds.tree_of(each.points), target)[0] for each in sets]
    parts = [target[gap <= far[0] + each.error] for gap, each in zip(far, sets, strict=True)]
    return [part if len(part) else each.points for part, each in zip(parts, sets, strict=True)]


def measure_collage(system: System, target: Cloud, backend: Backend) -> Collage:
    """d(T, A) ≤ max_s d(T_s, collage of T_s) / (1 − c), for the contraction factor c.

    d is the Hausdorff distance, and A the attractor. The cloud's own error is added to the bound.
    """
    graph, rate = system.automaton, largest_norm(system)
    parts = _target_by_state(system, target.points, backend)
    gap = max(
        clouds.hausdorff(part, np.vstack(images(graph, system.maps_as_stated(), parts, s)))
        for s, part in enumerate(parts)
    )
    return Collage(
        collage_distance=gap,
        contraction=rate,
        bound=gap / (1 - rate) + target.error,
        pixel=target.pixel,
        warnings=target.warnings,
        read_as=target.read_as,
    )


def collage(system: System, shape: Shape, backend: Backend) -> Collage:
    return measure_collage(system, target_cloud(system, shape, backend), backend)
