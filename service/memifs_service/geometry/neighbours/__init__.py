"""The neighbour graph: how pieces of about one size lie beside, or upon, one another."""
