"""Operations by exact integer arithmetic and then one rounding, for any format and operands."""

import math
import operator
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np

from lowprec.arithmetic.backends.base import (
    ADD,
    DIV,
    MUL,
    MULADD,
    ROUND,
    SQRT,
    SUB,
    Backend,
    Target,
)
from lowprec.arithmetic.rounding import EQUAL, FIXED, RULES
from lowprec.arithmetic.state import DIVIDE_BY_ZERO, INVALID, OVERFLOW, UNDERFLOW, State
from lowprec.inputs import Array

GUARD_BITS = 128
"""Bits kept beyond the last place, where the rest cannot be: more than a random number has."""


class Exact(NamedTuple):
    """The finite number +-(numerator / denominator) 2^exponent."""

    negative: bool
    numerator: int
    exponent: int
    denominator: int = 1


Outcome = tuple[Exact | float, int]
"""A rounded result, which is a float only if it is not finite, and its flags."""


def as_exact(x: Any) -> Exact | None:
    """A float, Fraction or mpf in exact form; None if it is not finite."""
    if hasattr(x, "_mpf_"):
        sign, numerator, exponent, _ = x._mpf_
        if not numerator and exponent:
            return None
        return Exact(
            bool(sign) or (not numerator and math.copysign(1, x) < 0), int(numerator), int(exponent)
        )
    if isinstance(x, Fraction):
        return Exact(x < 0, abs(x.numerator), 0, x.denominator)
    if not math.isfinite(x):
        return None
    significand, exponent = math.frexp(x)
    return Exact(math.copysign(1, x) < 0, int(abs(significand) * 2**53), exponent - 53)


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


def square_root(a: Exact, t: int) -> Exact:
    """The square root to far more than t bits; a last bit of 1 marks it as inexact."""
    shift = 2 * (t + GUARD_BITS) + a.exponent % 2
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


def each(function: Any, *arrays: Any) -> Any:
    with np.errstate(all="ignore"):  # NumPy would report flags left by comparing NaNs
        return np.frompyfunc(function, len(arrays), 1)(*(np.asarray(x, object) for x in arrays))


def exponent_of(x: Exact | None) -> int:
    if x is None or not x.numerator:
        return -1
    shift = x.numerator.bit_length() - x.denominator.bit_length()
    below = x.numerator << max(-shift, 0) < x.denominator << max(shift, 0)
    return x.exponent + shift - below


def rounded(target: Target, x: Exact, draw: float) -> Outcome:
    """x rounded, where `draw` is the random number of a stochastic rounding."""
    if not x.numerator:
        return Exact(x.negative, 0, 0), 0
    fmt, rule = target.format, RULES[target.rounding]
    exponent = exponent_of(x)
    tiny = exponent < fmt.emin
    if tiny and fmt.flush and not fmt.subnormals:
        return Exact(x.negative, 0, 0), UNDERFLOW
    last_place = max(exponent, fmt.emin) - (0 if tiny and not fmt.subnormals else fmt.t - 1)
    shift = x.exponent - last_place + max(last_place - exponent - GUARD_BITS, 0)
    gap = x.denominator << max(-shift, 0)
    significand, rest = divmod(x.numerator << max(shift, 0), gap)
    if rest:
        threshold = rule.negative if x.negative else rule.positive
        if rule.chance != FIXED:
            threshold = float(draw >= 0.5) if rule.chance == EQUAL else draw
        excess = (rest << 53) - int(threshold * 2**53) * gap
        if significand % 2:
            significand += not rule.keeps_odd and (excess or rule.tie_leaves_odd) > 0
        else:
            significand += (excess or rule.tie_leaves_even) > 0
    if significand >> fmt.t:  # one form for each number, so that outcomes can be compared
        significand, last_place, exponent = significand >> 1, last_place + 1, exponent + 1
    if (exponent, significand) > (fmt.emax, fmt.largest_significand):
        return _too_large(target, x.negative, rule.overflows(x.negative)), OVERFLOW
    return Exact(x.negative, significand, last_place), UNDERFLOW if tiny and rest else 0


def special(target: Target, value: float, operands: list[float]) -> Outcome:
    """The outcome of a result that IEEE 754 lays down, such as infinity or NaN.

    `operands` need only be of the right class: finite, infinite or NaN.
    """
    if math.isnan(value):
        return math.nan, 0 if any(map(math.isnan, operands)) else INVALID
    if (finite := as_exact(value)) is not None:
        return rounded(target, finite, 0.0)
    result = _too_large(target, value < 0, infinite=True)
    if all(map(math.isfinite, operands)):
        return result, DIVIDE_BY_ZERO
    return result, 0 if result == value else OVERFLOW


