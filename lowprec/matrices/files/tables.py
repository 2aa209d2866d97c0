"""A matrix written out in rows of text, with delimiters or in brackets."""

import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from lowprec.inputs import Array
from lowprec.matrices.files.layout import Layout, find_layout, split, trimmed
from lowprec.matrices.files.lines import Line, SkippedLines, content_lines
from lowprec.matrices.files.numerals import (
    Notation,
    Row,
    find_notation,
    is_label,
    is_number,
    stored,
    why_not_a_number,
)
from lowprec.matrices.files.request import Request, excerpt, remedy

_SUMMARY = re.compile(r"((grand )?totals?|summe?|mean|average|gesamt):?", re.I)
_SAMPLE_LINES = 200
_SAMPLE_CHARACTERS = 100_000
_PAIRS = {"[": "]", "{": "}", "(": ")"}
_PREFIX = r"\s*(?:[\w.]+\s*=\s*)?(?:[A-Za-z][\w.]*(?=\(\[))?"
_OPENING = re.compile(
    _PREFIX
    + r"""(\(?[\[{][\s\[{(]*($|["']?[-+.\d\]]|(?i:nan|inf|null))|\[\[|\(+[-+.\d][-+.\deE]*[, ])"""
)
_ROW_LABEL = re.compile(r"\s*\[\d+,?\]\s+[^\s\[]")
_DTYPE = re.compile(r",\s*dtype=[\w.]+")
_TOKEN = re.compile(r"[\[\]{}();,]|[^\s\[\]{}();,]+")


def read_delimited(lines: Iterable[Line], request: Request) -> Array:
    """The matrix in a table of text. `lines` must start afresh each time it is iterated."""
    sample = _sample(content_lines(lines, request))
    if not sample:
        raise request.error("it is empty, or holds only comments. Give a file with numbers in it.")
    if opening := _find_opening(sample):
        return read_brackets(content_lines(lines, request), opening, request)
    layout = find_layout(sample, request)
    columns = layout.width - layout.labels
    count = 0
    for count, _ in enumerate(
        _below_headings(content_lines(lines, request), layout.first_line, request), 1
    ):
        request.check_count(count * columns)

    notation = find_notation(_rows(lines, layout, request), layout.delimiter, request)
    A, filled = np.empty((count, columns)), 0
    for line, cells in _rows(lines, layout, request):
        A = stored(A, filled, notation.row(cells, line, layout.labels))
        filled += 1
    return A[:filled]


def _sample(lines: Iterable[Line]) -> list[Line]:
    sample, characters = [], 0
    for line in lines:
        sample.append(line)
        characters += len(line[1])
        if len(sample) == _SAMPLE_LINES or (characters > _SAMPLE_CHARACTERS and len(sample) > 3):
            break
    return sample


def _below_headings(lines: Iterable[Line], first_line: int, request: Request) -> Iterator[Line]:
    headings = SkippedLines("heading")
    for line, text in lines:
        if line < first_line:
            headings.add(line, text)
        else:
            yield line, text
    headings.report(request)


def _rows(lines: Iterable[Line], layout: Layout, request: Request) -> Iterator[Row]:
    """The cells that must be numbers. Text below the last row is skipped, and noted."""
    footer, fault = SkippedLines("closing text"), None
    for line, text in _below_headings(content_lines(lines, request), layout.first_line, request):
        cells = split(text, layout.delimiter)
        if len(cells) > layout.width and not any(cells[layout.width :]):
            cells = cells[: layout.width]
            request.note("tail", f"skipped empty cells that end rows, first on line {line}")
        if _is_remark(cells, layout):
            footer.add(line, text)
            fault = fault or request.error(
                f"{excerpt(text)} stands between rows of numbers. Remove it, or start it with #.",
                line,
            )
            continue
        if fault:
            raise fault
        if len(cells) != layout.width:
            raise request.error(_ragged(len(trimmed(cells)), text, layout), line)
        if layout.labels:
            _check_labels(cells[: layout.labels], line, layout, request)
        if line == layout.first_line:
            _check_first_row(cells, layout, request)
        if layout.delimiter == " " and not request.decimal and not text.isascii():
            _check_fixed_spaces(cells, line, request)
        yield line, cells[layout.labels :]
    footer.report(request)


def _is_remark(cells: list[str], layout: Layout) -> bool:
    if not cells or not is_label(cells[0]) or any(map(is_number, cells)):
        return False
    words = len(trimmed(cells))
    return words != layout.width and (not layout.labels or len(cells) != layout.width)


def _ragged(count: int, text: str, layout: Layout) -> str:
    hint = "Give every row the same length."
    if layout.delimiter == "," and layout.width <= 2 and count <= 2:
        hint += f" If it is one column with decimal commas, give {remedy('decimal', 'comma')}."
    return (
        f"the matrix is ragged: {excerpt(text)} has {count} {'cell' if count == 1 else 'cells'}, "
        f"where other rows have {layout.width}. {hint}"
    )


def _check_labels(labels: list[str], line: int, layout: Layout, request: Request) -> None:
    if line == layout.first_line:
        which = "column 1" if len(labels) == 1 else f"columns 1 to {len(labels)}"
        kind = f"row labels, from {excerpt(' '.join(labels))}" if any(labels) else "empty"
        request.note("labels", f"skipped {which} ({kind})")
    if not layout.text_labels:
        return
    only_labels = remedy("skip_columns", layout.labels)
    for column, cell in enumerate(labels, 1):
        if is_number(cell):
            raise request.error(
                f"column {column} holds {excerpt(cell)} here, but is text or empty in other rows. "
                f"Correct those, or drop it with {only_labels}.",
                line,
            )
        if line != layout.first_line and _SUMMARY.fullmatch(cell):
            raise request.error(
                f"the row {excerpt(cell)} may summarize the others. Start it with # to leave it "
                f"out, or keep it with {only_labels}.",
                line,
            )


