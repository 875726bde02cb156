"""Pictures of an IFS whose maps are chosen by a sequence, and of Bahar's forced IFS."""

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from memifs._core.errors import InputError
from memifs._core.model import Model
from memifs._core.options import BREAK, ForcedOrbit, RenderOptions
from memifs_service.arrays import Array, Floats
from memifs_service.backends.backend import Backend
from memifs_service.backends.scene import set_scene
from memifs_service.geometry.view import camera
from memifs_service.inputs.symbols import Symbols
from memifs_service.pictures.canvas import Canvas
from memifs_service.rendering import framing
from memifs_service.rendering.options import checked, framed
from memifs_service.rendering.orbit import orbit_render
from memifs_service.rendering.render import Render
from memifs_service.sequences.driven import corner_model, follow, letters_of
from memifs_service.sequences.forced import orbit
from memifs_service.system import System

_SLOWEST_DRIVEN = 0.99  # with slower maps, a point would depend on thousands of earlier symbols
_LEAST_RATE = 1e-3  # stands in for maps that shrink by more, or to a point
_LOG_ROUNDING = 1e-9  # so that 2^k pixels need k halvings, and not k + 1
# How many pixels the set may span, for doubles to place its points to a small part of one.
_DRIVEN_PIXELS, _FORCED_PIXELS = 1 << 30, 1 << 40


def driven_render(
    model: Model | None, symbols: Symbols, options: RenderOptions, backend: Backend
) -> Render:
    """With no `model`, each symbol has its own cell of the unit square."""
    if model is None and not options.address:
        options = replace(options, view=options.view or ("0", "0", "1", "1"))
    system = System(Model((model or corner_model(symbols.alphabet)).maps))
    rate = float(system.maps.norms().max())
    if rate > _SLOWEST_DRIVEN:
        raise InputError(
            f"a driven IFS needs maps that each contract by {_SLOWEST_DRIVEN}, "
            f"and one has the norm {rate:.6g}"
        )
    scene, d = set_scene(system), system.maps.d
    options = framing.with_view(system, scene, checked(options, d), backend)
    letters, notes = letters_of(system, symbols.alphabet)
    grid = Canvas.of(options, d, len(letters))
    placing = grid.placing(camera(d, options.angle), *scene.frame_in_model())
    if max(abs(placing.linear).max(), abs(placing.offset).max()) > _DRIVEN_PIXELS:
        raise InputError("the view is too small or too far away for a driven IFS")
    placing = placing.rounded()
    # A point is plotted once the symbols since the last break have fixed it to within a pixel.
    pixels = max(2 * float(np.abs(placing.linear).max()), 2.0)
    settling = math.ceil(math.log(pixels) / -math.log(max(rate, _LEAST_RATE)) - _LOG_ROUNDING)
    table = scene.maps[np.resize(letters, BREAK + 1)]
    table.linear[BREAK], table.offset[BREAK] = 0, 0

    def points() -> Iterator[tuple[Floats, Array]]:
        for text, run in symbols.with_history(2 * settling):
            plotted = run >= settling
            made = follow(table, text, np.zeros(scene.d), 2 * settling)[plotted]
            yield placing(made), text[2 * settling :][plotted] % grid.layers

    return orbit_render(options, grid, points, backend, notes)


def forced_render(request: ForcedOrbit, options: RenderOptions, backend: Backend) -> Render:
    """Colour by address shows the last three maps."""
    if options.address:
        raise InputError("the forced IFS has no view by address")
    points, is_b = orbit(request)
    x0, y0, x1, y1 = map(Fraction, (*points.min(axis=0), *points.max(axis=0)))
    options = framed(checked(options, 2), 2, None if options.view else (x0, y0, x1, y1))
    grid = Canvas.of(options, 2, 8)
    placing = grid.placing(np.eye(2), np.zeros(2), np.ones(2))
    if max(abs(placing.linear).max(), abs(placing.offset).max()) > _FORCED_PIXELS:
        raise InputError("the view is too small or too far away for the forced IFS")
    word = (4 * is_b[:-2] + 2 * is_b[1:-1] + is_b[2:]) % grid.layers
    plotted = placing.rounded()(points[2:])
    return orbit_render(options, grid, lambda: iter([(plotted, word)]), backend, ())
