"""Finding, from its first lines, where the numbers of a delimited file are."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile

from lowprec.matrices.files.lines import Line
from lowprec.matrices.files.numerals import is_label, is_number
from lowprec.matrices.files.request import DELIMITERS, Request, excerpt, remedy

_INDEX_NAME = re.compile(r"(unnamed: 0|index|idx|id|row|obs|no|nr|#|\.\.\.1|rownames)\.?", re.I)
_RULE = re.compile(r"[-=_+|:*\s]+")


@dataclass(frozen=True)
class Layout:
    delimiter: str
    first_line: int
    """The line of the first row of numbers."""
    width: int
    """The cells in a row, labels included."""
    labels: int
    """The cells before the first number of a row."""
    text_labels: bool = False
    """Whether those were taken for labels because they are text, as they must then all be."""


def split(text: str, delimiter: str) -> list[str]:
    """A line's cells, without their padding and quotes."""
    if delimiter != ";":
        text = text.rstrip(" ").removesuffix(";")
    if delimiter == " ":
        text = text.replace("\t", " ").strip()
    if '"' in text and len(text) < csv.field_size_limit():
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    elif delimiter == " " and text.isascii():
        cells = text.split()
    else:
        cells = [cell for cell in text.split(delimiter) if cell or delimiter != " "]
    if '"' in text or "'" in text:
        return [re.sub(r"""^=?(["'])(.*)\1$""", r"\2", cell.strip()).strip() for cell in cells]
    return list(map(str.strip, cells))


def trimmed(cells: list[str]) -> list[str]:
    """`cells` without the empty ones at the end."""
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def find_layout(sample: Sequence[Line], request: Request) -> Layout:
    """The layout that most of `sample` has. Text above the first such row is a heading."""
    delimiter = request.delimiter or _find_delimiter(sample, request)
    padded = [split(text, delimiter) for _, text in sample]
    rows = list(map(trimmed, padded))
    shapes = Counter(_shape(cells) for cells in rows if _holds_numbers(cells))
    if not shapes:
        return _without_numbers(sample, rows, delimiter, request)
    # A tie goes to a shape without labels, since a title such as "Table 1" has one.
    width, labels = max(shapes, key=lambda shape: (shapes[shape], not shape[1]))
    # A last column that any row fills is a column, and the others have empty cells in it.
    lengths = {len(row) for row, cells in zip(padded, rows, strict=True) if len(cells) == width}
    width = max([width, *(len(c) for c in rows if len(c) in lengths and _holds_numbers(c))])
    text_labels = labels > 0 and request.skip_columns is None
    if request.skip_columns is not None:
        labels = request.skip_columns
    start = 0 if request.skip_rows is not None else _count_headings(rows, width, labels, delimiter)
    headings = [i for i in range(start) if not _RULE.fullmatch(sample[i][1])]
    table = _Table(sample[start:], rows[start:], delimiter, width, request)
    header = sample[headings[-1]] if headings else None
    if request.skip_columns is None and not labels and width > 1:
        labels = table.index_columns(header)
    if header:
        table.check_header(header, labels)
    elif request.skip_rows is None:
        table.check_first_row(labels)
    if delimiter == "," and not request.delimiter:
        table.check_commas(header)
    if labels >= width:
        raise request.error(f"no column is left after skipping {labels}. Skip fewer.")
    return Layout(delimiter, sample[start][0], width, labels, text_labels)


def _find_delimiter(sample: Sequence[Line], request: Request) -> str:
    candidates = list(DELIMITERS.values())
    if request.decimal == "," and not any(re.search('",|,"', text) for _, text in sample):
        candidates.remove(",")

    def clean_rows(delimiter: str) -> int:
        rows = (split(text, delimiter) for _, text in sample if delimiter in text + " ")
        return sum(len(cells) > 1 and _holds_numbers(cells) for cells in rows)

    scores = {delimiter: clean_rows(delimiter) for delimiter in candidates}
    if any(scores.values()):
        return max(scores, key=scores.__getitem__)
    return next((mark for mark in candidates if len(split(sample[-1][1], mark)) > 1), " ")


def _count_labels(cells: Sequence[str]) -> int:
    return sum(1 for _ in takewhile(lambda cell: not cell or is_label(cell), cells))


def _shape(cells: Sequence[str]) -> tuple[int, int]:
    return len(cells), _count_labels(cells)


def _holds_numbers(cells: Sequence[str]) -> bool:
    rest = cells[_count_labels(cells) :]
    return bool(rest) and all(not cell or is_number(cell) for cell in rest)


def _without_numbers(
    sample: Sequence[Line], rows: Sequence[list[str]], delimiter: str, request: Request
) -> Layout:
    """The layout of the first row that tries to be numbers, so that reading it names its fault."""
    for (line, _), cells in zip(sample, rows, strict=True):
        width, labels = _shape(cells)
        if labels < width and (not labels or width == len(rows[-1])):
            return Layout(delimiter, line, width, request.skip_columns or labels)
    line, text = sample[0]
    raise request.error(
        f"{excerpt(text)} is not a row of numbers, and neither is any line up to line "
        f"{sample[-1][0]}. If the matrix starts later, give skip_rows (--skip-rows).",
        line,
    )


