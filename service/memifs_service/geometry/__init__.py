"""Maps, their contraction and extent, and measures on the attractor."""
