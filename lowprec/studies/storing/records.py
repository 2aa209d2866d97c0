"""One case's record: as a line of results.jsonl, and as a flat row for a table."""

import json
import math
from collections.abc import Mapping
from typing import Any

Record = dict[str, Any]

STATUSES = ("ok", "overflow", "breakdown", "error")
EVENTS = ("overflow", "underflow", "invalid", "divide_by_zero")
"""As flat rows and claims name them. A record has hyphens for the underscores."""
_FIELDS = {
    "id": int,
    "study": str,
    "trial": int,
    "status": str,
    "message": str,
    "matrix": dict,
    "arithmetic": dict,
    "options": dict,
    "events": dict,
    "measures": dict,
    "checks": list,
}
_CHECK_FIELDS = dict.fromkeys(("measure", "source", "kind", "verdict"), str) | {"applies": bool}

FLAT_NAMES = {"name": "matrix", "seed": "matrix_seed", "digest": "matrix_digest"}
"""The keys of a record's `matrix` that have another name in a flat row."""

# A fact about that release's folders, which must not follow later changes of the defaults.
_UNSTORED_IN_0_1 = {
    "qr": {"method": "householder", "norms": "recompute"},
    "lstsq": {"method": "householder", "norms": "recompute"},
    "lu": {"method": "elimination"},
    "solve": {"method": "elimination"},
}
_NOT_FINITE = {"nan": "NaN", "inf": "Infinity", "-inf": "-Infinity"}


def strict(value: Any) -> Any:
    """`value` for strict JSON: a number that is not finite becomes text that float() reads."""
    if isinstance(value, dict):
        return {key: strict(item) for key, item in value.items()}
    if isinstance(value, list):
        return [strict(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return _NOT_FINITE[str(value)]
    return value


def encode(record: Record) -> bytes:
    """One line, with its newline. Every float is written so that it reads back exactly."""
    return json.dumps(strict(record), allow_nan=False, separators=(",", ":")).encode() + b"\n"


def has_fields(value: object, fields: Mapping[str, type]) -> bool:
    """Whether `value` is a JSON object with these fields. It may have others."""
    return isinstance(value, dict) and all(type(value.get(k)) is kind for k, kind in fields.items())


def decode(line: bytes) -> Record | None:
    """The record on a line, or None if the line is damaged."""
    try:
        record: Record = json.loads(line)
        if not has_fields(record, _FIELDS):
            return None
        record["measures"] = {name: float(value) for name, value in record["measures"].items()}
        for check in record["checks"]:
            if not has_fields(check, _CHECK_FIELDS):
                return None
            check["measured"], check["bound"] = float(check["measured"]), float(check["bound"])
        for name, profile in record.get("profiles", {}).items():
            record["profiles"][name] = [float(value) for value in profile]
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return None
    return record if record["status"] in STATUSES else None


def with_defaults(record: Record, algorithm: str) -> Record:
    """A record with the settings that release 0.1.0 did not store, as it had no choice in them."""
    if "method" in record["options"] or algorithm not in _UNSTORED_IN_0_1:
        return record
    options = _UNSTORED_IN_0_1[algorithm]
    arithmetic = record["arithmetic"] | {"tensor_core": "none"}
    return record | {"options": options | record["options"], "arithmetic": arithmetic}


def settings_of(record: Record) -> dict[str, Any]:
    """The matrix, arithmetic and options of a case, under their flat names."""
    matrix = {FLAT_NAMES.get(key, key): value for key, value in record["matrix"].items()}
    return (
        matrix
        | {"rounding_seed" if k == "seed" else k: v for k, v in record["arithmetic"].items()}
        | dict(record["options"])
        | matrix  # a generator's parameter keeps a name that a newer option has too
    )


def events_of(record: Record) -> dict[str, bool]:
    """Whether each event occurred in a case."""
    return {event: event.replace("_", "-") in record["events"] for event in EVENTS}


def leading_checks(record: Record) -> dict[tuple[str, str], dict[str, Any]]:
    """For each measure and kind of bound, the check that says most.

    That is a violated one, then one whose hypotheses hold, then the tightest.
    """
    checks = sorted(
        (check for check in record["checks"] if check["verdict"] != "undefined"),
        key=lambda check: (check["verdict"] != "violated", not check["applies"], check["bound"]),
    )
    return {(check["measure"], check["kind"]): check for check in reversed(checks)}


def flatten(record: Record) -> dict[str, Any]:
    """A record as one row of numbers, text and booleans."""
    row = {field: record[field] for field in ("id", "trial", "status")} | settings_of(record)
    row |= events_of(record) | record["measures"]
    if "numerical_rank" in record:
        row["numerical_rank"] = record["numerical_rank"]
    for (measure, kind), check in sorted(leading_checks(record).items()):
        row |= {f"{measure}.{kind}.{part}": check[part] for part in ("bound", "verdict", "applies")}
    return row | {"message": record["message"]}
