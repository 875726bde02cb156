"""Beyond the root in doubles: a bound for affine maps, and exact forms for similarities."""
