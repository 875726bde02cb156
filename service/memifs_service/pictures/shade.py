"""From counts to colours. One curve serves the whole picture, so tiles leave no seams."""

from collections.abc import Sequence

import numpy as np

from memifs._core.options import RenderOptions
from memifs_service.arrays import Array, Ints
from memifs_service.colours import PALETTES, background_colour, from_hex

# Okabe and Ito's colours, which people with any common colour blindness can tell apart.
_BY_ADDRESS = "e69f00 56b4e9 009e73 cc79a7 f0e442 0072b2 d55e00 999999"
LAYERS = 8
BINS_PER_OCTAVE = 8
_TABLE = 1 << 16


def count_histogram(counts: Array) -> Ints:
    """How many pixels have each positive count, in logarithmic bins, from an even sample."""
    step = np.count_nonzero(counts) >> 13 | 1
    sample = counts.reshape(-1)[::step]
    bins = (np.log2(sample[sample > 0], dtype=float) * BINS_PER_OCTAVE).astype(np.int64)
    return np.bincount(bins, minlength=64 * BINS_PER_OCTAVE) * step


class Shader:
    """Brightness is log(1 + count/knee), with the knee and the peak read off the histogram."""

    def __init__(self, options: RenderOptions, histogram: Ints) -> None:
        share = np.cumsum(histogram) / max(histogram.sum(), 1)
        faint, bright, peak = 2 ** (
            (share.searchsorted([0.1, 0.95, 0.999]) + 0.5) / BINS_PER_OCTAVE
        )
        peak = min(peak, 6 * bright, 2.0**62)  # a few hot pixels must not dim the rest
        peak *= max(1.0, 1.6 * (faint / peak) ** 0.25)  # and an even set is not white
        knee = min(max(faint, peak / 10_000), peak / 4)
        self._shift = max(0, int(peak).bit_length() - 16)
        level = np.log1p(np.arange(_TABLE) * 2.0**self._shift / knee) / np.log1p(peak / knee)
        if options.algorithm == "deterministic":  # marks in two layers are no brighter than one
            level = 0.75 * (level > 0)
        self._level = np.minimum(level, 1).astype(np.float32)
        self._fine, self._transparent = options.antialias, options.transparent
        self._dtype = np.dtype(np.uint8 if options.depth == 8 else ">u2")
        self._background = background_colour(options.background).astype(np.float32)
        stops = from_hex(PALETTES[options.palette])
        if self._background.mean() > 0.5:  # on paper, more ink is darker
            stops = np.vstack([stops[-2::-1], stops[0] / 3]) * 0.9
        ramp = np.linspace(0, 1, len(stops))
        colour = np.stack([np.interp(self._level, ramp, channel) for channel in stops.T], axis=1)
        self._alpha = np.where(self._level > 0, np.minimum(0.55 + self._level, 1), 0)
        self._ink = (np.c_[colour, np.ones(_TABLE)] * self._alpha[:, None]).astype(np.float32)
        self._finished = self._finish(self._ink)

    def _finish(self, ink: Array) -> Array:
        """From premultiplied colour and coverage to the file's pixels."""
        colour, alpha = ink[..., :3], ink[..., 3:]
        shown = (
            colour / np.maximum(alpha, 1e-9)
            if self._transparent
            else colour + (1 - alpha) * self._background
        )
        pixels = np.concatenate([shown, alpha], axis=-1)
        return np.asarray(
            (np.minimum(pixels, 1) * np.iinfo(self._dtype).max + 0.5).astype(self._dtype)
        )

    def _place(self, counts: Array) -> Array:
        if self._shift:
            counts = (counts.astype(np.uint64) + (1 << self._shift) - 1) >> self._shift
        return counts if counts.itemsize <= 2 else np.minimum(counts, _TABLE - 1).astype(np.uint16)

    def __call__(self, parts: Sequence[tuple[int, Array]], rows: int, columns: int) -> Array:
        """Pixels of shape (rows, columns, channels), blank but for some parts of an aggregate."""
        channels = 4 if self._transparent else 3
        pixels = np.tile(self._finished[0, :channels], (columns, 1))[None].repeat(rows, axis=0)
        for left, counts in parts:
            shaded = self._shaded(counts)
            window = pixels[:, left // self._fine :][:, : shaded.shape[1]]
            for channel in range(channels):  # NumPy is slow to copy runs of three
                window[..., channel] = shaded[..., channel]
        return pixels

    def _shaded(self, counts: Array) -> Array:
        fine = self._fine
        if len(counts) > 1:
            ink = self._mixed(counts)
        else:
            table = self._finished if fine == 1 else self._ink
            ink = table.take(self._place(counts[0]), axis=0, mode="wrap")  # wrap checks least
            if fine == 1:
                return ink
        parts = (ink[i::fine, j::fine] for i in range(fine) for j in range(fine))
        return self._finish(sum(parts, np.zeros((), np.float32)) / fine**2)

    def _mixed(self, counts: Array) -> Array:
        total = counts.sum(axis=0, dtype=np.uint64)
        lit = np.nonzero(total)
        alpha = np.minimum(0.3 + 0.85 * self._level[self._place(total[lit])], 1)
        # Summed a layer at a time, since a matrix product rounds differently on each machine.
        colours = zip(counts, from_hex(_BY_ADDRESS), strict=False)
        colour = sum(layer[lit][:, None] * rgb for layer, rgb in colours) / total[lit][:, None]
        ink = np.zeros((*total.shape, 4), np.float32)
        ink[lit] = np.c_[colour * alpha[:, None], alpha]
        return ink
