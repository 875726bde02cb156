"""The keyword arguments of the render calls, and the options that they make."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import fields
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypedDict

from memifs._core.errors import InputError, quoted
from memifs._core.limits import check_limit
from memifs._core.numbers import Number, exact, numbers, whole_number
from memifs._core.options import RenderOptions
from memifs._files.collection import read_recipe
from memifs._files.text import ending

_FORMATS = {".png": "png", ".npy": "npy", ".tif": "tiff", ".tiff": "tiff", ".dzi": "dzi"}


class RenderArguments(TypedDict, total=False):
    """docs/rendering.md explains each. None means the default."""

    size: int | tuple[int, int] | str | None
    view: str | Sequence[Number] | None
    address: str | None
    samples: Number | None
    seed: int | None
    algorithm: str | None
    backend: str | None
    angle: str | Sequence[float] | None
    color: str | None
    palette: str | None
    background: str | None
    depth: int | None
    transparent: bool | None
    antialias: int | None


def format_of(path: Path) -> str:
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: the output must end in one of {', '.join(_FORMATS)}")
    return _FORMATS[path.suffix.lower()]


def render_options(source: object, form: str, arguments: RenderArguments) -> RenderOptions:
    """If the source is a PNG from memifs, its settings are the defaults."""
    for key in arguments.keys() - RenderArguments.__annotations__.keys():
        near = get_close_matches(key, RenderArguments.__annotations__, 1)
        raise TypeError(
            f"unknown render argument {key!r}" + (f"; did you mean {near[0]!r}?" if near else "")
        )
    given: dict[str, Any] = {key: value for key, value in arguments.items() if value is not None}
    if "size" in given:
        given["width"], given["height"] = _size(given.pop("size"))
    if "view" in given:
        given["view"] = numbers(given["view"], "the view")
    if "angle" in given:
        given["angle"] = tuple(
            float(exact(x, "the angle") % 360) for x in numbers(given["angle"], "the angle")
        )
    if "samples" in given:
        given["samples"] = whole_number(given["samples"], "samples")
        check_limit("samples", given["samples"], "{} samples were asked for")
        if given["samples"] < 1:
            raise InputError("the number of samples must be positive")
    if not 0 <= whole_number(given.get("seed", 0), "the seed") < 2**64:
        raise InputError("the seed must be from 0 to 2^64 - 1")
    carried = _carried(source)
    if given.keys() & {"address", "angle"}:
        carried.pop("view", None)
    given["format"] = form
    return RenderOptions(**carried | given)


def _carried(source: object) -> dict[str, Any]:
    if isinstance(source, str | os.PathLike) and ending(Path(source)) == ".png":
        with suppress(InputError, OSError):  # reading its model reports what is wrong
            options = read_recipe(Path(source))["options"]
            return {f.name: options[f.name] for f in fields(RenderOptions) if f.name in options}
    return {}


def _size(size: Any) -> tuple[int, int]:
    """A single number makes a square."""
    parts = (
        re.split(r"[xX×,]", size)
        if isinstance(size, str)
        else size
        if isinstance(size, tuple | list)
        else [size]
    )
    sides = [whole_number(part, "the size") for part in parts]
    if len(sides) not in (1, 2) or min(sides) < 1:
        raise InputError(f"the size is WIDTHxHEIGHT in pixels, both positive, not {quoted(size)}")
    check_limit("image_side", max(sides), "the render would be {} pixels across")
    return sides[0], sides[-1]
