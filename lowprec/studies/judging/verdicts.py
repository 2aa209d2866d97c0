"""The verdict that a study's cases give on a claim."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from lowprec.bounds.expressions import Interval
from lowprec.display.page import counted
from lowprec.studies.judging.claims import SET_ASIDE, Claim, conditions, set_aside
from lowprec.studies.judging.enclosures import Declared, caveats, enclosure, with_lower_ends
from lowprec.studies.storing.records import Record, settings_of

# What a tested case can be, from the best for the claim, with the verdict if it is the worst.
_VERDICTS = {"supporting": "supported", "inconclusive": "inconclusive", "refuting": "refuted"}
_MOST_NAMED = 3  # values of one axis, in a headline


@dataclass(frozen=True)
class Comparison:
    """One case set against a claim. `ratio` is above 1 unless the case supports it.

    Of enclosures, `value` and `bound` are the ends that refute the claim, or else those that are
    least favourable to it. They are NaN if the case refutes it by breaking down.
    """

    record: Record = field(repr=False)
    value: float
    bound: float
    ratio: float
    kind: str
    """supporting, inconclusive or refuting."""
    ends: tuple[Interval, Interval] | None = None
    """The enclosures of the value and of the bound, if either has one."""

    @property
    def refutes(self) -> bool:
        """Whether the case is a counterexample."""
        return self.kind == "refuting"

    @property
    def severity(self) -> tuple[int, float]:
        """The worst case has the greatest."""
        return list(_VERDICTS).index(self.kind), self.ratio

    def __str__(self) -> str:
        case, status = self.record["id"], self.record["status"]
        if status != "ok":
            return f"The worst is case {case}, which {SET_ASIDE[status]}."
        digits = "" if self.refutes else ".3g"  # in full, to compare with a replay
        ends = self.ends or ((self.value, self.value), (self.bound, self.bound))
        shown = ((f"{low:{digits}}", f"{high:{digits}}") for low, high in ends)
        value, bound = (low if low == high else f"between {low} and {high}" for low, high in shown)
        return f"Worst ratio {self.ratio:.3g}, in case {case}: {value} against {bound}."


@dataclass
class Verdict:
    """What the cases say of a claim.

    `counts` has the cases that are `supporting`, `refuting` or `inconclusive`, and those that are
    set aside: `overflow`, `breakdown`, `error` and `undefined`.
    """

    claim: Claim
    complete: bool
    """Whether every case of the study has been run."""
    declared: Declared = field(default_factory=dict, repr=False)
    axes: Sequence[str] = field(default=(), repr=False)
    """The settings that vary in the study."""
    counts: Counter[str] = field(default_factory=Counter)
    refuting_breakdowns: int = 0
    """How many of the refuting cases overflowed or broke down."""
    underflowed: int = 0
    """How many of the tested cases met underflow."""
    refuting_underflowed: int = 0
    """How many of the refuting cases did."""
    worst: Comparison | None = None
    replay: str | None = None
    """The command that repeats the worst case of a refuted claim."""
    _methods: dict[str, bool] = field(default_factory=dict, repr=False)
    _points: dict[str, Counter[tuple[Any, ...]]] = field(default_factory=dict, repr=False)
    """For each key of `counts`, its cases by their values on the axes."""

    @property
    def verdict(self) -> str:
        """supported, refuted, inconclusive, or untested if every case was set aside."""
        return "untested" if self.worst is None else _VERDICTS[self.worst.kind]

    @property
    def label(self) -> str:
        """The verdict in words that allow for an unfinished study."""
        final = self.complete or self.verdict == "refuted"
        return self.verdict if final else f"{self.verdict} so far"

    @property
    def scope(self) -> str:
        """The label, with the number of cases behind it if any were set aside or undecided."""
        total = self.counts.total()
        if self.worst is None or (self.tested == total and self.verdict != "inconclusive"):
            return self.label
        word = "by" if self.worst.refutes else "on"
        return f"{self.label} {word} {self.counts[self.worst.kind]:,} of {counted(total, 'case')}"

    @property
    def headline(self) -> str:
        """The verdict, with whatever it leaves out."""
        parts = [self.scope]
        if self.tested and (estimates := self._estimates):
            parts[0] += f", going by an estimate of {' and '.join(estimates)}"
        parts += (f"{self._which(k)} {words}" for k, words in SET_ASIDE.items() if self.counts[k])
        if self.tested and self.untested_methods:
            parts.append(f"not tested on {', '.join(self.untested_methods)}")
        return "; ".join(parts)

    @property
    def untested_methods(self) -> list[str]:
        """The methods of which every selected case was set aside."""
        return [name for name, tested in self._methods.items() if not tested]

    @property
    def caveats(self) -> list[str]:
        """How the claim's measures differ from what their names suggest."""
        return list(caveats(self.claim.names, self.declared))

    @property
    def counterexample(self) -> Record | None:
        """The record of the worst case, with the claim's measures, if it refutes the claim."""
        if not (self.worst and self.worst.refutes):
            return None
        record, used = self.worst.record, with_lower_ends(self.claim.names, self.declared)
        return record | {"measures": {k: v for k, v in record["measures"].items() if k in used}}

    @property
    def tested(self) -> int:
        """The number of cases that were not set aside."""
        return sum(self.counts[kind] for kind in _VERDICTS)

    @property
    def _estimates(self) -> list[str]:
        return [k for k in self.claim.names if k in self.declared and self.declared[k].estimate]

    def add(self, record: Record) -> None:
        """Count a case, if the claim is about it. Of equally bad cases the first is kept."""
        if not self.claim.selects(record):
            return
        settings, status = settings_of(record), record["status"]
        case = None
        if status == "ok":
            case = self._compare(record, settings | record["measures"])
        elif status != "error" and self.claim.breakdown == "refutes":
            case = Comparison(record, math.nan, math.nan, math.inf, "refuting")
            self.refuting_breakdowns += 1
        kind = case.kind if case else "undefined" if status == "ok" else status
        self.counts[kind] += 1
        self._points.setdefault(kind, Counter())[tuple(map(settings.get, self.axes))] += 1
        method = record["options"].get("method", "")
        self._methods[method] = self._methods.get(method) or case is not None
        if case is None:
            return
        self.underflowed += "underflow" in record["events"]
        self.refuting_underflowed += case.refutes and "underflow" in record["events"]
        if self.worst is None or case.severity > self.worst.severity:
            self.worst = case

    def _compare(self, record: Record, numbers: dict[str, Any]) -> Comparison | None:
        """None if the measure has no value, or the bound no finite one."""
        claim, measured = self.claim, numbers[self.claim.measure]
        if math.isnan(measured) or not math.isfinite(limit := claim.bound(numbers)):
            return None
        measures = (self.declared[name] for name in claim.names if name in self.declared)
        enclosed = {m.name: enclosure(m, numbers) for m in measures if m.upper_bound}
        value = enclosed.get(claim.measure, Interval(measured, measured))
        bound = claim.bound.range(numbers | enclosed) if enclosed else Interval(limit, limit)
        at_most = claim.relation == "at_most"
        smaller, larger = (value, bound) if at_most else (bound, value)
        if smaller.low > larger.high and not self._estimates:
            kind, small, large = "refuting", smaller.low, larger.high
        else:
            small, large = smaller.high, larger.low
            kind = "supporting" if small <= large else "inconclusive"
        ratio = small / large if large > 0 else math.inf if small > large else 0.0
        compared = (small, large) if at_most else (large, small)
        return Comparison(record, *compared, ratio, kind, (value, bound) if enclosed else None)

    def _which(self, kind: str) -> str:
        """The cases of a kind, by the fewest settings that single them out: "all 3 at n = 9"."""
        own, every = self._points[kind], sum(self._points.values(), Counter())

        def cases_at(where: dict[int, list[Any]]) -> int:
            return sum(every[p] for p in every if all(p[i] in where[i] for i in where))

        values = {i: list(dict.fromkeys(point[i] for point in own)) for i in range(len(self.axes))}
        where = {i: listed for i, listed in values.items() if len(listed) <= _MOST_NAMED}
        count, among = own.total(), cases_at(where)
        # Of settings that go together, the method tells most, so it is the last to be dropped.
        for axis in sorted(where, key=lambda i: (self.axes[i] == "method", -i)):
            if cases_at(fewer := {i: where[i] for i in where if i != axis}) == among:
                where = fewer
        place = f" at {conditions({self.axes[i]: where[i] for i in where})}" if where else ""
        if count == among:
            return (f"all {count:,}" if count > 1 else "the one case") + place
        return f"{count:,} of the {among:,}{place}" if where else f"{count:,}"

    def evidence(self) -> str:
        """The counts and the worst case, in sentences."""
        return " ".join(self._sentences())

    def _sentences(self) -> Iterator[str]:
        counts, cases = self.counts, counted(self.tested, "case")
        undecided = (
            "an estimate misses the bound"
            if self._estimates
            else "the enclosure lies on both sides of the bound"
        )
        if self.verdict == "untested":
            yield "No case tested it."
        elif self.verdict == "supported":
            yield f"Holds in {cases}."
        elif self.verdict == "inconclusive":
            yield f"Holds in {counts['supporting']:,} of {cases}, and fails in none."
        else:
            broke = self.refuting_breakdowns
            how = f", in {broke:,} by an overflow or a breakdown" if broke else ""
            yield f"Fails in {counts['refuting']:,} of {cases}{how}."
        if counts["inconclusive"]:
            yield f"In {counts['inconclusive']:,}, {undecided}, which decides nothing."
        if self.worst is not None:
            yield str(self.worst)
        if self.underflowed:
            yield self._underflow()
        if aside := set_aside(counts):
            yield f"Not counted as support: {aside}."
        if self.claim.breakdown is None and (counts["overflow"] or counts["breakdown"]):
            yield 'To count an overflow or a breakdown against it, add breakdown = "refutes".'

    def _underflow(self) -> str:
        failures, met = self.counts["refuting"], self.refuting_underflowed
        unknown = self.refuting_breakdowns  # a run that stops leaves no record of its events
        cases = f"{self.underflowed:,} of the {counted(self.tested, 'case')}"
        overall = f"Underflow {'was recorded' if unknown else 'occurred'} in {cases}"
        if not met:
            return overall + (", but in no failure." if failures and not unknown else ".")
        which = "every failure" if met == failures else f"{met:,} of the {failures:,} failures"
        return (
            f"{overall}, and in {which}. Most theorems exclude underflow; to do so here, add "
            "underflow = false to the claim's where."
        )

    def to_dict(self) -> dict[str, Any]:
        counts = {name: self.counts[name] for name in (*_VERDICTS, *SET_ASIDE)}
        worst = self.worst and {
            "id": self.worst.record["id"],
            "status": self.worst.record["status"],
            "value": self.worst.value,
            "bound": self.worst.bound,
            "ratio": self.worst.ratio,
            "enclosures": self.worst.ends and [list(ends) for ends in self.worst.ends],
        }
        return self.claim.to_dict() | {
            "verdict": self.verdict,
            "headline": self.headline,
            **counts,  # `breakdown` is a count here, so the claim's setting has another key
            "breakdown_refutes": self.claim.breakdown == "refutes",
            "refuting_breakdowns": self.refuting_breakdowns,
            "underflowed": self.underflowed,
            "refuting_underflowed": self.refuting_underflowed,
            "untested_methods": self.untested_methods,
            "caveats": self.caveats,
            "worst": worst,
            "replay": self.replay,
        }
