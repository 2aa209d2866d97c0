"""The measures of a least squares solution, beside Wedin's bound."""

import math
from functools import cached_property
from typing import Any

from lowprec.analysis import sizes
from lowprec.analysis.checks import UNKNOWN_METHOD, Bound
from lowprec.analysis.measures import measured
from lowprec.analysis.solutions import SolutionMeasures, Solver
from lowprec.bounds.model import gamma
from lowprec.problems.qr.householder.cox_higham import THEOREM_1_1, Calibrated
from lowprec.reference.balls import (
    matmul,
    midpoints,
    moduli,
    norm,
)
from lowprec.reference.optimal import smallest_backward_error


class LeastSquaresMeasures(SolutionMeasures):
    """The backward error is the smallest one, whatever method gave the solution."""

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
    def solver(self) -> Solver:
        return self.engine.lstsq

    def bounds(self, name: str) -> list[Bound]:
        if name == "forward.x":
            return [self._wedin()]
        columnwise = Calibrated(self.m, self.n, self.ar.u).columnwise()
        value = householder_backward_error(columnwise, self.n, self.ar.u)
        return [Bound(value, THEOREM_1_1, "estimate", note=UNKNOWN_METHOD)]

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
