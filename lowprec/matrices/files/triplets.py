"""Entries listed with their places: building the matrix, and reading a table of such triplets."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import islice

import numpy as np

from lowprec.inputs import Array
from lowprec.matrices.files.lines import Line, content_lines
from lowprec.matrices.files.numerals import stored
from lowprec.matrices.files.request import CUT_SHORT, Request, remedy
from lowprec.matrices.files.tables import read_delimited

_INDEX_NAMES = (("row", "i"), ("col", "column", "j"))


class Assembly:
    """A matrix `A` that starts as zeros.

    `mirror` is the sign that takes a_ij to a_ji, or 0 if both are listed. Rows and columns count
    from `base`.
    """

    def __init__(
        self, shape: tuple[int, int], request: Request, mirror: int = 0, base: int = 1
    ) -> None:
        request.check_size(shape)
        self.A, self._taken = np.zeros(shape), np.zeros(shape, bool)
        self._request, self._mirror, self._base = request, mirror, base

    def put(self, i: Array, j: Array, values: Array) -> None:
        """Store entries at places, counted from 0, that are known to be valid and distinct."""
        self.A = stored(self.A, (i, j), values)
        if self._mirror:
            off = i != j
            self.A[j[off], i[off]] = values[off] if self._mirror > 0 else 0 - values[off]

    def add(self, places: Array, values: Array | None, lines: Sequence[int] = ()) -> None:
        """Store entries as they are listed; with no values, ones.

        In a general matrix, entries listed twice add up, as they do in SciPy and MATLAB.
        """
        request, pattern = self._request, values is None
        values = np.ones(len(places)) if values is None else values

        def entry(k: int) -> tuple[str, int | None]:
            row, column = (f"{float(min(max(x, -1e99), 1e99)):.15g}" for x in places[k])
            return f"({row}, {column})", lines[k] if lines else None

        m, n = self.A.shape
        places_from_0 = places - self._base
        wrong = ((places_from_0 < 0) | (places_from_0 >= (m, n)) | (places % 1 != 0)).any(axis=1)
        if wrong.any():
            place, line = entry(int(wrong.argmax()))
            raise request.error(
                f"{place} is no place in a {m} x {n} matrix. "
                f"Rows and columns count from {self._base}.",
                line,
            )
        i, j = places_from_0.astype(np.intp).T
        if self._mirror < 0 and (wrong := (i == j) & (values != 0)).any():
            raise request.error(
                "a skew-symmetric matrix has a zero diagonal. Correct the entry or the header.",
                entry(int(wrong.argmax()))[1],
            )
        fresh = self._take(*((np.maximum(i, j), np.minimum(i, j)) if self._mirror else (i, j)))
        self.put(i[fresh], j[fresh], values[fresh])
        for k in np.flatnonzero(~fresh).tolist():
            place, line = entry(k)
            if self._mirror or pattern:
                advice = "List one triangle only" if self._mirror else "List it once"
                raise request.error(f"entry {place} is given twice. {advice}.", line)
            where = f" on line {line}" if line else ""
            request.note("repeats", f"added up entries that are listed twice: entry {place}{where}")
            exact_type = Fraction if self.A.dtype == object else float
            self.A[i[k], j[k]] = exact_type(self.A[i[k], j[k]]) + exact_type(values[k])

    def _take(self, i: Array, j: Array) -> Array:
        """Mark the places as taken, and say which were free."""
        fresh = np.zeros(len(i), bool)
        firsts = np.unique(i * self.A.shape[1] + j, return_index=True)[1]
        fresh[firsts] = ~self._taken[i[firsts], j[firsts]]
        self._taken[i, j] = True
        return fresh


@dataclass(frozen=True)
class _SizeLine:
    """A first row that may be CHOLMOD's: rows, columns, entries, and perhaps the triangle kept."""

    line: int
    shape: tuple[int, int]
    count: int
    triangle: int | None
    """-1 for the lower triangle of a symmetric matrix, 1 for the upper, and 0 for a general one."""
    following: int
    """The number of rows below it."""