def _count_headings(rows: Sequence[list[str]], width: int, labels: int, delimiter: str) -> int:
    """How many rows at the top are text, and not rows of numbers with a fault in them."""
    count = 0
    for i, cells in enumerate(rows):
        numbers = sum(map(is_number, cells[labels:]))
        words = sum(map(is_label, cells))
        annotated_entry = width == 1 and any(re.fullmatch(r"-?\d*[.,]\d+", cell) for cell in cells)
        if (
            cells[:1] == [""]
            and _are_consecutive(cells[1:], (0,))
            and labels < 2
            and len(cells) == width
        ):
            column = [row[0] for row in rows[i + 1 :] if row]
            if column and all(column) and (labels or all(map(str.isdigit, column))):
                return i + 1  # pandas numbers the columns, and leaves the corner empty
        if len(cells) == width and numbers:
            if not (delimiter == " " and words - labels > numbers):
                break
        elif not words or (is_number(cells[0]) and words <= numbers) or annotated_entry:
            break
        elif labels and words <= labels and _count_labels(cells) < len(cells):
            if len(cells) == width:
                break
            continue  # a title such as "Table 1" if a header follows, and otherwise a short row
        count = i + 1
    return min(count, len(rows) - 1)


def _are_consecutive(cells: Sequence[str], starts: Sequence[int] = (0, 1)) -> bool:
    """Whether `cells` are consecutive whole numbers, from one of `starts`."""
    return any(all(cell == str(i) for i, cell in enumerate(cells, start)) for start in starts)


@dataclass(frozen=True)
class _Table:
    """The sampled rows of numbers, and the checks that they mean what they seem to."""

    lines: Sequence[Line]
    rows: Sequence[list[str]]
    delimiter: str
    width: int
    request: Request

    def index_columns(self, header: Line | None) -> int:
        """1 if the first column numbers the rows and the header says so, and otherwise 0."""
        column = [cells[0] for cells in self.rows if len(cells) == self.width]
        counts = _are_consecutive(column)
        if header is None:
            if counts and len(column) > 3:
                drop = remedy("skip_columns", 1)
                self.request.note("index", f"kept column 1, which counts the rows; {drop} drops it")
            return 0
        line, text = header
        names = trimmed(split(text, self.delimiter))
        if len(names) == self.width and re.fullmatch("(?i)col(umn)?", names[1]):
            return 0  # beside a column index, a row index is data
        if len(names) == self.width and not names[0]:
            certain = all(map(str.isdigit, column))
        elif len(names) == self.width and _INDEX_NAME.fullmatch(names[0]):
            certain = counts
        elif len(names) == self.width - 1 and counts:
            # R and pandas leave the index unnamed, but a title may also have this many words.
            certain = text[0] in ' "' or (self.delimiter != " " and len(names) > 1)
            if not certain and len(column) < 3:
                return 0
        else:
            return 0
        if not certain:
            raise self.request.error(
                f"under the header {excerpt(text)}, column 1 may be an index or data. Drop it with "
                f"{remedy('skip_columns', 1)}, or keep it with {remedy('skip_columns', 0)}.",
                line,
            )
        return 1

    def check_header(self, header: Line, labels: int) -> None:
        line, text = header
        names = len(trimmed(split(text, self.delimiter)))
        is_prose = f"{self.delimiter} " in text and f"{self.delimiter} " not in self.lines[0][1]
        if self.delimiter == " " or is_prose or names == 1:
            return
        if not self.width - max(labels, self.request.skip_columns == 0) <= names <= self.width:
            raise self.request.error(
                f"the header names {names} columns, but the rows have {self.width}. Fill any empty "
                f"column, check the decimal mark, or skip it with {remedy('skip_rows', line)}.",
                line,
            )

    def check_first_row(self, labels: int) -> None:
        """Column names may be numbers too: pandas' 0, 1, 2, or years."""
        (line, text), names = self.lines[0], self.rows[0][labels:]
        if (
            len(names) < 2
            or len(self.rows) < 2
            or not _are_consecutive(names, (0, *range(1900, 2100)))
        ):
            return
        skip, keep = remedy("skip_rows", line), remedy("skip_rows", line - 1)
        below = (cell.lstrip("+-") for cells in self.rows[1:] for cell in cells[labels:])
        if not any(map(str.isdigit, below)) and (self.delimiter != " " or names[0] != "0"):
            raise self.request.error(
                f"{excerpt(text)} may be a header or a row. Drop it with {skip}, or keep it with "
                f"{keep}.",
                line,
            )
        if len(names) > 2:
            self.request.note(
                "header", f"kept line {line}, which may name columns; {skip} drops it"
            )

    def check_commas(self, header: Line | None) -> None:
        """Refuse commas that look as much like parts of numbers as like delimiters."""
        if self.request.decimal == "," or any('"' in text for _, text in self.lines):
            return
        one_name = self.width == 2 and header is not None and header[1].strip().isidentifier()
        one_column = one_name and all(is_number(text.strip()) for _, text in self.lines)
        padded = any(re.match(r"0\d", cells[0]) for cells in self.rows if cells)
        for line, text in self.lines:
            if one_column or (not padded and re.search(r"(^|,)-?\d+,0(\d+(,|$)|\d\d\.)", text)):
                raise self.request.error(
                    f"in {excerpt(text)} a comma may part two cells or belong to a number. Give "
                    f"{remedy('delimiter', 'comma')} or {remedy('decimal', 'comma')}, or remove "
                    "thousands separators.",
                    line,
                )
