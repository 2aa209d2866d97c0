"""What the algorithms return. Indices and stages count from 0.

Matrices are float64 arrays, or object arrays of mpf on the mpmath back end.
"""

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from lowprec.arithmetic import Arithmetic
from lowprec.core.declarations import Method
from lowprec.core.events import FAILURES, Events
from lowprec.core.preparation import InputRounding, RightHandSide, as_rhs, wider
from lowprec.core.printing import format_matrix, format_settings, format_vector
from lowprec.core.rank import is_rank_deficient
from lowprec.core.scaling import Scaling, times_power_of_two
from lowprec.core.triangular import substitution
from lowprec.core.users.functions import name_of
from lowprec.display import Displayed
from lowprec.display.page import Block, Page
from lowprec.errors import BreakdownError, LowprecError, LowprecWarning
from lowprec.inputs import Array, as_fractions, is_binary, is_finite

T = TypeVar("T")
Indices = NDArray[np.intp]


class Call(NamedTuple):
    """How a result was asked for, so that a report can try changes to that very call."""

    problem: str
    inputs: Sequence[Array]
    """Copies, as they were before scaling and rounding."""
    given: dict[str, Any]
    """The method, options and keywords that the caller named."""
    weighted: tuple[Any, ...] = ()
    """A, b and the weights of their rows, with any rows that the keywords added."""
    rhs: Array | None = None
    """The b for which the factors then solved."""


