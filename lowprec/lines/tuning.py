"""`tune`: the narrowest format for each line with which a function still meets a target."""

import math
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from lowprec.arithmetic import Arithmetic, Format
from lowprec.arithmetic.formats import as_format
from lowprec.core.results import Result
from lowprec.core.task import Progress
from lowprec.display import Displayed
from lowprec.display.page import Block, Page, scientific
from lowprec.errors import LowprecError, brief
from lowprec.inputs import one_or_more
from lowprec.lines.plans import Log, Plan, Planned, bits_of, in_format
from lowprec.lines.sites import Annotation, Line, Site, listings
from lowprec.lines.trials import Counter, Trials, deciding_measures, function_of, in_words

_MOST_COMBINED = 729  # plans for the lines with most work: six lines in three formats
_WORTH_TRYING = 0.95  # of the cost of the best plan so far
_FAR_OFF = 10  # after a miss by this factor, no narrower plan is tried
_NEARBY = (-3.1, -1.7, 1.3, 2.3, 3.7)  # the changes that make nearby inputs, in steps of 1% or more


@dataclass(frozen=True)
class TunedLine(Line):
    """A line with its format."""

    format: Format

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"format": str(self.format)}


@dataclass(frozen=True, kw_only=True)
class Tuning(Displayed):
    """What `tune` found. If the target is not `met`, every line has the widest format."""

    met: bool
    summary: str
    measures: Sequence[str]
    """An error is the largest of these."""
    target: float
    error: float
    """The largest on the inputs that were given."""
    checked_error: float | None
    """The largest on inputs that it was not tuned on."""
    cost: float
    """Operations times bits, over that of the widest format."""
    lines: Sequence[TunedLine]
    arithmetic: Arithmetic
    """That in which `method` has these errors. Its inputs and its result are rounded to it."""
    method: Callable[..., Any] = field(repr=False)
    problem: str

    def to_dict(self) -> dict[str, Any]:
        """Plain values."""
        plain = {name: value for name, value in vars(self).items() if name != "method"}
        lines = [line.to_dict() for line in self.lines]
        return plain | {"lines": lines, "arithmetic": self.arithmetic.to_dict()}

    def page(self) -> Page:
        least = min(bits_of(line.format) for line in self.lines)
        notes: dict[Line, Annotation] = {
            line: Annotation(
                [f"{line.operations:,}", str(line.format)],
                "doubtful" if bits_of(line.format) > least else "",
            )
            for line in self.lines
        }
        facts = {"arithmetic": str(self.arithmetic), "error": in_words(self.measures, self.problem)}
        blocks: list[Block] = [self.summary, *listings(["operations", "format"], notes)]
        return Page(f"Formats for {self.method.__name__}", blocks, facts)


def tune(
    results: Result | Iterable[Result],
    formats: Iterable[Any] = ("half", "single", "double"),
    target: float = 1e-3,
    measure: str | None = None,
    *,
    progress: Progress | None = None,
) -> Tuning:
    """Give each line of a user's function the narrowest format that meets a target.

    Args:
        results: One result, or several of one function. Of several, every third from the second
            on is held back to check the plan. Nearby inputs check it otherwise.
        formats: Those to choose from.
        target: The largest error to accept: a plain error, not in units of u.
        measure: That error. By default, the measures that decide stability in norm.
        progress: Called after each run with the number done and an estimate of the total.
    """
    given, choices = _same_function(results), read_request(formats, target)
    if any(r.arithmetic.tensor_core for r in given) and not all(f.fits_binary64 for f in choices):
        raise LowprecError("A tensor core cannot run beside a format beyond double. Leave one out.")
    names, counter = next(deciding_measures(given[0], measure)), Counter(progress)
    tuning = _Tuner([Trials(r, counter) for r in given], choices, names, target, counter).tune()
    counter.finish()
    return tuning


