"""The answer of a report on a function: is its error what the condition explains?"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from lowprec.analysis.checks import Check
from lowprec.analysis.summary import stability_limit
from lowprec.display.page import plain_number
from lowprec.errors import on_command_line
from lowprec.problems.function.measures import FunctionMeasures

_FORWARD = "forward.normwise"


class FunctionSummary:
    """`stable["normwise"]` is forward stability: an error that a backward stable run could have."""

    def __init__(
        self, result: Any, measures: Mapping[str, float], checks: Sequence[Check], *unused: Any
    ) -> None:
        self._u, self._measures = result.arithmetic.u, measures
        self._reasons = {c.measure: c.reason for c in checks if c.verdict == "undefined"}
        sizes = [1, *(size for X in result.inputs.values() for size in X.shape)]
        self._limit = stability_limit(sizes, self._u)
        self.stable: dict[str, bool | None] = {"normwise": None, "rowwise": None}
        sentences = [*self._verdict(result), *self._other_errors()]
        if self.stable["normwise"] is False and not result.built_in:
            tool = "--blame" if on_command_line.get() else "lp.blame(result)"
            sentences.append(f"To find the line, use {tool}.")
        if any(check.verdict == "violated" for check in checks):
            sentences.insert(0, "A PROVED BOUND IS VIOLATED.")
        self.text = " ".join([*sentences, *self._provisos(result)])

    def _size(self, error: float) -> str:
        if error == math.inf:
            return "infinite"
        in_u = f"{plain_number(error / self._u)} u"
        return f"{error:.0%}, or {in_u}" if 0.02 <= error < 10 else in_u

    def _verdict(self, result: Any) -> Iterator[str]:
        error, condition = (self._measures.get(k, math.nan) for k in (_FORWARD, "condition"))
        if any(reason.startswith("the value is not finite") for reason in self._reasons.values()):
            yield f"The run failed: it {result.failure()}."
            if condition >= 0:
                self.stable["normwise"] = False
                yield "In high precision the value is finite."
            elif "condition" in self._reasons:
                yield f"Besides, {self._reasons['condition']}."
            return
        if math.isnan(error):
            reason = self._reasons.get(_FORWARD, f"{_FORWARD} was not measured")
            yield f"Stability was not determined: {reason}."
            return
        digits, most = -math.log10(max(error, self._u)), -math.log10(self._u)
        count = f"{digits:.1f}" if digits > 0.07 else "no"
        size = (
            f"The error is {self._size(error)}, which leaves {count} correct digits of {most:.1f}"
        )
        if error <= self._limit:
            self.stable["normwise"] = True
            yield f"Accurate. {size}."
        elif math.isnan(condition):
            reason = self._reasons.get("condition", "it was not measured")
            yield f"{size}. The condition is unknown, as {reason}."
        elif error > self._limit * max(condition, 1) and condition < math.inf:
            self.stable["normwise"] = False
            yield f"Not stable. {size}."
            yield f"The condition, about {plain_number(condition)}, does not explain that."
        elif self._limit * condition >= 1 and error > 0.1:
            about = "infinite" if condition == math.inf else f"about {plain_number(condition)}"
            yield f"Too ill-conditioned to judge the function. {size}."
            yield f"The condition is {about}, so a stable function could do as badly."
        else:
            self.stable["normwise"] = True
            about = "infinite" if condition == math.inf else f"about {plain_number(condition)}"
            yield f"Stable, but the problem is ill-conditioned. {size}."
            yield f"The condition, {about}, explains that."

    def _other_errors(self) -> Iterator[str]:
        worst = self._measures.get("forward.entrywise", 0.0)
        if worst > max(self._limit, 10 * self._measures.get(_FORWARD, 0.0)):
            yield f"The relative error of the worst entry is {self._size(worst)}."
        if "error" in self._reasons:
            yield f"Your error has no value, as {self._reasons['error']}."
        elif "error" in self._measures:
            yield f"Your error function gives {self._size(self._measures['error'])}."

    def _provisos(self, result: Any) -> Iterator[str]:
        for name, change in result.input_roundings.items():
            if change.lost_to_underflow(result.arithmetic):
                yield f"Underflow changed {name} by {100 * change.normwise:.3g}% before the run."
        if not self._measures.get(_FORWARD, math.nan) >= 0:
            return
        yield (
            f"Stable means an error within {plain_number(self._limit / self._u)} u times the "
            "larger of 1 and the condition, on these inputs as rounded."
        )
        if not result.built_in:
            measures = FunctionMeasures(result)
            low, high = measures.reference.bits
            yield (
                f"The reference is the same function at {low} and {high} bits, which agree. It is "
                "not certified, and the condition is an estimate."
            )
            if measures.runs.spread > high - result.arithmetic.format.t:
                yield "Both runs may have lost the same small terms, as the inputs are so extreme."
