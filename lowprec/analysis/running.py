"""Running bounds as checks, each with the hypotheses that fail."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Generic, TypeVar

from lowprec.analysis.checks import Bound
from lowprec.arithmetic import Arithmetic
from lowprec.bounds import hypotheses
from lowprec.bounds.perturbation import NoBound
from lowprec.bounds.running.rounding import within_binary64
from lowprec.core.events import Events

RUNNING = "running"
"""The source of a running bound."""

Theory = TypeVar("Theory")


class Running(Generic[Theory]):
    """The running bounds of one factorization, evaluated when the first is asked for."""

    def __init__(self, ar: Arithmetic, events: Events, build: Callable[[], Theory]) -> None:
        self._build: Callable[[], Theory] = build
        self._format = ar.format
        self._unmet = hypotheses.rounded_once(ar, events)

    @cached_property
    def _theory(self) -> Theory | str:
        """Or the reason why there is none."""
        if not self._format.fits_binary64:
            return "running bounds need a format within binary64"
        try:
            with within_binary64():
                return self._build()
        except NoBound as obstacle:
            return str(obstacle)

    def bound(self, value_in: Callable[[Theory], float]) -> Bound:
        """The bound whose value this function reads from the theory."""
        try:
            if isinstance(self._theory, str):
                raise NoBound(self._theory)
            return Bound(value_in(self._theory), RUNNING, "proved", self._unmet)
        except NoBound as obstacle:
            return Bound(math.inf, RUNNING, "proved", self._unmet, str(obstacle))
