"""Reading a matrix from a file, whose kind is told by its content."""

import os
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from difflib import get_close_matches
from itertools import islice
from pathlib import Path
from typing import IO, Any

from lowprec.errors import LowprecError, LowprecWarning
from lowprec.inputs import MAX_ENTRIES, Array, as_matrix
from lowprec.matrices.files import harwell, market, matlab, nist, npy, octave, triplets
from lowprec.matrices.files.containers import ZIP_SIGNATURES, open_content, peek
from lowprec.matrices.files.lines import Lines, is_text
from lowprec.matrices.files.numerals import EXACT_MARK
from lowprec.matrices.files.request import Request, Variables, remedy, shortened
from lowprec.matrices.files.tables import read_delimited

FilePath = str | os.PathLike[str]

_TABLE_OPTIONS = ("delimiter", "decimal", "skip_rows", "skip_columns", "layout")
_CONVERT = "Save the matrix as CSV, Matrix Market, .npy, .npz or .mat."
_UNSUPPORTED = {
    rb"Octave-1-[LB]": ("in Octave's binary format", "Save it with save -v7, or as text."),
    rb"\x89HDF": ("an HDF5 file that MATLAB did not write", _CONVERT),
    rb"\xd0\xcf\x11\xe0": ("an Excel workbook", "Save the sheet as CSV."),
    rb"PAR1\x15|ARROW1": ("a Parquet or Arrow file", _CONVERT),
    rb"\x80[\x02-\x05]": ("a pickle", _CONVERT),
    rb"%PDF-|\{\\rtf|\s*<(\?xml|!DOCTYPE|html|table)": ("a formatted document", _CONVERT),
}
_MAT73 = re.compile(rb"(?s)MATLAB (7\.3|.{117}\x00\x02IM)")


def read_matrix(
    path: FilePath,
    *,
    variable: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    skip_rows: int | None = None,
    skip_columns: int | None = None,
    exact: bool = False,
    max_entries: int = MAX_ENTRIES,
    layout: str | None = None,
) -> Array:
    """The matrix in a Matrix Market, Harwell-Boeing, NumPy, MATLAB, Octave, NIST or text file.

    The file may be compressed, or in a tar or ZIP archive. The result is dense and two-dimensional:
    float64, or objects if an entry that is read exactly does not fit. A `LowprecWarning` says
    what was skipped. An ambiguous file is refused, and the options settle it.

    Args:
        variable: Which array to take from a file of several, or which file from an archive.
        delimiter: `comma`, `semicolon`, `tab`, `space` or `bar`.
        decimal: The decimal mark: `point` or `comma`.
        skip_rows: The number of lines before the first row.
        skip_columns: The number of columns of row labels.
        exact: Take decimal text as it stands, and not as the nearest binary64 number.
        max_entries: The size limit, which is checked before the matrix is allocated.
        layout: What a text file's rows are: those of the matrix (`table`), a row index, a column
            index and a value (`triplets`), or such triplets of one triangle (`symmetric`).
    """
    if not isinstance(path, str | os.PathLike):
        raise LowprecError(f"read_matrix needs a file's path, not a {type(path).__name__}.")
    options = (variable, delimiter, decimal, skip_rows, skip_columns, exact, max_entries)
    return read_file(Request(os.fspath(path), *options, layout))


def read_file(request: Request) -> Array:
    """`read_matrix`, with its options gathered."""
    with _opened(request) as (content, inner):
        if isinstance(content, Variables):
            content = content.read(inner)
        A = as_matrix(content, inner.name, request.max_entries)
    if request.notes:
        warnings.warn(f"{request.name}: {'; '.join(request.notes.values())}.", LowprecWarning, 3)
    return A


def variables_in(path: str) -> list[str]:
    """The names of a file's arrays; none if it is unreadable, which reading will explain."""
    try:
        with _opened(Request(path)) as (content, _):
            return list(content.shapes) if isinstance(content, Variables) else []
    except LowprecError:
        return []


