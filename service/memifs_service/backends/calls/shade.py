"""From a tile's counters to a file's pixels."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from memifs_service.arrays import Array
from memifs_service.backends.calls.chaos import SPARE_CELLS, Counters
from memifs_service.backends.calls.record import Buffer, Call, Record, log_bin, log_bins

# These are as in kernels/shade.h. A table of strips has a row of 64-bit integers for each.
STRIP_ROWS = 32
TONE_BIN_BITS = 5
TONE_BINS = log_bins(TONE_BIN_BITS)
SUMMARY_WORDS = 4
TOP, LEFT, ROWS, WIDTH, BYTES, START = range(6)
_DENSE_COUNTS = 1 << 16  # up to here, it is quicker to count each value than to bin each pixel


def strip_counts(strip: Array, data: Array, layers: int) -> Array:
    """One strip's part of the data, with the shape (layers, rows, width)."""
    _, _, rows, width, size, start = strip.tolist()
    return (
        data[start:][: layers * rows * width * size].view(f"u{size}").reshape(layers, rows, width)
    )


@dataclass(frozen=True, eq=False, repr=False)
class Summarize(Call):
    tile: Counters
    strips: Buffer
    histogram: Buffer | None
    has_teams = True

    def in_numpy(self, items: int) -> None:
        cells, width = self.tile.cells[:, ::-1, : self.tile.width], self.tile.width
        counts = cells[0] if len(cells) == 1 else cells.sum(axis=0, dtype=np.uint64)
        for item in range(items):
            strip = counts[item * STRIP_ROWS :][:STRIP_ROWS]
            peaks = strip.max(axis=0)
            if not len(lit := np.flatnonzero(peaks)):
                continue
            left = lit[0] // SPARE_CELLS * SPARE_CELLS
            right = min((lit[-1] // SPARE_CELLS + 1) * SPARE_CELLS, width)
            strip, peak = strip[:, left:right], int(peaks.max())
            self.strips[item] = width - left, right, peak, strip.sum(dtype=np.uint64)
            if self.histogram is not None:
                self.histogram.reshape(-1)[:] += _tone_bins(strip.reshape(-1), peak)


def _tone_bins(counts: Array, peak: int) -> Array:
    values, pixels = counts.astype(np.uint64), None
    if peak < min(_DENSE_COUNTS, len(counts)):
        values, pixels = np.arange(peak + 1, dtype=np.uint64), np.bincount(values.view(np.int64))
    bins = np.bincount(log_bin(values, TONE_BIN_BITS), pixels, TONE_BINS).astype(np.uint64)
    bins[0] = 0
    return bins


@dataclass(frozen=True, eq=False, repr=False)
class Pack(Call):
    tile: Counters
    top: int
    strips: Buffer
    data: Buffer
    has_teams = True

    def in_numpy(self, items: int) -> None:
        cells = self.tile.cells[:, ::-1]
        for strip in self.strips:
            part = cells[:, strip[TOP] - self.top :, strip[LEFT] - self.tile.left :]
            strip_counts(strip, self.data, len(cells))[:] = part[:, : strip[ROWS], : strip[WIDTH]]


@dataclass(frozen=True, eq=False, repr=False)
class Scanlines(Record):
    bytes: Buffer
    top: int
    row_bytes: int
    channels: int
    channel_bytes: int


@dataclass(frozen=True, eq=False, repr=False)
class Clear(Call):
    lines: Scanlines
    blank: Buffer
    has_teams = True

    def in_numpy(self, items: int) -> None:
        self.lines.bytes[:] = self.blank


@dataclass(frozen=True, eq=False, repr=False)
class ToneCurve(Record):
    shift: int
    last: int
    inks: Buffer
    pixels: Buffer
    layer_colours: Buffer
    background: Buffer
    highlights: int

    def places(self, counts: Array) -> Array:
        if self.shift:
            counts = (counts.astype(np.uint64) + (1 << self.shift) - 1) >> self.shift
        return np.minimum(counts, min(self.last, np.iinfo(counts.dtype).max)).astype(np.intp)


def finished(ink: Array, background: Array, channels: int, channel_bytes: int) -> Array:
    """From premultiplied colour and coverage to the bytes of the file's pixels."""
    colour, alpha = ink[..., :3], ink[..., 3:]
    if channels == 3:
        shown = colour + (1 - alpha) * background[:3]
    else:
        shown = np.concatenate([colour / np.where(alpha > 0, alpha, 1), alpha], axis=-1)
    white = 256**channel_bytes - 1
    return (np.minimum(shown, 1) * white + 0.5).astype(f">u{channel_bytes}").view(np.uint8)


@dataclass(frozen=True, eq=False, repr=False)
class Shade(Call):
    strips: Buffer
    data: Buffer
    layers: int
    across: int
    down: int
    curve: ToneCurve
    lines: Scanlines
    has_teams = True

    def in_numpy(self, items: int) -> None:
        lines = self.lines
        size = lines.channels * lines.channel_bytes
        picture = lines.bytes[:, 1:].reshape(len(lines.bytes), -1, size)
        for strip in self.strips:
            pixels = self._pixels(strip_counts(strip, self.data, self.layers))
            window = picture[(strip[TOP] - lines.top) // self.down :, strip[LEFT] // self.across :]
            for byte in range(size):  # NumPy is slow to copy runs of three
                window[: len(pixels), : pixels.shape[1], byte] = pixels[..., byte]

    def _pixels(self, counts: Array) -> Array:
        curve, across, down = self.curve, self.across, self.down
        if self.layers == 1 and across == 1:
            return curve.pixels.take(curve.places(counts[0]))[..., None].view(np.uint8)
        ink = self._inks(counts)
        parts = (ink[j::down, i::across] for j in range(down) for i in range(across))
        mean = sum(parts, np.zeros((), np.float32)) / (across * down)
        return finished(mean, curve.background, self.lines.channels, self.lines.channel_bytes)

    def _inks(self, counts: Array) -> Array:
        curve = self.curve
        if self.layers == 1:
            return curve.inks.take(curve.places(counts[0]), axis=0)
        total = counts.sum(axis=0, dtype=np.uint64)
        lit = np.nonzero(total)
        tone = curve.inks[curve.places(total[lit])]
        layers = zip(counts, curve.layer_colours, strict=False)
        colour = sum(layer[lit].astype(np.float32)[:, None] * own[:3] for layer, own in layers)
        ink = np.zeros((*total.shape, 4), np.float32)
        rgb = colour / total[lit].astype(np.float32)[:, None] * tone[:, :3]
        if curve.highlights >= 0:
            most = rgb.max(axis=1, keepdims=True, initial=1)
            rgb = np.where(most > 1, 1 - (1 - rgb / most) / (most if curve.highlights else 1), rgb)
        ink[lit] = np.c_[rgb, tone[:, 3]]
        return ink
