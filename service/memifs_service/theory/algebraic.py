"""The Perron root as an algebraic number, and the dimension to any number of digits."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from flint import arb, arb_poly, ctx, fmpq, fmpz_mat, fmpz_poly

from memifs_service.cancellation import checkpoint
from memifs_service.geometry.maps import precision
from memifs_service.words.graph import Graph
from memifs_service.words.perron import log_perron_root

MOST_STATES = 300  # factoring a larger characteristic polynomial can take too long
_BITS_PER_DIGIT = 3.33  # log2(10), rounded up
# Evaluating a polynomial of high degree cancels many bits. So the work has this many spare bits,
# and the root's enclosure gives up most of them, which leaves the rest for the logarithms.
_GUARD_BITS = 1024
_CANCELLED_BITS = 900


@dataclass(frozen=True)
class AlgebraicForm:
    """As text. The two numbers are empty if no digits were asked for."""

    minimal_polynomial: str
    perron_root: str = ""
    dimension: str = ""


def algebraic_form(
    components: Sequence[Graph], squared_ratio: Fraction, digits: int
) -> AlgebraicForm | None:
    """The largest Perron root ρ of the components, and the dimension log ρ / log(1/r).

    Every map has the one ratio r. The numbers have `digits` significant digits, proven to one unit
    in the last place. None if a component is too large, or its root could not be isolated.
    """
    if max(part.size for part in components) > MOST_STATES:
        return None
    with precision(int(digits * _BITS_PER_DIGIT) + _GUARD_BITS):
        roots = [root for part in components if (root := _perron_root(part))]
        if len(roots) < len(components):
            return None
        polynomial, rho = max(roots, key=lambda root: root[1].mid())
        if not digits:
            return AlgebraicForm(_written(polynomial))
        square = arb(fmpq(squared_ratio.numerator, squared_ratio.denominator))
        dimension = -2 * rho.log() / square.log()
        return AlgebraicForm(
            _written(polynomial), rho.str(digits, radius=False), dimension.str(digits, radius=False)
        )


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
