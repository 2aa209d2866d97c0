"""Harwell-Boeing and Rutherford-Boeing files: compressed columns in Fortran's fixed fields.

SciPy's reader takes only unsymmetric matrices with no right-hand side, which leaves out most.
"""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, pairwise

import numpy as np

from lowprec.inputs import Array
from lowprec.matrices.files.lines import Line, Lines
from lowprec.matrices.files.numerals import Notation, stored
from lowprec.matrices.files.request import CUT_SHORT, Request, excerpt
from lowprec.matrices.files.triplets import Assembly

_TYPE_LINE = re.compile(r"\s*([rcipq])([suhzr])([ae])((\s+\d{1,18}){3,4})\s*", re.I | re.A)
_SIDES_LINE = re.compile(r"\s*([FM])[GXN ]{0,2}\s+(\d{1,9})\b", re.I)
_FORMAT = re.compile(r"\((?:[^()]|\([^()]*\))*\)")
_GROUP = re.compile(r"(\d*)\(([^()]*)\)")
_DESCRIPTOR = re.compile(
    r",?(?:(?P<scale>[-+]?\d{1,2})P|(?P<gap>\d{0,3})X|BN|S[PS]?|(?P<count>[1-9]\d{0,3})?"
    r"(?P<letter>I|E[SN]?|[DFG])(?P<width>[1-9]\d{0,2})(?:\.(?P<decimals>\d{1,3})(?:E\d)?)?)"
)
_LONGEST_FORMAT = 200_000  # characters, once its groups are written out
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([EDQ]?[-+]?\d+)?", re.I)
_BARE_EXPONENT = re.compile(r"(?<=[\d.])(?=[-+]\d+$)")  # Fortran drops the E of E-100
_TOUCHING = re.compile(r"([ED][-+]\d+)(?=[-+])")
_EXPONENT = re.compile(r"[-+]\d\d+$")
_MIRROR_SIGNS = {"u": 0, "r": 0, "s": 1, "h": 1, "z": -1}


@dataclass(frozen=True)
class _Field:
    """One number of a Fortran format such as (1P,4E20.12): its columns, and how to read them."""

    start: int
    end: int
    decimals: int
    scale: int


@dataclass(frozen=True)
class _Format:
    """The fields of a section's first line, and of the others."""

    first: list[_Field]
    later: list[_Field]


def find_header(first: Sequence[Line]) -> int | None:
    """The line that gives the type and the size, if there is one among the `first`."""
    filled = [line for line in first if line[1].strip()]
    for (line, text), (_, formats) in pairwise(filled):
        if _TYPE_LINE.fullmatch(text) and formats.lstrip().startswith("("):
            return line
    return None


def read_harwell(lines: Lines, type_line: int, request: Request) -> Array:
    """The matrix `A`, or the right-hand sides `b`. The header's counts of lines are not trusted."""
    below = (line for line in lines if line[0] >= type_line)
    rest = (line for line in below if line[1].strip())
    header = _TYPE_LINE.fullmatch(next(rest)[1].lower())
    assert header is not None
    field, symmetry, storage = header.group(1, 2, 3)
    m, n, count = map(int, header[4].split()[:3])
    if field == "c":
        raise request.complex_error(line=type_line)
    if storage == "e" or field == "q":
        fault = "a sum of finite elements" if storage == "e" else "a pattern without its values"
        raise request.error(f"it holds {fault}. Give the assembled matrix.", type_line)
    if (mirror := _MIRROR_SIGNS[symmetry]) and m != n:
        raise request.error(f"a symmetric matrix cannot be {m} x {n}. Correct the type.", type_line)
    assembly = Assembly((m, n), request, mirror)
    request.check_count(count)
    line, text = next(rest)
    formats = [_parse_format(part, line, request) for part in _FORMAT.findall(text)]
    if len(formats) < 2 + (field != "p"):
        raise request.error(f"a format is missing from {excerpt(text)}. {CUT_SHORT}", line)

    following = next(rest, (0, ""))
    sides = _SIDES_LINE.match(following[1])
    body = _Body(lines, below if sides else chain([following], below), request)
    starts = body.read(n + 1, formats[0], "column pointers")
    lengths = np.diff(starts)
    if starts[0] != 1 or starts[-1] != count + 1 or (lengths < 0).any() or (starts % 1).any():
        raise request.error(
            f"its column pointers do not rise from 1 to {count + 1}. Fetch or write it again."
        )
    rows = body.read(count, formats[1], "row indices")
    values = None if field == "p" else body.read(count, formats[2], "values")

    names = ["A", "b"] if sides and sides[1] in "Ff" and len(formats) > 2 else ["A"]
    variable = request.variable or ("b" if request.vector and (n > 1 or sides) else "A")
    if variable not in names:
        if request.variable is None:
            raise request.error("it holds no dense right-hand side. Give another file.")
        raise request.unknown_error("variable", variable, names)
    if sides and variable == "b":
        request.check_size((m, int(sides[2])))
        return body.read(m * int(sides[2]), formats[-1], "right-hand sides").reshape(-1, m).T
    if not sides:
        body.check_end()
    columns = np.repeat(np.arange(1, n + 1), lengths.astype(np.intp))
    assembly.add(np.column_stack([rows, columns]), values)
    return assembly.A