def _too_large(target: Target, negative: bool, infinite: bool) -> Exact | float:
    fmt = target.format
    if infinite and not target.saturates:
        return math.copysign(target.infinity, -1 if negative else 1)
    return Exact(negative, fmt.largest_significand, fmt.emax - fmt.t + 1)


def _operate(target: Target, op: int, numbers: tuple[Any, ...], draw: float) -> Outcome:
    operands = [exact for exact in map(as_exact, numbers) if exact is not None]
    if (
        len(operands) < len(numbers)
        or (op == DIV and not numbers[1])
        or (op == SQRT and numbers[0] < 0)
    ):
        stand_ins = [_stand_in(x) for x in numbers]
        return special(target, float(in_binary64(op, *stand_ins)), stand_ins)
    return rounded(target, _exact_result(target, op, operands), draw)


def _exact_result(target: Target, op: int, operands: list[Exact]) -> Exact:
    a, last = operands[0], operands[-1]
    if op == ROUND:
        return a
    if op == SQRT:
        return square_root(a, target.format.t)
    if op == MUL:
        return _product(a, last)
    if op == DIV:
        return _product(a, Exact(last[0], last.denominator, -last.exponent, last.numerator))
    if op == MULADD:
        a = _product(a, operands[1])
    elif op == SUB:
        last = Exact(not last.negative, *last[1:])
    return _sum(a, last, downward=target.rounding == "down")


class ExactBackend(Backend):
    """Gives floats, and takes floats, Fractions and mpf as operands."""

    dtype: type = np.float64

    def __init__(
        self, target: Target, state: State, operands_in_format: bool, threads: int
    ) -> None:
        super().__init__(target, state, operands_in_format, threads)
        self.draws = RULES[target.rounding].chance != FIXED
        """Whether results depend on random numbers, and so on the order of the operations."""

    def apply(self, op: int, *operands: Any) -> Any:
        if not self.draws:
            return self._typed(each(self.on_numbers(op), *operands))
        return self.map(partial(_operate, self.target, op), *operands)

    def on_numbers(self, op: int) -> Callable[..., Any]:
        """`operation` for single numbers, on which arrays would cost more than the arithmetic."""
        target, state, fixed = self.target, self.state, not self.draws

        def operate(*numbers: Any) -> Any:
            if not fixed:
                return self.take(_operate(target, op, numbers, state.draw(1).item()))
            state.random_counter += 1
            return self.take(_operate(target, op, numbers, 0.0))

        return operate

    def map(self, function: Callable[[tuple[Any, ...], float], Outcome], *operands: Any) -> Any:
        """`function` of the operands and the random number of each entry."""
        shape = np.broadcast_shapes(*(np.shape(x) for x in operands))
        if not self.draws:
            self.state.reserve(math.prod(shape))
            draws: Any = 0.0
        else:
            draws = self.state.draw(math.prod(shape)).reshape(shape)
        return self._typed(each(lambda draw, *x: self.take(function(x, draw)), draws, *operands))

    def inner(self, X: Array, Y: Array, fused: bool) -> Array:
        if Y.shape[1] > 1 and self.draws:
            return super().inner(X, Y, fused)
        mul, add = self.on_numbers(MUL), self.on_numbers(MULADD if fused else ADD)
        totals = []
        for left, right in zip(cycle(X.T.tolist()), Y.T.tolist()):
            pairs = zip(left, right, strict=True)
            total = mul(*next(pairs))
            for x, y in pairs:
                total = add(x, y, total) if fused else add(total, mul(x, y))
            totals.append(total)
        return np.array(totals, self.dtype)

    def take(self, outcome: Outcome) -> Any:
        """The result as a number of this back end. Its flags are raised."""
        x, flags = outcome
        if flags:
            self.state.flags |= flags
        if isinstance(x, Exact) and not (x.numerator or self.target.format.negative_zero):
            x = Exact(False, 0, 0)
        return self._number(x)

    def _typed(self, results: Any) -> Any:
        return results.astype(self.dtype, copy=False) if type(results) is np.ndarray else results

    def _number(self, x: Exact | float) -> Any:
        if not isinstance(x, Exact):
            return x
        modulus = math.ldexp(x.numerator, x.exponent)
        return -modulus if x.negative else modulus
