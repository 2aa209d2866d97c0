"""What each stage of Householder QR chooses: its pivots, and the sign of sigma."""

import math
from collections.abc import Callable

import numpy as np

from lowprec.arithmetic.unit import ArithmeticUnit
from lowprec.core.stages import first_largest, swap
from lowprec.errors import LowprecError
from lowprec.inputs import Array
from lowprec.problems.qr.householder.scaled import norm

QR_PIVOTINGS = ("none", "row", "column", "complete")
NORMS = ("recompute", "downdate")

SignRule = str | Callable[[int, Array], int]


def sign_of_sigma(rule: SignRule, k: int, x: Array) -> int:
    """The sign that a rule gives to sigma at stage k."""

    if callable(rule):
        sign = rule(k, x.copy())
        if np.ndim(sign) or sign not in (1, -1):
            raise LowprecError(
                f"The sign function returned {sign!r} at stage {k + 1}. Return +1 or -1."
            )
        return int(sign)
    if rule == "positive":
        return 1
    sign_of_lead = -1 if x[0] < 0 else 1
    return -sign_of_lead if rule == "standard" else sign_of_lead


def pivot_rule(
    ar: ArithmeticUnit, W: Array, pivoting: str, norms: str, form: str
) -> Callable[[Array, int], tuple[int, int]]:
    """The longest column, and then the row with the largest entry in it, as `pivoting` asks."""
    by_columns, by_rows = pivoting in ("column", "complete"), pivoting in ("row", "complete")
    downdates = norms == "downdate" and by_columns and W.shape[1] > 1
    downdated = DowndatedNorms(ar, W, form) if downdates else None

    def pivot(A: Array, k: int) -> tuple[int, int]:
        if not by_columns or k + 1 == A.shape[1]:
            j = k
        elif downdated is not None:
            j = downdated.longest(k)
        else:
            j = k + first_largest(ar, fresh_norms(ar, A[k:, k:], form))
        return k + first_largest(ar, A[k:, j]) if by_rows else k, j

    return pivot


def fresh_norms(ar: ArithmeticUnit, A: Array, form: str) -> Array:
    """The 2-norms of the columns."""
    return np.asarray(norm(ar, A, ar.largest(A, axis=0), form).at(0).value)


class DowndatedNorms:
    """For each column of the working matrix, an estimate nu and its last true norm omega.

    They are downdated as in LAPACK's xLAQP2. The test for when to compute one afresh is Drmac and
    Bujanovic's (LAPACK Working Note 176).
    """

    def __init__(self, ar: ArithmeticUnit, W: Array, form: str) -> None:
        self._ar, self._W, self._form = ar, W, form
        self.nu = fresh_norms(ar, W, form)
        self._omega = self.nu.copy()

    def longest(self, k: int) -> int:
        """The pivot column of stage k, whose interchange the norms then follow."""
        if k:
            self._drop_row(k - 1)
        j = k + first_largest(self._ar, self.nu[k:])
        swap(self.nu, k, j)
        swap(self._omega, k, j)
        return j

    def _drop_row(self, k: int) -> None:
        """Take row k, which now belongs to R, out of the norms of the later columns."""
        ar, nu, omega = self._ar, self.nu, self._omega
        j = k + 1 + np.flatnonzero(nu[k + 1 :] != 0)
        if not j.size:
            return
        ratio = ar.div(self._W[k, j], nu[j])
        left = ar.sub(1.0, ar.mul(ratio, ratio))
        left = np.where(left > 0, left, 0.0)
        shrunk = ar.div(nu[j], omega[j])
        trusted = ar.mul(left, ar.mul(shrunk, shrunk)) > math.sqrt(ar.arithmetic.u)
        kept, stale = j[trusted], j[~trusted]
        nu[kept] = ar.mul(nu[kept], ar.sqrt(left[trusted]))
        if stale.size:
            nu[stale] = omega[stale] = fresh_norms(ar, self._W[k + 1 :, stale], self._form)
