"""Least squares by reflectors, beside Cox and Higham's Theorem 3.2; and LAPACK's."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from lowprec.analysis import sizes
from lowprec.analysis.checks import Bound
from lowprec.analysis.measures import Undefined, measured, shared
from lowprec.bounds import hypotheses
from lowprec.core.lapack import lapack_routines, require_pivots
from lowprec.core.users.adapters import natively
from lowprec.inputs import Array, as_fractions
from lowprec.problems.lstsq.measures import (
    THEOREM_3_2,
    LeastSquaresMeasures,
    householder_backward_error,
)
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
from lowprec.reference.balls import Balls, exactly, is_zero, matmul, midpoints, refine, to_mpf


class WitnessMeasures(LeastSquaresMeasures):
    """The reflectors give one more witness: a problem that y solves exactly."""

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
    def _difference(self) -> Callable[[], Balls]:
        """Gives the `witness` at the working precision."""
        R, y, c, n = self.qr.R, self.y, self.finite(self._c, "Q'b"), self.n
        residual = exactly(lambda: c[:n] - matmul(R, y))
        signs = self.engine.enclose((self._y > 0) * 1.0 - (self._y < 0))
        qr, A, b = self.qr, self.A, self.b

        def difference() -> Balls:
            reach, rhs = matmul(abs(R), abs(y)), c.copy()
            # A row of R that meets only zeros of y, after an underflow, cannot take its residual.
            if len(idle := np.flatnonzero(is_zero(reach))):
                rhs[idle] -= residual[idle]
                reach[idle] = 1
            moved = R + (residual / reach)[:, None] * abs(R) * signs
            Q = qr.exact_Q()
            return np.column_stack([Q.times(moved) - A, Q.times(rhs) - b])

        return difference

    @cached_property
    def witness(self) -> Balls:
        """[dA, db] = Q [R + dR, c] - [A, b], where (R + dR) y = c(1:n) as in Oettli and Prager."""

        def scales() -> Balls:
            return np.concatenate([sizes.margins(self.A), sizes.margins(self.data)])

        return self.engine.error(self._difference, scales, self.ar.format.t)

    @cached_property
    def _witness_errors(self) -> Array:
        return sizes.by_row(self.witness, self.data)

    @measured(upper_bound=True)
    def backward_witness(self) -> float:
        """maxᵢ ‖row i of [dA, db]‖₂ / ‖row i of [A, b]‖₂, for the witness of the reflectors."""
        return float(self._witness_errors.max())

    def _reflectors_win(self) -> bool:
        try:
            return self.backward_witness() < self.enclosure.upper
        except Undefined:  # R or Q'b may overflow, and y still be finite
            return False

    def errors_by_row(self) -> Array:
        return self._witness_errors if self._reflectors_win() else super().errors_by_row()

    def perturbation(self) -> tuple[Array, Array]:
        """That of the reflectors is irrational, so a rational one of its size stands for it."""
        if not self._reflectors_win():
            return super().perturbation()
        s, limit = self.result, self.backward_witness() * (1 + 1e-10)
        C, y = as_fractions(np.column_stack([self.permuted, s.b[s.row_perm]])), self._y

        def attempt() -> Array | None:
            near = as_fractions(np.frompyfunc(to_mpf, 1, 1)(midpoints(self._difference())))
            repaired = _admissible_near(near, C, as_fractions(y))
            return next((E for E in repaired if _is_within(E, C, Fraction(limit))), None)

        E = refine(attempt, 4 * self.bits + 128)[np.argsort(s.row_perm)]
        return E[:, np.argsort(s.col_perm)], E[:, -1]

    @measured(upper_bound=True)
    def backward_entrywise(self) -> float:
        """The largest of |dAᵢⱼ| / (j² alphaᵢ) and |dbᵢ| / (n² ξ alphaᵢ), for that witness."""
        if not math.isfinite(self.xi):
            return self.qr.against_alpha(self.witness[:, :-1])
        weights = np.append(np.arange(1, self.n + 1) ** 2, self.n**2 * self.xi)
        return sizes.largest_ratio(self.witness, self._alpha[:, None], weights)

    @cached_property
    def _alpha(self) -> Balls:
        return self.finite(self.qr.f.alpha, "the working matrix")

    def bounds(self, name: str) -> list[Bound]:
        qr, n = self.qr, self.n
        model = hypotheses.standard_model(self.ar, self.events, sums=True)
        if name == "backward.normwise":
            value = householder_backward_error(qr.counted.columnwise(), n, self.ar.u)
            return [Bound(value, THEOREM_1_1, "proved", model + stable_reflectors(qr.f))]
        if not self.measures[name].upper_bound:
            return super().bounds(name)
        entrywise = qr.calibrated.least_squares()
        growth = float(sizes.by_row(self._alpha[:, None], self.data).max())
        rowwise = entrywise * (growth * math.hypot(column_weight(n), n * n * self.xi))
        value = entrywise if name == "backward.entrywise" else rowwise
        # Any perturbation within the first bound is within the second, which a lower end can test.
        unrefuted = self.value(name) > value and not self.enclosure.lower > rowwise
        unmet = model + bounded_multipliers(qr.f)
        bounds = [Bound(value, THEOREM_3_2, "calibrated", unmet, unrefuted=unrefuted)]
        return on_entrywise_error(bounds, n) if name == "backward.entrywise" else bounds


def _admissible_near(E: Array, C: Array, y: Array) -> Iterator[Array]:
    """Changes of C = [A, b] that make y the solution exactly, from an E that nearly does.

    One takes away the residual s, and the other keeps s and takes away the gradient.
    """
    z = np.array([*-y, Fraction(1)])
    s = (C + E) @ z
    yield E - np.outer(s, z / (z @ z))
    g, h = (s @ (C + E))[:-1], abs(C).max(axis=1) * np.sign(s)
    if h @ s:
        yield E - np.outer(h / (h @ s), np.append(g, g @ y))


def _is_within(E: Array, C: Array, limit: Fraction) -> bool:
    return bool(((E * E).sum(axis=1) <= (C * C).sum(axis=1) * limit**2).all())


def _lapack(A: Array, b: Array, pivoting: str, sign: str) -> Array:
    """LAPACK's QR, xORMQR and xTRTRS, as in xGELS."""
    of_A, of_b = _shift_into_range(A), _shift_into_range(b)
    packed, tau, columns = lapack_reflectors(np.ldexp(A, of_A), pivoting, sign)
    with lapack_routines(A, "ormqr", "trtrs") as (ormqr, trtrs):
        c = ormqr("L", "T", packed, tau, np.ldexp(b[:, None], of_b), lapack_workspace(A))[0]
        y, info = trtrs(packed[: len(tau)], c[: len(tau)])
    require_pivots(info, "rank deficient")
    return np.asarray(np.ldexp(y if columns is None else y[np.argsort(columns)], of_A - of_b))


def _shift_into_range(X: Array) -> int:
    """xGELS scales if max |X| is outside [s, 1/s], for s = xmin / eps. A power of two is exact."""
    limits, size = np.finfo(X.dtype), float(abs(X).max())
    end, exponent = -(limits.minexp + limits.nmant), math.frexp(size)[1]
    if size > 2.0**end:
        return int(end - exponent)
    return int(1 - end - exponent) if 0 < size < 2.0**-end else 0


HOUSEHOLDER_LSTSQ = replace(HOUSEHOLDER, analysis=WitnessMeasures, refuses_wide=True)
LAPACK_LSTSQ = replace(LAPACK_QR, function=natively(_lapack), refuses_wide=True)
