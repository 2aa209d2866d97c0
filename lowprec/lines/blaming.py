"""`blame`: the line where a function loses its digits, and those that must be wide with it.

To widen or narrow one line at a time does not find them. A cancellation is often exact, and only
shows the errors of the lines before it. So a set of lines is sought, with none to spare, and is
headed by the line with the largest local error.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial, wraps
from typing import Any

import numpy as np

from lowprec.analysis import measure as measure_of
from lowprec.analysis.summary import stability_limit
from lowprec.arithmetic import Format
from lowprec.arithmetic.formats import MAX_PRECISION, NAMED_FORMATS
from lowprec.arrays import Rounded, data_of
from lowprec.core.registry import PROBLEMS
from lowprec.core.results import Result
from lowprec.core.task import Progress
from lowprec.display import Displayed
from lowprec.display.page import Block, Notes, Page, plain_number
from lowprec.errors import LowprecError
from lowprec.lines.plans import Log, Plan, in_format
from lowprec.lines.sites import Annotation, Line, Site, listings
from lowprec.lines.trials import Counter, Trials, deciding_measures, error_of, in_words
from lowprec.simulation.values import mapped

_CLEAR_GAIN = 10  # by less than this factor, an error counts as staying
_MOVES = 3  # how often the inputs are moved: one draw may happen to change little
_BACKWARD = ("residual", "backward", "orthogonality")  # no condition number excuses them


@dataclass(frozen=True)
class BlamedLine(Line):
    """A line with its figures, which are plain errors."""

    local_error: float
    """The largest relative change in a result when that one operation alone is narrow."""
    error_alone: float
    """The error of the run in which this is the only narrow line."""


@dataclass(frozen=True, kw_only=True)
class Blame(Displayed):
    """What `blame` found. Its errors are plain, and are printed in units of u."""

    cause: str
    """lines, none, condition, not rounding, or undecided."""
    summary: str
    measures: Sequence[str]
    """An error is the largest of these."""
    error: float
    lines: Sequence[BlamedLine] = ()
    """Those that must be wide. The first is where the digits are lost."""
    widened_error: float | None = None
    """With only these lines wide."""
    branch: Line | None = None
    """The first comparison that goes the other way when every line is wide."""
    all_lines: Sequence[BlamedLine] = field(default=(), repr=False)
    result: Result = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """Plain values."""
        plain = {k: v for k, v in vars(self).items() if k not in ("all_lines", "result")}
        lines = [line.to_dict() for line in self.lines]
        return plain | {"lines": lines, "branch": self.branch and self.branch.to_dict()}

    def page(self) -> Page:
        ar, notes = self.result.arithmetic, dict[Line, Annotation]()
        for line in self.all_lines:
            depth = len(line.callers)  # a helper is shown only if it leads to a guilty line
            if not any(line.callers == guilty.callers[:depth] for guilty in self.lines):
                continue
            mark, tone = (">", "doubtful") if line in self.lines else ("", "")
            mark, tone = (">>", "bad") if line in self.lines[:1] else (mark, tone)
            figures = (plain_number(e / ar.u) for e in (line.local_error, line.error_alone))
            notes[line] = Annotation([*figures, mark], tone)
        key = [
            ">> is where the digits are lost, and > must be wide with it.",
            "local: the most that one operation, as written, is off in its result, in u.",
            f"alone: the error, in u, when every other line is in {wide_format(ar.format)}.",
        ]
        blocks: list[Block] = [self.summary]
        if notes:
            blocks += [*listings(["local", "alone", ""], notes), Notes(key)]
        facts = {"arithmetic": str(ar), "error": in_words(self.measures, self.result.problem)}
        return Page(f"Blame for {self.result.method}", blocks, facts)


def blame(result: Result, measure: str | None = None, *, progress: Progress | None = None) -> Blame:
    """Find the line of a user's function where digits are lost, by running lines in more precision.

    Args:
        result: What a problem returned for a function on rounded arrays, or an `lp.simulated` one.
        measure: The error to explain. By default, those by which the run is not stable.
        progress: Called after each run with the number done and an estimate of the total.
    """
    counter = Counter(progress)
    found = _Inquiry(Trials(result, counter), counter, measure).blame()
    counter.finish()
    return found


def wide_format(fmt: Format) -> Format:
    """A format with more than twice the precision, and at least the range."""
    for wide in (NAMED_FORMATS["double"], NAMED_FORMATS["quad"]):
        if wide.t > 2 * fmt.t and wide.emax >= fmt.emax and wide.emin <= fmt.emin:
            return wide
    if 2 * fmt.t >= MAX_PRECISION:
        raise LowprecError(f"No format has twice the precision of {fmt}. Run in a narrower one.")
    return Format(2 * fmt.t + 1, max(fmt.emax, wide.emax), min(fmt.emin, wide.emin))


class _Inquiry:
    """The questions in their order: is there an error, is it rounding's, and whose is it?"""

    def __init__(self, trials: Trials, counter: Counter, measure: str | None) -> None:
        self._trials, self._counter, self._ar = trials, counter, trials.result.arithmetic
        self._problem, sizes = PROBLEMS[trials.result.problem], [*trials.result.shape]
        if self._problem.any_inputs:
            sizes = [1, *(size for X in trials.result.inputs.values() for size in X.shape)]
        self._limit = stability_limit(sizes, self._ar.u)
        self._wide = wide_format(self._ar.format)
        self._keeps_result_wide = False
        self._names, self._error, self._certain = self._choose(measure)
        # With a small row, a method that is stable in norm is often a little over row by row.
        by_rows = self._names[0] not in next(deciding_measures(trials.result, measure))
        self._is_slight = by_rows and self._certain <= self._limit * _CLEAR_GAIN

    def _choose(self, measure: str | None) -> tuple[Sequence[str], float, float]:
        """The measures to judge by, their error, and its lower end if that is over the limit."""
        result, limit = self._trials.plain_result, self._limit
        declared, value = self._problem.measures, cache(lambda n: error_of(result, [n]))
        passed: dict[str, None] = {}
        for names in deciding_measures(result, measure):
            ends = {n: declared[n].lower_end if declared[n].upper_bound else n for n in names}
            large = (name for name in names if value(name) > limit)
            if failing := [name for name in large if ends[name] and value(ends[name]) > limit]:
                return failing, max(map(value, failing)), max(value(ends[n]) for n in failing)
            passed |= dict.fromkeys(names)
        doubtful = [name for name in passed if value(name) > limit]
        return doubtful or list(passed), max(map(value, passed)), 0.0

    def blame(self) -> Blame:
        error, wide, trials = self._error, self._wide, self._trials
        stated, limit = f"The error is {self._in_u(error)}", self._in_u(self._limit)
        if error <= self._limit:
            return self._found("none", f"Nothing is to blame. {stated}, within the limit, {limit}.")
        if undefined := self._undefined():
            words = f"No line can be judged, since {undefined} has no value. The report says why."
            return self._found("undecided", words)
        if not self._certain:
            words = f"{stated}, which is over the limit, {limit}, but that is only an upper bound."
            return self._found("undecided", f"No line is blamed. {words}")
        if error == math.inf:
            stated = "The error has no finite value"
        self._counter.expect(2 * len(trials.plain.operations) + 2)
        log, floor, storage = self._run_wide()
        branch, branch_words = self._branch(log)
        if floor == math.inf and trials.failure:
            failure = f"{stated}, and no line can be judged, since with every line in {wide}"
            return self._found("undecided", f"{failure} {trials.failure} {branch_words}", branch)
        if floor > self._limit and not floor * _CLEAR_GAIN < min(error, 1):
            stays = "it has none either" if floor == math.inf else f"it is {self._in_u(floor)}"
            return self._found(
                "not rounding",
                f"No line is to blame. {stated}, and with every line in {wide} {stays}. So it is "
                f"not from rounding, unless {wide} is too narrow as well: the code is wrong, "
                "cannot take this input, has not converged, or errs in a call that is not widened, "
                "such as lp.solve.",
            )
        if excuse := self._condition():
            return self._found("condition", f"No line is to blame. {stated}, {excuse}")
        aim = math.sqrt(min(error, 1) * max(floor, self._ar.u))  # half of the digits to be won
        lines, guilty, widened = self._search(log, max(aim, floor))
        words = f"{self._where(guilty)} the error falls from {self._in_u(error)} to "
        words += f"{self._in_u(widened)}. {storage} {branch_words}"
        if self._ar.flip or self._ar.tensor_core:
            spared = "bit flips" if self._ar.flip else "tensor core"
            words += f" A wide line also has no {spared}, and that may be what helps."
        if self._is_slight:
            words = (
                f"The run is not stable row by row, but is not shown to be a digit over the limit, "
                f"{limit}, so no line is blamed. The likeliest is {words} For the annotated "
                f"source, give the measure {self._names[0]}."
            )
            return self._found("undecided", words, branch)
        found = self._found("lines", f"The digits are lost at {words}", branch)
        return replace(found, lines=guilty, all_lines=lines, widened_error=widened)

    def _undefined(self) -> str:
        """A measure that has no value although the run did not fail."""
        result = self._trials.plain_result
        if self._error < math.inf or not all(
            np.all(abs(X) < math.inf) for X in result.outputs.values()
        ):
            return ""
        return next((name for name in self._names if math.isnan(measure_of(result, name))), "")

    def _found(self, cause: str, summary: str, branch: Line | None = None) -> Blame:
        if not self._trials.repeats:
            summary += " The function gives other numbers each time, so all this is in doubt."
        return Blame(
            cause=cause,
            summary=" ".join(summary.split()),
            measures=self._names,
            error=self._error,
            branch=branch,
            result=self._trials.result,
        )

    def _in_u(self, error: float) -> str:
        return "infinity" if error == math.inf else f"{plain_number(error / self._ar.u)} u"

    def _error_with(self, sites: frozenset[Site] | None, **how: Any) -> float:
        """With these sites wide, or with all."""
        formats = dict.fromkeys(sites or (), self._wide)
        plan = Plan(formats, self._wide if sites is None else None, widens_casts=True)
        if self._keeps_result_wide:
            plan = replace(plan, working=self._ar)
            how["arithmetic"] = in_format(self._ar, self._wide)
        return self._trials.error(self._names, plan, **how)

    def _run_wide(self) -> tuple[Log, float, str]:
        """Its log and its error, and a sentence if the format cannot hold a good result."""
        log = self._trials.log(probes=True, decisions=[])
        rounded = self._error_with(None, log=log)
        if rounded <= math.sqrt(min(self._error, 1) * self._ar.u) or self._trials.failure:
            return log, rounded, ""
        self._keeps_result_wide = True
        if not (unrounded := self._error_with(None)) * _CLEAR_GAIN < rounded:
            self._keeps_result_wide = False
            return log, rounded, ""
        words = (
            f"That is with the result kept in {self._wide} too: only to round it to "
            f"{self._ar.format} gives an error of {self._in_u(rounded)}."
        )
        return log, unrounded, words

    def _branch(self, log: Log) -> tuple[Line | None, str]:
        plain = self._trials.plain
        for (site, outcome), other in zip(plain.decisions or (), log.decisions or (), strict=False):
            if (site, outcome) != other:
                line = Line(plain.places[site], plain.operations.get(site, 0))
                return line, (
                    f"A branch goes the other way in {self._wide}, first at {line.name}, so the "
                    "runs differ in more than rounding."
                )
        return None, ""

    def _condition(self) -> str:
        """Words for it, if a backward error within the limit could explain the error."""
        if self._error == math.inf or self._names[0].startswith(_BACKWARD):
            return ""
        u, function = self._ar.u, self._trials.function
        change = math.nan
        if "condition" in self._problem.measures and self._names == ["forward.normwise"]:
            change = u * measure_of(self._trials.plain_result, "condition")  # as its report has it
        if math.isnan(change):
            moved = (_moved(function, u, seed) for seed in range(_MOVES))
            errors = (self._error_with(None, function=other) for other in moved)
            change = max((error for error in errors if error < math.inf), default=0.0)
        if self._error > change * self._limit / u:
            return ""
        return (
            f"and the problem's condition explains it. In more precision, to move the inputs by u "
            f"gives an error of about {self._in_u(change)}, and a stable method may move them by "
            f"{self._in_u(self._limit)}."
        )

    def _search(self, log: Log, aim: float) -> tuple[list[BlamedLine], list[BlamedLine], float]:
        """Every line, those that must be wide for the aim, and the error with only those wide."""
        plain, error_with = self._trials.plain, cache(self._error_with)
        places, operations = plain.places | log.places, log.operations | plain.operations
        sites = [site for site in operations | log.local_errors if site]
        if not sites:
            raise LowprecError("The arithmetic is all in a library. Write it in the function.")
        self._counter.expect(2 * len(sites))
        wide = frozenset(sites)
        alone = {site: error_with(wide - {site}) for site in sites}
        harmful = frozenset(site for site in sites if alone[site] > aim)
        wide, before = harmful if harmful and error_with(harmful) <= aim else wide, None
        while wide != before:
            before = wide
            for site in sorted(sites, key=alone.__getitem__):
                if site in wide and len(wide) > 1 and error_with(wide - {site}) <= aim:
                    wide -= {site}
        lines = {
            s: BlamedLine(places[s], operations.get(s, 0), log.local_errors.get(s, 0.0), alone[s])
            for s in sites
        }
        guilty = [line for site, line in lines.items() if site in wide]
        guilty.sort(key=lambda line: -line.local_error)
        return list(lines.values()), guilty, error_with(wide)

    def _where(self, guilty: Sequence[BlamedLine]) -> str:
        first, *others = guilty
        change = first.local_error
        size = f"{change:.0%}" if change >= 0.1 else self._in_u(change)
        local = f"where one operation's result is off by up to {size}"
        if change == math.inf:
            local = (
                f"where one operation overflows or breaks down if it alone is not in {self._wide}"
            )
        names = [
            str(line.line) if line.callers == first.callers else line.name.removeprefix("line ")
            for line in sorted(guilty, key=Line.order)
        ]
        listed = f"lines {', '.join(names[:-1])} and {names[-1]}" if others else "that line"
        return f"{first.name}, {local}. With {listed} in {self._wide},"


def _moved(function: Callable[..., Any], u: float, seed: int) -> Callable[..., Any]:
    """The function of inputs whose entries have each changed by u or -u, relatively."""

    def move(random: np.random.Generator, x: Any) -> Any:
        if not isinstance(x, Rounded):
            return x
        signs, data = random.choice([-u, u], x.shape), data_of(x)
        if x.ndim == 2 and np.array_equal(data, data.T):
            signs = np.triu(signs) + np.triu(signs, 1).T
        return x + x * signs

    @wraps(function)
    def on_moved(*args: Any, **kwargs: Any) -> Any:
        return function(*mapped(partial(move, np.random.default_rng(seed)), args), **kwargs)

    return on_moved
