"""The problem `function`, and its typed call."""

from collections.abc import Callable
from typing import Any

from lowprec.arithmetic import ArithmeticLike
from lowprec.core.declarations import Operand, Option, Problem
from lowprec.core.task import prepare
from lowprec.errors import LowprecError, brief
from lowprec.problems.function.measures import FunctionMeasures
from lowprec.problems.function.result import (
    MAX_OPERATIONS,
    FunctionTask,
    FunctionValue,
    run_function,
)
from lowprec.problems.function.summary import FunctionSummary
from lowprec.problems.function.sums import DOT, SUM


def _no_function(value: Any) -> None:
    if value is not None:
        raise LowprecError(
            f"error must be a function, not {brief(value)}. Pass it, or run its file with --load."
        )


PROBLEM = Problem(
    name="function",
    title="Function",
    inputs=(Operand("A", "mn"), Operand("b", "m")),
    outputs=(),
    any_inputs=True,
    task=FunctionTask,
    result=FunctionValue,
    adapter=run_function,
    built_in=(SUM, DOT),
    common=(
        Option(
            "error",
            None,
            "A function g(value, *inputs) that gives an error of your own.",
            read=_no_function,
            takes_functions=True,
        ),
        Option(
            "max_operations",
            MAX_OPERATIONS,
            "Stop a function after so many, or a tenth as many on single numbers.",
        ),
    ),
    analysis=FunctionMeasures,
    stability={"normwise": (("forward.normwise",),)},
    summary=FunctionSummary,
    search_budget=2000,
)


def evaluate(
    f: str | Callable[..., Any],
    /,
    *inputs: Any,
    arithmetic: ArithmeticLike = None,
    error: Callable[..., Any] | None = None,
    max_operations: int = MAX_OPERATIONS,
    **options: Any,
) -> FunctionValue:
    """f(*inputs, **options) with every operation rounded, for `analyze` to measure.

    Args:
        f: A function of rounded arrays, one wrapped in `simulated`, or a built-in name.
        inputs: Arrays and numbers. All are rounded, also integers: give a count as an option.
        arithmetic: An `Arithmetic` or a format; by default a rounded input's, or else double.
    """
    if not inputs:
        raise LowprecError("evaluate needs an input after the function, as in evaluate(f, x).")
    given = {"method": f, "error": error, "max_operations": max_operations}
    result: FunctionValue = _run(prepare(PROBLEM, inputs, arithmetic, **given, **options))
    return result


def _run(task: FunctionTask) -> Any:
    """One frame more, as in the other typed calls, so that warnings name the caller's line."""
    return task.run()


PROBLEM.document(evaluate)
