"""The measures of LU factors that need nothing but the factors."""

import math
from functools import cached_property, partial
from typing import Any

import numpy as np

from lowprec.analysis import sizes
from lowprec.analysis.checks import UNKNOWN_METHOD, Bound
from lowprec.analysis.measures import WORKING_BITS, ProductMeasures, measured
from lowprec.bounds.model import gamma
from lowprec.problems.lu.result import LUFactorization
from lowprec.reference.balls import (
    Balls,
    PerPrecision,
    above_underflow,
    difference,
    exactly,
    is_zero,
    largest,
    matmul,
    moduli,
    no_larger,
    working_precision,
)
from lowprec.reference.factors import triangular_inverse

_SQUARINGS = 14


class LUMeasures(ProductMeasures):
    """A matrix beside its computed L and U."""

    def __init__(self, f: LUFactorization) -> None:
        super().__init__(f)
        self.f = f

    @cached_property
    def LU(self) -> tuple[Balls, Balls]:
        """The computed L and U."""
        return self.finite(self.f.L, "L"), self.finite(self.f.U, "U")

    @cached_property
    def dA(self) -> Balls:
        """LU - A, exactly."""
        return exactly(lambda: difference(matmul(*self.LU), self.A))

    @cached_property
    def product_of_moduli(self) -> Balls:
        """|L||U|."""
        return matmul(*map(moduli, self.LU))

    @measured(caveat="is relative to |L||U|, which may be far larger than |A|")
    def backward_componentwise(self) -> float:
        """max |dA|ᵢⱼ / (|L||U|)ᵢⱼ."""
        return sizes.largest_ratio(self.dA, self.product_of_moduli)

    @measured()
    def forward_L(self) -> float:
        """‖L - L_exact‖_F / ‖L_exact‖_F."""
        return self._forward_errors[0][0]

    @measured()
    def forward_U(self) -> float:
        """‖U - U_exact‖_F / ‖U_exact‖_F."""
        return self._forward_errors[1][0]

    @cached_property
    def _flawless(self) -> bool:
        """Whether the factors are the exact ones, which no enclosure of those would show."""
        pivots = (self.f.L if self.f.is_crout else self.f.U).diagonal()
        return bool((pivots != 0).all() and is_zero(self.dA).all())

    @cached_property
    def _forward_errors(self) -> list[tuple[float, Any]]:
        """The relative error in L, and the norm of the exact L as a ball; and the same for U."""
        vars(self).pop("product_of_moduli", None)  # to make room
        LU, reference = self.LU, PerPrecision(self._exact_factors)

        def exact(factor: int) -> Balls | None:
            found = LU if self._flawless else reference()
            return None if found is None else found[factor]

        def relative(error: Balls, factor: Balls) -> tuple[float, Any]:
            scale = largest(factor)
            norm = scale * sizes.frobenius_over(factor, scale)
            return sizes.frobenius_over(error, norm), norm

        return [
            relative(*self.engine.forward_error(LU[i], partial(exact, i), self.bits))
            for i in (0, 1)
        ]

    def _exact_factors(self) -> tuple[Balls, Balls] | None:
        """Crout's factors of A are the usual ones of A', transposed."""
        if not self.f.is_crout:
            return self.engine.lu(self.permuted)
        return _transposed(self.engine.lu(self.permuted.T))

    def bounds(self, name: str) -> list[Bound]:
        """Every order of the operations of Gaussian elimination obeys the same bound."""
        if name.startswith("forward"):
            return self.forward_bounds(name)
        # One rounding more than lowprec's, since LAPACK multiplies by the pivot's reciprocal.
        value = gamma(self.p + 1, self.ar.u) * self.amplification(name)
        return [Bound(value, "Higham ch. 9", "estimate", note=UNKNOWN_METHOD)]

    def amplification(self, name: str) -> float:
        """What a backward error is at most, if |dA| <= |L||U|."""
        if name == "backward.normwise":
            return sizes.spectral_over(self.product_of_moduli, self.norm_A)
        if name == "backward.rowwise":
            return float(sizes.by_row(self.product_of_moduli, self.A).max())
        return 1.0

    @cached_property
    def _factor_errors(self) -> tuple[Balls, Balls] | None:
        with working_precision(self.bits + WORKING_BITS):
            L, U, dA = map(self.engine.for_bounds, (*self.LU, self.dA))
            if self.f.is_crout:
                return _transposed(factor_errors(U.T, L.T, dA.T))
            return factor_errors(L, U, dA)

    def forward_bounds(self, name: str) -> list[Bound]:
        """Sun's bound, from the measured dA. It assumes nothing of how the factors arose."""
        source, factor = "Sun, measured dA", ("forward.L", "forward.U").index(name)
        if self._flawless:
            return [Bound(0.0, source, "proved")]
        if self._factor_errors is None:
            note = "the factors are too ill-conditioned for a backward error of this size"
            return [Bound(math.inf, source, "proved", note=note)]
        value = sizes.frobenius_over(self._factor_errors[factor], self._forward_errors[factor][1])
        return [Bound(value, source, "proved")]


def _transposed(factors: tuple[Balls, Balls] | None) -> tuple[Balls, Balls] | None:
    return None if factors is None else (factors[1].T, factors[0].T)


def factor_errors(L: Balls, U: Balls, dA: Balls) -> tuple[Balls, Balls] | None:
    """Sun's (1992) entrywise bounds on the distance of L and U from the factors of LU - dA.

    With G = |L^-1 dA U^-1| and K = G + G^2 + ..., they are |L| stril(K) and triu(K) |U|.
    Returns None unless the series is seen to converge. A rectangular matrix is treated as the
    square one whose factors continue with the identity.
    """
    p = len(U)
    if is_zero(U.diagonal()).any():
        return None
    F = dA.copy()
    F[:p] = matmul(triangular_inverse(L[:p].T).T, F[:p])
    F[p:] -= matmul(L[p:], F[:p])
    F[:, :p] = matmul(F[:, :p], triangular_inverse(U[:, :p]))
    F[:, p:] -= matmul(F[:, :p], U[:, p:])
    G = moduli(F)
    del F
    K = _series(G[:p, :p])
    if K is None:
        return None
    dL, dU = matmul(moduli(L), np.tril(K, -1)), matmul(np.triu(K), moduli(U))
    dL[p:] += G[p:, :p] + matmul(G[p:, :p], K)
    dU[:, p:] += G[:p, p:] + matmul(K, G[:p, p:])
    return moduli(dL), moduli(dU)


def _series(G: Balls) -> Balls | None:
    """An upper bound on G + G^2 + ... for G >= 0, by repeated squaring."""
    total = power = G
    for squarings in range(_SQUARINGS):
        if not (power.diagonal() < 1).all():
            break
        total = above_underflow(total)
        more = moduli(matmul(power, total))
        if no_larger(more * 1024, total):  # then each later block of terms shrinks as much
            del power
            return moduli(total + more * 1024 / 1023)
        total, power = moduli(total + more), power if squarings else more
        del more
        power = moduli(matmul(power, power)) if squarings else power
    return None
