"""The tone curve, from counts to colours. One serves the whole picture, so tiles leave no seams."""

from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from memifs._core.maps import Style
from memifs._core.numbers import exact
from memifs._core.options import RenderOptions
from memifs_service.arrays import Array, Floats, Ints
from memifs_service.backends.calls.record import log_bin
from memifs_service.backends.calls.shade import TONE_BIN_BITS, TONE_BINS
from memifs_service.colours import (
    ADDRESS_COLOURS,
    PALETTES,
    background_colour,
    colours_at,
    palette_stops,
)

_BINS_PER_OCTAVE = 8  # finer than the eye can tell in the curve that follows from them
_OCTAVES = 64
_TABLE_BITS = 16  # a table has at most this many bits of places, which suits 16-bit channels

# These were chosen by eye, on the gallery. The quantiles are those of the lit pixels' counts.
_FAINT, _BRIGHT, _PEAK = 0.1, 0.95, 0.999
_MOST_OVER_BRIGHT = 6  # so that a few hot pixels do not dim the rest
_HEADROOM, _HEADROOM_POWER = 1.6, 0.25  # raise the peak of an even set, or it would be white
_KNEE_RANGE = (1 / 10_000, 1 / 4)  # as shares of the peak
_MARK_LEVEL = 0.75  # the deterministic algorithm's one brightness
_FAINTEST_COVERAGE = 0.55  # so that a single sample shows
_ADDRESS_COVERAGE = (0.3, 0.85)  # at level 0, and its rise with the level
_PAPER_SHADE, _DARKEST_INK = 0.9, 1 / 3  # on a light background, more ink is darker
_FLAME_DEFAULT = 4  # flam3's gamma, and its brightness
_FLAME_GAIN = 268 / 256  # a factor in flam3's light
_LEAST_THRESHOLD = 1e-9  # stands in for 0, by which nothing can be divided
_FLAME_RANGE = 1 << 13  # times a faint count. A longer table would be too coarse for the faint.


def _coarse_bins() -> Ints:
    """For each of the kernels' bins, the histogram's bin of the count in its middle."""
    bins = np.arange(TONE_BINS)
    shift = np.maximum((bins >> TONE_BIN_BITS) - 1, 0)
    middle = (bins - (shift << TONE_BIN_BITS) + 0.5) * 2.0**shift - 0.5
    return (np.log2(np.maximum(middle, 1)) * _BINS_PER_OCTAVE).astype(np.int64)


_COARSE_BINS = _coarse_bins()


def coarse_histogram(bins: Array) -> Ints:
    """How many pixels have each positive count, in logarithmic bins, from the kernels' bins."""
    return np.bincount(_COARSE_BINS, bins, _OCTAVES * _BINS_PER_OCTAVE).astype(np.int64)


def histogram_of(counts: Array) -> Ints:
    """The same, from a few counts on the host."""
    bins = log_bin(counts[counts > 0].astype(np.uint64), TONE_BIN_BITS)
    return coarse_histogram(np.bincount(bins, minlength=TONE_BINS))


@dataclass(frozen=True)
class Flame:
    """flam3's shading, with its defaults. The fields are as in `Style` and kernels/shade.h.

    Once a render is planned, `exposure` turns a count into a density in the model's own units.
    """

    gamma_threshold: float = 0.01
    vibrancy: float = 1
    highlights: int = -1
    exposure: float = 1

    @staticmethod
    def of(style: Style) -> "Flame":
        def number(name: str, usual: float, least: float, most: float) -> float:
            stated = exact(getattr(style, name) or usual, f"the style's {name}")
            return float(min(max(stated, Fraction(least)), Fraction(most)))

        return Flame(
            number(
                "gamma_threshold", Flame.gamma_threshold, _LEAST_THRESHOLD, 1 / _LEAST_THRESHOLD
            ),
            number("vibrancy", Flame.vibrancy, 0, 1),
            round(number("highlight_power", Flame.highlights, -1, 1)),
            number("exposure", Flame.exposure, _LEAST_THRESHOLD, 1 / _LEAST_THRESHOLD),
        )

    def faded(self, colours: Floats, options: RenderOptions) -> Floats:
        """Low vibrancy puts the gamma on a pixel's colour. Here it goes on each point's."""
        power = 1 / (options.gamma or _FLAME_DEFAULT)
        return self.vibrancy * colours + (1 - self.vibrancy) * colours**power


