"""What helps a run that failed, found by repeating it; and whether chance could explain that."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from lowprec.arithmetic import Arithmetic
from lowprec.arithmetic.rounding import needs_seed
from lowprec.core.declarations import Method, Problem
from lowprec.core.preparation import wider
from lowprec.core.registry import PROBLEMS
from lowprec.core.replay import in_flags, in_keywords, replay_phrases
from lowprec.core.results import Call, Result
from lowprec.core.task import MOST_KEPT, rerun
from lowprec.errors import LowprecError, on_command_line

MOST_TRIED = {"compiled": MOST_KEPT, "mpmath": 2500, "pychop": 400}
"""The entries up to which a run is repeated, on each back end."""

_HELPS, _BEYOND_CHANCE = 3, 8
"""The gains, of our choice, from which a change is worth telling and can show a cause."""
_FACTORS = (0.93, 0.87, 0.79, 0.71, 0.61)
"""Multiplying the input by these changes every rounding error, but not its zeros or grading."""
_LARGE = 40_000  # entries, from which errors vary so little that two of those will do

_CAUSES = {
    "sign": "the sign of the Householder vector",
    "sort_rows": "the order of the rows",
    "pivoting": "the choice of pivots",
    "flip": "the flipped bits",
    "tensor_core": "the tensor core",
    "summation": "the order of summation",
    "factor": "the low precision of the factors",
    "max_steps": "that it ran out of steps",
    "tolerance": "the tolerance",
    "method": "the method",
}

Changes = dict[str, Any]
MeasureOf = Callable[[Result, str], float]


@dataclass(frozen=True)
class Remedy:
    """A change to the call, and the value that a measure then has."""

    changes: Changes
    """New options, and new settings of the arithmetic."""
    dropped: tuple[str, ...]
    """Options that were given, and that the new method lacks."""
    arithmetic: Arithmetic
    measure: str
    value: float
    cures: bool
    steps: int | None
    """Those in which a refinement then converges."""
    cause: str = ""
    """Empty unless it changes one thing, and gains more than chance could."""

    def __str__(self) -> str:
        """As the user would write it: flags on the command line, and keywords in Python."""
        ar, settings = self.arithmetic, self.arithmetic.to_dict()
        if on_command_line.get():
            seed = {"seed": ar.seed} if needs_seed(ar.rounding, ar.flip) else {}
            return in_flags(self.changes | seed, self.dropped)
        options = {name: value for name, value in self.changes.items() if name not in settings}
        new = options != self.changes or needs_seed(ar.rounding, ar.flip)
        return in_keywords(options | ({"arithmetic": ar} if new else {}), self.dropped)

    def as_call(self, problem: Problem[Any]) -> str:
        """The whole call or command, for a result from elsewhere, which has none to change."""
        names = [operand.name for operand in problem.inputs]
        if on_command_line.get():
            return " ".join(replay_phrases(problem.name, names, self.arithmetic, self.changes))
        keywords = in_keywords(self.changes | {"arithmetic": self.arithmetic}, ())
        return f"lp.{problem.name}({', '.join(names)}, {keywords})"

    def to_dict(self) -> dict[str, Any]:
        """Plain values."""
        return vars(self) | {"arithmetic": self.arithmetic.to_dict(), "u": self.arithmetic.u}


class Trials:
    """Repeats of a run whose measure `name` is `error`, where `limit(u)` would be acceptable.

    If `name` is only an upper bound, `error` is that of `lower`, which shows the failure.
    """

    def __init__(
        self,
        result: Result,
        name: str,
        lower: str,
        error: float,
        limit: Callable[[float], float],
        measure: MeasureOf,
    ) -> None:
        assert result.call is not None
        self._result, self._call, self._ar = result, result.call, result.arithmetic
        self._name, self._lower, self._error = name, lower, error
        self._limit, self._measure = limit, measure
        self._problem = PROBLEMS[result.call.problem]
        self._options = result.origin.options if result.call.rhs is not None else result.options

    def best(self) -> Remedy | None:
        """The mildest change that cures the run; or else the one that gains most."""
        best = None
        for changes in self._suspects():
            if (found := self._try(changes)) is None:
                continue
            if found.cures:
                return self._with_cause(self._least(found))
            if best is None or found.value < best.value:
                best = found
        return best

    def _suspects(self) -> Iterator[Changes]:
        """One thing at a time first, and the method last."""
        result, default = self._result, self._problem.method()
        if result.method:
            method = self._problem.method(self._call.given.get("method"))
            own = [changes for remedy in method.remedies if (changes := self._new(remedy))]
            settings = [] if result.native else [*self._settings(method.ignored_settings)]
            yield from own + settings
            yield from (changes for changes in self._defaults(method) if changes not in own)
            yield from (options | setting for options in own[-1:] for setting in settings)
        if (result.method, result.built_in) != (default.name, True):
            yield {"method": default.name}
            yield from ({"method": default.name} | remedy for remedy in default.remedies[-1:])

    def _new(self, remedy: Changes) -> Changes:
        return {name: value for name, value in remedy.items() if self._options.get(name) != value}

    def _defaults(self, method: Method) -> Iterator[Changes]:
        """Each number that was given, put back, so that the method is not blamed for it."""
        for option in method.options:
            if not option.choices and (changes := self._new({option.name: option.default})):
                yield changes

    def _settings(self, ignored: tuple[str, ...]) -> Iterator[Changes]:
        ar, events = self._ar, self._result.events
        if events.overflow or events.underflow:
            yield {"format": wider(ar.format)}
        if ar.flip:
            yield {"flip": 0.0}
        if ar.tensor_core:
            yield {"tensor_core": None}
        if not ar.to_nearest and ar.rounding != "stochastic":
            yield {"rounding": "nearest"}
        if ar.summation == "recursive" and "summation" not in ignored:
            yield {"summation": "pairwise"}
        if self._error == math.inf and (events.invalid or events.divide_by_zero):
            bits = {"single": 24, "double": 53, "quad": 113}
            yield from ({"format": name} for name in bits if bits[name] > ar.format.t)

    def _changed(self, changes: Changes) -> tuple[Call, Arithmetic, tuple[str, ...]]:
        """The call with these changes, its arithmetic, and the options that must be left out."""
        settings, given = self._ar.to_dict(), self._call.given
        if "format" in changes and settings["backend"] == "compiled":
            settings["backend"] = "auto"
        ar = Arithmetic(**settings | {name: changes[name] for name in changes.keys() & settings})
        dropped: tuple[str, ...] = ()
        if "method" in changes:
            kept = ["method", *(keyword.name for keyword in self._problem.keywords)]
            kept += (option.name for option in self._problem.common)
            if self._result.built_in:
                kept += self._problem.options_of(self._problem.method(changes["method"]))
            dropped = tuple(name for name in given if name not in kept and name not in changes)
        options = {k: v for k, v in (given | changes).items() if k not in (*dropped, *settings)}
        return self._call._replace(given=options), ar, dropped

    def _try(self, changes: Changes) -> Remedy | None:
        """None if the changed run is refused, fails, would take too long, or gains little."""
        try:
            call, ar, dropped = self._changed(changes)
            if math.prod(self._result.shape) > MOST_TRIED[ar.backend]:
                return None
            again = rerun(call, ar)
            value = math.nan if again.events.overflow else self._measure(again, self._name)
        except LowprecError:
            return None
        if not (value < math.inf and _HELPS * value / ar.u <= self._error / self._ar.u):
            return None
        steps = len(again.corrections) if again.details.get("converged") else None
        return Remedy(changes, dropped, ar, self._name, value, value <= self._limit(ar.u), steps)

    def _least(self, remedy: Remedy) -> Remedy:
        """Without the changes that its cure does not need."""
        for name in [name for name in remedy.changes if name != "method"]:
            rest = {key: value for key, value in remedy.changes.items() if key != name}
            if rest and (found := self._try(rest)) and found.cures:
                remedy = found
        return remedy

    def _with_cause(self, remedy: Remedy) -> Remedy:
        if len(remedy.changes) > 1 or not self._result.method:
            return remedy
        ((name, _),), fmt = remedy.changes.items(), self._ar.format
        if name == "format" and remedy.arithmetic.format.t == fmt.t:
            # More range changes no rounding error, so there is no chance in its cure.
            return replace(
                remedy, cause="overflow" if self._result.events.overflow else "underflow"
            )
        if not self._beyond_chance(remedy):
            return remedy
        words = _CAUSES | {"rounding": f"rounding {self._ar.rounding}", "format": "the precision"}
        if self._options.get("pivoting") == "none":
            words["pivoting"] = "the lack of pivoting"
        return replace(remedy, cause=words.get(name, f"the option {name}"))

    def _beyond_chance(self, remedy: Remedy) -> bool:
        """Whether, over multiples of the input, every error before far exceeds every one after."""
        changed, ar, _ = self._changed(remedy.changes)
        before, after = self._error / self._ar.u, max(remedy.value / ar.u, 1.0)
        for factor in _FACTORS[: 2 if math.prod(self._result.shape) > _LARGE else None]:
            if before < _BEYOND_CHANCE * after:
                break
            before = min(before, self._in_u(self._call, self._ar, self._lower, factor))
            after = max(after, self._in_u(changed, ar, self._name, factor))
        return before >= _BEYOND_CHANCE * after and after < math.inf

    def _in_u(self, call: Call, ar: Arithmetic, name: str, factor: float) -> float:
        """Infinite if the run fails."""
        try:
            inputs = [X.astype(float) * factor for X in call.inputs]
            value = self._measure(rerun(call._replace(inputs=inputs), ar), name)
        except (LowprecError, OverflowError):
            return math.inf
        return math.inf if math.isnan(value) else value / ar.u
