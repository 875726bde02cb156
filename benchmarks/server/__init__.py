"""Benchmarks of a server under strain."""