@dataclass(frozen=True)
class _WithoutLine:
    """The lines of a text, with one of them blank."""

    lines: Iterable[Line]
    line: int

    def __iter__(self) -> Iterator[Line]:
        return ((line, "" if line == self.line else text) for line, text in self.lines)


def declares_triplets(lines: Iterable[Line], suffix: str, request: Request) -> bool:
    """Whether the text starts with a size line that cannot be a table's first row."""
    first = [
        text.split(None, 5) for _, text in islice(content_lines(lines, _without_notes(request)), 2)
    ]
    if suffix != ".tri" and [len(cells) for cells in first] not in ([4, 3], [4, 2]):
        return False
    size = _size_line(lines, request)
    return size is not None and (suffix == ".tri" or size.following == size.count)


def read_triplets(lines: Iterable[Line], suffix: str, request: Request) -> Array:
    """The matrix that the triplets list. They count from 0 if an index is 0, and else from 1."""
    size = None if _named_order(lines, 3, request) else _size_line(lines, request)
    if size and size.following != size.count:
        if suffix == ".tri" or size.triangle is not None:
            raise request.error(
                f"the size calls for {size.count} entries, but {size.following} follow. "
                + CUT_SHORT,
                size.line,
            )
        if size.count > size.following:
            request.note("size", f"took line {size.line} for an entry, and not for the size")
        size = None
    table = _read_table(_WithoutLine(lines, size.line) if size else lines, request)
    places = table[:, :2]
    base = int(places.min() != 0)
    doubtful = size is not None and size.triangle is None and suffix != ".tri"
    if size and doubtful and (places.max(axis=0) + 1 - base > size.shape).any():
        # It is an entry whose value happens to count the others.
        size, table = None, _read_table(lines, request)
        places = table[:, :2]
    m, n = size.shape if size else (max(int(last) + 1 - base, 1) for last in places.max(axis=0))
    mirror = _is_one_triangle(places, size, request)
    if mirror and not size:
        m = n = max(m, n)
    if mirror and m != n:
        raise request.error(f"a symmetric matrix cannot be {m} x {n}. Correct the size.")
    assembly = Assembly((m, n), request, int(mirror), base)
    assembly.add(places, table[:, 2] if table.shape[1] == 3 else None)
    if size and doubtful:
        request.note("size", f"took line {size.line} for the size, {m} x {n}")
    return assembly.A


def note_other_readings(table: Array, request: Request) -> None:
    """Say so if a table of numbers looks like triplets, or seems to start with its size."""
    if table.ndim != 2 or table.shape[1] > 3:
        return
    rows, columns = table.shape
    if shape := _shape_as_triplets(table):
        request.note(
            "layout",
            f"read it as a {rows} x 3 matrix, but its rows look like the triplets (row, column, "
            f"value) of a {shape[0]} x {shape[1]} one: choose with {remedy('layout', 'triplets')} "
            f"or {remedy('layout', 'table')}",
        )
    elif (
        request.skip_rows is None
        and table[0].tolist() == [rows - 1, 2][:columns]
        and (table[1:] % 1 != 0).any()
    ):
        request.note(
            "layout",
            "kept the first row, which may give the size: drop it with skip_rows (--skip-rows), "
            f"or keep it with {remedy('layout', 'table')}",
        )


def _shape_as_triplets(table: Array) -> tuple[int, int] | None:
    """The matrix's shape, if the first two columns are too like indices to be data."""
    if table.shape[1] != 3 or len(table) < 3:
        return None
    places = table[:, :2]
    if (places % 1 != 0).any() or places.min() < 0 or places.max() > 2**31:
        return None
    places = places.astype(np.int64)
    if table[0, 2] == len(table) - 1 and (places[1:] <= places[0]).all():
        return int(places[0, 0]), int(places[0, 1])
    shape = places.max(axis=0) + (places.min() == 0)
    used = np.array([len(np.unique(column)) for column in places.T])
    distinct = len(np.unique(places, axis=0))
    if (table[:, 2] % 1 != 0).any():
        likely = 4 * distinct > len(table) and (2 * used > shape).all()
    else:  # small matrices of whole numbers are common, and must seldom be doubted
        likely = distinct == len(table) > 3 and (4 * used > 3 * shape).all()
    return (int(shape[0]), int(shape[1])) if likely and used.min() > 1 else None


