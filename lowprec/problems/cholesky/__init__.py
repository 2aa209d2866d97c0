"""Cholesky factorization of a symmetric positive definite or semidefinite matrix."""
