"""Convex hulls and polygons, and what they prove about overlaps."""
