"""Norms that neither overflow nor underflow where their value fits binary64."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from lowprec.inputs import Array
from lowprec.reference.norms import lengths, spectral

Product = Callable[[Array], Array]

norm2 = spectral


def frobenius(X: Array) -> float:
    """The Frobenius norm of a matrix, or the 2-norm of a vector."""
    return float(lengths(np.asarray(X).ravel("K")))


def column_norms(X: Array) -> Array:
    """The 2-norm of each column."""
    return np.asarray(lengths(X, axis=0))


def upper(X: Array, k: int = 0) -> Array:
    """`np.triu`, which spends most of its time on a small matrix in making the mask."""
    m, n = X.shape[-2:]
    return np.where(_below(m, n, k), 0.0, X) if m * n <= 1024 else np.triu(X, k)


@lru_cache(maxsize=64)
def _below(m: int, n: int, k: int) -> Array:
    return np.tri(m, n, k - 1, bool)


def times_power_of_two(x: Array | float, exponent: Array | int) -> Array:
    """x 2^exponent, which is infinite or zero beyond the range of binary64."""
    clipped = np.minimum(np.maximum(exponent, -5000), 5000)
    with np.errstate(over="ignore", under="ignore"):
        return np.asarray(np.ldexp(np.asarray(x, float), clipped))


def operator_norm(apply: Product, transpose: Product, start: Array, steps: int = 150) -> float:
    """||M||_2 by the Lanczos iteration on M M', from a `start` in the space M maps into.

    The result approaches the norm from below, and has at least 8 digits if it converges.
    """
    basis = [start / frobenius(start)]
    scale = frobenius(transpose(basis[0]))
    diagonal: list[float] = []
    subdiagonal: list[float] = []
    for _ in range(steps):
        w = apply(transpose(basis[-1]) / scale) / scale
        diagonal.append(float(np.vdot(w, basis[-1])))
        for v in reversed(basis):
            w -= np.vdot(w, v) * v
        values, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(subdiagonal, -1))
        beta = float(np.linalg.norm(w))
        if beta * abs(vectors[-1, -1]) <= 1e-9 * values[-1]:
            break
        subdiagonal.append(beta)
        basis.append(w / beta)
    return scale * math.sqrt(values[-1])


def log_moduli(X: Array) -> Array:
    """log2 |X|, which is -inf at a zero."""
    with np.errstate(divide="ignore"):
        return np.asarray(np.log2(np.abs(X)))


def power_of_two(x: float) -> float:
    """2^x, which is infinite beyond the range of binary64."""
    return 2.0**x if x < 1024 else math.inf


def rescaled(X: Array, log_scales: Array) -> tuple[Array, float]:
    """X 2^log_scales, as a matrix whose largest modulus is 1 and log2 of what was taken out."""
    logs = log_moduli(X) + log_scales
    return np.sign(X) * np.exp2(logs - logs.max()), float(logs.max())


def log_row_norms(X: Array, log_scales: Array | float = 0.0) -> Array:
    """log2 of the 2-norm of each row of X 2^log_scales."""
    return np.asarray(np.logaddexp2.reduce(2 * (log_moduli(X) + log_scales), axis=1) / 2)
