"""Real algebraic numbers: their expressions, and exact arithmetic with them."""
