"""What one run of operations accumulates: its exception flags and its random numbers."""

import hashlib
import os
import sys
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

OVERFLOW, UNDERFLOW, INVALID, DIVIDE_BY_ZERO = 1, 2, 4, 8
_FLAGS = {
    "overflow": OVERFLOW,
    "underflow": UNDERFLOW,
    "invalid": INVALID,
    "divide-by-zero": DIVIDE_BY_ZERO,
}
_NAMES = [tuple(name for name, flag in _FLAGS.items() if flags & flag) for flags in range(16)]
LIBRARIES = tuple(
    f"{folder}{os.sep}" for folder in (Path(__file__).parents[1], Path(np.__file__).parent)
)


def random_bits(counter: Any) -> Any:
    """64 bits for each counter: a uint64 array, or the lanes of a compiled kernel.

    This is the SplitMix64 generator of Steele, Lea and Flood (2014) read at position `counter`.
    """
    z = counter * 0x9E3779B97F4A7C15
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9
    z = (z ^ (z >> 27)) * 0x94D049BB133111EB
    return z ^ (z >> 31)


def uniform(counter: Any) -> Any:
    """A number in [0, 1) for each counter."""
    return (random_bits(counter) >> 11) * 2.0**-53


@lru_cache(maxsize=64)
def _first_counter(name: str) -> int:
    digest = hashlib.sha256(name.encode()).digest()
    return int.from_bytes(digest[:8]) >> 2  # leaves room to count within int64


class State:
    """Sticky flags, and a counter that gives every rounding a counter of its own.

    A random number depends on its counter alone, so neither the order in which a kernel
    visits the entries nor the number of threads can change a result.
    """

    __slots__ = ("flags", "random_counter", "watched")

    def __init__(self, seed: int | None, stream: str) -> None:
        self.flags = 0
        self.watched = True
        """If false, nobody reads the flags, so a back end may spare itself the tests for them."""
        self.random_counter = _first_counter(f"{seed} {stream}")

    def reserve(self, count: int) -> int:
        """The first of `count` fresh counters."""
        first = self.random_counter
        self.random_counter = first + count
        return first

    def draw(self, count: int) -> NDArray[np.float64]:
        """The random numbers of `count` fresh counters."""
        return np.asarray(uniform(np.arange(count, dtype=np.uint64) + self.reserve(count)))

    def raise_events(self, names: Iterable[str]) -> None:
        """Set the flags with these names."""
        self.flags |= sum(_FLAGS[name] for name in set(names))

    def take_events(self) -> tuple[str, ...]:
        """The names of the flags that are set, which are then cleared."""
        flags, self.flags = self.flags, 0
        return _NAMES[flags]


class LocatingState(State):
    """A `State` whose `places` give the user's file and line where each event first happened."""

    __slots__ = ("_flags", "places")

    def __init__(self, seed: int | None, stream: str) -> None:
        self._flags = 0
        self.places: dict[str, tuple[str, int]] = {}
        super().__init__(seed, stream)

    @property
    def flags(self) -> int:
        return self._flags

    @flags.setter
    def flags(self, flags: int) -> None:
        before, self._flags = self._flags, flags
        if flags == before:
            return
        here = users_line()[:2]
        for name in _NAMES[flags & ~before]:
            self.places.setdefault(name, here)
        # An operation may withdraw a flag that it raised, as when it starts again with scaling.
        # One that an earlier line raised is only being set aside.
        for name in _NAMES[before & ~flags]:
            if self.places.get(name) == here:
                del self.places[name]

    def take_events(self) -> tuple[str, ...]:
        flags, self._flags = self._flags, 0
        return _NAMES[flags]


def users_line() -> tuple[str, int, int]:
    """The file and line of the innermost frame outside lowprec and NumPy, and its `stacklevel`."""
    frame, level = sys._getframe(1), 1
    while frame.f_back and frame.f_code.co_filename.startswith(LIBRARIES):
        frame, level = frame.f_back, level + 1
    return frame.f_code.co_filename, frame.f_lineno, level
