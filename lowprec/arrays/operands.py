"""The way into the simulation: finding the unit of a call, and rounding what is plain."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from lowprec.arithmetic.unit import ArithmeticUnit
from lowprec.arrays.units import meet
from lowprec.errors import LowprecError
from lowprec.inputs import as_real


class Held:
    """Numbers of a format, as float64 or mpf, with the unit that operates on them."""

    __slots__ = ("_data", "_unit")

    def __init__(self, data: Any, unit: ArithmeticUnit) -> None:
        self._data = data
        self._unit = unit


def data_of(x: Held) -> Any:
    """The plain array or number inside x, not copied."""
    return x._data


def held_in(x: Any) -> Iterator[Held]:
    """The rounded arrays and numbers in x, which may be nested lists."""
    if isinstance(x, Held):
        yield x
    elif _is_nest(x):
        for item in x:
            yield from held_in(item)


def common_unit(first: ArithmeticUnit, operands: Any) -> ArithmeticUnit:
    """The unit for an operation on an array of `first` and these operands."""
    if isinstance(operands, Held):
        return first if operands._unit is first else meet(first, operands._unit)
    if _is_nest(operands):
        for item in operands:
            first = common_unit(first, item)
    return first


def enter(unit: ArithmeticUnit, x: Any) -> Any:
    """The data of x, rounded to the format if x is plain. A number does not become an array."""
    if isinstance(x, Held):
        return x._data
    if isinstance(x, float) or (type(x) is int and abs(x) < 2**53):
        return unit.round_input(float(x))
    if any(True for _ in held_in(x)):
        rows = [enter(unit, item) for item in x]
        if len({np.shape(row) for row in rows}) > 1:
            raise LowprecError("The rows differ in length. Give every row the same length.")
        return np.array(rows)
    return unit.round_input(as_real(x, "An operand")[()])


def enter_array(unit: ArithmeticUnit, x: Any) -> Any:
    """`enter`, with a number as an array of no dimensions."""
    return np.asarray(enter(unit, x))


def _is_nest(x: Any) -> bool:
    if isinstance(x, np.ndarray):
        return x.dtype.hasobject and x.ndim > 0
    return isinstance(x, (list, tuple))  # a union would be built anew at each call
