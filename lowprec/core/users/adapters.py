"""Plain functions as methods: on rounded arrays, or natively. What they return is checked."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from lowprec.arithmetic import Arithmetic
from lowprec.arrays import Rounded, data_of, on_unit
from lowprec.core.declarations import Method
from lowprec.core.events import Events
from lowprec.core.results import Result
from lowprec.core.task import MatrixTask, Task
from lowprec.core.users.given import as_factors, as_orders, thin, warn_of_foreign_numbers
from lowprec.errors import LowprecError
from lowprec.inputs import Array, as_real, is_finite

Matrix: TypeAlias = Any
"""A `RoundedArray`. NumPy's annotations do not know that its functions take one."""


_NATIVE_TYPES = {"half": np.float16, "single": np.float32, "double": np.float64}


def on_arrays(function: Callable[..., Any]) -> Callable[..., Result]:
    """A method's function, from one that takes and returns rounded arrays."""
    return partial(run_function, function, False)


def natively(function: Callable[..., Any]) -> Callable[..., Result]:
    """A method's function, from one that takes and returns plain arrays of the format's type."""
    return partial(run_function, function, True)


def impossible_arithmetic(method: Method, ar: Arithmetic) -> str:
    """Why a native method cannot run in this arithmetic; empty if it can, or is simulated."""
    is_native = isinstance(method.function, partial) and method.function.args[1:] == (True,)
    formats = [name for name in _NATIVE_TYPES if name != "half" or not method.built_in]
    plain = Arithmetic(ar.format, seed=ar.seed, threads=ar.threads)
    if not is_native or (str(ar.format) in formats and ar == plain):
        return ""
    in_half = method.built_in and str(ar.format) == "half"
    lacking = "LAPACK has no routines in half. " if in_half else ""
    return (
        f"{method.name} runs in the machine's arithmetic, which cannot be ({ar}). {lacking}Use the "
        f"format {', '.join(formats[:-1])} or {formats[-1]}, with no other setting."
    )


def run_function(
    function: Callable[..., Any], is_native: bool, task: MatrixTask, /, **options: Any
) -> Result:
    """The result of a function that takes the task's inputs, and returns its outputs."""
    converter = NativeConverter(task) if is_native else Converter(task)
    run = partial(function, **options)
    found = _solution(run, converter, task) if task.rhs else _factors(run, converter, task)
    result: Result = task.problem.result.of(**task.fields() | found, native=is_native)
    return result


def _solution(run: Callable[..., Any], converter: "Converter", task: MatrixTask) -> dict[str, Any]:
    """The function is called once for each right-hand side."""
    assert task.rhs is not None
    A, b = task.ordered(task.A), task.ordered(task.rhs.b)
    n, solutions = A.shape[1], []
    for column in b.reshape(len(A), -1).T:
        solutions.append(converter.solution(run(converter.enter(A), converter.enter(column)), n))
    y = np.stack(solutions, axis=1).reshape(n, *b.shape[1:])
    return task.rhs.fields(y) | {"events": converter.events(y)}


def _factors(run: Callable[..., Any], converter: "Converter", task: MatrixTask) -> dict[str, Any]:
    (m, n), outputs = task.A.shape, task.problem.outputs
    returned, count = run(converter.enter(task.ordered(task.A))), len(outputs)
    if count == 1 and not isinstance(returned, tuple):
        returned = (returned,)
    if task.problem.is_symmetric() and len(returned) == count + 1:
        returned = (*returned, None)
    if not isinstance(returned, tuple | list) or len(returned) not in (count, count + 2):
        names = ", ".join(operand.name for operand in outputs)
        raise converter.wrong(
            f"{_in_words(returned)}. Return {names}, or {names}, row_perm, col_perm, with None "
            "for a permutation that is not used"
        )
    given = [converter.leave(X, o.name) for X, o in zip(returned, outputs, strict=False)]
    rows, columns = (
        data_of(p) if isinstance(p, Rounded) else p for p in returned[count:] or (None, None)
    )
    try:
        factors = as_factors(outputs, (m, n), given)
        rows, columns = as_orders(task.problem, (m, n), rows, columns)
        orders = {"row_perm": task.order[rows], "col_perm": columns}
    except LowprecError as error:
        raise LowprecError(f"Of what {task.method.name} returned: {error}") from None
    thin_factors = {o.name: thin(factors[o.name], o, (m, n)) for o in outputs}
    return thin_factors | orders | {"events": converter.events(*factors.values())}


def _in_words(value: Any) -> str:
    if isinstance(value, tuple | list):
        return f"{len(value)} results"
    return "nothing" if value is None else f"one {type(value).__name__}"


class Converter:
    """Makes rounded arrays for a function, and plain ones of what it returns."""

    def __init__(self, task: Task) -> None:
        self.task, self.format = task, task.ar.format

    def enter(self, X: Array) -> Any:
        return on_unit(X.copy(), self.task.ar)

    def leave(self, X: Any, name: str) -> Array:
        if not isinstance(X, Rounded):
            raise self.wrong(
                f"{_in_words(X)} as {name}, not a rounded array. Make it with like=A, or wrap "
                "the function in lp.native if it is not to be simulated"
            )
        if X.arithmetic.format != self.format:
            raise self.wrong(
                f"{name} in {X.arithmetic.format}, not in {self.format}. "
                f"Return {name}.astype(A.arithmetic)"
            )
        return np.array(data_of(X))

    def solution(self, returned: Any, n: int) -> Array:
        if isinstance(returned, tuple):
            raise self.wrong(f"{_in_words(returned)}. Return x alone")
        x = self.leave(returned, "x")
        if x.size != n or max(x.shape, default=1) != n:
            raise self.wrong(f"an x of shape {x.shape}. Return one entry for each of {n} unknowns")
        return x.reshape(n)

    def events(self, *results: Array) -> Events:
        return Events.taken_from(self.task.ar.state)

    def wrong(self, what: str) -> LowprecError:
        return LowprecError(f"{self.task.method.name} returned {what}.")


class NativeConverter(Converter):
    """The same for a function on NumPy's own types, whose events show only in its results."""

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        if reason := impossible_arithmetic(task.method, task.ar.arithmetic):
            raise LowprecError(reason)

    def enter(self, X: Array) -> Any:
        return np.array(X, _NATIVE_TYPES[str(self.format)], order="C")

    def leave(self, X: Any, name: str) -> Array:
        if X is None or isinstance(X, str | dict):
            raise self.wrong(f"{_in_words(X)} as {name}. Return an array")
        name = f"The {name} of {self.task.method.name}"
        numbers = np.array(as_real(X, name))
        warn_of_foreign_numbers(numbers, name, self.format)
        return numbers

    def events(self, *results: Array) -> Events:
        odd = np.concatenate([X[~is_finite(X)] for X in results])
        seen = {"overflow": (odd == odd).any(), "invalid": (odd != odd).any()}
        return Events({name: None for name in seen if seen[name]})
