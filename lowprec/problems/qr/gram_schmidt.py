"""Gram-Schmidt: classical, classical with a second projection, and modified; with their bounds."""

import math
from abc import abstractmethod
from functools import cached_property

import numpy as np

from lowprec.analysis import sizes
from lowprec.analysis.checks import Bound
from lowprec.bounds import hypotheses
from lowprec.bounds.model import gamma
from lowprec.core.declarations import Method
from lowprec.core.users.adapters import Matrix, on_arrays
from lowprec.errors import BreakdownError, LowprecError
from lowprec.problems.qr.measures import QRMeasures
from lowprec.reference.balls import Balls, matmul, moduli
from lowprec.reference.factors import triangular_inverse


def cgs(A: Matrix, passes: int = 1) -> tuple[Matrix, Matrix]:
    """Classical Gram-Schmidt: project each column on all the earlier ones at once."""
    require_tall(A)
    Q, R = A.copy(), np.zeros((A.shape[1], A.shape[1]), like=A)
    for j in range(len(R)):
        for _ in range(passes):
            r = Q[:, j] @ Q[:, :j]
            Q[:, j] -= Q[:, :j] @ r
            R[:j, j] += r
        normalize(Q, R, j)
    return Q, R


def cgs2(A: Matrix) -> tuple[Matrix, Matrix]:
    """Classical Gram-Schmidt, with each column projected twice."""
    return cgs(A, passes=2)


def mgs(A: Matrix) -> tuple[Matrix, Matrix]:
    """Modified Gram-Schmidt: take each new direction out of all the later columns."""
    require_tall(A)
    Q, R = A.copy(), np.zeros((A.shape[1], A.shape[1]), like=A)
    for k in range(len(R)):
        normalize(Q, R, k)
        R[k, k + 1 :] = Q[:, k] @ Q[:, k + 1 :]
        Q[:, k + 1 :] -= np.outer(Q[:, k], R[k, k + 1 :])
    return Q, R


def normalize(Q: Matrix, R: Matrix, k: int) -> None:
    """Bring column k of Q to length 1, and keep its length in R."""
    R[k, k] = np.linalg.norm(Q[:, k])
    if R[k, k] == 0:
        raise BreakdownError(
            f"Gram-Schmidt met a zero column at stage {k + 1} in {Q.arithmetic.format}: it depends "
            "on those before it. Remove it, or use the method householder."
        )
    Q[:, k] /= R[k, k]


def require_tall(A: Matrix) -> None:
    """Refuse a matrix whose columns cannot be independent."""
    if len(A) < A.shape[1]:
        raise LowprecError(
            f"A is {len(A)} x {A.shape[1]}, and this method needs at least as many rows as "
            "columns. Use the method householder or givens."
        )


class SubstitutionMeasures(QRMeasures):
    """Q is A R^-1, so its bounds are in terms of the computed factors.

    Nothing may underflow or overflow. Each inner product is allowed one more rounding, from an
    accumulator.
    """

    def bounds(self, name: str) -> list[Bound]:
        if name.startswith("forward"):
            return super().bounds(name)
        return [self.loss() if name == "orthogonality" else self.misfit(name)]

    @abstractmethod
    def loss(self) -> Bound:
        """The bound on the loss of orthogonality."""

    def misfit(self, name: str) -> Bound:
        """The bound on a residual, from |A - QR| <= gamma_{n+1} |Q||R|.

        CGS, MGS and Cholesky QR each form q_j = (a_j - sum_k r_kj q_k) / r_jj, whatever R is. In
        any order of evaluation that is exact but for n + 1 roundings in each term (Higham,
        Accuracy and Stability of Numerical Algorithms, Lemma 8.4).
        """
        if name == self.rowwise:
            growth = float(sizes.by_row(self._reach, self.A).max())
        else:
            growth = sizes.spectral_over(self._reach, self.norm_A)
        value = gamma(self.n + 1, self.ar.u) * growth
        return Bound(value, "Higham Lemma 8.4", "proved", self.model)

    @cached_property
    def model(self) -> hypotheses.Unmet:
        return hypotheses.standard_model(self.ar, self.f.events, sums=True)

    @cached_property
    def _reach(self) -> Balls:
        return matmul(moduli(self.Q), moduli(self.R))

    @cached_property
    def q(self) -> float:
        """|| |Q| ||_2, which is at most about sqrt(n)."""
        return sizes.spectral_over(moduli(self.Q))

    @cached_property
    def inverse(self) -> Balls | None:
        """R^-1, if there is one."""
        return None if (self.f.R.diagonal() == 0).any() else triangular_inverse(self.R)

    @cached_property
    def c(self) -> float:
        """|| |R||R^-1| ||_2, a condition number that no scaling of the columns changes."""
        if self.inverse is None:
            return math.inf
        return sizes.spectral_over(matmul(moduli(self.R), moduli(self.inverse)))


class MGSMeasures(SubstitutionMeasures):
    def loss(self) -> Bound:
        return Bound(self.loss_for(self.c), "Bjorck, u kappa", "proved", self.model)

    def loss_for(self, c: float) -> float:
        """||Q'Q - I||_2 for MGS: Bjorck's (1967) order u kappa, with constants proved here.

        When r_ij is formed, column j is sum_{k >= i} r_kj q_k, to within gamma_n of the same sum
        of moduli, and its inner product with q_i adds gamma_{m+1}. Also 1 = q_i'q_i (1 +
        theta_{m+5}). So the upper triangle T of Q'Q - I has |T R| <= gamma_{m+n+4} |Q'||Q||R|.
        Multiply by R^-1, and use |Q'Q - I| <= |T| + |T'|.
        """
        return 2 * gamma(self.m + self.n + 4, self.ar.u) * self.q * self.q * c


class CGSMeasures(MGSMeasures):
    def loss(self) -> Bound:
        """That of MGS with the condition squared, as is seen in practice.

        It is no theorem. With this r_jj, the loss can be of higher order in the condition.
        """
        return Bound(self.loss_for(self.c * self.c), "u kappa^2", "estimate", self.model)


class CGS2Measures(MGSMeasures):
    def loss(self) -> Bound:
        """The order u is that of Giraud et al. (2005). The constant is ours: MGS's for c = 1."""
        singular = hypotheses.failing({"u kappa is at least 1": not self.ar.u * self.c < 1})
        return Bound(self.loss_for(1.0), "Giraud et al., u", "estimate", self.model + singular)

    def misfit(self, name: str) -> Bound:
        once = super().misfit(name)
        return Bound(2 * once.value, "twice that of cgs", "estimate", self.model)


GRAM_SCHMIDT = tuple(
    Method(name, on_arrays(function), help, analysis=analysis, ignored_settings=("tensor_core",))
    for name, function, analysis, help in (
        ("cgs", cgs, CGSMeasures, "Classical Gram-Schmidt."),
        ("cgs2", cgs2, CGS2Measures, "Classical Gram-Schmidt, with each column projected twice."),
        ("mgs", mgs, MGSMeasures, "Modified Gram-Schmidt."),
    )
)
