"""The problem `lu`, and its typed calls."""

from collections.abc import Iterable
from typing import Any

from lowprec.analysis.driver import MAX_ANALYZED, analyze
from lowprec.analysis.report import Report
from lowprec.arithmetic import ArithmeticLike
from lowprec.core.declarations import DEFAULT, MethodLike, Operand, Problem, scale_option
from lowprec.core.scaling import LU_SCALINGS
from lowprec.core.steps import Steps, steps_of
from lowprec.core.task import MatrixTask, Progress, call, task_of_call
from lowprec.core.users.adapters import run_function
from lowprec.core.users.given import given_factors
from lowprec.inputs import MAX_ENTRIES
from lowprec.problems.lu.measures import LUMeasures
from lowprec.problems.lu.methods import BLOCKED_ELIMINATION, ELIMINATION, LAPACK_LU
from lowprec.problems.lu.result import LUFactorization, LUStep

PROBLEM = Problem(
    name="lu",
    title="LU factorization",
    inputs=(Operand("A", "mn"),),
    outputs=(
        Operand("L", "mp", "unit lower triangular", "mm"),
        Operand("U", "pn", "upper triangular", "mn"),
    ),
    task=MatrixTask,
    result=LUFactorization,
    adapter=run_function,
    built_in=(ELIMINATION, BLOCKED_ELIMINATION, LAPACK_LU),
    common=(scale_option(LU_SCALINGS),),
    positional=("pivoting",),
    analysis=LUMeasures,
    search_budget=30_000,
)


def lu(
    A: Any,
    arithmetic: ArithmeticLike = None,
    pivoting: str = DEFAULT,
    *,
    method: MethodLike = None,
    scale: str | bool = DEFAULT,
    panel: int = DEFAULT,
    max_entries: int = MAX_ENTRIES,
    progress: Progress | None = None,
    **options: Any,
) -> LUFactorization:
    """Factor `A[row_perm][:, col_perm] = L U`. The arguments are as for `qr`."""
    return call(PROBLEM, locals())


PROBLEM.document(lu)


def lu_steps(
    A: Any,
    arithmetic: ArithmeticLike = None,
    pivoting: str = DEFAULT,
    *,
    method: MethodLike = None,
    scale: str | bool = DEFAULT,
    max_entries: int = MAX_ENTRIES,
    progress: Progress | None = None,
    **options: Any,
) -> Steps[LUStep]:
    """The stages of `lu`, one at a time."""
    return steps_of(task_of_call(PROBLEM, locals()))


def analyze_lu(
    A: Any,
    L: Any,
    U: Any,
    row_perm: Any = None,
    col_perm: Any = None,
    *,
    arithmetic: ArithmeticLike = None,
    measures: Iterable[str] | None = None,
    max_entries: int = MAX_ANALYZED,
    progress: Progress | None = None,
    engine: str = "auto",
) -> Report:
    """Analyze factors with `A[row_perm][:, col_perm]` approximately `L @ U`.

    L has a unit diagonal, or else U has, as in Crout's form. The arguments are those of
    `analyze_qr`. SciPy's `P, L, U = lu(A)` has A = P L U, so pass `row_perm=P.T`.
    """
    f = given_factors(PROBLEM, A, (L, U), row_perm, col_perm, arithmetic)
    return analyze(f, measures, max_entries=max_entries, progress=progress, engine=engine)
