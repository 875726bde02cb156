"""How `words` and `drive` follow the length of a random genome."""

from pathlib import Path

import numpy as np

from benchmarks.harness.measuring import heading, row, run
from scripts.server_process import MEMIFS


def main(folder: Path) -> None:
    heading(
        "Whole commands", "Bases", "words, seconds", "words, MiB", "drive, seconds", "drive, MiB"
    )
    random, genome = np.random.default_rng(0), folder / "genome.fa"
    for millions in 5, 50:
        with genome.open("wb") as file:
            file.write(b">random\n")
            for _ in range(millions):
                lines = random.choice(np.frombuffer(b"ACGT", np.uint8), (12_500, 81))
                lines[:, -1] = ord("\n")
                file.write(lines.tobytes())
        words = run(*MEMIFS, "words", genome, "--max-length=8", "--json")
        drive = run(*MEMIFS, "drive", genome, "-o", folder / "genome.png")
        row(millions * 10**6, words.seconds, words.peak_mib, drive.seconds, drive.peak_mib)
