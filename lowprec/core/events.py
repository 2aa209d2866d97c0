"""Floating-point exceptions, and the stage at which each first occurred."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from lowprec.arithmetic.state import State

FAILURES = {
    "overflow": "overflowed",
    "divide-by-zero": "divided by zero",
    "invalid": "met an invalid operation",
}
"""The events that can make an infinity or a NaN, each with its verb."""


@dataclass(frozen=True)
class Events:
    """Which exceptions occurred. `first` maps each to its first stage from 0, or None."""

    first: dict[str, Any] = field(default_factory=dict)
    places: dict[str, tuple[str, int]] = field(default_factory=dict)
    """In a user's function, the file and line where each first happened, in that order."""

    @classmethod
    def taken_from(cls, state: State) -> "Events":
        """Those of a function that has no stages. The flags are then cleared."""
        names = state.take_events()
        places = {k: v for k, v in getattr(state, "places", {}).items() if k in names}
        return cls(dict.fromkeys([*places, *names]), places)

    @property
    def overflow(self) -> bool:
        """A result was too large for the format, whether it became infinite or saturated."""
        return "overflow" in self.first

    @property
    def underflow(self) -> bool:
        """A result was below the smallest normal number, and inexact."""
        return "underflow" in self.first

    @property
    def invalid(self) -> bool:
        """An operation had no value, such as inf - inf or 0 / 0."""
        return "invalid" in self.first

    @property
    def divide_by_zero(self) -> bool:
        """A finite operand gave an exact infinity, as in 1 / 0 or log(0)."""
        return "divide-by-zero" in self.first

    @property
    def first_failure(self) -> str | None:
        """The earliest of the `FAILURES`."""
        return next((name for name in self.first if name in FAILURES), None)

    def line_of(self, name: str) -> str:
        """Words to follow an event's name, if its line is known."""
        if name not in self.places:
            return ""
        file, line = self.places[name]
        return f" in {Path(file).name}, line {line}"

    def including(self, names: tuple[str, ...], k: int) -> "Events":
        """These events and `names`, which were seen at stage k."""
        new = {name: k for name in names if name not in self.first}
        return Events(self.first | new, self.places) if new else self

    def __str__(self) -> str:
        return self.in_words()

    def in_words(self, stages: int | None = None, of_Q: "Events | None" = None) -> str:
        """Any after so many `stages` were met in solving, and those `of_Q` in forming Q."""
        phrases = []
        for name, k in sorted(self.first.items(), key=lambda item: item[1] or 0):
            place = " in the substitution" if k == stages else f" from stage {(k or 0) + 1}"
            phrases.append(name + (self.line_of(name) if k is None else place))
        phrases += (f"{name} in forming Q" for name in (of_Q.first if of_Q else ()))
        return ", ".join(phrases) or "none"
