"""What a search returns."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from lowprec.analysis import Report
from lowprec.analysis.checks import is_error
from lowprec.core.results import Result
from lowprec.display import Displayed
from lowprec.display.json import strict_json
from lowprec.display.latex import matrix_source
from lowprec.display.page import Matrix, Page, binary
from lowprec.inputs import Array
from lowprec.matrices.files.reading import FilePath
from lowprec.matrices.files.writing import (
    ARCHIVE_SUFFIXES,
    MATRIX_SUFFIXES,
    writable_path,
    write_arrays,
    write_matrix,
)
from lowprec.problems import PROBLEMS
from lowprec.searching.simplification import is_short

_MOST_SHOWN = 400


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Finding(Displayed):
    """The best matrix of a search, with its full analysis. It prints as a summary."""

    A: Array
    b: Array | None
    """The right-hand side, for `lstsq` and `solve`."""
    value: float
    """Infinite if an overflow, having been allowed, left nothing to measure."""
    objective: str
    """What was maximized, in words."""
    measure: str | None
    """The measure's name, if `value` is that of a measure and not a ratio or a function's."""
    unsimplified: float | None
    """The value before the matrix was simplified, if it was."""
    result: Result
    report: Report
    seed: int
    spread: float
    allow: tuple[str, ...]
    evaluations: int
    excluded: dict[str, int]
    """How many candidates did not count, by cause. Only those that would win have a rank test."""
    history: list[tuple[int, float]]
    """The evaluation and the value of each new record, before any simplifying."""

    @property
    def in_u(self) -> float | None:
        """The value over u, if it is an error."""
        return self.value / self.report.u if self.measure and is_error(self.measure) else None

    def save(self, path: FilePath) -> list[Path]:
        """Write the matrix exactly, and return the files written.

        A .npz or .mat file holds b as well. Beside `x.mtx`, b is written to `x-rhs.mtx`.
        """
        paths = files_for(path, self.b is not None)
        if self.b is not None and len(paths) == 1:
            write_arrays(paths[0], {"A": self.A, "b": self.b})
        else:
            for target, array in zip(paths, (self.A, self.b), strict=False):
                write_matrix(target, array)
        return paths

    def to_dict(self) -> dict[str, Any]:
        """The report's strict JSON, with A, b and the course of the search."""
        names = ("objective", "value", "unsimplified", "seed", "spread", "allow", "evaluations")
        course = {name: getattr(self, name) for name in (*names, "excluded", "history")}
        own = strict_json({"A": self.A, "b": self.b, "search": course})
        return self.report.to_dict() | dict(own)

    def latex(self) -> str:
        """A, and b if there is one, exactly, as mathematics for amsmath."""
        return ", \\quad\n".join(map(matrix_source, self._matrices()))

    def page(self) -> Page:
        value = self._in_words(self.value)
        if self.unsimplified is not None and self.unsimplified != self.value:
            value += f"; before simplifying, {self._in_words(self.unsimplified)}"
        facts = {
            "maximized": self.objective,
            "value": value,
            "search": f"seed {self.seed}, {self.evaluations} evaluations, nonzero entries within "
            f"a factor {self.spread:.3g}",
            "allowed": ", ".join(self.allow),
            "excluded": ", ".join(f"{cause} {count}" for cause, count in self.excluded.items()),
        }
        data = self.A if self.b is None else np.column_stack([self.A, self.b])
        if self.unsimplified is not None and not is_short(data):
            facts["simplified"] = "only in part. Try a larger budget, or keep less of the value."
        measure = PROBLEMS[self.result.problem].measures.get(self.objective.partition(" ")[0])
        if measure is not None and measure.upper_bound:
            facts["note"] = (
                "This measures one perturbation for which x is exact. A smaller one may exist, so "
                "a large value does not prove instability."
            )
        title = f"Search for {self.report.run.algorithm}, {len(self.A)} x {self.A.shape[1]}"
        return Page(title, self._matrices() if self.A.size <= _MOST_SHOWN else [], facts)

    def _matrices(self) -> list[Matrix]:
        arrays = {"A": self.A} | ({} if self.b is None else {"b": self.b[:, None]})
        return [Matrix(k, [list(map(binary, row)) for row in X]) for k, X in arrays.items()]

    def _in_words(self, value: float) -> str:
        if value == math.inf:
            return "infinite, after an overflow" if self.result.events.overflow else "infinite"
        if self.in_u is None:
            return f"{value:.6g}"
        return f"{value:.2e} = {value / self.report.u:.3g} u"


def files_for(path: FilePath, has_rhs: bool) -> list[Path]:
    """The files that `Finding.save` would write, if they can be written."""
    target = writable_path(path, MATRIX_SUFFIXES)
    if not has_rhs or target.suffix.lower() in ARCHIVE_SUFFIXES:
        return [target]
    beside = re.sub(r"(?i)(\.mtx\.gz|\.[a-z]+)$", r"-rhs\1", target.name, count=1)
    return [target, writable_path(target.with_name(beside), MATRIX_SUFFIXES)]
