"""A study, checked in full before any work."""

import warnings
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from lowprec.analysis.checks import is_error
from lowprec.analysis.driver import MAX_ANALYZED, chosen
from lowprec.core.task import prepare
from lowprec.core.users.adapters import impossible_arithmetic
from lowprec.errors import BreakdownError, LowprecError, LowprecWarning, choose, unknown
from lowprec.inputs import true_or_false, whole_number
from lowprec.problems import PROBLEMS
from lowprec.studies.functions.packing import Functions
from lowprec.studies.judging.claims import Claim
from lowprec.studies.judging.enclosures import with_lower_ends
from lowprec.studies.reading.claim_tables import read_claim
from lowprec.studies.reading.figure_specs import FigureSpec
from lowprec.studies.reading.files import find_study, read_document
from lowprec.studies.reading.grid import read_tables, read_text, read_values, within
from lowprec.studies.reading.keywords import ABSENT, Keywords
from lowprec.studies.reading.options import Options
from lowprec.studies.reading.settings import arithmetic_grid, build_arithmetic, check_keys
from lowprec.studies.reading.sources import COLUMNS, MatrixSource, parameter_names
from lowprec.studies.storing.records import FLAT_NAMES
from lowprec.studies.storing.store import MAX_CASES
from lowprec.version import __version__

STUDY_VERSION = 1

StudyLike: TypeAlias = str | PathLike[str] | Mapping[str, Any]

_KEYS = [
    *("version", "title", "description", "algorithm", "seed", "trials", "measures"),
    *("running_bounds", "matrix", "arithmetic", "options", "claim", "figure"),
]
# A study that lists no measures has them all, and its folder may be older than some.
_MEASURES_OF_0_1 = {
    "qr": (
        *("residual.normwise", "residual.rowwise", "orthogonality", "growth.rowwise"),
        *("backward.normwise", "backward.columnwise", "backward.rowwise", "backward.entrywise"),
        *("forward.Q", "forward.R"),
    ),
    "lu": (
        *("backward.normwise", "backward.rowwise", "backward.componentwise"),
        *("growth", "growth.rowwise", "forward.L", "forward.U"),
    ),
    "solve": ("backward.normwise", "backward.rowwise", "backward.componentwise", "forward.x"),
    "lstsq": ("backward.normwise", "backward.rowwise", "backward.entrywise", "forward.x"),
}


