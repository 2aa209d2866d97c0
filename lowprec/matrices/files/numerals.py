"""Numbers as people write them, and telling them from labels."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from lowprec.arithmetic.formats import MAX_EXPONENT
from lowprec.inputs import Array
from lowprec.matrices.files.request import Request, excerpt, remedy

Number = float | Fraction
Row = tuple[int, list[str]]
"""A line's number and its cells."""

EXACT_MARK = "lowprec: these decimals are exact"
"""A comment that makes a file read as with `exact=True`."""

_GROUP_MARKS = "' \u00a0\u2007\u2009\u202f"
_PLAIN = {
    ".": re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([deq][+-]?\d+)?", re.I | re.A),
    ",": re.compile(r"[+-]?(\d+(,\d+)?|,\d+)([deq][+-]?\d+)?", re.I | re.A),
}
_GROUPED = {
    mark: re.compile(
        rf"[+-]?[1-9]\d{{0,2}}([{other}{_GROUP_MARKS}])\d{{3}}(\1\d{{3}})*([{mark}]\d+)?", re.A
    )
    for mark, other in (".,", ",.")
}
_HEXADECIMAL = re.compile(
    r"([+-]?)0x(?=\.?[\da-f])([\da-f]*)(?:\.([\da-f]*))?(?:p([+-]?\d{1,9}))?", re.I | re.A
)
_COMPLEX = re.compile(r"\(?[-+\d.][-+\d.,e ]*\*?(i|j|im)\)?|[ij]", re.I)
_NOT_FINITE = re.compile(r"[+-]?(nan|inf|infinity|\u221e)", re.I)
# What spreadsheets show for a failed formula, in any language: #N/D, #DIV/0!, #¿NOMBRE?.
_UNMARKED_ERRORS = "NV|NA|NUL|SAKNAS|YOK|HIÁNYZIK|PUUTTUU|NEDOSTUPNÝ|NENÍ_K_DISPOZICI|GETTING_DATA"
SPREADSHEET_ERROR = re.compile(
    rf"#(?:(?:[^\W\d_a-z][/.][^\W\d_a-z]\.?|{_UNMARKED_ERRORS})(?!\w)"
    r"|[¡¿]?[^\sa-z,;!?#]+[!?]|#+(?=$|[,;\t|\"]))"
)
_MISSING = re.compile(
    rf"(?i:n/?a|<na>|null|none|missing|true|false)|--?|[?.]|{SPREADSHEET_ERROR.pattern}"
)
_STARTS_WITH_DIGIT = re.compile(r"\W*[0-9]")
_DIGIT_LED_LABEL = re.compile(
    r"(\d{4}([-/.])\d\d?\2\d\d?|\d\d?([-/.])\d\d?\3(\d\d){1,2}|\d\d?[- ][^\W\d]{3,}[- ]\d{2,4})"
    r"([ T].*)?|\d{4}-\d\d|\d{4}[- ]?Q\d|\d\d?:\d\d(:\d\d)?|\[\d+,\]|\[,\d+\]|\d+(st|nd|rd|th)\b.*"
    r"|\S+ [^\W\d]{3,} [^\W\d]{3,}.*"
)
_ORDINARY_BYTES = b"0123456789+-.eE \t"
# Such numbers may underflow, or have more digits than programs write for a binary64 number.
_TINY_EXPONENT = re.compile(r"-0*[1-9]\d\d(?![\d.])(?<=[eE]-...)|[eE]-\d{4}")
_MOST_DIGITS = 21
_LONGEST_NUMBER = 4000
_LONGEST_EXACT = 2 * MAX_EXPONENT  # 2^-k has 0.7 k significant digits


def is_number(cell: str) -> bool:
    """Whether `cell` is a number with either decimal mark."""
    patterns = (*_PLAIN.values(), _HEXADECIMAL, *_GROUPED.values())
    return any(pattern.fullmatch(cell) for pattern in patterns)


def is_label(cell: str) -> bool:
    """Whether `cell` is text or a date, and not a number that is missing or mistyped."""
    if _STARTS_WITH_DIGIT.match(cell):
        return bool(_DIGIT_LED_LABEL.fullmatch(cell))
    return bool(cell) and not _NOT_FINITE.fullmatch(cell) and not _MISSING.fullmatch(cell)


def ordinary_floats(cells: Sequence[str]) -> Array | None:
    """The quick way, for cells that need no care; None if any does."""
    text = " ".join(cells)
    if not text.isascii() or text.encode().translate(None, _ORDINARY_BYTES):
        return None
    if max(map(len, cells), default=0) > _MOST_DIGITS + 7:
        return None
    try:
        values = np.fromiter(map(float, cells), float, len(cells))
    except ValueError:
        return None
    underflowed = not values.all() and _TINY_EXPONENT.search(text)
    return values if np.isfinite(values).all() and not underflowed else None


def stored(A: Array, where: Any, values: Array) -> Array:
    """A with `values` at `where`. It becomes an array of objects if they are one."""
    if values.dtype == object:
        A = A.astype(object, copy=False)
    A[where] = values
    return A


