"""A system as the kernels see it: flat tables, in a frame that holds the set in [-1, 1]^d."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from uuid import uuid4

import numpy as np

from memifs_service.arrays import Array, Floats, Ints
from memifs_service.backends.backend import Backend, Buffer, int32s
from memifs_service.geometry.contraction import average_contraction
from memifs_service.geometry.maps import Maps
from memifs_service.geometry.measure import Measure, equal_measure
from memifs_service.parallel import in_parallel
from memifs_service.system import System

_POOL_POINTS = 1 << 21
_POOL_STEPS = 1 << 24
_LAUNCH_STEPS = 1 << 21
_ROUNDING = 1e-13  # a set that is this small beside its coordinates is framed as a point


@dataclass(frozen=True, eq=False)
class Scene:
    """A point z of the frame is origin + radius · z in the model.

    boxes[s] holds the centre and half-sides of a box around state s's set, and a point of that
    set. It is None where the maps contract too slowly, or only on average.
    """

    measure: Measure
    maps: Maps
    origin: Floats
    radius: Floats
    boxes: Floats | None
    steps: float  # roughly how many a walker takes
    key: str = field(default_factory=lambda: uuid4().hex)

    @property
    def d(self) -> int:
        return self.maps.d

    @property
    def branching(self) -> int:
        """The most edges that leave one state."""
        return int(np.diff(self.measure.graph.first).max())

    def tables(self, backend: Backend) -> tuple[Buffer, ...]:
        """first, letter, target, below, chance and maps, as the kernels name them."""
        graph = self.measure.graph
        arrays: list[Array] = [
            x.astype(np.int32) for x in (graph.first, graph.letter, graph.target)
        ]
        arrays += [self.measure.below, self.measure.chance, self.maps.augmented()]
        return backend.resident(self.key, lambda: tuple(map(backend.upload, arrays)))

    def pool_bits(self, samples: int) -> int:
        """A larger pool takes longer to walk, and a smaller one needs more pieces."""
        states = self.measure.graph.size
        size = min(samples / 8, 1 << 16, 4 * math.sqrt(samples / states))
        size = min(size, _POOL_POINTS / states, _POOL_STEPS / states / self.steps)
        return max(3, int(math.log2(size)))

    def pool(self, backend: Backend, bits: int, seed: int, threads: int = 1) -> Buffer:
        """2^bits points of each state's set, one plane for each coordinate."""

        def walk() -> tuple[Buffer]:
            walkers = self.measure.graph.size << bits
            pool, tables = backend.zeros((self.d, walkers), np.float32), self.tables(backend)
            batch = max(256, min(int(_LAUNCH_STEPS / self.steps), 1 << 14))
            most_steps = np.int32(20 * self.steps + 20_000)

            def launch(begin: int) -> None:
                settings = (*int32s(self.d, begin, bits), np.uint64(seed), most_steps)
                count = min(batch, walkers - begin)
                backend.launch("walk", count, *settings, *tables, np.int32(walkers), pool)

            list(in_parallel(launch, range(0, walkers, batch), threads, 2 * threads))
            return (pool,)

        return backend.resident((self.key, bits, seed), walk)[0]


def chaos_scene(system: System) -> Scene:
    return system.remember("chaos scene", lambda: _scene(system, system.measure()))


def set_scene(system: System) -> Scene:
    """For work on the set alone, where weights do not matter."""
    return system.remember("set scene", lambda: _scene(system, equal_measure(system.automaton)))


def _scene(system: System, measure: Measure) -> Scene:
    maps, graph = system.maps.padded(), measure.graph
    shrinking = -np.log(np.maximum(maps.norms(), 1e-6))[graph.letter] @ measure.chance / graph.size
    if not system.descends:
        system.check_walkable()
        points = average_contraction(measure, maps)[1]
        origin, radius = _frame(*np.quantile(points, [0.05, 0.95], axis=0))
        return Scene(
            measure, maps.in_frame(origin, radius), origin, radius, None, system.walk_steps()
        )
    steps = 14 / float(shrinking) if shrinking > 0.02 else min(system.walk_steps(), 14_000)
    box = system.extent(graph)
    boxes = np.stack([box.centre, box.half, box.anchor], axis=1)
    boxes = np.pad(boxes, [(0, 0), (0, 0), (0, maps.d - system.maps.d)])
    low, high = box.span(np.arange(graph.size))
    size, outer = (high - low).max(), system.unrestricted_extent()
    if size <= _ROUNDING * np.abs(maps.offset[graph.letter]).max():
        low = high = (low + high) / 2
    elif outer and 32 * size >= outer.half.max():
        # The box of the maps with no rules is the better frame: its images are the address cells.
        low, high = outer.span(np.zeros(1, np.int64))
    origin, radius = _frame(*np.pad([low, high], [(0, 0), (0, maps.d - len(low))]))
    boxes[:, [0, 2]] -= origin
    return Scene(measure, maps.in_frame(origin, radius), origin, radius, boxes / radius, steps)


def _frame(low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """A centre and half-sides, less their last digits, so that a unit square comes out exact."""
    size, distance = float((high - low).max()), float(np.abs(high).max())
    size = size if size > _ROUNDING * distance else max(distance, 1.0)
    unit = 2.0 ** (math.frexp(size)[1] - 42)
    centre, half = (np.round(x / unit) * unit for x in ((high + low) / 2, (high - low) / 2))
    return centre, np.maximum(half, unit * 2.0**32)


def host_points(scene: Scene, backend: Backend, bits: int, seed: int, places: Ints) -> Floats:
    """Some points of the pool, a row each."""
    return np.asarray(backend.download(scene.pool(backend, bits, seed))[:, places].T, float)
