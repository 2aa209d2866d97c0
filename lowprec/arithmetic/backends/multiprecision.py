"""The mpmath back end: exact operations whose results are kept as mpf, in any precision."""

from fractions import Fraction
from typing import Any

import mpmath
import numpy as np

from lowprec.arithmetic.backends.base import MUL
from lowprec.arithmetic.backends.exact import Exact, ExactBackend, as_exact, each, exponent_of
from lowprec.arithmetic.backends.mpf import exact_mpf
from lowprec.inputs import Array


class NegativeZero(mpmath.mpf):  # type: ignore[misc]
    """mpmath has a single zero. This one behaves like it, but converts to -0.0."""

    __slots__ = ()

    def __float__(self) -> float:
        return -0.0

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return NegativeZero, ()


def _mpf(negative: bool, numerator: int, exponent: int) -> Any:
    if negative and not numerator:
        return NegativeZero()
    return exact_mpf(-numerator if negative else numerator, exponent)


def _signed(x: Any, negate: bool) -> Any:
    """-x or |x|. mpmath's own operators would round to its working precision."""
    exact = as_exact(x)
    if exact is None:
        return mpmath.mpf(-x if negate else abs(x))
    if isinstance(x, Fraction):
        return -x if negate else abs(x)
    return _mpf(negate and not exact.negative, exact.numerator, exact.exponent)


class MpmathBackend(ExactBackend):
    """Works on object arrays of mpf, and takes floats and Fractions as operands too."""

    dtype = object

    def scale(self, x: Any, exponent: Any) -> Any:
        return self.apply(MUL, x, each(lambda e: _mpf(False, 1, int(e)), exponent))

    def exponent(self, x: Any) -> Any:
        exponents = each(lambda number: exponent_of(as_exact(number)), x)
        return exponents.astype(np.int64) if isinstance(exponents, np.ndarray) else exponents

    def neg(self, x: Any) -> Any:
        return each(lambda number: self._stored(_signed(number, negate=True)), x)

    def abs(self, x: Any) -> Any:
        return each(lambda number: _signed(number, negate=False), x)

    def largest(self, x: Array, axis: int | None = None) -> Any:
        larger = np.frompyfunc(lambda a, b: a if a != a or a >= b else b, 2, 1)
        moduli = self.abs(x)
        return larger.reduce(moduli.ravel()) if axis is None else larger.reduce(moduli, axis=axis)

    def full(self, shape: int | tuple[int, ...], value: float) -> Array:
        return np.full(shape, _signed(-value, negate=True), dtype=object)

    def _stored(self, x: Any) -> Any:
        return x if self.target.format.negative_zero or x else mpmath.mpf(0)

    def _number(self, x: Exact | float) -> Any:
        return _mpf(*x[:3]) if isinstance(x, Exact) else mpmath.mpf(x)
