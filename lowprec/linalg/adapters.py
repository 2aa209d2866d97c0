"""Plain functions as methods: on rounded arrays, or natively. What they return is checked."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from lowprec.arithmetic import Arithmetic
from lowprec.arrays import Rounded, data_of, on_unit
from lowprec.errors import LowprecError, brief
from lowprec.inputs import Array, as_real, is_finite
from lowprec.linalg.declarations import Method, Option, name_of
from lowprec.linalg.events import Events
from lowprec.linalg.given import as_factors, as_permutation, warn_of_foreign_numbers
from lowprec.linalg.guard import Guarded
from lowprec.linalg.results import (
    LeastSquaresSolution,
    LinearSolution,
    LUFactorization,
    QRFactorization,
    Result,
)
from lowprec.linalg.task import Task

_NATIVE_TYPES = {"half": np.float16, "single": np.float32, "double": np.float64}
_FACTORS = {"qr": "QR", "lu": "LU"}


@dataclass(frozen=True)
class Native:
    """A function that computes in the machine's own arithmetic."""

    function: Callable[..., Any]
    __name__: str

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        return self.function(*arguments, **options)


def native(function: Callable[..., Any]) -> Native:
    """Mark a method as not simulated: it gets plain float16, float32 or float64 arrays.

    Use it to audit a library, as in `qr(A, "single", method=native(scipy.linalg.qr))`.
    """
    if not callable(function):
        raise LowprecError(f"native takes a function, not {brief(function)}.")
    return function if isinstance(function, Native) else Native(function, name_of(function))


def renamed(function: Callable[..., Any], name: str) -> Callable[..., Any]:
    """The same function under the name by which reports are to know it."""
    if name_of(function) == name:
        return function
    if isinstance(function, Native):
        return replace(function, __name__=name)
    named: Any = partial(function)
    named.__name__ = name
    return named  # type: ignore[no-any-return]


def on_arrays(function: Callable[..., Any]) -> Callable[..., Result]:
    """A method's function, from one that takes and returns rounded arrays."""
    return partial(_run, function, False)


def natively(function: Callable[..., Any]) -> Callable[..., Result]:
    """A method's function, from one that takes and returns plain arrays of the format's type."""
    return partial(_run, function, True)


def declared(function: Callable[..., Any], problem: str, inputs: int) -> Method:
    """A user's function as a method. Its parameters after the `inputs` are its options."""
    name, is_native = name_of(function), isinstance(function, Native)
    plain = function.function if isinstance(function, Native) else function
    try:
        parameters = list(inspect.signature(plain).parameters.values())[inputs:]
    except (TypeError, ValueError):  # compiled code may not tell
        parameters = [inspect.Parameter("options", inspect.Parameter.VAR_KEYWORD)]
    named = [p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    options = tuple(
        Option(p.name, p.default, "", read=_unchanged, takes_functions=type(p.default) is not str)
        for p in named
        if p.default is not p.empty
    )
    return Method(
        name,
        problem,
        partial(_run, Guarded(plain, name), is_native),
        "",
        options,
        built_in=False,
        further=None
        if any(p.kind == p.VAR_KEYWORD for p in parameters)
        else tuple(p.name for p in named if p.default is p.empty),
    )


def _unchanged(value: Any) -> Any:
    return value


def _run(function: Callable[..., Any], is_native: bool, task: Task, /, **options: Any) -> Result:
    """A solver's function is called once for each right-hand side."""
    door, A = _Native(task) if is_native else _Simulated(task), task.ordered(task.A)
    (m, n), problem = A.shape, task.method.problem
    fields = task.fields()
    fields.update(row_perm=task.order, col_perm=np.arange(n), native=is_native)
    if task.rhs is not None and problem not in _FACTORS:
        columns = task.ordered(task.rhs.b).reshape(m, -1).T
        solutions = [
            door.solution(function(door.enter(A), door.enter(b), **options)) for b in columns
        ]
        y = np.stack(solutions, axis=1).reshape(n, *task.rhs.b.shape[1:])
        kind = LinearSolution if problem == "solve" else LeastSquaresSolution
        return kind(**fields, **task.rhs.fields(y), events=door.events(y))

    returned, names = function(door.enter(A), **options), _FACTORS[problem]
    if not isinstance(returned, tuple | list) or len(returned) not in (2, 4):
        raise door.wrong(
            f"{_in_words(returned)}. Return {', '.join(names)}, or {', '.join(names)}, row_perm, "
            "col_perm, with None for a permutation that is not used"
        )
    left, right = (door.leave(X, name) for X, name in zip(returned, names, strict=False))
    rows, columns = (
        data_of(p) if isinstance(p, Rounded) else p for p in returned[2:] or (None, None)
    )
    try:
        left, right = as_factors(problem, (m, n), left, right)
        fields["row_perm"] = task.order[as_permutation(rows, m, "row_perm")]
        fields["col_perm"] = as_permutation(columns, n, "col_perm")
    except LowprecError as error:
        raise LowprecError(f"Of what {task.method.name} returned: {error}") from None
    fields["events"] = door.events(left, right)
    if problem == "qr":
        return QRFactorization(**fields, R=right, _Q=left[:, : len(right)])
    return LUFactorization(**fields, L=left, U=right)


def _in_words(value: Any) -> str:
    if isinstance(value, tuple | list):
        return f"{len(value)} results"
    return "nothing" if value is None else f"one {type(value).__name__}"


class _Simulated:
    """The way into a function on rounded arrays, and out again."""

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

    def solution(self, returned: Any) -> Array:
        n = self.task.A.shape[1]
        if isinstance(returned, tuple):
            raise self.wrong(f"{_in_words(returned)}. Return x alone")
        x = self.leave(returned, "x")
        if x.size != n or max(x.shape, default=1) != n:
            raise self.wrong(f"an x of shape {x.shape}. Return one entry for each of {n} unknowns")
        return x.reshape(n)

    def events(self, *results: Array) -> Events:
        return Events(dict.fromkeys(self.task.ar.state.take_events()))

    def wrong(self, what: str) -> LowprecError:
        return LowprecError(f"{self.task.method.name} returned {what}.")


class _Native(_Simulated):
    """The same for a function on NumPy's own types, whose events show only in its results."""

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        ar = task.ar.arithmetic
        plain = Arithmetic(ar.format, seed=ar.seed, threads=ar.threads)
        if str(ar.format) not in _NATIVE_TYPES or ar != plain:
            raise LowprecError(
                f"{task.method.name} runs in the machine's arithmetic, which cannot be ({ar}). "
                "Use the format half, single or double, with no other setting."
            )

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
