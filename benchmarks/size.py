"""How time and memory follow the size of the picture."""

import json
from itertools import product
from pathlib import Path

import numpy as np

import memifs
from benchmarks.harness.measuring import heading, row, run
from scripts.server_process import MEMIFS, ServerProcess

POSTERS = [(32768, "png", 1e10), (32768, "tif", 1e10), (32768, "dzi", 1e10), (32768, "npy", 1e10)]


def main(folder: Path) -> None:
    heading(
        "Posters of three-pairs",
        "Side",
        "Format",
        "Samples",
        "Seconds",
        "Server, MiB",
        "Client, MiB",
        "File, MiB",
    )
    for side, ending, samples in [*POSTERS, (65536, "png", 2e10)]:
        with ServerProcess(folder / "data") as server:
            file, look = folder / f"poster.{ending}", (f"--size={side}", f"--samples={samples}")
            used = run(
                *MEMIFS, "render", "three-pairs", "-o", file, *look, "--server", server.address
            )
            files = [file, *folder.glob("poster_files/*/*")]
            size = sum(each.stat().st_size for each in files) / 2**20
            row(
                side,
                ending,
                f"{samples:.0e}",
                used.seconds,
                server.memory("VmHWM") / 2**20,
                used.peak_mib,
                size,
            )
            for each in files:
                each.unlink()
    heading(
        "Million points a second, at 1024² and then 16384²",
        "Model",
        "Samples",
        "Whole command",
        "Ratio",
        "In the server, with the PNG",
        "Ratio",
    )
    for name, samples in product(("fern", "weighted-pairs"), (1e9, 1e10)):
        command = *MEMIFS, "render", name, "-o", folder / "a.png", f"--samples={samples}", "--json"
        runs = [[run(*command, f"--size={side}") for side in (1024, 16384)] for _ in range(3)]
        whole = np.median([[each.seconds for each in pair] for pair in runs], axis=0)
        inner = np.median(
            [[json.loads(each.output)["seconds"] for each in pair] for pair in runs], axis=0
        )
        cells = [
            (", ".join(f"{samples / t / 1e6:,.0f}" for t in x), x[1] / x[0]) for x in (whole, inner)
        ]
        row(name, f"{samples:.0e}", *cells[0], *cells[1])
    with memifs.Client() as client:
        heading(
            "The deterministic algorithm on koch",
            "Side",
            "Marked pixels",
            "Seconds",
            "µs a marked pixel",
        )
        for side in 4096, 16384, 65536:
            report = client.render_file(
                "koch", folder / "a.png", size=side, algorithm="deterministic"
            )
            row(side, report.samples, report.seconds, 1e6 * report.seconds / report.samples)
