"""The tone curve, from counts to colours. One serves the whole picture, so tiles leave no seams."""

from dataclasses import dataclass

import numpy as np

from memifs._core.options import RenderOptions
from memifs_service.arrays import Array, Floats, Ints
from memifs_service.backends.calls.record import log_bin
from memifs_service.backends.calls.shade import TONE_BIN_BITS, TONE_BINS
from memifs_service.colours import PALETTES, background_colour, from_hex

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
class Tones:
    """inks[i] is the premultiplied colour, and the coverage, of a count of i · 2^shift."""

    shift: int
    inks: Floats

    @staticmethod
    def of(options: RenderOptions, histogram: Ints, layers: int) -> "Tones":
        if options.algorithm == "deterministic":  # marks in two layers are no brighter than one
            shift, level = 0, np.array([0, _MARK_LEVEL])
        else:
            shift, level = _levels(histogram)
        if layers > 1:
            alpha = _ADDRESS_COVERAGE[0] + _ADDRESS_COVERAGE[1] * level
        else:
            alpha = _FAINTEST_COVERAGE + level
        alpha = np.minimum(alpha, 1) * (level > 0)
        stops = from_hex(PALETTES[options.palette])
        if background_colour(options.background).mean() > 0.5:
            stops = np.vstack([stops[-2::-1], stops[0] * _DARKEST_INK]) * _PAPER_SHADE
        ramp = np.linspace(0, 1, len(stops))
        colour = [np.interp(level, ramp, channel) * alpha for channel in stops.T]
        return Tones(shift, np.stack([*colour, alpha], axis=1))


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
    shift = max(0, int(peak).bit_length() - _TABLE_BITS)
    counts = np.arange((int(peak) >> shift) + 2) * 2.0**shift
    return shift, np.minimum(np.log1p(counts / knee) / np.log1p(peak / knee), 1)
