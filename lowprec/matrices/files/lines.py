"""The lines of a text: decoded one at a time, and rid of comments and empty lines."""

import codecs
import io
import re
from collections.abc import Iterable, Iterator
from typing import IO

from lowprec.matrices.files.containers import peek
from lowprec.matrices.files.numerals import EXACT_MARK, SPREADSHEET_ERROR
from lowprec.matrices.files.request import Request, excerpt

Line = tuple[int, str]
"""A line's number, from 1, and its text."""

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_LONGEST_LINE = 2**26
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")
_UNDECODED = re.compile("[\udc80-\udcff]")
_PLAIN_FORMS = str.maketrans(
    {chr(0xFEE0 + code): chr(code) for code in range(0x21, 0x7F)}  # full-width ASCII
    | dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212\ufe63", "-")
    | dict.fromkeys("\u201c\u201d\u201e", '"')
    | dict.fromkeys("\u2018\u2019", "'")
    | dict.fromkeys("\ufeff\u200b\u200e\u200f\u2060\u202a\u202c", "")
)
_FIXED_SPACES = "\u00a0\u2007\u2009\u202f"
_SEPARATING_SPACE = re.compile(
    rf"(?<!\d)[{_FIXED_SPACES}]|[{_FIXED_SPACES}](?!\d{{3}}(?!\d))|\u3000"
)
_COMMENT = re.compile(r'\s*"?(#(?![,;\t"])|%|//|!|```)')
_END_COMMENT = re.compile(r"(?<=[\d.\];,])(\s*#\s|\s+(#|%|//|!)\s*[^\W\d])")
_EMPTY = re.compile(r'(?!""$)[\s,;|"]*')  # a lone "" is an empty cell
_OCTAVE_TYPE = re.compile(r"# type: (.*)")
_OCTAVE_TABLES = ("matrix", "scalar", "float matrix", "float scalar", "bool matrix")
_MATLAB_DISPLAY = re.compile(r"\s*(1\.0+e[-+]\d+\s+\*|Columns \d+ (through|and) \d+:?)\s*")


def is_text(start: bytes) -> bool:
    return not _CONTROL.search(start.decode(_encoding(start), "replace"))


class Lines:
    """The lines of a text, with typographic characters made plain. Each pass starts afresh."""

    def __init__(self, stream: IO[bytes], request: Request) -> None:
        encoding = _encoding(peek(stream))
        errors = "surrogateescape" if encoding == "utf-8" else "replace"
        self._text = io.TextIOWrapper(stream, encoding, errors)
        self._request = request
        self.line_ended = True
        """Whether the latest line had its end, as the last of a file that was cut short has not."""

    def close(self) -> None:
        self._text.detach()  # the stream is its opener's to close

    def __iter__(self) -> Iterator[Line]:
        self._text.seek(0)
        for number, line in enumerate(iter(lambda: self._text.readline(_LONGEST_LINE), ""), 1):
            if len(line) == _LONGEST_LINE:
                raise self._request.error(
                    f"the line is longer than the limit of {_LONGEST_LINE:,} characters. "
                    "Put each row on a line of its own, or save the matrix as .npy.",
                    number,
                )
            self.line_ended = line.endswith("\n")
            line = line.rstrip("\n\x1a")  # DOS programs end a file with Ctrl-Z
            yield number, line if line.isascii() else plain_ascii(line)


def plain_ascii(line: str) -> str:
    """`line` with ASCII signs, quotes and spaces. A space that may group digits is kept."""
    if _UNDECODED.search(line):
        # Code pages agree on digits, so a wrong guess can garble only labels, which are skipped.
        line = line.encode("utf-8", "surrogateescape").decode("cp1252", "replace")
    return _SEPARATING_SPACE.sub(" ", line.translate(_PLAIN_FORMS))


def _encoding(start: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    # In UTF-16 without a mark, every other byte of the digits is zero.
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > max(len(start) // 8, 4 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


class SkippedLines:
    """Lines of one kind that were skipped: how many, and the first few."""

    def __init__(self, kind: str) -> None:
        self.kind, self.count = kind, 0
        self._first: list[Line] = []

    def add(self, number: int, text: str = "") -> None:
        self.count += 1
        if self.count <= 5:
            self._first.append((number, text))

    def report(self, request: Request) -> None:
        if not self.count:
            return
        numbers = ", ".join(str(number) for number, _ in self._first)
        more = f" and {self.count - 5} more" if self.count > 5 else ""
        samples = dict.fromkeys(text for _, text in (self._first[0], self._first[-1]) if text)
        sample = ",".join(f" {excerpt(text, 30)}" for text in samples)
        lines = "line" if self.count == 1 else "lines"
        request.note(self.kind, f"skipped {lines} {numbers}{more} ({self.kind}{sample})")


def content_lines(lines: Iterable[Line], request: Request) -> Iterator[Line]:
    """The lines that may hold data. A pass that reaches the end notes all that it skipped."""
    asked, comments, empty = (
        SkippedLines("as asked:"),
        SkippedLines("comment"),
        SkippedLines("empty"),
    )
    previous, variables = 0, 0
    for number, text in lines:
        if number <= (request.skip_rows or 0):
            asked.add(number, text)
        elif _EMPTY.fullmatch(text):
            if text.strip():
                empty.add(number)
            else:
                continue
        elif _is_comment(text):
            if EXACT_MARK not in text:
                comments.add(number, text)
            if octave := _OCTAVE_TYPE.match(text):
                variables += 1
                _check_octave(octave[1].strip(), variables, number, request)
        elif _MATLAB_DISPLAY.fullmatch(text):  # to skip it as a heading would change the matrix
            raise request.error(
                f"{excerpt(text)} is from MATLAB's or Octave's display, which scales, splits and "
                "rounds a matrix. Save it with save(file, 'A', '-v7').",
                number,
            )
        else:
            for blank in range(previous + 1, number) if previous else ():
                empty.add(blank)
            remark = any(mark in text for mark in "#%/!") and _END_COMMENT.search(text)
            if remark and _is_comment(text[remark.start() :]):
                text, comment = text[: remark.start()], excerpt(text[remark.start() :])
                request.note("end", f"skipped comments that end lines ({comment} on line {number})")
            yield number, text
        previous = number
    for tally in (asked, comments, empty):
        tally.report(request)


def _is_comment(text: str) -> bool:
    """A row may also start with #, if a spreadsheet's formula failed in its first cell."""
    return bool(_COMMENT.match(text)) and not SPREADSHEET_ERROR.match(text.lstrip(' \t"'))


def _check_octave(kind: str, count: int, line: int, request: Request) -> None:
    """Octave's text files hide in comments that rows are triplets, or of another variable."""
    special = re.search("sparse|diagonal|permutation|range|complex|struct|cell", kind)
    if special or (count > 1 and kind in _OCTAVE_TABLES):
        raise request.error(
            "this Octave text file holds several variables, or one that is not a plain matrix, "
            "so it is no table. Give it as Octave wrote it, with no option but variable.",
            line,
        )
