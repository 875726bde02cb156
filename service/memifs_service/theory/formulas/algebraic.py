"""The Perron root as an algebraic number, and the dimension to any number of digits."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from flint import arb, arb_mat, arb_poly, ctx, fmpz_mat, fmpz_poly

from memifs._core.algebra.number import to_bits
from memifs._core.algebra.polynomials import precision, rational
from memifs_service.cancellation import checkpoint, taking_turns
from memifs_service.words.graph import Graph
from memifs_service.words.perron import Root, log_perron_root

MOST_STATES = 300  # factoring a larger characteristic polynomial can take too long
_MOST_WORK, _EXP_PRODUCTS = 3 * 10**7, 100  # digits times products, which takes some seconds
_BITS_PER_DIGIT = 3.33  # log2(10), rounded up
# Evaluating a polynomial of high degree cancels many bits. So the work has this many spare bits,
# and the root's enclosure gives up most of them, which leaves the rest for the logarithms.
_GUARD_BITS = 1024
_CANCELLED_BITS = 900


@dataclass(frozen=True)
class AlgebraicForm:
    """As text. The Perron root and the dimension's `digits` are empty if none were asked for."""

    minimal_polynomial: str
    perron_root: str = ""
    digits: str = ""


@contextmanager
def _working_to(digits: int) -> Iterator[None]:
    """Others wait for FLINT's precision meanwhile, so this work is not paused."""
    with precision(int(digits * _BITS_PER_DIGIT) + _GUARD_BITS), taking_turns(lambda: True):
        yield


def _ball(number: Fraction) -> arb:
    return arb(rational(to_bits(number, ctx.prec))) * arb(1, arb(2) ** (1 - ctx.prec))


def algebraic_form(
    components: Sequence[Graph], squared_ratio: Fraction, digits: int
) -> AlgebraicForm | None:
    """The largest Perron root ρ of the components, and the dimension log ρ / log(1/r).

    Every map has the one ratio r. The numbers have `digits` significant digits, proven to one unit
    in the last place. None if a component is too large, or its root could not be isolated.
    """
    if max(part.size for part in components) > MOST_STATES:
        return None
    with _working_to(digits):
        roots = [root for part in components if (root := _perron_root(part))]
        if len(roots) < len(components):
            return None
        polynomial, rho = max(roots, key=lambda root: root[1].mid())
        if not digits:
            return AlgebraicForm(_written(polynomial))
        square = _ball(squared_ratio)
        dimension = -2 * rho.log() / square.log()
        return AlgebraicForm(
            _written(polynomial), rho.str(digits, radius=False), dimension.str(digits, radius=False)
        )


def digits_of_root(
    parts: Sequence[tuple[Graph, Root]], squares: Sequence[Fraction | None], digits: int
) -> str:
    """For any ratios: the largest of the components' roots, or nothing if that is too much work.

    Each is the zero of det(I − M(d)) in its bracket. The secant method refines it, and a change of
    sign proves it.
    """
    if (
        sum(part.size**3 + _EXP_PRODUCTS * len(part.letters) for part, _ in parts) * digits
        > _MOST_WORK
    ):
        return ""
    with _working_to(digits):
        roots = [_refined(part, root, squares) for part, root in parts]
        found = [each for each in roots if each is not None]
        return max(found, key=arb.mid).str(digits, radius=False) if len(found) == len(roots) else ""


def _refined(part: Graph, root: Root, squares: Sequence[Fraction | None]) -> arb | None:
    logs = {i: _ball(square).log() / 2 for i in part.letters.tolist() if (square := squares[i])}

    def determinant(d: arb) -> arb:
        checkpoint()
        matrix, powers = (
            arb_mat(part.size, part.size) + 1,
            {i: (d * x).exp() for i, x in logs.items()},
        )
        for source, letter, target in np.c_[part.source, part.letter, part.target].tolist():
            matrix[source, target] -= powers[letter]
        return matrix.det()

    radius = arb(2) ** (_CANCELLED_BITS - ctx.prec)
    (a, at_a), (b, at_b) = ((x, determinant(x)) for x in map(arb, (root.lower, root.upper)))
    while abs(b - a) > radius and not (at_b - at_a).contains(0):
        a, at_a, b = b, at_b, (b - at_b * (b - a) / (at_b - at_a)).mid()
        at_b = determinant(b)
        if not root.lower <= b <= root.upper:
            return None
    return arb(b, radius) if determinant(b - radius) * determinant(b + radius) < 0 else None


def _perron_root(part: Graph) -> tuple[fmpz_poly, arb] | None:
    """The minimal polynomial of the adjacency matrix's Perron root, and a ball that holds the root.

    It is the one irreducible factor of the characteristic polynomial that changes sign across the
    bracket found in doubles. Newton's method refines the root, and a change of sign proves it.
    """
    matrix = np.zeros((part.size, part.size), np.int64)
    np.add.at(matrix, (part.source, part.target), 1)
    bracket = log_perron_root(part, np.zeros(len(part.letter)))
    low, high = arb(bracket.lower).exp().lower(), arb(bracket.upper).exp().upper()
    _, factors = fmpz_mat(matrix.tolist()).charpoly().factor()
    candidates = [factor for factor, _ in factors if _changes_sign(arb_poly(factor), low, high)]
    if len(candidates) != 1:
        return None
    factor = candidates[0]
    if factor.degree() == 1:
        return factor, arb(-factor[0])
    polynomial, root = arb_poly(factor), high
    for _ in range(ctx.prec.bit_length()):  # each step doubles the correct bits
        checkpoint()
        root = (root - polynomial(root) / polynomial.derivative()(root)).mid()
    radius = arb(2) ** (_CANCELLED_BITS - ctx.prec)
    if not _changes_sign(polynomial, root - radius, root + radius):
        return None
    return factor, arb(root, radius)


def _changes_sign(polynomial: arb_poly, low: arb, high: arb) -> bool:
    """Whether p(low) · p(high) < 0 for certain, in ball arithmetic. Then a root lies between."""
    return bool(polynomial(low) * polynomial(high) < 0)


def _written(polynomial: fmpz_poly) -> str:
    """Such as "x^2 - 3x + 1"."""
    terms = []
    for power, coefficient in reversed(list(enumerate(map(int, polynomial.coeffs())))):
        if coefficient:
            size = "" if abs(coefficient) == 1 and power else abs(coefficient)
            unknown = {0: "", 1: "x"}.get(power, f"x^{power}")
            terms.append(f"{'-' if coefficient < 0 else '+'} {size}{unknown}")
    return " ".join(terms).removeprefix("+ ")
