"""The gallery: test matrices by name, with their parameters and defaults."""

import inspect
import math
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from types import MappingProxyType
from typing import Any

import numpy as np

from lowprec.errors import LowprecError, choose, unknown
from lowprec.inputs import MAX_ENTRIES, Array, check_size, whole_number
from lowprec.matrices import families

_ALIASES = {"lambda": "lam", "eps": "epsilon", "cond": "kappa"}


@dataclass(frozen=True)
class GalleryEntry:
    """A family of matrices. `defaults` maps each of its parameters to the default value."""

    name: str
    summary: str
    defaults: Mapping[str, Any]
    build: Callable[..., Array]

    @property
    def parameters(self) -> tuple[str, ...]:
        return tuple(self.defaults)

    @property
    def random(self) -> bool:
        """Whether the matrix depends on a `seed`."""
        return "seed" in self.defaults

    def resolve(
        self, given: Mapping[str, object], max_entries: int = MAX_ENTRIES
    ) -> dict[str, Any]:
        """Every parameter, checked, with defaults filled in. Nothing is allocated."""
        values: dict[str, Any] = {}
        for spelling, value in given.items():
            name = _ALIASES.get(spelling.lower(), spelling.lower())
            if name not in self.defaults:
                raise unknown(f"{self.name} parameter", spelling, self.defaults)
            if name in values:
                raise LowprecError(f"{name} is given twice for {self.name}. Give it once.")
            values[name] = _checked(name, value)
        if "m" in self.defaults and (size := values.get("m", values.get("n"))):
            values = {"m": size, "n": size} | values
        values = dict(self.defaults) | values
        if "n" in values:
            check_size((values.get("m", values["n"]), values["n"]), max_entries, self.name)
        if self.build is families.spd:
            families.check_spd(**values)
        return values

    def matrix(self, values: Mapping[str, Any]) -> Array:
        """The matrix for the parameters that `resolve` returned."""
        with np.errstate(all="ignore"):
            A = self.build(**values)
        if not np.isfinite(A).all():
            given = ", ".join(f"{key}={value}" for key, value in values.items())
            raise LowprecError(f"{self.name} overflows binary64 for {given}. Choose milder values.")
        return A


def _entry(build: Callable[..., Array], summary: str) -> GalleryEntry:
    defaults = {name: p.default for name, p in inspect.signature(build).parameters.items()}
    name = build.__name__.replace("_", "-")
    return GalleryEntry(name, summary, MappingProxyType(defaults), build)


_ENTRIES = [_entry(build, summary) for build, summary in families.SUMMARIES.items()]
GALLERY: Mapping[str, GalleryEntry] = MappingProxyType({entry.name: entry for entry in _ENTRIES})


def gallery_entry(name: str) -> GalleryEntry:
    """The entry called `name`, in any letter case and with - or _ between words."""
    spelling = name.replace("_", "-") if isinstance(name, str) else name
    return GALLERY[choose("gallery matrix", spelling, GALLERY)]


def gallery(name: str, *, max_entries: int = MAX_ENTRIES, **parameters: object) -> Array:
    """The test matrix `name`, as a float64 array. `lowprec gallery` lists the names.

    Every parameter has a default, `seed` included. Given only one of m and n, the matrix is square.
    """
    entry = gallery_entry(name)
    return entry.matrix(entry.resolve(parameters, max_entries))


def _checked(name: str, value: Any) -> int | float | str:
    if name == "mode":
        return choose("mode", value, families.SINGULAR_VALUE_MODES)
    if name == "rank" and isinstance(value, str) and value.lower() == "full":
        return "full"
    if name in ("m", "n", "rank", "heavy", "seed"):
        if isinstance(value, float) and value.is_integer():
            value = int(value)
        return whole_number(name, value, 0 if name == "seed" else 1)
    number: Any = value
    if isinstance(value, bool) or not isinstance(value, Real):
        raise LowprecError(f"{name} must be a real number, not {value!r}.")
    if not (abs(number) <= sys.float_info.max if isinstance(value, int) else math.isfinite(value)):
        raise LowprecError(f"{name} must be a finite binary64 number, not {value!r}.")
    if name in ("kappa", "spread") and number < 1:
        raise LowprecError(
            f"{name} is a ratio of largest to smallest: give 1 or more, not {value}."
        )
    if name in ("d1", "d2") and number <= 0:
        raise LowprecError(f"{name} must be positive, not {value}.")
    return float(number)
