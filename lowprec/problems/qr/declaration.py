"""The problem `qr`, and its typed calls."""

from collections.abc import Iterable
from typing import Any

from lowprec.analysis.driver import MAX_ANALYZED, analyze
from lowprec.analysis.report import Report
from lowprec.arithmetic import ArithmeticLike
from lowprec.core.declarations import DEFAULT, SORT_ROWS, MethodLike, Operand, Problem, scale_option
from lowprec.core.scaling import QR_SCALINGS
from lowprec.core.steps import Steps, steps_of
from lowprec.core.task import MatrixTask, Progress, call, task_of_call
from lowprec.core.users.adapters import run_function
from lowprec.core.users.given import given_factors
from lowprec.inputs import MAX_ENTRIES
from lowprec.problems.qr.cholesky_qr import CHOLESKY_QR
from lowprec.problems.qr.givens import GIVENS
from lowprec.problems.qr.gram_schmidt import GRAM_SCHMIDT
from lowprec.problems.qr.householder.choices import SignRule
from lowprec.problems.qr.householder.method import BLOCKED_HOUSEHOLDER, HOUSEHOLDER
from lowprec.problems.qr.lapack import LAPACK_QR
from lowprec.problems.qr.measures import QRMeasures
from lowprec.problems.qr.result import QRFactorization, QRStep

PROBLEM = Problem(
    name="qr",
    title="QR factorization",
    inputs=(Operand("A", "mn"),),
    outputs=(Operand("Q", "mp", full_shape="mm"), Operand("R", "pn", "upper triangular", "mn")),
    task=MatrixTask,
    result=QRFactorization,
    adapter=run_function,
    built_in=(HOUSEHOLDER, BLOCKED_HOUSEHOLDER, GIVENS, *GRAM_SCHMIDT, *CHOLESKY_QR, LAPACK_QR),
    common=(SORT_ROWS, scale_option(QR_SCALINGS)),
    positional=("pivoting", "sort_rows", "sign", "form"),
    analysis=QRMeasures,
    # A residual stands for a backward error only if Q is orthogonal too.
    stability={
        sense: ((f"backward.{sense}",), (f"residual.{sense}", "orthogonality"))
        for sense in ("normwise", "rowwise")
    },
)


def qr(
    A: Any,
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
    panel: int = DEFAULT,
    order_columns: bool = DEFAULT,
    max_entries: int = MAX_ENTRIES,
    progress: Progress | None = None,
    **options: Any,
) -> QRFactorization:
    """Factor `A[row_perm][:, col_perm] = Q R`, rounding every operation.

    Args:
        A: Any real m x n matrix. It is rounded to the format, and never changed.
        arithmetic: An `Arithmetic`, or a format to use with rounding to nearest. By default it
            is double, unless A is a rounded array, which has its own.
        method: The name of a method, by default `householder`; or a function that takes A, as a
            rounded array, and returns Q and R.
        max_entries: The size limit.
        progress: Called after each stage with the number done and the total.
        options: Those of a function that is given as the method.
    """
    return call(PROBLEM, locals())


PROBLEM.document(qr)


def qr_steps(
    A: Any,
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
    max_entries: int = MAX_ENTRIES,
    progress: Progress | None = None,
    **options: Any,
) -> Steps[QRStep]:
    """The stages of `qr`, one at a time."""
    return steps_of(task_of_call(PROBLEM, locals()))


def analyze_qr(
    A: Any,
    Q: Any,
    R: Any,
    row_perm: Any = None,
    col_perm: Any = None,
    *,
    arithmetic: ArithmeticLike = None,
    measures: Iterable[str] | None = None,
    max_entries: int = MAX_ANALYZED,
    progress: Progress | None = None,
    engine: str = "auto",
) -> Report:
    """Analyze factors with `A[row_perm][:, col_perm]` approximately `Q @ R`.

    Args:
        A: The matrix that was factored. If it does not fit the format, it is rounded to
            nearest, as a cast would do, and the report says so.
        Q, R: Thin or full factors, taken exactly.
        row_perm, col_perm: Indices from 0, or the permutation matrices P of P A and of A P.
        arithmetic: The format or `Arithmetic` that sets u; by default the factors' dtype.
        measures: The names of the measures to compute; by default all that need no steps.
        max_entries, progress, engine: As for `analyze`.
    """
    f = given_factors(PROBLEM, A, (Q, R), row_perm, col_perm, arithmetic)
    return analyze(f, measures, max_entries=max_entries, progress=progress, engine=engine)
