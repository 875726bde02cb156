"""Affine maps: exactly, and as arrays of doubles."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from itertools import combinations, product
from threading import Lock

import numpy as np

from memifs._core.maps import Map
from memifs_service.arrays import Array, Columns, Floats
from memifs_service.cancellation import checkpoint, taking_turns
from memifs_service.geometry.tolerances import TINY

_FLINT_PRECISION = Lock()  # python-flint's working precision is shared by all threads

TURN_BITS = 128  # over twice a double's 53, so that rounding once more to a double does no harm
_DOUBLE_ERROR = Fraction(1, 10**15)  # of a sum of products of numbers that were typed as doubles
_LONG_DENOMINATOR = 10**13  # a decimal with more places than this was most likely cut short


@dataclass(frozen=True)
class Maps(Columns):
    """x → linear · x + offset, a map to a row."""

    linear: Array
    offset: Array

    @staticmethod
    def exactly(maps: Sequence[Map], bits: int = TURN_BITS) -> Maps:
        """As arrays of fractions. Only a turn is rounded, to `bits` bits."""
        linear = np.array([exact_matrix(each, bits) for each in maps], object)
        return Maps(linear, np.array([each.offset for each in maps], object))

    @staticmethod
    def identity(count: int, d: int) -> Maps:
        return Maps(np.tile(np.eye(d), (count, 1, 1)), np.zeros((count, d)))

    @property
    def d(self) -> int:
        return int(self.offset.shape[1])

    def rounded(self) -> Maps:
        return Maps(self.linear.astype(float), self.offset.astype(float))

    def padded(self) -> Maps:
        """Maps of the line as maps of the plane's x axis, so that kernels meet only d = 2 and 3."""
        if self.d > 1:
            return self
        linear = np.zeros((len(self), 2, 2), self.linear.dtype)
        offset = np.zeros((len(self), 2), self.offset.dtype)
        linear[:, :1, :1], offset[:, :1] = self.linear, self.offset
        return Maps(linear, offset)

    def in_frame(self, origin: Array, radius: Array) -> Maps:
        """The same maps, acting on z where x = origin + radius · z."""
        return Maps(self.linear * radius / radius[:, None], (self(origin[None]) - origin) / radius)

    def augmented(self) -> Array:
        """Each row's coefficients and then its offset, as the kernels read them."""
        return np.concatenate([self.linear, self.offset[:, :, None]], axis=2)

    def __call__(self, points: Array) -> Array:
        """Each map applied to its own point."""
        return np.asarray(times(self.linear, points) + self.offset)

    def after(self, inner: Maps) -> Maps:
        """Row by row, the composition self ∘ inner."""
        columns = [times(self.linear, inner.linear[:, :, j]) for j in range(inner.d)]
        return Maps(np.stack(columns, axis=2), self(inner.offset))

    def composed(self, word: Sequence[int]) -> Maps:
        """The one map that a non-empty word spells, outermost letter first."""
        result = self[word[0] : word[0] + 1]
        for letter in word[1:]:
            checkpoint()
            result = result.after(self[letter : letter + 1])
        return result

    def singular_values(self) -> Floats:
        """Largest first."""
        return np.asarray(np.linalg.svd(self.linear, compute_uv=False), float)

    def norms(self) -> Floats:
        """The Euclidean operator norms. For a similarity, that is its ratio."""
        return self.singular_values()[:, 0]


def times(matrices: Array, vectors: Array) -> Array:
    """Row-wise products, summed left to right as the kernels do, so that all round alike."""
    if matrices.dtype == object:  # nothing is rounded, and one call is quicker on a few rows
        return (matrices @ vectors[:, :, None])[:, :, 0]
    count = len(vectors) if len(matrices) == 1 else len(matrices)
    result = np.empty((count, matrices.shape[1]), np.result_type(matrices, vectors))
    for i in range(matrices.shape[1]):
        total = matrices[:, i, 0] * vectors[:, 0]
        for j in range(1, matrices.shape[2]):
            total += matrices[:, i, j] * vectors[:, j]
        result[:, i] = total
    return result


