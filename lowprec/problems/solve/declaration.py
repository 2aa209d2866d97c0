"""The problem `solve`, and its typed call."""

from typing import Any

from lowprec.arithmetic import ArithmeticLike
from lowprec.core.declarations import DEFAULT, MethodLike, Operand, Problem, scale_option
from lowprec.core.scaling import LU_SCALINGS
from lowprec.core.task import MatrixTask, Progress, call
from lowprec.core.users.adapters import run_function
from lowprec.inputs import MAX_ENTRIES
from lowprec.problems.solve.elimination import LAPACK_SOLVE, SOLVERS_BY_LU
from lowprec.problems.solve.gmres import GMRES_IR
from lowprec.problems.solve.measures import SolveMeasures
from lowprec.problems.solve.refinement import LU_IR
from lowprec.problems.solve.result import LinearSolution

PROBLEM = Problem(
    name="solve",
    title="Linear system",
    inputs=(Operand("A", "nn"), Operand("b", "n")),
    outputs=(Operand("x", "n"),),
    task=MatrixTask,
    result=LinearSolution,
    adapter=run_function,
    built_in=(*SOLVERS_BY_LU, LU_IR, GMRES_IR, LAPACK_SOLVE),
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
