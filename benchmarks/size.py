"""How time and memory follow the size of the picture."""

from functools import partial
from pathlib import Path

import memifs
from benchmarks.measuring import heading, row, run, seconds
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
    with ServerProcess(folder / "data") as server, memifs.Client(server.address) as client:
        heading(
            "Million points a second, PNG written", "Model", "Samples", "1024²", "16384²", "Ratio"
        )
        for name, samples in [
            (name, n) for name in ("fern", "weighted-pairs") for n in (1e9, 1e10)
        ]:
            render = partial(client.render_file, name, folder / "a.png", samples=samples)
            small, large = (seconds(partial(render, size=side), 3) for side in (1024, 16384))
            row(name, f"{samples:.0e}", samples / small / 1e6, samples / large / 1e6, large / small)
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
