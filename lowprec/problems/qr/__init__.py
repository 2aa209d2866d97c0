"""QR factorization."""
