"""The problem `cholesky`, and its typed calls."""

from collections.abc import Iterable
from typing import Any

from lowprec.analysis.driver import MAX_ANALYZED, analyze
from lowprec.analysis.report import Report
from lowprec.arithmetic import ArithmeticLike
from lowprec.core.declarations import DEFAULT, MethodLike, Operand, Problem, scale_option
from lowprec.core.steps import Steps, steps_of
from lowprec.core.task import MatrixTask, Progress, call, task_of_call
from lowprec.core.users.given import given_factors
from lowprec.inputs import MAX_ENTRIES
from lowprec.problems.cholesky.measures import CholeskyMeasures
from lowprec.problems.cholesky.methods import CHOLESKY, LAPACK_CHOLESKY, run_and_diagnose
from lowprec.problems.cholesky.result import CholeskyFactorization, CholeskyStep

PROBLEM = Problem(
    name="cholesky",
    title="Cholesky factorization",
    inputs=(Operand("A", "nn", "symmetric"),),
    outputs=(Operand("L", "nn", "lower triangular", transpose="R"),),
    task=MatrixTask,
    result=CholeskyFactorization,
    adapter=run_and_diagnose,
    built_in=(CHOLESKY, LAPACK_CHOLESKY),
    common=(scale_option(("none", "uniform", "both")),),
    positional=("pivoting",),
    analysis=CholeskyMeasures,
)


def cholesky(
    A: Any,
    arithmetic: ArithmeticLike = None,
    pivoting: str = DEFAULT,
    *,
    method: MethodLike = None,
    shift: float = DEFAULT,
    tolerance: float | str = DEFAULT,
    scale: str | bool = DEFAULT,
    max_entries: int = MAX_ENTRIES,
    progress: Progress | None = None,
    **options: Any,
) -> CholeskyFactorization:
    """Factor a symmetric `A[row_perm][:, col_perm] = L L'`. The arguments are as for `qr`."""
    return call(PROBLEM, locals())


PROBLEM.document(cholesky)


def cholesky_steps(
    A: Any,
    arithmetic: ArithmeticLike = None,
    pivoting: str = DEFAULT,
    *,
    shift: float = DEFAULT,
    tolerance: float | str = DEFAULT,
    scale: str | bool = DEFAULT,
    max_entries: int = MAX_ENTRIES,
    **options: Any,
) -> Steps[CholeskyStep]:
    """The stages of `cholesky`, one at a time."""
    return steps_of(task_of_call(PROBLEM, locals()))


def analyze_cholesky(
    A: Any,
    L: Any,
    perm: Any = None,
    *,
    arithmetic: ArithmeticLike = None,
    measures: Iterable[str] | None = None,
    max_entries: int = MAX_ANALYZED,
    progress: Progress | None = None,
    engine: str = "auto",
) -> Report:
    """Analyze a factor with `A[perm][:, perm]` approximately `L @ L.T`.

    An upper triangular one is read as R = L'. The arguments are those of `analyze_qr`.
    """
    f = given_factors(PROBLEM, A, (L,), perm, None, arithmetic)
    return analyze(f, measures, max_entries=max_entries, progress=progress, engine=engine)
