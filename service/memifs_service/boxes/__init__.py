"""Box counting: the box dimension and D_q of a model, a picture or points."""
