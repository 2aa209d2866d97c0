"""The measures of QR factors that need nothing but the factors."""

from contextlib import suppress
from functools import cached_property, partial

import numpy as np

from lowprec.analysis import sizes
from lowprec.analysis.checks import UNKNOWN_METHOD, Bound
from lowprec.analysis.measures import MatrixMeasures, Undefined, measured
from lowprec.bounds.factors import QRFactors, tall_qr_factors
from lowprec.bounds.perturbation import NoBound
from lowprec.errors import BreakdownError
from lowprec.inputs import Array
from lowprec.problems.qr.forward import forward_bounds, no_forward_bounds
from lowprec.problems.qr.householder.cox_higham import THEOREM_1_1, Calibrated
from lowprec.problems.qr.result import QRFactorization
from lowprec.reference.balls import (
    Balls,
    PerPrecision,
    difference,
    exactly,
    gram,
    largest,
    matmul,
)
from lowprec.reference.factors import QR
from lowprec.reference.split.words import Undecided


class QRMeasures(MatrixMeasures):
    """A matrix beside its computed Q and R. The residual stands in for the backward error."""

    rowwise = "residual.rowwise"

    def __init__(self, f: QRFactorization) -> None:
        super().__init__(f)
        self.f = f
        self._forward_errors: dict[str, float] = {}

    @cached_property
    def _reference(self) -> PerPrecision[QR | None]:
        """The exact factors. They take the room of what the earlier measures left."""
        if "dA" in vars(self) or "residual" in vars(self):
            with suppress(Undefined, Undecided):  # the bounds will meet these again
                _ = self._perturbations
        return PerPrecision(partial(self.engine.qr, self.permuted))

    @cached_property
    def _perturbations(self) -> tuple[Balls, Balls]:
        """dA and A + dA - Qhat Rhat, as the bounds on the forward errors need them."""
        residual, dA = self.compact_residual, self.dA
        del self.dA, self.compact_residual
        return self.engine.compact(dA), self.engine.compact(dA + residual)

    @cached_property
    def compact_residual(self) -> Balls:
        """It takes the place of `residual`, once that has been measured."""
        residual = self.residual
        del self.residual
        return self.engine.compact(residual)

    @cached_property
    def dA(self) -> Balls:
        """Q0 Rhat - A, where Q0 is the orthonormal factor of the computed Q."""
        _, R = self.Q, self.R  # which must be finite
        orthonormal = PerPrecision(lambda: self.engine.qr(self.f.Q[:, : self.p]))
        try:
            return self.engine.error(
                lambda: (qr := orthonormal()) and difference(matmul(qr.Q, R), self.A),
                lambda: sizes.margins(self.A),
                self.bits,
            )
        except BreakdownError:
            raise Undefined("the columns of Q are dependent") from None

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
        return exactly(lambda: difference(self.A, matmul(Q[:, : self.p], R)))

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
        Q, I = self.engine.last(self.Q), self.engine.enclose(np.eye(self.Q.shape[1]))
        return sizes.spectral_over(exactly(lambda: difference(gram(Q), I)))

    @measured(deferred=True)
    def forward_Q(self) -> float:
        """‖Q - Q_exact‖_F, with both diagonals of R made positive."""
        return self._forward_error("Q")

    @measured()
    def forward_R(self) -> float:
        """‖R - R_exact‖_F / ‖R_exact‖₂, with both diagonals made positive."""
        return self._forward_error("R")

    @cached_property
    def _signs(self) -> Balls:
        return self.engine.enclose(np.where(self.f.R.diagonal() < 0, -1.0, 1.0))

    def _forward_error(self, name: str) -> float:
        if name in self._forward_errors:
            return self._forward_errors[name]
        signs = self._signs
        computed, signs = (self.Q[:, : self.p], signs) if name == "Q" else (self.R, signs[:, None])

        def error() -> Balls | None:
            exact = self._reference()
            return exact and difference(computed * signs, getattr(exact, name))

        E = self.engine.error(error, lambda: np.array([largest(computed)]), self.bits)
        # ||R||_2 = ||A||_2
        value = sizes.frobenius_over(E) if name == "Q" else sizes.frobenius_over(E, self.norm_A)
        return self._forward_errors.setdefault(name, value)

    @cached_property
    def _exact_factors(self) -> QRFactors:
        """In binary64. The enclosures then make room, once both forward errors are known."""
        for name in "QR":
            self._forward_error(name)
        known = self._reference.best
        square = known and known._replace(R=known.R[:, : self.p])
        factors = tall_qr_factors(self.permuted[:, : self.p], square)
        del self._reference
        return factors

    @cached_property
    def forward_bounds(self) -> dict[str, list[Bound]]:
        """The bounds on forward.Q and forward.R, once one of them has been measured."""
        try:
            return forward_bounds(self._exact_factors, self.A, self.norm_A, *self._perturbations)
        except (NoBound, Undefined) as obstacle:
            return no_forward_bounds(str(obstacle))
