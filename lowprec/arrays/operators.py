"""Python's operators for the usual operands, without the detour through NumPy's dispatch.

A user's loop spends its time here. Each operator calls the same method of the unit as its ufunc
does, and leaves any other operand to that ufunc. The unit may be any object with those methods.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from lowprec.arithmetic.unit import ArithmeticUnit
from lowprec.arrays.operands import enter
from lowprec.arrays.units import meet

Operator = Callable[..., Any]

_OPERATIONS = {"add": "add", "sub": "sub", "mul": "mul", "truediv": "div"}
_PLAIN = float, int, np.float64


def add_operators(Scalar: Any, Array: Any, on_unit: Operator) -> None:
    """Give the classes of rounded numbers and of rounded arrays their quick operators."""

    def forward(name: str, by_ufunc: Operator) -> Operator:
        def operate(self: Any, other: Any) -> Any:
            unit, kind = self._unit, type(other)
            if kind is Scalar or kind is Array:
                if other._unit is not unit:
                    unit = meet(unit, other._unit)
                data = getattr(unit, name)(self._data, other._data)
            elif kind in _PLAIN:
                data = getattr(unit, name)(self._data, enter(unit, other))
            else:
                return by_ufunc(self, other)
            if type(data) is not float:
                return on_unit(data, unit)
            result = Scalar()
            result._data = data
            result._unit = unit
            return result

        return operate

    def reflected(name: str, by_ufunc: Operator) -> Operator:
        def operate(self: Any, other: Any) -> Any:
            if type(other) not in _PLAIN:
                return by_ufunc(self, other)
            unit = self._unit
            return on_unit(getattr(unit, name)(enter(unit, other), self._data), unit)

        return operate

    def in_place(name: str, by_ufunc: Operator) -> Operator:
        def operate(self: Any, other: Any) -> Any:
            unit, kind, data = self._unit, type(other), self._data
            fits = kind is Scalar or (kind is Array and other._data.ndim <= data.ndim)
            if not fits or other._unit is not unit:
                return by_ufunc(self, other)
            data[...] = getattr(unit, name)(data, other._data)
            return self

        return operate

    def comparison(relation: Operator, by_ufunc: Operator) -> Operator:
        def compare(self: Any, other: Any) -> Any:
            if not isinstance(self._unit, ArithmeticUnit):  # what stands in for one notes branches
                return by_ufunc(self, other)
            if type(other) is Scalar and other._unit is self._unit:
                return np.True_ if relation(self._data, other._data) else np.False_
            if type(other) in _PLAIN and other == 0:
                return np.True_ if relation(self._data, 0) else np.False_
            return by_ufunc(self, other)

        return compare

    def unary(name: str) -> Operator:
        return lambda self: on_unit(getattr(self._unit, name)(self._data), self._unit)

    inherited = vars(NDArrayOperatorsMixin)
    for word, name in _OPERATIONS.items():
        plain, right, within = (f"__{prefix}{word}__" for prefix in ("", "r", "i"))
        for rounded in (Scalar, Array):
            setattr(rounded, plain, forward(name, inherited[plain]))
            setattr(rounded, right, reflected(name, inherited[right]))
        setattr(Array, within, in_place(name, inherited[within]))
        setattr(Scalar, within, getattr(Scalar, plain))  # `s += 1` makes a new number
    for word in ("__lt__", "__le__", "__gt__", "__ge__", "__eq__", "__ne__"):
        setattr(Scalar, word, comparison(getattr(operator, word), inherited[word]))
    for rounded in (Scalar, Array):
        rounded.__abs__, rounded.__neg__ = unary("abs"), unary("neg")