def _check_first_row(cells: list[str], layout: Layout, request: Request) -> None:
    """A fault here may be a header or a label that was not recognized."""
    for column, cell in enumerate(cells[layout.labels :], layout.labels + 1):
        if cell and not is_number(cell):
            raise request.error(
                f"column {column} holds {excerpt(cell)}, {why_not_a_number(cell)}; or skip a "
                f"header with {remedy('skip_rows', layout.first_line)}, or labels, which must "
                "come first, with skip_columns (--skip-columns).",
                layout.first_line,
            )


def _check_fixed_spaces(cells: list[str], line: int, request: Request) -> None:
    for cell in cells:
        if len(cell.split()) > 1 and is_number(cell):
            raise request.error(
                f"{excerpt(cell)} may be one number or several. Part numbers with ordinary "
                "spaces; if it is one, name the decimal mark with decimal (--decimal).",
                line,
            )


def _find_opening(sample: Sequence[Line]) -> int | None:
    """The line on which a bracketed matrix starts, if only headings come before it."""
    for line, text in sample:
        if _OPENING.match(text) and not _ROW_LABEL.match(text):
            return line
        if not is_label(text.strip()):
            break
    return None


def read_brackets(
    lines: Iterable[Line], opening: int, request: Request, ratios: bool = False
) -> Array:
    """The matrix that starts on line `opening`."""
    request.refuse_options("a matrix in brackets", "delimiter", "skip_columns")
    notation = Notation(request, request.decimal or ".", ratios)
    rows: list[Array] = []
    bare = (
        (line, _DTYPE.sub("", re.sub(f"^{_PREFIX}", "", text) if line == opening else text))
        for line, text in _below_headings(lines, opening, request)
    )
    for line, cells in _BracketScanner(request).rows(bare):
        request.check_count((len(rows) + 1) * len(cells))
        rows.append(notation.row(cells, line))
        if len(cells) != len(rows[0]):
            raise request.error(
                f"the matrix is ragged: row {len(rows)} has length {len(cells)}, and row 1 has "
                f"length {len(rows[0])}. Give every row the same length.",
                line,
            )
    return np.array(rows)


class _BracketScanner:
    """A row ends with its bracket. In a single pair, also at a semicolon or the end of a line."""

    def __init__(self, request: Request) -> None:
        self.request = request
        self.open: list[str] = []
        self.cells: list[str] = []
        self.depth = 0
        """How many brackets stand around every number."""
        self.rows_held: list[int] = []
        """How many rows each bracket that is still open has held so far."""
        self.finished = False

    def rows(self, lines: Iterable[Line]) -> Iterator[Row]:
        line = 0
        for line, text in lines:
            continued = text.rstrip().endswith("...")
            for token in self._tokens(text.rstrip().removesuffix("..."), line):
                if token in _PAIRS:
                    self.open.append(_PAIRS[token])
                    self.rows_held.append(0)
                elif token in _PAIRS.values():
                    yield from self._end_row(line)
                    self._close(token, line)
                elif token == ";":
                    yield from self._end_row(line)
                elif token != ",":
                    self._take(token, line)
            if self.depth == 1 and not continued:
                yield from self._end_row(line)
        if self.open:
            raise self.request.error(f"a closing {self.open[-1]} is missing. Add it.", line)

    def _tokens(self, text: str, line: int) -> list[str]:
        if self.request.decimal == ",":
            return re.findall(r"[\[\]{}();]|[^\s\[\]{}();]+", text)
        if re.search(r"[\[{(,]\s*,", text):
            raise self.request.error("an entry is empty. Fill it in, if only with 0.", line)
        if re.search(r"\d,\d", text) and re.search(r"\d\s+[-+\d]", text):
            raise self.request.error(
                f"in {excerpt(text)} both commas and spaces part the numbers. Use one of them; "
                "for decimal commas give decimal='comma' (--decimal comma).",
                line,
            )
        return _TOKEN.findall(text)

    def _take(self, token: str, line: int) -> None:
        self.depth = self.depth or len(self.open)
        if not self.open:
            raise self.request.error(
                f"{excerpt(token)} stands outside the brackets. Give one matrix, and nothing else.",
                line,
            )
        if self.finished or len(self.open) != self.depth:
            raise self.request.error(
                f"the brackets around {excerpt(token)} do not make one matrix. "
                "Write it as [1 2; 3 4] or [[1, 2], [3, 4]].",
                line,
            )
        self.cells.append(token.strip('"'))
        self.request.check_count(len(self.cells))

    def _end_row(self, line: int) -> Iterator[Row]:
        if self.cells:
            yield line, self.cells
            self.cells = []
            self.rows_held = [count + 1 for count in self.rows_held]

    def _close(self, bracket: str, line: int) -> None:
        if not self.open or self.open.pop() != bracket:
            raise self.request.error(f"{bracket} closes no bracket of its kind. Correct it.", line)
        rows = self.rows_held.pop()
        if not rows:
            raise self.request.error("a pair of brackets is empty. Put numbers in it.", line)
        # Only a single row may have others beside it: anything more would be a block or a page.
        self.finished |= rows > 1 or len(self.open) < self.depth - 1
