"""Driven IFS: apply the map that each symbol names, and plot where the point goes."""

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from memifs._errors import InputError, quoted
from memifs._files.sequence import BREAK, DNA
from memifs._model import Map, Model
from memifs._requests import RenderOptions
from memifs._stopping import checkpoint
from memifs_service.arrays import Array, Floats
from memifs_service.backends.backend import Backend
from memifs_service.data.symbols import Symbols
from memifs_service.geometry.maps import Maps
from memifs_service.rendering import canvas, framing
from memifs_service.rendering.orbit import orbit_render
from memifs_service.rendering.render import Render
from memifs_service.rendering.scene import set_scene
from memifs_service.system import System

_JEFFREY = [(0, 0), (0, 1), (1, 1), (1, 0)]  # A, C, G and T (Jeffrey, 1990)


def corner_model(alphabet: str) -> Model:
    """A map for each symbol, to its own cell of the unit square."""
    side = max(2, math.ceil(math.sqrt(len(alphabet))))
    cells = _JEFFREY if alphabet == DNA else [(i % side, i // side) for i in range(len(alphabet))]
    maps = [
        Map(label, (Fraction(x, side), Fraction(y, side)), scale=Fraction(1, side))
        for label, (x, y) in zip(alphabet, cells, strict=True)
    ]
    return Model(tuple(maps))


def follow(maps: Maps, letters: Array, start: Floats, history: int) -> Floats:
    """The point after each letter but the first `history`, which are enough to forget `start`.

    Since the past fades, many stretches of the sequence can be followed side by side.
    """
    count, stretch = len(letters) - history, max(4 * history, 256)
    padded = np.pad(letters, (0, -count % stretch))
    steps = np.lib.stride_tricks.sliding_window_view(padded, history + stretch)[::stretch].T.copy()
    point = np.tile(start, (steps.shape[1], 1))
    points = np.empty((len(steps), *point.shape))
    for step, letter in enumerate(steps):
        checkpoint()
        points[step] = point = maps[letter](point)
    return points[history:].swapaxes(0, 1).reshape(-1, maps.d)[:count]


def _letters(system: System, alphabet: str) -> tuple[list[int], tuple[str, ...]]:
    """Symbols name maps by label if they all can, and otherwise in order."""
    index = system.alphabet.index
    if set(alphabet) <= index.keys():
        return [index[symbol] for symbol in alphabet], ()
    if len(alphabet) > len(index):
        raise InputError(
            f"the sequence has the symbols {quoted(alphabet)}, but there are only {len(index)} maps"
        )
    pairs = ", ".join(
        f"{symbol} drives {label}" for symbol, label in zip(alphabet, index, strict=False)
    )
    return list(range(len(alphabet))), (f"the symbols are not the maps' labels, so {pairs}",)


def driven_render(
    model: Model | None, symbols: Symbols, options: RenderOptions, backend: Backend
) -> Render:
    if model is None and not options.address:
        options = replace(options, view=options.view or ("0", "0", "1", "1"))
    system = System(Model((model or corner_model(symbols.alphabet)).maps))
    rate = float(system.maps.norms().max())
    if rate > 0.99:
        raise InputError(
            f"a driven IFS needs maps that each contract by 0.99, and one has the norm {rate:.6g}"
        )
    scene, d = set_scene(system), system.maps.d
    options = framing.settled(system, scene, canvas.checked(options, d), backend)
    letters, notes = _letters(system, symbols.alphabet)
    grid = canvas.Canvas.of(options, d, len(letters))
    placing = grid.placing(canvas.camera(d, options.angle), scene.origin, scene.radius)
    if max(abs(placing.linear).max(), abs(placing.offset).max()) > 1 << 30:
        raise InputError("the view is too small or too far away for a driven IFS")
    placing = placing.rounded()
    # A point is plotted once the symbols since the last break have fixed it to within a pixel.
    pixels = max(2 * float(np.abs(placing.linear).max()), 2.0)
    settling = math.ceil(math.log(pixels) / -math.log(max(rate, 1e-3)) - 1e-9)
    table = scene.maps[np.resize(letters, BREAK + 1)]
    table.linear[BREAK], table.offset[BREAK] = 0, 0

    def points() -> Iterator[tuple[Floats, Array]]:
        for text, run in symbols.with_history(2 * settling):
            plotted = run >= settling
            made = follow(table, text, np.zeros(scene.d), 2 * settling)[plotted]
            yield placing(made), text[2 * settling :][plotted] % grid.layers

    return orbit_render(options, grid, points, backend, notes)
