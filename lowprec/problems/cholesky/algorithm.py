"""Right-looking Cholesky and its pivots. The generator only computes."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from lowprec.arithmetic.unit import ArithmeticUnit
from lowprec.arrays import data_of, on_unit
from lowprec.core.scaling import quotient
from lowprec.core.stages import Stage, copy_of, first_largest, interchange
from lowprec.core.users.adapters import Matrix
from lowprec.inputs import Array

PivotRule = Callable[[Array, int], int | None]
"""Takes A and k, and gives the place on the diagonal of the pivot, or None if there is none."""


def cholesky(ar: ArithmeticUnit, A: Array, pivot: PivotRule, strip: int = 256) -> Iterator[Stage]:
    """Overwrite the upper triangle of A with R, for as long as there is a pivot.

    After k stages, that of A[k:, k:] holds the Schur complement. It is updated in strips of so many
    rows, each from its diagonal block on, which spares most of the lower triangle.
    """
    n = len(A)
    for k in range(n):
        if (i := pivot(A, k)) is None:
            return
        if i != k:
            A[k:, k], A[i, k:i], A[i:, i] = A[k, k:], A[k:i, i], A[i, i:]  # they may be stale
            interchange(A, k, i, i)
        r = copy_of(A[k])
        A[k, k] = root = ar.sqrt(r[k])
        if k + 1 < n:
            A[k, k + 1 :] = r[k + 1 :] = ar.div(r[k + 1 :], root)
            for top, end in pairwise([k + 1, *range(strip * ((k + 1) // strip + 1), n, strip), n]):
                ar.update(A[top:end, top:], r[top:end], r[top:])  # A -= r r'
        yield Stage(k, (i, i), [])


def next_pivot(A: Array, k: int) -> int | None:
    """No pivoting."""
    return k if A[k, k] > 0 else None


def largest_pivot(
    ar: ArithmeticUnit, diagonal: Array, order: Array, tolerance: float, A: Array, k: int
) -> int | None:
    """Complete pivoting, among the entries that keep more than `tolerance` of their first size.

    `diagonal[order]` has those sizes. A cut-off by the largest of them would drop light rows.
    """
    left = copy_of(A.diagonal()[k:])
    positive = np.flatnonzero(left > 0)
    shares = np.asarray(quotient(left[positive], diagonal[order[k + positive]]), float)
    able = positive[shares > tolerance]
    return k + int(able[first_largest(ar, left[able])]) if able.size else None


def leading_rows(C: Matrix) -> Matrix:
    """For a rounded array, the rows of R that come before any pivot that is not positive.

    Like NumPy's `C -= outer(r, r)`, it fuses no operations and draws random numbers for all of C.
    """
    unit = C._unit
    ar = ArithmeticUnit(replace(unit.arithmetic, fma=False), state=unit.state)
    W = ar.workspace(data_of(C))
    stages = sum(1 for _ in cholesky(ar, W, next_pivot, strip=len(W)))
    return np.triu(on_unit(copy_of(W[:stages]), unit))