@dataclass(frozen=True)
class Tones:
    """inks[i] is the premultiplied colour, and the coverage, of a count of i · 2^shift."""

    shift: int
    inks: Floats

    @staticmethod
    def of(options: RenderOptions, histogram: Ints, layers: int, flame: Flame) -> "Tones":
        """With several layers, an ink's colour is the gain on theirs."""
        if options.look == "solid":  # whose light is in its layers
            return Tones(0, np.array([[0.0] * 4, [1.0] * 4]))
        if options.color == "flame":
            return _as_flam3(options, histogram, flame)
        if options.algorithm == "deterministic":  # marks in two layers are no brighter than one
            shift, level = 0, np.array([0, _MARK_LEVEL])
        else:
            shift, level = _levels(histogram)
        level = adjusted(level, options)
        floor, rise = (_FAINTEST_COVERAGE, 1) if layers == 1 else _ADDRESS_COVERAGE
        alpha = np.minimum(floor + rise * level, 1) * (level > 0)
        if layers > 1:
            return Tones(shift, np.stack([alpha] * 4, axis=1))
        stops = palette_stops(options.palette)
        if options.palette in PALETTES and background_colour(options.background).mean() > 0.5:
            stops = np.vstack([stops[-2::-1], stops[0] * _DARKEST_INK]) * _PAPER_SHADE
        return Tones(shift, np.c_[colours_at(stops, level) * alpha[:, None], alpha])


@dataclass(frozen=True)
class Inking:
    """What shading needs of the model: the `colours` of the layers, and a flame's settings."""

    colours: Floats = field(default_factory=lambda: ADDRESS_COLOURS)
    flame: Flame = field(default_factory=Flame)


def adjusted(level: Floats, options: RenderOptions) -> Floats:
    """Levels from 0 to 1, after the options' brightness and gamma."""
    return np.minimum(level * (options.brightness or 1), 1) ** (1 / (options.gamma or 1))


def _as_flam3(options: RenderOptions, histogram: Ints, flame: Flame) -> Tones:
    """The light is brightness · log(1 + density), to the power 1/gamma (Draves and Reckase, 2003).

    That is straightened near 0, so that stray points stay faint. It may pass 1, and burn to white.
    """
    peak = 2 ** ((np.flatnonzero(histogram).max(initial=0) + 1) / _BINS_PER_OCTAVE)
    faint = 2 ** (np.searchsorted(histogram.cumsum(), _FAINT * histogram.sum()) / _BINS_PER_OCTAVE)
    shift, counts = _table_up_to(min(peak, faint * _FLAME_RANGE))
    light = (options.brightness or _FLAME_DEFAULT) * _FLAME_GAIN * np.log1p(counts * flame.exposure)
    power, toe = 1 / (options.gamma or _FLAME_DEFAULT), flame.gamma_threshold
    straight = np.maximum(1 - light / toe, 0)
    alpha = straight * light * toe ** (power - 1) + (1 - straight) * light**power
    gain = flame.vibrancy * alpha + (1 - flame.vibrancy) * light**power
    return Tones(shift, np.stack([gain, gain, gain, np.minimum(alpha, 1)], axis=1))


def _table_up_to(peak: float) -> tuple[int, Floats]:
    """A table's shift, and the count at each of its places."""
    shift = max(0, int(peak).bit_length() - _TABLE_BITS)
    return shift, np.ldexp(np.arange((int(peak) >> shift) + 2.0), shift)


def _levels(histogram: Ints) -> tuple[int, Floats]:
    """Brightness is log(1 + count/knee) / log(1 + peak/knee), from 0 to 1, as in flam3.

    The knee and the peak are read off the histogram. Gives the table's shift, and its levels.
    """
    share = np.cumsum(histogram) / max(histogram.sum(), 1)
    bins = share.searchsorted([_FAINT, _BRIGHT, _PEAK]) if histogram.any() else np.zeros(3)
    faint, bright, peak = 2 ** ((bins + 0.5) / _BINS_PER_OCTAVE)
    peak = min(peak, _MOST_OVER_BRIGHT * bright)
    peak *= max(1.0, _HEADROOM * (faint / peak) ** _HEADROOM_POWER)
    knee = np.clip(faint, peak * _KNEE_RANGE[0], peak * _KNEE_RANGE[1])
    shift, counts = _table_up_to(peak)
    return shift, np.minimum(np.log1p(counts / knee) / np.log1p(peak / knee), 1)
