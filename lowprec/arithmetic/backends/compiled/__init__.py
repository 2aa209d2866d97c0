"""The compiled back end: Numba kernels for formats that fit binary64."""

WIDTH = 16
"""The entries that a kernel works on at once."""
