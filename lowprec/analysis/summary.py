"""The answer of a report: whether the run was stable, how accurate, and what would help."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np

from lowprec.analysis.checks import Check
from lowprec.analysis.trials import MOST_TRIED, Trial, best_trial
from lowprec.core.preparation import InputRounding
from lowprec.core.registry import PROBLEMS
from lowprec.core.replay import flags_for
from lowprec.core.results import Result
from lowprec.core.scaling import quotient
from lowprec.display.page import plain_number
from lowprec.inputs import Array

_SLACK, _NEVER_STABLE = 10, 0.1
_NOTABLE = 8  # a growth, or a magnification of the backward error, that is worth telling
_CAUSES = {
    "growth": "growth",
    "order": "the order of the rows and pivots",
    "sign": "the sign of the Householder vector",
    "overflow": "overflow",
    "underflow": "underflow",
    "flips": "the flipped bits",
    "tensor core": "the tensor core",
    "bias": "rounding errors that all have one sign",
    "long sums": "long sums, which lose their later terms",
    "factor": "the low precision of the factors",
    "reach": "a condition number beyond the reach of these factors",
    "method": "the method",
}


def yardstick(shape: Sequence[int], u: float) -> float:
    """The largest backward error that counts as stable.

    Rounding errors that do not conspire add up like a square root (Higham and Mary, 2019).
    The factor 10 and the cap are our choice.
    """
    return min(_SLACK * math.sqrt(max(shape)) * u, _NEVER_STABLE)


class Summary:
    """What the measures say of a result. `measure` is used on the runs that seek a cause."""

    def __init__(
        self,
        result: Result,
        measures: Mapping[str, float],
        checks: Sequence[Check],
        row_errors: Array | None,
        measure: Callable[[Result, str], float],
    ) -> None:
        self._result, self._measures, self._checks = result, measures, checks
        self._row_errors, self._measure = row_errors, measure
        self._u = result.arithmetic.u
        self._limit = yardstick(result.shape, self._u)
        self._problem = PROBLEMS[result.problem]

    def __getstate__(self) -> dict[str, object]:
        """Only the answers, since the result may hold a user's functions."""
        return {"text": self.text, "stable": self.stable}

    def _judged_by(self, sense: str) -> list[str]:
        """The first of the declared sets of measures that was measured, or else the last."""
        sets = self._problem.stability[sense]
        return list(next((names for names in sets if names[0] in self._measures), sets[-1]))

    def _failing(self, sense: str) -> list[str]:
        names = (name for name in self._judged_by(sense) if name in self._measures)
        return [name for name in names if not self._measures[name] <= self._limit]

    @cached_property
    def stable(self) -> dict[str, bool | None]:
        verdicts: dict[str, bool | None] = {}
        for sense in ("normwise", "rowwise"):
            measured = all(name in self._measures for name in self._judged_by(sense))
            failing = self._failing(sense)
            # A witness only bounds the error from above, and a singular problem has none.
            unproved = any(self._problem.measures[name].upper_bound for name in failing)
            unproved |= any(math.isnan(self._measures[name]) for name in failing)
            if failing and (self._spoiled or not unproved):
                verdicts[sense] = False
            else:
                verdicts[sense] = True if measured and not failing else None
        return verdicts

    @cached_property
    def _spoiled(self) -> bool:
        return any("not finite" in check.reason for check in self._checks)

    @cached_property
    def text(self) -> str:
        violated = ", ".join(
            dict.fromkeys(c.measure for c in self._checks if c.verdict == "violated")
        )
        sentences = [f"A PROVED BOUND IS VIOLATED, on {violated}."] * bool(violated)
        sentences += [self._verdict(), self._diagnosis(), self._formed_Q(), self._accuracy()]
        sentences += self._result.remarks()
        sentences += (
            f"All this is for {name} that underflow changed by {100 * change.normwise:.3g}%."
            for name, change in zip(("an A", "a b"), self._input_roundings, strict=False)
            if change.lost_to_underflow(self._result.arithmetic)
        )
        if not self._spoiled and any(value is not None for value in self.stable.values()):
            rule = "10%" if self._limit == _NEVER_STABLE else "10 sqrt(max(m, n)) u"
            limit = f"{rule} = {self._in_u(self._limit)}"
            sentences.append(f"Stable means within {limit}; this is an observation on one matrix.")
        return " ".join(filter(None, sentences))

    @property
    def _input_roundings(self) -> list[InputRounding]:
        return list(self._result.input_roundings.values())

    def _in_u(self, error: float) -> str:
        return f"{plain_number(error / self._u)} u"

    def _size(self, error: float) -> str:
        share = f"{error:.0%}, or " if 0.02 <= error < 10 else ""
        return share + self._in_u(error)

    def _verdict(self) -> str:
        if self._spoiled:
            events = self._result.events
            place = self._result.place_of_overflow()
            what = f"it overflowed{place}" if events.overflow else "it met an invalid operation"
            what = (
                what if events.overflow or events.invalid else "it has entries that are not finite"
            )
            return f"The run failed: {what}, so its errors have no value."
        if "orthogonality" in self._failing("normwise"):
            residual = self._measures.get("residual.normwise")
            also = "" if residual is None else f" The residual A - QR is {self._size(residual)}."
            lost = self._size(self._measures["orthogonality"])
            return f"Not backward stable: Q has lost orthogonality, by {lost}.{also}"
        normwise, rowwise = self.stable.values()
        norm, rows = (self._measures.get(self._judged_by(s)[0], math.nan) for s in self.stable)
        head = {
            True: f"Backward stable in norm ({self._in_u(norm)})",
            False: f"Not backward stable in norm (the error is {self._size(norm)})",
            None: "Stability in norm was not measured",
        }[normwise]
        if rowwise:
            joint = "and" if normwise else "but it is stable"
            return f"{head}{'' if normwise else ','} {joint} row by row ({self._in_u(rows)})."
        if not self._failing("rowwise") or math.isnan(rows):
            return (
                f"{head}. Stability row by row was not measured."
                if normwise is not None
                else "Stability was not measured."
            )
        worst = f"row {self._worst_row + 1} is off by {self._size(rows)}"
        if rows == math.inf:
            worst = f"row {self._worst_row + 1} is zero, yet it is perturbed"
        if rowwise is None:
            return f"{head}. Row by row it is in doubt: in the one perturbation tried, {worst}."
        joint = {True: "but not", False: "nor", None: "but it is not stable"}[normwise]
        return f"{head}, {joint} row by row: {worst}."

    def _formed_Q(self) -> str:
        """Reflectors are judged by an exactly orthogonal Q, and the computed one may be worse."""
        normwise, rowwise = self.stable.values()
        flaws = (
            ("residual.normwise", normwise, "leaves a residual of {}"),
            ("orthogonality", normwise, "has lost orthogonality, by {}"),
            ("residual.rowwise", rowwise, "leaves a row of A off by {}"),
        )
        for name, stable, words in flaws:
            if stable and (error := self._measures.get(name, 0.0)) > self._limit:
                return f"But Q, as it is formed in this format, {words.format(self._size(error))}."
        return ""

    @property
    def _worst_row(self) -> int:
        return 0 if self._row_errors is None else int(np.argmax(self._row_errors))

    def _diagnosis(self) -> str:
        failing = self._failing("normwise")[-1:] or self._failing("rowwise")[:1]
        if not failing or (math.isnan(self._measures[failing[0]]) and not self._spoiled):
            return ""
        name, result = failing[0], self._result
        error = math.inf if self._spoiled else self._measures[name] / self._u
        trial = best_trial(result, error, lambda f: self._measure(f, name), self._limit / self._u)
        growth = self._growth(name)
        if trial is not None:
            return self._cause_and_remedy(trial, growth)
        if self._limit < _SLACK * self._u and error <= _SLACK:
            return "The format is so coarse that a few u are too much."
        if math.prod(result.shape) > MOST_TRIED[result.arithmetic.backend]:
            seen = f" On the way {growth}." if growth else ""
            return f"The matrix is too large to seek the cause by further runs.{seen}"
        return "No change that was tried helps much." + (f" On the way {growth}." if growth else "")

    def _growth(self, name: str) -> str:
        """In words, the growth that could explain a failure of this measure."""
        f = self._result.origin
        if "alpha" not in f.details or self._spoiled:
            return ""
        who, factor = "the entries", f.details.get("growth", 1.0)
        if name.endswith("rowwise"):
            row = self._worst_row
            who, size = "that row", abs(f.A[row]).max()
            if not size:
                return "that row filled in"
            factor = float(quotient(f.alpha[f.row_perm == row][0], size))
        return f"{who} grew {plain_number(factor)}-fold" if factor >= _NOTABLE else ""

    def _cause_and_remedy(self, trial: Trial, growth: str) -> str:
        causes = trial.cause.split("+")
        if "growth" in causes and not growth and not self._spoiled:
            causes[causes.index("growth")] = "order"
        told = f": {growth}" if growth and {"growth", "sign"} & set(causes) else ""
        if {"reach", "factor"} & set(causes):
            reasons = (part for check in self._checks for part in check.reason.split("; "))
            told = next((f": {part}" for part in reasons if part.startswith("kappa")), "")
        cause = " and ".join(_CAUSES[cause] for cause in causes)
        lead = "The cause is" if trial.cures else "One cause is"
        return f"{lead} {cause}{told}. With {self._outcome(trial)}."

    def _outcome(self, trial: Trial) -> str:
        """A trial starts from the rounded input, which its change might have rounded otherwise."""
        changes, text = trial.changes, f"the error is {plain_number(trial.error)} u"
        if any(
            (change.underflowed and "format" in changes)
            or (change.changed and "rounding" in changes)
            for change in self._input_roundings
        ):
            text += " on the same rounded input"
        namesake = changes.get("method") == self._result.method
        return f"{'the built-in ' * namesake}{flags_for(changes)} {text}"

    def _accuracy(self) -> str:
        errors = {
            name.removeprefix("forward."): value
            for name, value in self._measures.items()
            if name.startswith("forward.")
        }
        if self._spoiled or not errors:
            return ""
        if any(map(math.isnan, errors.values())):
            reason = next(c.reason for c in self._checks if c.verdict == "undefined")
            (m, n), reason = self._result.shape, reason.partition(":")[0]
            if m < n and "rank deficient" in reason:  # the later columns may well fill the rank
                reason = f"A's leading {m} x {m} block is singular"
            return f"Correct digits cannot be counted, as {reason}."
        if "Q" in errors:  # the only one that is not relative
            errors["Q"] /= math.sqrt(min(self._result.shape))
        held = _digits(self._u)
        exact = [name for name, error in errors.items() if not error]
        counts = [(name, _digits(max(e, self._u))) for name, e in errors.items() if e]
        parts = [f"{' and '.join(exact)} {'are' if exact[1:] else 'is'} exact"] * bool(exact)
        parts += (f"{name} has {count} correct digits" for name, count in counts[:1])
        parts += (f"{name} {'none' if count == 'no' else count}" for name, count in counts[1:])
        text = " and ".join(parts) + f", of {held}" * bool(counts) + "."
        sizes = (self._measures.get(self._judged_by(sense)[0], 0.0) for sense in self.stable)
        drift = self._measures.get("orthogonality", 0.0)
        magnified = max(errors.values()) / max(*sizes, drift, self._u)
        sound = self.stable["normwise"] and not self._failing("rowwise")
        if sound and max(errors.values()) > self._limit and magnified >= _NOTABLE:
            fold = f"magnified the backward error {plain_number(magnified)}-fold"
            if trial := self._more_accurate():
                return f"{text} Ill-conditioning in norm {fold}, but with {self._outcome(trial)}."
            text += f" Plain ill-conditioning {fold}; more precision helps."
        return text

    def _more_accurate(self) -> Trial | None:
        """Where the rows were not judged, or a refinement gave up, the method may be to blame."""
        error = self._measures.get("forward.x")
        if error is None or (
            self.stable["rowwise"] and self._result.details.get("converged", True)
        ):
            return None
        limit = max(self._limit, error / _NOTABLE) / self._u
        trial = best_trial(
            self._result, error / self._u, lambda f: self._measure(f, "forward.x"), limit
        )
        return trial if trial and trial.cures else None


def _digits(error: float) -> str:
    """A relative error in norm as decimal digits."""
    return "no" if error > 0.85 else f"{-math.log10(error):.1f}"
