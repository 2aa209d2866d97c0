"""The singular value decomposition in high precision, with a certified error."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from flint import arb, fmpq, fmpq_mat

from lowprec.errors import LowprecError, choose
from lowprec.inputs import Array, as_fractions, as_matrix
from lowprec.reference.api import ENGINES, Reference, compute
from lowprec.reference.balls import Balls, balls, largest, matmul, zeros
from lowprec.reference.diagonalization import diagonalize, orthonormalized, runs


@dataclass(frozen=True, eq=False, kw_only=True)
class ReferenceSVD(Reference):
    """A = U diag(sigma) V', thin, with the column sigma in decreasing order.

    The first entry of largest modulus in each column of V is positive. The vectors of a repeated
    or zero singular value are not unique, and are one valid choice.
    """

    title = "Reference SVD"

    U: Any
    sigma: Any
    V: Any


class SVD(NamedTuple):
    """The factors as balls."""

    U: Balls
    sigma: Balls
    V: Balls
    degeneracy: str
    """Why the singular vectors are not unique, up to signs; empty if they are."""


def svd(A: Any, engine: str = "auto", precision: int = 200) -> ReferenceSVD:
    """The thin SVD of any m x n matrix. The arguments are those of `qr`."""
    A, engine = as_matrix(A), choose("engine", engine, ENGINES)

    def enclose() -> tuple[Balls, ...] | None:
        result = svd_balls(A)
        if result and result.degeneracy and engine == "mpmath":
            raise LowprecError(
                f"The mpmath engine needs unique singular vectors, but {result.degeneracy}. "
                "Use the arb engine."
            )
        return result and result[:3]

    (U, sigma, V), details = compute([A], enclose, _by_mpmath, engine, precision)
    return ReferenceSVD(U=U, sigma=sigma, V=V, **details)


def svd_balls(A: Array) -> SVD | None:
    """The SVD, or None if the working precision cannot separate the singular values."""
    wide = A.shape[0] < A.shape[1]
    result = _tall_svd(A.T if wide else A)
    if result is None:
        return None
    U, V = (result.V, result.U) if wide else (result.U, result.V)
    signs = _signs(V.astype(float))
    return result._replace(U=U * signs, V=V * signs)


def _tall_svd(A: Array) -> SVD | None:
    X, n = balls(A), A.shape[1]
    scale = largest(X)
    rough = (X / (scale if scale > 0 else 1)).astype(float)
    eigen = diagonalize(matmul(X.T, X), np.linalg.svd(rough, full_matrices=False).Vh.T)
    if eigen is None:
        return None
    V, values, error, defect = eigen
    labels, rank = runs(values, 4 * error), int((values > 2 * error).sum())
    found = labels[-1] + 1, rank
    if found != (n, n) and found != _distinct_values_and_rank(A):
        return None
    # Weyl's theorem places the eigenvalues, and Davis and Kahan's the eigenvectors.
    gaps = (values[:-1] - values[1:])[np.diff(labels) > 0]
    turn = max(((2 * error / (gap - error)).abs_upper() for gap in gaps), default=0)
    V = V + arb(0, defect + turn)
    U, sigma = zeros(*A.shape), zeros(n)
    sigma[:rank] = [arb(value, error).sqrt() for value in values[:rank]]
    U[:, :rank] = matmul(X, V[:, :rank]) / sigma[:rank]
    if rank < n:
        if not all(x.rad() < 2.0**-60 for x in U.flat):
            return None
        others = balls(np.linalg.qr(U.astype(float)).Q[:, rank:])
        U[:, rank:] = orthonormalized(others - matmul(U, U.T, others))
    return SVD(U, sigma, V, _degeneracy(labels, rank))


def _degeneracy(labels: Array, rank: int) -> str:
    if rank < len(labels):
        return f"A is rank deficient: its rank is {rank}, not {len(labels)}"
    if len(repeats := np.flatnonzero(np.diff(labels) == 0)):
        return f"A has repeated singular values: numbers {repeats[0] + 1} and {repeats[0] + 2}"
    return ""


def _distinct_values_and_rank(A: Array) -> tuple[int, int]:
    """From the characteristic polynomial of A'A, in exact arithmetic."""
    X = fmpq_mat(*A.shape, [fmpq(x.numerator, x.denominator) for x in as_fractions(A).flat])
    polynomial = (X.transpose() * X).numer_denom()[0].charpoly()
    repeats = polynomial.gcd(polynomial.derivative()).degree()
    nullity = next(k for k, coefficient in enumerate(polynomial.coeffs()) if coefficient)
    return A.shape[1] - repeats, A.shape[1] - nullity


def _signs(V: Array) -> Array:
    leads = V[np.argmax(np.abs(V), axis=0), np.arange(V.shape[1])]
    return np.where(leads < 0, -1, 1).astype(object)


def _by_mpmath(context: Any, A: Any) -> list[Any]:
    U, sigma, Vt = context.svd_r(A)
    signs = context.diag(list(_signs(np.array(Vt.T.tolist(), float))))
    return [U * signs, sigma, Vt.T * signs]
