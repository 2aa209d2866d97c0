"""The problem `lstsq`, and its typed call."""

from collections.abc import Iterable
from typing import Any

from lowprec.analysis import Report, analyze
from lowprec.analysis.driver import MAX_ANALYZED
from lowprec.analysis.measures import WORKING_BITS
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
from lowprec.core.users.solutions import given_solution
from lowprec.errors import LowprecError
from lowprec.inputs import MAX_ENTRIES, Array, is_finite, whole_number
from lowprec.problems.lstsq.deficient import BASIC, MINIMUM_NORM
from lowprec.problems.lstsq.householder import HOUSEHOLDER_LSTSQ, LAPACK_LSTSQ
from lowprec.problems.lstsq.measures import LeastSquaresMeasures
from lowprec.problems.lstsq.normal_equations import NORMAL_EQUATIONS
from lowprec.problems.lstsq.result import LeastSquaresSolution
from lowprec.problems.lstsq.task import LeastSquaresTask
from lowprec.problems.qr.householder.choices import SignRule
from lowprec.reference.balls import working_precision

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
    built_in=(HOUSEHOLDER_LSTSQ, MINIMUM_NORM, BASIC, NORMAL_EQUATIONS, LAPACK_LSTSQ),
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
    tolerance: float | str = DEFAULT,
    weights: Any = None,
    constraints: tuple[Any, Any] | None = None,
    mu: float | None = None,
    max_entries: int = MAX_ENTRIES,
    progress: Progress | None = None,
    **options: Any,
) -> LeastSquaresSolution:
    """Minimize ||b - A x||_2. The rest is as for `qr`, and:

    Args:
        method: `minimum-norm` and `basic` take any A; the others need full column rank.
        weights: Minimize ||diag(weights) (b - A x)||_2. They are not squared or rooted.
        constraints: A pair (B, d): impose B x = d by the method of weighting. That is stable
            only with column pivoting and sorted rows, so they then become the defaults.
        mu: The weight of the constraints; by default about 4 / sqrt(u) times max |A| over the
            max norm of the smallest nonzero row of B.
    """
    return call(PROBLEM, locals())


PROBLEM.document(lstsq)


def analyze_lstsq(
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
    """Analyze an x that was computed elsewhere to minimize ||b - A x||_2.

    A and b are rounded to the format, which is by default that of x's dtype, and x is taken
    exactly. b and x may have a column for each right-hand side. The rest is as for `analyze_qr`.
    """
    s = given_solution(PROBLEM, A, b, x, arithmetic)
    return analyze(s, measures, max_entries=max_entries, progress=progress, engine=engine)


def rowwise_witness(s: LeastSquaresSolution, column: int = 0) -> tuple[Array, Array]:
    """The dA and db behind `backward.rowwise`, as arrays of Fractions.

    `s.y` is an exact least squares solution for `s.A + dA` and `s.b + db`. With several
    right-hand sides, `column` chooses one.
    """
    if not isinstance(s, LeastSquaresSolution):
        raise LowprecError(
            f"Give a result of lstsq, not this {type(s).__name__}. For an x from elsewhere, use "
            "lp.reference.enclose_rowwise(A, b, x).witness()."
        )
    kind = PROBLEM.analysis_of(PROBLEM.methods.get(s.method) if s.built_in else None)
    if whole_number("column", column, 0) >= kind.count(s):
        raise LowprecError(f"column is {column}. Give one from 0 to {kind.count(s) - 1}.")
    if not is_finite(s.y.reshape(len(s.y), -1)[:, column]).all():
        raise LowprecError("The solution is not finite, so no change of A and b makes it exact.")
    with working_precision(WORKING_BITS):
        witness: tuple[Array, Array] = kind.part(s, column).perturbation()
    return witness
