"""Where to point the camera: at the whole attractor, or at the part with one address."""

import math
from fractions import Fraction

import numpy as np

from memifs._core.errors import InputError, quoted
from memifs._core.limits import check_limit
from memifs._core.options import RenderOptions
from memifs_service.arrays import Floats, Ints
from memifs_service.backends.backend import Backend
from memifs_service.backends.fallback import NumpyBackend
from memifs_service.backends.scene import Scene, chaos_scene, host_points
from memifs_service.geometry.extent import reach
from memifs_service.geometry.view import Box, camera, fractions, read_view
from memifs_service.rendering.options import checked, framed
from memifs_service.rendering.zoom import FixedPoint
from memifs_service.system import System
from memifs_service.words.graph import Graph
from memifs_service.words.language import read


def with_view(
    system: System, scene: Scene, options: RenderOptions, backend: Backend
) -> RenderOptions:
    """The options with their size and view filled in."""
    d, around = system.maps.d, None
    if options.address:
        around = _address_box(system, scene, camera(d, options.angle), options)
    elif not options.view:
        around = _whole_box(system, scene, camera(d, options.angle), backend)
    return framed(options, d, around)


def default_view(system: System, side: int) -> Box:
    """The view of a square picture of a system in the plane, `side` pixels across."""
    options = checked(RenderOptions(width=side, height=side), 2)
    return read_view(with_view(system, chaos_scene(system), options, NumpyBackend()).view)


def _whole_box(system: System, scene: Scene, camera: Floats, backend: Backend) -> Box:
    if scene.boxes is None:
        # All but a thousandth of the points, unless those trail far beyond the bulk.
        points = _some_points(scene, camera, backend)
        low, near, far, high = np.nanquantile(points, [0.0005, 0.03, 0.97, 0.9995], axis=0)
        bulk = (far - near).max() or np.inf
        low, high = np.maximum(low, near - bulk / 2), np.minimum(high, far + bulk / 2)
        return _as_box(low, high, scene.radius.max())
    low, high = _seen(system, scene.measure.graph, scene.measure.start, camera)
    if scene.measure.name == "weights" and system.contracting("a view").rate > 0.9:
        # Slow maps can draw out spikes that no sample ever reaches.
        points = _some_points(scene, camera, backend)
        margin = 0.12 * np.ptp(points, axis=0).max()
        low = np.maximum(low, points.min(axis=0) - margin)
        high = np.minimum(high, points.max(axis=0) + margin)
    return _as_box(low, high, scene.radius.max())


def _address_box(system: System, scene: Scene, camera: Floats, options: RenderOptions) -> Box:
    address = options.address
    system.descending("a view by address")
    word = system.alphabet.letters(address, "the address")
    check_limit("word_length", len(word), "the address has {} letters")
    state = read(system.automaton, word)
    if state < 0:
        raise InputError(f"the address {quoted(address)} is empty: the rules forbid it")
    if options.algorithm == "chaos" and any(system.model.maps[i].weight == 0 for i in word):
        raise InputError(
            f"the address {quoted(address)} has weight zero, so only the deterministic "
            "algorithm can draw it"
        )
    digits = -np.log10(np.clip(system.maps.norms()[word], 1e-300, 1)).sum()
    check_limit("zoom_digits", digits, "the address zooms in by {} digits")
    fixed = FixedPoint(int(digits * 3.33) + 128)
    piece = fixed.composed(fixed.maps(system), word)
    linear, offset = (
        fractions(camera) @ x[0] / (1 << fixed.bits) for x in (piece.linear, piece.offset)
    )
    scale = abs(linear).max() or Fraction(1, 10 ** math.ceil(digits))
    low, high = _seen(system, system.automaton, np.array([state]), (linear / scale).astype(float))
    box = np.array(_as_box(low, high, scene.radius.max())) * scale + np.tile(offset, 2)
    return box[0], box[1], box[2], box[3]


def _seen(system: System, graph: Graph, states: Ints, camera: Floats) -> tuple[Floats, Floats]:
    """The corners of a box that holds the states' sets, as a 2 × d matrix shows them."""
    box, camera = system.extent(graph), camera[:, : system.maps.d]
    if len(states) > 1000 or (np.count_nonzero(camera, axis=1) <= 1).all():
        centre, half = box.centre[states] @ camera.T, box.half[states] @ np.abs(camera.T)
        return (centre - half).min(axis=0), (centre + half).max(axis=0)
    directions = np.tile(np.vstack([camera, -camera]), (len(states), 1))
    far = reach(graph, system.maps, box, states.repeat(4), directions, 1e-3 * box.half.max())
    far = far.reshape(-1, 4).max(axis=0)
    return -far[2:], far[:2]


def _some_points(scene: Scene, camera: Floats, backend: Backend) -> Floats:
    bits, random = scene.pool_bits(1 << 24), np.random.default_rng(0)
    state = random.choice(scene.measure.start, 1 << 15, p=scene.measure.start_mass)
    places = (state << bits) + random.integers(1 << bits, size=len(state))
    return (scene.origin + scene.radius * host_points(scene, backend, bits, 0, places)) @ camera.T


def _as_box(low: Floats, high: Floats, scale: float) -> Box:
    """A single point gets a box of the given scale."""
    if (high - low).max() <= 1e-10 * scale:
        low, high = low - scale, high + scale
    return Fraction(low[0]), Fraction(low[1]), Fraction(high[0]), Fraction(high[1])
