"""A claim, and the words for cases and their settings."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from lowprec.bounds.expressions import Expression
from lowprec.studies.storing.records import Record, events_of, settings_of

SET_ASIDE = {
    "overflow": "overflowed",
    "breakdown": "broke down",
    "error": "failed",
    "undefined": "had no value or no finite bound",
}


@dataclass(frozen=True)
class Claim:
    """In every case that `where` selects, `measure` is at most, or at least, `bound`."""

    measure: str
    relation: str
    """at_most or at_least."""
    bound: Expression
    where: Mapping[str, list[Any]]
    title: str = ""
    breakdown: str | None = None
    """refutes, if a case that overflows or breaks down is a counterexample; or set-aside."""

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Claim":
        """The claim that `to_dict` stored."""
        relation = "at_most" if "at_most" in stored else "at_least"
        bound = Expression(stored[relation])
        breakdown = stored.get("breakdown")
        return cls(stored["measure"], relation, bound, stored["where"], stored["title"], breakdown)

    def to_dict(self) -> dict[str, Any]:
        return {
            "title": self.title,
            "measure": self.measure,
            self.relation: self.bound.text,
            "where": dict(self.where),
            "breakdown": self.breakdown,
        }

    @property
    def names(self) -> list[str]:
        """The measure, and the names in the bound."""
        return list(dict.fromkeys([self.measure, *sorted(self.bound.names)]))

    def selects(self, record: Record) -> bool:
        """Whether the claim is about a case, by its settings and its events."""
        settings = settings_of(record) | events_of(record)
        return all(settings.get(key) in values for key, values in self.where.items())

    def __str__(self) -> str:
        sign = "<=" if self.relation == "at_most" else ">="
        finishing = " with no overflow or breakdown" if self.breakdown == "refutes" else ""
        where = f", where {conditions(self.where)}" if self.where else ""
        return f"{self.measure} {sign} {self.bound.text}{finishing}{where}"


def conditions(where: Mapping[str, list[Any]]) -> str:
    """Settings in words, with numbers as a study file has them: "kappa = 1e8 or 1e9"."""

    def short(value: object) -> str:
        if not isinstance(value, float):
            return show(value)
        text = f"{value:.0e}" if re.fullmatch("10{3,}", show(value)) else show(value)
        return re.sub(r"e\+?(-?)0*", r"e\1", text)

    return " and ".join(f"{key} = {' or '.join(map(short, where[key]))}" for key in where)


def set_aside(counts: Mapping[str, int]) -> str:
    """The cases that gave no usable value, in words; empty if there are none."""
    return ", ".join(f"{counts[k]:,} {words}" for k, words in SET_ASIDE.items() if counts.get(k))


def show(value: object) -> str:
    """A setting's value in its shortest exact form."""
    if isinstance(value, float) and float(f"{value:g}") == value:
        return f"{value:g}"
    return str(value).lower() if isinstance(value, bool) else "-" if value is None else str(value)
