"""Benchmarks of work on words, with no kernels."""
