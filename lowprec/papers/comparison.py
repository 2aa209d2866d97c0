"""A paper's printed numbers beside computed ones."""

import math
from dataclasses import asdict, dataclass, field
from typing import Any

STATUSES = {
    "reproduced": "agrees with the printed number",
    "rounding": "depends on rounding errors, the paper's or ours",
    "random data": "depends on random data that the paper does not give",
    "misprint": "is wrong in the paper, for the reason given",
    "not computed": "has no formula in the paper",
    "FAILED": "should agree, and does not",
}


@dataclass(frozen=True)
class Tolerance:
    """How closely two numbers can be expected to agree."""

    rtol: float = 0.0
    atol: float = 0.0
    digits: int = 0
    """If given, they round to the same number with this many significant digits."""
    factor: float = 0.0
    """If given, they are within this factor of each other."""
    at_least: bool = False
    """Whether the printed number is only a lower limit."""

    def allows(self, computed: float, target: float) -> bool:
        if not math.isfinite(computed):
            return False
        if self.digits:
            return f"{computed:.{self.digits - 1}e}" == f"{target:.{self.digits - 1}e}"
        if self.factor:
            return target / self.factor <= computed <= target * self.factor
        if self.at_least:
            return computed >= target
        return abs(computed - target) <= self.atol + self.rtol * abs(target)

    def __str__(self) -> str:
        if self.digits:
            return "1 digit" if self.digits == 1 else f"{self.digits} digits"
        if self.factor:
            return f"factor {self.factor:g}"
        if self.at_least:
            return "at least"
        parts = [f"{x:.1e} {word}" for x, word in ((self.rtol, "rel"), (self.atol, "abs")) if x]
        return " + ".join(parts).replace(".0e", "e").replace("e-0", "e-") or "exactly"


@dataclass(frozen=True, kw_only=True)
class Number:
    """One printed number."""

    quantity: str
    case: str
    printed: float
    computed: float | None
    expected: str
    """Its status if it agrees."""
    tolerance: Tolerance | None
    """None where no agreement can be expected."""
    corrected: float | None = None
    """What a misprint should read. `computed` is then compared with this."""
    without_slip: float | None = None
    """The right value, where `computed` has to repeat a slip of the paper's to agree."""

    @property
    def agrees(self) -> bool | None:
        if self.tolerance is None or self.computed is None:
            return None
        target = self.printed if self.corrected is None else self.corrected
        return self.tolerance.allows(self.computed, target)

    @property
    def status(self) -> str:
        """One of `STATUSES`."""
        return "FAILED" if self.agrees is False else self.expected

    def to_dict(self) -> dict[str, Any]:
        record = asdict(self) | {"tolerance": self.tolerance and str(self.tolerance)}
        del record["expected"]
        return record | {"agrees": self.agrees, "status": self.status}


@dataclass(frozen=True)
class Claim:
    """A statement of the paper's, or a correction to one, and what the computation says of it."""

    statement: str
    holds: bool
    evidence: str


@dataclass(frozen=True)
class Table:
    """A table or an example of the paper's."""

    title: str
    numbers: list[Number] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    claims: list[Claim] = field(default_factory=list)
