"""The answer of a report: the verdict, then where, why and what helps, then the accuracy."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, partial

import numpy as np

from lowprec.analysis.checks import Check
from lowprec.analysis.history import History
from lowprec.analysis.labels import measure_words
from lowprec.analysis.trials import MOST_TRIED, MeasureOf, Remedy, Trials
from lowprec.core.registry import PROBLEMS
from lowprec.core.results import Result
from lowprec.display.page import counted, plain_number
from lowprec.errors import LowprecError, on_command_line
from lowprec.inputs import Array

_SLACK, _NEVER_STABLE = 10, 0.1
_NOTABLE = 8  # a growth, or a ratio of forward to backward error, that is worth telling
_MOST_AS_GIVEN = 40_000  # entries, up to which the errors against the data as given are measured
_CONSTRAINED = "forward.constrained"


def stability_limit(shape: Sequence[int], u: float) -> float:
    """The largest backward error that counts as stable.

    Rounding errors that do not conspire add up like a square root (Higham and Mary, 2019).
    The factor 10 and the cap are our choice.
    """
    return min(_SLACK * math.sqrt(max(shape)) * u, _NEVER_STABLE)


class Summary:
    """What the measures say of a result. `measure` is used on the runs that seek a remedy."""

    def __init__(
        self,
        result: Result,
        measures: Mapping[str, float],
        checks: Sequence[Check],
        row_errors: Array | None,
        measure: MeasureOf,
    ) -> None:
        self._result, self._measures, self._checks = result, measures, checks
        self._row_errors, self._measure = row_errors, measure
        self._problem, self._u = PROBLEMS[result.problem], result.arithmetic.u
        self._limit = stability_limit(result.shape, self._u)
        self._failed = any("not finite" in check.reason for check in checks)
        self.history: History | None = None

    def __getstate__(self) -> dict[str, object]:
        """Only the answers, since the result may hold a user's functions."""
        return {name: getattr(self, name) for name in ("text", "stable", "remedy", "as_given")}

    @cached_property
    def stable(self) -> dict[str, bool | None]:
        """True by upper ends, false by lower ends, and otherwise None."""
        verdicts: dict[str, bool | None] = {}
        for sense in self._problem.stability:
            errors = [self._measures.get(name) for name in self._judged_by(sense)]
            if all(error is not None and error <= self._limit for error in errors):
                verdicts[sense] = True
            else:
                verdicts[sense] = False if self._failing(sense) else None
        return verdicts

    def _judged_by(self, sense: str) -> tuple[str, ...]:
        """The first of the declared sets of measures that was measured, or else the last."""
        sets = self._problem.stability[sense]
        return next((names for names in sets if names[0] in self._measures), sets[-1])

    def _failing(self, sense: str) -> list[str]:
        """The measures that are certainly too large."""
        names = (name for name in self._judged_by(sense) if name in self._measures)
        return [name for name in names if self._at_least(name) > self._limit]

    def _lower_end(self, name: str) -> str:
        measure = self._problem.measures[name]
        return measure.lower_end if measure.upper_bound or measure.estimate else name

    def _at_least(self, name: str) -> float:
        if self._failed and math.isnan(self._measures[name]):
            return math.inf
        return self._measures.get(self._lower_end(name), 0.0)

    @cached_property
    def _culprit(self) -> str | None:
        """The measure that a remedy must cure."""
        failing = self._failing("normwise")[-1:] or self._failing("rowwise")[:1]
        if failing:
            return failing[0]
        # If the rows were not shown to be stable, or a refinement gave up, a change may add digits.
        doubtful = not self.stable["rowwise"] or not self._result.details.get("converged", True)
        inaccurate = self._measures.get("forward.x", 0.0) > self._limit
        return "forward.x" if doubtful and inaccurate and self.stable["normwise"] else None

    @cached_property
    def remedy(self) -> Remedy | None:
        """The change to the call that helps most, from repeating the run."""
        name, result = self._culprit, self._result
        if name is None or not self._can_repeat:
            return None
        error, limit = self._at_least(name), partial(stability_limit, result.shape)
        if name != "forward.x":
            return Trials(result, name, self._lower_end(name), error, limit, self._measure).best()
        found = Trials(
            result, name, name, error, lambda u: max(limit(u), error / _NOTABLE), self._measure
        ).best()
        return found if found and found.cures else None

    @property
    def _can_repeat(self) -> bool:
        result = self._result
        affordable = math.prod(result.shape) <= MOST_TRIED[result.arithmetic.backend]
        return affordable and result.call is not None

    @cached_property
    def as_given(self) -> dict[str, float]:
        """The forward errors against the data before they were rounded, if that changed them."""
        if self._failed or math.prod(self._result.shape) > _MOST_AS_GIVEN:
            return {}
        names = [name for name in self._forward_errors if name != _CONSTRAINED]
        try:
            unrounded = self._result.with_data_as_given() if names else None
            return {name: self._measure(unrounded, name) for name in names} if unrounded else {}
        except LowprecError:
            return {}

    @cached_property
    def text(self) -> str:
        parts = (self._verdict(), self._other_errors(), self._diagnosis(), self._accuracy())
        sentences = [sentence for part in parts for sentence in part]
        if violated := [check.measure for check in self._checks if check.verdict == "violated"]:
            names = ", ".join(dict.fromkeys(violated))
            sentences.insert(0, f"A PROVED BOUND IS VIOLATED, on {names}.")
        remarks = [] if self._failed else self._result.remarks()
        return " ".join([*sentences, *remarks, *self._provisos()])

    def _in_u(self, error: float) -> str:
        return "infinite" if error == math.inf else f"{plain_number(error / self._u)} u"

    def _size(self, error: float) -> str:
        return f"{error:.0%}, or {self._in_u(error)}" if 0.02 <= error < 10 else self._in_u(error)

    def _verdict(self) -> Iterator[str]:
        if self._failed:
            yield f"The run failed: it {self._result.failure()}, so its errors have no value."
            return
        normwise, rowwise = self.stable["normwise"], self.stable["rowwise"]
        if "orthogonality" in self._failing("normwise"):
            lost = self._size(self._measures["orthogonality"])
            yield f"Not backward stable: Q has lost orthogonality, by {lost}."
            if (residual := self._measures.get("residual.normwise")) is not None:
                yield f"The residual A - QR is {self._size(residual)}."
            return
        if normwise is None and rowwise is None:
            yield "Stability was not determined."
        elif normwise is None:
            head = "Backward" if rowwise else "Not backward"
            yield f"{head} stable row by row{self._aside('rowwise')}."
        else:
            head = f"{'Backward' if normwise else 'Not backward'} stable in norm"
            joint = {
                (True, True): " and",
                (True, False): ", but not",
                (False, False): ", nor",
                (False, True): ", but stable",
            }
            rows = ""
            if rowwise is not None:
                rows = f"{joint[normwise, rowwise]} row by row{self._aside('rowwise')}"
            yield f"{head}{self._aside('normwise')}{rows}."
        if not rowwise and (rows := self._where()):
            yield rows

    def _aside(self, sense: str) -> str:
        """The figure behind a verdict. That of rows that fail gets a sentence of its own."""
        name = self._judged_by(sense)[0]
        if sense == "rowwise" and not self.stable[sense]:
            return ""
        kind = "error" if name.startswith("backward") else "residual"
        bound = "at most " if self._problem.measures[name].upper_bound else ""
        return f" ({kind} {bound}{self._in_u(self._measures[name])})"

    def _where(self) -> str:
        name = self._judged_by("rowwise")[0]
        error, lower = self._measures.get(name, math.nan), self._lower_end(name)
        if not error > self._limit:
            return ""
        if self._row_errors is None:
            return f"The {measure_words(name)} is {self._size(error)}."
        row = f"row {int(np.argmax(self._row_errors)) + 1}"
        if lower != name and error == math.inf:
            return f"No witness was found that keeps the zero {row} zero."
        if lower != name:
            ends = f"at most {self._in_u(error)}"
            if lower in self._measures:
                ends = f"between {self._in_u(self._measures[lower])} and {self._in_u(error)}"
            doubt = "" if self.stable["rowwise"] is False else ", which decides nothing"
            return f"The {measure_words(name)} is {ends}{doubt}; its witness moves {row} most."
        if self._is_zero_row(int(np.argmax(self._row_errors)), error):
            return f"The zero {row} did not stay zero."
        return f"{row.capitalize()} is off by {self._size(error)}."

    def _is_zero_row(self, row: int, error: float) -> bool:
        return error == math.inf and not self._result.A[row].any()

    def _diagnosis(self) -> Iterator[str]:
        remedy, name = self.remedy, self._culprit
        if remedy is not None and remedy.cause and name != "forward.x":  # which is no failure
            yield f"The cause is {remedy.cause}."
        if name is not None and name != "forward.x":
            growth = "growth.rowwise" if name.endswith("rowwise") else "growth"
            if _NOTABLE <= (factor := self._measures.get(growth, 0.0)) < math.inf:
                yield f"The {measure_words(growth)} is {plain_number(factor)}."
        if self.history is not None:
            yield self.history.sentence()
            error = self._measures.get("forward.x", 0.0)
            if self.history.outcome == "converged" and error > self._limit:
                yield f"But the forward error in x is {self._size(error)}."
        if remedy is not None:
            steps = f" it converges in {counted(remedy.steps, 'step')}, and" if remedy.steps else ""
            value = f"{plain_number(remedy.value / remedy.arithmetic.u)} u"
            bound = "at most " if self._problem.measures[remedy.measure].upper_bound else ""
            outcome = f"{bound}{value}" if remedy.cures else f"lower, but still {bound}{value}"
            change = remedy if self._result.method else remedy.as_call(self._problem)
            yield f"With {change}{steps} the {measure_words(remedy.measure)} is {outcome}."
        if name is None or name == "forward.x":
            return
        if remedy is None and self._result.call is not None:
            if self._limit < _SLACK * self._u and self._at_least(name) <= _SLACK * self._u:
                yield "The format is so coarse that a few u are too much."
            elif self._can_repeat:
                yield "No change that was tried helps."
            else:
                yield "The matrix is too large to try changes on."
        theirs = not (self._result.built_in or self._result.native)
        if theirs and self._result.origin is self._result:  # and not solved with their factors
            tool = "--blame" if on_command_line.get() else "lp.blame(result)"
            yield f"To find the line, use {tool}."

    @cached_property
    def _flaws(self) -> list[str]:
        """Errors of the computed factors that are large although the verdict is stable."""
        judged = {name for sense in self.stable for name in self._judged_by(sense)}
        ends = {measure.lower_end for measure in self._problem.measures.values()}
        return [
            name
            for name in self._measures
            if name.startswith(("backward", "orthogonality", "residual"))
            and name not in judged | ends
            and self.stable["rowwise" if name.endswith("rowwise") else "normwise"]
            and self._at_least(name) > self._limit
        ]

    def _other_errors(self) -> Iterator[str]:
        """The table must hold nothing that contradicts the verdict unsaid."""
        if False in self.stable.values() or not self._flaws:
            return
        name = max(self._flaws, key=self._at_least)
        error, formed = self._measures[name], self._problem.measures[name].deferred
        whose = "But with Q as it is formed in this format," if formed else "But"
        if error == math.inf and name.endswith("rowwise"):
            yield f"{whose} a zero row did not stay zero."
        else:
            yield f"{whose} the {measure_words(name)} is {self._size(error)}."

    @cached_property
    def _forward_errors(self) -> dict[str, float]:
        """With constraints, x is judged against the constrained solution."""
        errors = {k: value for k, value in self._measures.items() if k.startswith("forward.")}
        constrained = errors.pop(_CONSTRAINED, math.nan)
        return errors if math.isnan(constrained) else {_CONSTRAINED: constrained}

    def _relative(self, name: str, error: float) -> float:
        """Only the error of Q is absolute, and ||Q||_F is the root of its number of columns."""
        return error / math.sqrt(min(self._result.shape)) if name == "forward.Q" else error

    def _accuracy(self) -> Iterator[str]:
        errors = self._forward_errors
        if self._failed or not errors:
            return
        if any(map(math.isnan, errors.values())):
            undefined = (
                c for c in self._checks if c.verdict == "undefined" and c.measure in errors
            )
            (m, n), reason = self._result.shape, next(undefined).reason.partition(":")[0]
            if m < n and "rank deficient" in reason:  # the later columns may well fill the rank
                reason = f"A's leading {m} x {m} block is singular"
            yield f"Correct digits cannot be counted, as {reason}."
            return
        rounded = any(change.changed for change in self._result.input_roundings.values())
        given = {name: value for name, value in self.as_given.items() if not math.isnan(value)}
        differ = any(
            abs(self._digits(k, e) - self._digits(k, errors[k])) >= 1 for k, e in given.items()
        )
        if _CONSTRAINED in errors:
            yield f"Against the constrained solution, {self._correct(errors)}."
        elif self._result.settings.get("constraints"):
            yield f"Against the solution of the weighted problem, {self._correct(errors)}."
        elif differ or (rounded and (len(given) < len(errors) or not all(errors.values()))):
            yield f"Against the data as rounded, {self._correct(errors)}."
        else:
            yield f"{self._correct(errors)}."
        if differ:
            yield f"Against the data as given, {self._correct(given)}."
        yield from self._conditioning()

    def _digits(self, name: str, error: float) -> float:
        return max(-math.log10(max(self._relative(name, error), self._u)), 0.0)

    def _correct(self, errors: Mapping[str, float]) -> str:
        """An error of zero may be one too small for a double, unless the residual is zero too."""
        names = {name: "x" if name == _CONSTRAINED else name.partition(".")[2] for name in errors}
        backward = [v for k, v in self._measures.items() if k.startswith(("backward", "residual"))]
        if backward and not any((*backward, *errors.values())):
            return f"{' and '.join(names.values())} {'are' if len(names) > 1 else 'is'} exact"
        counts = [(names[name], self._digits(name, error)) for name, error in errors.items()]
        (first, count), *others = counts
        parts = [f"{first} has {f'{count:.1f}' if count > 0.07 else 'no'} correct digits"]
        parts += (f"{name} {f'{count:.1f}' if count > 0.07 else 'none'}" for name, count in others)
        return f"{' and '.join(parts)}, of {-math.log10(self._u):.1f}"

    def _conditioning(self) -> Iterator[str]:
        """The result is exact for data that differ by the backward error, and is this far away."""
        backward, errors = self._measures.get("backward.normwise", 0.0), self._forward_errors
        name = max(errors, key=lambda name: self._relative(name, errors[name]))
        # With rows of unequal size, the error by rows may account for what the norm does not.
        largest = max(backward, self._measures.get("backward.rowwise", 0.0))
        inaccurate = self._relative(name, errors[name]) > max(self._limit, _NOTABLE * largest)
        explained = self.remedy or self._flaws or False in self.stable.values()
        if (
            inaccurate
            and backward
            and self.stable["normwise"]
            and not explained
            and name != _CONSTRAINED
            and self._result.is_unique
        ):
            ratio = plain_number(errors[name] / backward)
            yield (
                f"The problem is ill-conditioned: the {measure_words(name)} is {ratio} times the "
                "normwise backward error."
            )

    def _provisos(self) -> Iterator[str]:
        for name, change in self._result.input_roundings.items():
            if change.lost_to_underflow(self._result.arithmetic):
                yield f"Underflow changed {name} by {100 * change.normwise:.3g}% before the run."
        if not self._failed and any(verdict is not None for verdict in self.stable.values()):
            rule = "10%" if self._limit == _NEVER_STABLE else "10 sqrt(max(m, n)) u"
            limit = f"{rule} = {self._in_u(self._limit)}"
            yield f"Stable means within {limit}; this is an observation on one matrix."
