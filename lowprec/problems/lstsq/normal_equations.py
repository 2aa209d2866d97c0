"""The normal equations, with their bounds."""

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
from lowprec.problems.lstsq.measures import LeastSquaresMeasures
from lowprec.problems.qr.cholesky_qr import cholesky_factor, room_for_squares
from lowprec.reference.balls import Balls, largest, moduli
from lowprec.reference.norms import lengths


def normal_equations(A: Matrix, b: Matrix) -> Matrix:
    """The normal equations A'A x = A'b, solved by Cholesky."""
    (A, of_A), (b, of_b) = room_for_squares(A), room_for_squares(b)
    R = cholesky_factor(A.T @ A)
    y = solve_triangular(R, solve_triangular(R.T, A.T @ b, lower=True), lower=False)
    return np.ldexp(y, of_A - of_b)


class NormalEquationsMeasures(LeastSquaresMeasures):
    """Both bounds come from one on ||A (x - y)||_2 = ||R^-T A'(b - A y)||_2, for the exact R."""

    def bounds(self, name: str) -> list[Bound]:
        if name not in ("backward.normwise", "forward.x"):
            return []
        _, x, inverse = self.exact
        scales = largest(self.A, axis=0)
        d = scales * lengths(sizes.ratios(self.A, scales), axis=0)
        data = (moduli(self.y) * d).sum() + _length(self.b)
        misfit = sizes.spectral_ball(moduli(inverse.T * d)) * data * math.sqrt(self.n)
        if name == "forward.x":
            error = misfit * sizes.spectral_ball(moduli(inverse.T * self.units))
            size, order = _length(x), "u kappa^2"
        else:  # that over ||y|| is the norm of a rank-one dA that makes y exact
            error, size, order = misfit, _length(self.y) * _length(self.A), "u kappa"
        ratio = sizes.largest_ratio(np.array([error], object), size)
        value = ratio and ratio * _gradient_error(self.m, self.n, self.ar.u)
        unmet = hypotheses.standard_model(self.ar, self.events, sums=True)
        unmet += hypotheses.no_tensor_core(self.ar)
        bounds = [Bound(value, order, "proved", unmet)]
        return bounds + super().bounds(name) if name == "forward.x" else bounds


def _length(X: Balls) -> Any:
    """The Frobenius norm, as a ball."""
    scale = largest(X)
    return scale * sizes.frobenius_over(X, scale)


def _gradient_error(m: int, n: int, u: float) -> float:
    """The g in |A'(b - A y)| <= g d (d'|y| + ||b||_2), where d has the norms of A's columns.

    Forming A'A and A'b, the factorization and the two substitutions leave a residual of at most
    gamma_{m+1} |A'|(|A||y| + |b|) + gamma_{3n+3} |R'||R||y|. By Cauchy and Schwarz, |A'||A| <= dd'
    and |R'||R| <= dd' (1 + gamma_{m+1}) / (1 - gamma_{n+1}). Nothing may underflow or overflow.
    """
    g = gamma(n + 1, u)
    return gamma(m + 3 * n + 4, u) / (1 - g) if g < 1 else math.inf


NORMAL_EQUATIONS = Method(
    "normal-equations",
    on_arrays(normal_equations),
    "A'A x = A'b, solved by Cholesky.",
    analysis=NormalEquationsMeasures,
    refuses_wide=True,
)
