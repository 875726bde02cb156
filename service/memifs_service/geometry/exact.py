"""Maps with nothing rounded: in fractions, or if some numbers are irrational, in a number field."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from memifs._core.algebra.number import Algebraic, common_field, in_field
from memifs._core.errors import LimitError
from memifs._core.maps import Map, numbers_of
from memifs_service.arrays import Array
from memifs_service.cancellation import checkpoint
from memifs_service.geometry.maps import Maps, fixed_point, matrix_rank, similarity_matrix

_DOUBLE_ERROR = Fraction(1, 10**15)  # of a sum of products of numbers that were typed as doubles
_LONG_DENOMINATOR = 10**13  # a decimal with more places than this was most likely cut short


def has_expression(each: Map) -> bool:
    return any(isinstance(x, Algebraic) for x in numbers_of(each))


def is_irrational(each: Map) -> bool:
    return bool(each.rotate % 90) or has_expression(each)


def has_long_decimal(each: Map) -> bool:
    """Whether some number looks as if an irrational one had been rounded."""
    plain = (x for x in numbers_of(each) if not isinstance(x, Algebraic))
    return any(x.denominator > _LONG_DENOMINATOR for x in plain)


def has_rounded_matrix(each: Map) -> bool:
    """Whether the matrix seems to turn by an angle whose sine was rounded."""
    if each.matrix is None or has_expression(each):
        return False
    entries = [x for row in each.matrix for x in row if x]
    mixes_axes = len(entries) > len(each.matrix)
    return mixes_axes and any(x.denominator > _LONG_DENOMINATOR for x in entries)


def are_meant_roughly(maps: Sequence[Map]) -> bool:
    """Whether the maps turn, and long decimals stand for the irrational numbers that this brings.

    An author who writes any expression is taken at their word throughout.
    """
    turns = any(each.rotate % 90 or has_rounded_matrix(each) for each in maps)
    return turns and any(map(has_long_decimal, maps)) and not any(map(has_expression, maps))


def exact_maps(maps: Sequence[Map]) -> Maps | None:
    """Their entries are all fractions, or all elements of one field.

    None if no field within the limits holds them.
    """
    if not any(map(is_irrational, maps)):
        return Maps.exactly(maps)
    from memifs._core.algebra.element import Element

    if any(isinstance(each.rotate, Algebraic) for each in maps):
        return None
    numbers = [x for each in maps for x in numbers_of(each)]
    try:
        field = common_field(numbers, [each.rotate for each in maps])

        def linear(each: Map) -> list[list[Any]]:
            checkpoint()
            if each.matrix is not None:
                return [[in_field(x, field) for x in row] for row in each.matrix]
            assert each.scale is not None
            cos, sin = (
                Element(field, field.cosine(x / 360)) for x in (each.rotate, 90 - each.rotate)
            )
            return similarity_matrix(in_field(each.scale, field), cos, sin, len(each.offset))

        offsets = [[in_field(x, field) for x in each.offset] for each in maps]
        return Maps(np.array(list(map(linear, maps)), object), np.array(offsets, object))
    except LimitError:
        return None


def share_a_fixed_point(maps: Sequence[Map]) -> bool:
    """Whether it can be shown that all the maps leave one point where it is."""
    if not any(x for each in maps for x in each.offset):
        return True
    if (exact := exact_maps(maps[:2])) is None or not _fix_one_point(exact):  # which is quick
        return False
    return (exact := exact_maps(maps)) is not None and _fix_one_point(exact)


def _fix_one_point(maps: Maps) -> bool:
    point = fixed_point(maps.linear[0], maps.offset[0])
    return point is not None and not (maps.linear @ point + maps.offset - point).any()


def as_number(entry: Any) -> Fraction:
    """An entry of exact maps as a number of a model."""
    return entry if isinstance(entry, Fraction) else Algebraic.of(entry)


def _linear_part(each: Map) -> Array | None:
    """Of a map that is stated by its matrix. None if that cannot be had exactly."""
    zeros = (Fraction(0),) * len(each.offset)
    exact = exact_maps([Map("", zeros, each.matrix)])
    return None if exact is None else exact.linear[0]


def squared_ratio(each: Map) -> Fraction | None:
    """The square of a similarity's ratio, or None if the map is not known to be a similarity.

    A is a similarity of ratio r just where AᵀA = r²I. A matrix typed as doubles counts if that
    holds to within their rounding.
    """
    if isinstance(each.scale, Algebraic):
        return as_number(each.scale.element * each.scale.element)
    if each.scale is not None:
        return each.scale**2
    if (matrix := _linear_part(each)) is None:
        return None
    gram = matrix.T @ matrix
    errors = gram - np.eye(len(matrix), dtype=int) * gram[:1, :1]
    is_near = has_rounded_matrix(each) and abs(errors).max() <= _DOUBLE_ERROR * gram[0, 0]
    return as_number(gram[0, 0]) if is_near or not errors.any() else None


def rank(each: Map) -> int:
    """The dimension of the map's image: exactly, or in too large a field, perhaps too high."""
    if each.scale is not None:
        return len(each.offset) if each.scale else 0
    matrix = _linear_part(each)
    return len(each.offset) if matrix is None else matrix_rank(matrix)
