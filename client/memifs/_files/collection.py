"""Finding a model: in a file of any kind, in a PNG that memifs made, or in the gallery."""

import json
import os
import warnings
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from memifs._core.errors import InputError, MemifsWarning, NotFoundError, quoted
from memifs._core.files import reading
from memifs._core.model import Model
from memifs._files.entry import Entry
from memifs._files.model_file import parse_model
from memifs._files.text import ending, is_legacy, read_text

_GALLERY = Path(__file__).parent.parent / "_gallery"
MODEL_ENDINGS = (".toml", ".json", ".ifs", ".flame", ".flam3", ".xml")


def gallery() -> list[str]:
    """The names of the models that ship with memifs."""
    return sorted(path.stem for path in _GALLERY.glob("*.toml"))


def read_entries(path: str | os.PathLike[str]) -> list[Entry]:
    """Every entry of a model file, a Fractint collection or a flam3 file."""
    file = Path(path)
    with reading(file):
        if ending(file) == ".png":
            return [Entry(file.stem, Model.from_dict(read_recipe(file)["model"]))]
        text = read_text(file)
        kind = _kind(file, text)
        if kind == ".ifs":
            from memifs._files.fractint import read_fractint

            entries = read_fractint(text, file.stem)
        elif kind in (".toml", ".json"):
            model = parse_model(text, is_json=kind == ".json")
            entries = [Entry(model.name or file.stem, model)]
        else:
            from memifs._files.flame import read_flames

            entries = read_flames(text, file.stem)
        if not entries:
            raise InputError("the file has no entries")
        if not all(each.name.isascii() for each in entries) and is_legacy(file):
            note = "the file is not UTF-8, so the name was read as Windows-1252"
            return [
                each if each.name.isascii() else replace(each, warnings=(*each.warnings, note))
                for each in entries
            ]
        return entries


def _kind(path: Path, text: str) -> str:
    if ending(path) in MODEL_ENDINGS:
        return ending(path)
    if "<flame" in text:
        return ".flame"
    if text.lstrip().startswith("{"):
        return ".json"
    return ".toml" if "maps" in text and "offset" in text else ".ifs"


def read_recipe(path: Path) -> dict[str, Any]:
    """The model and settings that a PNG from memifs carries."""
    from PIL import PngImagePlugin

    try:
        # The plugin is called directly, because Image.open refuses a poster.
        with PngImagePlugin.PngImageFile(path) as image:
            recipe = json.loads(image.info["memifs"])
        return {"model": dict(recipe["model"]), "options": dict(recipe["options"])}
    except (KeyError, ValueError, SyntaxError, TypeError):
        raise InputError("the picture carries no memifs model") from None


def load(source: str | os.PathLike[str], entry: str | None = None) -> Model:
    """Read a model from a file or the gallery. `entry` picks one from a collection."""
    name = os.fspath(source)
    if not os.path.isfile(name) and name in gallery():
        return replace(load(_GALLERY / f"{name}.toml"), name=name)
    if not os.path.exists(name):
        raise NotFoundError(
            f"{quoted(name, 200)} is not a file or a gallery model{_suggestion(name, gallery())}"
        )
    chosen = _choose(read_entries(name), entry, name)
    if chosen.model is None:
        raise InputError(f"{name}: entry {quoted(chosen.name)}: {chosen.error}")
    for note in chosen.warnings:
        warnings.warn(f"{name}: {note}", MemifsWarning, stacklevel=2)
    return chosen.model


def _choose(entries: list[Entry], wanted: str | None, file: str) -> Entry:
    names = [each.name for each in entries]
    if wanted is None:
        if len(entries) == 1:
            return entries[0]
        some = ", ".join(map(quoted, names[:8])) + (", …" if len(names) > 8 else "")
        raise InputError(f"{file} has {len(names)} entries; choose one with --entry: {some}")
    for each in entries:
        if each.name.lower() == wanted.strip().lower():
            return each
    raise NotFoundError(f"{file} has no entry {quoted(wanted)}{_suggestion(wanted, names)}")


def _suggestion(name: str, names: list[str]) -> str:
    near = get_close_matches(name[:100], names, 1)
    return f"; did you mean {quoted(near[0])}?" if near else ""
