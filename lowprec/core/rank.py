"""Whether a matrix is rank deficient to working precision, however it is scaled."""

import numpy as np

from lowprec.arithmetic import Format
from lowprec.core.scaling import exponents_of, ldexp
from lowprec.inputs import Array
from lowprec.reference.balls import Balls, as_arb_mat, balls, matmul, working_precision

_POWER_STEPS = 12
_TRUSTED = 2.0**40  # a condition number up to which an inverse in binary64 needs no check


def is_rank_deficient(A: Array, fmt: Format) -> bool:
    """For a tall or square A, whose rows and columns are first brought to one size.

    With a left inverse X, its condition number must be 1/u or more by two accounts: the 2-norm,
    and the spectral radius of |X||A|, which no scaling can lower (Bauer, 1963). Changing each
    entry by a relative u keeps the rank if u times that radius is below 1.
    """
    if not (A != 0).any(axis=0).all():
        return True
    if not _is_deficient(_equilibrated(A), fmt):
        return False
    # Zeros can hide how the columns were scaled.
    return bool((A != 0).all()) or _is_deficient(_equilibrated(A, balanced=True), fmt)


def _is_deficient(scaled: Array, fmt: Format) -> bool:
    E = scaled.astype(float, copy=False)
    with np.errstate(all="ignore"):
        if _is_plainly_regular(E, fmt.u):
            return False
        X = _left_inverse(E)
        kappa = np.sqrt(_radius(X, X.T)) * np.sqrt(_radius(E.T, E))
        # If X E is not near I, binary64 finds no left inverse. The tests are false for NaN.
        if not (kappa < _TRUSTED or _radius(abs(np.eye(len(X)) - X @ E)) < 0.5):
            return fmt.t <= 53 or not _is_regular_in_balls(
                scaled, fmt.u, 3 * fmt.t + 4 * len(X) + 64
            )
        return bool(kappa * fmt.u >= 1 and _radius(abs(X), abs(E)) * fmt.u >= 1)


def _equilibrated(A: Array, balanced: bool = False) -> Array:
    """Rows and then columns times powers of two, so that each has an entry near 1.

    That depends on how the columns were scaled, unless they are `balanced` first.
    """
    if A.dtype == object:  # without its zero rows it may be square, and then inverts more surely
        A = A[(A != 0).any(axis=1) | (len(A) == A.shape[1])]
    # On the exponents alone: between the two steps a small column could underflow.
    exponents = exponents_of(A)
    columns = _balancing(exponents, A != 0) if balanced else 0
    # A zero row has no largest exponent.
    rows = -np.maximum(_row_maxima(exponents + columns), -(2**30))[:, None]
    return np.asarray(ldexp(A, rows - _row_maxima((exponents + rows).T)))


def _balancing(exponents: Array, nonzero: Array) -> Array:
    """The c_j of the least squares solution of e_ij + r_i + c_j = 0, over the nonzero entries.

    This is Curtis and Reid's (1972) scaling, which undoes any scaling of the rows and columns.
    """
    Z, E = nonzero.astype(float), np.where(nonzero, exponents, 0)
    means = Z / np.maximum(Z.sum(axis=1), 1)[:, None]
    laplacian = np.diag(Z.sum(axis=0)) - Z.T @ means
    c = np.linalg.lstsq(laplacian, means.T @ E.sum(axis=1) - E.sum(axis=0), rcond=1e-12)[0]
    return np.asarray(np.rint(c), np.int64)


def _row_maxima(X: Array) -> Array:
    """NumPy is slow along a short axis."""
    narrow = X.shape[1] < 32
    return np.asarray(np.ascontiguousarray(X.T if narrow else X).max(axis=0 if narrow else 1))


def _is_plainly_regular(E: Array, u: float) -> bool:
    """The cheap test that most matrices pass: E'E, lowered a little, is positive definite."""
    gram = E.T @ E
    lowered = u * u * abs(gram).sum(axis=0).max() + sum(E.shape) * 2.0**-52 * gram.trace()
    gram.flat[:: len(gram) + 1] -= lowered
    try:
        np.linalg.cholesky(gram)
    except np.linalg.LinAlgError:
        return False
    return True


def _left_inverse(E: Array) -> Array:
    try:
        if len(E) == E.shape[1]:
            return np.linalg.inv(E.T).T
        Q, R = np.linalg.qr(E)
        return np.asarray(np.linalg.inv(R.T).T @ Q.T)
    except np.linalg.LinAlgError:
        return np.full(E.shape[::-1], np.nan)


def _radius(M: Array, N: Array | None = None) -> float:
    """The spectral radius of M or M N, nonnegative or semidefinite, by the power method."""
    x, growth = 2 + np.cos(np.arange(len(M))), [1.0]
    for _ in range(_POWER_STEPS):
        y = M @ (x if N is None else N @ x)
        growth.append(float(abs(y).max()))
        if not 0 < growth[-1] < np.inf:
            return growth[-1]
        x = y / growth[-1]
    return float(np.sqrt(growth[-1] * growth[-2]))  # two steps, in case they alternate


def _is_regular_in_balls(E: Array, u: float, bits: int) -> bool:
    """For formats wider than binary64."""
    with working_precision(bits):
        return has_small_pseudoinverse(balls(E), u)


def has_small_pseudoinverse(X: Balls, u: float) -> bool:
    """Whether ||X^+||_F is certainly below 1/u."""
    gram = matmul(X.T, X) if len(X) >= X.shape[1] else matmul(X, X.T)
    try:
        return bool(as_arb_mat(gram).inv().trace().sqrt() * u < 1)
    except ZeroDivisionError:
        return False
