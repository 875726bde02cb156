"""The kernels that count boxes and find distances."""
