"""Chang and Paige's condition numbers of the QR factors.

They are relative: for perturbations |dA| <= eps C |A|. See `chang_paige` for the source.
A scaling D is held as log2 of its diagonal, since it may span more than binary64 does.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from lowprec.bounds.factors import QRFactors, qr_factors
from lowprec.bounds.norms import (
    column_norms,
    log_row_norms,
    norm2,
    operator_norm,
    power_of_two,
    rescaled,
    times_power_of_two,
    upper,
)
from lowprec.bounds.perturbation import Conditional, NoBound
from lowprec.errors import LowprecError, choose
from lowprec.inputs import Array, as_matrix, as_real, is_finite, whole_number

SCALINGS = ("identity", "rows", "equilibrated", "monotone", "diagonal")

STORED_COLUMNS = 400
"""Up to this n, kappa_R stores n^3/6 numbers (85 MB); beyond, it recomputes them."""


@dataclass(frozen=True, eq=False, kw_only=True)
class QRCondition(Conditional):
    """Condition numbers of Q and R. For n > 1, 1 <= kappa_R <= phi and kappa_Q <= phi."""

    title = "Condition numbers for |dA| <= eps C |A| (Chang and Paige)"
    meanings: ClassVar = {
        "cond2": "|| |R| |R^-1| ||_2: of dQ outside the range of A",
        "phi": "sqrt2 cond2: of Q and R together",
        "kappa_Q": "of dQ in the range of A",
        "kappa_R": "of R",
        "kappa_Dr": "an upper estimate of kappa_R, by row norms",
        "kappa_De": "another, by equilibration",
    }

    cond2: float = math.inf
    """|| |R| |R^-1| ||_2: of the part of dQ outside the range of A."""
    phi: float = math.inf
    """sqrt2 cond2, (5.3): Zha's condition number of both factors."""
    kappa_Q: float = math.inf
    """(7.8): of the part of dQ in the range of A, which is all of it if A is square."""
    kappa_R: float = math.inf
    """(8.6): of R."""
    kappa_Dr: float = math.inf
    """kappa(R, D) for the row norms of R."""
    kappa_De: float = math.inf
    """kappa(R, D) for the D of (9.2)."""
    _factors: QRFactors | None = None

    def kappa(self, D: object) -> float:
        """kappa(R, D) of (8.13), for a positive diagonal or one of these names.

        `identity`; `rows` (D_r); `equilibrated` (D_e); `monotone` (D_e, repaired so that
        rho_D <= sqrt2); `diagonal` (that of R).
        """
        if isinstance(D, str):
            D = choose("scaling", D, SCALINGS)
        if self._factors is None:
            return math.inf
        if isinstance(D, str):
            return kappa(self._factors, scaling(self._factors, D))
        return kappa(self._factors, np.log2(as_diagonal(D, len(self._factors.R), "D")))

    def weighted(self, weights: object, p: float = 2) -> float:
        """|| |R| diag(weights) |R^-1| ||_p of (2.4), for p = 1, 2 or infinity."""
        if p not in (1, 2, math.inf):
            raise LowprecError(f"p must be 1, 2 or math.inf, not {p!r}.")
        if self._factors is None:
            return math.inf
        D = as_diagonal(weights, len(self._factors.R), "weights")
        largest = float(D.max())
        return largest * float(np.linalg.norm(_moduli(self._factors, D / largest), p))


def qr_condition(A: object) -> QRCondition:
    """Chang and Paige's condition numbers of A = QR, with the columns in the order given."""
    try:
        return condition_of(qr_factors(as_matrix(A)))
    except NoBound as failure:
        return QRCondition(reason=str(failure))


def pivoted_kappa_R_bound(n: int) -> float:
    """(8.17): with column pivoting, kappa_R <= sqrt(n^2 (n + 1) (4^n + 6n - 1)) / 3."""
    n = whole_number("n", n, 1)
    root = n * math.sqrt((n + 1) * (1 + math.ldexp(6 * n - 1, -2 * n))) / 3
    return float(times_power_of_two(root, n))


def condition_of(factors: QRFactors) -> QRCondition:
    """`qr_condition` from the factors."""
    cond2 = cond(factors)
    return QRCondition(
        cond2=cond2,
        phi=math.sqrt(2) * cond2,
        kappa_Q=kappa_Q(factors),
        kappa_R=kappa_R(factors),
        kappa_Dr=kappa(factors, scaling(factors, "rows")),
        kappa_De=kappa(factors, scaling(factors, "equilibrated")),
        _factors=factors,
    )


