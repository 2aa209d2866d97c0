"""Rounding errors of Householder QR: Cox and Higham (1998), and their proofs with constants.

A is m x n, p = min(m, n), and nothing underflows or overflows. dA = Q Rhat - A, where Q is the
product of the exact reflectors of the computed pivot columns. The paper hides a constant c in
gamma~_m = c m u / (1 - c m u). `Calibrated` sets it by experiment. `Counted` follows the same
proofs with every rounding counted; docs/theory/proofs.md has the derivation.
"""

import math
from dataclasses import dataclass

from lowprec.bounds.model import compound, gamma, roundings

SQRT2 = math.sqrt(2)
THEOREM_1_1 = "Cox-Higham Thm 1.1"


def column_weight(n: int) -> float:
    """||(1, 4, ..., n^2)||_2, which turns (2.15) into (2.16) with rows in the 2-norm."""
    return math.hypot(*(j * j for j in range(1, n + 1)))


@dataclass(frozen=True)
class Calibrated:
    """The paper's bounds. Each c is about twice the largest that a search has found."""

    m: int
    n: int
    u: float

    def _gamma(self, c: int) -> float:
        return gamma(c * self.m, self.u)

    def columnwise(self) -> float:
        """Theorem 1.1 with c = 8: ||dA(:, j)||_2 / ||A(:, j)||_2, for any stable sign."""
        return self.n * self._gamma(8)

    def entrywise(self) -> float:
        """Theorem 2.3 with c = 4: |dA_ij| / (j^2 alpha_i); standard sign, column pivoting."""
        return self._gamma(4)

    def residual_rowwise(self, rho: float) -> float:
        """(2.16) with c = 16, for eta_R, which also holds the error of the computed Q."""
        return self.n**2 * self._gamma(16) * rho

    def least_squares(self) -> float:
        """Theorem 3.2 with c = 16: |dA_ij| / (j^2 alpha_i) and |db_i| / (n^2 xi alpha_i)."""
        return self._gamma(16)


@dataclass(frozen=True)
class Counted:
    """Proved bounds for lowprec's three forms, under the standard model with any u < 1.

    An inner product must put at most `terms` roundings on each term: m, or m + 1 if it is
    accumulated in another format. `parlett` says whether any v_1 came from Parlett's formula.
    """

    m: int
    n: int
    u: float
    form: str
    terms: int
    parlett: bool = False

    @property
    def _p(self) -> int:
        return min(self.m, self.n)

    @property
    def _in_norm(self) -> float:
        """The roundings in a 2-norm. A square root halves those before it."""
        return self.terms / 2 + (3 if self.form == "textbook" else 1)

    @property
    def _g(self) -> float:
        """The relative error in each term of beta (v'a) v_i."""
        d, s = self.terms, self._in_norm
        w = d + s + 2 if self.parlett else s + 1  # the roundings in v_1
        count = {
            "textbook": 4 * w + 2 * d + 3,
            "sigma": 3 * w + s + d + 4,
            "lapack": 3 * w + s + d + 5,
        }
        return roundings(count[self.form], self.u)

    @property
    def _epsilon(self) -> float:
        """One reflector errs by at most this times the 2-norm of the column it acts on."""
        return self.u + 2 * self._g * (1 + self.u)

    @property
    def _pivot_slack(self) -> float:
        """How far a column's norm can exceed that of the pivot chosen by rounded norms."""
        return 1 + roundings(2 * self._in_norm, self.u)

    def columnwise(self) -> float:
        """Theorem 1.1: ||dA(:, j)||_2 / ||A(:, j)||_2. It also bounds each column of Qhat - Q."""
        return compound(self._epsilon, self._p)

    def drift(self) -> float:
        """||Qhat - Q||_F for the thin Qhat, accumulated backward."""
        return math.hypot(*(compound(self._epsilon, j + 1) for j in range(self._p)))

    def entrywise(self) -> float:
        """Theorem 2.3: |dA_ij| / (j^2 alpha_i), for the standard sign and column pivoting."""
        kappa = self._pivot_slack * (1 + self.columnwise())
        return self.u + 2 * SQRT2 * kappa * kappa * (self._g + self._epsilon)

    def growth(self) -> float:
        """Lemmas 4.1 and 4.2: rho, for the standard sign, column pivoting and ordered rows.

        With u = 0 it is the paper's max_i sqrt(m - i + 1) (1 + sqrt 2)^(i - 1).
        """
        slack = self._pivot_slack
        stage = (1 + self.u) * (1 + SQRT2 * slack * (1 + self._g)) - 1
        rows = (math.sqrt(self.m - i) * (1 + compound(stage, i)) for i in range(self._p))
        return (1 + self._epsilon) * slack * max(rows)
