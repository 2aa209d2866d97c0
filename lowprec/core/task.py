"""A problem as a method receives it: checked, and rounded to the format."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from copy import copy, deepcopy
from typing import Any

import numpy as np

from lowprec.arithmetic import Arithmetic, ArithmeticLike, as_arithmetic
from lowprec.arithmetic.core import with_seed
from lowprec.arithmetic.state import LocatingState
from lowprec.arithmetic.unit import ArithmeticUnit
from lowprec.arrays import Rounded
from lowprec.core.declarations import DEFAULT, Problem, ResultT
from lowprec.core.preparation import RightHandSide, as_rhs, round_input, symmetrized
from lowprec.core.registry import PROBLEMS
from lowprec.core.results import Call, Factorization, Result
from lowprec.core.scaling import choose_scaling, times_power_of_two
from lowprec.errors import BreakdownError, LowprecError, LowprecWarning
from lowprec.inputs import MAX_ENTRIES, Array, as_matrix

Progress = Callable[[int, int], None]
"""Called after each stage with the number of stages done and their total."""


MOST_KEPT = 500_000
"""The entries up to which a result keeps its inputs as they were given."""
_MOST_RETRIED = 300_000  # entries


class Task(ABC):
    """One run of a method, which does all its arithmetic through `ar`."""

    def __init__(
        self,
        problem: Problem[Any],
        inputs: Sequence[Any],
        arithmetic: ArithmeticLike,
        /,
        *,
        method: Any = None,
        max_entries: int = MAX_ENTRIES,
        progress: Progress | None = None,
        **given: Any,
    ) -> None:
        if arithmetic is None:
            arithmetic = inputs[0].arithmetic if isinstance(inputs[0], Rounded) else "double"
        self.problem, self.progress = problem, progress
        self.method, ar = problem.method(method), with_seed(as_arithmetic(arithmetic))
        self.ar = ArithmeticUnit(
            ar, state=None if self.method.built_in else LocatingState(ar.seed, "")
        )
        self._callers = [X._unit for X in inputs if isinstance(X, Rounded)]
        self._named = given | {"method": self.method.users_function or self.method.name}
        self.call: Call | None = None
        self.notes: dict[str, str] = {}
        self.options = problem.resolve_options(self.method, given)
        self.keywords = {keyword.name: given.get(keyword.name) for keyword in problem.keywords}
        self.read(inputs, max_entries)

    @abstractmethod
    def read(self, inputs: Sequence[Any], max_entries: int) -> None:
        """Refuse bad input, and round the rest."""

    @classmethod
    def check_shape(
        cls, problem: Problem[Any], name: str, m: int, n: int, method: Any = None
    ) -> None:
        """Refuse a first input of this shape, if the problem or the method does not take it."""
        if m < n and (chosen := problem.method(method)).refuses_wide:
            able = " or ".join(other.name for other in problem.built_in if not other.refuses_wide)
            raise LowprecError(
                f"{name} is {m} x {n}: with fewer rows than columns the solution is not unique, "
                f"and {chosen.name} cannot choose one. Use the method {able}, add rows or "
                "constraints, or check that it is not transposed."
            )
        if problem.inputs[0].shape == "nn" and m != n:
            others = ", or use lstsq" if problem.has_rhs and m > n else ""
            raise LowprecError(
                f"{name} is {m} x {n}, and {problem.name} needs a square matrix. Give as many "
                f"rows as columns (for a gallery matrix, n alone){others}."
            )

    @property
    def own_options(self) -> dict[str, Any]:
        """Those that the method's function takes; the problem's are dealt with here."""
        common = [option.name for option in self.problem.common]
        return {name: value for name, value in self.options.items() if name not in common}

    def fields(self) -> dict[str, Any]:
        """The fields of a `Result` that do not come from the method's work."""
        return {
            "arithmetic": self.ar.arithmetic,
            "method": self.method.name,
            "options": self.options,
            "declaration": self.method,
            "call": self.call,
            "built_in": self.method.built_in,
            "notes": self.notes,
        }

    def result(self) -> Any:
        """Run the method, with no warning of the result. A task can be run once."""
        with np.errstate(all="ignore"):
            result = self._compute()
            # Rounded inputs belong to a computation with flags of its own.
            for unit in self._callers:
                unit.state.raise_events([*result.events.first, *result.deferred_events.first])
        return result

    def _compute(self) -> Any:
        return self.method.function(self, **self.own_options)

    def run(self) -> Any:
        """The result, with a warning of whatever makes it doubtful."""
        if in_vain := self.method.settings_without_effect(self.problem.name, self.ar.arithmetic):
            warnings.warn(in_vain, LowprecWarning, stacklevel=4)
        if self._callers:
            warnings.warn(
                f"{self.problem.name} takes a rounded array but returns plain arrays, so what is "
                "computed from them is not rounded. To stay in the simulation use np.linalg, as "
                "in np.linalg.solve(A, b). To leave it on purpose, pass the array's .numpy().",
                LowprecWarning,
                stacklevel=4,
            )
        result = self.result()
        result.warn(5, self.scaling_that_fits() if result.events.overflow else "")
        return result

    def scaling_that_fits(self) -> str:
        """In words, a scaling with which the method does not overflow; empty if none is found."""
        return ""


