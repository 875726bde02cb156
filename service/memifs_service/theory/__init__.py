"""What follows from a model alone: rules, classes, reductions, dimensions and spectra."""