@contextmanager
def _opened(request: Request) -> Iterator[tuple[Any, Request]]:
    """The file's array or `Variables`, and the request for them, which may name a member."""
    path = Path(os.path.expanduser(request.name))
    if not os.path.exists(path):
        for folder in path.parents:
            if os.path.isdir(folder) and not os.access(folder, os.X_OK):
                raise request.error(f"permission to open {folder} is denied. Ask for access.")
        advice = suggest_file(path) or "Check the path."
        raise LowprecError(f"{shortened(request.name, 300)}: there is no such file. {advice}")
    if path.is_dir():
        raise request.error("it is a folder. Give a file.")
    try:
        with ExitStack() as stack:
            stream, suffix, request = open_content(path, stack, request)
            yield _read(stream, suffix, stack, request), request
    except (LowprecError, MemoryError):
        raise
    except PermissionError:
        raise request.error("permission to read it is denied. Check who may read it.") from None
    except Exception as error:  # Decompressors, NumPy and SciPy raise many kinds at a bad file.
        cause = " ".join(str(error).split())[:120].rstrip(".") or type(error).__name__
        raise request.error(
            f"it cannot be read ({cause}). It may be damaged or cut short: fetch or save it again."
        ) from error


def suggest_file(path: Path) -> str:
    """A question that offers the nearest name in the same folder, if one is near."""
    try:
        nearest = get_close_matches(path.name, os.listdir(path.parent), n=1, cutoff=0.8)
    except (OSError, ValueError):
        return ""
    return f"Did you mean {path.with_name(nearest[0])}?" if nearest else ""


def _read(stream: IO[bytes], suffix: str, stack: ExitStack, request: Request) -> Any:
    start = peek(stream)
    if not start:
        raise request.error("it is empty. Give a file with numbers in it.")
    for signature, (kind, advice) in _UNSUPPORTED.items():
        if re.match(signature, start):
            raise request.error(f"it is {kind}, which lowprec does not read. {advice}")
    if is_text(start) and not start.startswith((b"\x93NUMPY", *ZIP_SIGNATURES)):
        return _read_text(stack.enter_context(closing(Lines(stream, request))), suffix, request)
    request.refuse_options("a binary file", *_TABLE_OPTIONS)
    if start.startswith(b"\x93NUMPY"):
        request.refuse_options("a .npy file", "variable")
        return npy.read_npy(stream, request)
    if start.startswith(ZIP_SIGNATURES):
        return npy.read_npz(stream, stack.enter_context(zipfile.ZipFile(stream)), request)
    if _MAT73.match(start):
        return stack.enter_context(matlab.open_mat73(stream, request))
    if start.startswith(b"MATLAB") or suffix == ".mat":  # version 4 has no signature
        return matlab.read_mat(stream, request)
    raise request.error(f"it is a binary file of a kind that lowprec does not read. {_CONVERT}")


def _read_text(lines: Lines, suffix: str, request: Request) -> Array | Variables:
    first = [(line, text[:200]) for line, text in islice(lines, 20)]
    if any(EXACT_MARK in text for _, text in first):
        request = replace(request, exact=True)
    for line, text in first:
        if nist.BANNER.match(text) and request.skip_rows is None:
            request.refuse_options("a NIST file", *_TABLE_OPTIONS)
            return nist.read_nist(lines, request)
        if market.BANNER.match(text):
            request.refuse_options("a Matrix Market file", "variable", *_TABLE_OPTIONS)
            return market.read_market(lines, (line, text), request)
    if type_line := harwell.find_header(first):
        request.refuse_options("a Harwell-Boeing file", *_TABLE_OPTIONS)
        return harwell.read_harwell(lines, type_line, request)
    if octave.is_octave(first) and all(getattr(request, key) is None for key in _TABLE_OPTIONS):
        return octave.read_octave(lines, request)
    if suffix == ".mtx" and request.layout is None:
        raise request.error(
            "the banner is missing, so triplets cannot be told from rows. Start the file with, "
            "say, %%MatrixMarket matrix coordinate real general; or give "
            f"{remedy('layout', 'triplets')} or {remedy('layout', 'table')}.",
            1,
        )
    request.refuse_options("a text file", "variable")
    if request.layout == "table":
        return read_delimited(lines, request)
    if request.layout or triplets.declares_triplets(lines, suffix, request):
        return triplets.read_triplets(lines, suffix, request)
    table = read_delimited(lines, request)
    triplets.note_other_readings(table, request)
    return table
