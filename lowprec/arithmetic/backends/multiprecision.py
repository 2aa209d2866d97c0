"""The mpmath back end: any precision, by exact integer arithmetic and then one rounding."""

import copyreg
import math
import operator
from fractions import Fraction
from typing import Any, NamedTuple

import mpmath
import numpy as np
from mpmath import libmp

from lowprec.arithmetic.backends.base import ADD, DIV, MUL, MULADD, ROUND, SQRT, SUB, Backend
from lowprec.arithmetic.rounding import EQUAL, FIXED, RULES
from lowprec.arithmetic.state import INVALID, OVERFLOW, UNDERFLOW
from lowprec.inputs import Array

# Bits kept beyond the last place, where the rest cannot be: more than a random number has.
_GUARD_BITS = 128


class NegativeZero(mpmath.mpf):  # type: ignore[misc]
    """mpmath has a single zero. This one behaves like it, but converts to -0.0."""

    __slots__ = ()

    def __float__(self) -> float:
        return -0.0

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return NegativeZero, ()


def _with_all_bits(parts: tuple[Any, ...]) -> Any:
    return mpmath.mp.make_mpf(parts)


# mpmath 1.4 rounds a pickled or deep-copied number to its global precision, by default 53 bits.
copyreg.pickle(mpmath.mpf, lambda x: (_with_all_bits, (x._mpf_,)))


class Exact(NamedTuple):
    """The finite number +-(numerator / denominator) 2^exponent."""

    negative: bool
    numerator: int
    exponent: int
    denominator: int = 1


def _exact(x: Any) -> Exact | None:
    """A float, Fraction or mpf in exact form; None if it is not finite."""
    if hasattr(x, "_mpf_"):
        sign, numerator, exponent, _ = x._mpf_
        if not numerator and exponent:
            return None
        return Exact(bool(sign) or isinstance(x, NegativeZero), int(numerator), int(exponent))
    if isinstance(x, Fraction):
        return Exact(x < 0, abs(x.numerator), 0, x.denominator)
    if not math.isfinite(x):
        return None
    significand, exponent = math.frexp(x)
    return Exact(math.copysign(1, x) < 0, int(abs(significand) * 2**53), exponent - 53)


def _mpf(negative: bool, numerator: int, exponent: int) -> Any:
    if negative and not numerator:
        return NegativeZero()
    return mpmath.mp.make_mpf(libmp.from_man_exp(-numerator if negative else numerator, exponent))


def _product(a: Exact, b: Exact) -> Exact:
    return Exact(
        a.negative != b.negative,
        a.numerator * b.numerator,
        a.exponent + b.exponent,
        a.denominator * b.denominator,
    )


def _sum(a: Exact, b: Exact, downward: bool) -> Exact:
    exponent = min(a.exponent, b.exponent)
    left = (a.numerator * b.denominator) << (a.exponent - exponent)
    right = (b.numerator * a.denominator) << (b.exponent - exponent)
    total = (-left if a.negative else left) + (-right if b.negative else right)
    zero_is_negative = (a.negative or b.negative) if downward else (a.negative and b.negative)
    negative = total < 0 if total else zero_is_negative
    return Exact(negative, abs(total), exponent, a.denominator * b.denominator)