class MatrixTask(Task):
    """A matrix, and perhaps a right-hand side, scaled. A method starts from `ordered(A)`."""

    def read(self, inputs: Sequence[Any], max_entries: int) -> None:
        if isinstance(inputs[0], Factorization):
            raise LowprecError(
                f"{self.problem.name} takes a matrix, not factors. To reuse them, call f.solve(b)."
            )
        A = as_matrix(inputs[0], "A", max_entries)
        b = as_rhs(inputs[1], len(A)) if inputs[1:] else None
        self._symmetric = self.problem.is_symmetric(self.method)
        if self._symmetric and len(A) == A.shape[1]:
            A, self.notes = symmetrized(A, self.ar.format)
        if kept := A.size <= MOST_KEPT:  # copies, since the caller may go on to change them
            A, b, self.keywords = A.copy(), deepcopy(b), deepcopy(self.keywords)
        self._given = self.posed(A, b)
        if kept:
            named = self._named | {k: v for k, v in self.keywords.items() if v is not None}
            self.call = Call(self.problem.name, [A] if b is None else [A, b], named, self._given)
        m, n = self._given[0].shape
        self.check_shape(self.problem, "A", m, n, self.method)
        self._round(*self._given)

    def posed(self, A: Array, b: Array | None) -> tuple[Array, Array | None, Array | None]:
        """A, b and the weights of their rows, with whatever the problem's keywords add."""
        return A, b, None

    def _round(self, A: Array, b: Array | None, weights: Array | None) -> None:
        ar, mode = self.ar, self.options.get("scale", "none")
        self.scaling = scaling = choose_scaling(A, weights, mode, ar.format, self._symmetric)
        if scaling.mode != "none":
            A = times_power_of_two(A, scaling.rows[:, None] + scaling.columns)
        self.A, self.input_rounding = round_input(ar, A, "A", weights, self._symmetric)
        self.rhs = None if b is None else RightHandSide(b, ar.arithmetic, scaling, weights)
        self.order, self._sorted = np.arange(len(A)), self.options.get("sort_rows")
        if self._sorted:
            self.order = np.argsort(ar.neg(ar.largest(self.A, axis=1)), kind="stable")

    def ordered(self, rows: Array) -> Array:
        """`rows[order]`, which is no copy unless the rows are to be sorted."""
        return rows[self.order] if self._sorted else rows

    def fields(self) -> dict[str, Any]:
        rounded = {"A": self.A, "input_rounding": self.input_rounding, "scaling": self.scaling}
        orders = {"row_perm": self.order, "col_perm": np.arange(self.A.shape[1])}
        return super().fields() | rounded | orders

    def _compute(self) -> Any:
        result = super()._compute()
        if self.rhs is not None and isinstance(result, Factorization):
            return result.solved(self.rhs)
        return result

    def scaling_that_fits(self) -> str:
        ar = self.ar.arithmetic
        theirs = not self.method.built_in or any(map(callable, self.options.values()))
        if theirs or self.A.size * (1000 if ar.backend == "mpmath" else 1) > _MOST_RETRIED:
            return ""  # a user's function may count its calls
        scaled, data = self.scaling.mode != "none", "A" if self.rhs is None else "A and b"
        if scaled and self._fits("none", 0):
            return "leave out the scaling, and it fits"
        if not scaled and "scale" in self.options and self._fits("uniform", 0):
            return "scale the input (scale='uniform', --scale uniform), with which it fits"
        for k in (2**j for j in range(ar.format.emax.bit_length())):
            if self._fits("none", -k):
                first = "leave out the scaling and " if scaled else ""
                return f"{first}divide {data} by 2^{k}, and it fits"
        return ""

    def _fits(self, scale: str, exponent: int) -> bool:
        (A, b, weights), again = self._given, copy(self)
        A, b = times_power_of_two(A, exponent), b if b is None else times_power_of_two(b, exponent)
        again.ar, again.progress, again._callers = ArithmeticUnit(self.ar.arithmetic), None, []
        again.options = self.options | ({"scale": scale} if "scale" in self.options else {})
        try:
            again._round(A, b, weights)
            result = again.result()
        except BreakdownError:
            return False
        lost = result.input_rounding.lost_to_underflow(result.arithmetic)
        return not (result.events.overflow or lost)


def prepare(
    problem: Problem[Any], inputs: Sequence[Any], arithmetic: ArithmeticLike, /, **given: Any
) -> Any:
    """The task for these inputs, `method` and options. All bad input is refused here."""
    return problem.task(problem, inputs, arithmetic, **given)


def repeat(result: Result, arithmetic: ArithmeticLike = None, **changes: Any) -> Any:
    """A user's function again on the rounded inputs of its result, but for these changes.

    Nothing is warned of.
    """
    assert not result.built_in  # `rerun` serves those, since they may shift their inputs
    options = result.options | {"method": result.declaration}
    if "scale" in options:  # the inputs are scaled already
        options["scale"] = "none"
    inputs, ar = list(result.inputs.values()), arithmetic or result.arithmetic
    with warnings.catch_warnings(action="ignore", category=LowprecWarning):
        return prepare(PROBLEMS[result.problem], inputs, ar, **options | changes).result()


def rerun(call: Call, arithmetic: Arithmetic) -> Any:
    """The result of a call, with no warnings."""
    with (
        warnings.catch_warnings(action="ignore", category=LowprecWarning),
        np.errstate(all="ignore"),
    ):
        result = prepare(PROBLEMS[call.problem], call.inputs, arithmetic, **call.given).result()
        return result if call.rhs is None else result.solved_for(call.rhs)


def task_of_call(problem: Problem[Any], arguments: Mapping[str, Any]) -> Any:
    """`prepare`, from the `locals()` of a typed call."""
    given = {name: value for name, value in arguments.items() if value is not DEFAULT}
    inputs = [given.pop(operand.name) for operand in problem.inputs]
    arithmetic, others = given.pop("arithmetic"), given.pop("options")
    return prepare(problem, inputs, arithmetic, **given, **others)


def call(problem: Problem[ResultT], arguments: Mapping[str, Any]) -> ResultT:
    """The result of a typed call, from its `locals()`."""
    result: ResultT = task_of_call(problem, arguments).run()
    return result
