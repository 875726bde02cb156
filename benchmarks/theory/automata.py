"""`dimension` on long and on many forbidden words, beside dense eigenvalues of the block matrix."""

import math
import tracemalloc
from collections.abc import Sequence
from itertools import product
from pathlib import Path

import numpy as np
import scipy

import memifs
from benchmarks.harness.measuring import heading, row, seconds

_LARGEST_DENSE = 4096


def dense_dimension(words: Sequence[str]) -> float:
    blocks = 4 ** (len(words[0]) - 1)
    matrix, forbidden = np.zeros((blocks, blocks)), set(words)
    for code, word in enumerate(map("".join, product("1234", repeat=len(words[0])))):
        matrix[code // 4, code % blocks] = word not in forbidden
    return math.log2(np.abs(scipy.linalg.eigvals(matrix)).max())


def measure(client: memifs.Client, length: int, count: int) -> None:
    drawn = np.random.default_rng(0).choice(list("1234"), (count, length))
    square = memifs.load("square").to_dict()
    words, found = ["".join(word) for word in drawn], list[float]()

    def ours() -> None:
        # A new name each time, so that the server's cache is of no help.
        model = square | {"forbidden": words, "name": str(len(found))}
        found.append(client.dimension(model).dimension)

    taken = seconds(ours, 5)
    tracemalloc.start()
    ours()
    peak = tracemalloc.get_traced_memory()[1] / 2**20
    tracemalloc.stop()
    blocks = 4 ** (length - 1)
    dense: object = "too large"
    if blocks <= _LARGEST_DENSE:
        dense = seconds(lambda: found.append(dense_dimension(words)))
        assert math.isclose(found[0], found[-1], abs_tol=1e-9)
    row(count, length, taken, peak, f"4^{length - 1}", dense)


def main(folder: Path) -> None:
    heading(
        "Random forbidden words on the square, through the client",
        "Words",
        "Length",
        "Seconds",
        "Peak MiB allocated",
        "Blocks",
        "SciPy dense, seconds",
    )
    with memifs.Client() as client:
        client.dimension("triple-441")
        for length, count in [(2, 1), (30, 1), (6, 100), (7, 400), (12, 10_000), (12, 100_000)]:
            measure(client, length, count)
