"""Least squares by reflectors, beside Cox and Higham's Theorem 3.2; and LAPACK's."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from lowprec.analysis import sizes
from lowprec.analysis.checks import Bound
from lowprec.analysis.measures import measured, shared
from lowprec.bounds import hypotheses
from lowprec.core.lapack import lapack_routines, require_pivots
from lowprec.core.users.adapters import natively
from lowprec.inputs import Array
from lowprec.problems.lstsq.measures import LeastSquaresMeasures, householder_backward_error
from lowprec.problems.lstsq.result import LeastSquaresSolution
from lowprec.problems.qr.householder.analysis import (
    HouseholderMeasures,
    bounded_multipliers,
    on_entrywise_error,
    stable_reflectors,
)
from lowprec.problems.qr.householder.cox_higham import THEOREM_1_1, column_weight
from lowprec.problems.qr.householder.method import HOUSEHOLDER
from lowprec.problems.qr.lapack import LAPACK_QR, lapack_reflectors, lapack_workspace
from lowprec.reference.balls import Balls, exactly, is_zero, matmul


class WitnessMeasures(LeastSquaresMeasures):
    """The row-wise measures are those of a witness: one problem that y solves exactly."""

    def __init__(self, s: LeastSquaresSolution) -> None:
        super().__init__(s)
        self.xi, self._c = s.xi, s.c

    @shared
    def qr(self) -> HouseholderMeasures:
        return HouseholderMeasures(self.result.factorization).using(self.engine, self.cache)

    @cached_property
    def data(self) -> Balls:
        """[A, b]."""
        return np.column_stack([self.A, self.b])

    @cached_property
    def witness(self) -> Balls:
        """[dA, db] = Q [R + dR, c] - [A, b], where (R + dR) y = c(1:n) as in Oettli and Prager."""
        R, y, c, n = self.qr.R, self.y, self.finite(self._c, "Q'b"), self.n
        residual = exactly(lambda: c[:n] - matmul(R, y))
        signs = self.engine.enclose((self._y > 0) * 1.0 - (self._y < 0))

        def perturbation() -> Balls:
            reach, rhs = matmul(abs(R), abs(y)), c.copy()
            # A row of R that meets only zeros of y, after an underflow, cannot take its residual.
            if len(idle := np.flatnonzero(is_zero(reach))):
                rhs[idle] -= residual[idle]
                reach[idle] = 1
            moved = R + (residual / reach)[:, None] * abs(R) * signs
            Q = self.qr.exact_Q()
            parts = Q.times(moved) - self.A, Q.times(rhs) - self.b
            return np.column_stack(parts)

        def scales() -> Balls:
            return np.concatenate([sizes.margins(self.A), sizes.margins(self.data)])

        return self.engine.error(perturbation, scales, self.ar.format.t)

    def errors_by_row(self) -> Array:
        return sizes.by_row(self.witness, self.data)

    @measured(upper_bound=True)
    def backward_rowwise(self) -> float:
        """maxᵢ ‖row i of [dA, db]‖₂ / ‖row i of [A, b]‖₂, for the witness."""
        return float(self.errors_by_row().max())

    @measured(upper_bound=True)
    def backward_entrywise(self) -> float:
        """The largest of |dAᵢⱼ| / (j² alphaᵢ) and |dbᵢ| / (n² ξ alphaᵢ), for the witness."""
        if not math.isfinite(self.xi):
            return self.qr.against_alpha(self.witness[:, :-1])
        weights = np.append(np.arange(1, self.n + 1) ** 2, self.n**2 * self.xi)
        return sizes.largest_ratio(self.witness, self._alpha[:, None], weights)

    @cached_property
    def _alpha(self) -> Balls:
        return self.finite(self.qr.f.alpha, "the working matrix")

    def bounds(self, name: str) -> list[Bound]:
        if name == "forward.x":
            return super().bounds(name)
        qr, n = self.qr, self.n
        model = hypotheses.standard_model(self.ar, self.events, sums=True)
        if name == "backward.normwise":
            value = householder_backward_error(qr.counted.columnwise(), n, self.ar.u)
            return [Bound(value, THEOREM_1_1, "proved", model + stable_reflectors(qr.f))]
        value = qr.calibrated.least_squares()
        if name == "backward.rowwise":
            growth = float(sizes.by_row(self._alpha[:, None], self.data).max())
            value *= growth * math.hypot(column_weight(n), n * n * self.xi)
        unmet = model + bounded_multipliers(qr.f)
        bounds = [Bound(value, "Cox-Higham Thm 3.2", "calibrated", unmet)]
        return on_entrywise_error(bounds, n) if name == "backward.entrywise" else bounds


def _lapack(A: Array, b: Array, pivoting: str, sign: str) -> Array:
    """LAPACK's QR, xORMQR and xTRTRS, as in xGELS."""
    packed, tau, columns = lapack_reflectors(A, pivoting, sign)
    with lapack_routines(A, "ormqr", "trtrs") as (ormqr, trtrs):
        c = ormqr("L", "T", packed, tau, b[:, None], lapack_workspace(A))[0]
        y, info = trtrs(packed[: len(tau)], c[: len(tau)])
    require_pivots(info, "rank deficient")
    return np.asarray(y if columns is None else y[np.argsort(columns)])


HOUSEHOLDER_LSTSQ = replace(HOUSEHOLDER, analysis=WitnessMeasures)
LAPACK_LSTSQ = replace(LAPACK_QR, function=natively(_lapack))
