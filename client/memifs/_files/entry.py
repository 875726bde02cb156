"""One named system in a file that may hold many."""

from collections.abc import Callable
from dataclasses import dataclass

from memifs._core.errors import InputError
from memifs._core.model import Model


@dataclass(frozen=True)
class Entry:
    """One named model of a file, as `read_entries` returns it, or the reason why there is none.

    Attributes:
        name: What `load` takes as its `entry`. A model with no name is named after its file.
        model: The model, or None if the entry cannot be used.
        error: Why the entry cannot be used, or None if it has a model.
        warnings: What had to be guessed, changed or skipped in reading it.
    """

    name: str
    model: Model | None = None
    error: str | None = None
    warnings: tuple[str, ...] = ()


def entry_or_error(name: str, read: Callable[[list[str]], Model]) -> Entry:
    """Run a reader, which appends its warnings to a list. A bad entry costs only itself."""
    notes: list[str] = []
    try:
        return Entry(name, read(notes), warnings=tuple(dict.fromkeys(notes)))
    except InputError as error:
        return Entry(name, error=str(error))
