"""Evaluating a measure, or its bounds, on the first engine that can certify it."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import reduce
from typing import Any, NamedTuple, TypeVar

import numpy as np

from lowprec.analysis.checks import Bound, Check, is_error, judge, undefined
from lowprec.analysis.measures import WORKING_BITS, Measures, Undefined
from lowprec.core.results import Result
from lowprec.errors import BreakdownError
from lowprec.inputs import Array
from lowprec.reference.balls import working_precision
from lowprec.reference.engines import ARB, Engine, engines
from lowprec.reference.norms import one_thread
from lowprec.reference.split.words import Undecided

T = TypeVar("T")

_TOO_CLOSE = 1e-8
"""The fast engine leaves the verdict to Arb if a bound is this near its measure, or 1."""


class Measurement(NamedTuple):
    """All that a report holds on one measure."""

    value: float
    checks: list[Check]
    row_errors: Array | None
    engine: str
    """The last engine that the measure or its bounds needed."""


class Evaluation:
    """One result on each of the engines. With several right-hand sides, each is a part."""

    def __init__(
        self,
        kind: type[Measures],
        result: Result,
        engine: str,
        running_bounds: bool = False,
        max_on_arb: float = math.inf,
    ) -> None:
        self._running_bounds, self._max_on_arb = running_bounds, max_on_arb
        self._size = math.prod(result.shape)
        self._kind, self._result, self._parts = kind, result, range(kind.count(result))
        self._engines = engines(engine, result.shape, result.arithmetic.format.t, kind.tiny)
        self._shared: dict[Engine, dict[str, Any]] = {engine: {} for engine in self._engines}
        self._latest: dict[Engine, tuple[int, Measures]] = {}
        self._reached = 0
        self.needs_arb = len(self._engines) == 1
        """Whether there is no other engine to try."""

    def value(self, name: str) -> float:
        """A measure: that of the worst part, and NaN if any is undefined."""
        try:
            return max(self._first(lambda s: s.value(name), part) for part in self._parts)
        except (Undefined, BreakdownError):
            return math.nan

    def values(self, name: str) -> list[float]:
        """A measure of each part, or NaN where it is undefined."""
        values = [math.nan] * len(self._parts)
        for part in self._parts:
            with suppress(Undefined, BreakdownError):
                values[part] = self._first(lambda s: s.value(name), part)
        return values

    def measurement(self, name: str) -> Measurement:
        """A measure beside its bounds. Each is shown for the worst part, or one that fails it."""
        values, profiles, checks, self._reached = [], [], [], 0
        try:
            for part in self._parts:
                value, rows = self._first(lambda s: s.profile(name), part)
                values.append(value)
                profiles += [] if rows is None else [rows]
                bounds = self._first(lambda s: s.bounds(name), part)
                if not self.needs_arb and any(_is_close(name, value, bound) for bound in bounds):
                    values[-1], bounds = self._first(
                        lambda s: (s.value(name), s.bounds(name)), part, -1
                    )
                checks.append([judge(name, values[-1], bound) for bound in bounds])
            shown = checks[0]
            if len(checks) > 1:
                shown = [max(each, key=_gravity) for each in zip(*checks, strict=True)]
            value = max(values)
        except (Undefined, BreakdownError) as obstacle:
            value = max(values) if len(values) == len(self._parts) else math.nan
            shown = [undefined(name, value, _cause(obstacle))]
        by_row = reduce(np.maximum, profiles) if len(profiles) == len(self._parts) else None
        return Measurement(value, shown, by_row, self._engines[self._reached].name)

    def _first(self, compute: Callable[[Measures], T], part: int, start: int = 0) -> T:
        with working_precision(WORKING_BITS), one_thread(self._size):
            for engine in self._engines[start:-1]:
                self._reached = max(self._reached, self._engines.index(engine))
                try:
                    with np.errstate(all="ignore"):  # what overflows gets no certificate
                        return compute(self._measures(engine, part))
                except Undecided:
                    continue
            if not self.needs_arb and (size := self._size) > self._max_on_arb:
                raise Undefined(
                    f"only Arb can certify this, in about {size * 3e-6:.2g} GB, which max_entries="
                    f"{size + 1} would allow"
                )
            self._reached = len(self._engines) - 1
            return compute(self._measures(ARB, part))

    def _measures(self, engine: Engine, part: int) -> Measures:
        if engine not in self._latest or self._latest[engine][0] != part:
            measures = self._kind.part(self._result, part).using(engine, self._shared[engine])
            measures.with_running_bounds = self._running_bounds
            self._latest[engine] = part, measures
        return self._latest[engine][1]


def _gravity(check: Check) -> tuple[float, ...]:
    failures = ("violated", "exceeded", "inconclusive")
    return *(check.verdict == verdict for verdict in failures), check.measured


def _is_close(name: str, value: float, bound: Bound) -> bool:
    """Whether a late digit could change the verdict. A formula such as n u can be exactly 1."""
    idle_from = bound.idle_from[0] if bound.idle_from else 1.0
    limits = (value, idle_from) if bound.value != idle_from else (value,)
    close = any(0 < x < math.inf and abs(bound.value - x) <= _TOO_CLOSE * x for x in limits)
    return close and is_error(name)


def _cause(obstacle: Exception) -> str:
    """The first sentence of a message: its remedy is for those who call a reference."""
    return str(obstacle).partition(". ")[0].replace("The exact", "the exact")
