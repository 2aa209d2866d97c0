"""Octave's text files, which is what its `save` writes by default."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice, pairwise

import numpy as np

from lowprec.inputs import Array
from lowprec.matrices.files.lines import Line
from lowprec.matrices.files.numerals import Notation, Row, stored
from lowprec.matrices.files.request import CUT_SHORT, Request, Shape, Variables, excerpt, shortened
from lowprec.matrices.files.triplets import Assembly

_KEYWORD = re.compile(r"\s*[#%]\s*(name|type|rows|columns|nnz|ndims|size|orient|length): *(.*?)\s*")
_NUMERIC = re.compile(
    r"(float |u?int\d+ |sparse )?(complex |bool )?(diagonal |permutation )?(matrix|scalar)"
    r"|bool|(double_)?range"
)


@dataclass
class _Variable:
    """A variable's header, whose keywords start with its name and type."""

    line: int
    keywords: dict[str, str]
    dimensions: list[str] = field(default_factory=list)
    """The sizes that follow `ndims`; for a range, its base, limit and increment."""
    last_header_line: int = 0

    @property
    def kind(self) -> str:
        return self.keywords["type"].removeprefix("global ")


def is_octave(first: Sequence[Line]) -> bool:
    """Whether a variable's name and type are among the `first` lines."""
    keys = [found[1] if (found := _KEYWORD.fullmatch(t)) else "" for _, t in first if t.strip()]
    return ("name", "type") in pairwise(keys)


def read_octave(lines: Iterable[Line], request: Request) -> Variables:
    """The numeric variables, and the numeric fields of structures, such as `Problem.A`."""
    variables = dict(_numeric(_headers(lines), None, "", request))  # as in Octave, the last wins
    shapes = {name: _shape(variable, request) for name, variable in variables.items()}
    return Variables(shapes, lambda name: _load(lines, variables[name], shapes[name], request))


def _headers(lines: Iterable[Line]) -> Iterator[_Variable]:
    variable, in_header = None, False
    for line, text in lines:
        if found := _KEYWORD.fullmatch(text):
            if found[1] == "name":
                if variable and "type" in variable.keywords:
                    yield variable
                variable, in_header = _Variable(line, {}), True
            if variable and (in_header or found[1] == "length"):
                variable.keywords.setdefault(found[1], found[2])
                variable.last_header_line = line
        elif variable and in_header and text.strip() and text.lstrip()[0] not in "#%":
            in_header = False
            if "ndims" in variable.keywords or variable.keywords.get("type", "").endswith("range"):
                variable.dimensions, variable.last_header_line = text.split()[:64], line
    if variable and "type" in variable.keywords:
        yield variable


def _numeric(
    headers: Iterator[_Variable], count: int | None, prefix: str, request: Request
) -> Iterator[tuple[str, _Variable]]:
    """The next `count` variables. The contents of a container follow it as variables too."""
    for variable in islice(headers, count):
        name, kind = prefix + variable.keywords["name"], variable.kind
        if _NUMERIC.fullmatch(kind):
            yield name, variable
        elif kind == "cell":
            cells = math.prod(_shape(variable, request))
            list(_numeric(headers, cells, "", request))
        elif kind in ("scalar struct", "struct", "class", "function handle"):
            (length,) = _whole_numbers([variable.keywords.get("length", "0")], variable, request)
            fields = list(_numeric(headers, length, f"{name}.", request))
            yield from fields if kind == "scalar struct" else ()


def _whole_numbers(texts: Sequence[str], variable: _Variable, request: Request) -> Shape:
    if not texts or not all(re.fullmatch(r"\d{1,18}", text, re.A) for text in texts):
        raise request.error(
            f"the size of {excerpt(variable.keywords['name'])} is missing or damaged. "
            "Save the file again.",
            variable.line,
        )
    return tuple(map(int, texts))


def _shape(variable: _Variable, request: Request) -> Shape:
    kind, keywords = variable.kind, variable.keywords
    if kind.endswith("range"):
        return 1, 2  # a row; its length is not needed to choose it
    if kind.endswith(("scalar", "bool")):
        return 1, 1
    sides = [keywords.get(key, keywords.get("size", "")) for key in ("rows", "columns")]
    return _whole_numbers(variable.dimensions or sides, variable, request)


def _load(lines: Iterable[Line], variable: _Variable, shape: Shape, request: Request) -> Array:
    kind, name = variable.kind, shortened(variable.keywords["name"])
    if "complex" in kind:
        raise request.complex_error(name, variable.line)
    if kind.endswith("range"):  # how Octave rounds its length and last entry depends on the version
        raise request.error(
            f"{name} is stored as a range, without its entries. Save {name}(:) instead.",
            variable.line,
        )
    request.check_size(shape)
    if "sparse" in kind:
        count, width = _whole_numbers([variable.keywords.get("nnz", "")], variable, request)[0], 3
        request.check_count(count)
    elif "diagonal" in kind or "permutation" in kind:
        count, width = min(shape), 1
    else:
        count, width = (math.prod(shape), 1) if variable.dimensions else shape
    if not math.prod(shape):
        return np.zeros(shape)
    notation = Notation(replace(request, exact=True) if "int" in kind else request)
    table = _table(_rows(lines, variable), (count, width), notation, variable)
    if kind.startswith("float"):  # the digits identify a binary32 number
        table = table.astype(np.float32).astype(float)
    if not re.search("sparse|diagonal|permutation", kind):
        return table.reshape(shape, order="F")
    assembly, steps = Assembly((shape[0], shape[1]), request), np.arange(1, count + 1)
    if "sparse" in kind:
        assembly.add(table[:, :2], table[:, 2])
    elif "diagonal" in kind:
        assembly.add(np.column_stack([steps, steps]), table[:, 0])
    else:
        places = np.column_stack([table[:, 0], steps])
        assembly.add(places if variable.keywords.get("orient") == "c" else places[:, ::-1], None)
    return assembly.A


def _rows(lines: Iterable[Line], variable: _Variable) -> Iterator[Row]:
    for line, text in lines:
        if line > variable.last_header_line:
            if _KEYWORD.fullmatch(text):
                return
            if cells := re.split("[#%]", text, maxsplit=1)[0].split():
                yield line, cells


def _table(rows: Iterator[Row], shape: Shape, notation: Notation, variable: _Variable) -> Array:
    table, done = np.zeros(shape), 0
    for line, cells in rows:
        if done == shape[0] or len(cells) != shape[1]:
            raise notation.request.error(
                f"{excerpt(' '.join(cells))} does not fit the size that the header on line "
                f"{variable.line} gives. Correct one of them, or save the file again.",
                line,
            )
        table = stored(table, done, notation.row(cells, line))
        done += 1
    if done < shape[0]:
        raise notation.request.error(
            f"the header calls for {shape[0]} lines of numbers, but only {done} follow. "
            + CUT_SHORT,
            variable.line,
        )
    return table
