"""Checking a backend against NumPy: briefly when a GPU starts, and in full on request."""
