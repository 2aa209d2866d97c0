"""The orders in which the terms of an inner product can be added.

Each function sums down the columns of X * Y, where X may be a single column. With `fused`,
a product is not rounded where it meets a running sum.
"""

import numpy as np

from lowprec.arithmetic.backends.base import ADD, MUL, MULADD, SUB, Backend
from lowprec.inputs import Array

SUMMATIONS = ("recursive", "pairwise", "blocked", "compensated")


def pairwise(backend: Backend, X: Array, Y: Array, fused: bool) -> Array:
    """Add neighbours in pairs, level by level; an odd term out moves up a level."""
    sums = backend.apply(MUL, X[::2], Y[::2])
    pairs = len(Y) // 2
    if pairs:
        sums[:pairs] = _add_product(backend, X[1::2], Y[1::2], sums[:pairs], fused)
    while len(sums) > 1:
        pairs = len(sums) // 2
        paired = backend.apply(ADD, sums[: 2 * pairs : 2], sums[1::2])
        sums = np.concatenate([paired, sums[2 * pairs :]])
    return np.asarray(sums[0])


def blocked(backend: Backend, X: Array, Y: Array, fused: bool, block: int) -> Array:
    """Sum each run of `block` terms first to last, then add those sums first to last."""
    total = backend.inner(X[:block], Y[:block], fused)
    for start in range(block, len(Y), block):
        rows = slice(start, start + block)
        total = backend.apply(ADD, total, backend.inner(X[rows], Y[rows], fused))
    return total


def compensated(backend: Backend, X: Array, Y: Array, fused: bool) -> Array:
    """Kahan's summation: the error of each addition joins the next term.

    This is Algorithm 4.2 in Higham, Accuracy and Stability of Numerical Algorithms.
    """
    total = backend.apply(MUL, X[0], Y[0])
    error = None
    for x, y in zip(X[1:], Y[1:], strict=True):
        if error is None:
            term = backend.apply(MUL, x, y)
        else:
            term = _add_product(backend, x, y, error, fused)
        previous, total = total, backend.apply(ADD, total, term)
        error = backend.apply(ADD, backend.apply(SUB, previous, total), term)
    return np.asarray(total)


def _add_product(backend: Backend, x: Array, y: Array, total: Array, fused: bool) -> Array:
    if fused:
        return np.asarray(backend.apply(MULADD, x, y, total))
    return np.asarray(backend.apply(ADD, total, backend.apply(MUL, x, y)))
