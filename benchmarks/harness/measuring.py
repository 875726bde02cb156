"""Timing calls and commands, and printing tables in Markdown."""

import os
import subprocess
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from statistics import median
from tempfile import TemporaryFile


@dataclass(frozen=True)
class Usage:
    seconds: float
    peak_mib: float
    output: str


def seconds(call: Callable[[], object], repeats: int = 1) -> float:
    """The median."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        call()
        times.append(time.perf_counter() - began)
    return median(times)


def run(*command: object, environment: Mapping[str, str] | None = None) -> Usage:
    """A whole command. Its peak memory is never reported below that of this process."""
    with TemporaryFile("w+") as output, TemporaryFile("w+") as errors:
        began = time.perf_counter()
        process = subprocess.Popen(
            list(map(str, command)),
            stdout=output,
            stderr=errors,
            env={**os.environ, **(environment or {})},
        )
        _, process.returncode, usage = os.wait4(process.pid, 0)
        taken = time.perf_counter() - began
        for file in output, errors:
            file.seek(0)
        if process.returncode:
            raise RuntimeError(f"{command[0]} failed: {errors.read()[-2000:]}")
        return Usage(taken, usage.ru_maxrss / 1024, output.read())


def heading(title: str, *columns: str) -> None:
    print(f"\n{title}\n")
    row(*columns)
    print("|---" * len(columns) + "|")


def row(*cells: object) -> None:
    def text(cell: object) -> str:
        if isinstance(cell, float):
            return f"{cell:.3g}" if cell < 999 else f"{cell:,.0f}"
        return f"{cell:,}" if isinstance(cell, int) else str(cell)

    print("|", " | ".join(map(text, cells)), "|", flush=True)
