"""Bounds on the forward errors of QR factors: the measured backward error times the sensitivity.

A + dA is exactly an orthonormal matrix times the computed R, so those two are the exact factors
of a perturbed A. The computed Q is a further `drift` away. Nothing is assumed of the rounding.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy  # which loads scipy.linalg on first use

from lowprec.analysis import sizes
from lowprec.analysis.checks import Bound
from lowprec.bounds import petkov
from lowprec.bounds.chang_paige import condition as chang_paige
from lowprec.bounds.chang_paige.perturbation import LARGEST_DELTA, rigorous_bounds
from lowprec.bounds.factors import QRFactors
from lowprec.bounds.norms import column_norms, frobenius, norm2
from lowprec.bounds.perturbation import NoBound, cosine_deficit, enlarged
from lowprec.inputs import Array
from lowprec.reference.balls import Balls, is_zero, power_of_two
from lowprec.reference.split.enclosures import require

_TOO_LARGE = "the backward error is too large for this theory, given the condition of A"


@dataclass(frozen=True, eq=False)
class Perturbed:
    """The exact factors of a tall or square A, and a perturbation dA.

    A and dA have the column scaling of `factors`, which Q ignores and R simply inherits.
    """

    factors: QRFactors
    A: Array
    dA: Array
    lost: float
    """A bound on ||.||_F of what converting dA to binary64 lost to underflow."""
    doubt: float = 0.0
    """The same of what the radii of an enclosure leave open."""
    norm_R: float | None = None
    """||R||_2 with its `relative_scales`, if that is known."""

    @cached_property
    def size(self) -> float:
        """An upper bound on ||dA||_F."""
        return enlarged(frobenius(self.dA), (self.dA.size,)) + self.lost + self.doubt

    @classmethod
    def of(
        cls, factors: QRFactors, A: Array, dA: Balls, scales: Balls, norm_R: float | None = None
    ) -> "Perturbed":
        # Even a dA of zeros is only known to be below binary64, and a large S would bring it back.
        mid, doubt = sizes.ratios_and_doubt(dA, scales)
        vanishes = not np.count_nonzero(mid) and is_zero(dA).all()
        lost = 0.0 if vanishes and frobenius(factors.S) < 2.0**40 else dA.size * math.ulp(0.0)
        return cls(factors, A, mid, lost, doubt, norm_R)

    @cached_property
    def delta(self) -> tuple[float, float]:
        """Two numbers whose sum bounds ||dA S||_F. The second is what the radii leave open."""
        S, shape = self.factors.S, self.dA.shape
        norm_S = frobenius(S)
        with np.errstate(over="ignore", invalid="ignore"):
            delta = enlarged(frobenius(_times_upper(self.dA, S)), (self.dA.size,))
        rounding = ((sum(shape) + 4) * 2.0**-52 * self.size + self.lost) * norm_S
        return delta + rounding, self.doubt * norm_S + self.size * self.factors.error_in_S

    def drift(self, gap: "Perturbed") -> float:
        """A bound on ||Qhat - Q0||_F, where A + dA = Q0 Rhat and `gap` holds (Qhat - Q0) Rhat.

        Since Q0 Rhat S = Q + dA S, no singular value of Rhat S is below 1 - ||dA S||_F.
        """
        (delta, doubt), (size, more) = self.delta, gap.delta
        if doubt + more and delta - doubt < 1:
            require(doubt + more, 2 * delta + size)
        return (size + more) / (1 - delta - doubt) if delta + doubt < 1 else math.inf

    def rigorous(self) -> tuple[float, float]:
        """Chang and Paige's Theorem 6.1, whose proof needs only ||dA S||_F."""
        delta, doubt = self.delta
        if doubt and delta - doubt < LARGEST_DELTA:
            require(doubt, delta)
        if not delta + doubt < LARGEST_DELTA:
            raise NoBound(_TOO_LARGE)
        return rigorous_bounds(delta + doubt)

    def first_order(self) -> tuple[float, float]:
        """Chang and Paige's (7.9), (7.10) and (8.15), for C = ones and the least eps it allows.

        eta_3 stands in for eta_2, which would need the m x m Q.
        """
        factors, (m, n) = self.factors, self.dA.shape
        eps = float((np.abs(self.dA) / np.abs(self.A).sum(axis=0)).max()) + self.lost
        reach = frobenius(np.abs(factors.Q).sum(axis=0))
        eta_1, eta_3 = reach**2, math.sqrt(m) * reach
        below = frobenius(np.abs(factors.R) @ np.abs(factors.S[:, -1]))  # cond2 is at least this
        if eta_1 * below * eps > 1 or not eta_1 * (cond2 := chang_paige.cond(factors)) * eps < 1:
            raise NoBound(_TOO_LARGE)
        if n <= chang_paige.STORED_COLUMNS:
            kappa_R = chang_paige.kappa_R(factors, norm_R=self.norm_R)
        else:  # its upper estimates take seconds where it would take minutes
            by_rows = chang_paige.kappa(factors, chang_paige.scaling(factors, "rows"))
            kappa_R = min(by_rows, math.sqrt(2) * cond2)
        Q = math.hypot(eta_1 * chang_paige.kappa_Q(factors), eta_3 * cond2 * (m > n))
        return Q * eps, eta_1 * kappa_R * eps

    def closed_form(self) -> tuple[float, float]:
        """The Frobenius norms of `petkov.closed_form`, with sigma_p <= ||S_p||_F and ||S||_2."""
        R, S, scales = self.factors.R, self.factors.S, self.factors.relative_scales
        d = enlarged(self.size, self.dA.shape) * (1 + (4 + len(S) ** 0.5) * self.factors.error)
        sigma = np.minimum(np.hypot.accumulate(column_norms(S)), norm2(S))
        try:
            t, remainder = petkov.closed_form(R, S, d, sigma)
        except NoBound:
            raise NoBound(_TOO_LARGE) from None
        dR = remainder
        dR += d * _entry_conditions(R, S)
        # ||dq_j||^2 = 2 (1 - cos), written so that a tiny t is not squared.
        dQ = t / np.sqrt(1 - cosine_deficit(t) / 2)
        return frobenius(dQ), frobenius(dR * scales) / (self.norm_R or norm2(R * scales))


