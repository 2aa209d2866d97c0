"""Householder QR: the algorithm, its parts, and its error analysis."""
