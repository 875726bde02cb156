"""Commands about collections: a file's entries, the gallery, and a server's stored models."""

import io
import math
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import memifs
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

ModelId = Annotated[str, Argument(metavar="ID")]
models = subcommands("models", "Keep models on a server.")
_CELL, _CAPTION, _MOST_CELLS = 192, 16, 2500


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
    checked, pictures = [], []
    with progress_bar("checking") as progress:
        for entry in entries:
            entry, picture = _tried(session.client, entry, _CELL if sheet else 0)
            checked.append(entry)
            pictures.append(picture)
            progress(len(checked) / len(entries))
    if sheet:
        _write_sheet(checked, pictures, sheet)
    described = list(map(_described, checked))
    rows = [
        (e.name, e.error or "; ".join([f"{d['maps']} maps in {d['d']}D", *e.warnings]))
        for e, d in zip(checked, described, strict=True)
    ]
    session.emit({"entries": described}, rows)


def _tried(client: memifs.Client, entry: Entry, size: int) -> tuple[Entry, Any]:
    """An entry can be used if it renders, so even a plain list draws a few points of each."""
    if entry.model is None:
        return entry, None
    try:
        with warnings.catch_warnings(action="ignore", category=MemifsWarning):
            picture = client.render(entry.model, size=size or 8, samples=size * 5000 or 64)
    except InputError as error:
        return Entry(entry.name, error=str(error)), None
    return replace(entry, warnings=entry.warnings + picture.info["report"].warnings), picture


def _described(entry: Entry) -> dict[str, Any]:
    if entry.model is None:
        return {"name": entry.name, "error": entry.error}
    maps = entry.model.maps
    return {
        "name": entry.name,
        "maps": len(maps),
        "d": len(maps[0].offset),
        "warnings": entry.warnings,
    }


def _write_sheet(entries: list[Entry], pictures: list[Any], path: Path) -> None:
    from PIL import Image, ImageDraw

    across, height = math.ceil(math.sqrt(1.4 * len(entries))), _CELL + _CAPTION
    sheet = Image.new(
        "RGB", (min(across, len(entries)) * _CELL, -(-len(entries) // across) * height), "#0b0b12"
    )
    pen = ImageDraw.Draw(sheet)
    for i, (entry, picture) in enumerate(zip(entries, pictures, strict=True)):
        x, y = i % across * _CELL, i // across * height
        if picture:
            sheet.paste(picture, (x, y))
        else:
            pen.text((x + _CELL / 2, y + _CELL / 2), "cannot be used", "#e06060", anchor="mm")
        pen.text((x + _CELL / 2, y + _CELL), printable(entry.name)[:32], "#d0d0d8", anchor="ma")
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
