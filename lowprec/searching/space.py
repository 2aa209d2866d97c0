"""The matrices that a search may visit, and its moves among them.

Nothing here knows an algorithm or a measure. Only `random.random` and correctly rounded
operations are used, so a seed gives the same candidates on every machine and in every Python.
"""

import math
from collections.abc import Callable
from copy import copy
from dataclasses import replace
from random import Random

import numpy as np

from lowprec.arithmetic import Arithmetic, Format
from lowprec.inputs import Array


def within_binary64(fmt: Format) -> Format:
    """The numbers of a format that float64 arrays hold."""
    if fmt.fits_binary64:
        return fmt
    return replace(fmt, t=min(fmt.t, 53), emax=min(fmt.emax, 1023), emin=max(fmt.emin, -1022))


class Space:
    """Arrays of numbers of a format, whose nonzero moduli differ by at most a factor `spread`.

    With `whole_range`, random starts lie anywhere between underflow and overflow.
    With `repeats_rows`, a move may copy one row onto another.
    """

    has_patterns = True
    """Whether arrays of 0, 1 and -1 belong to it."""

    def __init__(
        self,
        shape: tuple[int, int],
        fmt: Format,
        spread: float,
        whole_range: bool,
        random: Random,
        repeats_rows: bool = False,
    ) -> None:
        self.shape, self.format, self.spread = shape, within_binary64(fmt), spread
        self._whole_range, self._random, self._repeats_rows = whole_range, random, repeats_rows
        self._round = Arithmetic(self.format).round
        self._span = max(math.frexp(spread)[1] - 1, 1)
        self._moves = self._weighted_moves()

    def _weighted_moves(self) -> list[Callable[[Array], None]]:
        return [
            *[self._rescale_entry] * 4,
            *[self._rescale_row] * 3,
            *[self._nudge_entry] * 4,
            *[self._copy_modulus] * 3,
            self._rescale_column,
            self._nudge_row,
            self._nudge_column,
            self._negate_entry,
            self._redraw_entry,
            self._zero_entry,
            self._swap_rows,
            *[self._repeat_row] * (2 * self._repeats_rows),
        ]

    def with_bits(self, bits: int) -> "Space":
        """The part of this space whose numbers have at most `bits` bits, which is 2 or more."""
        part = copy(self)
        part.format = replace(self.format, t=min(bits, self.format.t))
        part._round, part._moves = Arithmetic(part.format).round, part._weighted_moves()
        return part

    def starting_at(self, data: Array) -> Array:
        """A caller's start, if it can be one."""
        return data

    def nearest(self, data: Array) -> Array | None:
        """`data` rounded to the format; None if that lies outside the space."""
        rounded: Array = self._round(data) + 0.0  # no negative zeros
        sizes = np.abs(rounded[rounded != 0])
        if not (sizes.size and math.isfinite(largest := float(sizes.max()))):
            return None
        return rounded if largest / float(sizes.min()) <= self.spread else None

    def draw(self) -> Array:
        """A random start, with its rows and entries scaled by random amounts, or not at all."""
        (m, n), fmt = self.shape, self.format
        while True:
            by_row, by_entry = (self._below(2) * self._below(self._span // 2 + 1) for _ in "re")
            top = max(min(fmt.emax // 2, 8) if fmt.emax < 64 else 0, fmt.emin + 3)
            if self._whole_range:
                top = (fmt.emin, fmt.emax + 1, top)[self._below(3)]
            data = np.empty(self.shape)
            for i in range(m):
                exponent = min(top, fmt.emax + 1) - self._below(by_row + 1)
                data[i] = [self._number(exponent - self._below(by_entry + 1)) for _ in range(n)]
            if self.spread < 16:  # few random numbers are as alike as that
                data = np.copysign(np.abs(data).max(), data)
            if (start := self.nearest(data)) is not None:
                return start

    def neighbour(self, data: Array) -> Array:
        """Another array of the space, one move or a few from `data`, which is in it."""
        while True:
            moved = data.copy()
            with np.errstate(all="ignore"):
                for _ in range((1, 1, 1, 1, 2, 2, 3)[self._below(7)]):
                    self._moves[self._below(len(self._moves))](moved)
            candidate = self.nearest(moved)
            if candidate is not None and not np.array_equal(candidate, data):
                return candidate

    def draw_pattern(self) -> Array:
        """A random array of 0, 1 and -1, half of it zero."""
        entries = [(0.0, 0.0, 1.0, -1.0)[self._below(4)] for _ in range(math.prod(self.shape))]
        return np.reshape(entries, self.shape)

    def neighbouring_pattern(self, pattern: Array) -> Array:
        """The pattern with two rows or columns swapped, or one or two entries of a line changed."""
        moved, (i, j), (k, l), move = pattern.copy(), self._entry(), self._entry(), self._below(20)
        if move < 2:
            moved[[i, k]] = moved[[k, i]]
        elif move < 3:
            moved[:, [j, l]] = moved[:, [l, j]]
        else:
            for place in [(i, j), (i, l) if move % 2 else (k, j)][: 1 + (move < 9)]:
                moved[place] = (moved[place] + 2 + self._below(2)) % 3 - 1
        return moved

    def _below(self, count: int) -> int:
        return int(self._random.random() * count)

    def _signed(self) -> float:
        return 2 * self._random.random() - 1

    def _number(self, exponent: int) -> float:
        """Of either sign, and with a modulus from 1/8 to 1 times 2^exponent."""
        x = self._signed()
        return math.ldexp(math.copysign(0.125, x) + 0.875 * x, exponent)

    def _entry(self) -> tuple[int, int]:
        return self._below(self.shape[0]), self._below(self.shape[1])

    def _shift(self) -> int:
        """A change of exponent: more often small than large."""
        size = 1 + self._below(1 + self._below(max(self._span // 2, 1)))
        return size if self._below(2) else -size

    def _near_one(self) -> float:
        """A factor that changes a leading bit, or as often any bit."""
        bits = self.format.t if self._below(2) else min(4, self.format.t)
        return 1 + math.ldexp(self._signed(), -self._below(bits))

    def _rescale_entry(self, data: Array) -> None:
        place = self._entry()
        data[place] = np.ldexp(data[place], self._shift())

    def _rescale_row(self, data: Array) -> None:
        row = data[self._entry()[0]]
        np.ldexp(row, self._shift(), out=row)

    def _rescale_column(self, data: Array) -> None:
        column = data[:, self._entry()[1]]
        np.ldexp(column, self._shift(), out=column)

    def _nudge_entry(self, data: Array) -> None:
        data[self._entry()] *= self._near_one()

    def _nudge_row(self, data: Array) -> None:
        data[self._entry()[0]] *= self._near_one()

    def _nudge_column(self, data: Array) -> None:
        data[:, self._entry()[1]] *= self._near_one()

    def _copy_modulus(self, data: Array) -> None:
        """Make a tie within a row or a column: maxima often lie where pivots are about to swap."""
        (i, j), (k, l) = self._entry(), self._entry()
        source = data[k, j] if self._below(2) else data[i, l]
        data[i, j] = math.copysign(source, data[i, j] or self._signed())

    def _negate_entry(self, data: Array) -> None:
        data[self._entry()] *= -1

    def _redraw_entry(self, data: Array) -> None:
        i, j = self._entry()
        data[i, j] = self._signed() * (np.abs(data[i]).max() or np.abs(data).max())

    def _zero_entry(self, data: Array) -> None:
        data[self._entry()] = 0

    def _repeat_row(self, data: Array) -> None:
        """Some errors need rows that cancel exactly, which no small steps lead to."""
        data[self._entry()[0]] = data[self._entry()[0]]

    def _swap_rows(self, data: Array) -> None:
        i, k = self._entry()[0], self._entry()[0]
        data[[i, k]] = data[[k, i]]
