"""A sequence of symbols: as uploaded, or cut from a series of numbers."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from memifs._core.errors import InputError, one_of, quoted
from memifs._core.options import BREAK, SequenceUpload
from memifs_service.arrays import Array, Floats, mix
from memifs_service.cancellation import checkpoint
from memifs_service.inputs.points import Rows

_BLOCK = 1 << 20  # symbols: little memory, and few steps of Python
_DEFAULT_BINS = 4  # one for each corner of the square
_BIN_NAMES = "123456789abcdefghijklmnopqrstuvwxyz"
_QUANTILE_SAMPLE = 1 << 23  # values, or 64 MiB; a longer series has its quantiles estimated


@dataclass(frozen=True)
class Symbols:
    """`blocks` starts the sequence anew: bytes that are places in the alphabet, or BREAK."""

    alphabet: str
    blocks: Callable[[], Iterator[Array]]
    thresholds: tuple[float, ...] = ()

    def with_history(self, length: int) -> Iterator[tuple[Array, Array]]:
        """Each block after the `length` symbols before it, and its own symbols' runs.

        A run counts the symbols since the last break, up to length + 1 at the least.
        """
        history = np.full(length, BREAK, np.uint8)
        for block in self.blocks():
            checkpoint()
            text = np.concatenate([history, block])
            place = np.arange(1, len(text) + 1, dtype=np.int32)
            run = place - np.maximum.accumulate(place * (text == BREAK))
            yield text, run[length:]
            history = text[len(block) :]


def read_symbols(path: Path, request: SequenceUpload) -> Symbols:
    """An upload with an alphabet has a byte for each symbol. One without is a series of doubles."""
    if not request.alphabet:
        return _binned(Rows(path, 1), request)
    alphabet = request.alphabet
    usable = alphabet.isprintable() and alphabet.split() == [alphabet]
    if not usable or len(alphabet) >= BREAK or len(set(alphabet)) < len(alphabet):
        raise InputError(
            f"the alphabet {quoted(alphabet)} must be 1 to {BREAK - 1} different, visible symbols"
        )

    def blocks() -> Iterator[Array]:
        with path.open("rb") as file:
            while len(block := np.frombuffer(file.read(_BLOCK), np.uint8)):
                if ((block >= len(alphabet)) & (block != BREAK)).any():
                    raise InputError("the upload has a byte that is no place in the alphabet")
                yield block

    return Symbols(alphabet, blocks)


def _binned(series: Rows, request: SequenceUpload) -> Symbols:
    """A value on a threshold goes in the bin above. A gap breaks the sequence."""
    bins = len(request.thresholds) + 1 if request.thresholds else request.bins or _DEFAULT_BINS
    if not 2 <= bins <= len(_BIN_NAMES):
        raise InputError(f"a series is cut into 2 to {len(_BIN_NAMES)} bins, not {bins}")
    if request.thresholds:
        cuts = np.array(request.thresholds)
    else:
        cuts = _thresholds(series, bins, request.binning)
    if not (np.isfinite(cuts).all() and (np.diff(cuts) > 0).all()):
        cause = "must be finite and rise" if request.thresholds else "coincide, as values repeat"
        raise InputError(f"the thresholds {cause}: {', '.join(f'{x:g}' for x in cuts)}")

    def blocks() -> Iterator[Array]:
        for block in series:
            values = block[:, 0]
            places = cuts.searchsorted(values, "right")
            yield np.where(np.isfinite(values), places, BREAK).astype(np.uint8)

    return Symbols(_BIN_NAMES[:bins], blocks, tuple(cuts.tolist()))


def _thresholds(series: Rows, bins: int, binning: str) -> Floats:
    """Between bins of equal "width", or of equal "weight", which are the quantiles."""
    by_weight = one_of(binning, ("width", "weight"), "binning") == "weight"
    one_in = math.ceil(len(series) / _QUANTILE_SAMPLE)
    kept = []
    for block in series:
        values = block[np.isfinite(block)]
        if by_weight:
            kept.append(values[mix(np.arange(len(values))) % one_in == 0])
        elif len(values):
            kept.append(np.array([values.min(), values.max()]))
    if not sum(map(len, kept)):
        raise InputError("the series has no numbers")
    values, shares = np.concatenate(kept), np.arange(1, bins) / bins
    return np.asarray(
        np.quantile(values, shares) if by_weight else values.min() + shares * np.ptp(values)
    )
