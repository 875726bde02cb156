"""How long the server goes on with each kind of long call after the call's deadline."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

import memifs
from benchmarks.harness.measuring import heading, row
from scripts.server_process import ServerProcess, wait_for

Call = Callable[[memifs.Client], object]


def _calls(folder: Path) -> dict[str, Call]:
    random, square = np.random.default_rng(0), memifs.load("square").to_dict()
    words = ["".join(word) for word in random.choice(list("1234"), (400_000, 12))]
    many = memifs.Model.from_dict(square | {"forbidden": words})
    some = memifs.Model.from_dict(square | {"forbidden": words[:3000]})
    points, picture = random.random((20_000_000, 2)), random.random((8000, 8000)) < 0.5
    symbols = memifs.Symbols("".join(random.choice(list("ACGT"), 10**6)) * 40)
    return {
        "render": lambda c: c.render("fern", samples=1e12),
        "render, numpy": lambda c: c.render("fern", samples=1e12, backend="numpy"),
        "render, deterministic": lambda c: c.render("dragon", size=8000, algorithm="deterministic"),
        "render, TIFF": lambda c: c.render_file(
            "fern", folder / "a.tif", size=(30000, 2200), samples=1e8, depth=16
        ),
        "dimension, 400,000 words": lambda c: c.dimension(many),
        "dimension, 100,000 digits": lambda c: c.dimension("triple-441", digits=100_000),
        "reduce": lambda c: c.reduce(square | {"forbidden": ["12341234" + "1"]}),
        "spectrum": lambda c: c.spectrum(some),
        "diagram": lambda c: c.diagram("gasket", "approximant", length=10),
        "boxcount, model": lambda c: c.boxcount("dragon"),
        "boxcount, points": lambda c: c.boxcount(points),
        "boxcount, picture": lambda c: c.boxcount(picture),
        "words": lambda c: c.words(symbols, 12),
        "bahar": lambda c: c.forced_ifs(0.16, steps=5_000_000),
        "distance": lambda c: c.distance("dragon", "fern"),
        "fit": lambda c: c.fit("fern", "dragon"),
    }


def main(folder: Path) -> None:
    heading("Seconds of work after a deadline", "Call", "Calls cut short", "Longest overrun")
    for name, call in _calls(folder).items():
        overruns = []
        with ServerProcess(folder / "data") as server:
            for deadline in 0.7, 1.1, 1.7, 2.5, 4.0, 6.0:
                before = len(server.events("call"))

                def stopped(before: int = before, deadline: float = deadline) -> list[float]:
                    # An upload can end well in the moment that its client gives up.
                    return [
                        each["seconds"]
                        for each in server.events("call")[before:]
                        if each["method"] not in ("Upload", "DeleteUpload")
                        or each["code"] != "OK"
                        or each["seconds"] > deadline - 0.1
                    ]

                with (
                    suppress(memifs.DeadlineError),
                    memifs.Client(server.address, timeout=deadline) as client,
                ):
                    call(client)
                    break
                overruns.append(max(wait_for(stopped)) - deadline)
        row(name, len(overruns), max(0.0, *overruns) if overruns else "")
