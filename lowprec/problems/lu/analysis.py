"""The measures of Gaussian elimination in p = min(m, n) stages, beside the classical bounds.

L and U are the computed ones, A is permuted, and nothing may underflow or overflow.
"""

import math
from functools import cached_property

from lowprec.analysis.checks import Bound
from lowprec.analysis.measures import measured, require_finite
from lowprec.analysis.running import Running
from lowprec.arithmetic import Arithmetic
from lowprec.bounds import hypotheses
from lowprec.bounds.model import (
    block_updates,
    compound,
    gamma,
    joint_error,
    operand_error,
    probabilistic_gamma,
    roundings,
    sum_error,
)
from lowprec.core.events import Events
from lowprec.problems.lu.measures import LUMeasures
from lowprec.problems.lu.result import LUFactorization
from lowprec.problems.lu.running import RunningLU

FAILURE = 0.01
"""The probability with which a probabilistic bound may fail."""
BLOCKED_LU = "lowprec, blocked LU"
PROBABLE = f"Higham-Mary, {1 - FAILURE:.0%}"

_RUNNING = {
    "backward.normwise": RunningLU.normwise,
    "backward.rowwise": RunningLU.rowwise,
    "backward.componentwise": RunningLU.componentwise,
}


class EliminationMeasures(LUMeasures):
    """The steps add the growth factors, and tell which hypotheses hold."""

    @measured()
    def growth(self) -> float:
        """The largest modulus at any stage, over the largest in A."""
        require_finite(self.f.alpha, "the working matrix")
        return float(self.f.growth)

    @measured()
    def growth_rowwise(self) -> float:
        """maxᵢ alphaᵢ / ‖A(i,:)‖∞."""
        require_finite(self.f.alpha, "the working matrix")
        return float(self.f.rowwise_growth)

    def bounds(self, name: str) -> list[Bound]:
        """Those on the backward errors come from |LU - A| <= c |L||U|.

        c is gamma_p (Higham, Accuracy and Stability of Numerical Algorithms, chapter 9), or p u if
        each operation rounds to nearest in one format (Rump and Jeannerod, 2014).
        """
        if name.startswith("forward"):
            return self.forward_bounds(name)
        ar, pivoting = self.ar, self.f.pivoting
        model = hypotheses.standard_model(ar, self.f.events, sums=False)
        if name == "growth":
            return self.on_growth(self._growth_bounds(), rowwise=False)
        if name == "growth.rowwise":
            phrase = "no scaled, rook or complete pivoting"
            unmet = model + hypotheses.failing({phrase: pivoting in ("none", "partial")})
            bound = Bound(rowwise_growth_bound(self.p, ar.u), "2^(n-1)", "proved", unmet)
            return self.on_growth([bound], rowwise=True)
        nearest = hypotheses.plain_nearest(ar, sums=False)
        value = (self.p * ar.u if nearest else gamma(self.p, ar.u)) * self.amplification(name)
        bounds = [Bound(value, "Rump-Jeannerod" if nearest else "Higham ch. 9", "proved", model)]
        if name == "backward.componentwise":
            value = probabilistic_gamma(self.p, ar.u, self.m * self.n * self.p, FAILURE)
            bounds.append(Bound(value, PROBABLE, "probabilistic", model + hypotheses.mean_zero(ar)))
        if self.with_running_bounds:
            bounds.append(self._running.bound(_RUNNING[name]))
        return bounds

    @cached_property
    def _running(self) -> Running[RunningLU]:
        return running_bounds(self.f, self.f.events)

    def _growth_bounds(self) -> list[Bound]:
        """2^(p-1) holds with rounding, which is monotonic and leaves twice a number as it is.

        Foster's (1997) and Wilkinson's (1961) bounds for rook and complete pivoting are those of
        exact arithmetic.
        """
        p, pivoting = self.p, self.f.pivoting
        unmet = hypotheses.standard_model(self.ar, sums=False) + large_multipliers(self.f)
        doubling = math.ldexp(1.0, p - 1) if p <= 1024 else math.inf
        bounds = [Bound(doubling, "Wilkinson, 2^(n-1)", "proved", unmet)]
        if pivoting == "rook":
            value = 1.5 * math.exp(0.75 * math.log(p) ** 2)
            bounds.append(Bound(value, "Foster, rook", "first-order"))
        if pivoting == "complete":
            value = math.sqrt(p * math.exp(sum(math.log(k) / (k - 1) for k in range(2, p + 1))))
            bounds.append(Bound(value, "Wilkinson, complete", "first-order"))
        return bounds


class BlockedEliminationMeasures(EliminationMeasures):
    """It has the measures of the unblocked method, but not all its bounds."""

    def bounds(self, name: str) -> list[Bound]:
        if name.startswith("forward") or is_plain_elimination(self.f):
            return super().bounds(name)
        if name.startswith("growth"):  # their proofs follow the roundings one by one
            return [bound._replace(kind="first-order") for bound in super().bounds(name)]
        value = blocked_lu_error(self.p, self.f.panel, self.ar) * self.amplification(name)
        model = hypotheses.standard_model(self.ar, self.f.events, sums=True)
        return [Bound(value, BLOCKED_LU, "proved", model)]


def is_plain_elimination(f: LUFactorization) -> bool:
    """Whether each entry met the operations of unblocked elimination, in their order."""
    ar = f.arithmetic
    plain = not (ar.tensor_core or ar.accumulate) and ar.summation == "recursive"
    return plain or not block_updates(min(f.A.shape), f.panel)


def blocked_lu_error(p: int, r: int, ar: Arithmetic) -> float:
    """The c in |LU - A| <= c |L||U|, with panels of r columns and no compensated sums.

    The constants are lowprec's, and docs/theory/proofs.md has the proof.
    """
    count, epsilon = block_updates(p, r), sum_error(ar, r)
    in_panel = roundings(min(r, p), ar.u)
    if not count:
        return in_panel
    if epsilon >= 1:
        return math.inf
    return joint_error(compound(operand_error(ar), 2), epsilon, roundings(count, epsilon), in_panel)


def rowwise_growth_bound(p: int, u: float) -> float:
    """2^(p-1) with an allowance for rounding, for scaled, rook and complete pivoting.

    Each makes |l_ik u_kj| at most the growth so far times the size of row i in A, but for the
    roundings in l_ik and in the two ratios that scaled pivoting compares.
    """
    return 1 + compound((1 + u) * (1 + (1 + u) ** 3 / (1 - u)) - 1, p - 1)


def large_multipliers(f: LUFactorization) -> hypotheses.Unmet:
    """The hypothesis |l_ij| <= 1, if it fails."""
    return hypotheses.failing(
        {"a multiplier exceeds 1 without partial pivoting": ((f.L > 1) | (f.L < -1)).any()}
    )


def running_bounds(f: LUFactorization, events: Events) -> Running[RunningLU]:
    """For the factors, or with its `events` for a solve."""
    return Running(f.arithmetic, events, lambda: RunningLU(f.pivoted(), f.L, f.U, f.arithmetic))