def _without_notes(request: Request) -> Request:
    return replace(request, notes={})


def _size_line(lines: Iterable[Line], request: Request) -> _SizeLine | None:
    content = content_lines(lines, _without_notes(request))
    rows = ((line, text) for line, text in content if text.lstrip(' \t"')[:1].isdigit())
    line, text = next(rows, (0, ""))
    cells = text.translate(str.maketrans(',;|"', "    ")).split()
    whole = all(cell.isdecimal() and len(cell) < 20 for cell in cells[:3])
    if len(cells) < 3 or not whole or cells[3:] not in ([], ["-1"], ["0"], ["1"]):
        return None
    m, n, count, *triangle = map(int, cells)
    if not (m and n and count) or (request.decimal == "," and "," in text):
        return None
    following = sum(1 for _ in rows)
    return _SizeLine(line, (m, n), count, triangle[0] if triangle else None, following)


def _read_table(lines: Iterable[Line], request: Request) -> Array:
    # A first column that counts the rows is no label here, whatever the header calls it.
    inner = replace(request, skip_columns=request.skip_columns or 0, notes={})
    table = read_delimited(lines, inner)
    for topic in inner.notes.keys() - {"comment", "header", "empty"}:
        request.note(topic, inner.notes[topic])
    if table.shape[1] not in (2, 3):
        raise request.error(
            f"triplets have three columns (row, column, value), and it has {table.shape[1]}. Drop "
            f"labels with skip_columns (--skip-columns), or give {remedy('layout', 'table')}."
        )
    if table.shape[1] == 2:
        request.note("pattern", "found places but no values, and put ones there")
    return table[:, _named_order(lines, table.shape[1], request) or slice(None)]


def _named_order(lines: Iterable[Line], width: int, request: Request) -> list[int]:
    """Where the row, the column and the value are, if a header names them."""
    for _, text in islice(lines, 20):
        names = re.findall(r"\w+", text.lower()[:200])[-width:]
        places = [[k for k, name in enumerate(names) if name in known] for known in _INDEX_NAMES]
        if (
            len(names) == width
            and text.lstrip()[0] not in "#%"
            and list(map(len, places)) == [1, 1]
        ):
            (row,), (column,) = places
            if (row, column) != (0, 1):
                request.note("order", "took the order of the columns from the header")
            return [row, column, 3 - row - column][:width]
    return []


def _is_one_triangle(places: Array, size: _SizeLine | None, request: Request) -> bool:
    """Whether the entries are half of a symmetric matrix."""
    lower, upper = (places[:, 0] > places[:, 1]).any(), (places[:, 0] < places[:, 1]).any()
    if size and size.triangle and (upper if size.triangle < 0 else lower):
        raise request.error(
            "the size line declares one triangle, but entries of the other are listed. "
            "For a general matrix, end the size line with 0.",
            size.line,
        )
    if request.layout == "symmetric" or (size and size.triangle is not None):
        return request.layout == "symmetric" or bool(size and size.triangle)
    if lower != upper and (size is None or size.shape[0] == size.shape[1]):
        choices = f"{remedy('layout', 'symmetric')} fills in the other"
        if request.layout is None:  # CHOLMOD would fill it in, and most programs would not
            raise request.error(
                f"only one triangle is listed, so the matrix may be symmetric: {choices}, and "
                f"{remedy('layout', 'triplets')} leaves it zero."
            )
        request.note("triangle", f"only one triangle is listed; {choices}")
    return False