class Detail(Generic[T]):
    """An attribute that only some methods give, declared so that a type checker knows it."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, result: "Result", owner: type | None = None) -> T:
        return cast(T, self if result is None else result.__getattr__(self._name))


@dataclass(frozen=True, eq=False, kw_only=True)
class Result(Displayed, ABC):
    """What every result has. Each of its `options` and `details` is an attribute too."""

    problem: ClassVar[str]
    title: ClassVar[str]
    """What it prints as."""
    work: ClassVar[str]
    """What a warning calls the computation."""
    arithmetic: Arithmetic
    method: str
    options: dict[str, Any]
    events: Events
    """For a solution, those of the substitutions count as stage n."""

    declaration: Method | None = field(default=None, repr=False)
    """The method. A pickle leaves it out, as it holds functions."""
    call: Call | None = field(default=None, repr=False)
    built_in: bool = field(default=True, repr=False)
    native: bool = field(default=False, repr=False)
    """Whether the method ran in the machine's arithmetic, and was not simulated."""
    exact: dict[str, Any] = field(default_factory=dict, repr=False)
    """What the measures keep of the exact solution. Runs on the same inputs may share it."""
    details: dict[str, Any] = field(default_factory=dict, repr=False)
    """What only this method can tell, such as its growth factors."""
    notes: dict[str, str] = field(default_factory=dict, repr=False)
    """Lines for the head of a report, by label, such as how the factors were read."""

    def __getattr__(self, name: str) -> Any:
        own = vars(self)  # which is empty while a result is unpickled
        for known in (own.get("details", {}), own.get("options", {})):
            if name in known:
                return known[name]
        raise AttributeError(f"This result of {own.get('method')} has no attribute {name!r}")

    def __getstate__(self) -> dict[str, Any]:
        holds_function = self.call and any(map(callable, self.call.given.values()))
        return vars(self) | {"declaration": None, "call": None if holds_function else self.call}

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.details, *self.options]

    @property
    def origin(self) -> "Result":
        """The factorization behind a solution, if there is one; otherwise the result itself."""
        origin: Result = self.details.get("factorization", self)
        return origin

    @property
    @abstractmethod
    def inputs(self) -> dict[str, Array]:
        """The inputs as the method got them, by name."""

    @property
    @abstractmethod
    def input_roundings(self) -> dict[str, InputRounding]:
        """What rounding to the format did to each."""

    @property
    @abstractmethod
    def outputs(self) -> dict[str, Array]:
        """What the method computed, by name."""

    @property
    def shape(self) -> tuple[int, int]:
        """The m and n of the first input."""
        first = np.atleast_1d(next(iter(self.inputs.values())))
        return len(first), math.prod(first.shape[1:])

    @property
    def deferred_events(self) -> Events:
        """The events met in forming an output on first use, which `events` leaves out."""
        return Events()

    @property
    def settings(self) -> dict[str, Any]:
        """The options, and whatever else says how the problem was posed, as plain values."""
        return {name: name_of(value) for name, value in self.options.items() if name != "scale"}

    @property
    def scaling_in_words(self) -> str:
        """How the inputs were scaled."""
        return "none"

    @property
    def arrays(self) -> dict[str, Array]:
        """All that is needed to check the result elsewhere."""
        return self.inputs | self.outputs

    @property
    def is_unique(self) -> bool:
        """False if it is one of many answers, so that a backward error does not bound the rest."""
        return True

    def remarks(self) -> list[str]:
        """Short sentences that a summary must add to its verdict."""
        return []

    def with_data_as_given(self) -> "Result | None":
        """The same outputs beside the inputs before they were rounded, if those differ."""
        return None

    def failure(self) -> str:
        """The first event that made an infinity or a NaN, and its place, to follow "it"."""
        events, fmt = self.events, self.arithmetic.format
        name = events.first_failure
        if name is None:
            return "returned entries that are not finite"
        if self.native and name == "overflow":  # only an infinity shows
            return f"overflowed {fmt} or divided by zero"
        what = f"overflowed {fmt}" if name == "overflow" else FAILURES[name]
        if (stage := events.first[name]) is None:
            return what + events.line_of(name)
        return (
            f"{what} at stage {stage + 1}"
            if stage < self.shape[1]
            else f"{what} after the factorization"
        )

    def cautions(self, scaling: str = "") -> Iterator[str]:
        """The warnings. `scaling` is advice that has been found to cure an overflow."""
        fmt = self.arithmetic.format
        first = self.events.first_failure
        finite = first is None or all(is_finite(X).all() for X in self.outputs.values())
        if first == "overflow":
            verdict = "so its result is not to be trusted"
            if finite and not self.built_in:
                verdict = "but its result is finite, so judge it by its errors"
            widen = f"use the format {wider(fmt)}, which has the same precision and more range"
            advice = f"{scaling}; or {widen}" if scaling else widen
            yield f"{self.work} {self.failure()}, {verdict}. {advice[0].upper()}{advice[1:]}."
        elif not finite:
            yield (
                f"{self.work} {self.failure()}, so its result is not finite. That comes of a zero "
                "or negative pivot, divisor or radicand: if rounding made it so, more precision "
                "may cure it. A report tries that."
            )
        if "caution" in self.details:  # the method's own
            yield self.caution
        for name, change in self.input_roundings.items():
            if change.lost_to_underflow(self.arithmetic):
                yield (
                    f"{name} is too small for {fmt}: rounding changed it by "
                    f"{100 * change.normwise:.3g}% in norm, and the errors are those of what is "
                    "left. Scale the input (scale='uniform', --scale uniform) or widen the "
                    "exponent range."
                )

    def warn(self, stacklevel: int, scaling: str = "") -> None:
        """Warn the caller of whatever makes the result doubtful."""
        for message in self.cautions(scaling):
            warnings.warn(message, LowprecWarning, stacklevel=stacklevel)

    def _page(self, blocks: list[Block], **own: str) -> Page:
        scalars = {k: v for k, v in self.details.items() if isinstance(v, bool | float)}
        found = (
            f"{k.replace('_', ' ')} {v if isinstance(v, bool) else f'{v:.3g}'}"
            for k, v in scalars.items()
        )
        facts = {
            "method": format_settings({"": self.method} | self.options | {"scale": None}).strip(),
            "arithmetic": str(self.arithmetic),
            "scaling": self.scaling_in_words.removeprefix("none"),
            "events": self._events_in_words(),
            "details": ", ".join(found),
        }
        return Page(
            f"{self.title}, {self.shape[0]} x {self.shape[1]}", blocks, facts | self.notes | own
        )

    def _events_in_words(self) -> str:
        return self.events.in_words(self.shape[1])


