"""A true change beside its bound."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lowprec.analysis.checks import ROOM
from lowprec.bounds.perturbation import KINDS, excerpt
from lowprec.display import Displayed
from lowprec.display.page import Page
from lowprec.inputs import Array


@dataclass(frozen=True, eq=False)
class Comparison(Displayed):
    """The true change in one quantity beside one method's bound, entry by entry."""

    quantity: str
    method: str
    change: Array | None
    """None where the change is not unique."""
    bound: Array
    """Infinite where no bound exists."""
    reason: str = ""
    """Why the change or the bound does not exist."""

    @property
    def kind(self) -> str:
        """proved, first-order or estimate."""
        return KINDS[self.method]

    @cached_property
    def ratios(self) -> Array:
        """|change| / bound for each entry, with 0/0 = 0. Over 1, the bound is exceeded."""
        if self.change is None:
            return np.zeros(self.bound.shape)
        size = np.abs(self.change)
        with np.errstate(all="ignore"):
            return np.where((size == 0) | (self.bound == math.inf), 0.0, size / self.bound)

    @cached_property
    def exceeded(self) -> Array:
        """Which entries are over their bound."""
        return np.asarray(self.ratios > ROOM)

    @property
    def verdict(self) -> str:
        """holds, vacuous (no bound exists), exceeded, violated or undefined, as in `Check`."""
        if self.change is None:
            return "undefined"
        if self.exceeded.any():
            return "violated" if self.kind == "proved" else "exceeded"
        return "vacuous" if np.isinf(self.bound).any() else "holds"

    def page(self) -> Page:
        arrays = {"change": self.change, "bound": self.bound}
        blocks = [excerpt(name, values) for name, values in arrays.items() if values is not None]
        facts = {
            "bound": f"{self.method} ({self.kind})",
            "verdict": self.verdict,
            "reason": self.reason,
        }
        return Page(f"The change in {self.quantity}, beside its bound", blocks, facts)

    def to_dict(self) -> dict[str, Any]:
        names = ("quantity", "method", "kind", "verdict", "reason")
        return {name: getattr(self, name) for name in names} | {
            "largest_ratio": None if self.change is None else float(np.max(self.ratios)),
            "exceeded": int(self.exceeded.sum()),
            "bound": self.bound.tolist(),
        }
