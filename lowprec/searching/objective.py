"""What a search maximizes, and which matrices do not count."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from lowprec.analysis import analyze, measure
from lowprec.analysis.driver import available
from lowprec.analysis.running import RUNNING
from lowprec.arithmetic import Arithmetic
from lowprec.bounds.expressions import Expression
from lowprec.core.events import Events
from lowprec.core.rank import has_small_pseudoinverse
from lowprec.core.results import Result
from lowprec.core.task import prepare
from lowprec.errors import BreakdownError, LowprecError, choose, unknown
from lowprec.inputs import Array, one_or_more
from lowprec.problems import PROBLEMS
from lowprec.reference.balls import balls, largest, working_precision

ALLOWANCES = ("overflow", "underflow", "rank-deficiency")
BOUND_KINDS = ("proved", "calibrated", "first-order", "probabilistic", "estimate", RUNNING)

Goal = str | Callable[[Any], float]


class Excluded(Exception):
    """A matrix does not count. The argument is one of `ALLOWANCES`, or another cause."""


class Objective:
    """A function of the data, which is A, or [A, b] for a solver."""

    def __init__(
        self,
        algorithm: str,
        arithmetic: Arithmetic,
        options: dict[str, Any],
        goal: Goal | None,
        ratio_to: str | None,
        allow: str | Iterable[str],
    ) -> None:
        self.problem = problem = PROBLEMS[choose("algorithm", algorithm, PROBLEMS)]
        method = problem.method(options.get("method"))
        self.has_rhs, self.arithmetic = problem.takes_rhs(method), arithmetic
        problem.resolve_options(method, {k: v for k, v in options.items() if k != "method"})
        self.options: dict[str, Any] = options | {"method": method}
        analysis = problem.analysis_of(method)
        self._measures = measures = analysis.measures
        self.allow = tuple(choose("allowance", name, ALLOWANCES) for name in one_or_more(allow))
        if goal is None:
            goal = analysis.rowwise if analysis.rowwise in measures else next(iter(measures))
        self._asked = goal if callable(goal) else available(goal, problem.name, method)
        # Climbing on an upper end finds where that end is loose, and no counterexample.
        self.goal: Goal = goal if callable(goal) else measures[goal].lower_end or goal
        self.ratio_to, self._formula = ratio_to, self._read_ratio(ratio_to)
        used = [self.goal, *(self._formula.names if self._formula else ())]
        self._deferred = any(
            callable(name) or (name in measures and measures[name].deferred) for name in used
        )

    @property
    def name(self) -> str:
        """What is maximized, in words."""
        name = self.goal if isinstance(self.goal, str) else getattr(self.goal, "__name__", "f")
        if self.ratio_to is None:
            return name
        divisor = f"({self._formula.text})" if self._formula else f"its {self.ratio_to} bound"
        return f"{name} / {divisor}"

    def _read_ratio(self, ratio_to: object) -> Expression | None:
        if ratio_to is None:
            return None
        if not isinstance(ratio_to, str):
            raise LowprecError(
                f"ratio_to must be a kind of bound or a formula, as text, not {ratio_to!r}."
            )
        if ratio_to in BOUND_KINDS:
            if callable(self.goal):
                raise LowprecError(
                    "A function has no bounds. Divide inside it, or give ratio_to a formula."
                )
            return None
        formula = Expression(ratio_to)
        names = ("m", "n", "u", "t", *self._measures)
        for name in sorted(formula.names.difference(names)):
            raise unknown("kind of bound, or name in a formula,", name, (*BOUND_KINDS, *names))
        return formula

    def split(self, data: Array) -> tuple[Array, Array | None]:
        """A and b."""
        return (data[:, :-1].copy(), data[:, -1].copy()) if self.has_rhs else (data.copy(), None)

    def run(self, data: Array) -> Result:
        """The algorithm's result."""
        inputs = self.split(data)[: 1 + self.has_rhs]
        result: Result = prepare(self.problem, inputs, self.arithmetic, **self.options).result()
        return result

    def __call__(self, data: Array, floor: float = -math.inf) -> float:
        """The value. Raises `Excluded`, but may omit to for a value below `floor`."""
        try:
            result = self.run(data)
        except BreakdownError:
            raise Excluded("breakdown") from None
        self._require_allowed(result.events)
        value = self.value(result)
        if math.isnan(value):
            if not result.events.overflow:
                raise Excluded("undefined value")
            value = math.inf
        if value >= floor:  # most candidates lose, and are spared these tests
            if self._deferred:
                self._require_allowed(result.deferred_events)
            if "rank-deficiency" not in self.allow and not has_full_rank(result.A, self.arithmetic):
                raise Excluded("rank-deficiency")
        return value

    def _require_allowed(self, events: Events) -> None:
        for name in ("overflow", "underflow"):
            if name in events.first and name not in self.allow:
                raise Excluded(name)

    def value(self, result: Result) -> float:
        """The value for a result, whether or not that counts; NaN if it has none."""
        if self.ratio_to in BOUND_KINDS:
            return self._over_bound(result, str(self._asked), str(self.goal))
        value = measure(result, self.goal) if isinstance(self.goal, str) else self._call(result)
        if self._formula is None:
            return value
        (m, n), ar = result.shape, result.arithmetic
        known = {"m": m, "n": n, "u": ar.u, "t": ar.format.t}
        measured = {name: measure(result, name) for name in self._formula.names - known.keys()}
        return _ratio(value, self._formula(known | measured))

    def _call(self, result: Result) -> float:
        assert callable(self.goal)
        value = self.goal(result)
        if np.ndim(value) or np.iscomplexobj(value) or not hasattr(value, "__float__"):
            raise LowprecError(
                f"The objective returned {value!r}. Return one real number, or NaN to pass over "
                "a matrix."
            )
        return float(value)

    def _over_bound(self, result: Result, name: str, lower_end: str) -> float:
        report = analyze(result, [name, lower_end], running_bounds=self.ratio_to == RUNNING)
        checks = report.checks
        if any(check.verdict == "undefined" for check in checks):
            return math.nan
        of_kind = [check for check in checks if self.ratio_to in (check.kind, check.source)]
        if not of_kind:
            others = [*dict.fromkeys(check.kind for check in checks), "a formula such as m*n*u"]
            raise LowprecError(
                f"{name} has no {self.ratio_to} bound here. For ratio_to (--ratio-to) give "
                f"{', or '.join(others)}."
            )
        return _ratio(report.measures[lower_end], min(check.bound for check in of_kind))


def _ratio(value: float, bound: float) -> float:
    """A bound that is infinite or not positive says nothing to compare with."""
    return value / bound if 0 < bound < math.inf else math.nan


def has_full_rank(A: Array, arithmetic: Arithmetic) -> bool:
    """Whether A has full rank to working precision, however its rows and columns are scaled.

    Rows and then columns are divided by their largest entries, of which none may be zero.
    The pseudoinverse must then have a Frobenius norm below 1/u.
    """
    nonzero = A != 0
    if not (nonzero.any(axis=0).all() and nonzero.any(axis=1).all()):
        return False
    with working_precision(4 * arithmetic.format.t + 128):
        X = balls(A)
        X = X / largest(X, axis=1)[:, None]
        X = X / largest(X, axis=0)
        return has_small_pseudoinverse(X, arithmetic.u)
