"""The outcome of a sensitivity analysis, and its tables."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lowprec.analysis.checks import ROOM
from lowprec.analysis.table import tally, verdict_cell
from lowprec.bounds.angelova_petkov import SVDCondition
from lowprec.bounds.chang_paige.condition import QRCondition
from lowprec.bounds.perturbation import Conditional
from lowprec.bounds.petkov import QREntrywiseCondition
from lowprec.display.json import strict_json
from lowprec.display.page import (
    Block,
    Cell,
    Footnotes,
    Marked,
    Notes,
    Number,
    Page,
    Table,
    scientific,
)
from lowprec.display.text import as_text
from lowprec.errors import LowprecError, unknown
from lowprec.inputs import Array, whole_number
from lowprec.sensitivity.comparison import Comparison

_TITLES = {"qr": "the QR factorization", "svd": "the SVD"}
_NORMS = {"qr": "||dA||_F", "svd": "||dA||_2"}
_CONDITIONS = {
    **QRCondition.meanings,
    **QREntrywiseCondition.meanings,
    **SVDCondition.meanings,
    "sigma_max": "",
    "sigma_min": "",
    "kappa_2": "their ratio",
}
_HEADINGS = {
    "cond2": QRCondition.title,
    "c_Q": QREntrywiseCondition.title,
    "sigma_max": "Singular values, and condition numbers per unit of ||dA||_2",
}
_WORST = {
    "qr": {"W": "entry of Q'dQ", "R": "entry of R", "angles": "span of leading columns"},
    "svd": {"u": "left singular vector", "v": "right singular vector"},
}
_QUANTITIES = {
    "Q": "|dq|",
    "R": "|dr|",
    "U": "|du|",
    "V": "|dv|",
    "sigma": "|dsigma|",
    "angles": "angle",
    "left_angles": "left angle",
    "right_angles": "right angle",
    "norm.Q": "||dQ||_F",
    "norm.Q_range": "  in range(A)",
    "norm.Q_complement": "  outside it",
    "norm.R": "||dR||_F / ||R||_2",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sensitivity(Conditional):
    """Condition numbers and, for one perturbation, true changes beside their bounds.

    It prints as a table. `exists` is false if A itself has no unique factors.
    """

    factorization: str
    shape: tuple[int, ...]
    conditions: dict[str, float] = field(default_factory=dict)
    """The condition numbers that are single numbers."""
    entry_conditions: dict[str, Array] = field(default_factory=dict)
    """Those of single entries, vectors and subspaces, per unit of the norm of dA."""
    dA: Array | None = None
    origin: str = ""
    size: float = 0.0
    """||dA||_F for QR, and ||dA||_2 for the SVD."""
    relative_size: float = 0.0
    componentwise: dict[str, Any] = field(default_factory=dict)
    """For QR, the C, eps and eta_1 to eta_3 of Chang and Paige's |dA| <= eps C |A|."""
    changes: dict[str, Array] = field(default_factory=dict)
    """The true, signed changes, where they are unique."""
    comparisons: list[Comparison] = field(default_factory=list)
    history: tuple[float, ...] = ()
    """The relative change at each step of the nonlinear iteration."""

    @property
    def violated(self) -> list[Comparison]:
        """The comparisons in which a proved bound fails."""
        return [c for c in self.comparisons if c.verdict == "violated"]

    def comparison(self, quantity: str, method: str = "proved") -> Comparison:
        """One of `comparisons`."""
        made = {f"{c.quantity} {c.method}": c for c in self.comparisons}
        if not made:
            raise LowprecError("Nothing was compared. Give a perturbation: dA, size or arithmetic.")
        if (key := f"{quantity} {method}") not in made:
            raise unknown("comparison", key, made)
        return made[key]

    def to_text(self, entries: int | None = 12) -> str:
        """The report in 80 columns, with at most `entries` of each quantity; None gives all."""
        return as_text(self.page(None if entries is None else whole_number("entries", entries, 0)))

    def page(self, entries: int | None = 12) -> Page:
        facts = {}
        if self.dA is not None:
            size = f"{scientific(self.size)}, or {scientific(self.relative_size)} of that of A"
            facts = {"dA": self.origin, _NORMS[self.factorization]: size}
        if model := self.componentwise:
            facts["C"] = f"{model['C']}, so |dA| <= eps C |A| for eps = {scientific(model['eps'])}"
            facts[""] = ", ".join(f"{k} = {scientific(model[k])}" for k in model if "eta" in k)
        blocks: list[Block | None] = [f"No condition numbers exist. {self.reason}."]
        if self.exists:
            blocks[:] = _condition_tables(self)
        if self.comparisons:
            blocks.append(_changes_table(self, entries))
            blocks += _verdicts(self.comparisons, len(self.history))
        m, n = self.shape
        return Page(f"Sensitivity of {_TITLES[self.factorization]}, {m} x {n}", blocks, facts)

    def to_dict(self) -> dict[str, Any]:
        """The report as strict JSON, in which a number that is not finite is null."""
        names = ["factorization", "exists", "reason", "conditions", "shape", "entry_conditions"]
        compared = {}
        if self.dA is not None:
            names += ["origin", "size", "relative_size", "componentwise", "changes", "history"]
            compared = {
                "dA": self.dA.astype(float),
                "comparisons": [c.to_dict() for c in self.comparisons],
            }
        return dict(strict_json({name: getattr(self, name) for name in names} | compared))


