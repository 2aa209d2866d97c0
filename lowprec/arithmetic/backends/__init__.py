"""What carries out the operations: compiled kernels, mpmath, or pychop."""
