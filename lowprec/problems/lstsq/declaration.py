"""The problem `lstsq`, and its typed call."""

from typing import Any

from lowprec.arithmetic import ArithmeticLike
from lowprec.core.declarations import (
    DEFAULT,
    SORT_ROWS,
    Keyword,
    MethodLike,
    Operand,
    Problem,
    scale_option,
)
from lowprec.core.scaling import QR_SCALINGS
from lowprec.core.task import Progress, call
from lowprec.core.users.adapters import run_function
from lowprec.inputs import MAX_ENTRIES
from lowprec.problems.lstsq.householder import HOUSEHOLDER_LSTSQ, LAPACK_LSTSQ
from lowprec.problems.lstsq.measures import LeastSquaresMeasures
from lowprec.problems.lstsq.normal_equations import NORMAL_EQUATIONS
from lowprec.problems.lstsq.result import LeastSquaresSolution
from lowprec.problems.lstsq.task import LeastSquaresTask
from lowprec.problems.qr.householder.choices import SignRule

PROBLEM = Problem(
    name="lstsq",
    title="Least squares solution",
    inputs=(Operand("A", "mn"), Operand("b", "m")),
    outputs=(Operand("x", "n"),),
    keywords=(
        Keyword("weights", "Minimize ||diag(w) (b - A x)||_2.", (Operand("weights", "m"),)),
        Keyword(
            "constraints",
            "Impose B x = D by weighting. Column pivoting and sorted rows become the defaults.",
            (Operand("B", "kn"), Operand("d", "k")),
        ),
        Keyword("mu", "Weight of the constraints.  [default: set from u]"),
    ),
    task=LeastSquaresTask,
    result=LeastSquaresSolution,
    adapter=run_function,
    built_in=(HOUSEHOLDER_LSTSQ, NORMAL_EQUATIONS, LAPACK_LSTSQ),
    common=(SORT_ROWS, scale_option(QR_SCALINGS)),
    positional=("pivoting", "sort_rows", "sign", "form"),
    analysis=LeastSquaresMeasures,
)


def lstsq(
    A: Any,
    b: Any,
    arithmetic: ArithmeticLike = None,
    pivoting: str | None = DEFAULT,
    sort_rows: bool | None = DEFAULT,
    sign: SignRule = DEFAULT,
    form: str = DEFAULT,
    *,
    method: MethodLike = None,
    scale: str | bool = DEFAULT,
    nonnegative_diagonal: bool = DEFAULT,
    norms: str = DEFAULT,
    weights: Any = None,
    constraints: tuple[Any, Any] | None = None,
    mu: float | None = None,
    max_entries: int = MAX_ENTRIES,
    progress: Progress | None = None,
    **options: Any,
) -> LeastSquaresSolution:
    """Minimize ||b - A x||_2, where A has full column rank. The rest is as for `qr`, and:

    Args:
        weights: Minimize ||diag(weights) (b - A x)||_2. They are not squared or rooted.
        constraints: A pair (B, d): impose B x = d by the method of weighting. That is stable
            only with column pivoting and sorted rows, so they then become the defaults.
        mu: The weight of the constraints; by default about 4 / sqrt(u) times max |A| over the
            max norm of the smallest nonzero row of B.
    """
    return call(PROBLEM, locals())


PROBLEM.document(lstsq)
