"""Sequences of symbols: telling what a file holds, and reading each kind."""
