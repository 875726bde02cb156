"""Box counting beside PoreSpy's, on the same 4096×4096 arrays."""

import math
import time
from pathlib import Path

import numpy as np
import porespy

import memifs
from benchmarks.harness.measuring import heading, row

SIDE = 4096


def main(folder: Path) -> None:
    porespy.settings.tqdm["disable"] = True
    heading(
        "4096² arrays",
        "Set",
        "Our error",
        "PoreSpy's error",
        "Seconds",
        "PoreSpy, seconds",
        "Times faster",
    )
    with memifs.Client() as client:
        client.boxcount(np.eye(64))
        exact = {
            "gasket": math.log2(3),
            "koch": math.log(4, 3),
            "triple-441": 1.656614253,
            "square": 2,
        }
        for name, dimension in exact.items():
            image = client.render_array(name, size=SIDE, algorithm="deterministic") > 0
            began = time.perf_counter()
            ours = client.boxcount(image).dimension
            middle = time.perf_counter()
            counted = porespy.metrics.boxcount(image)
            taken, their_time = middle - began, time.perf_counter() - middle
            # PoreSpy gives counts and local slopes. This is the line through all its counts.
            size, count = (
                np.array(x)[np.array(counted.count) > 0] for x in (counted.size, counted.count)
            )
            theirs = -np.polyfit(np.log(size), np.log(count), 1)[0]
            errors = (f"{x - dimension:+.4f}" for x in (ours, theirs))
            row(name, *errors, taken, their_time, their_time / taken)