def read_request(formats: Iterable[Any], target: object) -> list[Format]:
    """The formats from the widest down, if they and the target are valid."""
    if isinstance(target, bool) or not (isinstance(target, Real) and 0 < float(target) < math.inf):
        raise LowprecError(f"target must be a positive error such as 1e-3, not {brief(target)}.")
    if not (choices := dict.fromkeys(map(as_format, one_or_more(formats)))):
        raise LowprecError("There is no format to choose from. Give, say, half and single.")
    return sorted(choices, key=lambda fmt: (bits_of(fmt), fmt.t), reverse=True)


def _same_function(results: Any) -> list[Result]:
    many = isinstance(results, Iterable) and not isinstance(results, str | np.ndarray)
    given = list(results) if many else [results]
    if not given:
        raise LowprecError("There is no result to tune on. Give at least one.")
    # Each call of lp.simulated makes another wrapper.
    functions = [getattr(f, "function", f) for f in map(function_of, given)]
    kinds = {(r.problem, r.arithmetic.format) for r in given}
    if len(kinds) > 1 or any(f != functions[0] for f in functions):
        raise LowprecError(
            "The results must be of one function, for one problem and in one format. "
            "Tune the others apart."
        )
    return given


class _Outcome(NamedTuple):
    error: float
    logs: list[Log]

    @property
    def cost(self) -> int:
        return sum(log.cost for log in self.logs)


