"""The factor of Cholesky, one of its stages, and the condition under which it must succeed."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lowprec.arithmetic import Arithmetic
from lowprec.bounds import hypotheses
from lowprec.bounds.model import gamma
from lowprec.core.events import Events
from lowprec.core.preparation import RightHandSide
from lowprec.core.printing import format_number, format_vector
from lowprec.core.results import Detail, Factorization
from lowprec.core.scaling import exponents_of, ldexp
from lowprec.core.steps import Step
from lowprec.core.triangular import substitution
from lowprec.inputs import Array
from lowprec.problems.solve.result import LinearSolution


@dataclass(frozen=True, eq=False, kw_only=True)
class CholeskyFactorization(Factorization[LinearSolution]):
    """`A[row_perm][:, col_perm] = L L'`. The columns of L from `rank` on are zero."""

    problem, title, work = "cholesky", "Cholesky factor", "Cholesky"
    L: Array
    remainder = Detail[float]()
    """With pivoting, the largest |s_ij| / sqrt(a_ii a_jj) in the Schur complement that is left."""
    least_pivot = Detail[float]()
    """With pivoting, the least ratio of a pivot to the a_kk that it came from."""
    rank_in_doubt = Detail[bool]()

    @property
    def R(self) -> Array:
        """L'."""
        return self.L.T

    @property
    def rank(self) -> int:
        """The number of pivots."""
        return int(np.count_nonzero(self.L.diagonal() != 0))

    @property
    def outputs(self) -> dict[str, Array]:
        return {"L": self.L}

    def solved(self, rhs: RightHandSide) -> LinearSolution:
        z = substitution(rhs.ar, self.L, rhs.b[self.row_perm], lower=True)
        return self._substituted(LinearSolution, rhs, self.R, z)

    def remarks(self) -> list[str]:
        said = ["The errors are those of the shifted matrix."] if "shift" in self.notes else []
        if self.rank < len(self.A) or self.details.get("rank_in_doubt"):
            said.append(self._rank_in_words())
            if self.rank and (self.L[:, -1] == 0).all():
                said.append("Its forward error leaves out the zero columns at its end.")
        elif self.built_in and self.method == "cholesky" and self.pivoting == "none":
            said += filter(None, [guarantee(self.A, self.arithmetic, self.events)])
        return said

    def cautions(self, scaling: str = "") -> Iterator[str]:
        yield from super().cautions(scaling)
        if self.details.get("rank_in_doubt"):
            scaling = "" if self.scaling.mode == "both" else ", or scale='both',"
            yield f"{self._rank_in_words()} More precision{scaling} may settle it."

    def _rank_in_words(self) -> str:
        doubt = ", which is in doubt" if self.details.get("rank_in_doubt") else ""
        rank = f"L has rank {self.rank} of {len(self.A)}{doubt}"
        if "remainder" not in self.details or not self.rank:
            return f"{rank}."
        dropped = f", and what was dropped {self.remainder:.2g}" if self.remainder else ""
        least = f"the least pivot is {self.least_pivot:.2g}"
        return f"{rank}: against A's diagonal, {least}{dropped}."


@dataclass(frozen=True, eq=False, kw_only=True)
class CholeskyStep(Step):
    """A stage of Cholesky. `row` is row k of R, from the square root of the pivot on."""

    row: Array

    def _work(self) -> dict[str, str]:
        return {
            "root of the pivot": format_number(self.row[0], self.format),
            "rest of the row": format_vector(self.row[1:], self.format),
        }


def scaled_error(n: int, u: float) -> float:
    """The c in |LL' - A|_ij <= c sqrt(a_ii a_jj), which is gamma_{n+1} / (1 - gamma_{n+1}).

    Higham, Accuracy and Stability of Numerical Algorithms, chapter 10; see docs/theory/proofs.md.
    """
    g = gamma(n + 1, u)
    return g / (1 - g) if g < 1 else math.inf


def against_diagonal(X: Array, diagonal: Array) -> Array:
    """x_ij / sqrt(|d_i d_j|), as floats, with 0/0 = 0."""
    halves = np.where(diagonal == 0, 0, exponents_of(diagonal) // 2)
    roots = np.sqrt(abs(ldexp(diagonal, -2 * halves).astype(float)))
    with np.errstate(all="ignore"):
        ratios = ldexp(X, -np.add.outer(halves, halves)).astype(float) / np.outer(roots, roots)
    return np.where(X == 0, 0.0, ratios)


def guarantee(A: Array, ar: Arithmetic, events: Events) -> str:
    """Demmel's condition for a definite A, in words; empty if its hypotheses fail.

    Cholesky succeeds if A, scaled to a unit diagonal, has no eigenvalue up to n `scaled_error`.
    """
    H, n = against_diagonal(A, A.diagonal()), len(A)
    if hypotheses.standard_model(ar, events, sums=False) or not np.isfinite(H).all():
        return ""
    eigenvalues, limit = np.linalg.eigvalsh(H), n * scaled_error(n, ar.u)
    noise = 100 * n * 2.0**-53 * eigenvalues[-1]  # below it, binary64 leaves no two digits
    least = f"{eigenvalues[0]:.2g}" if eigenvalues[0] > noise else f"below {2 * noise:.2g}"
    sure = f"Cholesky must succeed above {limit:.2g}"
    if limit >= 1:
        sure = "at this order and precision none guarantees success"
    return f"Scaled to a unit diagonal, A's least eigenvalue is {least}; {sure}."
