"""Harwell-Boeing and Rutherford-Boeing files: compressed columns in Fortran's fixed fields.

SciPy's reader takes only unsymmetric matrices with no right-hand side, which leaves out most.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice, pairwise

import numpy as np

from lowprec.inputs import Array
from lowprec.matrices.files.lines import Line
from lowprec.matrices.files.numerals import Notation, stored
from lowprec.matrices.files.request import CUT_SHORT, Request, excerpt
from lowprec.matrices.files.triplets import Assembly

_TYPE_LINE = re.compile(r"\s*([rcipq])([suhzr])([ae])((\s+\d{1,18}){3,4})\s*", re.I | re.A)
_SIDES_LINE = re.compile(r"\s*([FM])[GXN ]{0,2}\s+(\d{1,9})\b", re.I)
_FORMAT = re.compile(r"\((?:[^()]|\([^()]*\))*\)")
_DESCRIPTOR = re.compile(
    r"\((?:(?P<scale>-?\d)P,?)?(?P<count>[1-9]\d{0,3})?"
    r"(?:\((?:(?P<gap>\d)X,)?(?:(?P<inner>-?\d)P,?)?)?"
    r"(?P<letter>I|ES|[EDFG])(?P<width>[1-9]\d{0,2})(?:\.(?P<decimals>\d{1,3})(?:E\d)?)?\)?\)"
)
_BARE_EXPONENT = re.compile(r"(?<=[\d.])(?=[-+]\d+$)")  # Fortran drops the E of E-100
_TOUCHING = re.compile(r"([ED][-+]\d+)(?=[-+])")
_EXPONENT = re.compile(r"[-+]\d\d+$")
_MIRROR_SIGNS = {"u": 0, "r": 0, "s": 1, "h": 1, "z": -1}


@dataclass(frozen=True)
class _Fields:
    """A Fortran format such as (1P,4E20.12)."""

    count: int
    width: int
    decimals: int
    scale: int


def find_header(first: Sequence[Line]) -> int | None:
    """The line that gives the type and the size, if there is one among the `first`."""
    filled = [line for line in first if line[1].strip()]
    for (line, text), (_, formats) in pairwise(filled):
        if _TYPE_LINE.fullmatch(text) and formats.lstrip().startswith("("):
            return line
    return None


def read_harwell(lines: Iterable[Line], type_line: int, request: Request) -> Array:
    """The matrix `A`, or the right-hand sides `b`. The header's counts of lines are not trusted."""
    rest = (line for line in lines if line[0] >= type_line and line[1].strip())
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
    formats = [_fields(part, line, request) for part in _FORMAT.findall(text)]
    if len(formats) < 2 + (field != "p"):
        raise request.error(f"a format is missing from {excerpt(text)}. {CUT_SHORT}", line)

    following = next(rest, (0, ""))
    sides = _SIDES_LINE.match(following[1])
    body = _Body(rest if sides else chain([following], rest), request)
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


def _fields(text: str, line: int, request: Request) -> _Fields:
    found = _DESCRIPTOR.fullmatch("".join(text.upper().split()))
    if not found:
        raise request.error(
            f"the format {excerpt(text)} is not understood. Write one such as (4E20.12).", line
        )
    return _Fields(
        count=int(found["count"] or 1),
        width=int(found["width"]) + int(found["gap"] or 0),
        decimals=0 if found["letter"] == "I" else int(found["decimals"] or 0),
        scale=int(found["scale"] or found["inner"] or 0),
    )


@dataclass(frozen=True)
class _Body:
    """The lines below the header, read section by section."""

    lines: Iterator[Line]
    request: Request

    def read(self, count: int, fields: _Fields, what: str) -> Array:
        notation, numbers, done = Notation(self.request), np.zeros(count), 0
        previous = ""
        while done < count:
            line, text = next(self.lines, (0, ""))
            wanted = min(fields.count, count - done)
            cells = _TOUCHING.sub(r"\1 ", text).split()
            if len(cells) != wanted:  # full fields touch; some writers miscount the width
                starts = range(0, wanted * fields.width, fields.width)
                cells = [text[k : k + fields.width].replace(" ", "") for k in starts]
                surplus = text[wanted * fields.width : 72 if len(text) <= 80 else None]
                if surplus.strip() or not all(cells):
                    raise self.request.error(
                        f"its {what} do not fit the header after {done} of {count}. {CUT_SHORT}",
                        line,
                    )
            if done + wanted == count:
                self._check_last(cells[-2] if wanted > 1 else previous, cells[-1], fields, line)
            written = cells
            if fields.decimals or fields.scale:
                written = [self._spelled(cell, fields, line) for cell in cells]
            numbers = stored(numbers, slice(done, done + wanted), notation.row(written, line))
            done, previous = done + wanted, cells[-1]
        return numbers

    def check_end(self) -> None:
        for line, text in islice(self.lines, 1):
            if re.match(r"\s*[-+.\d]", text):
                raise self.request.error(
                    "these numbers are beyond those that the header calls for. Correct it.", line
                )
            self.request.note("closing", f"skipped the text from line {line} on")

    def _spelled(self, cell: str, fields: _Fields, line: int) -> str:
        """A field as other languages write it."""
        if "." not in cell and fields.decimals and re.fullmatch(r"[-+]?0*[1-9]\d*", cell):
            raise self.request.error(
                f"{excerpt(cell)} has no decimal point, so Fortran would divide it by "
                f"10^{fields.decimals}, and other programs would not. Write the point.",
                line,
            )
        cell = _BARE_EXPONENT.sub("E", cell).replace("D", "E")
        # A scale factor applies only to a field with no exponent.
        return f"{cell}E{-fields.scale}" if fields.scale and not re.search("[Eed]", cell) else cell

    def _check_last(self, previous: str, last: str, fields: _Fields, line: int) -> None:
        """Cutting the last number anywhere leaves a number, but not one with a whole exponent."""
        same_digits = len(previous.partition(".")[2]) >= fields.decimals + 4
        if same_digits and _EXPONENT.search(previous) and not _EXPONENT.search(last):
            raise self.request.error(f"{excerpt(last)} lacks its exponent. {CUT_SHORT}", line)
