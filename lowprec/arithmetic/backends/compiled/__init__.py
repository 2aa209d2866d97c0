"""The compiled back end: Numba kernels for formats that fit binary64."""
