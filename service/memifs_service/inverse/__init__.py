"""From a picture or points back to a model: distances, collages, fitting and inference."""