class _Tuner:
    def __init__(
        self,
        trials: list[Trials],
        formats: list[Format],
        names: Sequence[str],
        target: float,
        counter: Counter,
    ) -> None:
        self._trials, self._formats, self._names = trials, formats, names
        self._target, self._counter = float(target), counter
        self._widest, self._storage = formats[0], trials[0].result.arithmetic.format

    def tune(self) -> Tuning:
        every, target, remarks = self._trials, self._target, list[str]()
        start = self._run({}, every)
        if start.error > target and self._widest.t > self._storage.t:
            own, rounded, self._storage = self._storage, start.error, self._widest
            start = self._run({}, every)
            remarks.append(
                f"The inputs and the result must be in {self._widest} too: in {own} the error "
                f"{_is(rounded)}, even with every line in {self._widest}."
            )
        if not any(count for log in start.logs for site, count in log.operations.items() if site):
            reason = every[0].failure or "No line of your own does arithmetic in it."
            raise LowprecError(f"{every[0].result.method} cannot be tuned. {reason}")
        if start.error > target:
            failure = next((trials.failure for trials in every if trials.failure), "")
            words = (
                f"The target {scientific(target)} cannot be met: with every line in {self._widest} "
                f"the error {_is(start.error)}. {failure}"
            )
            return self._tuning({}, start, start, None, words)
        held = every[1::3]
        plan = self._lowered([trials for trials in every if trials not in held])
        checks = [self._run(plan, [trials]).error for trials in held]
        others = "inputs that were held back"
        if held and max(checks) > target:
            plan = self._lowered(every)
            remarks.append("A first plan missed on the inputs held back, so this is tuned on all.")
        if not held or max(checks) > target:
            checks, others = self._nearby_errors(plan), "nearby inputs tried"
        found, misses = self._run(plan, every), sum(error > target for error in checks)
        verdict = f"But it misses the target on {misses}" if misses else "It holds on all"
        where = f"of the {len(checks)} {others}, and the largest error there"
        if len(checks) == 1:  # after a miss there, nearby inputs would have been tried
            verdict, where = "It holds on", "the input that was held back, where the error"
        words = (
            f"The plan meets the target {scientific(target)} with an error of "
            f"{scientific(found.error)}, at {found.cost / start.cost:.0%} of the cost of "
            f"{self._widest}. {verdict} {where} {_is(max(checks))}."
        )
        return self._tuning(plan, found, start, max(checks), " ".join([words, *remarks]))

    def _run(self, plan: Mapping[Site, Format], some: Sequence[Trials], **how: Any) -> _Outcome:
        logs, whole = [trials.log() for trials in some], Plan(plan, self._widest)
        errors = (
            trials.error(self._names, whole, log, arithmetic=self._arithmetic(trials), **how)
            for trials, log in zip(some, logs, strict=True)
        )
        return _Outcome(max(errors), logs)

    def _arithmetic(self, trials: Trials) -> Arithmetic:
        own = trials.result.arithmetic
        return own if own.format == self._storage else in_format(own, self._storage)

    def _lowered(self, some: Sequence[Trials]) -> dict[Site, Format]:
        """The cheapest plan that is found. In the search, a plan is the places of its formats."""
        best, formats = self._run({}, some), self._formats
        work = _operations(best.logs)
        sites = sorted(work, key=work.__getitem__, reverse=True)
        plan = (0,) * len(sites)
        errors = {plan: best.error}

        def attempt(other: tuple[int, ...]) -> None:
            nonlocal plan, best
            if other not in errors:
                outcome = self._run(by_site(other), some)
                errors[other] = outcome.error
                # A narrower line may take more iterations, and so cost more.
                if outcome.error <= self._target and outcome.cost <= best.cost:
                    plan, best = other, outcome

        def by_site(places: tuple[int, ...]) -> dict[Site, Format]:
            return {site: formats[k] for site, k in zip(sites, places, strict=True)}

        def cost(places: tuple[int, ...]) -> int:
            return sum(work[site] * bits_of(fmt) for site, fmt in by_site(places).items())

        def lower_one_by_one() -> None:
            for k in range(1, len(formats)):
                before = None
                while plan != before:
                    before = plan
                    for i in range(len(sites)):
                        attempt((*plan[:i], max(k, plan[i]), *plan[i + 1 :]))

        self._counter.expect(len(some) * len(sites) * len(formats) + len(_NEARBY))
        lower_one_by_one()
        # Errors do not add up line by line, so the lines with most work are tried together too.
        heavy = max(n for n in range(len(sites) + 1) if len(formats) ** n <= _MOST_COMBINED)
        heads = product(range(len(formats)), repeat=heavy)
        for other in sorted((head + plan[heavy:] for head in heads), key=cost, reverse=True):
            hopeless = (p for p, error in errors.items() if error > _FAR_OFF * self._target)
            is_ruled_out = any(all(map(operator.le, p, other)) for p in hopeless)
            if cost(other) < _WORTH_TRYING * cost(plan) and not is_ruled_out:
                attempt(other)
        lower_one_by_one()
        return by_site(plan)

    def _nearby_errors(self, plan: Mapping[Site, Format]) -> list[float]:
        """A common factor changes every rounding error, but no structure or matrix's condition."""
        step, errors = min(max(0.01, self._formats[-1].u, self._storage.u), 0.1), []
        for k, change in enumerate(_NEARBY):
            trials = self._trials[k % len(self._trials)]
            inputs = [X * (1 + change * step) for X in trials.call.inputs]
            errors.append(self._run(plan, [trials], inputs=inputs).error)
        return errors

    def _tuning(
        self,
        plan: Mapping[Site, Format],
        found: _Outcome,
        start: _Outcome,
        checked_error: float | None,
        summary: str,
    ) -> Tuning:
        first, work = self._trials[0], _operations(found.logs)
        places = {site: where for log in found.logs for site, where in log.places.items()}
        lines = [TunedLine(places[s], work[s], plan.get(s, self._widest)) for s in work]
        return Tuning(
            met=found.error <= self._target,
            summary=summary.strip(),
            measures=self._names,
            target=self._target,
            error=found.error,
            checked_error=checked_error,
            cost=found.cost / start.cost,
            lines=sorted(lines, key=Line.order),
            arithmetic=self._arithmetic(first),
            problem=first.result.problem,
            method=Planned(
                first.function, Plan(plan, self._widest), f"{first.result.method}_tuned"
            ),
        )


def _is(error: float) -> str:
    return f"is {scientific(error)}" if error < math.inf else "has no finite value"


def _operations(logs: Iterable[Log]) -> dict[Site, int]:
    """Those of each of the user's lines that has any."""
    total: dict[Site, int] = {}
    for log in logs:
        for site, count in log.operations.items():
            if site and count:
                total[site] = total.get(site, 0) + count
    return total
