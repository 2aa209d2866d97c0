"""The [matrix] table: matrices from the gallery, from files, or from the caller."""

import math
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

from lowprec.errors import LowprecError, choose
from lowprec.inputs import as_vector, whole_number
from lowprec.matrices import GALLERY, gallery, gallery_entry
from lowprec.matrices.generators import Generator
from lowprec.matrices.sources import load_file, without_flags
from lowprec.problems import PROBLEMS
from lowprec.studies.reading.grid import MAX_POINTS, Block, Grid, Point, read_tables, read_values
from lowprec.studies.reading.inputs import RIGHT_HAND_SIDES, Inputs, is_pair, rank, trial_seed
from lowprec.studies.reading.settings import (
    ARITHMETIC_DEFAULTS,
    unknown_key,
)
from lowprec.studies.storing.records import EVENTS

_DIALECT = ("delimiter", "decimal")
_READING = ("variable", *_DIALECT, "skip_rows", "skip_columns", "layout")
_ANY_SIZE = 2**200  # m alone stands for a square, so sizes are checked once n has joined it
_NOT_PARAMETERS = ("name", "seed", "rhs")
# The other columns of a flat record, which a generator's parameter would overwrite.
COLUMNS = (
    *("id", "trial", "status", "message", *EVENTS, "t", "u"),
    *("matrix", "matrix_seed", "matrix_digest", "digest", "rounding_seed"),
    *("growth", "orthogonality", *ARITHMETIC_DEFAULTS),
)
_TAKEN = (*COLUMNS, "pivoting", "sort_rows", "sign", "form", "scale")


