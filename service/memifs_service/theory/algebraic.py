"""The Perron root as an algebraic number, and the dimension to any number of digits."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from flint import arb, arb_poly, ctx, fmpq, fmpz_mat, fmpz_poly

from memifs_service.cancellation import checkpoint
from memifs_service.geometry.maps import FLINT_PRECISION
from memifs_service.words.graph import Graph
from memifs_service.words.perron import log_perron_root

_MOST_STATES = 300


def algebraic_form(
    components: Sequence[Graph], squared_ratio: Fraction, digits: int
) -> tuple[str, str, str] | None:
    """The minimal polynomial of the largest Perron root, that root, and log ρ / log(1/r).

    The numbers have `digits` significant digits, proven to one unit in the last place.
    """
    if max(part.size for part in components) > _MOST_STATES:
        return None
    with FLINT_PRECISION, ctx.workprec(int(digits * 3.33) + 1024):
        roots = [root for part in components if (root := _perron_root(part))]
        if len(roots) < len(components):
            return None
        polynomial, rho = max(roots, key=lambda root: root[1].mid())
        if not digits:
            return _written(polynomial), "", ""
        ratio = arb(fmpq(squared_ratio.numerator, squared_ratio.denominator))
        value = -2 * rho.log() / ratio.log()
        return _written(polynomial), rho.str(digits, radius=False), value.str(digits, radius=False)


def _perron_root(part: Graph) -> tuple[fmpz_poly, arb] | None:
    """The one factor of the characteristic polynomial that changes sign across ρ's bracket."""
    matrix = np.zeros((part.size, part.size), np.int64)
    np.add.at(matrix, (part.source, part.target), 1)
    bracket = log_perron_root(part, np.zeros(len(part.letter)))
    ends = arb(bracket.lower).exp().lower(), arb(bracket.upper).exp().upper()
    factors = [f for f, _ in fmpz_mat(matrix.tolist()).charpoly().factor()[1]]
    crossing = [f for f in factors if _crosses(arb_poly(f), *ends)]
    if len(crossing) != 1:
        return None
    factor = crossing[0]
    if factor.degree() == 1:
        return factor, arb(-factor[0])
    curve, root = arb_poly(factor), ends[1]
    for _ in range(ctx.prec.bit_length()):
        checkpoint()
        root = (root - curve(root) / curve.derivative()(root)).mid()
    radius = arb(2) ** (900 - ctx.prec)
    return (factor, arb(root, radius)) if _crosses(curve, root - radius, root + radius) else None


def _crosses(curve: arb_poly, low: arb, high: arb) -> bool:
    return bool(curve(low) * curve(high) < 0)


def _written(polynomial: fmpz_poly) -> str:
    terms = []
    for power, coefficient in reversed(list(enumerate(map(int, polynomial.coeffs())))):
        if coefficient:
            size = "" if abs(coefficient) == 1 and power else abs(coefficient)
            unknown = {0: "", 1: "x"}.get(power, f"x^{power}")
            terms.append(f"{'-' if coefficient < 0 else '+'} {size}{unknown}")
    return " ".join(terms).removeprefix("+ ")
