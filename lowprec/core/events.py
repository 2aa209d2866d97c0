"""Floating-point exceptions, and the stage at which each first occurred."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Events:
    """Which exceptions occurred. `first` maps each to its first stage from 0, or None."""

    first: dict[str, Any] = field(default_factory=dict)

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

    def including(self, names: tuple[str, ...], k: int) -> "Events":
        """These events and `names`, which were seen at stage k."""
        new = {name: k for name in names if name not in self.first}
        return Events(self.first | new) if new else self

    def __str__(self) -> str:
        return self.in_words()

    def in_words(self, stages: int | None = None, of_Q: "Events | None" = None) -> str:
        """Any after so many `stages` were met in solving, and those `of_Q` in forming Q."""
        phrases = []
        for name, k in sorted(self.first.items(), key=lambda item: item[1] or 0):
            place = " in the substitution" if k == stages else f" from stage {(k or 0) + 1}"
            phrases.append(name + place * (k is not None))
        phrases += (f"{name} in forming Q" for name in (of_Q.first if of_Q else ()))
        return ", ".join(phrases) or "none"
