"""Running bounds for Gaussian elimination and the two substitutions.

They need only the factors: every number that the run held is near a Schur complement of them.
The hypotheses are finite results, no overflow, and operations that round once to a neighbour.
"""

import numpy as np

from lowprec.arithmetic import Arithmetic
from lowprec.bounds.norms import column_norms, norm2
from lowprec.bounds.running.rounding import (
    EPS,
    UP,
    Rounding,
    largest_ratio,
    shifted,
    unit_shift,
    within_binary64,
)
from lowprec.bounds.running.sums import inner_products
from lowprec.inputs import Array


class RunningLU:
    """|LU - A| <= B, for the permuted A. A, U and B are held times 2^shift.

    Build it `within_binary64`.
    """

    def __init__(self, A: Array, L: Array, U: Array, ar: Arithmetic) -> None:
        A, L, U = (np.asarray(X, float) for X in (A, L, U))
        self.ar, self.shift = ar, unit_shift(A)
        self.A, self.L, self.U = shifted(A, self.shift), L, shifted(U, self.shift)
        self.B, self.product_of_moduli = self._sum_of_local_errors()

    def _sum_of_local_errors(self) -> tuple[Array, Array]:
        """B, and |L||U| by way of the same products."""
        L, U, p = self.L, self.U, len(self.U)
        rounding, schur = Rounding.of(self.ar, self.shift), self.A.copy()
        product_of_moduli = np.abs(L) @ np.abs(U)
        doubt = (p + 1) * EPS * (np.abs(schur) + product_of_moduli)  # of `schur`, at any stage
        B = np.zeros(schur.shape)
        for k in range(p - 1):
            rest = np.s_[k + 1 :, k + 1 :]
            product = L[k + 1 :, k, None] * U[k, k + 1 :]
            schur[rest] -= product
            size = np.abs(product, out=product)
            error = rounding.product_error(size)
            total = np.abs(schur[rest]) + doubt[rest] + B[rest] + error
            B[rest] += (error + rounding.sum_error(total, size + error)) * (size > 0)
        # Below the diagonal, `schur` has kept each entry as it was divided by its pivot.
        division = Rounding.of(self.ar, 0).error(np.abs(L)) * np.abs(U.diagonal())
        numerator = np.abs(schur[:, :p]) + doubt[:, :p] + B[:, :p]
        B[:, :p] += np.tril(np.where(L == 0, np.minimum(division, numerator), division), -1)
        return B * UP, product_of_moduli

    def normwise(self) -> float:
        """A bound on ||dA||_2 / ||A||_2."""
        return UP * norm2(self.B) / (norm2(self.A) or 1.0)

    def rowwise(self) -> float:
        """A bound on max_i ||dA(i, :)||_2 / ||A(i, :)||_2."""
        return largest_ratio(column_norms(self.B.T), column_norms(self.A.T))

    def componentwise(self) -> float:
        """A bound on max |dA| / |L||U|."""
        return largest_ratio(self.B, self.product_of_moduli)

    @within_binary64()
    def residual(self, y: Array) -> Array:
        """A bound on |b - A y|, unscaled, where the substitutions gave y. A is square."""
        ar, L, U, n, y_shift = self.ar, self.L, self.U, len(y), unit_shift(y)
        y, shift = shifted(y, y_shift), self.shift + y_shift
        rounding, pivots = Rounding.of(ar, shift), np.abs(U.diagonal())

        products = U * y
        # Row i of the products, from beyond its diagonal, becomes column i of the terms.
        rows = np.arange(n)
        terms = np.pad(products, ((0, 0), (0, n)))[rows, rows + 1 + rows[:, None]]
        division = Rounding.of(ar, y_shift).error(np.abs(y)) * pivots
        subtraction = rounding.error(np.abs(y) * pivots + division) * terms.any(axis=0)
        backward = inner_products(terms, ar, shift).error + subtraction + division  # |U y - z|

        z = products.sum(axis=1)
        unsure = backward + n * EPS * np.abs(products).sum(axis=1)
        below = np.tril(L, -1).T
        forward = inner_products(below * z[:, None], ar, shift, np.abs(below) * unsure[:, None])
        subtraction = rounding.error(np.abs(z) + unsure) * below.any(axis=0)
        inherited = (np.abs(L) * backward + self.B * np.abs(y)).sum(axis=1)
        return shifted(UP * (forward.error + subtraction + inherited), -shift)
