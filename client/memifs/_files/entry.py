"""One named system in a file that may hold many."""

from collections.abc import Callable
from dataclasses import dataclass

from memifs._core.errors import InputError
from memifs._core.model import Model


@dataclass(frozen=True)
class Entry:
    """Holds either a `model`, or the `error` that says why there is none."""

    name: str
    model: Model | None = None
    error: str | None = None
    warnings: tuple[str, ...] = ()


def attempt(name: str, read: Callable[[list[str]], Model]) -> Entry:
    """Run a reader, which appends its warnings to a list. A bad entry costs only itself."""
    notes: list[str] = []
    try:
        return Entry(name, read(notes), warnings=tuple(dict.fromkeys(notes)))
    except InputError as error:
        return Entry(name, error=str(error))
