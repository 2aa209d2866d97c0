"""The circumstances of a computation, which a report gives apart from its errors."""

from dataclasses import asdict, dataclass, field
from typing import Any

from lowprec.arithmetic import Arithmetic
from lowprec.core.events import Events
from lowprec.core.preparation import InputRounding
from lowprec.core.results import Result


@dataclass(frozen=True)
class Run:
    """What was computed, and how. Of factors from elsewhere, only the first three are known."""

    algorithm: str
    shape: tuple[int, int]
    arithmetic: Arithmetic
    options: dict[str, Any] = field(default_factory=dict)
    scaling: str = "none"
    input_rounding: dict[str, InputRounding] = field(default_factory=dict)
    """For A, and for b if there is one."""
    events: Events | None = None
    Q_events: Events | None = None
    """The events in forming Q, if a measure needed it."""
    xi: float | None = None
    """Cox and Higham's (3.3), for least squares."""
    method: str | None = None
    native: bool = False
    notes: dict[str, str] = field(default_factory=dict)
    rank: int | None = None
    """The numerical rank, if the method finds one."""

    def to_dict(self) -> dict[str, Any]:
        """Plain values. Events map to their first stage, counted from 0."""
        return {
            "algorithm": self.algorithm,
            "method": self.method,
            "native": self.native,
            "shape": list(self.shape),
            "arithmetic": self.arithmetic.to_dict(),
            "u": self.arithmetic.u,
            "options": self.options,
            "scaling": self.scaling,
            "input_rounding": {name: asdict(x) for name, x in self.input_rounding.items()},
            "events": self.events and self.events.first,
            "Q_events": self.Q_events and self.Q_events.first,
            "xi": self.xi,
            "notes": self.notes,
            "rank": self.rank,
        }


def describe(result: Result, deferred: bool = False, notes: dict[str, str] | None = None) -> Run:
    """The circumstances of a result, with its `deferred_events` if they count."""
    return Run(
        result.problem,
        result.shape,
        result.arithmetic,
        result.settings,
        result.scaling_in_words,
        result.input_roundings,
        result.events if result.method else None,
        result.deferred_events if deferred and result.method else None,
        result.details.get("xi"),
        result.method or None,
        result.native,
        result.notes | (notes or {}),
        getattr(result, "rank", None),
    )