@contextmanager
def precision(bits: int) -> Iterator[None]:
    """Set FLINT's precision. Others wait for it meanwhile, so this work is not paused."""
    from flint import ctx

    with _FLINT_PRECISION, taking_turns(lambda: True), ctx.workprec(bits):
        yield


@lru_cache(maxsize=256)
def turn(degrees: Fraction, bits: int = TURN_BITS) -> tuple[Fraction, Fraction]:
    """The cosine and sine, exact at right angles and otherwise to `bits` bits."""
    if degrees % 90 == 0:
        cos, sin = [(1, 0), (0, 1), (-1, 0), (0, -1)][degrees // 90 % 4]
        return Fraction(cos), Fraction(sin)
    from flint import arb, fmpq

    half_turns = fmpq(degrees.numerator, degrees.denominator * 180)
    with precision(bits):
        parts = [x.mid().man_exp() for x in arb.sin_cos_pi_fmpq(half_turns)]
    sine, cosine = (int(mantissa) * Fraction(2) ** int(power) for mantissa, power in parts)
    return cosine, sine


def exact_matrix(each: Map, bits: int = TURN_BITS) -> Sequence[Sequence[Fraction]]:
    """The linear part, whether it was stated as a matrix, or as a scale and a turn about z."""
    checkpoint()
    if each.matrix is not None:
        return each.matrix
    assert each.scale is not None
    cos, sin = (each.scale * x for x in turn(each.rotate, bits))
    zero, d = Fraction(0), len(each.offset)
    in_space = [(cos, -sin, zero), (sin, cos, zero), (zero, zero, each.scale)]
    return [row[:d] for row in in_space[:d]]


def squared_ratio(each: Map) -> Fraction | None:
    """The square of a similarity's ratio, or None if the map is no similarity.

    A is a similarity of ratio r just where AᵀA = r²I. A matrix typed as doubles counts if that
    holds to within their rounding.
    """
    if each.scale is not None:
        return each.scale**2
    matrix = np.array(exact_matrix(each), object)
    gram = matrix.T @ matrix
    error = abs(gram - np.eye(len(matrix), dtype=int) * gram[0, 0]).max()
    slack = _DOUBLE_ERROR if is_rounded(each) else 0
    return Fraction(gram[0, 0]) if error <= slack * gram[0, 0] else None


def is_rounded(each: Map) -> bool:
    """Whether the map turns by an angle whose sine no fraction states, as far as one can tell."""
    if each.matrix is None:
        return each.rotate % 90 != 0
    entries = [x for row in each.matrix for x in row if x]
    mixes_axes = len(entries) > len(each.matrix)
    return mixes_axes and any(x.denominator > _LONG_DENOMINATOR for x in entries)


def determinant(matrix: Array) -> Fraction:
    """Of a small matrix of fractions, by Laplace's expansion."""
    if len(matrix) == 1:
        return Fraction(matrix[0, 0])
    minors = (determinant(np.delete(matrix[1:], k, axis=1)) for k in range(len(matrix)))
    return sum(((-1) ** k * matrix[0, k] * minor for k, minor in enumerate(minors)), Fraction(0))


def rank(each: Map) -> int:
    """The dimension of the map's image, exactly."""
    d = len(each.offset)
    if each.scale is not None:
        return d if each.scale else 0
    matrix = np.array(exact_matrix(each), object)
    for size in range(d, 0, -1):
        for rows, columns in product(combinations(range(d), size), repeat=2):
            if determinant(matrix[np.ix_(rows, columns)]):
                return size
    return 0


def log_of(number: Fraction) -> float:
    """The logarithm, accurate near 1 and beyond the range of doubles."""
    if number > 0.5:
        return math.log1p(number - 1)
    if number > TINY:
        return math.log(number)
    return math.log(number.numerator) - math.log(number.denominator)
