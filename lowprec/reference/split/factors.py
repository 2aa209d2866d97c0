"""Inverses and exact factors, enclosed by preconditioning.

LAPACK's approximate inverse factors are taken as exact, and multiplied into A by split products.
That leaves the identity plus a small E, whose inverse and factors are a first-order term and a
remainder with a known bound. If E is not small, the step is repeated: each gains up to 16 digits
of the condition number.
"""

import math
from functools import partial

import numpy as np
import scipy  # which loads scipy.linalg on first use

from lowprec.inputs import Array
from lowprec.reference.split.enclosures import Enclosure
from lowprec.reference.split.slices import reciprocal_powers
from lowprec.reference.split.words import UP, U, Undecided, above_tiny

_PASSES = 8
_NEAR = 2.0**-24  # from this size of E down, a step of first order is as good as LAPACK's
_HOPELESS = 2.0**-26  # radii of this size in E leave no room for nine digits
_LEAF = 16


class Singular(Undecided):
    """Preconditioning fails from stage k on, as it would if that pivot were exactly zero.

    k is a guess, but always less than the order of the matrix.
    """

    def __init__(self, k: int) -> None:
        self.k = k


def inverse(M: Enclosure, triangular: bool = False) -> Enclosure:
    """The inverse of a square matrix, which may be known to be upper triangular."""
    rows, columns = _equilibration(M)
    B, Z = M.scaled(rows, columns), None
    for _ in range(_PASSES):
        X = M.like([(_triangular_inverse if triangular else _inverse)(B.mid)])
        B, Z = X @ B, X if Z is None else X @ Z
        E = Enclosure.of(np.eye(len(M))).minus(B, M.bits - 24)  # used only if `_NEAR` zero
        if _size(E) <= _NEAR:
            del B, X
            return _neumann(E, Z, triangular).scaled(columns, rows)
    raise Singular(len(M) - 1)


def _neumann(E: Enclosure, Z: Enclosure, triangular: bool) -> Enclosure:
    """(I - E)^-1 Z = Z + E Z + E^2 Z + ..."""
    sums = E.upper.sum(axis=1) * (1 + 2 * len(E) * U)
    theta = float(sums.max())
    if not theta < 0.5:
        raise Undecided
    if theta == 0:
        return Z
    total, term, gain = Z, Z, -math.log2(theta)
    for power in range(1, max(math.ceil(Z.bits / gain), 2)):
        bits = Z.bits - power * gain
        term = E.at(bits) @ term.at(bits)
        total = total + term
    rest = np.outer(above_tiny(sums / (1 - theta) * UP), above_tiny(term.upper.max(axis=0)))
    del term
    return total.widened(np.triu(rest) if triangular else rest)


def orthonormalized(A: Enclosure) -> tuple[Enclosure, Enclosure]:
    """Q and the inverse S of R, where A = Q R is tall or square and diag(R) > 0."""
    columns = reciprocal_powers(_largest(A.mid, axis=0))
    B, S, step = A * columns, None, None
    for _ in range(_PASSES):
        if step is None or step.size > _NEAR:
            X = A.like([_triangular_inverse(_R_factor(B.mid))])
            B, S = B @ X, X if S is None else S @ X
            del X
        assert S is not None
        step = _Step(_less_identity(projected(B, B).at(B.bits)), symmetric=True)
        if step.size <= _NEAR:
            B = step.from_the_right(B)
            S = step.from_the_right(S)
            if step.is_last:
                return B, S * columns[:, None]
    raise Singular(step.first_failure if step else 0)


def lu(A: Enclosure, p: int) -> tuple[Enclosure, Enclosure]:
    """The first p columns of L and rows of U, without pivoting, if those pivots are not zero."""
    rows, columns = _equilibration(A)
    A = A.scaled(rows, columns)
    # Throughout, L = A Y, U = triu(X A) and B = X A Y, for triangular X, Y that are not stored.
    L, U, B, step = A[:, :p], A[:p], A[:p, :p], None
    del A
    for done in range(_PASSES):
        X = None
        if step is None or step.size > _NEAR:
            X, Y = (B.like([T]) for T in _inverse_factors(B.mid))
            L = L @ Y
            B = X @ (B @ Y if done else L[:p])
            del Y
        step = _Step(_less_identity(B), symmetric=False)
        if step.size <= _NEAR:
            B = B[:0].map(np.copy) if step.is_last else step.from_the_left(step.from_the_right(B))
            L = step.from_the_right(L).with_column_radii()
        if X is not None:  # only now, when B may have made room
            U, X = X.times(U, upper=True), None
        if step.size > _NEAR:
            continue
        U = step.from_the_left(U, upper=True)
        if step.is_last:
            del step, B
            L = L.map(partial(np.tril, k=-1))
            L.mid[np.diag_indices(p)] = 1
            L = L.scaled(1 / rows, rows[:p])
            return L, U.scaled(1 / rows[:p], 1 / columns)
    raise Singular(step.first_failure if step else 0)


