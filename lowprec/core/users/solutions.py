"""A solution that comes from elsewhere, as a result that can be analyzed."""

from typing import Any

from lowprec.arithmetic import Arithmetic, ArithmeticLike
from lowprec.core.declarations import Method, Problem
from lowprec.core.events import Events
from lowprec.core.task import prepare
from lowprec.core.users.given import as_factor, infer_arithmetic, warn_of_foreign_numbers
from lowprec.inputs import as_real

_UNKNOWN = Method("", lambda task: None, "")


def given_solution(
    problem: Problem[Any], A: Any, b: Any, x: Any, arithmetic: ArithmeticLike
) -> Any:
    """The result of an unknown method that gave this x. A and b are rounded to nearest."""
    ar = infer_arithmetic(arithmetic, x)
    task = prepare(problem, [A, b], Arithmetic(ar.format), method=_UNKNOWN)
    n, sides = task.A.shape[1], task.rhs.b.shape[1:]
    x = as_real(x, "x")
    x = as_factor(x.T if x.shape == (1, n) and not sides else x, "x", (n, *(sides or (1,))))
    warn_of_foreign_numbers(x, "x", ar.format)
    call = task.call and task.call._replace(given={})
    unknown = {"arithmetic": ar, "options": {}, "declaration": None, "call": call}
    solution = task.rhs.fields(x.reshape(n, *sides))
    return problem.result.of(**task.fields() | unknown | solution, events=Events())
