"""Gaussian elimination, unblocked and blocked, and its pivots. These generators only compute."""

from collections.abc import Callable, Iterator

import numpy as np

from lowprec.arithmetic.unit import ArithmeticUnit
from lowprec.core.stages import Stage, copy_of, first_largest, interchange
from lowprec.errors import BreakdownError
from lowprec.inputs import Array

LU_PIVOTINGS = ("none", "partial", "scaled", "rook", "complete")

PivotRule = Callable[[Array, int, Array], tuple[int, int]]
"""Takes A, k, and the largest modulus in each row of A[k:, k:]."""


def eliminate(
    ar: ArithmeticUnit,
    A: Array,
    pivot: PivotRule,
    sizes: Array,
    start: int = 0,
    end: int | None = None,
) -> Iterator[Stage]:
    """Overwrite A, or its panel of columns from `start` to `end`, with U and the multipliers.

    `sizes` has the largest modulus in each row. A zero pivot with only zeros below it is passed
    over, as in LAPACK.
    """
    stages = min(A[:, :end].shape)
    for k in range(start, stages):
        i, j = pivot(A, k, sizes)
        interchange(A, k, i, j)
        x = copy_of(A[k:, k])
        if (lead := x.item(0)) == 0 and x.any():
            raise BreakdownError(
                f"LU met a zero pivot at stage {k + 1} in {ar.format}, with nonzero entries "
                "below it. Use partial pivoting (pivoting='partial', --pivoting partial)."
            )
        l = A[k + 1 :, k] = x[1:] if lead == 0 else ar.div(x[1:], lead)
        if k + 1 == stages:
            yield Stage(k, (i, j), [])
            continue
        sizes = ar.update(A[k + 1 :, k + 1 : end], l, A[k, k + 1 : end])  # A -= l u'
        yield Stage(k, (i, j), [(k + 1, sizes)])


def blocked_elimination(
    ar: ArithmeticUnit, A: Array, pivot: PivotRule, sizes: Array, panel: int
) -> Iterator[Stage]:
    """Right-looking, as in xGETRF. The product is formed as the arithmetic forms products.

    With plain sums each entry meets the operations of `eliminate`, in the same order.
    """
    m, n = A.shape
    for start in range(0, min(m, n), panel):
        end = start + panel
        last = min(end, m)
        for stage in eliminate(ar, A, pivot, sizes, start, end):
            if stage.k + 1 == last and end < n:
                for i in range(start + 1, last):  # U12 = L11^-1 A12
                    rows = A[i:last]
                    stage.sizes.append(
                        (i, ar.update(rows[:, end:], rows[:, i - 1], A[i - 1, end:]))
                    )
                if end < m:  # A22 -= L21 U12
                    L21, U12 = copy_of(A[end:, start:end]), copy_of(A[start:end, end:])
                    stage.sizes.append((end, ar.subtract_product(A[end:, end:], L21, U12)))
            yield stage


def choose_pivot(
    ar: ArithmeticUnit, pivoting: str, row_norms: Array, A: Array, k: int, sizes: Array
) -> tuple[int, int]:
    """The pivot of stage k. `row_norms` has the largest modulus that each row had at first."""
    if pivoting == "none":
        return k, k
    if pivoting == "complete":
        i = k + first_largest(ar, sizes)
        return i, k + first_largest(ar, A[i, k:])
    column = A[k:, k]
    if pivoting == "scaled":
        ratios = ar.div(column, np.where(row_norms[k:] == 0, 1.0, row_norms[k:]))
        if ratios.any():  # ratios that all underflow must not make a zero the pivot
            column = ratios
    i = k + first_largest(ar, column)
    return _rook_pivot(ar, A, k, i) if pivoting == "rook" else (i, k)


def _rook_pivot(ar: ArithmeticUnit, A: Array, k: int, i: int) -> tuple[int, int]:
    """Search rows and columns in turn, until an entry is largest in both of its own."""
    j = k
    while True:
        best = k + first_largest(ar, A[i, k:])
        if not ar.abs(A[i, best]) > ar.abs(A[i, j]):
            return i, j
        j = best
        best = k + first_largest(ar, A[k:, j])
        if not ar.abs(A[best, j]) > ar.abs(A[i, j]):
            return i, j
        i = best
