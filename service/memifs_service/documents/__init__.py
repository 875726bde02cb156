"""Text made from a model: diagrams that explain it, and files for other programs."""