@dataclass(frozen=True, eq=False, kw_only=True)
class MatrixResult(Result):
    """The result of a `MatrixTask`."""

    A: Array
    """The input, scaled if that was asked for, and rounded to the format."""
    row_perm: Indices
    col_perm: Indices
    """The method worked on `A[row_perm][:, col_perm]`."""
    input_rounding: InputRounding = field(repr=False)
    scaling: Scaling = field(repr=False)

    @classmethod
    def of(cls, **fields: Any) -> Self:
        """The result with these fields, among which are its `outputs` by name."""
        return cls(**fields)

    @property
    def inputs(self) -> dict[str, Array]:
        return {"A": self.A}

    @property
    def input_roundings(self) -> dict[str, InputRounding]:
        return {"A": self.input_rounding}

    @property
    def scaling_in_words(self) -> str:
        return str(self.scaling)

    @property
    def arrays(self) -> dict[str, Array]:
        orders = {"row_perm": self.row_perm, "col_perm": self.col_perm}
        exponents = {"row_exponents": self.scaling.rows, "column_exponents": self.scaling.columns}
        return self.origin.outputs | super().arrays | orders | exponents

    def with_data_as_given(self) -> "Result | None":
        if self.call is None or not any(x.changed for x in self.input_roundings.values()):
            return None
        if "shift" in self.notes:  # the data as given pose another problem
            return None
        A, b, weights = self.call.weighted
        exponents = {"A": self.scaling.rows[:, None] + self.scaling.columns}
        if b is not None:
            rows = self.scaling.rows + self.rhs_exponent
            exponents["b"] = rows if b.ndim == 1 else rows[:, None]
        data: dict[str, Any] = {}
        for name, X in zip(exponents, (A, b), strict=False):
            X = times_power_of_two(X, exponents[name])
            data[name] = X if weights is None else (as_fractions(X).T * as_fractions(weights)).T
            if data[name].dtype == object and not is_binary(data[name]):
                return None  # a decimal fraction has no exact ball
        return replace(self, **data)

    def pivoted(self) -> Array:
        """`A[row_perm][:, col_perm]`, which is no copy if nothing was interchanged."""
        A = self.A
        for axis, order in enumerate((self.row_perm, self.col_perm)):
            if (order[1:] < order[:-1]).any():
                A = A.take(order, axis)
        return A


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution(MatrixResult):
    """What the results of `solve` and `lstsq` share."""

    work = "The solve"
    defect: ClassVar[str]
    """What A is called if the solution is not unique."""
    other_methods: ClassVar[str] = ""
    """A sentence on those that take such an A."""
    x: Array
    """The solution of the caller's problem."""
    y: Array = field(repr=False)
    """The solution for `A` and `b`: x, unless the input was scaled."""
    b: Array = field(repr=False)
    """The right-hand side, weighted, scaled and rounded like A, in the caller's row order."""
    rhs_rounding: InputRounding = field(repr=False)
    rhs_exponent: int = field(repr=False)
    """b was multiplied by 2^rhs_exponent, besides the scaling of its rows."""

    @property
    def factorization(self) -> Any:
        """The factors behind x; None if the method was `lapack`, or a function that returned x."""
        return self.details.get("factorization")

    @property
    def inputs(self) -> dict[str, Array]:
        return {"A": self.A, "b": self.b}

    @property
    def input_roundings(self) -> dict[str, InputRounding]:
        return {"A": self.input_rounding, "b": self.rhs_rounding}

    @property
    def outputs(self) -> dict[str, Array]:
        return {"x": self.x}

    @property
    def scaling_in_words(self) -> str:
        if self.scaling.mode == "none":
            return "none"
        rows = "its rows and " if self.scaling.rows.any() else ""
        return f"{self.scaling}; b by {rows}2^{self.rhs_exponent}"

    @property
    def arrays(self) -> dict[str, Array]:
        return super().arrays | {"y": self.y, "rhs_exponent": np.array(self.rhs_exponent)}

    def cautions(self, scaling: str = "") -> Iterator[str]:
        yield from super().cautions(scaling)
        yield from self.doubts_of_rank()

    def doubts_of_rank(self) -> Iterator[str]:
        """The warning that the solution may not be unique."""
        if is_rank_deficient(self.A, fmt := self.arithmetic.format):
            yield (
                f"A is {self.defect} to working precision in {fmt}, even with its rows and "
                "columns scaled, so x may have no correct digit. Remove dependent columns, or "
                f"use more precision.{self.other_methods}"
            )

    def page(self) -> Page:
        x = self.x.reshape(len(self.x), -1)
        return self._page([format_matrix("x", x, self.arithmetic.format)])