def as_diagonal(D: object, n: int, name: str) -> Array:
    """n positive numbers, given as a vector or as a diagonal matrix."""
    values = as_real(D, name)
    if values.shape == (n, n) and np.array_equal(values, np.diag(values.diagonal())):
        values = values.diagonal()
    if values.shape != (n,) or not (is_finite(values).all() and (values > 0).all()):
        raise LowprecError(f"{name} must hold {n} positive finite numbers, one for each column.")
    return values.astype(float)


def cond(factors: QRFactors, weights: Array | float = 1.0) -> float:
    """cond2(R), or its weighted form (2.4)."""
    return norm2(_moduli(factors, weights))


def kappa_Q(factors: QRFactors, weights: Array | float = 1.0) -> float:
    """(7.8)."""
    return math.sqrt(2) * norm2(_moduli(factors, weights)[:-1, :-1])


def kappa_R(factors: QRFactors, weights: Array | float = 1.0, norm_R: float | None = None) -> float:
    """(8.6): ||M||_2 / ||R||_2 with M = |W^-1 Z| (|R'| kron I), in O(n^3) operations a product.

    W^-1 Z maps X to F = up(X S + (X S)') R. With T_i = S[:i, :i] R[:i, i:], row i of F is
    X[i, i:] - X[i, :i] T_i + (stril(X S)' R)[i, i:]. Each x_pq occurs once in an entry of F,
    so the modulus of the map is the map of the moduli. `norm_R` is ||R||_2 with its
    `relative_scales`, if that is known.
    """
    R, S, n = np.abs(factors.R), np.abs(factors.S), len(factors.R)
    weighted, scales = R * weights, factors.relative_scales
    stored = list(_coupling_blocks(factors)) if n <= STORED_COLUMNS else []

    def apply(Y: Array) -> Array:
        X = Y @ weighted
        F = X + upper((X @ S).swapaxes(-1, -2), 1) @ R
        for i, T in enumerate(stored or _coupling_blocks(factors), 1):
            F[..., i, i:] += X[..., i, :i] @ T
        return upper(F * scales)

    def transpose(F: Array) -> Array:
        F = F * scales
        X = F + np.tril(R @ F.T, -1) @ S.T
        for i, T in enumerate(stored or _coupling_blocks(factors), 1):
            X[i, :i] += T @ F[i, i:]
        return np.asarray(X @ weighted.T)

    if n <= 8:  # forming M costs less than a few steps of the iteration
        norm = norm2(apply(np.eye(n * n).reshape(-1, n, n)).reshape(n * n, -1))
    else:
        norm = operator_norm(apply, transpose, np.triu(np.ones((n, n))))
    return norm / (norm_R or norm2(factors.R * scales))


def scaling(factors: QRFactors, name: str) -> Array:
    """log2 of the diagonal of a named D."""
    R, exponents = factors.R, factors.exponents
    if name == "identity":
        return np.zeros(len(R))
    if name == "diagonal":
        return np.asarray(np.log2(R.diagonal()) + exponents)
    if name == "rows":
        return log_row_norms(R, exponents)
    D = -np.log2(column_norms(np.abs(R).sum(axis=0)[:, None] * factors.S))
    if name == "monotone":
        return np.asarray(np.minimum.accumulate(D))
    # Rule (9.2) compares neighbours. They often tie exactly, and rounding must not decide that.
    kept = np.append(True, D[1:] <= D[:-1] + 1e-12)
    return np.asarray(D[np.maximum.accumulate(np.where(kept, np.arange(len(D)), 0))])


def kappa(factors: QRFactors, log_D: Array) -> float:
    """(8.13): rho_D || |R| |S| D ||_2 ||D^-1 R||_2 / ||R||_2."""
    R, exponents = factors.R, factors.exponents
    logarithm = (
        log_rho(log_D)
        + _log_norm(_moduli(factors, 1.0), log_D)
        + _log_norm(R, exponents - log_D[:, None])
        - _log_norm(R, exponents)
    )
    return power_of_two(logarithm)


def _moduli(factors: QRFactors, weights: Array | float) -> Array:
    return np.asarray((np.abs(factors.R) * weights) @ np.abs(factors.S))


def _coupling_blocks(factors: QRFactors) -> Iterator[Array]:
    """|T_1|, ..., |T_{n-1}|, by rank-one updates."""
    R, S = factors.R, factors.S
    T = np.zeros(R.shape)
    for i in range(1, len(R)):
        block = T[:i, i:]
        block += S[:i, i - 1, None] * R[i - 1, i:]
        yield np.abs(block)


def log_rho(log_D: Array) -> float:
    """log2 of rho_D in (3.4)."""
    rise = np.max(log_D[1:] - np.minimum.accumulate(log_D)[:-1], initial=-np.inf)
    return float(np.logaddexp2(0, 2 * rise)) / 2


def _log_norm(X: Array, log_scales: Array) -> float:
    scaled, logarithm = rescaled(X, log_scales)
    return logarithm + math.log2(norm2(scaled))
