"""Records of arguments, and how they are laid out for a kernel."""

from __future__ import annotations

import re
import struct
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import fields
from functools import cache
from typing import ClassVar, cast

import numpy as np

from memifs_service.arrays import Array

# An array in a backend's own memory. It is typed as NumPy's, whose interface CuPy's shares. Code
# outside a backend may only slice off rows, and read its shape and type.
Buffer = Array
_DOUBLE, _WORD = struct.Struct("d"), struct.Struct("Q")


class Record:
    """A dataclass with the fields of the C++ struct of the same name, in the same order.

    Each field takes 8 bytes, so there is no padding. None is a null pointer. Records are made with
    no `==` and no `repr`, which arrays have no use for, and which would slow every start-up.
    """

    def packed(self, address_of: Callable[[Buffer], int]) -> bytes:
        words = []
        for kind, value in zip(
            _kinds(cast(Hashable, type(self))), vars(self).values(), strict=True
        ):
            if kind == "int":
                words.append(_WORD.pack(int(value) % 2**64))
            elif kind == "float":
                words.append(_DOUBLE.pack(value))
            elif isinstance(value, Record):
                words.append(value.packed(address_of))
            else:
                words.append(_WORD.pack(0 if value is None else address_of(value)))
        return b"".join(words)


@cache
def _kinds(record: type) -> list[str]:
    """The fields' annotations, which are text. A truth value is an integer."""
    return [str(each.type).replace("bool", "int") for each in fields(record)]


@cache
def snake_case(kind: type) -> str:
    return re.sub(r"(?<=.)(?=[A-Z])", "_", kind.__name__).lower()


class Call(Record, ABC):
    """The arguments of a kernel other than the descent."""

    has_teams: ClassVar[bool] = False  # whether a GPU gives each item a block of threads

    @property
    def kernel(self) -> str:
        return "run_" + snake_case(type(self))

    @abstractmethod
    def in_numpy(self, items: int) -> None:
        """Do to host arrays what the kernel does."""


def as_rows(records: Array) -> Array:
    """A structured array as rows of 64-bit words, since CuPy has only numeric arrays."""
    return records.view(np.uint64).reshape(len(records), records.itemsize // 8)


def from_rows(rows: Array, dtype: np.dtype[np.void]) -> Array:
    """The inverse of `as_rows`."""
    return rows.view(dtype)[:, 0]


def bit_length(values: Array) -> Array:
    return (np.uint64(1) << np.arange(64, dtype=np.uint64)).searchsorted(values, side="right")


def log_bin(values: Array, bits: int) -> Array:
    """The bins of a histogram that has 2^bits bins to an octave. Small values have a bin each."""
    shift = np.maximum(bit_length(values) - bits - 1, 0)
    return (shift << bits) + (values >> shift.astype(np.uint64)).astype(np.int64)


def log_bins(bits: int) -> int:
    """How many such bins there are, for values of 64 bits."""
    return (65 - bits) << bits