class _Step:
    """Takes out of I + E its triangular factors to first order, or in the last step wholly.

    They are those of Cholesky if E is `symmetric` and given by its upper triangle, else L and U.
    """

    def __init__(self, E: Enclosure, symmetric: bool) -> None:
        self.size = _size(E) * (1.5 if symmetric else 1)
        self.first_failure = _first_failure(E) if self.size > _NEAR else len(E) - 1
        self.is_last = _is_last(E, self.size)
        radius = (E.error + 4 * self.size**2) * UP if self.is_last else None
        if symmetric:  # the radius need not shrink, and covers an underflow in halving
            E.mid[np.diag_indices(len(E))] /= 2
            radius = None if radius is None else np.triu(radius)
        self._E = E.like([E.mid], radius).at(E.bits + math.log2(self.size or 1))
        self._symmetric = symmetric

    def from_the_right(self, X: Enclosure) -> Enclosure:
        """X times the inverse of the upper factor."""
        E = self._E
        return X - X.at(E.bits) @ (E if self._symmetric else E.map(np.triu)) if self.size else X

    def from_the_left(self, X: Enclosure, upper: bool = False) -> Enclosure:
        """The inverse of the lower factor times X, or the upper triangle of that."""
        E = self._E
        return X - E.map(partial(np.tril, k=-1)).times(X.at(E.bits), upper) if self.size else X


def projected(Q: Enclosure, X: Enclosure) -> Enclosure:
    """The upper triangle of Q'X. With Q nearly orthonormal, a first try can spare some bits."""
    bits = Q.bits - 6 if Q.by_norms else max(Q.bits, X.bits)
    return Q.T.at(bits).times(X.at(bits), upper=True)


def _less_identity(B: Enclosure) -> Enclosure:
    """B - I, in the one word that a step uses."""
    return B.minus(Enclosure.of(np.eye(len(B))))


def _size(E: Enclosure) -> float:
    """A bound on ||E||_F. Raises `Singular` if the radii are too large for it to be of use."""
    upper = E.upper
    largest = float(upper.max())
    if not E.largest_radius <= _HOPELESS * max(largest, 1) < 2.0**400:
        raise Singular(_first_failure(E))
    if not largest:
        return 0.0
    # The floor is above what the squares can lose to underflow, and keeps size^2 in range.
    return math.sqrt(np.einsum("ij,ij", upper, upper)) * (1 + 2 * E.size * U) * UP + 2.0**-400


def _is_last(E: Enclosure, size: float) -> bool:
    """Whether terms of second order are below the aim, or below the doubt that there is anyway."""
    return size * size <= max(2.0**-E.bits, E.largest_radius)


def _first_failure(E: Enclosure) -> int:
    """The first k for which E[:k + 1, :k + 1] is not small."""
    large = ~(E.upper <= 0.25 / len(E))
    return int(np.maximum(*np.nonzero(large)).min(initial=len(E) - 1))


def _largest(X: Array, axis: int) -> Array:
    return np.asarray(np.abs(X, order="F" if len(X) > X.shape[1] else "K").max(axis=axis))


def _equilibration(A: Enclosure) -> tuple[Array, Array]:
    """Powers of two that bring the largest of each row, and then of each column, near 1."""
    rows = reciprocal_powers(_largest(A.mid, axis=1))
    return rows, reciprocal_powers(_largest(A.mid * rows[:, None], axis=0))


# Approximations. Nothing is assumed of them but their triangular shape and their signs.


def _nonzero_diagonal(T: Array) -> Array:
    """T, with a rounding error in place of each zero on its diagonal."""
    if not np.isfinite(T).all():
        raise Undecided
    zero = np.flatnonzero(T.diagonal() == 0)
    T[zero, zero] = U
    return T


def _triangular_inverse(T: Array) -> Array:
    T = _nonzero_diagonal(np.array(T, order="F"))
    inverse: Array = scipy.linalg.lapack.dtrtri(T, overwrite_c=True)[0]
    if not (sizes := np.abs(inverse).max(axis=0)).max() < 2.0**400:
        raise Singular(int(np.argmin(sizes < 2.0**45)))
    return inverse


def _inverse(B: Array) -> Array:
    packed, pivots, _ = scipy.linalg.lapack.dgetrf(B)
    return np.asarray(
        scipy.linalg.lapack.dgetri(_nonzero_diagonal(packed), pivots, lwork=64 * len(B))[0]
    )


def _R_factor(B: Array) -> Array:
    n = B.shape[1]
    R = np.triu(scipy.linalg.lapack.dgeqrf(B, lwork=64 * n)[0][:n])
    return np.asarray(R * np.where(R.diagonal() < 0, -1, 1)[:, None])


def _inverse_factors(B: Array) -> tuple[Array, Array]:
    """Those of L, with exact ones on its diagonal, and of U."""
    packed = _eliminated(np.array(B, order="F"))
    L = np.tril(packed, -1) + np.eye(len(B))
    return _triangular_inverse(L.T).T, _triangular_inverse(np.triu(packed))


def _eliminated(A: Array) -> Array:
    """L and U of a square matrix in its place, without the pivoting that LAPACK insists on."""
    n, h = len(A), len(A) // 2
    if n <= _LEAF:
        for k in range(n):
            A[k, k] = A[k, k] or U
            A[k + 1 :, k] /= A[k, k]
            A[k + 1 :, k + 1 :] -= A[k + 1 :, k, None] * A[k, k + 1 :]
        return A
    dtrsm = scipy.linalg.blas.dtrsm
    leading = _eliminated(A[:h, :h])
    A[:h, h:] = dtrsm(1.0, leading, A[:h, h:], lower=True, diag=True)
    A[h:, :h] = dtrsm(1.0, leading, A[h:, :h], side=True)
    A[h:, h:] -= A[h:, :h] @ A[:h, h:]
    _eliminated(A[h:, h:])
    return A
