"""Factors and solutions in ball arithmetic, by recursions that leave the work to products.

A function returns None where the working precision is too low to tell a pivot from zero.
If exact arithmetic shows that the pivot is zero, it raises a `BreakdownError`.
"""

from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from flint import arb, fmpq, fmpq_mat

from lowprec.errors import BreakdownError
from lowprec.inputs import Array
from lowprec.reference.balls import (
    ZERO,
    Balls,
    as_arb_mat,
    balls,
    from_arb_mat,
    gram,
    identity,
    matmul,
    zeros,
)
from lowprec.reference.split import factors as split
from lowprec.reference.split.enclosures import Enclosure

_SMALL = 12  # up to this order, one call of Arb's own elimination beats the recursion


class DoubtfulPivot(Exception):
    """The ball of the pivot of stage k holds zero."""

    def __init__(self, k: int) -> None:
        self.k = k


class QR(NamedTuple):
    """Thin factors with diag(R) > 0, and the inverse of R's leading square."""

    Q: Balls
    R: Balls
    R_inverse: Balls


def _upper(X11: Balls, X12: Balls, X22: Balls) -> Balls:
    h, n = len(X11), len(X11) + len(X22)
    X = zeros(n, n)
    X[:h, :h], X[:h, h:], X[h:, h:] = X11, X12, X22
    return X


def _upper_inverse(inverse11: Balls, X12: Balls, inverse22: Balls) -> Balls:
    return _upper(inverse11, -matmul(inverse11, X12, inverse22), inverse22)


@cache
def _identity(n: int) -> Any:
    return as_arb_mat(identity(n))


def triangular_inverse(U: Balls) -> Balls:
    """The inverse of an upper triangular matrix that has no zero on its diagonal."""
    if isinstance(U, Enclosure):
        return split.inverse(U, triangular=True)
    n, h = len(U), len(U) // 2
    if n <= _SMALL:
        inverse = as_arb_mat(U).solve(_identity(n), nonstop=True, algorithm="lu")
        return from_arb_mat(inverse)
    return _upper_inverse(triangular_inverse(U[:h, :h]), U[:h, h:], triangular_inverse(U[h:, h:]))


def cholesky(G: Balls, first: int = 0) -> tuple[Balls, Balls]:
    """R and its inverse, where G = R'R. Raises `DoubtfulPivot`."""
    n, h = len(G), len(G) // 2
    if n <= _SMALL // 2:
        R, rows = zeros(n, n), G.tolist()
        for k, row in enumerate(rows):
            if not row[k] > ZERO:
                raise DoubtfulPivot(first + k)
            R[k, k] = root = row[k].sqrt()
            for j in range(k + 1, n):
                R[k, j] = row[j] = row[j] / root
                for i in range(k + 1, j + 1):
                    rows[i][j] -= row[i] * row[j]
        return R, triangular_inverse(R)
    R11, inverse11 = cholesky(G[:h, :h], first)
    R12 = matmul(inverse11.T, G[:h, h:])
    R22, inverse22 = cholesky(G[h:, h:] - matmul(R12.T, R12), first + h)
    return _upper(R11, R12, R22), _upper_inverse(inverse11, R12, inverse22)


def _gram_factor(A: Array, columns: Balls) -> tuple[Balls, Balls] | None:
    try:
        return cholesky(gram(columns))
    except DoubtfulPivot as pivot:
        require_independent_columns(A[:, : pivot.k + 1])
        return None


def qr(A: Array) -> QR | None:
    """The QR factors, from the Cholesky factor of A'A."""
    X, p = balls(A), min(A.shape)
    factor = _gram_factor(A, X[:, :p])
    if factor is None:
        return None
    R, inverse = factor
    Q = matmul(X[:, :p], inverse)
    return QR(Q, np.hstack([R, matmul(Q.T, X[:, p:])]) if p < X.shape[1] else R, inverse)


def lstsq(A: Array, b: Array) -> tuple[Balls, Balls] | None:
    """The solution of the normal equations, for a vector or a matrix b, and the inverse of R."""
    X = balls(A)
    factor = _gram_factor(A, X)
    if factor is None:
        return None
    g = matmul(X.T, balls(b)).reshape(A.shape[1], -1)
    for j, column in enumerate(b.reshape(len(b), -1).T):
        # No precision tells a solution of zeros from a tiny one, but exact arithmetic does.
        if all(entry.contains(0) for entry in g[:, j]) and _is_orthogonal(column, A):
            g[:, j] = arb(0)
    return matmul(factor[1], factor[1].T, g).reshape(-1, *b.shape[1:]), factor[1]


