"""Solving by LU factors and two substitutions, with the bounds on its errors."""

from dataclasses import replace
from functools import cached_property
from typing import cast

import numpy as np

from lowprec.analysis import sizes
from lowprec.analysis.checks import Bound
from lowprec.analysis.measures import measured, shared
from lowprec.analysis.running import Running
from lowprec.bounds import hypotheses
from lowprec.bounds.model import gamma, probabilistic_gamma, roundings
from lowprec.core.lapack import lapack_routines, require_pivots
from lowprec.core.users.adapters import natively
from lowprec.inputs import Array
from lowprec.problems.lu.analysis import (
    BLOCKED_LU,
    FAILURE,
    PROBABLE,
    blocked_lu_error,
    is_plain_elimination,
    large_multipliers,
    running_bounds,
)
from lowprec.problems.lu.methods import BLOCKED_ELIMINATION, ELIMINATION, LAPACK_LU
from lowprec.problems.lu.result import LUFactorization
from lowprec.problems.lu.running import RunningLU
from lowprec.problems.solve.measures import SolveMeasures
from lowprec.problems.solve.result import LinearSolution
from lowprec.reference.balls import Balls, matmul, moduli


class LUSolveMeasures(SolveMeasures):
    """The factors bound the residual, and give it one more yardstick."""

    def __init__(self, s: LinearSolution) -> None:
        super().__init__(s)
        self.f = cast(LUFactorization, s.factorization)
        self._residual_bound: Balls | None = None

    @cached_property
    def _reach(self) -> Balls:
        """|L||U||y|, of which the residual is at most a small multiple."""
        L, U = self.finite(self.f.L, "L"), self.finite(self.f.U, "U")
        return matmul(moduli(L), moduli(U), moduli(self.y))

    def weights(self, name: str) -> Balls:
        return self._reach if name == "backward.factors" else super().weights(name)

    @measured(caveat="is relative to |L||U|, which may be far larger than |A|")
    def backward_factors(self) -> float:
        """maxᵢ |rᵢ| / (|L||U||y|)ᵢ, which is what the theorems on elimination bound."""
        return sizes.largest_ratio(self.r, self._reach)

    @shared
    def _running(self) -> Running[RunningLU]:
        return running_bounds(self.f, self.events)

    def _running_bound(self, name: str) -> Bound:
        def value_in(theory: RunningLU) -> float:
            if self._residual_bound is None:
                self._residual_bound = self.engine.enclose(theory.residual(self._y.astype(float)))
            return sizes.largest_ratio(self._residual_bound, self.weights(name))

        return self._running.bound(value_in)

    def amplification(self, name: str) -> float:
        """What a measure is at most, if the residual is at most |L||U||y|."""
        if name != "forward.x":
            return sizes.largest_ratio(self._reach, self.weights(name))
        _, exact, inverse = self.exact
        return sizes.frobenius(self.units * matmul(moduli(inverse), self._reach), exact)

    def bounds(self, name: str) -> list[Bound]:
        ar, n = self.ar, self.n
        model = hypotheses.standard_model(ar, self.events, sums=True)
        nearest = hypotheses.plain_nearest(ar, sums=True)
        factor = self.amplification(name)
        value = factor and factor * solution_error(n, ar.u, nearest)
        bounds = [Bound(value, "Rump-Jeannerod" if nearest else "Higham ch. 9", "proved", model)]
        if name == "backward.normwise":
            value = n * n * gamma(3 * n, ar.u) * self.f.growth  # Wilkinson (1961), for |l_ij| <= 1
            bounds.append(
                Bound(value, "Wilkinson", "first-order", model + large_multipliers(self.f))
            )
        if name in ("backward.componentwise", "backward.factors"):
            g = probabilistic_gamma(n, ar.u, n**3 + n * (n + 1), FAILURE)
            value = factor * (3 * g + g * g)
            bounds.append(Bound(value, PROBABLE, "probabilistic", model + hypotheses.mean_zero(ar)))
        if name == "forward.x":
            bounds += super().bounds(name)
        elif self.with_running_bounds:
            bounds.append(self._running_bound(name))
        return bounds


class BlockedSolveMeasures(LUSolveMeasures):
    """To the error of the factors, each substitution adds at most n + 1 roundings."""

    def bounds(self, name: str) -> list[Bound]:
        if is_plain_elimination(self.f):
            return super().bounds(name)
        factor = self.amplification(name)
        c = blocked_lu_error(self.n, self.f.panel, self.ar) + roundings(2 * (self.n + 1), self.ar.u)
        value = factor and factor * c
        model = hypotheses.standard_model(self.ar, self.events, sums=True)
        bounds = [Bound(value, BLOCKED_LU, "proved", model)]
        if name == "forward.x":  # those from the residual assume nothing of the method
            bounds += super(LUSolveMeasures, self).bounds(name)
        return bounds


def solution_error(n: int, u: float, nearest: bool) -> float:
    """The c in (A + dA) y = b, |dA| <= c |L||U|, if nothing underflows or overflows.

    It is gamma_3n (Higham, Accuracy and Stability of Numerical Algorithms, chapter 9), or
    3 n u + n^2 u^2 if each operation rounds to `nearest` in one format (Rump and Jeannerod, 2014).
    """
    return 3 * n * u + (n * u) ** 2 if nearest else gamma(3 * n, u)


def _lapack(A: Array, b: Array, pivoting: str) -> Array:
    """xGESV."""
    with lapack_routines(A, "gesv") as (gesv,):
        *_, x, info = gesv(A, b)
    require_pivots(info, "singular")
    return np.asarray(x)


SOLVERS_BY_LU = (
    replace(ELIMINATION, analysis=LUSolveMeasures, ignored_settings=("tensor_core",)),
    replace(BLOCKED_ELIMINATION, analysis=BlockedSolveMeasures),
)
LAPACK_SOLVE = replace(LAPACK_LU, function=natively(_lapack))
