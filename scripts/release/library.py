"""The surface of the Python library: names, bases, fields, methods and their arguments."""

import dataclasses
import inspect
from collections.abc import Callable, Iterator
from inspect import Parameter
from types import SimpleNamespace
from typing import Any, get_args, get_type_hints

import memifs
from scripts.release.surface import NEEDS, Surface

# Underscored, but called by `with`, `async with` and notebooks.
_PROTOCOLS = ("__enter__", "__exit__", "__aenter__", "__aexit__", "_repr_html_")


def public_items() -> Iterator[tuple[str, Any]]:
    """Each public function and class, and each public member that memifs gives a class."""
    for name in memifs.__all__:
        if (item := getattr(memifs, name, None)) is None:
            continue
        yield name, item
        if inspect.isclass(item):
            ours = [vars(kind) for kind in item.__mro__ if kind.__module__ != "builtins"]
            for member in sorted({key for keys in ours for key in keys} - set(_fields(item))):
                if member in _PROTOCOLS or not member.startswith("_"):
                    yield f"{name}.{member}", getattr(item, member)


def parameters(function: Callable[..., object]) -> list[Parameter]:
    """Without `self`, and with `**options: Unpack[…]` spelt out as optional keywords."""
    found = []
    for each in inspect.signature(function).parameters.values():
        if each.kind is Parameter.VAR_KEYWORD:
            # Only this annotation is resolved: others may name types that are not imported.
            alone = SimpleNamespace(__annotations__={each.name: each.annotation})
            hints = get_type_hints(alone, inspect.unwrap(function).__globals__)
            keys = get_args(hints[each.name])[0].__annotations__
            found += [Parameter(key, Parameter.KEYWORD_ONLY, default=None) for key in keys]
        elif each.name != "self":
            found.append(each)
    return found


def _fields(kind: type) -> list[str]:
    return [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []


def _argument_facts(function: Callable[..., object]) -> Iterator[str]:
    for place, each in enumerate(parameters(function), 1):
        if each.kind in (Parameter.POSITIONAL_OR_KEYWORD, Parameter.KEYWORD_ONLY):
            yield f"keyword {each.name}"
        if each.kind in (Parameter.POSITIONAL_OR_KEYWORD, Parameter.POSITIONAL_ONLY):
            yield f"{each.name} at {place}"
        if each.default is not Parameter.empty:
            yield f"{each.name} = {each.default!r}"
        elif each.kind is not Parameter.VAR_POSITIONAL:
            yield NEEDS + each.name


def _facts(name: str, item: Any) -> Iterator[str]:
    if inspect.isclass(item):
        bases = [base.__name__ for base in item.__mro__[1:-1]]
        yield from (f"is a {base}" for base in bases if not base.startswith("_"))
        yield from (f"field {field}" for field in _fields(item))
        if not issubclass(item, BaseException):
            yield from _argument_facts(item)
    elif callable(item):
        yield "coroutine" if inspect.iscoroutinefunction(item) else "function"
        if not name.endswith(_PROTOCOLS):
            yield from _argument_facts(item)


def library_surface() -> Surface:
    surface = {name: list(_facts(name, item)) for name, item in public_items()}
    if hasattr(memifs, "__version__"):
        surface["__version__"] = [type(memifs.__version__).__name__]
    return surface
