"""The loop over the stages of a factorization, and the observers that it tells of each.

An algorithm is a generator that works on a matrix in place, and yields what each stage did.
"""

import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from lowprec.arithmetic.unit import ArithmeticUnit
from lowprec.core.events import Events
from lowprec.core.scaling import quotient
from lowprec.core.task import MatrixTask
from lowprec.errors import LowprecWarning
from lowprec.inputs import Array


@dataclass(slots=True)
class Stage:
    """What stage k did."""

    k: int
    pivot: tuple[int, int]
    """The row and the column that were interchanged with row k and column k."""
    sizes: list[tuple[int, Array]]
    """Pairs (i, s): the rows from i on came to hold entries as large as those of s."""


StageT = TypeVar("StageT", bound=Stage)
StepT = TypeVar("StepT")


def interchange(A: Array, k: int, i: int, j: int) -> None:
    """Bring entry (i, j) to (k, k), by interchanging whole rows and whole columns."""
    swap(A, k, i)
    swap(A.T, k, j)


def swap(A: Array, k: int, i: int) -> None:
    """Interchange rows k and i of a matrix, or those entries of a vector."""
    if i != k:
        A[k], A[i] = A[i], A[k].copy() if A.ndim > 1 else A[k]


def first_largest(ar: ArithmeticUnit, x: Array) -> int:
    """The index of the first entry of largest modulus, or of the first NaN."""
    if not x.dtype.hasobject:
        return int(abs(x).argmax())
    return int((x != x if (x != x).any() else ar.abs(x)).argmax())


def copy_of(part: Array) -> Array:
    """Part of a working matrix, which may be float32, in the type that results have."""
    return part.astype(object if part.dtype.hasobject else float)


class Growth:
    """Observes alpha, the largest modulus that each row has held, beside its largest in A."""

    def __init__(self, task: MatrixTask) -> None:
        self._ar = task.ar
        self.row_norms = task.ordered(task.ar.largest(task.A, axis=1))
        self.alpha = self.row_norms.copy()
        self.by_stage = np.ones(min(task.A.shape))
        self._has_zero_rows = np.count_nonzero(self.row_norms) < len(self.row_norms)

    def __call__(self, stage: Stage) -> None:
        swap(self.row_norms, stage.k, stage.pivot[0])
        swap(self.alpha, stage.k, stage.pivot[0])
        for first_row, largest in stage.sizes:
            alpha = self.alpha[first_row : first_row + len(largest)]
            if alpha.dtype.hasobject:
                alpha[:] = self._ar.largest(np.array([alpha, largest]), axis=0)
            else:
                np.maximum(alpha, largest, out=alpha)
        # With no new sizes it is as before: for the first stage, the 1 that is still at the end.
        self.by_stage[stage.k] = self._rowwise() if stage.sizes else self.by_stage[stage.k - 1]

    def overall(self) -> float:
        """The largest modulus so far over the largest in A."""
        before, after = self._ar.largest(self.row_norms), self._ar.largest(self.alpha)
        return float(quotient(after, before)) if before else 1.0

    def _rowwise(self) -> float:
        alpha, norms = self.alpha, self.row_norms
        if self._has_zero_rows:
            if alpha[norms == 0].any():
                return np.inf
            alpha, norms = np.where(norms == 0, 1.0, [alpha, norms])
        ratios = quotient(alpha, norms).astype(float) if alpha.dtype.hasobject else alpha / norms
        return float(ratios.item(ratios.argmax()))


class Reduction:
    """A working matrix W on its way to triangular form, with its order, growth and events."""

    def __init__(self, task: MatrixTask) -> None:
        self.task, self.ar, self.stages = task, task.ar, min(task.A.shape)
        self.W = task.ar.workspace(task.ordered(task.A))
        self.row_perm, self.col_perm = task.order.copy(), np.arange(task.A.shape[1])
        self.growth, self.events = Growth(task), Events()

    def observed(
        self, stages: Iterable[StageT], *observers: Callable[[StageT], None]
    ) -> Iterator[StageT]:
        """The stages of an algorithm on W, each after all the observers have seen it."""
        everyone: tuple[Callable[[StageT], None], ...]
        everyone = (self._note_order, self._note_events, self.growth, *observers)
        for stage in stages:
            for observer in everyone:
                observer(stage)
            yield stage

    def run(self, stages: Iterable[StageT], *observers: Callable[[StageT], None]) -> None:
        """Do every stage."""
        for stage in self.observed(stages, *observers):
            if self.task.progress is not None:
                self.task.progress(stage.k + 1, self.stages)

    def steps(
        self, stages: Iterable[StageT], step: Callable[[StageT, dict[str, Any]], StepT]
    ) -> Iterator[StepT]:
        """Do the stages one at a time. `step` is given each, and the fields of `Step`."""
        remaining = self.observed(stages)
        while True:
            with np.errstate(all="ignore"):
                if (stage := next(remaining, None)) is None:
                    return
                shown = step(stage, self._step_fields(stage))
            yield shown

    def _note_order(self, stage: Stage) -> None:
        swap(self.row_perm, stage.k, stage.pivot[0])
        swap(self.col_perm, stage.k, stage.pivot[1])

    def _note_events(self, stage: Stage) -> None:
        if self.ar.state.flags:
            self.events = self.events.including(self.ar.state.take_events(), stage.k)

    def upper_part(self, rows: int, stages: int) -> Array:
        """The first `rows` rows of the working matrix, with zeros where `stages` eliminated."""
        upper, zero = copy_of(self.W[:rows]), self.zero
        for i, row in enumerate(upper):
            row[: min(i, stages)] = zero
        return upper

    def into_lower_part(self, diagonal: Array) -> Array:
        """The working matrix's lower trapezoid with a new diagonal. It ends the reduction."""
        lower, zero = np.ascontiguousarray(self.W[:, : self.stages], self.task.A.dtype), self.zero
        for i, entry in enumerate(diagonal):
            lower[i, i], lower[i, i + 1 :] = entry, zero
        return lower

    @cached_property
    def zero(self) -> Any:
        """Zero, typed like the entries."""
        return self.ar.full((), 0.0)[()]

    def _step_fields(self, stage: Stage) -> dict[str, Any]:
        return {
            "k": stage.k,
            "pivot_row": stage.pivot[0],
            "pivot_column": stage.pivot[1],
            "row_perm": self.row_perm.copy(),
            "col_perm": self.col_perm.copy(),
            "growth": self.growth.overall(),
            "rowwise_growth": float(self.growth.by_stage[stage.k]),
            "matrix": self.upper_part(len(self.W), stage.k + 1),
            "events": self.events,
            "format": self.ar.format,
        }

    def result_fields(self, **details: Any) -> dict[str, Any]:
        """The fields of a `Factorization`, but for its factors."""
        details |= {"alpha": self.growth.alpha, "growth_by_stage": self.growth.by_stage}
        details["rowwise_growth"] = float(self.growth.by_stage[-1])
        order = {"row_perm": self.row_perm, "col_perm": self.col_perm}
        return self.task.fields() | order | {"events": self.events, "details": details}


def warn_of_one_panel(task: MatrixTask, panel: int, *settings: str) -> None:
    """Say so if these settings, which act only on block updates, have none to act on."""
    chosen = [s for s in settings if getattr(task.ar.arithmetic, s) not in (None, "recursive")]
    if chosen and panel >= min(task.A.shape):
        warnings.warn(
            f"With one panel there is no matrix product for {' or '.join(chosen)} to act on. "
            f"Choose a panel (--panel) of fewer than {min(task.A.shape)} columns.",
            LowprecWarning,
            stacklevel=1,
        )
