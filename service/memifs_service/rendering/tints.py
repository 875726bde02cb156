"""The colour that each letter brings to a picture."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from memifs._core.errors import quoted
from memifs._core.maps import Style
from memifs._core.options import RenderOptions
from memifs_service.arrays import Array, Floats
from memifs_service.backends.backend import Backend
from memifs_service.backends.calls.descent import Tree
from memifs_service.backends.calls.record import Buffer
from memifs_service.backends.calls.tint import TINT_BITS, TINT_MASK
from memifs_service.colours import (
    ADDRESS_COLOURS,
    SAMPLED_STOPS,
    colours_at,
    named_colour,
    palette_stops,
)
from memifs_service.pictures.tone import Flame
from memifs_service.system import System

# A letter leaves open the share ratio^power, within this range. Chosen by eye: the colours then
# vary about as much with each halving of the scale, whatever the maps' ratio.
_OPEN_POWER, _OPEN_RANGE = 0.9, (0.45, 0.8)
_FLAME_SPEED = 0.5  # flam3's default
_SOLID_PLACES = (0.45, 1.0)  # of the palette. Its dark end would hide a solid's own shadows.
_PLAIN_PLACE = 0.8  # a solid's one colour, if it is not to have more
# The four layers of red, green, blue and their lack: each channel is a third of what white has.
CHANNELS = np.vstack([3 * np.eye(3), np.zeros(3)])


@dataclass(frozen=True)
class Tints:
    """A tint for each letter. With a `palette`, they blend places in it, and otherwise colours."""

    letters: Array
    palette: Array | None

    @staticmethod
    def of(system: System, options: RenderOptions) -> Tints:
        maps, stops = system.model.maps, palette_stops(options.palette)
        first, last = _SOLID_PLACES if options.look == "solid" else (0.0, 1.0)
        places = np.linspace(first, last, len(maps)) if len(maps) > 1 else np.array([_PLAIN_PLACE])
        speeds = 1 - (system.maps.norms() ** _OPEN_POWER).clip(*_OPEN_RANGE)
        if options.color == "flame":
            speeds[:] = _FLAME_SPEED
            stops = Flame.of(system.model.style or Style()).faded(stops, options)
        for i, each in enumerate(maps):
            places[i] = (
                places[i] if each.color is None or isinstance(each.color, str) else each.color
            )
            speeds[i] = speeds[i] if each.color_speed is None else each.color_speed
        if options.color == "address":
            return Tints(_packed(address_colours(system, options), np.ones(len(maps))), None)
        if options.color == "density":
            places[:], speeds[:] = _PLAIN_PLACE, 1
        elif any(isinstance(each.color, str) for each in maps):
            return Tints(_packed(_with_named(system, colours_at(stops, places)), speeds), None)
        table = np.rint(255 * colours_at(stops, np.linspace(0, 1, SAMPLED_STOPS))).astype(np.uint32)
        return Tints(
            _packed(places[:, None], speeds), table @ np.array([1, 1 << 8, 1 << 16], np.uint32)
        )

    def on(self, backend: Backend, tree: Tree) -> tuple[Tree, Buffer | None]:
        """A tree on the backend with these tints, and the palette there."""
        palette = None if self.palette is None else backend.upload(self.palette)
        return replace(tree, tints=backend.upload(self.letters)), palette


def address_colours(system: System, options: RenderOptions) -> Floats:
    """For each map, its own colour, or else one of a few that are easy to tell apart."""
    maps = system.model.maps
    colours = np.resize(ADDRESS_COLOURS, (len(maps), 3))
    for i, each in enumerate(maps):
        if each.color is not None and not isinstance(each.color, str) and not system.model.style:
            colours[i] = colours_at(palette_stops(options.palette), np.array([float(each.color)]))
    return _with_named(system, colours)


def _with_named(system: System, colours: Floats) -> Floats:
    for i, each in enumerate(system.model.maps):
        if isinstance(each.color, str):
            colours[i] = named_colour(each.color, f"map {quoted(each.label)}: the color")
    return colours


def _packed(channels: Floats, speeds: Floats) -> Array:
    parts = np.zeros((len(speeds), 4))
    parts[:, : channels.shape[1]], parts[:, 3] = channels * speeds[:, None], 1 - speeds
    shifts = np.arange(4, dtype=np.uint64) * TINT_BITS
    return np.asarray(((parts * TINT_MASK).astype(np.uint64) << shifts).sum(axis=1))