def _parse_format(text: str, line: int, request: Request) -> _Format:
    """On each further line Fortran goes back to the last group, and keeps the scale factor."""
    items = "".join(text.upper().split())[1:-1]
    last_group = max((group.start() for group in _GROUP.finditer(items)), default=0)
    first = _fields(items, 0)
    later = first and _fields(items[last_group:], first[-1].scale)
    if not later:
        raise request.error(
            f"the format {excerpt(text)} is not understood. Write one such as (4E20.12).", line
        )
    return _Format(first, later)


def _fields(items: str, scale: int) -> list[_Field]:
    """The fields of one line; none if the format is not understood."""
    if sum(int(n[:9] or 1) * len(group) for n, group in _GROUP.findall(items)) > _LONGEST_FORMAT:
        return []
    items = _GROUP.sub(lambda group: ",".join([group[2]] * int(group[1][:9] or 1)), items)
    fields: list[_Field] = []
    column = position = 0
    while (item := _DESCRIPTOR.match(items, position)) and len(fields) < _LONGEST_FORMAT:
        position, scale = item.end(), int(item["scale"] or scale)
        if item["gap"] is not None:
            column += int(item["gap"] or 1)
        elif item["letter"]:
            reading = (0, 0) if item["letter"] == "I" else (int(item["decimals"] or 0), scale)
            for _ in range(int(item["count"] or 1)):
                fields.append(_Field(column, column := column + int(item["width"]), *reading))
    return fields if position == len(items) else []


@dataclass(frozen=True)
class _Body:
    """The lines below the header, read section by section."""

    source: Lines
    lines: Iterator[Line]
    request: Request

    def read(self, count: int, form: _Format, what: str) -> Array:
        notation, numbers, done = Notation(self.request), np.zeros(count), 0
        previous = ""
        while done < count:
            fields = (form.later if done else form.first)[: count - done]
            # A blank line holds zeros only if it has the width of its fields.
            width = fields[-1].end if fields[-1].decimals else math.inf
            line, text = self._next_line(width)
            if not (cells := _cells(text, fields)):
                raise self.request.error(
                    f"its {what} do not fit the header after {done} of {count}. {CUT_SHORT}", line
                )
            if not all(cells):
                self.request.note("blank", f"took blank fields for 0, first on line {line}")
            if not self.source.line_ended and len(text) != fields[-1].end:
                self._check_last([previous, *cells][-2], cells[-1], fields[-1], line)
            written = [self._spelled(*pair, line) for pair in zip(cells, fields, strict=True)]
            numbers = stored(numbers, slice(done, done + len(cells)), notation.row(written, line))
            done, previous = done + len(cells), cells[-1]
        return numbers

    def check_end(self) -> None:
        line, text = self._next_line(math.inf)
        if re.match(r"\s*[-+.\d]", text):
            raise self.request.error(
                "these numbers are beyond those that the header calls for. Correct it.", line
            )
        if text:
            self.request.note("closing", f"skipped the text from line {line} on")

    def _next_line(self, blank_width: float) -> Line:
        rows = (row for row in self.lines if row[1].strip() or len(row[1]) >= blank_width)
        return next(rows, (0, ""))

    def _spelled(self, cell: str, field: _Field, line: int) -> str:
        """A field as other languages write it."""
        if not cell or not (field.decimals or field.scale):
            return cell or "0"
        if "." not in cell and field.decimals and re.fullmatch(r"[-+]?0*[1-9]\d*", cell):
            raise self.request.error(
                f"{excerpt(cell)} has no decimal point, so Fortran would divide it by "
                f"10^{field.decimals}, and other programs would not. Write the point.",
                line,
            )
        cell = _BARE_EXPONENT.sub("E", cell).replace("D", "E")
        # A scale factor applies only to a field with no exponent.
        return f"{cell}E{-field.scale}" if field.scale and not re.search("[Eed]", cell) else cell

    def _check_last(self, previous: str, last: str, field: _Field, line: int) -> None:
        """Cutting the last number anywhere leaves a number, but not one with a whole exponent."""
        same_digits = len(previous.partition(".")[2]) >= field.decimals + 4
        if not last or (same_digits and _EXPONENT.search(previous) and not _EXPONENT.search(last)):
            raise self.request.error(f"the last number {excerpt(last)} is short. {CUT_SHORT}", line)


def _cells(text: str, fields: list[_Field]) -> list[str]:
    """The text of each field, without blanks; none if the line does not fit them."""
    words = _TOUCHING.sub(r"\1 ", text).split()
    if len(words) == len(fields) and all(map(_NUMBER.fullmatch, words)):
        return words  # some writers miscount the width
    gaps = [text[: fields[0].start], *(text[a.end : b.start] for a, b in pairwise(fields))]
    surplus = text[fields[-1].end : 72 if len(text) <= 80 else None]  # a card's number may follow
    if not text or "".join([*gaps, surplus]).strip():
        return []
    return [text[field.start : field.end].replace(" ", "") for field in fields]
