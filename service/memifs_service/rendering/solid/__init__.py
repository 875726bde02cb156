"""A set in space as an opaque, lit object."""