class Study:
    """A grid of cases, with claims about them.

    Cases are numbered from 0 by matrix, trial, arithmetic and options, the last changing fastest.
    """

    def __init__(
        self,
        document: Mapping[str, Any],
        folder: Path,
        name: str,
        matrices: Any = None,
        functions: Mapping[str, Any] | None = None,
    ) -> None:
        version = whole_number("version", document.get("version", 1), 1)
        if version > STUDY_VERSION:
            raise LowprecError(
                f"The study is written in version {version} of the format, and lowprec "
                f"{__version__} reads up to version {STUDY_VERSION}. Upgrade lowprec."
            )
        if "algorithm" not in document:
            check_keys(document, _KEYS, next(iter(PROBLEMS)))
            raise LowprecError(
                f'Name the algorithm before any table, as in algorithm = "qr". '
                f"Choose from: {', '.join(PROBLEMS)}."
            )
        self.algorithm = algorithm = choose("algorithm", document["algorithm"], PROBLEMS)
        check_keys(document, _KEYS, algorithm)
        self.name = name
        self.load: list[str] = []
        """The files that its functions came from, for replay commands."""
        self.title = read_text(document, "title") or name
        self.description = read_text(document, "description")
        self.seed = whole_number("seed", document.get("seed", 0), 0)
        self.trials = whole_number("trials", document.get("trials", 1), 1)

        with within("In [arithmetic]"):
            self.arithmetics = arithmetic_grid(document.get("arithmetic", {}), algorithm)
            axes = self.arithmetics.check()
        with within("In [matrix]"):
            parameters = parameter_names(document.get("matrix", {}))
        with within("In [options]"):
            tables = read_tables(document.get("options", {})) or [{}]
            self.keywords = Keywords(PROBLEMS[algorithm], folder, parameters)
            taken = (*COLUMNS, "m", "n")
            self.options = Options(tables, algorithm, functions or {}, taken, self.keywords)
            axes += self.options.check()
            self.functions = Functions(self.options.functions)
        with within("In [matrix]"):
            has_rhs = any(map(PROBLEMS[algorithm].takes_rhs, self.options.methods.values()))
            self.source = MatrixSource(
                document.get("matrix", {}), algorithm, has_rhs, folder, matrices, functions or {}
            )
            self.axes = [FLAT_NAMES.get(key, key) for key in self.source.grid.check()] + axes
        self.variants = len(self.arithmetics) * len(self.options)
        self.cases = len(self.source.grid) * self.trials * self.variants
        if self.cases > MAX_CASES:
            raise LowprecError(
                f"The study has {self.cases:,} cases, more than the limit of {MAX_CASES:,}. "
                "Use fewer trials or shorter lists, or split it."
            )

        self.claims: list[Claim] = []
        grids = (self.source.grid, self.arithmetics, self.options)
        for number, table in enumerate(_tables(document, "claim"), 1):
            with within(f"In claim {number}"):
                self.claims.append(read_claim(table, algorithm, *grids))
        self.figures: list[FigureSpec] = []
        for number, table in enumerate(_tables(document, "figure"), 1):
            with within(f"In figure {number}"):
                self.figures.append(
                    FigureSpec.read(table, tuple(PROBLEMS[algorithm].measures), self.axes)
                )
        self.measures = self._measures(document)
        asked = document.get("running_bounds")
        self.running_bounds = None if asked is None else true_or_false("running_bounds", asked)
        if any(map(is_error, self.measures)):
            self._check_sizes()
        self._check_shapes()
        self._check_arithmetics()

    def _check_shapes(self) -> None:
        """Refuse a shape that a method does not take, or that a keyword does not fit."""
        problem, columns = PROBLEMS[self.algorithm], self.keywords.columns.values()
        written = (tuple((k, point[k]) for k in columns if k in point) for point in self.options)
        calls = [self.keywords.of(dict(pairs)) for pairs in dict.fromkeys(written)]
        sized = (p for p in self.source.grid if type(p.get("m")) is type(p.get("n")) is int)
        for (m, n), name in {(p["m"], p["n"]): p["name"] for p in sized}.items():
            for keywords, method in product(calls, self.options.methods.values()):
                if keywords:  # the task judges them, and they may add rows
                    inputs = [np.ones(operand.shapes(m, n)[0]) for operand in problem.inputs]
                    with within(f"In [options], for {name}"), suppress(BreakdownError):
                        prepare(problem, inputs, "double", method=method, **keywords)
                elif name not in self.source.generated:
                    with within("In [matrix]"):
                        problem.task.check_shape(problem, name, m, n, method)

    def _check_arithmetics(self) -> None:
        """Say once what would fail case after case. A study is refused only if none could run."""
        methods, failing = Counter(point["method"] for point in self.options), Counter[str]()
        for arithmetic in map(build_arithmetic, self.arithmetics):
            for name, count in methods.items():
                if reason := impossible_arithmetic(self.options.methods[name], arithmetic):
                    failing[reason] += count * self.cases // self.variants
        if failing.total() == self.cases:
            raise LowprecError(f"No case can run. {next(iter(failing))}")
        if failing:
            warnings.warn(
                f"{failing.total():,} of the {self.cases:,} cases cannot run, and will count as "
                f"failed. {next(iter(failing))}",
                LowprecWarning,
                stacklevel=5,
            )

    def _check_sizes(self) -> None:
        """Each case would be refused by `analyze`, but only after it had been factored."""
        for point in self.source.grid:
            m, n = point.get("m"), point.get("n")
            if isinstance(m, int) and isinstance(n, int) and m * n > MAX_ANALYZED:
                raise LowprecError(
                    f"{point['name']} is {m} x {n}, more than the limit of {MAX_ANALYZED:,} "
                    "entries for measuring errors. Use smaller matrices, or only growth factors."
                )

    def _measures(self, document: Mapping[str, Any]) -> list[str]:
        """Those that are listed, and those that a claim or a figure needs, with lower ends."""
        valid = tuple(PROBLEMS[self.algorithm].measures)
        given = {k for point in self.options for k in point if point[k] not in (None, ABSENT)}
        usual = chosen(None, self.algorithm, given)
        wanted = read_values("measures", document.get("measures", usual))
        for name in wanted:
            if name not in valid:
                raise unknown(f"{self.algorithm} measure", name, valid)
        used = [name for claim in self.claims for name in claim.names]
        used += [figure.measure for figure in self.figures]
        unlisted = _MEASURES_OF_0_1.get(self.algorithm, valid)
        self._needed = {*used, *(wanted if "measures" in document else unlisted)}
        needed = with_lower_ends(wanted + used, PROBLEMS[self.algorithm].measures)
        return [name for name in valid if name in needed]

    def fit_stored_measures(self, stored: list[str]) -> None:
        """Do without the measures that an earlier release lacked, unless the study names them."""
        if set(stored) == {name for name in self.measures if name in (*stored, *self._needed)}:
            self.measures = stored

    def to_dict(self) -> dict[str, Any]:
        """The study with one spelling for each value, as a result folder keeps it."""
        return {
            "title": self.title,
            "description": self.description,
            "algorithm": self.algorithm,
            "seed": self.seed,
            "trials": self.trials,
            "measures": self.measures,
            "running_bounds": self.running_bounds,
            "matrix": self.source.grid.blocks,
            "inputs": self.source.digests | self.keywords.digests,
            "arithmetic": self.arithmetics.blocks,
            "options": self.options.blocks,
            "load": self.load,
            "functions": self.functions.digests,
            "simulated": self.functions.simulated,
            "claim": [claim.to_dict() for claim in self.claims],
            "figure": [asdict(figure) for figure in self.figures],
        }


def load_study(
    study: StudyLike, matrices: Any = None, functions: Mapping[str, Any] | None = None
) -> Study:
    """The study in a file, a shipped study by name, or the study that a dict spells out."""
    if isinstance(study, Mapping):
        return Study(study, Path(), "study", matrices, functions)
    if not isinstance(study, str | PathLike):
        raise LowprecError(f"A study is a file name or a dict, not {study!r}.")
    path = find_study(study)
    document = read_document(path)
    with within(str(study)):
        return Study(document, path.parent, path.stem, matrices, functions)


def _tables(document: Mapping[str, Any], key: str) -> list[Mapping[str, Any]]:
    with within(f"In [[{key}]]"):
        return read_tables(document.get(key, []))
