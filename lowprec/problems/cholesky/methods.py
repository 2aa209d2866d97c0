"""The methods of Cholesky: their options, their results and steps, and what a breakdown means."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from lowprec.analysis.driver import MAX_ON_ARB
from lowprec.core.declarations import Method, Option
from lowprec.core.events import Events
from lowprec.core.lapack import LAPACK_HELP, lapack_routines
from lowprec.core.preparation import wider
from lowprec.core.printing import format_number
from lowprec.core.results import Result
from lowprec.core.scaling import quotient, times_power_of_two
from lowprec.core.stages import Reduction, Stage, copy_of
from lowprec.core.task import MatrixTask
from lowprec.core.users.adapters import run_function
from lowprec.errors import BreakdownError, LowprecError, brief
from lowprec.inputs import Array
from lowprec.problems.cholesky.algorithm import PivotRule, cholesky, largest_pivot, next_pivot
from lowprec.problems.cholesky.measures import RightLookingMeasures
from lowprec.problems.cholesky.result import (
    CholeskyFactorization,
    CholeskyStep,
    against_diagonal,
    guarantee,
)
from lowprec.reference.definite import DEFINITE, INDEFINITE, SEMIDEFINITE, definiteness

_CLEAR_GAP = 10  # between the least pivot and what was dropped, or sqrt(n) u; our choice
_GRADED = 0.01


class CholeskyReduction(Reduction):
    """One run. Its `stages_done` raise the breakdown, if there is one."""

    def __init__(
        self, task: MatrixTask, pivoting: str, shift: float, tolerance: float | str
    ) -> None:
        if tolerance != "auto" and pivoting == "none":
            raise LowprecError("tolerance decides the rank, and so needs pivoting='complete'.")
        if shift:
            _shift(task, shift)
        super().__init__(task)
        self._diagonal, self._pivots = task.A.diagonal(), pivoting == "complete"
        # Errors that do not conspire add up like a square root. The factor 4 is our choice.
        self._noise = min(4 * math.sqrt(self.stages) * task.ar.arithmetic.u, 0.1)
        self._tolerance = self._noise if isinstance(tolerance, str) else tolerance
        self.rank = 0
        self.details: dict[str, Any] = {}

    def stages_done(self) -> Iterator[Stage]:
        pivot: PivotRule = next_pivot
        if self._pivots:
            pivot = partial(largest_pivot, self.ar, self._diagonal, self.col_perm, self._tolerance)
        for stage in cholesky(self.ar, self.W, pivot):
            self.rank += 1
            yield stage
        k = self.rank
        if self._pivots:
            self._measure_gap(k)
        elif k < self.stages:
            pivot_value = format_number(self.W[k, k], self.ar.format)
            raise self._breakdown(k, f"its pivot is {pivot_value}")

    def _measure_gap(self, rank: int) -> None:
        diagonal, left = self._diagonal[self.col_perm], 0.0
        roots, negligible = copy_of(self.W.diagonal()[:rank]), max(self._tolerance, self._noise)
        least = float(min(roots / diagonal[:rank] * roots, default=1.0))
        if rank < self.stages:
            left = float(
                abs(against_diagonal(np.triu(copy_of(self.W[rank:, rank:])), diagonal[rank:])).max()
            )
        # Small pivots magnify the rounding errors in it, so only a large one is a breakdown.
        if not left <= math.sqrt(negligible):
            raise self._breakdown(rank, "no pivot is left, and what remains is not negligible")
        doubt = least < _CLEAR_GAP * max(left, self._noise / 4) or left > 2 * negligible
        if rank and float(quotient(diagonal[:rank].min(), diagonal.max())) < _GRADED:
            doubt |= least < math.sqrt(self._noise)  # a large pivot may be a small share of its row
        if rank < self.stages and self.task.input_rounding.underflowed:
            doubt |= bool(diagonal.min() < self.ar.format.xmin)  # rounding may have taken a pivot
        self.details = {"least_pivot": least, "remainder": left, "rank_in_doubt": doubt}

    def _breakdown(self, k: int, what: str) -> BreakdownError:
        return BreakdownError(
            f"Cholesky broke down at stage {k + 1} in {self.ar.format}: {what}. "
            + diagnosis(self.task, self.events)
        )


def _shift(task: MatrixTask, shift: float) -> None:
    """Add it, scaled like the diagonal and rounded, to the diagonal of the task's matrix."""
    ar, scaling, A = task.ar, task.scaling, task.A.copy()
    shifts = times_power_of_two(np.full(len(A), shift), scaling.rows + scaling.columns)
    np.fill_diagonal(A, ar.add(A.diagonal().copy(), ar.round_input(shifts)))
    if "overflow" in ar.state.take_events():
        unscaled = "" if scaling.mode == "none" else ", or leave out the scaling"
        raise BreakdownError(
            f"The shifted diagonal overflows {ar.format}. Give a smaller shift{unscaled}."
        )
    lost = np.count_nonzero(A.diagonal() == task.A.diagonal())
    note = f"A stands for A + {shift:g} I, rounded"
    task.notes["shift"] = f"{note}, which lost it in {lost} of {len(A)} rows" if lost else note
    task.A = A


