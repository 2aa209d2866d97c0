"""One reading of one file: the caller's options, the array they choose, and the messages."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from lowprec.errors import LowprecError, choose, unknown
from lowprec.inputs import MAX_ENTRIES, as_matrix, check_size, true_or_false, whole_number

# In order of preference, where several would split a file equally well.
DELIMITERS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}
DECIMAL_MARKS = {"point": ".", "comma": ","}
LAYOUTS = ("table", "triplets", "symmetric")
CUT_SHORT = "The file may be cut short: fetch or write it again."

Shape = tuple[int, ...]
_MOST_LISTED = 8


@dataclass
class Request:
    """The options of `read_matrix`, checked. `delimiter` and `decimal` become characters."""

    name: str
    variable: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    skip_rows: int | None = None
    skip_columns: int | None = None
    exact: bool = False
    max_entries: int = MAX_ENTRIES
    layout: str | None = None
    vector: bool = False
    """Whether to look for a vector, and not a matrix, in a file of several arrays."""
    notes: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.delimiter = _character("delimiter", self.delimiter, DELIMITERS)
        self.decimal = _character("decimal mark", self.decimal, DECIMAL_MARKS)
        if self.layout is not None:
            self.layout = choose("layout", self.layout, LAYOUTS)
        if not isinstance(self.variable, str | None):
            raise LowprecError(f"variable must be a name, not a {type(self.variable).__name__}.")
        self.exact = true_or_false("exact", self.exact)
        self.max_entries = whole_number("max_entries", self.max_entries, 1)
        for option in ("skip_rows", "skip_columns"):
            if getattr(self, option) is not None:
                whole_number(option, getattr(self, option), 0)

    @property
    def most_bytes(self) -> int:
        """More than any file needs for a matrix within the limit."""
        return 32 * self.max_entries + 2**24

    def error(self, message: str, line: int | None = None) -> LowprecError:
        """The error for a fault in the file, at `line` if that is known."""
        return LowprecError(f"{self.name}{f', line {line}' if line else ''}: {message}")

    def complex_error(self, what: str = "the matrix", line: int | None = None) -> LowprecError:
        return self.error(
            f"{shortened(what)} is complex, and lowprec works on real numbers. Give a real matrix.",
            line,
        )

    def unknown_error(self, what: str, given: str, valid: Iterable[str]) -> LowprecError:
        return self.error(str(unknown(what, given, valid)))

    def note(self, topic: str, message: str) -> None:
        """Keep the first remark on each topic, to be shown if the reading succeeds."""
        self.notes.setdefault(topic, message)

    def check_size(self, shape: Shape) -> None:
        check_size(shape, self.max_entries, self.name)

    def check_count(self, entries: int) -> None:
        """Refuse a file that has shown too many entries, without reading the rest."""
        if entries > self.max_entries:
            raise self.error(
                f"it holds more than the limit of {self.max_entries:,} entries. If you have the "
                "memory, raise the limit with max_entries (--max-entries)."
            )

    def check_bytes(self, count: int) -> None:
        """Refuse data that is too bulky for any matrix within the limit, whatever it declares."""
        if count > self.most_bytes:
            raise self.error(
                f"{count:,} bytes are too many for the limit of {self.max_entries:,} entries. "
                "If you have the memory, raise it with max_entries (--max-entries)."
            )

    def refuse_options(self, kind: str, *options: str) -> None:
        """Refuse those of `options` that were given, since they would do nothing."""
        for option in options:
            if getattr(self, option) is not None:
                flag = option.replace("_", "-")
                raise self.error(f"{option} (--{flag}) does not apply to {kind}. Leave it out.")


def remedy(option: str, value: object) -> str:
    """An option as Python and the command line spell it."""
    return f"{option}={value!r} (--{option.replace('_', '-')} {value})"


def excerpt(text: str, length: int = 40) -> str:
    """The start of a file's text, quoted, with control characters escaped."""
    return repr(shortened(text.strip(), length))


def shortened(text: str, length: int = 80) -> str:
    """A name or other text, cut to a length that suits a message."""
    return text if len(text) <= length else text[: length - 3] + "..."


def _character(what: str, given: str | None, names: Mapping[str, str]) -> str | None:
    if given is None or (isinstance(given, str) and given in names.values()):
        return given
    return names[choose(what, "tab" if str(given) == r"\t" else given, names)]


@dataclass(frozen=True)
class Variables:
    """The numeric arrays of an open file. Only the one that is chosen is loaded."""

    shapes: Mapping[str, Shape]
    load: Callable[[str], Any]

    def read(self, request: Request) -> Any:
        """The array that was asked for, or else the only one that suits."""
        if not self.shapes:
            raise request.error("it holds no numeric array. Save the matrix as a plain variable.")
        name = request.variable
        if name is None:
            name = self._default(request)
            if others := [key for key in self.shapes if key != name]:
                request.note("variable", f"read {shortened(name)}, and skipped {listed(others)}")
        elif name not in self.shapes:
            raise request.unknown_error("variable", name, self.shapes)
        return self.load(name)

    def _default(self, request: Request) -> str:
        shapes = self.shapes
        if "Problem.A" in shapes and all(key.startswith("Problem.") for key in shapes):
            # The SuiteSparse collection. Its other fields hold explicit zeros, coordinates and
            # singular values, which have the shapes of A and b.
            if request.vector and "Problem.b" not in shapes:
                raise request.error("it has no right-hand side Problem.b. Give another file.")
            return "Problem.b" if request.vector else "Problem.A"
        long_sides = 1 if request.vector else 2
        suited = [key for key in shapes if sum(size > 1 for size in shapes[key]) == long_sides]
        candidates = suited or list(shapes)
        if len(candidates) == 1:
            return candidates[0]
        listing = listed(
            f"{key} ({' x '.join(map(str, shapes[key])) or 'scalar'})" for key in candidates
        )
        tried = islice(dict.fromkeys([*candidates, *shapes]), 4 * _MOST_LISTED)
        usable = next((key for key in tried if self._is_readable(key, request)), None)
        if usable is None:
            raise request.error(
                f"it holds several arrays: {listing}. None that was tried is a finite real matrix "
                "within the size limit. Name one with variable (--variable) to see its fault."
            )
        raise ask_for_one(f"arrays: {listing}", usable, request)

    def _is_readable(self, name: str, request: Request) -> bool:
        try:
            as_matrix(self.load(name), name, request.max_entries)
        except Exception:  # Whatever the fault, this is no array to suggest.
            return False
        return True


def ask_for_one(listing: str, example: str, request: Request) -> LowprecError:
    """The error for a file of several arrays, of which none was named."""
    return request.error(
        f"it holds several {listing}. Choose one with variable= in Python, "
        f"or write {request.name}:{shortened(example)} on the command line."
    )


def listed(names: Iterable[str]) -> str:
    """The first few of `names`, for a message."""
    texts = [shortened(re.sub(r"[\x00-\x1f]", "?", name)) for name in names]
    more = f" and {len(texts) - _MOST_LISTED} more" if len(texts) > _MOST_LISTED else ""
    return ", ".join(texts[:_MOST_LISTED]) + more