def constrained_lstsq(A: Array, b: Array, B: Array, d: Array) -> Balls | None:
    """The x that minimizes ||b - A x||_2 subject to B x = d; b and d are vectors or matrices.

    Constraints that contradict each other are met in the least squares sense, which is the limit
    of the method of weighting. The data may be Fractions, so weights can be applied exactly.
    """
    (K, g), n = lagrange_system(A, b, B, d), A.shape[1]
    try:
        x = from_arb_mat(as_arb_mat(balls(K)).solve(as_arb_mat(balls(g))))[:n]
    except ZeroDivisionError:
        if not has_dependent_columns(np.vstack([A, B])):
            return None
        raise BreakdownError(
            "A and B have a common null vector, so the constrained solution is not unique. "
            "Add rows or constraints, or remove dependent columns."
        ) from None
    if any(all(entry.contains(0) for entry in column) for column in x.T):
        x = balls(_fractions(rationals(K).solve(rationals(g)))[:n])  # zero, or only tiny?
    return x.reshape(n, *b.shape[1:])


def lagrange_system(A: Array, b: Array, B: Array, d: Array) -> tuple[Array, Array]:
    """[A'A B'; B 0] and [A'b; d] in Fractions. The solution is x above the multipliers."""
    n, X, C = A.shape[1], rationals(np.column_stack([A, b])), np.column_stack([B, d])
    basis, rank = rationals(B).rref()
    if rank < len(B):  # B'(B x - d) is in the row space of B, so it is zero if orthogonal to that
        C = _fractions(basis * rationals(B.T) * rationals(C))[:rank]
    top = _fractions(X.transpose() * X)[:n]
    K = np.block([[top[:, :n], C[:, :n].T], [C[:, :n], np.zeros((rank, rank))]])
    return K, np.vstack([top[:, n:], C[:, n:]])


def solve(A: Array, B: Array) -> Balls | None:
    """The solution of A X = B, for a matrix B."""
    try:
        return from_arb_mat(as_arb_mat(balls(A)).solve(as_arb_mat(balls(B))))
    except ZeroDivisionError:
        require_nonsingular(A)
        return None


def lu(A: Array) -> tuple[Balls, Balls] | None:
    """The factors L and U, without pivoting."""
    try:
        return _lu(balls(A), 0)
    except DoubtfulPivot as pivot:
        require_nonzero_pivot(A, pivot.k)
        return None


def _lu(A: Balls, first: int) -> tuple[Balls, Balls]:
    (m, n), h = A.shape, min(A.shape) // 2
    if h == 0:
        L = np.full((m, 1), arb(1), object)
        if m > 1:
            _require_nonzero(A[0, 0], first)
            L[1:] = A[1:, :1] / A[0, 0]
        return L, A[:1]
    L, U = zeros(m, min(m, n)), zeros(min(m, n), n)
    L[:, :h], U[:h, :h] = _lu(A[:, :h], first)
    U[:h, h:] = matmul(triangular_inverse(L[:h, :h].T).T, A[:h, h:])
    L[h:, h:], U[h:, h:] = _lu(A[h:, h:] - matmul(L[h:, :h], U[:h, h:]), first + h)
    return L, U


def _require_nonzero(pivot: Any, k: int) -> None:
    if pivot.contains(0):
        raise DoubtfulPivot(k)


def _rational(x: Any) -> Any:
    return fmpq(x.numerator, x.denominator) if isinstance(x, Fraction) else arb(x).fmpq()


def rationals(A: Array) -> Any:
    """A matrix as flint's exact type."""
    return fmpq_mat(*A.shape, [_rational(x) for x in A.ravel().tolist()])


def _fractions(X: Any) -> Array:
    return np.array([[Fraction(int(x.p), int(x.q)) for x in row] for row in X.tolist()], object)


def _is_orthogonal(b: Array, A: Array) -> bool:
    return not any((rationals(b[None]) * rationals(A)).entries())


def has_dependent_columns(A: Array) -> bool:
    """In exact arithmetic."""
    return bool(rationals(A).numer_denom()[0].rank() < A.shape[1])


def require_independent_columns(A: Array) -> None:
    """Raise unless A has full column rank, in exact arithmetic."""
    if has_dependent_columns(A):
        k = A.shape[1]
        defect = "first column is zero" if k == 1 else f"first {k} columns are dependent"
        raise BreakdownError(
            f"A is rank deficient: its {defect}, so the exact result is not unique. "
            "Remove dependent columns."
        )


def require_nonsingular(A: Array) -> None:
    """Raise if the square matrix A is singular, in exact arithmetic."""
    if has_dependent_columns(A):
        raise BreakdownError(
            "A is singular, so there is no unique exact solution. Remove dependent equations."
        )


def require_nonzero_pivot(A: Array, k: int) -> None:
    """Raise if stage k of exact elimination has a zero pivot, when earlier stages have none."""
    if has_dependent_columns(A[: k + 1, : k + 1]):
        raise BreakdownError(
            f"The exact pivot of stage {k + 1} is zero, so A has no unique LU factors in this "
            "order. Permute its rows, or remove dependent columns."
        )