def _times_upper(X: Array, U: Array) -> Array:
    """X U, for an upper triangular U."""
    return X @ U if len(U) <= 64 else scipy.linalg.blas.dtrmm(1.0, U.T, X.T, lower=True).T


def _entry_conditions(R: Array, S: Array) -> Array:
    """`petkov.entry_conditions`, by way of S'S where that is quicker and little cancels.

    Rounding takes less than 8 (n + 4) 2^-53 (sum_k c_k |r_kj|)^2 from ||T_i e_j||^2.
    That is added, and it raises no result by more than a relative 2^-23.
    """
    if (n := len(R)) <= 64:
        return petkov.entry_conditions(R, S)
    G = np.tril(S.T @ S)
    c = np.sqrt(G.diagonal())[:, None]
    G[np.diag_indices(n)] /= 2
    squares = np.ones((n, n))
    squares[1:] += 2 * np.cumsum(_times_upper(G, R) * R, axis=0)[:-1]
    del G
    squares[:-1] += np.cumsum(R[:0:-1] ** 2, axis=0)[::-1] * c[:-1] ** 2
    errors = (n + 4) * 2.0**-50 * np.cumsum(c * np.abs(R), axis=0)[:-1] ** 2
    if not (c.max() < 2.0**100 and (errors < 2.0**-22 * squares[1:]).all()):
        return petkov.entry_conditions(R, S)
    squares[1:] += errors
    return np.triu(np.sqrt(squares, out=squares))


_THEORIES: tuple[tuple[str, str, str, Callable[[Perturbed], tuple[float, float]]], ...] = (
    ("Chang-Paige Thm 6.1", "Chang-Paige Thm 6.1", "proved", Perturbed.rigorous),
    ("Chang-Paige Thm 7.1", "Chang-Paige Thm 8.1", "first-order", Perturbed.first_order),
    ("Petkov, closed form", "Petkov, closed form", "proved", Perturbed.closed_form),
)


def forward_bounds(
    factors: QRFactors, A: Balls, norm_A: Any, dA: Balls, gap: Balls
) -> dict[str, list[Bound]]:
    """The bounds on forward.Q and forward.R, where `gap` is A + dA - Qhat Rhat.

    `factors` are of the first min(m, n) columns.
    """
    p = len(factors.R)
    scales = np.fromiter(map(power_of_two, factors.exponents.tolist()), object)
    scaled_A = sizes.ratios(A[:, :p], scales)
    norm_R = float(norm_A / max(scales)) if A.shape[1] == p else None
    problem = Perturbed.of(factors, scaled_A, dA[:, :p], scales, norm_R)
    if problem.doubt:
        require(problem.doubt, problem.size)
    drift = problem.drift(Perturbed.of(factors, scaled_A, gap[:, :p], scales))
    backward = sizes.frobenius_over(dA, norm_A) if A.shape[1] > p else None
    found: dict[str, list[Bound]] = {"forward.Q": [], "forward.R": []}
    finite = np.isfinite(problem.dA).all()
    for for_Q, for_R, kind, theory in _THEORIES:
        try:
            if not finite:
                raise NoBound(_TOO_LARGE)
            with np.errstate(over="ignore", invalid="ignore"):
                (Q, R), note = theory(problem), ""
        except NoBound as failure:
            Q, R, note = math.inf, math.inf, str(failure)
        if backward is not None:  # the further columns of R are Q' times those of A
            R = math.hypot(R, Q + backward)
        found["forward.Q"].append(Bound(Q + drift, for_Q, kind, note=note))
        found["forward.R"].append(Bound(R, for_R, kind, note=note))
    return found


def no_forward_bounds(reason: str) -> dict[str, list[Bound]]:
    """The same checks, where no theory can start."""
    return {
        "forward.Q": [
            Bound(math.inf, source, kind, note=reason) for source, _, kind, _ in _THEORIES
        ],
        "forward.R": [
            Bound(math.inf, source, kind, note=reason) for _, source, kind, _ in _THEORIES
        ],
    }