def diagnosis(task: MatrixTask, events: Events | None = None) -> str:
    """Whether the matrix or the arithmetic is to blame for a breakdown, by a certified test."""
    if task.A.size > MAX_ON_ARB:
        return "A is too large to test whether it is definite. Try more precision, or a shift."
    ar, kind = task.ar.arithmetic, definiteness(task.A)
    changed = task.input_rounding.changed
    A = "The shifted matrix" if "shift" in task.notes else "A, as rounded," if changed else "A"
    scale = "" if task.scaling.mode == "both" else "scale='both', "
    if kind == DEFINITE:
        said = f"{A} is positive definite (certified),"
        if events is None:
            return f"{said} so the method or its precision failed."
        if ar.flip:
            return f"{said} but bits were flipped. Try no flips or more precision."
        if events.overflow or events.underflow:
            cure = f"{scale}the format {wider(ar.format)} or more precision"
            return f"{said} but the run met {events}. Try {cure}."
        said = f"{said} so the precision is too low. {guarantee(task.A, ar, events)}".strip()
        return f"{said} Use more precision, or a shift."
    said = f"{A} is {'singular and ' if kind == SEMIDEFINITE else ''}{kind} (certified)."
    if "shift" in task.notes:
        return f"{said} Give a larger shift."
    given = kind
    if changed and task.call:
        given = definiteness(task.call.inputs[0])
        said += f" As given it is {given}."
    elif changed:
        said += " Rounding may have made it so."
    if given == DEFINITE and task.input_rounding.underflowed:
        return f"{said} Entries underflowed. Try {scale}a format that holds it better, or a shift."
    if given == DEFINITE:
        return f"{said} Use a format that holds it better, or a shift."
    if given == INDEFINITE or (given != SEMIDEFINITE and (task.A.diagonal() < 0).any()):
        return f"{said} Shift its diagonal, or use LU."
    # It is singular, or has a zero leading minor, so LU is no sure remedy.
    if task.rhs is not None:
        return f"{said} Use lstsq with the method minimum-norm, or a shift."
    if task.options.get("pivoting") == "none":
        semidefinite = "Use" if given == SEMIDEFINITE else "If it is semidefinite, use"
        return f"{said} {semidefinite} pivoting='complete' (--pivoting complete), or a shift."
    return f"{said} Shift its diagonal."


def factor_of(run: Reduction, rank: int, **details: Any) -> CholeskyFactorization:
    """The result of a run that found so many pivots."""
    R = run.upper_part(run.stages, run.stages)
    R[rank:] = run.zero
    fields = run.result_fields()
    fields["details"] = details  # with no growth, as there is none
    return CholeskyFactorization(**fields, L=R.T)


def _factor(task: MatrixTask, **options: Any) -> CholeskyFactorization:
    run = CholeskyReduction(task, **options)
    run.run(run.stages_done())
    return factor_of(run, run.rank, **run.details)


def _steps(task: MatrixTask, **options: Any) -> Iterator[CholeskyStep]:
    run = CholeskyReduction(task, **options)

    def step(stage: Stage, fields: dict[str, Any]) -> CholeskyStep:
        fields |= dict.fromkeys(("growth", "rowwise_growth"), math.nan)
        S = fields["matrix"][stage.k + 1 :, stage.k + 1 :]
        S[...] = np.where(np.tri(len(S), dtype=bool), S.T, S)
        return CholeskyStep(**fields, row=copy_of(run.W[stage.k, stage.k :]))

    return run.steps(run.stages_done(), step)


def run_and_diagnose(
    function: Callable[..., Any], is_native: bool, task: MatrixTask, /, **options: Any
) -> Result:
    """`run_function`, which adds to a breakdown what the matrix is."""
    try:
        return run_function(function, is_native, task, **options)
    except BreakdownError as error:
        raise BreakdownError(f"{error}\n{diagnosis(task)}") from error.__cause__


def _lapack(A: Array, pivoting: str) -> tuple[Array, Array | None]:
    """xPOTRF, or xPSTRF with its own tolerance."""
    with lapack_routines(A, "potrf", "pstrf") as (potrf, pstrf):
        if pivoting == "complete":
            L, order, rank, _ = pstrf(A, lower=True)
            L[:, rank:] = 0
            return np.tril(L), order - 1
        L, stage = potrf(A, lower=True)
    if stage:
        raise BreakdownError(f"LAPACK broke down at stage {stage}: its pivot is not positive.")
    return L, None


def _number(name: str, limit: float, given: Any) -> float:
    if isinstance(given, Real) and not isinstance(given, bool) and 0 <= float(given) < limit:
        return float(given)
    below = f" and below {limit:g}" if limit < math.inf else ""
    raise LowprecError(f"{name} must be a number of at least 0{below}, not {brief(given)}.")


_PIVOTING = Option("pivoting", "none", "Where on the diagonal the pivot is.", ("none", "complete"))

CHOLESKY = Method(
    "cholesky",
    _factor,
    "Right-looking Cholesky, for a symmetric positive definite matrix.",
    (
        _PIVOTING,
        Option("shift", 0.0, "Take A + shift I for A.", read=partial(_number, "shift", math.inf)),
        Option(
            "tolerance",
            "auto",
            "The share of its a_kk up to which pivoting drops a pivot; auto is 4 sqrt(n) u.",
            read=lambda given: "auto" if given == "auto" else _number("tolerance", 1, given),
        ),
    ),
    steps=_steps,
    analysis=RightLookingMeasures,
    ignored_settings=("tensor_core", "accumulate", "summation", "block"),
    remedies=({"tolerance": "auto"}, {"scale": "both"}, {"pivoting": "complete"}),
)
LAPACK_CHOLESKY = Method(
    "lapack", partial(run_and_diagnose, _lapack, True), LAPACK_HELP, (_PIVOTING,)
)
