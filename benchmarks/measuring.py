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
    """A whole command, from its start to its exit."""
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
    print(
        "|",
        " | ".join(
            f"{x:,.3g}"
            if isinstance(x, float) and x < 1000
            else f"{x:,.0f}"
            if isinstance(x, float)
            else str(x)
            for x in cells
        ),
        "|",
        flush=True,
    )
