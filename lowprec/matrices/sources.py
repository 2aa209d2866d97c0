"""A matrix named by a piece of text: a file, a gallery entry or a literal."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from lowprec.errors import LowprecError, unknown
from lowprec.inputs import MAX_ENTRIES, Array, as_matrix, whole_number
from lowprec.matrices.files.lines import plain_ascii
from lowprec.matrices.files.reading import read_file, suggest_file
from lowprec.matrices.files.request import Request, excerpt, shortened
from lowprec.matrices.files.tables import read_brackets
from lowprec.matrices.generators import Generator
from lowprec.matrices.registry import GALLERY, GalleryEntry, gallery_entry

_FILE_SETTINGS = ("variable", "delimiter", "decimal", "skip_rows", "skip_columns", "layout")


def load_matrix(text: str, **options: Any) -> Array:
    """A file, a gallery entry such as `randn:m=30,n=10`, or a literal such as `[1 2; 3 4]`.

    The options are those of `read_matrix`. They may also follow the file's name, as in
    `b.csv:skip-rows=1`; `data.mat:A` is short for `data.mat:variable=A`. With `vector=True`,
    a file of several arrays gives its only vector, and not its only matrix.
    """
    text = os.fspath(text)
    if file_named(text):
        return load_file(text, **options)
    if text.lstrip().startswith("["):
        request = Request("The matrix literal", **options)
        request.refuse_options("a literal", "variable", "skip_rows", "layout")
        A = read_brackets(enumerate(plain_ascii(text).splitlines(), 1), 1, request, ratios=True)
        return as_matrix(A, request.name, request.max_entries)
    name, _, settings = text.partition(":")
    if _in_gallery(name):
        request = Request(text, **options)
        request.refuse_options("a gallery matrix", *_FILE_SETTINGS)
        entry, given = parse_gallery(text)
        return entry.matrix(entry.resolve(given, request.max_entries))
    if re.search(r"[/\\]|\.[A-Za-z]", name) or (len(name) == 1 and settings):
        return load_file(text, **options)
    nearest = get_close_matches(name.lower(), GALLERY, n=1)
    hint = f"Did you mean {nearest[0]!r}?" if nearest else suggest_file(Path(name))
    raise LowprecError(
        f"{excerpt(text, 80)} is neither a file nor a gallery matrix. {hint}{' ' if hint else ''}"
        'See `lowprec gallery` for the names; a literal needs brackets, as in "[1 2; 3 4]".'
    )


def generated(
    text: str, functions: Mapping[str, Any], max_entries: int = MAX_ENTRIES
) -> Array | None:
    """The matrix that text such as `mine:n=10,seed=1` names, if it names one of the functions."""
    name, _, settings = text.partition(":")
    if name not in functions or file_named(text):
        return None
    family, parameters = Generator(name, functions[name]), _settings(settings)
    seed = whole_number("seed", parameters.pop("seed", 0), 0) if family.random else 0
    family.check(parameters)
    return as_matrix(family.draw(seed, parameters), name, max_entries)


def load_file(text: str, **options: Any) -> Array:
    """The matrix in a file, whose name may be followed by settings as for `load_matrix`."""
    # If the file is missing, the message should name the file, and not its settings.
    path = file_named(text) or re.sub(r"(\.\w+):[^:/\\]*$", r"\1", text)
    settings = {} if path == text else _file_settings(text[len(path) + 1 :])
    return read_file(Request(path, **options | settings))


def load_further(text: str, **options: Any) -> Array:
    """`load_matrix`, for a file whose dialect the command has no flags for."""
    with without_flags(text):
        return load_matrix(text, **options)


@contextmanager
def without_flags(text: str) -> Iterator[None]:
    """Where an error advises a flag that does not apply to this file, say what does."""
    try:
        yield
    except LowprecError as error:
        path = file_named(text)
        if not path or not re.search(r"\(--(skip|de|variable|layout)", str(error)):
            raise
        raise LowprecError(
            f"{error} Here, put the setting after the file's name, as in {path}:skip-rows=1 or "
            f"{path}:decimal=comma."
        ) from None


def file_named(text: str) -> str | None:
    """The existing file that `text` names, without any settings."""
    if _is_file(text):
        return text
    path, _, settings = text.rpartition(":")
    return path if _is_file(path) and not (_in_gallery(path) and "=" in settings) else None


def parse_gallery(text: str) -> tuple[GalleryEntry, dict[str, Any]]:
    """The entry and the parameters in text such as `randn:m=30,n=10`."""
    name, _, settings = text.partition(":")
    return gallery_entry(name), _settings(settings)


def _is_file(text: str) -> bool:
    path = os.path.expanduser(text)
    return os.path.exists(path) and not (os.path.isdir(path) and _in_gallery(text))


def _in_gallery(name: str) -> bool:
    return name.strip().lower().replace("_", "-") in GALLERY


def _file_settings(text: str) -> dict[str, Any]:
    if "=" not in text:
        return {"variable": text}
    settings = _settings(text)
    for key in settings.keys() - _FILE_SETTINGS:
        raise unknown("file setting", key, _FILE_SETTINGS)
    return settings


def _settings(text: str) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    for item in filter(str.strip, text.split(",")):
        key, equals, value = (part.strip() for part in item.partition("="))
        key = key.replace("-", "_")
        if not equals or not value:
            raise LowprecError(
                f"{excerpt(item)} is not a setting. Write them as in randn:m=30,n=10."
            )
        if key in settings:
            raise LowprecError(
                f"{shortened(key)} is given twice in {excerpt(text, 80)}. Give it once."
            )
        settings[key] = value if key == "variable" else _value(plain_ascii(value))
    return settings


def _value(text: str) -> int | float | str:
    """A number, also as a power such as 2^-10; or else the text, for its user to judge."""
    power = re.fullmatch(r"(\d+)(?:\^|\*\*)([+-]?\d+)", text)
    try:
        if power:
            return float(float(power[1]) ** int(power[2]))
        return int(text) if re.fullmatch(r"[+-]?\d+", text) else float(text)
    except (ValueError, ArithmeticError):
        return text
