"""Matrix Market files: array or coordinate, with any real field and any symmetry."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from lowprec.errors import LowprecError, choose
from lowprec.inputs import Array
from lowprec.matrices.files.lines import Line
from lowprec.matrices.files.numerals import Notation, Row, ordinary_floats
from lowprec.matrices.files.request import CUT_SHORT, Request, excerpt
from lowprec.matrices.files.triplets import Assembly

BANNER = re.compile(r"\s*%+\s*MatrixMarket(?=\s+(matrix|vector)\b|\s*$)|\s*%%MatrixMarket", re.I)
_FIELDS = ("real", "double", "integer", "unsigned-integer", "pattern", "complex")
_MIRROR_SIGNS = {"general": 0, "symmetric": 1, "hermitian": 1, "skew-symmetric": -1}
_BATCH = 4096


@dataclass(frozen=True)
class _Header:
    line: int
    """The line that gives the size."""
    coordinate: bool
    pattern: bool
    mirror: int
    """The sign that takes a_ij to a_ji; 0 if both are listed."""
    shape: tuple[int, int]
    count: int
    """The number of entries listed."""


def read_market(lines: Iterable[Line], banner: Line, request: Request) -> Array:
    """The matrix, dense. Its declared size is checked before any entry is read."""
    rows = ((line, text.partition("%")[0].split()) for line, text in lines)
    filled = (row for row in rows if row[1])
    header = _read_header(banner, next(filled, None), request)
    assembly = Assembly(header.shape, request, header.mirror)
    for start, batch, table in _batches(filled, header, request):
        if header.coordinate:
            values = None if header.pattern else table[:, 2]
            assembly.add(table[:, :2], values, [line for line, _ in batch])
        else:
            i, j = _array_positions(np.arange(start, start + len(table)), header)
            assembly.put(i, j, table[:, 0])
    return assembly.A


def _read_header(banner: Line, size: Row | None, request: Request) -> _Header:
    words = BANNER.sub("", banner[1]).split()
    if len(words) != 4:
        raise request.error(
            "the banner needs four words, as in %%MatrixMarket matrix coordinate real general.",
            banner[0],
        )
    try:
        choose("object", words[0], ["matrix"])
        coordinate = choose("storage", words[1], ["array", "coordinate"]) == "coordinate"
        field = choose("field", words[2], [f for f in _FIELDS if coordinate or f != "pattern"])
        mirror = _MIRROR_SIGNS[choose("symmetry", words[3], _MIRROR_SIGNS)]
    except LowprecError as error:
        raise request.error(str(error), banner[0]) from None
    if field == "complex":
        raise request.complex_error(line=banner[0])
    line, cells = size or (banner[0] + 1, [])
    if len(cells) != 2 + coordinate or not all(re.fullmatch(r"\+?\d{1,30}", c) for c in cells):
        wanted = "rows, columns and entries" if coordinate else "rows and columns"
        raise request.error(
            f"the size belongs here, not {excerpt(' '.join(cells))}. Give its {wanted}.",
            line,
        )
    m, n = int(cells[0]), int(cells[1])
    if not m or not n:
        raise request.error("the matrix is empty. Give at least one row and column.", line)
    if mirror and m != n:
        raise request.error(f"a {words[3]} matrix cannot be {m} x {n}. Correct the banner.", line)
    count = int(cells[2]) if coordinate else n * (n + mirror) // 2 if mirror else m * n
    return _Header(line, coordinate, field == "pattern", mirror, (m, n), count)


def _batches(
    rows: Iterator[Row], header: _Header, request: Request
) -> Iterator[tuple[int, list[Row], Array]]:
    """Runs of entries: how many came before, their lines, and their numbers."""
    width = 2 * header.coordinate + (not header.pattern)
    notation, done = Notation(request), 0
    while batch := list(islice(rows, _BATCH)):
        for line, cells in batch:
            if len(cells) != width:
                raise request.error(
                    f"{excerpt(' '.join(cells))} has {len(cells)} fields, where the banner calls "
                    f"for {width}. Correct the line or the banner.",
                    line,
                )
        if done + len(batch) > header.count:
            raise request.error(
                f"this entry is beyond the {header.count} that line {header.line} calls for. "
                "Correct the size or the banner.",
                batch[header.count - done][0],
            )
        table = None if request.exact else ordinary_floats([c for row in batch for c in row[1]])
        if table is None:
            table = np.array([notation.row(cells, line) for line, cells in batch])
        yield done, batch, table.reshape(-1, width)
        done += len(batch)
    if done < header.count:
        raise request.error(
            f"the size calls for {header.count} entries, but only {done} follow. {CUT_SHORT}",
            header.line,
        )


def _array_positions(k: Array, header: _Header) -> tuple[Array, Array]:
    """Where entries number k go: down the columns, of the lower triangle if it is mirrored."""
    m = header.shape[0]
    if not header.mirror:
        return k % m, k // m
    below = int(header.mirror < 0)
    ends = np.cumsum(np.arange(m - below, 0, -1))
    j = np.searchsorted(ends, k, side="right")
    return m - (ends[j] - k), j
