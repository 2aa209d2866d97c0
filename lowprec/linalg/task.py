"""A problem as a method receives it: scaled, rounded to the format, and with its rows in order."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from lowprec.arithmetic import ArithmeticLike, as_arithmetic
from lowprec.arithmetic.core import with_seed
from lowprec.arithmetic.unit import ArithmeticUnit
from lowprec.errors import BreakdownError
from lowprec.inputs import Array
from lowprec.linalg.declarations import Method
from lowprec.linalg.preparation import RightHandSide, round_input
from lowprec.linalg.results import Factorization
from lowprec.linalg.scaling import choose_scaling, times_power_of_two

Progress = Callable[[int, int], None]
"""Called after each stage with the number of stages done and their total."""

COMMON = ("scale", "sort_rows")
_MOST_RETRIED = 300_000  # entries


class Task:
    """A method does all its arithmetic through `ar`, starting from `ordered(A)`."""

    def __init__(
        self,
        method: Method,
        options: dict[str, Any],
        arithmetic: ArithmeticLike,
        A: Array,
        b: Array | None = None,
        weights: Array | None = None,
        progress: Progress | None = None,
        facts: dict[str, Any] | None = None,
    ) -> None:
        self.method, self.options, self.progress = method, options, progress
        self._given = A, b, weights
        self.facts = facts  # fields of the result that tell how its problem was posed
        self.ar = ar = ArithmeticUnit(with_seed(as_arithmetic(arithmetic)))
        self.scaling = scaling = choose_scaling(A, weights, options["scale"], ar.format)
        if scaling.mode != "none":
            A = times_power_of_two(A, scaling.rows[:, None] + scaling.columns)
        self.A, self.input_rounding = round_input(ar, A, "A", weights)
        self.rhs = None if b is None else RightHandSide(b, ar.arithmetic, scaling, weights)
        self.order, self._sorted = np.arange(len(A)), options.get("sort_rows")
        if self._sorted:
            self.order = np.argsort(ar.neg(ar.largest(self.A, axis=1)), kind="stable")

    def ordered(self, rows: Array) -> Array:
        """`rows[order]`, which is no copy unless the rows are to be sorted."""
        return rows[self.order] if self._sorted else rows

    @property
    def own_options(self) -> dict[str, Any]:
        """Those that the method's function takes; the others have been dealt with here."""
        return {name: value for name, value in self.options.items() if name not in COMMON}

    def fields(self) -> dict[str, Any]:
        """The fields of a `Result` that do not come from the method's work."""
        return {
            "A": self.A,
            "arithmetic": self.ar.arithmetic,
            "method": self.method.name,
            "options": self.options,
            "declaration": self.method,
            "built_in": self.method.built_in,
            "theory": self.method.theory,
            "input_rounding": self.input_rounding,
            "scaling": self.scaling,
        }

    def result(self) -> Any:
        """Run the method. A task can be run once."""
        with np.errstate(all="ignore"):
            result = self.method.function(self, **self.own_options)
            if self.rhs is not None and isinstance(result, Factorization):
                result = result.solved(self.rhs)
        return replace(result, **self.facts) if self.facts else result

    def scaling_that_fits(self) -> str:
        """In words, a scaling with which the method does not overflow; empty if none is found."""
        ar = self.ar.arithmetic
        theirs = not self.method.built_in or any(map(callable, self.options.values()))
        if theirs or self.A.size * (1000 if ar.backend == "mpmath" else 1) > _MOST_RETRIED:
            return ""  # a user's function may count its calls
        scaled, data = self.scaling.mode != "none", "A" if self.rhs is None else "A and b"
        if not scaled and self._fits("uniform", 0):
            return "scale the input (scale='uniform', --scale uniform), with which it fits"
        for k in (0,) * scaled + tuple(2**j for j in range(ar.format.emax.bit_length())):
            if self._fits("none", -k):
                steps = ["leave out the scaling"] * scaled + [f"divide {data} by 2^{k}"] * (k > 0)
                return f"{' and '.join(steps)}, and it fits"
        return ""

    def _fits(self, scale: str, exponent: int) -> bool:
        (A, b, weights), ar = self._given, self.ar.arithmetic
        A, b = times_power_of_two(A, exponent), b if b is None else times_power_of_two(b, exponent)
        try:
            result = Task(self.method, self.options | {"scale": scale}, ar, A, b, weights).result()
        except BreakdownError:
            return False
        return not (result.events.overflow or result.input_rounding.lost_to_underflow(ar))
