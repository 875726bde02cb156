"""From a function's annotated parameters to Click's options and arguments.

Typer does this job, but it and the Pydantic that it loads take nearly as long to import
as NumPy and gRPC together.
"""

import inspect
import math
from dataclasses import dataclass
from pathlib import Path
from types import NoneType
from typing import Any, get_args, get_origin

import click


@dataclass
class Argument:
    """Marks a parameter as positional, in `Annotated[kind, Argument(...)]`."""

    metavar: str
    help: str = ""


class Option:
    """Marks a parameter as an option. With no `flags`, `some_name` becomes --some-name.

    A number must lie from `least` to `most`. Other `settings` are those of `click.Option`.
    """

    def __init__(
        self, *flags: str, least: float | None = None, most: float | None = None, **settings: Any
    ) -> None:
        self.flags, self.least, self.most, self.settings = flags, least, most, settings


class _WholeNumber(click.types.IntParamType):
    """Takes 3.0 for 3, as a script may print it."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        whole, _, decimals = str(value).partition(".")
        if not decimals.strip("0"):
            value = whole
        return super().convert(value, param, ctx)


class _BoundedWholeNumber(_WholeNumber, click.IntRange):
    name = "integer"


class _BoundedNumber(click.FloatRange):
    """Refuses NaN, which would pass any comparison with the bounds."""

    name = "float"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if math.isnan(number := super().convert(value, param, ctx)):
            self.fail(f"{value!r} is not a number.", param, ctx)
        return number


def _click_type(kind: type, least: Any = None, most: Any = None) -> Any:
    if kind is Path:
        return click.Path(path_type=Path)
    if least is None and most is None:
        return _WholeNumber() if kind is int else kind
    return (_BoundedWholeNumber if kind is int else _BoundedNumber)(least, most)


def click_parameter(parameter: inspect.Parameter) -> click.Parameter:
    """A parameter with no default is required, a `bool` is a flag, and a tuple takes many."""
    annotation, mark = get_args(parameter.annotation)
    kind = next(each for each in get_args(annotation) or [annotation] if each is not NoneType)
    required = parameter.default is parameter.empty
    given: dict[str, Any] = {} if required else {"default": parameter.default}
    if isinstance(mark, Argument):
        return click.Argument(
            [parameter.name],
            required=required,
            nargs=-1 if get_origin(annotation) is tuple else 1,
            type=_click_type(kind),
            metavar=mark.metavar if required else f"[{mark.metavar}]",
            help=mark.help or None,
            **given,
        )
    flags = mark.flags or ["--" + parameter.name.replace("_", "-")]
    if kind is bool:
        given["is_flag"] = True
    else:
        given |= {"type": _click_type(kind, mark.least, mark.most), "show_default": True}
    return click.Option(
        [parameter.name, *flags], required=required, show_envvar=True, **given | mark.settings
    )
