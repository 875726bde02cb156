"""Whole commands beside flam3-render, and beside a loop that does nothing but count."""

import ctypes
import shutil
import sys
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median
from xml.etree import ElementTree

import numpy as np

import memifs
from benchmarks.harness.measuring import Usage, heading, row, run, seconds
from scripts.server_process import MEMIFS

SIDE, SAMPLES, THREADS = 4096, 10**9, 2
PLAIN = {"oversample": "1", "supersample": "1", "filter": "0", "estimator_radius": "0"}
PLAIN |= {"passes": "1", "temporal_samples": "1"}
_BARE_LOOP = """extern "C" void count(const long* cells, long size, long rounds) {
  unsigned counts[4096] = {};
  while (rounds--) {
#pragma GCC unroll 8
    for (long i = 0; i < size; i++) counts[cells[i]]++;
    asm volatile("" : : "r"(counts) : "memory");
  }
}"""


def run_flam3(flame: str, picture: Path) -> Usage:
    source = picture.with_suffix(".flam3")
    source.write_text(flame)
    settings = {"in": str(source), "out": str(picture), "nthreads": str(THREADS), "verbose": "0"}
    return run("flam3-render", environment=settings)


def flam3_seconds(model: Path, folder: Path) -> float:
    with memifs.Client() as client:
        flame = ElementTree.fromstring(client.export(model, "flam3"))
    scale = float(flame.attrib["scale"]) * SIDE / int(flame.attrib["size"].split()[0])
    flame.attrib |= PLAIN | {"size": f"{SIDE} {SIDE}", "scale": str(scale)}
    flame.attrib["quality"] = str(SAMPLES / SIDE**2)
    return run_flam3(ElementTree.tostring(flame, encoding="unicode"), folder / "theirs.png").seconds


def ceiling_seconds(backend: str, folder: Path) -> float:
    """As many increments, at ready places in a table that fits the first-level cache."""
    cells = np.random.default_rng(0).integers(4096, size=50_000 if backend == "numpy" else 1000)
    rounds = SAMPLES // len(cells)
    if backend == "numpy":
        counts = np.zeros(4096, np.uint32)
        return rounds * seconds(lambda: np.add.at(counts, cells, np.uint32(1)), 1000)
    if not (library := folder / "bare.so").exists():
        (folder / "bare.cpp").write_text(_BARE_LOOP)
        run("c++", "-O3", "-shared", "-fPIC", folder / "bare.cpp", "-o", library)
    count = ctypes.CDLL(str(library)).count
    share = list(map(ctypes.c_long, [cells.ctypes.data, len(cells), rounds // THREADS]))
    with ThreadPoolExecutor(THREADS) as pool:
        return seconds(lambda: list(pool.map(lambda _: count(*share), range(THREADS))), 5)


def main(folder: Path, backends: Sequence[str], fractint: Path | None) -> None:
    if not shutil.which("flam3-render"):
        sys.exit("flam3-render is not installed; it is in Debian's package flam3-utils")
    models = [memifs.load(name) for name in ("fern", "weighted-pairs")]
    models += [memifs.load(fractint, name) for name in ("spiral", "3dfern")] if fractint else []
    heading(
        f"{SIDE}×{SIDE}, {SAMPLES:.0e} samples, whole command, PNG written",
        "Model",
        "Backend",
        "Seconds",
        "flam3, seconds",
        "Times faster",
        "Bare loop, seconds",
    )
    for model in models:
        model.save(file := folder / "model.toml")
        theirs = flam3_seconds(file, folder) if len(model.maps[0].offset) == 2 else None
        for backend in backends:
            look = f"--size={SIDE}x{SIDE}", f"--samples={SAMPLES}", f"--backend={backend}"
            command = *MEMIFS, "render", file, "-o", folder / "ours.png", *look
            ours = median(run(*command).seconds for _ in range(5))
            peer = (theirs, theirs / ours) if theirs else ("no 3D", "")
            row(model.name, backend, ours, *peer, ceiling_seconds(backend, folder))
