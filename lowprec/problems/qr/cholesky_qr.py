"""Cholesky QR, once or twice, with its bounds."""

import math
from typing import Any

import numpy as np

from lowprec.analysis import sizes
from lowprec.analysis.checks import Bound
from lowprec.bounds import hypotheses
from lowprec.bounds.model import gamma
from lowprec.core.declarations import Method
from lowprec.core.triangular import solve_triangular
from lowprec.core.users.adapters import Matrix, on_arrays
from lowprec.errors import BreakdownError
from lowprec.problems.cholesky.algorithm import leading_rows
from lowprec.problems.qr.gram_schmidt import SubstitutionMeasures, require_tall
from lowprec.reference.balls import moduli


def cholesky(A: Matrix) -> tuple[Matrix, Matrix]:
    """Cholesky QR: R'R = A'A, and Q = A R^-1 by substitution."""
    require_tall(A)
    A, exponents = room_for_squares(A)
    R = cholesky_factor(A.T @ A)
    return solve_triangular(R.T, A.T, lower=True).T, np.ldexp(R, -exponents)


def cholesky2(A: Matrix) -> tuple[Matrix, Matrix]:
    """Cholesky QR, and the same again on its Q."""
    Q1, R1 = cholesky(A)
    Q, R2 = cholesky(Q1)
    return Q, np.triu(R2 @ R1)


def cholesky_factor(C: Matrix) -> Matrix:
    """The upper triangular R with R'R = C, by right-looking elimination."""
    R = leading_rows(C)
    if len(R) < len(C):
        raise BreakdownError(
            f"Cholesky met a pivot that is not positive at stage {len(R) + 1} in "
            f"{C.arithmetic.format}: A'A, as computed, is not positive definite. Use the "
            "method householder, which does not square the condition number, or more precision."
        )
    return R


def room_for_squares(A: Matrix) -> tuple[Matrix, Any]:
    """A with each column times 2^e, so that A'A is well within the range, and those e.

    Powers of two change no rounding, unless something underflows.
    """
    longest = min(A.arithmetic.format.emax // 2, 7)  # a tensor core's operands must fit too
    largest = longest - ((len(A) - 1).bit_length() + 1) // 2
    exponents = largest - np.frexp(abs(A).max(axis=0))[1]
    return np.ldexp(A, exponents), exponents


class CholeskyQRMeasures(SubstitutionMeasures):
    def loss(self) -> Bound:
        """||Q'Q - I||_2, which is of order u c^2.

        The proof starts from |fl(A'A) - A'A| <= gamma_{m+1} |A'||A| and from Cholesky's
        |R'R - C| <= gamma_{n+1} |R'||R| (Higham, Accuracy and Stability of Numerical Algorithms,
        chapter 10). With G = Q - A R^-1, Q'Q - I = R^-T (A'A - R'R) R^-1 + Q'G + G'Q - G'G. By
        `misfit`, ||G||_2 <= g q c and || |A||R^-1| ||_2 <= (1 + g) q c, for g = gamma_{n+1}.
        """
        q, c, g = self.q, self.c, gamma(self.n + 1, self.ar.u)
        G, spread = g * q * c, (1 + g) * q * c
        value = gamma(self.m + 1, self.ar.u) * spread * spread + g * c * c + G * (2 * q + G)
        return Bound(value, "u kappa^2", "proved", self.model + hypotheses.no_tensor_core(self.ar))


class CholeskyQR2Measures(SubstitutionMeasures):
    """After Yamamoto et al. (2015). Only estimates, as they were not checked against the paper."""

    def loss(self) -> Bound:
        return self._yamamoto(6 * self._size * self.ar.u)

    def misfit(self, name: str) -> Bound:
        if name != self.rowwise:
            return self._yamamoto(5 * self.n * self.n * math.sqrt(self.n) * self.ar.u)
        value = 3 * super().misfit(name).value
        return Bound(value, "thrice that of cholesky", "estimate", self._unmet)

    @property
    def _size(self) -> int:
        return self.m * self.n + self.n * (self.n + 1)

    @property
    def _unmet(self) -> hypotheses.Unmet:
        return self.model + hypotheses.no_tensor_core(self.ar)

    def _yamamoto(self, value: float) -> Bound:
        kappa = math.inf
        if self.inverse is not None:
            kappa = float(self.norm_A * sizes.spectral_ball(moduli(self.inverse)))
        beyond = not 8 * kappa * math.sqrt(self._size * self.ar.u) <= 1
        unmet = self._unmet + hypotheses.failing({"kappa is too large for this theory": beyond})
        return Bound(value, "Yamamoto et al.", "estimate", unmet)


CHOLESKY_QR = (
    Method(
        "cholesky",
        on_arrays(cholesky),
        "R from the Cholesky factorization of A'A, and Q = A R^-1.",
        analysis=CholeskyQRMeasures,
    ),
    Method(
        "cholesky2",
        on_arrays(cholesky2),
        "Cholesky QR, and the same again on its Q.",
        analysis=CholeskyQR2Measures,
    ),
)
