"""The O(n^2) condition estimators of Chang and Paige's section 9."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from lowprec.bounds.chang_paige.condition import QRCondition, log_rho
from lowprec.bounds.norms import log_row_norms, operator_norm, power_of_two, rescaled
from lowprec.bounds.perturbation import Conditional
from lowprec.errors import LowprecError
from lowprec.inputs import Array, as_matrix


@dataclass(frozen=True, eq=False, kw_only=True)
class QRConditionEstimate(Conditional):
    """Estimates of the fields of `QRCondition`, usually within a factor sqrt(n) of them."""

    title = "Estimates of Chang and Paige's condition numbers"
    meanings: ClassVar = {
        name: QRCondition.meanings[name] for name in ("cond2", "phi", "kappa_Q", "kappa_Dr")
    } | {"kappa_R": "min(kappa_Dr, phi): of R"}

    cond2: float = math.inf
    phi: float = math.inf
    kappa_Q: float = math.inf
    kappa_Dr: float = math.inf
    kappa_R: float = math.inf
    """min(kappa_Dr, phi), which may overestimate kappa_R by more."""


def qr_condition_estimate(R: object) -> QRConditionEstimate:
    """The O(n^2) estimators of section 9, from a square upper triangular factor R.

    They replace || |R| |R^-1| D ||_2 by LAPACK's estimate of the 1-norm in (9.1).
    """
    triangle = _as_triangle(R)
    if not triangle.diagonal().all():
        return QRConditionEstimate(reason="R is rank deficient: its diagonal holds a zero")
    columns = triangle / np.abs(triangle).max(axis=0)
    columns /= np.abs(columns).sum(axis=0)
    cond2 = _inverse_norm(columns)
    if cond2 == math.inf:
        return QRConditionEstimate(reason="the condition number of R overflows binary64")
    phi, kappa_Dr = math.sqrt(2) * cond2, _estimate_kappa_Dr(triangle, columns)
    return QRConditionEstimate(
        cond2=cond2,
        phi=phi,
        kappa_Q=math.sqrt(2) * _inverse_norm(columns[:-1, :-1]),
        kappa_Dr=kappa_Dr,
        kappa_R=min(kappa_Dr, phi),
    )


def _as_triangle(R: object) -> Array:
    triangle = as_matrix(R, "R")
    if triangle.shape[0] != triangle.shape[1] or np.tril(triangle != 0, -1).any():
        raise LowprecError(
            "The estimators start from a square upper triangular factor. "
            "Pass the R of a factorization, such as lp.qr(A).R."
        )
    if triangle.dtype == object:  # may be outside binary64's range, and scale does not matter
        triangle = triangle / (np.abs(triangle).max() or 1)
    return triangle.astype(float)


def _inverse_norm(T: Array) -> float:
    """Hager and Higham's estimate of ||T^-1||_1. An upper triangle is its own LU factorization."""
    from scipy.linalg.lapack import dgecon

    if not T.size:
        return 0.0
    reciprocal = float(dgecon(T, 1.0)[0])
    return 1 / reciprocal if reciprocal > 0 else math.inf


def _estimate_kappa_Dr(R: Array, columns: Array) -> float:
    log_D = log_row_norms(R)
    balanced, taken_out = rescaled(columns, -log_D[:, None])
    logarithm = (
        log_rho(log_D)
        + math.log2(_inverse_norm(balanced))
        - taken_out
        + _log_norm_estimate(R, -log_D[:, None])
        - _log_norm_estimate(R, np.zeros(1))
    )
    return power_of_two(logarithm)


def _log_norm_estimate(X: Array, log_scales: Array) -> float:
    T, taken_out = rescaled(X, log_scales)
    start = np.random.default_rng(0).standard_normal(len(T))
    return taken_out + math.log2(operator_norm(T.__matmul__, T.T.__matmul__, start, steps=10))
