"""`dimension` and `boundary` of the reference tilings, against `dimension triple-441`."""

import json
import sys
from dataclasses import replace
from pathlib import Path
from statistics import median
from uuid import uuid4

import memifs
from benchmarks.harness.measuring import heading, row, run, seconds

_TILINGS = Path(__file__).parents[2] / "tests/reference/tilings.json"
_REPEATS = 3


def main(folder: Path) -> None:
    models = {name: x["model"] for name, x in json.loads(_TILINGS.read_text())["sets"].items()}
    times: dict[str, dict[str, float]] = {}
    with memifs.Client() as client:
        client.boundary("gasket")  # so that everything is imported

        def measure(call: str, model: memifs.Model) -> tuple[float, float]:
            """Seconds for the whole command, and for the call on a model that is in no cache."""
            model.save(path := folder / "model.json")
            command = [sys.executable, "-m", "memifs", call, path]
            fresh = (replace(model, name=uuid4().hex) for _ in range(_REPEATS))
            return (
                median(run(*command).seconds for _ in range(_REPEATS)),
                seconds(lambda: getattr(client, call)(next(fresh)), _REPEATS),
            )

        for name, model in models.items():
            peer = measure("dimension", memifs.load("triple-441"))
            for call in "dimension", "boundary":
                own = measure(call, memifs.Model.from_dict(model))
                for way, time, unit in zip(("command", "call"), own, peer, strict=True):
                    times.setdefault(f"`{call}`, {way}", {})[name] = time / unit
    heading("In times `dimension triple-441`", "Work", "Median", "Worst", "Which")
    for work, ratios in times.items():
        worst = max(ratios, key=ratios.__getitem__)
        row(work, median(ratios.values()), ratios[worst], worst)
