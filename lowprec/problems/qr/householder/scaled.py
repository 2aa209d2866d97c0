"""Numbers of a format that carry a power of two apart, so that no square leaves the range.

Powers of two change no rounding, so the results are those of the plain formulas.
"""

from typing import Any

import numpy as np

from lowprec.arithmetic.unit import ArithmeticUnit
from lowprec.inputs import Array


class Scaled:
    """value * 2^exponent, for a number or an array. The terms of a sum share their exponent."""

    __slots__ = ("ar", "exponent", "value")

    def __init__(self, ar: ArithmeticUnit, value: Any, exponent: Any = 0) -> None:
        self.ar, self.value, self.exponent = ar, value, exponent

    def at(self, exponent: Any) -> "Scaled":
        """The same quantity, held with another exponent."""
        return Scaled(self.ar, self.ar.scale(self.value, self.exponent - exponent), exponent)

    @property
    def magnitude(self) -> Any:
        """The exponent at which the value would lie in [1, 2)."""
        return self.ar.exponent(self.value) + self.exponent

    def squared_length(self) -> "Scaled":
        """v'v, at twice the exponent of v."""
        total = sum_of_squares(self.ar, self.value, self.ar.largest(self.value)).at(0)
        return Scaled(self.ar, total.value, 2 * self.exponent)

    def __getitem__(self, i: int) -> "Scaled":
        return Scaled(self.ar, self.value[i], self.exponent)

    def __neg__(self) -> "Scaled":
        return Scaled(self.ar, self.ar.neg(self.value), self.exponent)

    def __add__(self, y: "Scaled") -> "Scaled":
        return Scaled(self.ar, self.ar.add(self.value, y.value), self.exponent)

    def __sub__(self, y: "Scaled") -> "Scaled":
        return Scaled(self.ar, self.ar.sub(self.value, y.value), self.exponent)

    def __mul__(self, y: "Scaled") -> "Scaled":
        return Scaled(self.ar, self.ar.mul(self.value, y.value), self.exponent + y.exponent)

    def __truediv__(self, y: "Scaled") -> "Scaled":
        return Scaled(self.ar, self.ar.div(self.value, y.value), self.exponent - y.exponent)

    def __rtruediv__(self, x: float) -> "Scaled":
        return Scaled(self.ar, self.ar.div(x, self.value), -self.exponent)


def sum_of_squares(ar: ArithmeticUnit, x: Array, largest: Any) -> Scaled:
    """x'x for a vector or for each column, where `largest` is max |x_i|."""
    total, exponent = ar.sum_squares(x, largest)
    return Scaled(ar, total, 2 * exponent)


def norm(ar: ArithmeticUnit, x: Array, largest: Any, form: str) -> Scaled:
    """The 2-norm of a vector or of each column, where `largest` is M = max |x_i|.

    The textbook form is M sqrt(sum (x_i / M)^2); the others are sqrt(sum x_i^2).
    """
    if form != "textbook":
        total, exponent = ar.sum_squares(x, largest)
        return Scaled(ar, ar.sqrt(total), exponent)
    exponent = ar.exponent(largest)
    M = ar.scale(largest, -exponent)
    divisor = M if x.ndim == 1 else np.where(M == 0, 1.0, M)
    total, exponent = ar.raised_squares(x, exponent, divisor)
    return Scaled(ar, ar.mul(M, ar.sqrt(total)), exponent)
