"""The measures of a Cholesky factor, and the bounds on those of lowprec's own."""

import math
from functools import cached_property, partial

import numpy as np

from lowprec.analysis import sizes
from lowprec.analysis.checks import UNKNOWN_METHOD, Bound
from lowprec.analysis.measures import WORKING_BITS, ProductMeasures, measured
from lowprec.bounds import hypotheses
from lowprec.bounds.model import gamma
from lowprec.problems.cholesky.result import CholeskyFactorization, scaled_error
from lowprec.problems.lu.measures import factor_errors
from lowprec.reference.balls import (
    Balls,
    balls,
    exactly,
    gram,
    is_zero,
    moduli,
    working_precision,
)
from lowprec.reference.definite import exact_factor
from lowprec.reference.split.enclosures import Enclosure

SOURCE = "Higham ch. 10"


class CholeskyMeasures(ProductMeasures):
    """A symmetric matrix beside its computed L."""

    def __init__(self, f: CholeskyFactorization) -> None:
        super().__init__(f)
        self.f = f

    @cached_property
    def L(self) -> Balls:
        """The computed L."""
        return self.finite(self.f.L, "L")

    @cached_property
    def dA(self) -> Balls:
        """LL' - A, exactly."""
        return exactly(lambda: gram(self.L.T) - self.A)

    @cached_property
    def product_of_moduli(self) -> Balls:
        """|L||L'|."""
        return gram(moduli(self.L).T)

    @measured()
    def backward_scaled(self) -> float:
        """max |dA|ᵢⱼ / √(aᵢᵢ aⱼⱼ), which no symmetric scaling changes."""
        roots = np.sqrt(abs(balls(self.permuted.diagonal())))
        roots = Enclosure.of(roots) if isinstance(self.A, Enclosure) else roots
        return sizes.largest_ratio(self.dA, roots[:, None] * roots)

    @measured(caveat="is relative to |L||L'|, which may be far larger than |A|")
    def backward_componentwise(self) -> float:
        """max |dA|ᵢⱼ / (|L||Lᵀ|)ᵢⱼ."""
        return sizes.largest_ratio(self.dA, self.product_of_moduli)

    @measured()
    def forward_L(self) -> float:
        """‖L - L_exact‖_F / ‖L_exact‖_F, up to the last nonzero column of L."""
        return sizes.frobenius(*self._forward_error)

    @cached_property
    def _forward_error(self) -> tuple[Balls, Balls]:
        """The error, whatever the signs of L's columns, and the exact L."""
        r = int(np.flatnonzero((self.f.L != 0).any(axis=0)).max(initial=0)) + 1
        diagonal = self.f.L.diagonal()[:r]
        signs = self.engine.enclose(np.where(diagonal < 0, -1.0, 1.0))
        L = exactly(lambda: self.L[:, :r] * signs)
        exact = partial(exact_factor, self.engine, self.permuted[:r])
        flawless = (diagonal != 0).all() and is_zero(self.dA[:r]).all()  # as no enclosure shows
        return self.engine.forward_error(L, (lambda: L) if flawless else exact, self.bits)

    def bounds(self, name: str) -> list[Bound]:
        if name == "forward.L":
            return [self._sun()] if self.f.rank == self.n else []
        # One rounding more than lowprec's, since LAPACK multiplies by the root's reciprocal.
        return [Bound(self.limit(name, self.n + 1), SOURCE, "estimate", note=UNKNOWN_METHOD)]

    def limit(self, name: str, n: int) -> float:
        """What a backward error is at most, if |dA| <= gamma_{n+1} |L||L'|."""
        g = gamma(n + 1, self.ar.u)
        if name == "backward.normwise":
            return g * sizes.spectral_over(self.product_of_moduli, self.norm_A)
        if name == "backward.rowwise":
            return g * float(sizes.by_row(self.product_of_moduli, self.A).max())
        return scaled_error(n, self.ar.u) if name == "backward.scaled" else g

    def _sun(self) -> Bound:
        """Sun's (1992) bound, from the measured dA; docs/theory/proofs.md derives it from LU's."""
        source, (error, exact) = "Sun, measured dA", self._forward_error
        if is_zero(self.dA).all():
            return Bound(sizes.frobenius(error, exact), source, "proved")
        with working_precision(self.bits + WORKING_BITS):
            errors = factor_errors(*map(self.engine.for_bounds, (self.L, self.L.T, self.dA)))
        if errors is None:
            note = "the factor is too ill-conditioned for a backward error of this size"
            return Bound(math.inf, source, "proved", note=note)
        return Bound(sizes.frobenius(errors[1], exact), source, "proved")


class RightLookingMeasures(CholeskyMeasures):
    """|LL' - A| <= gamma_{n+1} |L||L'|, if nothing underflows or overflows.

    That is from Higham's Accuracy and Stability of Numerical Algorithms, chapter 10. A Schur
    complement S that is dropped adds (1 + gamma_{n+1}) |S|; see docs/theory/proofs.md.
    """

    def bounds(self, name: str) -> list[Bound]:
        if name == "forward.L":
            return super().bounds(name)
        value = self.limit(name, self.n)
        unmet = hypotheses.standard_model(self.ar, self.f.events, sums=False)
        if remainder := self.f.details.get("remainder"):
            if name == "backward.scaled":
                value += (1 + value) * (1 + gamma(self.n + 1, self.ar.u)) * remainder
            else:
                unmet += ("the last pivots were dropped",)
        return [Bound(value, SOURCE, "proved", unmet)]
