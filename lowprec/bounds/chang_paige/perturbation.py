"""Normwise perturbation bounds for QR, when |dA| <= eps C |A| is known.

X.-W. Chang and C. C. Paige, Componentwise perturbation analyses for the QR factorization,
Numerische Mathematik 88 (2001). A = QR is thin, diag(R) > 0 and S = R^-1.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from lowprec.bounds.chang_paige.condition import as_diagonal, cond, kappa_Q, kappa_R
from lowprec.bounds.factors import QRFactors, qr_factors
from lowprec.bounds.norms import frobenius
from lowprec.bounds.perturbation import (
    NoBound,
    Perturbation,
    as_size,
    check_rows,
    completed,
    enlarged,
)
from lowprec.errors import LowprecError, choose
from lowprec.inputs import Array, as_matrix

LARGEST_DELTA = math.sqrt(1.5) - 1
"""The limit (6.4) on ||dA S||_F: 0.2247, where the paper prints .3178."""


@dataclass(frozen=True, eq=False, kw_only=True)
class QRComponentwise(Perturbation):
    """Bounds on norms of the changes in Q and R. `size` is eps."""

    title = "Bounds on the changes in Q and R, for a componentwise dA with eps = size"
    meanings: ClassVar = {
        "Q": "on ||dQ||_F",
        "Q_range": "on its part in the range of A",
        "Q_complement": "on the rest",
        "R": "on ||dR||_F / ||R||_2",
        "eta_1": "|| |Q'| C |Q| ||_F",
        "eta_2": "|| |Qbar'| C |Q| ||_F, for a complement Qbar",
        "eta_3": "|| C |Q| ||_F",
    }

    Q: float = math.inf
    """On ||dQ||_F."""
    Q_range: float = math.inf
    """On ||Q Q' dQ||_F, the part of dQ in the range of A."""
    Q_complement: float = math.inf
    """On ||(I - Q Q') dQ||_F, the rest."""
    R: float = math.inf
    """On ||dR||_F / ||R||_2."""
    eta_1: float = math.inf
    """|| |Q'| C |Q| ||_F."""
    eta_2: float = math.inf
    """|| |Qbar'| C |Q| ||_F, for the complement Qbar of a Householder factorization."""
    eta_3: float = math.inf
    """|| C |Q| ||_F."""


def qr_componentwise(
    A: object, eps: float, method: str = "proved", *, C: object = None, weights: object = None
) -> QRComponentwise:
    """Bounds on ||dQ||_F and ||dR||_F / ||R||_2, for every |dA| <= eps C |A| diag(weights).

    C is m x m with entries in [0, 1]; the default I gives relative changes in the entries.

    - `proved`: Theorem 6.1, if eta_3 cond2(R) eps < sqrt(3/2) - 1. That implies (6.4), and full
      rank along the path from A to A + dA, which is all that (4.2) is needed for.
    - `linear`: (5.2), (7.9), (7.10) and (8.15), to first order, if eta_1 cond2(R) eps < 1.
    """
    matrix, eps = as_matrix(A), as_size(eps, "eps")
    method = choose("method", method, ("proved", "linear"))
    m, n = matrix.shape
    check_rows(m)
    pattern = None if C is None else as_pattern(C, m)
    D = np.ones(n) if weights is None else as_diagonal(weights, n, "weights")
    try:
        return componentwise_of(qr_factors(matrix), eps, method, pattern, D)
    except NoBound as failure:
        return QRComponentwise(method=method, size=eps, reason=str(failure))


def componentwise_of(
    factors: QRFactors, eps: float, method: str, C: Array | None, weights: Array | float = 1.0
) -> QRComponentwise:
    """`qr_componentwise` from the factors. C is None for the identity."""
    m, n = factors.Q.shape
    eta_1, eta_2, eta_3 = _etas(factors.Q, C)
    result = partial(
        QRComponentwise, method=method, size=eps, eta_1=eta_1, eta_2=eta_2, eta_3=eta_3
    )
    # The largest weight joins eps, so that extreme weights overflow nothing.
    largest = float(np.max(weights))
    D, scaled_eps = weights / largest, eps * largest + math.ulp(0.0) if eta_3 and eps else 0.0
    spread = cond(factors, D) * scaled_eps
    if method == "proved":
        try:
            Q, R = rigorous_bounds(enlarged(eta_3 * spread, (m, n)))
        except NoBound as failure:
            return result(reason=str(failure))
        return result(Q=Q, Q_range=Q, Q_complement=Q if m > n else 0.0, R=R)
    if not eta_1 * spread < 1:
        return result(
            reason=f"the perturbation is too large: eta_1 cond2(R) eps = {eta_1 * spread:.3g} is "
            "not below 1, so A + dA might be rank deficient"
        )
    inside, outside = eta_1 * kappa_Q(factors, D) * scaled_eps, eta_2 * spread
    return result(
        Q=min(math.hypot(inside, outside), math.sqrt(2) * eta_3 * spread),
        Q_range=inside,
        Q_complement=outside,
        R=eta_1 * kappa_R(factors, D) * scaled_eps,
    )


def rigorous_bounds(delta: float) -> tuple[float, float]:
    """(6.5) and (6.6): bounds on ||dQ||_F and ||dR||_F / ||R||_2 if ||dA S||_F <= delta."""
    if not delta < LARGEST_DELTA:
        raise NoBound(
            f"the perturbation is too large: ||dA R^-1||_F might reach {delta:.3g}, and (6.4) "
            f"allows {LARGEST_DELTA:.4f}"
        )
    constant = math.sqrt(2) + math.sqrt(3)
    return (1 + constant) * delta, constant * delta


def as_pattern(C: object, m: int) -> Array:
    """C as floats, if it is m x m with entries in [0, 1]."""
    pattern = as_matrix(C, "C")
    if pattern.shape != (m, m) or not ((pattern >= 0) & (pattern <= 1)).all():
        raise LowprecError(
            f"C must be {m} x {m}, as A has {m} rows, with entries from 0 to 1. "
            "Move any larger factor into eps."
        )
    return pattern.astype(float)


def _etas(Q: Array, C: Array | None) -> tuple[float, float, float]:
    """(3.2)."""
    n = Q.shape[1]
    moduli = np.abs(Q) + 2.0**-64  # the error of `QRFactors`: C may pick out tiny rows
    reach = moduli if C is None else C @ moduli
    rotated = np.abs(completed(Q)).T @ reach
    return frobenius(rotated[:n]), frobenius(rotated[n:]), frobenius(reach)
