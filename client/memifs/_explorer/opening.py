"""Models from the gallery and from dropped files, in the form that the page keeps."""

from dataclasses import replace
from fractions import Fraction
from pathlib import Path, PurePosixPath
from typing import Any, NotRequired, TypedDict

from memifs._core.errors import InputError, NotFoundError, quoted
from memifs._core.model import Model
from memifs._files.collection import MODEL_ENDINGS, gallery, gallery_model, read_entries
from memifs._render_arguments import carried_options

_NUMBERS = ("matrix", "scale", "rotate", "offset", "weight")


class Opened(TypedDict):
    """One entry of a file: a model with any settings from its PNG, or else an error."""

    name: str
    model: NotRequired[dict[str, Any]]
    options: NotRequired[dict[str, Any]]
    warnings: NotRequired[list[str]]
    error: NotRequired[str]


def _as_text(value: object) -> object:
    """Halves, quarters and eighths are written as fractions, as thirds must be."""
    if isinstance(value, list):
        return [_as_text(each) for each in value]
    is_simple = isinstance(value, float) and abs(value) < 1 and Fraction(value).denominator <= 8
    return str(Fraction(str(value)) if is_simple else value)


def for_page(model: Model) -> dict[str, Any]:
    """The model's file, with its numbers as text, since JavaScript would round long ones."""
    data = model.to_dict()
    del data["version"]  # which an edit may outgrow
    for each in *data["maps"], *data.get("base", ()):
        each |= {key: _as_text(each[key]) for key in _NUMBERS if key in each}
    if "transitions" in data:
        data["transitions"] = _as_text(data["transitions"])
    return data


def opened(model: Model, source: object) -> Opened:
    """`source` is where the model came from. A PNG has settings too, from which the page picks."""
    options = {key: value for key, value in carried_options(source).items() if value}
    return {"name": model.name, "model": for_page(model), "options": options}


def from_gallery(name: str) -> Model:
    if name not in gallery():
        raise NotFoundError(f"the gallery has no model {quoted(name)}")
    return gallery_model(name)


def known_ending(name: str) -> str:
    """All that is taken from a dropped file's name. With no ending, its content decides."""
    ending = PurePosixPath(name).suffix.lower()
    return ending if ending in (*MODEL_ENDINGS, ".png") else ""


def entries_in(path: Path, name: str) -> list[Opened]:
    """Read the copy at `path` of a file that the user knows by `name`."""
    stem = PurePosixPath(name).stem
    try:
        entries = read_entries(path)
    except InputError as error:
        raise InputError(str(error).replace(str(path), name)) from None
    found: list[Opened] = []
    for each in entries:
        title = each.name.replace(path.stem, stem)
        if each.model is None:
            found.append({"name": title, "error": each.error or ""})
        else:
            found.append(opened(replace(each.model, name=title), path))
            found[-1]["warnings"] = list(each.warnings)
    return found
