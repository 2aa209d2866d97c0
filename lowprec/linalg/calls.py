"""`qr`, `lu`, `solve` and `lstsq`: a problem's input, checked and handed to a method."""

import inspect
import warnings
from collections.abc import Callable
from textwrap import fill
from typing import Any, TypeVar

from lowprec.arithmetic import ArithmeticLike, as_arithmetic
from lowprec.arrays import Rounded
from lowprec.errors import LowprecError, LowprecWarning
from lowprec.inputs import MAX_ENTRIES, as_matrix
from lowprec.linalg import weighting
from lowprec.linalg.cautions import warn_of
from lowprec.linalg.preparation import as_rhs
from lowprec.linalg.problems import PROBLEMS
from lowprec.linalg.results import (
    Factorization,
    LeastSquaresSolution,
    LinearSolution,
    LUFactorization,
    QRFactorization,
)
from lowprec.linalg.steps import LUStep, QRStep, Steps
from lowprec.linalg.task import Progress, Task

_Call = TypeVar("_Call", bound=Callable[..., Any])


def _with_methods(call: _Call) -> _Call:
    """Add the declared methods and options of the call's problem to its help."""
    problem = PROBLEMS[call.__name__]
    owners: dict[str, list[str]] = {}
    for method in problem.methods.values():
        for option in method.options:
            owners.setdefault(f"{option.name}: {option}", []).append(method.name)
    sections = {
        "Methods": [f"{method.name}: {method.help}" for method in problem.methods.values()],
        "Options": [f"{text} [{', '.join(names)}]" for text, names in owners.items()]
        + [f"{option.name}: {option}" for option in problem.common],
    }
    lines = [inspect.getdoc(call) or ""]
    for title, entries in sections.items():
        lines.append(f"\n{title}:")
        lines += (fill(e, 96, initial_indent=" " * 4, subsequent_indent=" " * 8) for e in entries)
    call.__doc__ = "\n".join(lines)
    return call


@_with_methods
def qr(A: Any, arithmetic: ArithmeticLike = None, *ordered: Any, **options: Any) -> QRFactorization:
    """Factor `A[row_perm][:, col_perm] = Q R`, rounding every operation.

    Args:
        A: Any real m x n matrix. It is rounded to the format, and never changed.
        arithmetic: An `Arithmetic`, or a format to use with rounding to nearest. By default it
            is double, unless A is a rounded array, which has its own.
        method: The name of a method, by default `householder`; or a function that takes A, as a
            rounded array, and returns Q and R.
        max_entries: The size limit.
        progress: Called after each stage with the number done and the total.
        options: Those of the method.
    """
    result: QRFactorization = run(prepare("qr", A, None, arithmetic, *ordered, **options))
    return result


@_with_methods
def lu(A: Any, arithmetic: ArithmeticLike = None, *ordered: Any, **options: Any) -> LUFactorization:
    """Factor `A[row_perm][:, col_perm] = L U`. The arguments are as for `qr`."""
    result: LUFactorization = run(prepare("lu", A, None, arithmetic, *ordered, **options))
    return result


@_with_methods
def solve(
    A: Any, b: Any, arithmetic: ArithmeticLike = None, *ordered: Any, **options: Any
) -> LinearSolution:
    """Solve the square system A x = b, for a vector or a matrix b. The rest is as for `qr`."""
    result: LinearSolution = run(prepare("solve", A, b, arithmetic, *ordered, **options))
    return result


@_with_methods
def lstsq(
    A: Any, b: Any, arithmetic: ArithmeticLike = None, *ordered: Any, **options: Any
) -> LeastSquaresSolution:
    """Minimize ||b - A x||_2, where A has full column rank. The rest is as for `qr`, and:

    Args:
        weights: Minimize ||diag(weights) (b - A x)||_2. They are not squared or rooted.
        constraints: A pair (B, d): impose B x = d by the method of weighting. That is stable
            only with column pivoting and sorted rows, so they then become the defaults.
        mu: The weight of the constraints; by default about 4 / sqrt(u) times max |A| over the
            max norm of the smallest nonzero row of B.
    """
    result: LeastSquaresSolution = run(prepare("lstsq", A, b, arithmetic, *ordered, **options))
    return result


def qr_steps(
    A: Any, arithmetic: ArithmeticLike = None, *ordered: Any, **options: Any
) -> Steps[QRStep]:
    """The stages of `qr`, one at a time."""
    return steps(prepare("qr", A, None, arithmetic, *ordered, **options))


def lu_steps(
    A: Any, arithmetic: ArithmeticLike = None, *ordered: Any, **options: Any
) -> Steps[LUStep]:
    """The stages of `lu`, one at a time."""
    return steps(prepare("lu", A, None, arithmetic, *ordered, **options))


def prepare(
    name: str,
    A: Any,
    b: Any,
    arithmetic: ArithmeticLike,
    /,
    *ordered: Any,
    method: Any = None,
    max_entries: int = MAX_ENTRIES,
    progress: Progress | None = None,
    **given: Any,
) -> Task:
    """The task that a call of the named problem sets. All bad input is refused here."""
    if arithmetic is None:
        arithmetic = A.arithmetic if isinstance(A, Rounded) else "double"
    problem, arithmetic = PROBLEMS[name], as_arithmetic(arithmetic)
    by_position = dict(zip(problem.positional, ordered, strict=False))
    if len(ordered) > len(by_position) or by_position.keys() & given.keys():
        raise TypeError(f"{name}() takes {', '.join(problem.positional)} by position, each once")
    if isinstance(A, Factorization):
        raise LowprecError(f"{name} takes a matrix, not factors. To reuse them, call f.solve(b).")
    A = as_matrix(A, "A", max_entries)
    if name == "solve" and len(A) != A.shape[1]:
        raise LowprecError(
            f"A is {len(A)} x {A.shape[1]}, and solve needs a square matrix. "
            "For more rows than columns, use lstsq."
        )
    b, weights = as_rhs(b, len(A)) if problem.has_rhs else None, None
    facts: dict[str, Any] = {}
    if name == "lstsq":
        inputs = (given.pop(key, None) for key in weighting.INPUTS)
        A, b, weights, facts = weighting.weighted_problem(A, b, arithmetic.format, *inputs)
    chosen = problem.method(method)
    options = problem.settle(chosen, by_position | given, bool(facts.get("constraints")))
    return Task(chosen, options, arithmetic, A, b, weights, progress, facts)


def run(task: Task) -> Any:
    """The result of a task, with a warning of whatever makes it doubtful."""
    if idle := task.method.idle_settings(task.ar.arithmetic):
        warnings.warn(idle, LowprecWarning, stacklevel=3)
    result = task.result()
    warn_of(result, 4, task.scaling_that_fits() if result.events.overflow else "")
    return result


def steps(task: Task) -> Steps[Any]:
    """The stages of a task's factorization."""
    method = task.method
    if method.steps is None:
        able = (other.name for other in PROBLEMS[method.problem].methods.values() if other.steps)
        whose = "The method" if method.built_in else "Your function"
        raise LowprecError(f"{whose} {method.name} has no steps to show. Use {', '.join(able)}.")
    return Steps(task, method.steps(task, **task.own_options))
