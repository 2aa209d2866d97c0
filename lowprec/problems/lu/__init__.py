"""LU factorization."""
