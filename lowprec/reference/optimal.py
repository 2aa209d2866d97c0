"""The smallest normwise backward error of a least squares solution, and the shortest solution."""

from typing import Any

import numpy as np
from flint import arb

from lowprec.reference.balls import (
    ERROR_BITS,
    Balls,
    exponent_range,
    gram,
    is_zero,
    matmul,
    refine,
    working_precision,
)
from lowprec.reference.factors import DoubtfulPivot, cholesky
from lowprec.reference.split.enclosures import Enclosure
from lowprec.reference.split.factors import inverse
from lowprec.reference.split.words import Undecided


def smallest_backward_error(A: Balls, b: Balls, y: Balls, r: Balls, bits: int) -> Any:
    """min ||[dA, theta db]||_F / ||A||_F such that y is the solution; r is exactly b - A y.

    Walden, Karlson and Sun (1995) give the minimum eta as the smaller of phi and the least
    singular value of the m x (n + m) matrix [A, phi (I - r r'/r'r)]. In binary64 that has no
    correct digit once eta is near 1e-16. The same eta^2 is the least root e of

        e = phi^2 g' (A'A + (phi^2 - e) I)^-1 g,    g = A'r / ||r||,

    which needs only n x n matrices. The right side is convex, so Newton's method rises to it
    from 0. So is its derivative, and then each step covers at least half of the way that is left.
    We take theta = ||A||_F / ||b||_2. The result is a ball: it may be below binary64.
    """
    if is_zero(r).all() or is_zero(A).all():
        return arb(0)

    if isinstance(A, Enclosure):
        with working_precision(A.bits + ERROR_BITS):
            if (eta := _least_root(A, b, y, r, 37, 2.0**-34)) is None:
                raise Undecided
            return eta
    low, high = exponent_range(A)
    return refine(
        lambda: _least_root(A, b, y, r, ERROR_BITS, 2.0**-50),
        2 * bits + min(high - low, 128) + len(y) + 2 * ERROR_BITS,
    )


def right_inverse(A: Balls) -> Balls | None:
    """A^+ = A'(A A')^-1; None if the precision does not show that A's rows are independent."""
    if isinstance(A, Enclosure):
        return A.T @ inverse(gram(A.T))
    try:
        S = cholesky(gram(A.T))[1]
    except DoubtfulPivot:
        return None
    return matmul(A.T, S, S.T)


def _least_root(A: Balls, b: Balls, y: Balls, r: Balls, accuracy: int, tolerance: float) -> Any:
    """eta; or None if a step of Newton's method has fewer than `accuracy` correct bits."""
    size2, b2, y2, r2 = map(_sum_of_squares, (A, b, y, r))
    phi2 = size2 * r2 / (b2 + size2 * y2)
    if len(A) < len(y) and _has_singular_values_above(A, phi2):  # the root is then at a pole
        return (phi2 / size2).sqrt().mid() if phi2.rel_accuracy_bits() >= accuracy else None
    G, g = gram(A), matmul(A.T, r)
    e = arb(0)
    while True:
        shifted = G.copy()
        shifted[np.diag_indices(len(y))] += phi2 - e
        try:
            form, w = _inverse_form(shifted, g)
        except DoubtfulPivot:
            return None
        step = (phi2 * form - e * r2) / (r2 - phi2 * _sum_of_squares(w))
        if not (e + step).rel_accuracy_bits() >= accuracy:
            return None
        e = (e + step).mid()
        if abs(step) <= e * tolerance:
            return (e / size2).sqrt().mid()


def _has_singular_values_above(A: Balls, square: Any) -> bool:
    """Whether those of a wide A are certainly all above the root of `square`."""
    try:
        X = right_inverse(A)
    except Undecided:
        return False
    return X is not None and bool(_sum_of_squares(X) * square < 1)


def _sum_of_squares(X: Balls) -> Any:
    if isinstance(X, Enclosure):
        return X.reshape(len(X), -1).column_squares().sum()
    return (X * X).sum().nonnegative_part()


def _inverse_form(G: Balls, g: Balls) -> tuple[Any, Balls]:
    """g'w and w, where G w = g and G is positive definite."""
    if isinstance(G, Enclosure):
        w = inverse(G) @ g
        return (g[None] @ w).sum(), w
    S = cholesky(G)[1]
    z = matmul(S.T, g)
    return (z * z).sum(), matmul(S, z)
