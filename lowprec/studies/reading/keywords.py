"""A problem's keywords, such as weights and constraints, as axes among a study's options."""

import math
import os
from collections.abc import Collection, Mapping
from contextlib import suppress
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from lowprec.core.declarations import Keyword, Operand, Problem
from lowprec.errors import LowprecError, brief
from lowprec.inputs import MAX_ENTRIES, Array, as_matrix, as_real
from lowprec.matrices.sources import load_file, without_flags
from lowprec.studies.reading.grid import Point, read_values
from lowprec.studies.reading.inputs import Inputs, rank

ABSENT = "none"
"""The value of a keyword that is left out of the call."""


def keywords_by_column(problem: Problem[Any], columns: Collection[str]) -> dict[str, Keyword]:
    """Those among a record's options. One has the problem's name in front if the matrix has its."""
    spellings = ((name, k) for k in problem.keywords for name in (k.name, _long_name(problem, k)))
    return {name: keyword for name, keyword in spellings if name in columns}


def _long_name(problem: Problem[Any], keyword: Keyword) -> str:
    return f"{problem.name}_{keyword.name}"


class Keywords:
    """Reads their values. A record holds a number itself, and of arrays only a name.

    `parameters` has the names of the matrices' parameters. Files are relative to `folder`.
    """

    def __init__(self, problem: Problem[Any], folder: Path, parameters: Collection[str]) -> None:
        self._problem, self._folder = problem, folder
        self.columns = {
            keyword.name: _long_name(problem, keyword)
            if keyword.name in parameters
            else keyword.name
            for keyword in problem.keywords
        }
        """What records, claims and figures call each."""
        self._arrays: dict[tuple[str, str], list[Inputs]] = {}

    @property
    def digests(self) -> dict[str, str]:
        """Those of all the arrays."""
        return {
            f"{keyword} = {name}": " ".join(array.digest for array in arrays)
            for (keyword, name), arrays in self._arrays.items()
        }

    def read(self, name: str, given: Any) -> list[Any]:
        """The values on the axis of the keyword `name`: one, a list, or a table of them by name."""
        keyword = next(keyword for keyword in self._problem.keywords if keyword.name == name)
        if not keyword.arrays:
            return [_number(name, value) for value in read_values(name, given)]
        if _is_absent(given) or _parts(keyword, given):
            return [self._keep(keyword, given)]
        if isinstance(given, Mapping):
            labels = read_values(name, list(given))
            return [self._keep(keyword, given[label], str(label)) for label in labels]
        return [self._keep(keyword, value) for value in read_values(name, given)]

    def of(self, options: Point) -> dict[str, Any]:
        """The keywords of a case's call."""
        call = {}
        for column, keyword in keywords_by_column(self._problem, options).items():
            if (value := options[column]) != ABSENT and keyword.arrays:
                arrays = self.arrays(keyword, value)
                call[keyword.name] = arrays if arrays[1:] else arrays[0]
            elif value != ABSENT:
                call[keyword.name] = value
        return call

    def arrays(self, keyword: Keyword, label: str) -> list[Array]:
        """One for each of the keyword's operands."""
        kept = zip(keyword.arrays, self._arrays[keyword.name, label], strict=True)
        return [x.A.ravel() if len(operand.shape) == 1 else x.A for operand, x in kept]

    def _keep(self, keyword: Keyword, given: Any, label: str = "") -> str:
        if _is_absent(given):
            return ABSENT
        if not (parts := _parts(keyword, given)):
            form = ", ".join(f"{operand.name} = ..." for operand in keyword.arrays)
            wanted = f"{{ {form} }}, each" if keyword.arrays[1:] else "a vector,"
            raise LowprecError(
                f"{keyword.name} takes {wanted} as numbers or as a file's name, or a list of "
                f"those, not {brief(given)}."
            )
        if label == ABSENT:
            raise LowprecError(f"The name {ABSENT} means no {keyword.name}. Choose another.")
        arrays = [self._array(*pair) for pair in zip(keyword.arrays, parts, strict=True)]
        if not label and all(isinstance(part, str | Path) for part in parts):
            label = " with ".join(map(str, parts))
        digests = [array.digest for array in arrays]
        known = {
            name: [array.digest for array in kept]
            for (owner, name), kept in self._arrays.items()
            if owner == keyword.name
        }
        same = (name for name in known if known[name] == digests)
        label = label or next(same, f"{keyword.name} {len(known) + 1}")
        if known.get(label, digests) != digests:
            raise LowprecError(f"{label} stands for two different {keyword.name}. Rename one.")
        self._arrays[keyword.name, label] = arrays
        return label

    def _array(self, operand: Operand, given: Any) -> Inputs:
        is_vector = len(operand.shape) == 1
        if isinstance(given, str | Path):
            with without_flags(path := str(self._folder / os.path.expanduser(given))):
                given = load_file(path, vector=is_vector)
        array = as_matrix(np.atleast_2d(as_real(given, operand.name, MAX_ENTRIES)), operand.name)
        if is_vector and min(array.shape) > 1:
            raise LowprecError(f"{operand.name} has shape {array.shape}. Give one vector.")
        return Inputs.of(array, operand.name)


def _is_absent(given: Any) -> bool:
    return given is None or (isinstance(given, str) and given.strip().lower() == ABSENT)


def _number(name: str, given: Any) -> Any:
    if _is_absent(given):
        return ABSENT
    with suppress(OverflowError):
        if isinstance(given, Real) and not isinstance(given, bool) and math.isfinite(given):
            return float(given)
    raise LowprecError(f"{name} must be finite numbers, not {brief(given)}.")


def _parts(keyword: Keyword, given: Any) -> list[Any]:
    """What stands for each of the keyword's arrays; empty unless `given` is one value of it."""
    names, parts = [operand.name for operand in keyword.arrays], [given]
    if isinstance(given, Mapping):
        parts = [given[name] for name in names] if given.keys() == set(names) else []
    elif names[1:]:
        parts = list(given) if isinstance(given, list | tuple) else []
    if len(parts) == len(names) and all(map(_is_array, parts, keyword.arrays)):
        return parts
    return []


def _is_array(given: Any, operand: Operand) -> bool:
    """Whether it is a file's name, or numbers with no more indices than the operand has."""
    if isinstance(given, str | Path):
        return not _is_absent(given)
    first = given
    while isinstance(first, list | tuple) and first:
        first = first[0]
    is_numeric = not (first is None or isinstance(first, str | Path | Mapping | list | tuple))
    is_column = getattr(given, "shape", ())[1:] == (1,)
    return is_numeric and (rank(given) <= len(operand.shape) or is_column)
