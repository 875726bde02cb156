"""The parts of a model: its maps, their labels, and the edges of its graph."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Self

from memifs._core.errors import InputError, quoted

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


class Labels:
    """The labels of a list of maps, and how to read words in them."""

    def __init__(self, labels: Sequence[str]) -> None:
        self.labels = tuple(labels)
        self.index = {label: letter for letter, label in enumerate(labels)}
        self.separator = "" if all(len(label) == 1 for label in labels) else " "
        if len(self.index) < len(labels):
            raise InputError(
                f"two maps have the label {quoted(Counter(labels).most_common()[0][0])}"
            )

    @classmethod
    def of(cls, maps: Sequence[Map]) -> Self:
        return cls([each.label for each in maps])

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
