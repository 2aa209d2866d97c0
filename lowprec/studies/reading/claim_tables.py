"""Reading a [[claim]], and checking against the grid that it can be tested."""

from collections.abc import Mapping, Sequence
from typing import Any

from lowprec.bounds.expressions import Expression
from lowprec.errors import LowprecError, choose, unknown
from lowprec.inputs import true_or_false
from lowprec.matrices import GALLERY
from lowprec.problems import PROBLEMS
from lowprec.studies.judging.claims import Claim, show
from lowprec.studies.reading.grid import Grid, read_text, read_values
from lowprec.studies.reading.options import Options
from lowprec.studies.reading.settings import ARITHMETIC_DEFAULTS, spelled
from lowprec.studies.storing.records import EVENTS, FLAT_NAMES

_RELATIONS = ("at_most", "at_least")
_KEYS = ("title", "measure", *_RELATIONS, "where", "breakdown")
_WHERE_NAMES = {"name": "matrix", "file": "matrix", "seed": "matrix_seed"}


def read_claim(
    table: Mapping[str, Any], algorithm: str, matrices: Grid, arithmetics: Grid, options: Options
) -> Claim:
    """A claim that selects at least one case, and whose bound has a meaning in each of them."""
    for key in table:
        if key not in _KEYS:
            raise unknown("key", key, _KEYS)
    measures = tuple(PROBLEMS[algorithm].measures)
    if "measure" not in table:
        raise LowprecError(f'Name what is bounded, as in measure = "{measures[0]}".')
    if table["measure"] not in measures:
        raise unknown(f"{algorithm} measure", table["measure"], measures)
    relations = [key for key in _RELATIONS if key in table]
    if len(relations) != 1:
        raise LowprecError('Give one of at_most and at_least, as in at_most = "n * u".')
    bound = table[relations[0]]
    if isinstance(bound, bool) or not isinstance(bound, str | int | float):
        raise LowprecError(
            f"{relations[0]} must be a formula in quotes or a number, not {bound!r}."
        )
    where = _read_where(table.get("where", {}), options)
    title, breakdown = read_text(table, "title"), table.get("breakdown")
    if breakdown is not None:
        breakdown = choose("breakdown", breakdown, ("refutes", "set-aside"))
    claim = Claim(table["measure"], relations[0], Expression(str(bound)), where, title, breakdown)
    _check_against(claim, (matrices, arithmetics, options), measures)
    return claim


def _read_where(table: object, options: Options) -> dict[str, list[Any]]:
    if not isinstance(table, Mapping):
        raise LowprecError('where must be a table, as in where = { sign = "standard" }.')
    where = {}
    for key, listed in table.items():
        values = read_values(key, listed)
        if key in ARITHMETIC_DEFAULTS:
            values = [spelled(key, value) for value in values]
        elif str(key).replace("-", "_") in EVENTS:
            key = key.replace("-", "_")
            values = [true_or_false(key, value) for value in values]
        elif key in ("name", "matrix"):
            names = [str(value).lower().replace("_", "-") for value in values]
            values = [n if n in GALLERY else value for n, value in zip(names, values, strict=True)]
        else:
            values = [options.spelled(key, value) for value in values]
        name = _WHERE_NAMES.get(key) or key
        if name in where:
            raise LowprecError(f"where selects the matrix twice. Remove {key}.")
        where[name] = values
    return where


def _check_against(claim: Claim, grids: Sequence[Grid], measures: Sequence[str]) -> None:
    present: dict[str, dict[Any, None]] = {event: {True: None, False: None} for event in EVENTS}
    selected: dict[str, set[Any]] = {key: set() for key in claim.where if key not in EVENTS}
    numbers = {"m", "n"}
    for grid in grids:
        own = _values_by_key(grid)
        present |= own
        conditions = {key: values for key, values in claim.where.items() if key in own}
        numeric = set(own)
        for point in grid:
            flat = {FLAT_NAMES.get(key, key): value for key, value in point.items()}
            if all(flat.get(key) in values for key, values in conditions.items()):
                numeric &= {key for key, value in flat.items() if type(value) in (int, float)}
                for key in conditions:
                    selected[key].add(flat[key])
        numbers |= numeric

    for key, values in claim.where.items():
        if key not in present:
            raise unknown("key of where", key, present)
        for value in values:
            if value not in list(present[key]):
                raise LowprecError(
                    f"It matches no case with {key} = {value!r}. The study has {key} = "
                    f"{', '.join(map(show, list(present[key])[:20]))}."
                )
    if not all(selected.values()):
        raise LowprecError("It matches no case: no case meets all its conditions. Drop one.")
    for name in sorted(claim.bound.names - {*numbers, *measures}):
        if name in present:
            raise LowprecError(
                f"{name} is not a number in every case that the claim selects. "
                "Narrow the claim with where, or change the bound."
            )
        raise unknown("name in the bound", name, [*sorted(numbers), *measures])


def _values_by_key(grid: Grid) -> dict[str, dict[Any, None]]:
    values: dict[str, dict[Any, None]] = {}
    for point in grid:
        for key, value in point.items():
            values.setdefault(FLAT_NAMES.get(key, key), {})[value] = None
    return values
