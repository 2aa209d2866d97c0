"""The measures of Householder QR, beside Cox and Higham's bounds."""

from functools import cached_property, lru_cache, partial

import numpy as np

from lowprec.analysis import sizes
from lowprec.analysis.checks import Bound
from lowprec.analysis.measures import measured, require_finite
from lowprec.analysis.running import Running
from lowprec.arithmetic import Arithmetic
from lowprec.bounds import hypotheses
from lowprec.bounds.model import block_updates, compound, joint_error, operand_error, sum_error
from lowprec.inputs import Array
from lowprec.problems.qr.householder.cox_higham import (
    THEOREM_1_1,
    Calibrated,
    Counted,
    column_weight,
)
from lowprec.problems.qr.householder.retracing import reflections
from lowprec.problems.qr.householder.running import RunningQR
from lowprec.problems.qr.measures import QRMeasures
from lowprec.problems.qr.result import QRFactorization
from lowprec.reference.balls import Balls, PerPrecision, difference
from lowprec.reference.orthogonal import ExactQ

BLOCKED_QR = "lowprec, blocked QR"

_ONE_Q = "is for the reflectors' own orthogonal Q; another Q may give a smaller error"

# A study asks for the same ones again and again.
_drift, _growth = lru_cache(Counted.drift), lru_cache(Counted.growth)
_columnwise, _entrywise = lru_cache(Counted.columnwise), lru_cache(Counted.entrywise)
_RUNNING = {
    "backward.normwise": RunningQR.normwise,
    "backward.columnwise": RunningQR.columnwise,
    "backward.rowwise": RunningQR.rowwise,
}


class HouseholderMeasures(QRMeasures):
    """With the steps at hand, the theorems' exactly orthogonal Q can be rebuilt."""

    rowwise = "backward.rowwise"

    @cached_property
    def exact_Q(self) -> PerPrecision[ExactQ]:
        require_finite(self.f.pivot_columns, "the working matrix")
        return PerPrecision(partial(self.engine.exact_Q, self.f))

    @cached_property
    def dA(self) -> Balls:
        """Q Rhat - A for the exactly orthogonal Q."""
        R, A, Q = self.R, self.A, self.exact_Q
        del self.exact_Q  # it takes much room, and no other measure needs it
        if "residual" in vars(self):
            _ = self.compact_residual
        return self.engine.error(
            lambda: difference(Q().times(R, last=True), A),
            lambda: sizes.margins(A),
            self.ar.format.t,
        )

    def errors_by_row(self) -> Array:
        return sizes.by_row(self.dA, self.A)

    @measured(caveat=_ONE_Q)
    def backward_normwise(self) -> float:
        """‖dA‖₂ / ‖A‖₂."""
        return sizes.spectral_over(self.dA, self.norm_A)

    @measured(caveat=_ONE_Q)
    def backward_columnwise(self) -> float:
        """maxⱼ ‖dA(:,j)‖₂ / ‖A(:,j)‖₂."""
        return float(sizes.by_row(self.dA.T, self.A.T).max())

    @measured(caveat=_ONE_Q)
    def backward_rowwise(self) -> float:
        """maxᵢ ‖dA(i,:)‖₂ / ‖A(i,:)‖₂."""
        return float(self.errors_by_row().max())

    @measured(caveat=_ONE_Q)
    def backward_entrywise(self) -> float:
        """max |dAᵢⱼ| / (j² alphaᵢ), with j counted from 1 in pivoted order."""
        return self.against_alpha(self.dA)

    def against_alpha(self, dA: Balls) -> float:
        """max |dA_ij| / (j^2 alpha_i)."""
        alpha = self.finite(self.f.alpha, "the working matrix")
        return sizes.largest_ratio(dA, alpha[:, None], np.arange(1, self.n + 1) ** 2)

    @measured()
    def growth_rowwise(self) -> float:
        """maxᵢ alphaᵢ / ‖A(i,:)‖∞, which is Cox and Higham's rho."""
        require_finite(self.f.alpha, "the working matrix")
        return float(self.f.rowwise_growth)

    @cached_property
    def counted(self) -> Counted:
        """The proved bounds for this run's form, signs and inner products."""
        terms = self.m + (self.ar.accumulate is not None)
        parlett = cancelling_sign(self.f)
        return Counted(self.m, self.n, self.ar.u, self.f.form, terms, parlett)

    @cached_property
    def calibrated(self) -> Calibrated:
        """The paper's bounds for this size and u."""
        return Calibrated(self.m, self.n, self.ar.u)

    @cached_property
    def _running(self) -> Running[RunningQR]:
        f = self.f
        return Running(
            self.ar, f.events, lambda: RunningQR(f.pivoted(), reflections(f), self.ar, f.form)
        )

    def bounds(self, name: str) -> list[Bound]:
        if name.startswith("forward"):
            return self.forward_bounds[name]
        if self.with_running_bounds and name in _RUNNING:
            return [*self.a_priori_bounds(name), self._running.bound(_RUNNING[name])]
        return self.a_priori_bounds(name)

    def a_priori_bounds(self, name: str) -> list[Bound]:
        """Those of Cox and Higham, on any measure but a forward error."""
        model = self._model_with_Q if self.measures[name].deferred else self._model
        if name.endswith(("rowwise", "entrywise")):
            return self._rowwise_bounds(name, model + self._bounded_multipliers)
        return self._normwise_bounds(name, model + self._stable_reflectors)

    @cached_property
    def _model(self) -> hypotheses.Unmet:
        return hypotheses.standard_model(self.ar, self.f.events, sums=True)

    @cached_property
    def _model_with_Q(self) -> hypotheses.Unmet:
        return hypotheses.standard_model(self.ar, self.f.events, self.f.Q_events, sums=True)

    @cached_property
    def _bounded_multipliers(self) -> hypotheses.Unmet:
        return bounded_multipliers(self.f)

    @cached_property
    def _stable_reflectors(self) -> hypotheses.Unmet:
        return stable_reflectors(self.f)

    def _normwise_bounds(self, name: str, unmet: hypotheses.Unmet) -> list[Bound]:
        factor = 1.0 if name == "backward.columnwise" else self.stable_rank_root
        proved = factor * _columnwise(self.counted)
        if name.startswith("backward"):
            return [
                Bound(factor * self.calibrated.columnwise(), THEOREM_1_1, "calibrated", unmet),
                Bound(proved, THEOREM_1_1, "proved", unmet),
            ]
        drift = _drift(self.counted)
        value = drift * (2 + drift) if name == "orthogonality" else proved + drift * (1 + proved)
        return [Bound(value, THEOREM_1_1, "proved", unmet)]

    def _rowwise_bounds(self, name: str, unmet: hypotheses.Unmet) -> list[Bound]:
        f = self.f
        if name == "growth.rowwise":
            by_rows = f.pivoting in ("row", "complete")
            unmet += hypotheses.failing(
                {"no row pivoting or sorting": not (by_rows or f.sort_rows)}
            )
            lemma = "4.2" if f.sort_rows and not by_rows else "4.1"
            bound = Bound(_growth(self.counted), f"Cox-Higham Lemma {lemma}", "proved", unmet)
            return self.on_growth([bound], rowwise=True)
        source, factor = "Cox-Higham (2.16)", column_weight(self.n) * f.rowwise_growth
        if name == "residual.rowwise":
            value = self.calibrated.residual_rowwise(f.rowwise_growth)
            return [Bound(value, source, "calibrated", unmet)]
        if name == "backward.entrywise":
            source, factor = "Cox-Higham Thm 2.3", 1.0
        bounds = [
            Bound(factor * self.calibrated.entrywise(), source, "calibrated", unmet),
            Bound(factor * _entrywise(self.counted), source, "proved", unmet),
        ]
        return on_entrywise_error(bounds, self.n) if name == "backward.entrywise" else bounds