class MatrixSource:
    """The matrices of a study. Each point of `grid` has a name, and m and n if they are known.

    Files are read once, here, so a change to one cannot reach a run that has started.
    `has_rhs` tells whether any of the study's methods takes a right-hand side.
    """

    def __init__(
        self,
        tables: object,
        algorithm: str,
        has_rhs: bool,
        folder: Path,
        given: Any,
        loaded: Mapping[str, Any],
    ) -> None:
        self._problem, self._has_rhs, self._folder = PROBLEMS[algorithm], has_rhs, folder
        self._loaded, self._generators = loaded, dict[str, Generator]()
        self._fixed: dict[str, Inputs] = {}
        written = [
            {key: read_values(key, value) for key, value in table.items()}
            for table in read_tables(tables) or [{}]
        ]
        if callable(given):
            family = Generator(
                getattr(given, "__name__", "generator").strip("<>"), given, takes_rng=True
            )
            blocks = [self._generator_block(block, family) for block in written]
        elif given is not None:
            blocks = [self._given_block(written[0], given)]
        else:
            blocks = [block for table in written for block in self._written_blocks(table)]
        self.generated = set(self._generators)
        """The names that stand for a user's function."""
        self.grid = Grid(blocks, self._complete)

    @property
    def digests(self) -> dict[str, str]:
        """The digest of each matrix that was read or given."""
        return {name: inputs.digest for name, inputs in self._fixed.items()}

    def varies(self, point: Point) -> bool:
        """Whether each trial has inputs of its own."""
        return point.get("rhs") in RIGHT_HAND_SIDES or (self._seeded(point) and "seed" not in point)

    def for_trial(self, point: Point, seed: int, trial: int) -> Point:
        """`point` with the seed of its matrix, if that is random."""
        if self._seeded(point) and "seed" not in point:
            return point | {"seed": trial_seed("matrix", seed, trial)}
        return point

    def draw(self, point: Point, seed: int, trial: int) -> Inputs:
        """The inputs of one trial."""
        point = self.for_trial(point, seed, trial)
        name = point["name"]
        if name in self._fixed:
            inputs = self._fixed[name]
        elif name in self._generators:
            inputs = _generate(self._generators[name], point)
        else:
            parameters = {key: point[key] for key in gallery_entry(name).parameters}
            inputs = Inputs(gallery(name, **parameters))
        if not self._has_rhs:
            return inputs if inputs.b is None else Inputs(inputs.A)
        if inputs.b is not None:
            return inputs
        return inputs.with_rhs(point["rhs"], trial_seed("rhs", seed, trial))

    def _seeded(self, point: Point) -> bool:
        if point["name"] in self._fixed:
            return False
        return (self._generators.get(point["name"]) or gallery_entry(point["name"])).random

    def _complete(self, point: Point) -> Point:
        name, shape = point["name"], None
        if name in self._fixed:
            shape = self._fixed[name].A.shape
        elif name not in self._generators:
            given = {key: value for key, value in point.items() if key not in ("name", "rhs")}
            values = gallery_entry(name).resolve(given)
            point = point | {k: v for k, v in values.items() if k != "seed" or k in given}
            sized = "n" in values
            shape = (values.get("m", values["n"]), values["n"]) if sized else gallery(name).shape
        if shape is not None:
            point = {"name": name, "m": shape[0], "n": shape[1]} | point
        if self._has_rhs:
            has_b = name in self._fixed and self._fixed[name].b is not None
            point = point | {"rhs": "given" if has_b else point.get("rhs", "consistent")}
        return point

    def _rhs(self, table: Block) -> Block:
        if "rhs" not in table:
            return {}
        self._require_solver("rhs")
        if any("." in str(kind) for kind in table["rhs"]):
            raise LowprecError("rhs is consistent or random. For b in a file, write rhs_file.")
        return {"rhs": [choose("rhs", kind, RIGHT_HAND_SIDES) for kind in table["rhs"]]}

    def _require_solver(self, key: str) -> None:
        if not self._has_rhs:
            raise LowprecError(f"{self._problem.name} has no right-hand side. Remove {key}.")

    def _check_keys(self, table: Block, valid: Iterable[str]) -> None:
        names = list(dict.fromkeys(valid))
        for key in table:
            if key not in names:
                raise unknown_key(key, names, self._problem.name)

    def _written_blocks(self, table: Block) -> list[Block]:
        if "name" in table and "file" in table:
            raise LowprecError("Give name or file, not both. For both, write two [[matrix]].")
        if "file" in table:
            return [self._file_block(table)]
        if "name" not in table:
            parameters = (key for entry in GALLERY.values() for key in entry.defaults)
            self._check_keys(table, ["name", "file", *parameters, "rhs", "rhs_file", *_READING])
            raise LowprecError(
                'Give a name from `lowprec gallery`, as in name = "randn", or file = "a.mtx".'
            )
        theirs = [
            Generator(n, self._loaded[n])
            for n in table["name"]
            if isinstance(n, str) and n in self._loaded
        ]
        entries = [gallery_entry(n) for n in table["name"] if n not in [f.name for f in theirs]]
        if not theirs:
            self._check_keys(table, ["name", *(k for e in entries for k in e.defaults), "rhs"])
        return [self._generator_block(table, family) for family in theirs] + [
            {"name": [entry.name]}
            | {
                key: [entry.resolve({key: value}, _ANY_SIZE)[key] for value in values]
                for key, values in table.items()
                if key in entry.defaults
            }
            | self._rhs(table)
            for entry in entries
        ]

    def _file_block(self, table: Block) -> Block:
        self._check_keys(table, ["file", "rhs", "rhs_file", *_READING])
        for key in ("rhs_file", *_READING):
            if len(table.get(key, ())) > 1:
                raise LowprecError(f"{key} takes one value. For more, write several [[matrix]].")
        b = None
        if "rhs_file" in table:
            self._require_solver("rhs_file")
            if "rhs" in table:
                raise LowprecError("Give rhs or rhs_file, not both.")
            dialect = {key: table[key][0] for key in _DIALECT if key in table}
            with without_flags(rhs_file := self._located(table["rhs_file"][0])):
                b = load_file(rhs_file, vector=True, **dialect)
        reading = {key: table[key][0] for key in _READING if key in table}
        names = []
        for path in table["file"]:
            A = load_file(self._located(path), **reading)
            name = f"{path}:{reading['variable']}" if "variable" in reading else str(path)
            names.append(name if b is None else f"{name} with {table['rhs_file'][0]}")
            self._keep(names[-1], A if b is None else (A, as_vector(b, len(A), "rhs_file")))
        return {"name": names} | self._rhs(table)

    def _located(self, path: object) -> str:
        if not isinstance(path, str | Path):
            raise LowprecError(f"A file's name must be text in quotes, not {path!r}.")
        return str(self._folder / os.path.expanduser(path))

    def _keep(self, name: str, given: Any) -> None:
        inputs = Inputs.of(given, name)
        if self._fixed.setdefault(name, inputs).digest != inputs.digest:
            raise LowprecError(f"{name} stands for two different matrices. Rename one.")

    def _given_block(self, table: Block, given: Any) -> Block:
        if not isinstance(given, Mapping):
            single = is_pair(given) or rank(given) == 2 or not isinstance(given, Iterable)
            each = [given] if single else islice(given, MAX_POINTS + 1)
            given = {f"matrix {number}": A for number, A in enumerate(each, 1)}
        for name, A in given.items():
            self._keep(str(name), A)
        return {"name": read_values("matrices", list(self._fixed))} | self._rhs(table)

    def _generator_block(self, table: Block, family: Generator) -> Block:
        self._generators[family.name] = family
        parameters = {k: v for k, v in table.items() if k not in (*_NOT_PARAMETERS, "file")}
        for key, values in parameters.items():
            if key in _TAKEN or not key.isidentifier():
                raise LowprecError(
                    f"{key!r} is not free to name a generator's parameter. Rename it."
                )
            for value in values:
                finite = isinstance(value, float) and math.isfinite(value)
                if not (finite or isinstance(value, str | int)):
                    raise LowprecError(f"{key} must be finite numbers or text, not {value!r}.")
        family.check(parameters)
        if "seed" in table:
            parameters["seed"] = [whole_number("seed", seed, 0) for seed in table["seed"]]
        return {"name": [family.name]} | parameters | self._rhs(table)


def parameter_names(tables: object) -> set[str]:
    """The keys of [matrix], and those that the gallery fills in."""
    names = set()
    for table in read_tables(tables):
        names |= set(table)
        for name in read_values("name", table.get("name")):
            with suppress(LowprecError):  # it may be a user's function
                names |= set(gallery_entry(name).defaults)
    return names


def _generate(family: Generator, point: Point) -> Inputs:
    parameters = {key: value for key, value in point.items() if key not in _NOT_PARAMETERS}
    made = family.draw(point.get("seed", 0), parameters)
    inputs = Inputs.of(made, "the generator's matrix")
    for key, size in zip("mn", inputs.A.shape, strict=True):
        if point.get(key, size) != size:
            raise LowprecError(
                f"The generator's matrix is {' x '.join(map(str, inputs.A.shape))} for {key} = "
                f"{point[key]}. m and n always mean its rows and columns: rename the parameter."
            )
    return inputs
