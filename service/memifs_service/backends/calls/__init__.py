"""Each kernel's arguments as a record, and the same kernel again in NumPy.

A module here mirrors the header of the same name in ../kernels, which explains the fields. The
NumPy code needs no compiler, and checks the kernels: it rounds as they do, for the same results.
"""
