"""Plain functions as methods: on rounded arrays, or natively. What they return is checked."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from typing import Any, TypeAlias

import numpy as np

from lowprec.arithmetic import Arithmetic
from lowprec.arrays import Rounded, data_of, on_unit
from lowprec.arrays.refusals import or_simulate
from lowprec.core.declarations import Method
from lowprec.core.events import Events
from lowprec.core.results import Result
from lowprec.core.task import MatrixTask, Task
from lowprec.core.users.given import CROUT, thin, warn_of_foreign_numbers
from lowprec.core.users.readings import Reader, Reading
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
    A, outputs = task.ordered(task.A), task.problem.outputs
    returned = run(converter.enter(A))
    is_several = isinstance(returned, tuple | list if outputs[1:] else tuple)
    results, names = list(returned) if is_several else [returned], [o.name for o in outputs]
    if not is_several and outputs[1:] and not hasattr(returned, "shape"):
        raise converter.wrong(f"{_in_words(returned)}. {_declared_form(names)}")

    @cache
    def matrix(i: int) -> Array:
        is_declared = i < len(names) and len(results) - len(names) in (0, 2)
        return converter.leave(results[i], names[i] if is_declared else f"result {i + 1}")

    reading = _read(Reader(task.problem, A, task.ar, results, matrix), converter)
    if reading.names or reading.remarks:
        converter.note(str(reading))
    thin_factors = {
        o.name: thin(X, o, A.shape) for X, o in zip(reading.factors, outputs, strict=True)
    }
    return thin_factors | {
        "row_perm": task.order[reading.orders[0]],
        "col_perm": reading.orders[1],
        "events": converter.events(*reading.factors),
        "details": {"caution": reading.caution} if reading.caution else {},
    }


def _read(reader: Reader, converter: "Converter") -> Reading:
    """The declared form, if the results have it, whether or not it fits A. Else the best other."""
    names = [operand.name for operand in reader.outputs]
    try:
        if not reader.has_declared_length():
            for i in reader.arrays:  # a factor that was not simulated is the likelier fault
                if reader.is_factor(i):
                    reader.matrix(i)
            found = _in_words(reader.results) if len(reader.results) != 1 else "one array"
            raise converter.wrong(f"{found}, which cannot be read. {_declared_form(names)}")
        given = [reader.matrix(i) for i in range(len(names))]
        with converter.blaming():
            declared = reader.declared(given)
            if CROUT not in declared.remarks:  # (LU, P) may look like Crout's (L, U)
                return declared
            return reader.best() or declared
    except LowprecError:
        with converter.blaming():
            if best := reader.best():
                return best
        raise


def _declared_form(names: list[str]) -> str:
    factors = ", ".join(names)
    return (
        f"Return {factors}, or {factors}, row_perm, col_perm, with None for a permutation that "
        "is not used"
    )


def _in_words(value: Any) -> str:
    if isinstance(value, tuple | list):
        return f"{len(value)} results"
    return "nothing" if value is None else f"one {type(value).__name__}"


def _is_vector(x: Any, n: int) -> bool:
    """Whether it is an array of n floating-point numbers, in a row or a column."""
    is_floating = isinstance(x, Rounded | np.ndarray) and x.dtype.kind == "f"
    return is_floating and x.ndim > 0 and x.size == max(x.shape) == n


class Converter:
    """Makes rounded arrays for a function, and plain ones of what it returns."""

    def __init__(self, task: Task) -> None:
        self.task, self.format = task, task.ar.format

    def enter(self, X: Array) -> Any:
        return on_unit(X.copy(), self.task.ar)

    def leave(self, X: Any, name: str) -> Array:
        if not isinstance(X, Rounded):
            raise self.wrong(
                f"{_in_words(X)} as {name}, not a rounded array. Make it with like=A. "
                f"{or_simulate()} If it is not to be simulated, wrap the function in lp.native"
            )
        if X.arithmetic.format != self.format:
            raise self.wrong(
                f"{name} in {X.arithmetic.format}, not in {self.format}. "
                f"Return {name}.astype(A.arithmetic)"
            )
        return np.array(data_of(X))

    def solution(self, returned: Any, n: int) -> Array:
        place = ""
        if isinstance(returned, tuple):
            fitting = [i for i, x in enumerate(returned) if _is_vector(x, n)]
            if len(fitting) != 1:
                which = " and ".join(str(i + 1) for i in fitting)
                doubt = f", of which {which} could each be x" if fitting else ""
                raise self.wrong(f"{_in_words(returned)}{doubt}. Return x alone")
            place, returned = f"result {fitting[0] + 1} of {len(returned)}", returned[fitting[0]]
        x = self.leave(returned, "x")
        if x.size != n or max(x.shape, default=1) != n:
            raise self.wrong(f"an x of shape {x.shape}. Return one entry for each of {n} unknowns")
        layout = "" if x.ndim != 2 else "a column" if len(x) == n else "a row"
        if place or layout:
            self.note(f"x is {', '.join(filter(None, (place, layout)))}")
        return x.reshape(n)

    def note(self, reading: str) -> None:
        """Have the report say how a user's results were read."""
        if not self.task.method.built_in:
            self.task.notes["read as"] = reading

    @contextmanager
    def blaming(self) -> Iterator[None]:
        """Name the method in an error."""
        try:
            yield
        except LowprecError as error:
            raise LowprecError(f"Of what {self.task.method.name} returned: {error}") from None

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
