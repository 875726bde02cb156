"""`dimension` and `boundary` of the reference tilings, against `dimension triple-441`."""

import json
import sys
from pathlib import Path
from statistics import median

from benchmarks.harness.measuring import heading, row, run

_TILINGS = Path(__file__).parents[2] / "tests/reference/tilings.json"


def _seconds(*arguments: object) -> float:
    return run(sys.executable, "-m", "memifs", *arguments).seconds


def main(folder: Path) -> None:
    times: dict[str, dict[str, float]] = {"dimension": {}, "boundary": {}}
    for name, tiling in json.loads(_TILINGS.read_text())["sets"].items():
        (path := folder / "model.json").write_text(json.dumps(tiling["model"]))
        peer = _seconds("dimension", "triple-441")
        for command, ratios in times.items():
            ratios[name] = _seconds(command, path) / peer
    heading("In times `dimension triple-441`", "Command", "Median", "Worst", "Which")
    for command, ratios in times.items():
        worst = max(ratios, key=ratios.__getitem__)
        row(f"`{command}`", median(ratios.values()), ratios[worst], worst)