def _ratio(x: float) -> str:
    """Four digits, unless they would hide that a bound is exceeded."""
    return f"1+{x - 1:.1e}" if ROOM < x < 1.001 else f"{x:.4g}"


def _place(index: tuple[int, ...]) -> str:
    return f"({','.join(str(i + 1) for i in index)})" if index else ""


def _condition_tables(report: Sensitivity) -> list[Table]:
    """A table for each theory. The last ends with the most sensitive entries."""
    groups: dict[str, list[list[Cell]]] = {}
    rows: list[list[Cell]] = []
    for name, value in report.conditions.items():
        rows = groups.setdefault(_HEADINGS[name], []) if name in _HEADINGS else rows
        rows.append([f"  {name}", scientific(value), _CONDITIONS[name]])
    for name, meaning in _WORST[report.factorization].items():
        values = report.entry_conditions[name]
        index = tuple(map(int, np.unravel_index(np.argmax(values), values.shape)))
        label = f"  {name}{_place(index)}"
        rows.append([label, scientific(values[index]), f"of the most sensitive {meaning}"])
    return [Table([], rows, "<><", heading) for heading, rows in groups.items()]


def _changes_table(report: Sensitivity, limit: int | None) -> Table | None:
    """True changes beside each method's bound, with at most `limit` rows for each quantity."""
    methods = list(dict.fromkeys(c.method for c in report.comparisons))
    rows: list[list[Cell]] = []
    for quantity, change in report.changes.items():
        found = {c.method: c for c in report.comparisons if c.quantity == quantity}
        if not found or limit == 0:
            continue
        shown, total = _nearest_entries(quantity, change, list(found.values()), limit)
        if rows and (change.ndim > 0 or quantity == "norm.Q"):
            rows.append([])
        for index in shown:
            cells = (_cell(found.get(method), index) for method in methods)
            label = _QUANTITIES[quantity] + _place(index)
            rows.append([label, scientific(abs(change[index])), *cells])
        if total > len(shown):
            rows.append([f"  and {total - len(shown)} more"])
    caption = "Of each quantity, the entries nearest to a bound or furthest over one (*)"
    return Table(["change", "true", *methods], rows, caption=caption) if rows else None


def _nearest_entries(
    quantity: str, change: Array, comparisons: list[Comparison], limit: int | None
) -> tuple[list[tuple[int, ...]], int]:
    """The entries nearest to a bound or furthest over one, in order, and how many there are."""
    every = [index for index in np.ndindex(change.shape) if quantity != "R" or index[0] <= index[1]]
    nearness: Array = np.max([comparison.ratios for comparison in comparisons], axis=0)
    ranked = sorted(every, key=lambda index: (-nearness[index], -abs(change[index])))
    return sorted(ranked[:limit]), len(every)


def _cell(comparison: Comparison | None, index: tuple[int, ...]) -> Cell:
    if comparison is None or comparison.bound[index] == math.inf:
        return None
    bound = scientific(comparison.bound[index])
    return Marked(f"*{bound}", "doubtful") if comparison.exceeded[index] else bound


def _verdicts(comparisons: list[Comparison], iterations: int) -> tuple[Table, Notes]:
    """The verdict on each comparison, and the notes to them."""
    rows: list[list[Cell]] = []
    footnotes, previous = Footnotes(), ""
    for c in comparisons:
        figures: list[Cell] = [Number(_ratio(float(np.max(c.ratios)))), int(c.exceeded.sum())]
        if c.verdict in ("vacuous", "undefined"):
            figures = [None, None]
        name, previous = "" if c.quantity == previous else c.quantity, c.quantity
        verdict = verdict_cell(c.verdict, footnotes.cite([c.reason]))
        rows.append([name, c.method, c.kind, *figures, verdict])
    notes = [
        *footnotes.lines(),
        "true/bound is the largest over the entries; over counts those above 1 (*).",
        f"The nonlinear iteration stopped after {iterations} steps." if iterations else "",
        tally(c.verdict for c in comparisons),
    ]
    header = ["quantity", "method", "kind", "true/bound", "over", "verdict"]
    return Table(header, rows, "<<<>><"), Notes(notes)
