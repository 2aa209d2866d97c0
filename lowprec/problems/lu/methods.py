"""The methods of LU: their options, and the factors and steps made of their stages."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from lowprec.core.declarations import PANEL, Method, Option
from lowprec.core.lapack import LAPACK_HELP, lapack_routines
from lowprec.core.stages import Reduction, Stage, copy_of, warn_of_one_panel
from lowprec.core.task import MatrixTask
from lowprec.core.users.adapters import natively
from lowprec.core.users.given import order_after
from lowprec.inputs import Array
from lowprec.problems.lu.algorithm import LU_PIVOTINGS, blocked_elimination, choose_pivot, eliminate
from lowprec.problems.lu.analysis import BlockedEliminationMeasures, EliminationMeasures
from lowprec.problems.lu.result import LUFactorization, LUStep


def _stages(run: Reduction, pivoting: str, panel: int | None = None) -> Iterator[Stage]:
    ar, row_norms = run.ar, run.growth.row_norms
    pivot = partial(choose_pivot, ar, pivoting, row_norms)
    if panel is None:
        return eliminate(ar, run.W, pivot, row_norms)
    sums = ("accumulate", "summation") if run.task.rhs is None else ()
    warn_of_one_panel(run.task, panel, "tensor_core", *sums)
    return blocked_elimination(ar, run.W, pivot, row_norms, panel)


def _factors(task: MatrixTask, **options: Any) -> LUFactorization:
    run = Reduction(task)
    run.run(_stages(run, **options))
    U = run.upper_part(run.stages, run.stages)
    L = run.into_lower_part(task.ar.full(run.stages, 1.0))
    return LUFactorization(**run.result_fields(growth=run.growth.overall()), L=L, U=U)


def _steps(task: MatrixTask, pivoting: str) -> Iterator[LUStep]:
    run = Reduction(task)

    def step(stage: Stage, fields: dict[str, Any]) -> LUStep:
        column = copy_of(run.W[stage.k :, stage.k])
        return LUStep(**fields, pivot=column[0], multipliers=column[1:])

    return run.steps(_stages(run, pivoting), step)


def _lapack(A: Array, pivoting: str) -> tuple[Any, ...]:
    """xGETRF."""
    with lapack_routines(A, "getrf") as (getrf,):
        packed, interchanges, _ = getrf(A)
    rows, p = order_after(interchanges, len(A)), min(A.shape)
    return np.tril(packed[:, :p], -1) + np.eye(len(A), p), np.triu(packed[:p]), rows, None


_PIVOTING = Option("pivoting", "partial", "Where the pivot is sought.", LU_PIVOTINGS)

ELIMINATION = Method(
    "elimination",
    _factors,
    "Right-looking Gaussian elimination.",
    (_PIVOTING,),
    steps=_steps,
    analysis=EliminationMeasures,
    ignored_settings=("tensor_core", "accumulate", "summation", "block"),
    remedies=tuple({"pivoting": p} for p in ("partial", "scaled", "complete")),
)
BLOCKED_ELIMINATION = Method(
    "blocked",
    _factors,
    "Elimination by panels, whose updates are matrix products.",
    # Rook and complete pivoting search columns that a panel leaves for later.
    (replace(_PIVOTING, choices=("none", "partial", "scaled")), PANEL),
    analysis=BlockedEliminationMeasures,
    remedies=ELIMINATION.remedies[:2],
)
LAPACK_LU = Method(
    "lapack",
    natively(_lapack),
    LAPACK_HELP,
    (Option("pivoting", "partial", "xGETRF has no other.", ("partial",)),),
)
