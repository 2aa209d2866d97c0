"""A measure beside a bound, and the verdict on the pair."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

# Measures and bounds are finished in binary64, so a bound that is attained needs this room.
ROOM, _SUBNORMAL_ROOM = 1 + 2.0**-40, 2.0**-1050

INFINITE, ALLOWS_ANYTHING = "the bound is infinite", "the bound allows a 100% error"
NOT_APPLICABLE = "inapplicable"
_NOT_A_THEOREM = {
    "calibrated": "the bound's constant was set by experiment",
    "first-order": "the bound leaves out terms of higher order in u",
    "probabilistic": "the bound may fail by chance",
    "estimate": "this is an estimate, not a bound",
}

UNKNOWN_METHOD = "the algorithm is unknown, so this is only what a stable one would achieve"


class Bound(NamedTuple):
    """A bound, before it meets its measure."""

    value: float
    source: str
    kind: str
    unmet: tuple[str, ...] = ()
    """The hypotheses that fail in this run."""
    note: str = ""
    """Anything else that the reader must know, such as why the value is infinite."""
    idle_from: tuple[float, str] | None = None
    """The value from which the bound says nothing, and why; for an error, it is otherwise 1."""
    unrefuted: bool = False
    """Whether the measure is only an upper end, and no lower end shows that the bound fails."""


@dataclass(frozen=True)
class Check:
    """One measure beside one bound.

    `kind` is proved, calibrated, first-order, probabilistic or estimate. `verdict` is holds,
    vacuous, inconclusive, exceeded, violated or undefined. `reason` names each hypothesis that
    fails, whatever the verdict, and is empty only for a bound that holds with all its hypotheses.
    """

    measure: str
    measured: float
    bound: float
    source: str
    kind: str
    verdict: str
    reason: str
    applies: bool = True
    """Whether the bound's hypotheses hold in this run."""

    @property
    def standing(self) -> str:
        """The verdict as it is shown. A measure under a bound that does not apply is just lucky."""
        covered = self.applies or self.verdict not in ("holds", "vacuous")
        return self.verdict if covered else NOT_APPLICABLE


def tightest(checks: Iterable[Check], measure: str) -> Check | None:
    """The least bound on a measure among those that apply, or None. A violated one comes first."""
    return min(
        (check for check in checks if check.measure == measure and check.applies),
        key=lambda check: (check.verdict != "violated", check.bound),
        default=None,
    )


def is_error(measure: str) -> bool:
    """Whether a measure is an error, which is compared with u, and not a factor like the growth."""
    return not measure.startswith(("growth", "condition"))


def judge(measure: str, measured: float, bound: Bound) -> Check:
    """The verdict on a measure that is defined."""
    value = math.inf if math.isnan(bound.value) else float(bound.value)
    reasons = [*bound.unmet, bound.note] if bound.note else [*bound.unmet]
    idle_from, why = bound.idle_from or (1 if is_error(measure) else math.inf, ALLOWS_ANYTHING)
    if measured > value * ROOM + _SUBNORMAL_ROOM:
        if bound.unrefuted:
            verdict = "inconclusive"
            reasons.append("only an upper end of the error is over the bound")
        elif bound.kind == "proved" and not bound.unmet:
            verdict = "violated"
            reasons.append("a proved bound fails although its hypotheses hold")
        else:
            verdict = "exceeded"
            if not bound.unmet:
                reasons.append(_NOT_A_THEOREM[bound.kind])
    elif value >= idle_from:
        verdict = "vacuous"
        if not bound.note:
            reasons.append(INFINITE if value == math.inf else why)
    else:
        verdict = "holds"
    reason = "; ".join(reasons)
    return Check(
        measure, measured, value, bound.source, bound.kind, verdict, reason, not bound.unmet
    )


def undefined(measure: str, measured: float, reason: str) -> Check:
    """The check of a measure that has no value, or whose bounds have none."""
    return Check(measure, measured, math.nan, "", "estimate", "undefined", reason, applies=False)
