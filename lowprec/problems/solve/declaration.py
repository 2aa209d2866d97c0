"""The problem `solve`, and its typed call."""

from collections.abc import Iterable
from typing import Any

from lowprec.analysis import Report, analyze
from lowprec.analysis.driver import MAX_ANALYZED
from lowprec.arithmetic import ArithmeticLike
from lowprec.core.declarations import DEFAULT, MethodLike, Operand, Problem, scale_option
from lowprec.core.scaling import LU_SCALINGS
from lowprec.core.task import MatrixTask, Progress, call
from lowprec.core.users.adapters import run_function
from lowprec.core.users.solutions import given_solution
from lowprec.inputs import MAX_ENTRIES
from lowprec.problems.solve.cholesky import CHOLESKY_SOLVE
from lowprec.problems.solve.elimination import LAPACK_SOLVE, SOLVERS_BY_LU
from lowprec.problems.solve.gmres import CHOLESKY_GMRES_IR, GMRES_IR
from lowprec.problems.solve.measures import SolveMeasures
from lowprec.problems.solve.refinement import CHOLESKY_IR, LU_IR
from lowprec.problems.solve.result import LinearSolution

PROBLEM = Problem(
    name="solve",
    title="Linear system",
    inputs=(Operand("A", "nn"), Operand("b", "n")),
    outputs=(Operand("x", "n"),),
    task=MatrixTask,
    result=LinearSolution,
    adapter=run_function,
    built_in=(
        *SOLVERS_BY_LU,
        LU_IR,
        GMRES_IR,
        CHOLESKY_SOLVE,
        CHOLESKY_IR,
        CHOLESKY_GMRES_IR,
        LAPACK_SOLVE,
    ),
    common=(scale_option(LU_SCALINGS),),
    positional=("pivoting",),
    analysis=SolveMeasures,
    search_budget=16_000,
)


def solve(
    A: Any,
    b: Any,
    arithmetic: ArithmeticLike = None,
    pivoting: str = DEFAULT,
    *,
    method: MethodLike = None,
    scale: str | bool = DEFAULT,
    panel: int = DEFAULT,
    shift: float = DEFAULT,
    factor: Any = DEFAULT,
    residual: Any = DEFAULT,
    max_steps: int = DEFAULT,
    tolerance: float | str = DEFAULT,
    max_entries: int = MAX_ENTRIES,
    progress: Progress | None = None,
    **options: Any,
) -> LinearSolution:
    """Solve the square system A x = b, for a vector or a matrix b. The rest is as for `qr`."""
    return call(PROBLEM, locals())


PROBLEM.document(solve)


def analyze_solve(
    A: Any,
    b: Any,
    x: Any,
    *,
    arithmetic: ArithmeticLike = None,
    measures: Iterable[str] | None = None,
    max_entries: int = MAX_ANALYZED,
    progress: Progress | None = None,
    engine: str = "auto",
) -> Report:
    """Analyze a solution of A x = b that was computed elsewhere.

    A and b are rounded to the format, which is by default that of x's dtype, and x is taken
    exactly. b and x may have a column for each right-hand side. The rest is as for `analyze_qr`.
    """
    s = given_solution(PROBLEM, A, b, x, arithmetic)
    return analyze(s, measures, max_entries=max_entries, progress=progress, engine=engine)
