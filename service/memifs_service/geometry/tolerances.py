"""Allowances for the arithmetic of doubles that mean the same wherever they are used."""

# Stands in for zero under a logarithm or as a divisor. It is near the least normal double, 2e-308,
# with room left to multiply or divide by an ordinary number.
TINY = 1e-300

# The relative error allowed to a short chain of operations: about 45 units in the last place.
ROUNDING = 1e-14
