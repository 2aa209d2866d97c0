"""The measures of QR factors that need nothing but the factors."""

from contextlib import suppress
from functools import cached_property, partial
from typing import ClassVar

import numpy as np

from lowprec.analysis import sizes
from lowprec.analysis.checks import UNKNOWN_METHOD, Bound
from lowprec.analysis.measures import MatrixMeasures, Undefined, measured
from lowprec.bounds.factors import tall_qr_factors
from lowprec.bounds.perturbation import NoBound
from lowprec.errors import BreakdownError
from lowprec.inputs import Array
from lowprec.problems.qr.forward import forward_bounds, no_forward_bounds
from lowprec.problems.qr.householder.cox_higham import THEOREM_1_1, Calibrated
from lowprec.problems.qr.result import QRFactorization
from lowprec.reference.balls import (
    Balls,
    PerPrecision,
    exactly,
    gram,
    matmul,
)
from lowprec.reference.factors import QR
from lowprec.reference.split.words import Undecided


class QRMeasures(MatrixMeasures):
    """A matrix beside its computed Q and R. The residual stands in for the backward error."""

    rowwise = "residual.rowwise"
    bulky: ClassVar[tuple[str, ...]] = ("residual",)
    """The cached properties that the forward errors do not need."""

    def __init__(self, f: QRFactorization) -> None:
        super().__init__(f)
        self.f = f

    @cached_property
    def _reference(self) -> PerPrecision[QR | None]:
        self._free_memory()
        return PerPrecision(partial(self.engine.qr, self.permuted))

    def _free_memory(self) -> None:
        """Finish with what the earlier measures left, before the exact factors take their room."""
        if any(name in vars(self) for name in self.bulky):
            vars(self).pop("residual", None)
            with suppress(Undefined, Undecided):  # the bounds will meet these again
                _ = self.exact_factorization
        for name in self.bulky:
            vars(self).pop(name, None)

    @cached_property
    def exact_factorization(self) -> tuple[Balls, float]:
        """dA, where A + dA = Q0 Rhat exactly with Q0 orthonormal, and ||Qhat - Q0||_F.

        Here Q0 is the orthonormal factor of the computed Q.
        """
        Q, R = self.Q[:, : self.p], self.R
        orthonormal = PerPrecision(lambda: self.engine.qr(self.f.Q[:, : self.p]))
        try:
            drift, _ = self.engine.forward_error(
                Q, lambda: (qr := orthonormal()) and qr.Q, self.bits
            )
        except BreakdownError:
            raise Undefined("the columns of Q are dependent") from None
        dA = self.engine.error(
            lambda: (qr := orthonormal()) and matmul(qr.Q, R) - self.A,
            lambda: sizes.margins(self.A),
            self.bits,
        )
        return dA, sizes.frobenius_over(drift)

    def errors_by_row(self) -> Array:
        return sizes.by_row(self.residual, self.A)

    def bounds(self, name: str) -> list[Bound]:
        if name.startswith("forward"):
            return self.forward_bounds[name]
        stable = Calibrated(self.m, self.n, self.ar.u)
        if name == "residual.rowwise":
            value, source = stable.residual_rowwise(1.0), "Cox-Higham (2.16), rho = 1"
        else:
            value, source = 2 * self.p**0.5 * stable.columnwise(), THEOREM_1_1
        return [Bound(value, source, "estimate", note=UNKNOWN_METHOD)]

    @cached_property
    def Q(self) -> Balls:
        return self.finite(self.f.Q, "Q")

    @cached_property
    def R(self) -> Balls:
        return self.finite(self.f.R, "R")

    @cached_property
    def residual(self) -> Balls:
        """A - Qhat Rhat, exactly."""
        R, Q = map(self.engine.last, (self.R, self.Q))
        return exactly(lambda: self.A - matmul(Q[:, : self.p], R))

    @measured(deferred=True)
    def residual_normwise(self) -> float:
        """‖E‖₂ / ‖A‖₂, which is Cox and Higham's η."""
        return sizes.spectral_over(self.residual, self.norm_A)

    @measured(deferred=True)
    def residual_rowwise(self) -> float:
        """maxᵢ ‖E(i,:)‖₂ / ‖A(i,:)‖₂, which is their η_R."""
        return float(sizes.by_row(self.residual, self.A).max())

    @measured(deferred=True)
    def orthogonality(self) -> float:
        """‖QᵀQ - I‖₂."""
        Q = self.engine.last(self.Q)
        return sizes.spectral_over(exactly(lambda: gram(Q) - self.identity(Q.shape[1])))

    @measured(deferred=True)
    def forward_Q(self) -> float:
        """‖Q - Q_exact‖_F, with both diagonals of R made positive."""
        return sizes.frobenius_over(self._forward_error(self.Q[:, : self.p], 0))

    @measured()
    def forward_R(self) -> float:
        """‖R - R_exact‖_F / ‖R_exact‖₂, with both diagonals made positive."""
        error = self._forward_error(self.R, 1)
        return sizes.frobenius_over(error, self.norm_A)  # ||R||_2 = ||A||_2

    def _forward_error(self, computed: Balls, factor: int) -> Balls:
        """The error in Q (0) or R (1), whose exact value takes the signs of the computed R."""
        signs = self.engine.enclose(np.where(self.f.R.diagonal() < 0, -1.0, 1.0))

        def enclose() -> Balls | None:
            exact = self._reference()
            return exact and exact[factor] * (signs[:, None] if factor else signs)

        return self.engine.forward_error(computed, enclose, self.bits)[0]

    def identity(self, n: int) -> Balls:
        return self.engine.enclose(np.eye(n))

    @cached_property
    def forward_bounds(self) -> dict[str, list[Bound]]:
        """The bounds on forward.Q and forward.R, once one of them has been measured."""
        known = self._reference.best
        square = known and known._replace(R=known.R[:, : self.p])
        try:
            exact = tall_qr_factors(self.permuted[:, : self.p], square)
            return forward_bounds(exact, self.A, *self.exact_factorization)
        except (NoBound, Undefined) as obstacle:
            return no_forward_bounds(str(obstacle))
