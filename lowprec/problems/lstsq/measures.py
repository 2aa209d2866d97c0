"""The measures of any least squares solution, beside Wedin's bound."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from lowprec.analysis import sizes
from lowprec.analysis.checks import UNKNOWN_METHOD, Bound
from lowprec.analysis.measures import Undefined, measured, require_finite
from lowprec.analysis.solutions import SolutionMeasures, Solver
from lowprec.bounds.model import gamma
from lowprec.core.results import Result
from lowprec.errors import BreakdownError
from lowprec.inputs import Array
from lowprec.problems.qr.householder.cox_higham import THEOREM_1_1, Calibrated, column_weight
from lowprec.reference.balls import (
    Balls,
    balls,
    exactly,
    forward_error,
    matmul,
    midpoints,
    moduli,
    norm,
)
from lowprec.reference.factors import constrained_lstsq, has_dependent_columns
from lowprec.reference.optimal import right_inverse, smallest_backward_error
from lowprec.reference.rowwise import MAX_SIZE, RowwiseError, enclose_rowwise

THEOREM_3_2 = "Cox-Higham Thm 3.2"


class LeastSquaresMeasures(SolutionMeasures):
    """The backward errors are the smallest ones, whatever method gave the solution."""

    @cached_property
    def _eta(self) -> Any:
        return smallest_backward_error(self.A, self.b, self.y, self.r, self.ar.format.t)

    @measured()
    def backward_normwise(self) -> float:
        """The least ‖[dA, θ db]‖_F / ‖A‖_F for which y is the solution, with θ = ‖A‖_F / ‖b‖₂.

        The formula is Waldén, Karlson and Sun's.
        """
        return float(self._eta)

    @property
    def enclosure(self) -> RowwiseError:
        """In the caller's order, so that it depends on A, b and y alone."""
        s, key = self.result, f"enclosure {self._column}"
        require_finite(s.y, "the solution")
        if key not in self.cache:  # which outlives the turn of this right-hand side
            self.cache[key] = enclose_rowwise(s.A, s.b, s.y)
        found: RowwiseError = self.cache[key]
        return found

    def errors_by_row(self) -> Array:
        return np.asarray(self.enclosure.row_errors[self.row_perm])

    def perturbation(self) -> tuple[Array, Array]:
        """The dA and db of `errors_by_row`, as Fractions in the caller's order."""
        return self.enclosure.witness()

    @measured(upper_bound=True, lower_end="backward.rowwise_lower")
    def backward_rowwise(self) -> float:
        """An upper end for the least maxᵢ ‖row i of [dA, db]‖₂ / ‖row i of [A, b]‖₂ for which y is
        the solution: the value for the best witness found.
        """
        return float(self.errors_by_row().max())

    @measured()
    def backward_rowwise_lower(self) -> float:
        """A lower end for the same."""
        return self.enclosure.lower

    @classmethod
    def notes(cls, result: Result, names: list[str]) -> dict[str, str]:
        m, n = result.shape
        if (m + n) * (n + 1) <= MAX_SIZE or not any(x.startswith(cls.rowwise) for x in names):
            return {}
        size = f"(m + n)(n + 1) is over {MAX_SIZE}"
        return {"row-wise": f"only the cheap ends, which may be far apart, since {size}"}

    @cached_property
    def _constrained(self) -> tuple[Array, Array, Array, Array]:
        """A, b, B and d as they were rounded. The factor mu in B and d changes no measure."""
        s = self.result
        if not s.constraints:
            raise Undefined("there are no constraints")
        require_finite(s.y, "the solution")
        A, k = s.A[:, s.col_perm], self.m - s.constraints
        return A[:k], s.b[:k], A[k:], s.b[k:]

    @cached_property
    def _x(self) -> Balls:
        """The caller's x up to a factor. The constraints are measured on Arb, by every engine."""
        return exactly(lambda: balls(self._y) * self.units)

    @measured(needs="constraints")
    def residual_constraints(self) -> float:
        """maxᵢ |Bᵢx - dᵢ| / (‖Bᵢ‖₂ ‖x‖₂ + |dᵢ|), over the rows Bᵢ of B."""
        B, d = map(balls, self._constrained[2:])
        residual = exactly(lambda: matmul(B, balls(self._y)) - d)
        scales = np.array([norm(row / self.units) for row in B]) * norm(self._x) + moduli(d)
        return sizes.largest_ratio(residual, scales)

    @measured(needs="constraints")
    def forward_constrained(self) -> float:
        """`forward.x` against the x that minimizes ‖b - Ax‖₂ subject to Bx = d."""
        problem = self._constrained

        def enclose() -> Balls | None:
            y = constrained_lstsq(*problem)
            return None if y is None else y * self.units

        return sizes.frobenius(*forward_error(self._x, enclose, self.bits))

    @cached_property
    def rank(self) -> int:
        """That of the exact problem. Below n, the solution is not unique."""
        return self.p

    @property
    def solver(self) -> Solver:
        if self.rank == self.n:
            return self.engine.lstsq
        return lambda A, B: None if (X := self.of_rank(A, B)) is None else (X, np.empty(0))

    def of_rank(self, A: Array, B: Array) -> Balls | None:
        """The exact solutions if the rank is below n: for a wide A, the shortest ones."""
        X = right_inverse(self.engine.enclose(A))
        if X is None and has_dependent_columns(A.T):
            raise BreakdownError("A has dependent rows. Use the method minimum-norm.")
        return None if X is None else matmul(X, self.engine.enclose(B))

    def is_exact(self) -> bool:
        return self.rank == self.n and super().is_exact()

    def bounds(self, name: str) -> list[Bound]:
        stable, n = Calibrated(self.m, self.n, self.ar.u), self.n
        if name == "backward.normwise":
            value = householder_backward_error(stable.columnwise(), n, self.ar.u)
            return [Bound(value, THEOREM_1_1, "estimate", note=UNKNOWN_METHOD)]
        if name == "backward.rowwise":
            value = stable.least_squares() * math.hypot(column_weight(n), n * n)
            bound = Bound(value, f"{THEOREM_3_2}, no growth", "estimate", note=UNKNOWN_METHOD)
            return [bound._replace(unrefuted=not self.enclosure.lower > value)]
        return [self._wedin()] if name == "forward.x" and self.rank == n else []

    def _wedin(self) -> Bound:
        """From the measured backward error, so it assumes nothing of how y arose."""
        error, x, R_inverse = self.exact
        exact_y = x / self.units
        # In balls: kappa may be above the range of binary64, and the backward error below it.
        norm_A = self.norm_A
        kappa = (norm_A * sizes.spectral_ball(R_inverse)).mid()
        # Raised past the rounding of the norms, which 1 / (1 - kappa epsilon) would magnify.
        epsilon = self._eta * self.stable_rank_root * (1 + 2.0**-40)
        note = "" if kappa * epsilon < 1 else "kappa_2(A) times the backward error is at least 1"
        length = norm(midpoints(exact_y))
        if length.is_zero():
            value = 0.0 if epsilon.is_zero() else math.inf
        else:
            residual = self.r + matmul(self.A, error / self.units)  # that of the exact solution
            relative = norm(moduli(residual)) / (norm_A * length)
            unscaling = length * self.units.max() / norm(midpoints(x))
            value = self.engine.finish(wedin(epsilon, kappa, relative) * unscaling)
        return Bound(value, "Wedin, measured dA", "proved", note=note)


def householder_backward_error(columnwise: float, n: int, u: float) -> float:
    """||[dA, theta db]||_F / ||A||_F, with theta = ||A||_F / ||b||_2, for Householder QR.

    The reflectors perturb each column of A, and b, by the relative amount `columnwise`, and back
    substitution perturbs R by at most gamma_n |R| (Cox and Higham's (3.5)).
    """
    return math.hypot(columnwise + gamma(n, u) * (1 + columnwise), columnwise)


def wedin(epsilon: Any, kappa: Any, residual: Any) -> Any:
    """Wedin's (1973) bound on ||x - y||_2 / ||x||_2; infinite unless kappa epsilon < 1.

    y solves a problem whose A and b differ by the relative amount `epsilon` in the 2-norm.
    `kappa` is kappa_2(A), and `residual` is ||b - A x||_2 / (||A||_2 ||x||_2): floats or balls.
    """
    if epsilon == 0:
        return 0.0
    if not kappa * epsilon < 1:
        return math.inf
    return kappa * epsilon / (1 - kappa * epsilon) * (2 + (kappa + 1) * residual)
