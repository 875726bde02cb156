"""Commands about collections: a file's entries, the gallery, and a server's stored models."""

import io
import math
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import memifs
from memifs._cli.parameters import Argument, Option
from memifs._cli.session import (
    EntryName,
    ModelName,
    Session,
    command,
    model_of,
    printable,
    progress_bar,
    subcommands,
)
from memifs._core.errors import InputError, MemifsWarning
from memifs._core.files import check_writable, write_file
from memifs._files.entry import Entry

if TYPE_CHECKING:  # Pillow is imported only when it is needed, to keep start-up quick
    from PIL.Image import Image

ModelId = Annotated[str, Argument(metavar="ID")]
models = subcommands("models", "Keep models on a server.")

# The contact sheet. Lengths are in pixels.
_CELL, _CAPTION_HEIGHT = 192, 16
_CAPTION_LETTERS = 32  # about as many as fit under a cell
_MOST_CELLS = 2500  # the sheet is held in memory, and then has 100 million pixels
_COLUMNS_PER_ROW = 1.4  # wider than tall, like a screen
_BACKGROUND, _CAPTION_COLOUR, _ERROR_COLOUR = "#0b0b12", "#d0d0d8", "#e06060"
_CELL_SAMPLES = 5000 * _CELL  # about 26 to a pixel, which trades time against grain
_TRIAL_SIZE, _TRIAL_SAMPLES = 8, 64  # a render that only has to succeed


@dataclass(frozen=True)
class _Trial:
    """An entry with the error or warnings that rendering it gave, and its picture if it has one."""

    entry: Entry
    picture: "Image | None" = None


@command("list")
def list_entries(
    session: Session,
    file: Annotated[Path | None, Argument(metavar="FILE", help="By default, the gallery.")] = None,
    sheet: Annotated[
        Path | None, Option(metavar="FILE", help="Draw every entry on one PNG.")
    ] = None,
) -> None:
    """The entries of a collection, with the reason beside any that cannot be used."""
    entries = (
        memifs.read_entries(file)
        if file
        else [Entry(name, memifs.load(name)) for name in memifs.gallery()]
    )
    if sheet and (check_writable(sheet).suffix.lower() != ".png" or len(entries) > _MOST_CELLS):
        raise InputError(f"a contact sheet is a .png of at most {_MOST_CELLS:,} entries")
    trials = []
    with progress_bar("checking") as progress:
        for entry in entries:
            trials.append(_try_render(session.client, entry, for_sheet=bool(sheet)))
            progress(len(trials) / len(entries))
    if sheet:
        _write_sheet(trials, sheet)
    checked = [trial.entry for trial in trials]
    described = list(map(_described, checked))
    rows = [
        (e.name, e.error or "; ".join([f"{d['maps']} maps in {d['d']}D", *e.warnings]))
        for e, d in zip(checked, described, strict=True)
    ]
    session.emit({"entries": described}, rows)


def _try_render(client: "memifs.Client", entry: Entry, *, for_sheet: bool) -> _Trial:
    """An entry can be used if it renders, so even a plain list draws a few points of each."""
    if entry.model is None:
        return _Trial(entry)
    size, samples = (_CELL, _CELL_SAMPLES) if for_sheet else (_TRIAL_SIZE, _TRIAL_SAMPLES)
    try:
        with warnings.catch_warnings(action="ignore", category=MemifsWarning):
            picture = client.render(entry.model, size=size, samples=samples)
    except InputError as error:
        return _Trial(Entry(entry.name, error=str(error)))
    notes = entry.warnings + picture.info["report"].warnings
    return _Trial(replace(entry, warnings=notes), picture)


def _described(entry: Entry) -> dict[str, object]:
    if entry.model is None:
        return {"name": entry.name, "error": entry.error}
    maps = entry.model.maps
    return {
        "name": entry.name,
        "maps": len(maps),
        "d": len(maps[0].offset),
        "warnings": entry.warnings,
    }


def _write_sheet(trials: list[_Trial], path: Path) -> None:
    from PIL import Image, ImageDraw

    columns = math.ceil(math.sqrt(_COLUMNS_PER_ROW * len(trials)))
    rows, row_height = math.ceil(len(trials) / columns), _CELL + _CAPTION_HEIGHT
    sheet = Image.new("RGB", (min(columns, len(trials)) * _CELL, rows * row_height), _BACKGROUND)
    pen = ImageDraw.Draw(sheet)
    for i, trial in enumerate(trials):
        x, y = i % columns * _CELL, i // columns * row_height
        if trial.picture:
            sheet.paste(trial.picture, (x, y))
        else:
            pen.text((x + _CELL / 2, y + _CELL / 2), "cannot be used", _ERROR_COLOUR, anchor="mm")
        caption = printable(trial.entry.name)[:_CAPTION_LETTERS]
        pen.text((x + _CELL / 2, y + _CELL), caption, _CAPTION_COLOUR, anchor="ma")
    buffer = io.BytesIO()
    sheet.save(buffer, "PNG")
    write_file(path, buffer.getvalue())


@command("create", models)
def create(session: Session, model: ModelName, entry: EntryName = None) -> None:
    """Store a model, and print its id."""
    session.show(session.remote.create_model(model_of(model, entry)))


@command("get", models)
def get(
    session: Session,
    model: ModelId,
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help=".toml or .json.")],
) -> None:
    """Write a stored model to a file."""
    session.remote.get_model(model).save(output)
    session.emit({"file": str(output)}, [("wrote", output)])


@command("list", models)
def list_models(session: Session) -> None:
    """List the stored models."""
    found = session.remote.list_models()
    session.emit(
        {"models": [each.to_dict() for each in found]},
        [(m.id, f"{m.maps} maps", m.name) for m in found],
    )


@command("delete", models)
def delete(session: Session, model: ModelId) -> None:
    """Forget a stored model."""
    session.remote.delete_model(model)
    session.emit({"deleted": model}, [("deleted", model)])
