"""A model as its author stated it: maps and rules, checked but not yet compiled."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

from memifs._errors import InputError, quoted
from memifs._stopping import checkpoint

Matrix = tuple[tuple[Fraction, ...], ...]


@dataclass(frozen=True)
class Map:
    """x → matrix · x + offset. With `scale`, the matrix is that times a turn of `rotate` degrees.

    In a reduced model, `word` spells the map as a composition of the model's `base` maps.
    """

    label: str
    offset: tuple[Fraction, ...]
    matrix: Matrix | None = None
    scale: Fraction | None = None
    rotate: Fraction = Fraction(0)
    weight: Fraction | None = None
    word: str | None = None


@dataclass(frozen=True)
class Edge:
    """The set of state `source` contains the image under `map` of the set of state `target`."""

    source: str
    map: str
    target: str


@dataclass(frozen=True, repr=False)
class Model:
    """An iterated function system with memory. Make one with `memifs.load` or `Model.from_dict`.

    The fields are the keys of the model file. A word is a string: its labels run together if
    every label is one character, and have spaces between them otherwise.
    """

    maps: tuple[Map, ...]
    name: str = ""
    forbidden: tuple[str, ...] = ()
    allowed: tuple[str, ...] | None = None
    transitions: Matrix | None = None
    order: str = "address"
    edges: tuple[Edge, ...] = ()
    start: tuple[str, ...] = ()
    base: tuple[Map, ...] = ()

    @staticmethod
    def from_dict(data: Mapping[str, Any]) -> Model:
        """Check and read a dictionary shaped like the model file."""
        from memifs._files.schema import read_model

        return read_model(data)

    def to_dict(self) -> dict[str, Any]:
        """The content of the model's file."""
        from memifs._files.model_file import model_data

        return model_data(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a .toml or .json model file."""
        from memifs._files.model_file import save_model

        save_model(self, Path(path))

    def __repr__(self) -> str:
        return f"<Model {self.name!r}: {len(self.maps)} maps in {len(self.maps[0].offset)}D>"


class Alphabet:
    """The labels of a list of maps, and the spelling of words in them."""

    def __init__(self, labels: Sequence[str]) -> None:
        self.labels = tuple(labels)
        self.index = {label: letter for letter, label in enumerate(labels)}
        self.separator = "" if all(len(label) == 1 for label in labels) else " "
        if len(self.index) < len(labels):
            raise InputError(
                f"two maps have the label {quoted(Counter(labels).most_common()[0][0])}"
            )

    @staticmethod
    def of(maps: Sequence[Map]) -> Alphabet:
        return Alphabet([each.label for each in maps])

    def split(self, word: str) -> Sequence[str]:
        return word.split() if self.separator else "".join(word.split())

    def letters(self, word: str, place: str = "the word") -> list[int]:
        try:
            return [self.index[label] for label in self.split(word)]
        except KeyError as error:
            known = ", ".join(self.labels[:12]) + (", …" if len(self.labels) > 12 else "")
            hint = " (put spaces between labels)" if self.separator else ""
            raise InputError(
                f"{place} {quoted(word)} has the unknown label {quoted(error.args[0])}; "
                f"the labels are {known}{hint}"
            ) from None

    def spell(self, letters: Sequence[int]) -> str:
        checkpoint()
        return self.separator.join([self.labels[letter] for letter in letters])
