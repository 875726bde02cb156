"""A script that times calls on a warm private server, under whichever release runs it.

Each line of its input is a call, as JSON: a method of `Client`, its arguments and its keywords.
Each line of its output has the seconds that the call took, and its result.
"""

import json
import sys
import time
import warnings
from pathlib import Path
from uuid import uuid4

import numpy as np

import memifs


def loaded(argument: str) -> object:
    """Inputs are read before the clock starts. A new name keeps a model out of every cache."""
    if argument.endswith(".json"):
        return json.loads(Path(argument).read_text()) | {"name": uuid4().hex}
    return np.load(argument) if argument.endswith(".npy") else argument


def warm_up(client: memifs.Client) -> None:
    """Small calls of each kind, so that no later one waits for an import."""
    points = np.random.default_rng(0).random((10_000, 2))
    client.boxcount(points, backend="native")
    client.distance(points, points[:10])
    client.dimension("fern")
    client.dimension("koch")
    for algorithm in "chaos", "deterministic":
        client.render("koch", size=8, samples=100, algorithm=algorithm, backend="native")


def main() -> None:
    warnings.simplefilter("ignore", memifs.MemifsWarning)
    with memifs.Client() as client:
        warm_up(client)
        print("ready", flush=True)
        for method, given, keywords in map(json.loads, sys.stdin):
            arguments = list(map(loaded, given))
            began = time.perf_counter()
            result = getattr(client, method)(*arguments, **keywords)
            print(json.dumps([time.perf_counter() - began, result.to_dict()]), flush=True)


if __name__ == "__main__":
    main()
