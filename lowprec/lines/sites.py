"""Where in a user's code an operation stands, and that code with figures beside it."""

import linecache
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from types import FrameType
from typing import Any, NamedTuple, TypeAlias

from lowprec.arithmetic.state import LIBRARIES
from lowprec.display.page import Code
from lowprec.display.text import printable

Site: TypeAlias = tuple[tuple[str, int], ...]
"""The function and line of each call down to an operation. File names differ between workers."""

_CONTEXT = 3  # the lines that are shown around one with figures


class Function(NamedTuple):
    """Where a function's source is."""

    file: str
    qualified_name: str
    first: int
    last: int

    @property
    def name(self) -> str:
        return self.qualified_name.rpartition("<locals>.")[2]


class Place(NamedTuple):
    """A line of a function."""

    function: Function
    line: int


def places_in(frames: Sequence[FrameType]) -> tuple[Place, ...]:
    """The user's own among these frames, which run from the outermost, with recursion folded."""
    chain: list[Place] = []
    for frame in frames:
        code, first = frame.f_code, frame.f_code.co_firstlineno
        if code.co_filename.startswith(LIBRARIES):
            continue
        last = max(line or first for *_, line in code.co_lines())
        function = Function(code.co_filename, code.co_qualname, first, last)
        # A comprehension has a frame of its own in some versions of Python only.
        if chain and code.co_name in ("<listcomp>", "<dictcomp>", "<setcomp>", "<genexpr>"):
            around = chain[-1].function
            function = around if code.co_qualname.startswith(around.qualified_name) else function
        again = next((i for i, place in enumerate(chain) if place.function == function), len(chain))
        chain[again:] = [Place(function, frame.f_lineno)]
    return tuple(chain)


@dataclass(frozen=True)
class Line:
    """A line of source. In a helper that is called from two lines, it counts as two."""

    places: tuple[Place, ...] = field(repr=False)
    file: str = field(init=False)
    line: int = field(init=False)
    source: str = field(init=False)
    """Empty if Python has not kept it."""
    callers: tuple[tuple[str, int], ...] = field(init=False)
    """The file and line of each call that led here, the outermost first."""
    operations: int

    def __post_init__(self) -> None:
        *callers, (file, line) = ((function.file, line) for function, line in self.places)
        source = linecache.getline(file, line).strip()
        vars(self).update(file=file, line=line, source=source, callers=tuple(callers))

    @property
    def name(self) -> str:
        """Such as "line 4", or "line 4 (in house, from line 12)"."""
        if not self.callers:
            return f"line {self.line}"
        helper, caller = self.places[-1].function.name, self.places[-2].line
        return f"line {self.line} (in {helper}, from line {caller})"

    def order(self) -> list[int]:
        """A key that sorts lines as one reads them: a helper's follow the line that calls it."""
        return [place.line for place in self.places]

    def to_dict(self) -> dict[str, Any]:
        """Plain values."""
        return {name: value for name, value in vars(self).items() if name != "places"}


class Annotation(NamedTuple):
    """What stands beside a line, and its tone in HTML."""

    cells: Sequence[str]
    tone: str = ""


def listings(header: Sequence[str], notes: Mapping[Line, Annotation]) -> Iterator[Code]:
    """The source of each function, once for each line that calls it."""
    functions: dict[tuple[tuple[Place, ...], Function], dict[int, Annotation]] = {}
    for line in sorted(notes, key=Line.order):
        for depth, (function, number) in enumerate(line.places):
            shown = functions.setdefault((line.places[:depth], function), {})
            shown.setdefault(number, Annotation(()))
        shown[line.line] = notes[line]
    cells = [header, *(note.cells for note in notes.values())]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]

    def row(figures: Sequence[str], number: object, text: str) -> str:
        columns = map(str.rjust, figures or [""] * len(widths), widths)
        return f"{'  '.join(columns)}  {number:>4} | {text}".rstrip()

    for (callers, function), shown in functions.items():
        rows, tones = [row(header, "line", "")], ["strong"]
        for label, text in _source(function, list(shown)):
            note = shown.get(label or 0, Annotation(()))
            rows.append(row(note.cells, label or "", text))
            tones.append(note.tone)
        calls = "".join(f", from line {c.line} of {c.function.name}" for c in reversed(callers))
        yield Code(f"{function.name} in {Path(function.file).name}{calls}:", "\n".join(rows), tones)


def _source(function: Function, wanted: Sequence[int]) -> Iterator[tuple[int | None, str]]:
    """The numbered lines of a function, with dots for long stretches that are not wanted."""
    first, last = function.first, max(function.last, *wanted)
    lines = linecache.getlines(function.file)[first - 1 : last]
    if len(lines) <= last - first:
        yield from ((number, "(Python has not kept this source)") for number in sorted(wanted))
        return
    near = {n + k for n in (first, *wanted) for k in range(-_CONTEXT, _CONTEXT + 1)}
    texts = textwrap.dedent("".join(lines).expandtabs(4)).split("\n")
    for number, text in zip(range(first, last + 1), texts, strict=False):
        if number in near or {number - 1, number + 1} <= near:
            yield number, printable(text)
        elif number - 1 in near:
            yield None, "..."
