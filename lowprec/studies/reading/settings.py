"""The keys of [arithmetic], their defaults, and one spelling for each value."""

from collections.abc import Collection, Mapping
from types import MappingProxyType
from typing import Any

from lowprec.arithmetic import BACKENDS, SUMMATIONS, Arithmetic, as_format
from lowprec.arithmetic.rounding import as_rounding, needs_seed
from lowprec.arithmetic.tensor_cores import tensor_core_name
from lowprec.errors import LowprecError, choose, unknown
from lowprec.inputs import true_or_false, whole_number
from lowprec.problems import PROBLEMS
from lowprec.studies.reading.grid import Grid, Point, read_tables, read_values

# Study files rely on these defaults, so they are stated here and must never change.
ARITHMETIC_DEFAULTS: Mapping[str, Any] = MappingProxyType(
    {
        "format": "half",
        "rounding": "nearest",
        "accumulate": "none",
        "fma": False,
        "summation": "recursive",
        "block": 32,
        "backend": "auto",
        "saturate": False,
        "flip": 0.0,
        "tensor_core": "none",
    }
)
_SET_BY_THE_RUNNER = MappingProxyType(
    {
        "seed": "Each trial's seed comes from the study's own. Move seed to the top of the file.",
        "threads": "Each case runs on one thread. Remove threads, and use --jobs.",
    }
)


def arithmetic_grid(tables: object, algorithm: str) -> Grid:
    """The arithmetics of a study. Each point has every setting, with t and u."""

    def complete(point: Point) -> Point:
        point = dict(ARITHMETIC_DEFAULTS) | point
        arithmetic = build_arithmetic(point)
        return point | {"t": arithmetic.format.t, "u": arithmetic.u}

    blocks = []
    for table in read_tables(tables) or [{}]:
        check_keys(table, ARITHMETIC_DEFAULTS, algorithm)
        blocks.append({k: [spelled(k, v) for v in read_values(k, table[k])] for k in table})
    return Grid(blocks, complete)


def build_arithmetic(point: Point) -> Arithmetic:
    """The arithmetic that a point, or the `arithmetic` of a record, stands for."""
    given = {key: point.get(key, default) for key, default in ARITHMETIC_DEFAULTS.items()}
    keywords: dict[str, Any] = {key: value for key, value in given.items() if value != "none"}
    return Arithmetic(**keywords, seed=point.get("seed"))


def is_random(point: Point) -> bool:
    """Whether an arithmetic needs a seed."""
    return needs_seed(point["rounding"], point["flip"])


def spelled(key: str, value: Any) -> Any:
    """The one spelling of a setting's value, so that "fp16" and "half" are the same."""
    match key:
        case "summation" | "backend":
            return choose(key, value, SUMMATIONS if key == "summation" else BACKENDS)
        case "accumulate" | "tensor_core" if str(value).strip().lower() == "none":
            return "none"
        case "tensor_core":
            return tensor_core_name(value)
        case "format" | "accumulate":
            return str(as_format(value))
        case "rounding":
            return as_rounding(value)
        case "block":
            return whole_number(key, value, 1)
        case "flip":
            return Arithmetic(flip=value).flip
    return true_or_false(key, value)


def unknown_key(key: str, valid: list[str], algorithm: str) -> LowprecError:
    """The error for a key that its table does not have, which may belong in another."""
    problem = PROBLEMS[algorithm]
    homes = {
        "at the top of the file, before any table": (
            ("title", "description", "algorithm", "seed", "trials", "measures")
        ),
        "in [arithmetic]": ARITHMETIC_DEFAULTS,
        "in [options]": [*problem.option_names, *(keyword.name for keyword in problem.keywords)],
    }
    for home, keys in homes.items():
        if key in keys:
            return LowprecError(f"The key {key!r} belongs {home}. Move it there.")
    return unknown("key", key, valid)


def check_keys(table: Mapping[str, Any], valid: Collection[str], algorithm: str) -> None:
    """Refuse a key that the table does not have."""
    for key in table:
        if key not in valid:
            if key in _SET_BY_THE_RUNNER:
                raise LowprecError(_SET_BY_THE_RUNNER[key])
            raise unknown_key(key, list(valid), algorithm)
