"""The dtype of a rounded array, and what a dtype means when NumPy code passes one."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from lowprec.arithmetic.core import Arithmetic
from lowprec.arithmetic.formats import as_format
from lowprec.arithmetic.unit import ArithmeticUnit
from lowprec.arrays.callers import numpy_name
from lowprec.arrays.units import alike, branch
from lowprec.errors import LowprecError

_NATIVE = {as_format(kind): np.dtype(kind) for kind in (np.float16, np.float32, np.float64)}


class RoundedDtype:
    """`A.dtype`. NumPy takes it for float64, so an array made of it without `like=` is plain.

    It must not be `object`: an array of objects would take in rounded numbers beside plain ones.
    """

    kind = "f"

    def __init__(self, arithmetic: Arithmetic, number: Callable[[Any], Any]) -> None:
        self.arithmetic, self.type = arithmetic, number
        self.metadata = {"arithmetic": arithmetic}
        self.name = str(arithmetic.format)

    @property
    def dtype(self) -> np.dtype[Any]:
        """What NumPy makes of this. `np.finfo` gets the true format, or nothing."""
        if not numpy_name(sys._getframe(1)).startswith("finfo."):
            return np.dtype(np.float64, metadata=self.metadata)
        if self.arithmetic.format not in _NATIVE:
            raise LowprecError(
                f"np.finfo cannot describe {self.name}. For eps write 2 * A.arithmetic.format.u, "
                "and for max and tiny, A.arithmetic.format.xmax and xmin."
            )
        return _NATIVE[self.arithmetic.format]

    def __eq__(self, other: Any) -> bool:
        if isinstance(other, RoundedDtype):
            return alike(self.arithmetic, other.arithmetic)
        return self.arithmetic.format in _NATIVE and _NATIVE[self.arithmetic.format] == other

    def __hash__(self) -> int:
        return hash(self.arithmetic.format)

    def __repr__(self) -> str:
        return f"rounded({self.arithmetic})"


def arithmetic_in(dtype: Any) -> Arithmetic | None:
    """The arithmetic of the array that this dtype came from, if it came from a rounded one."""
    metadata = getattr(dtype, "metadata", None) if not isinstance(dtype, type) else None
    return metadata.get("arithmetic") if metadata else None


def holds_numbers(unit: ArithmeticUnit, dtype: Any) -> bool:
    """Whether a new array of this dtype is a rounded one, as opposed to indices or a mask."""
    if dtype is None or dtype is float or np.dtype(dtype).hasobject:
        return True
    if np.dtype(dtype).kind in "biu":
        return False
    if (named := arithmetic_in(dtype)) is not None:
        if alike(named, unit.arithmetic):
            return True
    elif np.dtype(dtype).kind == "f" and as_format(np.dtype(dtype)) == unit.format:
        return True
    raise LowprecError(
        f"dtype={dtype if named else np.dtype(dtype)} asks for an arithmetic other than "
        f"({unit.arithmetic}). Leave dtype out, and call astype on the result if you mean to "
        "change the precision."
    )


def unit_for(unit: ArithmeticUnit, dtype: Any) -> ArithmeticUnit:
    """The unit for a sum with `dtype=`: that format, with the other settings of this one."""
    if (named := arithmetic_in(dtype)) is not None:
        return branch(unit, named)
    if np.dtype(dtype).kind != "f":
        raise LowprecError(f"dtype={np.dtype(dtype)} is no floating-point type. Leave dtype out.")
    fmt, settings = as_format(np.dtype(dtype)), unit.arithmetic
    if fmt == unit.format:
        return unit
    changes = {"format": fmt, "tensor_core": None, "backend": "auto"}
    if settings.accumulate is not None and settings.accumulate.t <= fmt.t:
        changes["accumulate"] = None
    return branch(unit, Arithmetic(**settings.to_dict() | changes))
