"""A view about 1e-30 wide beside the whole set, at the same size and samples."""

from fractions import Fraction
from functools import partial
from pathlib import Path

import numpy as np

import memifs
from benchmarks.harness.measuring import heading, row, seconds

ADDRESSES = {
    "three-pairs": "2134" * 25,
    "koch": "2313" * 16,
    "dragon": "1221" * 50,
    "fern": "2324" * 29,
}


def main(folder: Path) -> None:
    heading(
        "1024², by address", "Model", "Samples", "Width", "Whole, seconds", "Deep, seconds", "Ratio"
    )
    with memifs.Client() as client:
        for name, address in ADDRESSES.items():
            for samples in 5e7, 1e9:
                render = partial(
                    client.render_file, name, folder / "a.png", size=1024, samples=samples
                )
                x0, _, x1, _ = map(Fraction, render(address=address).view)
                # In turn, so that a change in the machine's speed falls on both.
                calls = render, partial(render, address=address)
                whole, deep = np.median([list(map(seconds, calls)) for _ in range(11)], axis=0)
                row(name, f"{samples:.0e}", f"{float(x1 - x0):.0e}", whole, deep, deep / whole)