class BlockedHouseholderMeasures(HouseholderMeasures):
    """It has the measures of the unblocked method, but not all its bounds."""

    def bounds(self, name: str) -> list[Bound]:
        if name.startswith("forward"):
            return super().bounds(name)
        unblocked = self.a_priori_bounds(name)
        if not block_updates(self.p, self.f.panel):
            return unblocked
        if name.endswith(("rowwise", "entrywise")):
            unmet = "the proof does not cover block updates"
            return [bound._replace(unmet=(unmet, *bound.unmet)) for bound in unblocked]
        column = blocked_columnwise(self.m, self.n, self.f.panel, self.ar)
        drift = self.p**0.5 * column  # of Q, whose columns meet the same updates
        value = {
            "backward.columnwise": column,
            "backward.normwise": self.stable_rank_root * column,
            "residual.normwise": self.stable_rank_root * column + drift,
            "orthogonality": 2 * drift,
        }[name]
        return [Bound(value, BLOCKED_QR, "estimate", unblocked[0].unmet)]


def blocked_columnwise(m: int, n: int, r: int, ar: Arithmetic) -> float:
    """An estimate of ||dA(:, j)||_2 / ||A(:, j)||_2, and no theorem.

    To the unblocked method's bound it adds, for each update, the relative errors of the two
    long products times ||V T V'||_2 <= 2. It takes no account of cancellation within V T V'.
    """
    products = joint_error(compound(operand_error(ar), 4), sum_error(ar, m), sum_error(ar, r))
    count = block_updates(min(m, n), r)
    return Calibrated(m, n, ar.u).columnwise() + (count and 2 * count * products)


def cancelling_sign(f: QRFactorization) -> bool:
    """Whether any stage gave sigma the sign of x_1, whichever rule chose it."""
    pairs = zip(f.signs.tolist(), f.pivot_columns.diagonal().tolist(), strict=True)
    return any(sign == (-1 if lead < 0 else 1) for sign, lead in pairs)


def stable_reflectors(f: QRFactorization) -> hypotheses.Unmet:
    """Each v_1 is computed to high relative accuracy."""
    return hypotheses.failing(
        {"the naive sign cancels in v_1": f.sign == "naive" and cancelling_sign(f)}
    )


def bounded_multipliers(f: QRFactorization) -> hypotheses.Unmet:
    """Those of Cox and Higham's Lemma 2.1, on which all their row-wise results rest."""
    pivoted = f.pivoting in ("column", "complete")
    downdated = pivoted and f.options.get("norms") == "downdate"
    return hypotheses.failing(
        {
            "no column pivoting": not pivoted,
            "the pivots came from downdated norms": downdated,
            "the sign is not the standard one": cancelling_sign(f),
        }
    )


def on_entrywise_error(bounds: list[Bound], n: int) -> list[Bound]:
    """The measure divides column j by j^2, so a small bound may still allow any error."""
    idle_from = 1 / n**2, "the bound allows the last column an error as large as its row"
    return [bound._replace(idle_from=idle_from) for bound in bounds]