def _root(a: Exact, t: int) -> Exact:
    """The square root to far more than t bits; a last bit of 1 marks it as inexact."""
    shift = 2 * (t + _GUARD_BITS) + a.exponent % 2
    square = (a.numerator * a.denominator) << shift
    root = math.isqrt(square)
    marked = 2 * root + (root * root != square)
    return Exact(a.negative, marked, (a.exponent - shift) // 2 - 1, a.denominator)


_FLOAT_OPERATIONS: dict[int, Any] = {
    ROUND: operator.pos,
    ADD: operator.add,
    SUB: operator.sub,
    MUL: operator.mul,
    DIV: operator.truediv,
    SQRT: np.sqrt,
    MULADD: lambda a, b, c: a * b + c,
}


def in_binary64(op: int, *operands: Any) -> Any:
    """`op` in NumPy's binary64 arithmetic, silently."""
    with np.errstate(all="ignore"):
        return _FLOAT_OPERATIONS[op](*(np.asarray(x, np.float64) for x in operands))


def _stand_in(x: Any) -> float:
    """A float of x's sign and class (zero, finite, infinite, NaN), which decide special cases."""
    return (1.0 if x > 0 else -1.0) if x and -math.inf < x < math.inf else float(x)


def _each(function: Any, *arrays: Any) -> Any:
    with np.errstate(all="ignore"):  # NumPy would report flags left by comparing NaNs
        return np.frompyfunc(function, len(arrays), 1)(*(np.asarray(x, object) for x in arrays))


def _signed(x: Any, negate: bool) -> Any:
    """-x or |x|. mpmath's own operators would round to its working precision."""
    exact = _exact(x)
    if exact is None:
        return mpmath.mpf(-x if negate else abs(x))
    if isinstance(x, Fraction):
        return -x if negate else abs(x)
    return _mpf(negate and not exact.negative, exact.numerator, exact.exponent)


def _exponent(x: Exact | None) -> int:
    if x is None or not x.numerator:
        return -1
    shift = x.numerator.bit_length() - x.denominator.bit_length()
    below = x.numerator << max(-shift, 0) < x.denominator << max(shift, 0)
    return x.exponent + shift - below


class MpmathBackend(Backend):
    """Works on object arrays of mpf, and takes floats and Fractions as operands too."""

    def apply(self, op: int, *operands: Any) -> Any:
        shape = np.broadcast_shapes(*(np.shape(x) for x in operands))
        if RULES[self.target.rounding].chance == FIXED:
            self.state.reserve(math.prod(shape))
            draws: Any = 0.0
        else:
            draws = self.state.draw(math.prod(shape)).reshape(shape)
        return _each(lambda draw, *x: self._stored(self._operate(op, x, draw)), draws, *operands)

    def inner(self, X: Array, Y: Array, fused: bool) -> Array:
        if Y.shape[1] > 1 or RULES[self.target.rounding].chance != FIXED:
            return super().inner(X, Y, fused)
        # For one column, arrays would cost several times as much as the arithmetic.
        self.state.reserve(len(Y) if fused else 2 * len(Y) - 1)

        def apply(op: int, *numbers: Any) -> Any:
            return self._stored(self._operate(op, numbers, 0.0))

        first, *rest = zip(X[:, 0].tolist(), Y[:, 0].tolist(), strict=True)
        total = apply(MUL, *first)
        for x, y in rest:
            total = apply(MULADD, x, y, total) if fused else apply(ADD, total, apply(MUL, x, y))
        return np.array([total], object)

    def scale(self, x: Any, exponent: Any) -> Any:
        return self.apply(MUL, x, _each(lambda e: _mpf(False, 1, int(e)), exponent))

    def exponent(self, x: Any) -> Any:
        exponents = _each(lambda number: _exponent(_exact(number)), x)
        return exponents.astype(np.int64) if isinstance(exponents, np.ndarray) else exponents

    def neg(self, x: Any) -> Any:
        return _each(lambda number: self._stored(_signed(number, negate=True)), x)

    def abs(self, x: Any) -> Any:
        return _each(lambda number: _signed(number, negate=False), x)

    def largest(self, x: Array, axis: int | None = None) -> Any:
        larger = np.frompyfunc(lambda a, b: a if a != a or a >= b else b, 2, 1)
        moduli = self.abs(x)
        return larger.reduce(moduli.ravel()) if axis is None else larger.reduce(moduli, axis=axis)

    def full(self, shape: int | tuple[int, ...], value: float) -> Array:
        return np.full(shape, _signed(-value, negate=True), dtype=object)

    def _stored(self, x: Any) -> Any:
        return x if self.target.format.negative_zero or x else mpmath.mpf(0)

    def _operate(self, op: int, numbers: tuple[Any, ...], draw: float) -> Any:
        operands = [exact for exact in map(_exact, numbers) if exact is not None]
        if (
            len(operands) < len(numbers)
            or (op == DIV and not numbers[1])
            or (op == SQRT and numbers[0] < 0)
        ):
            return self._special(float(in_binary64(op, *map(_stand_in, numbers))))
        return self._round(self._exact_result(op, operands), draw)

    def _exact_result(self, op: int, operands: list[Exact]) -> Exact:
        a, last = operands[0], operands[-1]
        if op == ROUND:
            return a
        if op == SQRT:
            return _root(a, self.target.format.t)
        if op == MUL:
            return _product(a, last)
        if op == DIV:
            return _product(a, Exact(last[0], last.denominator, -last.exponent, last.numerator))
        if op == MULADD:
            a = _product(a, operands[1])
        elif op == SUB:
            last = Exact(not last.negative, *last[1:])
        return _sum(a, last, downward=self.target.rounding == "down")

    def _round(self, x: Exact, draw: float) -> Any:
        if not x.numerator:
            return _mpf(x.negative, 0, 0)
        fmt, rule = self.target.format, RULES[self.target.rounding]
        exponent = _exponent(x)
        tiny = exponent < fmt.emin
        if tiny and fmt.flush and not fmt.subnormals:
            self.state.flags |= UNDERFLOW
            return _mpf(x.negative, 0, 0)
        last_place = max(exponent, fmt.emin) - (0 if tiny and not fmt.subnormals else fmt.t - 1)
        shift = x.exponent - last_place + max(last_place - exponent - _GUARD_BITS, 0)
        gap = x.denominator << max(-shift, 0)
        significand, rest = divmod(x.numerator << max(shift, 0), gap)
        if rest:
            self.state.flags |= UNDERFLOW * tiny
            threshold = rule.negative if x.negative else rule.positive
            if rule.chance != FIXED:
                threshold = float(draw >= 0.5) if rule.chance == EQUAL else draw
            excess = (rest << 53) - int(threshold * 2**53) * gap
            if significand % 2:
                significand += not rule.keeps_odd and (excess or rule.tie_leaves_odd) > 0
            else:
                significand += (excess or rule.tie_leaves_even) > 0
        if (exponent, significand) > (fmt.emax, fmt.largest_significand):
            self.state.flags |= OVERFLOW
            return self._too_large(x.negative, infinite=rule.overflows(x.negative))
        return _mpf(x.negative, significand, last_place)

    def _special(self, value: float) -> Any:
        if value == 0:
            return _mpf(math.copysign(1, value) < 0, 0, 0)
        self.state.flags |= OVERFLOW
        if math.isnan(value):
            self.state.flags |= INVALID
            return mpmath.mpf("nan")
        return self._too_large(value < 0, infinite=True)

    def _too_large(self, negative: bool, infinite: bool) -> Any:
        return _signed(self.target.infinity if infinite else self.target.format.xmax, negative)
