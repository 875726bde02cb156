"""How much of the server's work is in kernels, and so the most that a GPU could gain.

The native backend stands in for a device. Its launches, zeroing, sorts and joins are the work that
a GPU would take over, and its uploads and downloads are what would cross the bus.
"""

import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import memifs
from benchmarks.harness import workloads
from benchmarks.harness.installation import Call, Installation, Reading
from benchmarks.harness.measuring import heading, row
from benchmarks.harness.workloads import Sizes, model_file, points_file

_MIB = 2**20
_REPEATS = 3  # of each call. The one with the median CPU time is shown.
_MORE_SAMPLES = 100  # times as many, for the test of how the host's time grows


def render_call(name: str, folder: Path, **options: object) -> Call:
    return Call("render_file", [model_file(name, folder), folder / "a.png"], options)


def poster_call(name: str, folder: Path, sizes: Sizes, times: int = 1) -> Call:
    """Not `render_file`, which would make a job of a long render, but not of a short one."""
    look = {"size": f"{sizes.side}x{sizes.side}", "samples": sizes.samples * times}
    return Call("render", [model_file(name, folder)], look)


def _calls(folder: Path, sizes: Sizes) -> Iterator[tuple[str, Call]]:
    for name in workloads.RENDERED[: sizes.rows]:
        yield f"render {name}, default", render_call(name, folder)
        yield f"render {name}, {sizes.side}², {sizes.samples:.0e}", poster_call(name, folder, sizes)
    side = sizes.cover_sides[-1]
    for name in workloads.COVERED[: sizes.rows]:
        call = render_call(name, folder, size=f"{side}x{side}", algorithm="deterministic")
        yield f"deterministic {name}, {side}²", call
    for name in list(workloads.MODELS)[: sizes.rows]:
        yield f"boxcount {name}", Call("boxcount", [model_file(name, folder)], {})
    points = points_file("gasket", sizes.points, folder)
    yield f"boxcount of {sizes.points:,} points", Call("boxcount", [points], {})
    with memifs.Client() as client:
        picture = folder / "gasket.png"
        client.render_file("gasket", picture, size=sizes.side, algorithm="deterministic")
    yield f"boxcount of a {sizes.side}² PNG", Call("boxcount", [picture], {})
    for pair in workloads.PAIRS[: sizes.rows]:
        models = [model_file(name, folder) for name in pair]
        yield f"distance {', '.join(pair)}", Call("distance", models, {})


def typical(metered: Callable[[Call], Reading], call: Call) -> Reading:
    return sorted((metered(call) for _ in range(_REPEATS)), key=lambda x: x.seconds)[_REPEATS // 2]


def host_time(metered: Callable[[Call], Reading], folder: Path, sizes: Sizes) -> None:
    heading(
        f"The host's CPU seconds for a {sizes.side}² PNG",
        *("Model", f"{sizes.samples:.0e} samples", f"{sizes.samples * _MORE_SAMPLES:.0e} samples"),
        *("Ratio", "Target"),
    )
    name = workloads.RENDERED[0]
    few = typical(metered, poster_call(name, folder, sizes)).host_seconds
    many = metered(poster_call(name, folder, sizes, _MORE_SAMPLES)).host_seconds
    row(name, few, many, many / few, "at most 1.5")


def main(folder: Path, sizes: Sizes) -> None:
    warnings.simplefilter("ignore", memifs.MemifsWarning)
    with Installation.working_tree().metering() as metered:
        heading(
            "The server's CPU time, on native",
            *("Work", "Launches", "Waits", "MiB up", "MiB down", "Kernels, seconds"),
            *("Host, seconds", "Kernels' share", "Most gain from a GPU"),
        )
        for name, call in _calls(folder, sizes):
            used = typical(metered, call)
            row(
                *(name, int(used.launches), int(used.waits)),
                *(used.bytes_up / _MIB, used.bytes_down / _MIB),
                *(used.kernel_seconds, used.host_seconds, used.share),
                f"{used.seconds / used.host_seconds:.1f}×",
            )
        host_time(metered, folder, sizes)
