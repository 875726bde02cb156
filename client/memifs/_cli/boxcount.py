"""The command that counts boxes, for one input or for a table of several."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from memifs._cli import plots
from memifs._cli.measurement import InkOptions
from memifs._cli.parameters import Argument, Option
from memifs._cli.session import EntryName, PlotFile, Session, TableFile, command, floats, say
from memifs._core.errors import InputError, MemifsWarning

if TYPE_CHECKING:
    from memifs._core.results import BoxCount

_DECIMALS = 4  # in the table on the terminal, which is more than any interval warrants


@command("boxcount")
def boxcount(
    session: Session,
    ink_options: InkOptions,
    shape: Annotated[
        tuple[str, ...], Argument(metavar="MODEL|IMAGE|POINTS...", help="Several make one table.")
    ],
    entry: EntryName = None,
    q: Annotated[
        str, Option("--q", metavar="LIST", help="Estimate these Renyi dimensions too.")
    ] = "0,1,2",
    scales: Annotated[
        str | None, Option(metavar="MIN,MAX", help="Fit only boxes with sides in this range.")
    ] = None,
    mask: Annotated[
        Path | None, Option(metavar="FILE", help="Save what was counted, as .png, .tif or .npy.")
    ] = None,
    backend: Annotated[str, Option(help="auto, cuda, native or numpy.")] = "auto",
    plot: PlotFile = None,
    table: TableFile = None,
) -> None:
    """Estimate the box dimension of models, images, voxels or points."""
    plots.check(plot)
    orders, sides = floats(q, "q"), floats(scales, "scales")
    if sides and len(sides) != 2:
        raise InputError("--scales takes the least and the greatest side, such as 4,128")
    if len(shape) > 1 and (mask or plot):
        raise InputError("--mask and --plot take one input at a time")
    if mask and Path(shape[0]).exists() and mask.exists() and mask.samefile(shape[0]):
        raise InputError("the mask would overwrite the picture")
    chosen = (sides[0], sides[1]) if sides else None
    count = partial(session.client.boxcount, q=orders, backend=backend, scales=chosen, mask=mask)
    if len(shape) > 1:
        _tabulate(session, shape, lambda name: count(ink_options.shape(name, entry)), orders, table)
        return
    result = count(ink_options.shape(shape[0], entry))
    if table:
        from memifs._files.table import write_table

        pairs = zip(result.all_scales, result.all_counts, strict=True)
        rows = [(side, boxes, side in result.scales) for side, boxes in pairs]
        write_table(table, ["scale", "boxes", "fitted"], rows)
    if plot:
        plots.box_counts(result, plot)
    session.show(result, brief=["all_scales", "all_counts", "ink"])


def _tabulate(
    session: Session,
    names: Sequence[str],
    count: Callable[[str], "BoxCount"],
    orders: Sequence[float],
    table: Path | None,
) -> None:
    """A row for each input. One that cannot be measured does not stop the others."""
    heading = ["file", "dimension", "low", "high", *(f"D_{q:g}" for q in orders if q)]
    results: list[dict[str, object]] = []
    rows: list[list[object]] = []
    for name in names:
        try:
            with warnings.catch_warnings(action="ignore", category=MemifsWarning):
                found = count(name)
        except InputError as error:
            results.append({"file": name, "error": str(error)})
            rows.append([name, *[None] * len(heading), str(error)])
            say(f"error: {name}: {str(error).removeprefix(f'{name}: ')}")
            continue
        for note in found.warnings:
            say(f"warning: {name}: {note}")
        renyi = [value for q, value in zip(orders, found.renyi, strict=True) if q]
        results.append({"file": name, **found.to_dict()})
        figures = found.dimension, found.low, found.high, *renyi
        rows.append([name, *figures, found.read_as, "; ".join(found.warnings)])
    if table:
        from memifs._files.table import write_table

        write_table(table, [*heading, "read_as", "warnings"], rows)
    shown = [[f"{x:.{_DECIMALS}f}" if isinstance(x, float) else x for x in r[:-1]] for r in rows]
    session.emit({"results": results}, [[*heading, "read as"], *shown])
    if failed := sum("error" in each for each in results):
        raise InputError(f"{failed} of {len(names)} inputs could not be measured")