SolutionT = TypeVar("SolutionT", bound=Solution)


class Factorization(MatrixResult, Generic[SolutionT]):
    """The factors of `A[row_perm][:, col_perm]`."""

    alpha = Detail[Array]()
    """The largest modulus that row `row_perm[i]` held at any stage."""
    growth_by_stage = Detail[Array]()
    """The row-wise growth after each stage."""
    rowwise_growth = Detail[float]()
    """max_i alpha_i / max_j |a_ij|, with 0/0 = 1. It is not finite after an overflow."""

    @property
    def factors(self) -> dict[str, Array]:
        """The factors, by name."""
        return self.outputs

    def solve(self, b: Any) -> SolutionT:
        """Solve with these factors: A x = b, or for QR the least squares problem."""
        m, n = self.A.shape
        if needs := self._lacks_for_solving():
            raise LowprecError(f"A is {m} x {n}, and solving by {self.problem} needs {needs}.")
        with np.errstate(all="ignore"):
            solution = self.solved_for(as_rhs(b, m))
        solution.warn(stacklevel=3)
        return solution

    def solved_for(self, b: Array) -> SolutionT:
        """`solve` with no checks and no warnings."""
        solution = self.solved(RightHandSide(b, self.arithmetic, self.scaling))
        if self.call is None:
            return solution
        b = b.copy()
        return replace(
            solution, call=self.call._replace(weighted=(self.call.inputs[0], b, None), rhs=b)
        )

    def _lacks_for_solving(self) -> str:
        return "" if len(self.A) == self.A.shape[1] else "a square matrix"

    @abstractmethod
    def solved(self, rhs: RightHandSide) -> SolutionT:
        """The solution for a right-hand side that has been prepared."""

    def page(self) -> Page:
        fmt, orders = self.arithmetic.format, {"rows": self.row_perm, "columns": self.col_perm}
        moved = {
            kind: f"those of A in the order {format_vector(order + 1, fmt)}"
            for kind, order in orders.items()
            if (order != np.arange(len(order))).any()
        }
        return self._page(self._matrices(), **moved)

    def _matrices(self) -> list[Block]:
        return [format_matrix(k, X, self.arithmetic.format) for k, X in self.factors.items()]

    def _require_pivots(self, kind: type[SolutionT], T: Array) -> None:
        if (zeros := np.flatnonzero(T.diagonal() == 0)).size:
            raise BreakdownError(
                f"A is {kind.defect} in {self.arithmetic.format}: the pivot at stage "
                f"{zeros[0] + 1} (column {self.col_perm[zeros[0]] + 1}) is zero. Remove dependent "
                f"columns, or use a format with more precision or range.{kind.other_methods}"
            )

    def _substituted(
        self, kind: type[SolutionT], rhs: RightHandSide, U: Array, z: Array, **details: Any
    ) -> SolutionT:
        """The solution of U y[col_perm] = z, for an upper triangular U."""
        self._require_pivots(kind, U)
        y = np.empty_like(z)
        y[self.col_perm] = substitution(rhs.ar, U, z, lower=False)
        events = self.events.including(rhs.ar.state.take_events(), len(y))
        shared = {part.name: getattr(self, part.name) for part in fields(MatrixResult)}
        own: dict[str, Any] = {"events": events, "details": {"factorization": self, **details}}
        return kind(**shared | rhs.fields(y) | own)
