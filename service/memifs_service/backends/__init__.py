"""Where kernels run: a GPU, the native build of the same source, or NumPy."""