@dataclass(frozen=True)
class Notation:
    """How one file writes its numbers."""

    request: Request
    mark: str = "."
    ratios: bool = False
    """Whether 1/3 is a number. In a file it might be a date."""

    def row(self, cells: Sequence[str], line: int, skipped: int = 0) -> Array:
        """The numbers in `cells`, which follow `skipped` columns of labels."""
        if self.mark == "." and not self.request.exact:
            values = ordinary_floats(cells)
            if values is not None:
                return values
        return np.array([self.number(cell, line, j) for j, cell in enumerate(cells, skipped + 1)])

    def number(self, cell: str, line: int, column: int) -> Number:
        """The nearest float; or a Fraction, if the cell is to be read exactly and no float is."""
        if len(cell) > (_LONGEST_EXACT if self.request.exact else _LONGEST_NUMBER):
            raise self._error(cell, line, column, "which is too long. Write fewer digits.")
        if _PLAIN[self.mark].fullmatch(cell):
            return self._decimal(cell, line, column)
        if grouped := _GROUPED[self.mark].fullmatch(cell):
            return self._decimal(cell.replace(grouped[1], ""), line, column)
        if hexadecimal := _HEXADECIMAL.fullmatch(cell):
            sign, whole, fraction, exponent = hexadecimal.groups("")
            significand = int(sign + whole + fraction, 16)
            if not significand:
                return float(sign + "0")
            power = int(exponent or 0) - 4 * len(fraction)
            if abs(power) > 2 * MAX_EXPONENT:
                raise self._error(cell, line, column, "which no format holds. Change the units.")
            return _float_if_exact(significand * Fraction(2) ** power)
        if self.ratios and re.fullmatch(r"[+-]?\d{1,99}/[1-9]\d{0,99}", cell):
            return _float_if_exact(Fraction(cell)) if self.request.exact else float(Fraction(cell))
        raise self._error(cell, line, column, f"{why_not_a_number(cell)}.")

    def _decimal(self, cell: str, line: int, column: int) -> Number:
        text = re.sub("[dqDQE]", "e", cell.replace(",", "."))
        digits, _, exponent = text.partition("e")
        value, significant = float(text), digits.replace(".", "").strip("+-0")
        if not significant:
            return value
        if abs(float(exponent or 0)) > MAX_EXPONENT // 3:
            raise self._error(cell, line, column, "which no format holds. Change the units.")
        if self.request.exact:
            return _float_if_exact(Fraction(Decimal(text)))
        keep = "exact=True (--exact) reads it as it stands"
        if value == 0 or math.isinf(value):
            raise self._error(cell, line, column, f"which is outside binary64's range; {keep}.")
        if len(significant) > _MOST_DIGITS and Decimal(text) != Decimal(value):
            rounded = f"rounded {excerpt(cell)} on line {line} to binary64, like every entry"
            self.request.note("digits", f"{rounded}; {keep}")
        return value

    def _error(self, cell: str, line: int, column: int, reason: str) -> Exception:
        if not cell:
            return self.request.error(
                f"column {column} is empty. Fill it in, if only with 0.", line
            )
        return self.request.error(f"column {column} holds {excerpt(cell)}, {reason}", line)


def find_notation(rows: Iterable[Row], delimiter: str, request: Request) -> Notation:
    """Find the decimal mark from all the cells. 1,234 alone does not settle it."""
    if request.decimal:
        return Notation(request, request.decimal)
    seen = _first_of_each_spelling(rows)
    proofs = {mark: seen.get(f"decimal{mark}") or seen.get(f"grouped{mark}") for mark in ".,"}
    point, comma = proofs["."], proofs[","]
    if point and comma:
        (first_line, first), (line, cell) = sorted([point, comma])
        raise request.error(
            f"{excerpt(cell)} and {excerpt(first)} on line {first_line} have different decimal "
            "marks. Use one mark throughout.",
            line,
        )
    mark = "," if comma else "."
    doubts = []
    if f"grouped{mark}" not in seen:
        doubts.append("either ")
        if comma:
            doubts.append("either.")
        elif not (point and delimiter == ","):
            doubts.append("either,")
        if not point and not comma and delimiter == ";":  # as where points group thousands
            doubts.append("either.")
    if found := [seen[doubt] for doubt in doubts if doubt in seen]:
        line, cell = min(found)
        raise request.error(
            f"{excerpt(cell)} is ambiguous: its digits may be grouped in thousands. Name "
            f"the decimal mark, with {remedy('decimal', 'point')} or {remedy('decimal', 'comma')}.",
            line,
        )
    return Notation(request, mark)


def _first_of_each_spelling(rows: Iterable[Row]) -> dict[str, tuple[int, str]]:
    """The first line and cell of each kind.

    2.5 is `decimal.` and 1,234.5 is `grouped.`; both prove that the mark is a point. 1,234 is
    `either,` and 1 234 is `either `; they prove nothing.
    """
    seen: dict[str, tuple[int, str]] = {}
    for line, cells in rows:
        joined = "".join(cells)
        if "decimal." in seen and "," not in joined and " " not in joined:
            continue
        for cell in cells:
            plain = [mark for mark in ".," if mark in cell and _PLAIN[mark].fullmatch(cell)]
            grouped = [mark for mark in ".," if _GROUPED[mark].fullmatch(cell)]
            if plain:
                seen.setdefault(("either" if grouped else "decimal") + plain[0], (line, cell))
            elif len(grouped) == 1:
                seen.setdefault("grouped" + grouped[0], (line, cell))
            elif grouped and " " in cell:
                seen.setdefault("either ", (line, cell))
    return seen


def _float_if_exact(value: Fraction) -> Number:
    try:
        return float(value) if float(value) == value else value
    except OverflowError:
        return value


def why_not_a_number(cell: str) -> str:
    """The end of a sentence that quotes `cell`, and the remedy, without a full stop."""
    if _NOT_FINITE.fullmatch(cell):
        return "which is not finite. Give finite numbers only"
    if _COMPLEX.fullmatch(cell):
        return "which is complex, and lowprec works on real numbers. Give a real matrix"
    if cell in ("...", "\u2026"):
        return "so entries were left out in printing. Save the whole matrix"
    return "which is not a number. Correct it"
