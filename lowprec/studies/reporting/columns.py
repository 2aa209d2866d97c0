"""A result folder as arrays with one entry a case, and the grouping of cases by axes."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from lowprec.analysis.labels import BOUND_LABELS, bound_family
from lowprec.inputs import Array
from lowprec.studies.judging.claims import Claim, set_aside
from lowprec.studies.judging.enclosures import caveats, declared_measures, lower_ends
from lowprec.studies.storing.records import STATUSES, leading_checks, settings_of
from lowprec.studies.storing.store import Results

_ALWAYS = ("trial", "matrix", "format", "t", "u", "m", "n")


class BoundColumn:
    """The bounds of one family on one measure; NaN where a case has none."""

    def __init__(self, size: int, family: str) -> None:
        self.family = family
        self.values = np.full(size, math.nan)
        self.applies = np.zeros(size, bool)
        self.informative = 0
        self.sources: dict[str, None] = {}

    def __str__(self) -> str:
        return f"{BOUND_LABELS[self.family]} ({'; '.join(self.sources)})"


class Group(NamedTuple):
    """The cases that agree on some axes."""

    settings: dict[str, Any]
    cases: Array


class Columns:
    """The numbers of a study. A case that is not `ok` has NaN for every measure."""

    def __init__(self, results: Results) -> None:
        self.study, size = results.study, results.done
        self.axes: list[str] = results.manifest["axes"]
        self.matrix_keys: set[str] = set()
        self.all = np.arange(size)
        self.status = np.zeros(size, np.int8)
        self.underflow = np.zeros(size, bool)
        self.measures = {name: np.full(size, math.nan) for name in self.study["measures"]}
        self.declared = declared_measures(self.study["algorithm"])
        self._lower_names = lower_ends(self.measures, self.declared)
        self._lower_ends = {name: np.full(size, math.nan) for name in self._lower_names}
        self.claims = [Claim.from_dict(claim) for claim in self.study["claim"]]
        self.claim_bounds = [np.full(size, math.nan) for _ in self.claims]
        self._bounds: dict[str, dict[str, BoundColumn]] = defaultdict(dict)
        self._codes = {name: np.zeros(size, np.int32) for name in (*self.axes, *_ALWAYS)}
        coding: dict[str, dict[Any, int]] = {name: {} for name in self._codes}
        for row, record in enumerate(results):
            settings = settings_of(record) | {"trial": record["trial"]}
            self.matrix_keys.update(record["matrix"])
            for name, known in coding.items():
                self._codes[name][row] = known.setdefault(settings.get(name), len(known))
            self.status[row] = STATUSES.index(record["status"])
            if record["status"] == "ok":
                self._add_numbers(row, record, settings)
        self.matrix_keys |= {"matrix", "matrix_seed"}
        self.values = {name: list(known) for name, known in coding.items()}
        self.all_square = all(len(set(g.settings.values())) == 1 for g in self.groups(["m", "n"]))
        self.u = np.array(self.values["u"], float)[self._codes["u"]]

    def _add_numbers(self, row: int, record: dict[str, Any], settings: dict[str, Any]) -> None:
        for name, column in self.measures.items():
            column[row] = record["measures"][name]
        for name, column in self._lower_ends.items():
            column[row] = record["measures"].get(self._lower_names[name], math.nan)
        for claim, column in zip(self.claims, self.claim_bounds, strict=True):
            if claim.selects(record):
                column[row] = claim.bound(settings | record["measures"])
        self.underflow[row] = "underflow" in record["events"]
        checks = [c | {"kind": bound_family(c["source"], c["kind"])} for c in record["checks"]]
        for (measure, family), check in leading_checks({"checks": checks}).items():
            if family not in self._bounds[measure]:
                self._bounds[measure][family] = BoundColumn(len(self.all), family)
            bound = self._bounds[measure][family]
            bound.values[row], bound.applies[row] = check["bound"], check["applies"]
            bound.informative += check["verdict"] != "vacuous" and check["applies"]
            bound.sources[check["source"]] = None

    def lower_end(self, measure: str) -> Array | None:
        """The lower ends of an enclosure, with 0 for a case that has only the upper; or None."""
        lower = self._lower_ends.get(measure)
        if lower is None or np.isnan(lower).all():
            return None
        return np.where(np.isnan(self.measures[measure]), math.nan, np.fmax(lower, 0))

    def caveat(self, measure: str) -> str:
        """How a measure differs from what its name suggests; empty if it does not."""
        return " ".join(caveats([measure], self.declared))

    def bound(self, measure: str, family: str | None = None) -> BoundColumn | None:
        """One family, or that which most often says something; of equals, the best founded."""
        columns = map(self._bounds[measure].get, [family] if family else BOUND_LABELS)
        return max(filter(None, columns), key=lambda bound: bound.informative, default=None)

    def groups(self, axes: Sequence[str], cases: Array | None = None) -> list[Group]:
        """The cases split by their values on `axes`, in the order of the study file."""
        cases = self.all if cases is None else cases
        keys = self.keys(axes, cases)
        order = np.argsort(keys, kind="stable")
        parts = np.split(cases[order], np.flatnonzero(np.diff(keys[order])) + 1)
        return [
            Group({axis: self.values[axis][self._codes[axis][part[0]]] for axis in axes}, part)
            for part in parts
            if part.size
        ]

    def keys(self, axes: Iterable[str], cases: Array) -> Array:
        """For each case, the number of its group, from 0."""
        keys = np.zeros(len(cases), np.int64)
        for axis in axes:
            joined = keys * len(self.values[axis]) + self._codes[axis][cases]
            keys = np.unique(joined, return_inverse=True)[1]
        return keys

    def count(self, axes: Iterable[str], cases: Array | None = None) -> int:
        """The number of groups."""
        return int(self.keys(axes, self.all if cases is None else cases).max(initial=-1)) + 1

    def fitting(
        self, axes: Iterable[str], most: int, cases: Array | None = None, start: Iterable[str] = ()
    ) -> list[str]:
        """`start`, and each of `axes` in turn that leaves at most `most` groups."""
        kept = list(start)
        for axis in axes:
            if self.count([*kept, axis], cases) <= most:
                kept.append(axis)
        return kept

    def pooled(self, axes: Iterable[str], shown: Sequence[str], cases: Array | None = None) -> str:
        """What varies within one of the groups by `shown`, in words; empty if nothing does."""
        count = self.count(shown, cases)
        hidden = [axis for axis in ("trial", *axes) if self.count([*shown, axis], cases) > count]
        words = [
            f"{len(self.values[axis]):,} trials" if axis == "trial" else f"all values of {axis}"
            for axis in hidden
        ]
        return " and ".join(words)

    def left_out(self, values: Array, cases: Array | None = None) -> str:
        """A sentence on the cases whose `values` are NaN; empty if there are none."""
        cases = self.all if cases is None else cases
        lacking = np.bincount(self.status[cases][np.isnan(values[cases])], minlength=len(STATUSES))
        counts = Counter(dict(zip(("undefined", *STATUSES[1:]), lacking.tolist(), strict=True)))
        return f"Cases left out: {set_aside(counts)}." if counts.total() else ""


def median(values: Array) -> float:
    """The median of what is not NaN, or NaN."""
    ordered = np.sort(values[~np.isnan(values)])
    if not ordered.size:
        return math.nan
    low, high = float(ordered[(ordered.size - 1) // 2]), float(ordered[ordered.size // 2])
    return low if low == high else low / 2 + high / 2
