"""Figures and derived models: dimension, reductions, spectra, box counts and inference."""
