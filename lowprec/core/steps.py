"""A factorization one stage at a time. Stages count from 0, and are printed from 1."""

import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any, TypeVar

import numpy as np

from lowprec.arithmetic import Format
from lowprec.core.events import Events
from lowprec.core.printing import format_matrix
from lowprec.core.results import Indices
from lowprec.core.task import MatrixTask
from lowprec.display import Displayed
from lowprec.display.page import Block, Page
from lowprec.errors import LowprecError
from lowprec.inputs import Array

StepT = TypeVar("StepT", bound="Step")
_SHOWN_STAGES = 12


@dataclass(frozen=True, eq=False, kw_only=True)
class Step(Displayed):
    """The state after stage k."""

    k: int
    pivot_row: int
    """The row that was interchanged with row k; k if none was."""
    pivot_column: int
    """The column that was interchanged with column k; k if none was."""
    row_perm: Indices
    col_perm: Indices
    growth: float
    """The largest modulus so far over the largest in A."""
    rowwise_growth: float
    matrix: Array
    """A copy of the working matrix, with zeros where entries have been eliminated."""
    events: Events
    format: Format

    def page(self) -> Page:
        """What the stage did, and the working matrix that it left."""
        others, k = {"columns": self.pivot_column, "rows": self.pivot_row}, self.k
        swaps = (f"{kind} {k + 1} and {i + 1}" for kind, i in others.items() if i != k)
        facts = {"interchange": ", ".join(swaps), **self._work()}
        if not math.isnan(self.growth):
            facts["growth"] = f"{self.growth:.3g} overall, {self.rowwise_growth:.3g} row-wise"
        facts["events"] = str(self.events) if self.events.first else ""
        order = self.row_perm, self.col_perm
        matrix = format_matrix("row of A", self.matrix, self.format, order, k)
        return Page(f"Stage {k + 1} of {min(self.matrix.shape)}", [matrix], facts)

    def _work(self) -> dict[str, str]:
        return {}


class Steps(Displayed, Generator[StepT, None, None]):
    """An iterator over the stages. It prints the starting matrix and the stages that are left."""

    def __init__(self, task: MatrixTask, stages: Iterator[StepT]) -> None:
        order = task.order, np.arange(task.A.shape[1])
        matrix = format_matrix("row of A", task.ordered(task.A), task.ar.format, order)
        facts = {"arithmetic": str(task.ar.arithmetic)}
        if task.scaling.mode != "none":
            facts["scaling"] = str(task.scaling)
        self.start = Page("The starting matrix, as rounded to the format", [matrix], facts)
        self._stages, self._begun = stages, False

    def send(self, value: None) -> StepT:
        self._begun = True
        return next(self._stages)

    def throw(self, kind: Any, *details: Any) -> StepT:
        self._stages = iter(())
        raise kind

    def page(self) -> Page:
        """The stages that it shows, and any error that they meet, are still to be iterated."""
        ahead: list[StepT] = []
        ending: list[Block] = []
        try:
            ahead.extend(islice(self._stages, _SHOWN_STAGES + 1))
        except LowprecError as error:
            self._stages, ending = _failing(error), [str(error)]
        self._stages = chain(ahead, self._stages)
        if len(ahead) > _SHOWN_STAGES:
            ending = ["For the later stages, iterate and print each."]
        pages = [step.page() for step in ahead[:_SHOWN_STAGES]]
        return Page(
            "",
            [None if self._begun else self.start, *pages, *ending]
            if pages or ending
            else ["No stage is left."],
        )


def _failing(error: Exception) -> Iterator[StepT]:
    yield from ()
    raise error


def steps_of(task: MatrixTask) -> Steps[Any]:
    """The stages of a task's factorization."""
    method = task.method
    if method.steps is None:
        able = ", ".join(other.name for other in task.problem.built_in if other.steps)
        whose = "The method" if method.built_in else "Your function"
        remedy = f"Use {able}" if able else "Run it without steps"
        raise LowprecError(f"{whose} {method.name} has no steps to show. {remedy}.")
    return Steps(task, method.steps(task, **task.own_options))
