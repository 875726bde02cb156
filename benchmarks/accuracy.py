"""How often the interval of a box count holds the truth, on inputs that it was not tuned on."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from statistics import median

import memifs
from benchmarks.harness import corpus
from benchmarks.harness.measuring import heading, row

# Warnings that only say what was done. They excuse no miss, though they count as warnings.
_NO_EXCUSE = ("removed", "levelled")


@dataclass(frozen=True)
class Outcome:
    kind: str
    error: float
    half_width: float
    holds: bool
    warns: bool
    is_excused: bool


def outcomes(client: memifs.Client, numbers: Iterable[int]) -> list[Outcome]:
    found = []
    for each in map(corpus.item, numbers):
        with warnings.catch_warnings(action="ignore", category=memifs.MemifsWarning):
            count = client.boxcount(each.shape, q=())
        is_excused = any(not any(x in note for x in _NO_EXCUSE) for note in count.warnings)
        error, spread = abs(count.dimension - each.truth), (count.high - count.low) / 2
        holds = count.low <= each.truth <= count.high
        found.append(Outcome(each.kind, error, spread, holds, bool(count.warnings), is_excused))
    return found


def main(_: Path) -> None:
    with memifs.Client() as client:
        found = outcomes(client, corpus.JUDGED)
    heading(
        "Box counts of inputs of known dimension",
        *("Inputs", "Number", "Hold", "Hold or warn", "Warn", "Median error", "Median half-width"),
    )
    clean = [kind for kind, (_, is_clean) in corpus.KINDS.items() if is_clean]
    groups = {kind: [kind] for kind in corpus.KINDS}
    for name, kinds in (groups | {"**clean**": clean, "**all**": list(corpus.KINDS)}).items():
        some = [each for each in found if each.kind in kinds]
        row(
            *(name, len(some), sum(x.holds for x in some)),
            *(sum(x.holds or x.is_excused for x in some), sum(x.warns for x in some)),
            *(f"{median(x.error for x in some):.3f}", f"{median(x.half_width for x in some):.3f}"),
        )
