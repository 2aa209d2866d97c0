"""All that was computed for one paper, as a page, and the summary of several."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from decimal import Decimal
from typing import Any

from lowprec.display import Displayed, page
from lowprec.display.figures import Figure
from lowprec.display.page import Notes, Page
from lowprec.papers.comparison import STATUSES, Claim, Number, Table

_MOST_DIGITS = 11


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Reproduction(Displayed):
    """All that was computed for one paper."""

    paper: str
    citation: str
    seed: int
    tables: list[Table]
    figures: Callable[[], dict[str, Figure]]
    """Draws the figures, and returns them by name."""

    @property
    def counts(self) -> dict[str, int]:
        """How many numbers have each status."""
        counts = Counter(number.status for table in self.tables for number in table.numbers)
        return {status: counts[status] for status in STATUSES if counts[status]}

    @property
    def claims(self) -> list[Claim]:
        return [claim for table in self.tables for claim in table.claims]

    @property
    def passed(self) -> bool:
        """Whether every number agrees as closely as expected, and every claim holds."""
        return "FAILED" not in self.counts and all(claim.holds for claim in self.claims)

    def to_dict(self) -> dict[str, Any]:
        tables = [
            asdict(table) | {"numbers": [number.to_dict() for number in table.numbers]}
            for table in self.tables
        ]
        about = {"paper": self.paper, "citation": self.citation, "seed": self.seed}
        return about | {"passed": self.passed, "counts": self.counts, "tables": tables}

    def page(self) -> Page:
        return Page(self.paper, [*map(_section, self.tables)], {"source": f"{self.citation}."})


def summary(results: Sequence[Reproduction]) -> Page:
    """How many numbers of each paper have each status, and all that failed."""
    statuses = [status for status in STATUSES if any(status in r.counts for r in results)]
    rows = [[status, *(str(r.counts.get(status, 0)) for r in results)] for status in statuses]
    held = (f"{sum(claim.holds for claim in r.claims)} of {len(r.claims)}" for r in results)
    counts = page.Table(["numbers", *(r.paper for r in results)], [*rows, ["claims held", *held]])
    key = Notes([f"{status}: {STATUSES[status]}." for status in statuses])
    failed = [_failures(result.paper, table) for result in results for table in result.tables]
    passed = all(result.passed for result in results)
    outcome = "All agrees as closely as can be expected." if passed else "THE REPRODUCTION FAILED."
    return Page("", [counts, key, *failed, outcome])


def _section(table: Table) -> Page:
    """The computed numbers beside the printed ones, with the claims and notes."""
    notes = Notes([*map(_claim, table.claims), *(f"Note: {note}" for note in table.notes)])
    numbers = (_grid(table) or _listing(table.numbers)) if table.numbers else None
    return Page(table.title, [numbers, notes])


def _failures(paper: str, table: Table) -> Page | None:
    """The numbers and claims of a table that failed, if any did."""
    numbers = [number for number in table.numbers if number.agrees is False]
    claims = [_claim(claim) for claim in table.claims if not claim.holds]
    blocks = [_listing(numbers) if numbers else None, Notes(claims)]
    return Page(f"{paper}, {table.title}", blocks) if numbers or claims else None


def _claim(claim: Claim) -> str:
    return f"{'Holds' if claim.holds else 'FAILED'}: {claim.statement} ({claim.evidence})"


def _digits(numbers: Sequence[Number]) -> int:
    """As many as the paper prints of any of these."""
    counts = [len(Decimal(repr(x.printed)).normalize().as_tuple().digits) for x in numbers]
    counts += [x.tolerance.digits for x in numbers if x.tolerance]
    return min(max(*counts, 2), _MOST_DIGITS)


def _value(x: float | None, digits: int, whole: bool = False) -> str:
    if x is None or not math.isfinite(x):
        return "-" if x is None else str(x)
    return page.Number(round(x) if whole or x == 0 else f"{x:.{digits - 1}e}")


def _family(number: Number) -> str:
    """A quantity without its indices: the entries of one array are printed alike."""
    return "".join(letter for letter in number.quantity if not letter.isdigit())


def _is_count(number: Number) -> bool:
    exact = not (number.tolerance and number.tolerance.digits)
    return exact and all(x is not None and x % 1 == 0 for x in (number.printed, number.computed))


def _listing(numbers: Sequence[Number]) -> page.Table:
    rows = []
    for number in numbers:
        family = [other for other in numbers if _family(other) == _family(number)]
        digits, whole = _digits(family), all(map(_is_count, family))
        # Some tables have fixed decimal places, so padding would add digits that were not printed.
        printed = _value(number.printed, _digits([number]), whole)
        computed, corrected, without_slip = (
            _value(x, digits, whole)
            for x in (number.computed, number.corrected, number.without_slip)
        )
        within = str(number.tolerance or "-")
        rows.append([number.quantity, number.case, printed, computed, within, number.status])
        if number.corrected is not None:
            rows.append(["  should read", "", corrected])
        if without_slip not in ("-", computed):
            rows.append(["  without slip", "", "", without_slip])
    header = ["quantity", "case", "printed", "computed", "within", "status"]
    if not any(number.case for number in numbers):
        return page.Table([header[0], *header[2:]], [[r[0], *r[2:]] for r in rows], "<>>><")
    return page.Table(header, rows, "<<>>><")


def _grid(table: Table) -> page.Table | None:
    """Cases by quantities, as the paper has them, if one line can say how all entries compare."""
    cells = {(number.case, number.quantity): number for number in table.numbers}
    cases, quantities = (list(dict.fromkeys(labels)) for labels in zip(*cells, strict=True))
    outcomes = {(x.status, x.tolerance, x.corrected, x.without_slip) for x in table.numbers}
    (status, tolerance, *remarks), digits = outcomes.pop(), _digits(table.numbers)
    full = len(cells) == len(table.numbers) == len(cases) * len(quantities)
    if outcomes or not full or len(cases) == 1 or digits > 3 or remarks != [None, None]:
        return None
    rows = [
        [label, side, *(_value(getattr(cells[case, name], side), digits) for name in quantities)]
        for case in cases
        for label, side in ((case, "printed"), ("", "computed"))
    ]
    within = f", to {tolerance}" if tolerance else ""
    return page.Table(["case", "", *quantities], rows, "<<", f"Every entry: {status}{within}.")
