"""What a page holds. No markup is read in any string, so users' text stays text."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeAlias

_POWER = re.compile(r"(-?)(?:([\d.]+)e|(?:(\d+)\*)?(2)\^)([-+]?\d+)")


class Number(str):
    """A number as a terminal shows it: 12.5, 1.2e-05 or 3*2^-40. HTML and LaTeX typeset it."""

    def typeset(self, times: str, power: str, infinity: str) -> str:
        """With a notation's sign for a product, its pattern for base and exponent, and infinity."""
        if not (match := _POWER.fullmatch(self)):
            return self.replace("inf", infinity).replace("nan", "NaN")
        sign, decimal, binary, base, exponent = match.groups()
        if decimal and not int(exponent):
            return sign + decimal
        factor = "" if (decimal or binary) in (None, "1") else f"{decimal or binary} {times} "
        return sign + factor + power.format(base or 10, int(exponent))


class Marked(NamedTuple):
    """Text that stands out where it can. `tone` is strong, good, doubtful or bad."""

    text: str
    tone: str


Cell: TypeAlias = str | float | Marked | None
"""A float gets three digits. None and NaN are dashes. Leading spaces indent."""


class Table(NamedTuple):
    """`align` has <, > or p (a paragraph) for each column: by default <, and then all >."""

    header: Sequence[Cell]
    rows: Sequence[Sequence[Cell]]
    align: str = "<"
    caption: str = ""

    def grid(self) -> tuple[list[list[Cell]], str]:
        """Any header and the rows, filled to one length, and the alignment of each column."""
        rows = [self.header, *self.rows] if self.header else self.rows
        count = max(map(len, rows), default=0)
        filled = [[*row, *[""] * (count - len(row))] for row in rows]
        return filled, self.align.ljust(count, ">")[:count]


class Matrix(NamedTuple):
    """A named matrix, or part of one. Unless they have labels, rows and columns count from 1."""

    name: str
    entries: Sequence[Sequence[Cell]]
    rows: Sequence[Cell] = ()
    columns: Sequence[Cell] = ()
    caption: str = ""

    def table(self) -> Table:
        """The entries with their labels."""
        rows = self.rows or range(1, len(self.entries) + 1)
        count = len(self.entries[0])
        columns = self.columns or (range(1, count + 1) if count > 1 else [""])
        body = [[label, *row] for label, row in zip(rows, self.entries, strict=True)]
        return Table([self.name, *columns], body, ">", self.caption)


class Notes(NamedTuple):
    """Remarks that follow each other closely, such as footnotes."""

    lines: Sequence[str]


class Code(NamedTuple):
    """Something to copy, which is never wrapped, after the words that introduce it."""

    introduction: str
    text: str
    tones: Sequence[str] = ()
    """For HTML, that of each line, as in `Marked`, or an empty string."""


class Image(NamedTuple):
    """A picture. Text shows only its caption, and LaTeX includes it from `file`."""

    png: bytes
    caption: str
    file: str


@dataclass(frozen=True)
class Page:
    """A title, labelled facts and blocks. Among the blocks, a page is a section.

    Facts that are empty, and blocks that are empty strings or None, are left out.
    """

    title: str
    blocks: Sequence["Block | None"] = ()
    facts: Mapping[str, str] = field(default_factory=dict)
    tone: str = ""
    """In HTML, a section can be good, doubtful, bad or folded."""

    def with_facts(self, facts: Mapping[str, str]) -> "Page":
        """The page with `facts` before its own."""
        return replace(self, facts={**facts, **self.facts})


Block: TypeAlias = str | Table | Matrix | Notes | Code | Image | Page
"""A string is a paragraph."""


class Footnotes:
    """Letters for remarks, in the order in which they are first cited."""

    def __init__(self) -> None:
        self._letters: dict[str, str] = {}

    def cite(self, remarks: Iterable[str]) -> str:
        """A mark such as [ac]; empty if every remark is."""
        known = self._letters
        letters = sorted(known.setdefault(r, chr(ord("a") + len(known))) for r in remarks if r)
        return f"[{''.join(letters)}]" if letters else ""

    def lines(self) -> list[str]:
        return [f"[{letter}] {remark}" for remark, letter in self._letters.items()]


def cell_text(cell: Cell) -> str:
    """A cell as a terminal shows it; a `Number` if it is one."""
    if cell is None or (isinstance(cell, float) and math.isnan(cell)):
        return "-"
    if isinstance(cell, float):
        return Number(f"{cell:#.3g}".rstrip(".")) if abs(cell) >= 0.01 else scientific(cell)
    return cell.text if isinstance(cell, Marked) else cell if isinstance(cell, str) else str(cell)


def scientific(x: float) -> str:
    """Three digits and an exponent."""
    return "-" if math.isnan(x) else Number(f"{x:.2e}" if x else "0")


def counted(number: int, noun: str) -> str:
    """A number of things, such as "1 case" or "2,000 cases"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def plain_number(x: float) -> str:
    """A number without an exponent where that is short."""
    if 0.01 <= x < 99999.5:
        return Number(f"{x:.{0 if x >= 99.95 else 1 if x >= 9.995 else 2}f}")
    return scientific(x)


def odd_times_power(x: float) -> tuple[int, int]:
    """(k, e) with x = k 2^e and k odd; (0, 0) for zero."""
    numerator, denominator = float(x).as_integer_ratio()
    if numerator == 0:
        return 0, 0
    zeros = (numerator & -numerator).bit_length() - 1
    return numerator >> zeros, zeros + 1 - denominator.bit_length()


def binary(x: float) -> Number:
    """Exactly: a small integer, or else an odd one times a power of two."""
    k, e = odd_times_power(x)
    if e == 0 or (e > 0 and abs(x) < 1000):
        return Number(k << e)
    return Number({1: "", -1: "-"}.get(k, f"{k}*") + f"2^{e}")
