"""One correctly rounded operation on `Lanes`, for any operands, format and rounding.

An error-free transformation of the operands' significands gives the binary64 result and its
error, and that pair is rounded. Exponents are kept apart, so no intermediate leaves binary64.
"""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np

from lowprec.arithmetic.backends.base import ADD, DIV, FAR, MUL, MULADD, ROUND, SQRT, SUB, Target
from lowprec.arithmetic.backends.compiled.flow import Matrix
from lowprec.arithmetic.backends.compiled.lanes import (
    INT64,
    Lanes,
    bits,
    floor,
    fma,
    from_bits,
    maximum,
    minimum,
    sqrt,
    where,
)
from lowprec.arithmetic.rounding import EQUAL, FIXED, RULES
from lowprec.arithmetic.state import DIVIDE_BY_ZERO, INVALID, OVERFLOW, UNDERFLOW, uniform
from lowprec.inputs import Array

_SIGN = -(1 << 63)
_MAGNITUDE = (1 << 63) - 1
_EXPONENT = 0x7FF << 52
_JUST_BELOW_ONE = 1 - 2.0**-53


class Spec(NamedTuple):
    """A format and a rounding, as kernels read them. See `Rule` for the last six."""

    t: Lanes
    emin: Lanes
    subnormals: Lanes
    flush: Lanes
    xmax: Lanes
    zero: Lanes
    """Added to a result: -0 changes nothing, and +0 takes the sign from a zero."""
    infinity: Lanes
    """The modulus that stands for an infinite result: infinity, NaN or xmax."""
    overflow_positive: Lanes
    overflow_negative: Lanes
    positive: Lanes
    negative: Lanes
    tie_leaves_even: Lanes
    tie_leaves_odd: Lanes
    keeps_odd: Lanes
    chance: Lanes


def packed(target: Target) -> Array:
    """The fields of a `Spec` as one array, which is the quickest thing to pass to a kernel."""
    fmt, rule, infinity = target.format, RULES[target.rounding], target.infinity
    limits = (infinity if rule.overflows(negative) else fmt.xmax for negative in (False, True))
    underflow = fmt.subnormals, fmt.flush and not fmt.subnormals
    extremes = fmt.xmax, -0.0 if fmt.negative_zero else 0.0, infinity
    return np.array([fmt.t, fmt.emin, *underflow, *extremes, *limits, *rule], float)


def unpacked(array: Matrix) -> Spec:
    """The `Spec` in a `packed` array."""
    fields = {name: array[0, j] for j, name in enumerate(Spec._fields)}
    for name in ("t", "emin", "chance"):
        fields[name] = fields[name].to(INT64)
    for name in ("subnormals", "flush", "tie_leaves_even", "tie_leaves_odd", "keeps_odd"):
        fields[name] = fields[name] != 0.0
    return Spec(**fields)


Operands = tuple[Lanes, ...]
Outcome = tuple[Lanes, ...]
"""The result and its flags."""


def in_binary64(op: int, a: Lanes, *others: Lanes) -> Lanes:
    if op in (ROUND, SQRT):
        return a if op == ROUND else sqrt(a)
    if op == MULADD:
        return fma(a, *others)
    (b,) = others
    return a + b if op == ADD else a - b if op == SUB else a * b if op == MUL else a / b


def with_sign(x: Lanes, signed: Lanes) -> Lanes:
    """x, which is not negative unless `signed` is, with the sign of `signed`."""
    return from_bits(bits(x) | (bits(signed) & bits(signed.like(-0.0))))


def power_of_two(exponent: Lanes) -> Lanes:
    return from_bits((exponent + 1023) << 52)


def two_sum(a: Lanes, b: Lanes) -> tuple[Lanes, Lanes]:
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


def with_error(op: int, spec: Spec, *x: Lanes) -> tuple[Lanes, Lanes]:
    """The binary64 result and its error.

    Where the error is not itself a binary64 number, it is right to about 53 bits, has the
    right sign, and is never taken for half a unit in the last place.
    """
    high, a, last = in_binary64(op, *x), x[0], x[-1]
    if op == ROUND:
        return high, high.like(0.0)
    if op == MUL:
        return high, fma(a, last, -high)
    if op in (DIV, SQRT):
        error = fma(-high, last, a) / last if op == DIV else fma(-high, high, a) / (2.0 * high)
        return high, where(high == 0.0, 0.0, error * _JUST_BELOW_ONE)
    if op == MULADD:  # Boldo and Muller (2011)
        product = a * x[1]
        inner, inner_error = two_sum(last, fma(a, x[1], -product))
        outer, outer_error = two_sum(product, inner)
        low, rest = two_sum((outer - high) + outer_error, inner_error)
        a, low = product, where(rest != 0.0, low * _JUST_BELOW_ONE, low)
    else:
        last = last if op == ADD else -last
        low = two_sum(a, last)[1]
    downward = spec.positive > spec.negative  # then x - x is -0
    signs = where(downward, _SIGN, 0) & (bits(a) | bits(last))
    return from_bits(bits(high) | where(high == 0.0, signs, 0)), low


def _threshold(spec: Spec, high: Lanes, counter: Lanes) -> Lanes:
    fixed, draw = where(high < 0.0, spec.negative, spec.positive), uniform(counter)
    drawn = where(spec.chance == EQUAL, where(draw >= 0.5, 1.0, 0.0), draw)
    return where(spec.chance == FIXED, fixed, drawn)


def _round_pair(spec: Spec, high: Lanes, low: Lanes, emin: Lanes, threshold: Lanes) -> Operands:
    """|high + low| rounded, as a whole significand and its exponent; and whether it underflowed."""
    emin, low = maximum(emin, -FAR), from_bits(bits(low) ^ (bits(high) & _SIGN))
    exponent = (((bits(high) & _MAGNITUDE) - where(low < 0.0, 1, 0)) >> 52) - 1023
    tiny = exponent < emin
    place = where(tiny, emin - where(spec.subnormals, spec.t - 1, 0), exponent - (spec.t - 1))
    per_ulp = power_of_two(-place)
    head, tail = abs(high) * per_ulp, low * per_ulp
    whole = floor(head)
    whole = where((whole == head) & (tail < 0.0), whole - 1.0, whole)
    fraction = head - whole
    excess = (fraction - threshold) + tail
    odd = floor(whole * 0.5) != whole * 0.5
    # Each rule is a bar that the excess must pass; the smallest negative bar lets a tie pass.
    tie, never = -(2.0**-1022), where(spec.keeps_odd, math.inf, 0.0)
    bar = where(odd, where(spec.tie_leaves_odd, tie, never), where(spec.tie_leaves_even, tie, 0.0))
    lost = tiny & ((fraction != 0.0) | (tail != 0.0))
    return where((excess > bar) & ~(tiny & spec.flush), whole + 1.0, whole), place, lost


def _split(x: Lanes) -> tuple[Lanes, Lanes]:
    """A significand in [1, 2) and an exponent; x and 0 for a zero, an infinity or a NaN."""
    subnormal = abs(x) < 2.0**-1022
    pattern = bits(where(subnormal, x * 2.0**64, x))
    exponent = ((pattern & _EXPONENT) >> 52) - where(subnormal, 1023 + 64, 1023)
    ordinary = (x != 0.0) & (abs(x) < math.inf)
    significand = from_bits((pattern & ~_EXPONENT) | (1023 << 52))
    return where(ordinary, significand, x), where(ordinary, exponent, 0)


def _halve(exponent: Lanes) -> Lanes:
    """exponent // 2."""
    return ((exponent + 8192) >> 1) - 4096


def _clip(x: Lanes, least: int, most: int) -> Lanes:
    return minimum(maximum(x, least), most)


def _significands(op: int, x: Operands) -> tuple[int, Operands, Lanes]:
    """An operation on operands near 1, and the power of two that its result lacks."""
    if op in (ADD, SUB):
        op, x = MULADD, (x[0], x[0].like(1.0), x[1] if op == ADD else -x[1])
    a, scale = _split(x[0])
    if op == ROUND:
        return op, (a,), scale
    if op == SQRT:
        return op, (a * power_of_two(scale & 1),), _halve(scale)
    b, b_scale = _split(x[1])
    scale = scale - b_scale if op == DIV else scale + b_scale
    if op != MULADD:
        return op, (a, b), scale
    c, c_scale = _split(x[2])
    common = where(c == 0.0, scale, where(a * b == 0.0, c_scale, maximum(scale, c_scale)))
    # Of a term this far below the other, only the sign matters.
    a, c = (y * power_of_two(_clip(e - common, -300, 0)) for y, e in ((a, scale), (c, c_scale)))
    return op, (a, b, c), common


def general(op: int, spec: Spec, x: Operands, counter: Lanes) -> Outcome:
    """`op` on any operands, rounded once."""
    op, x, scale = _significands(op, x)
    high, low = with_error(op, spec, *x)
    threshold = _threshold(spec, high, counter)
    scale = maximum(scale, spec.emin - 200)  # of a result this tiny, too, only the sign matters
    significand, place, lost = _round_pair(spec, high, low, spec.emin - scale, threshold)
    exponent = _clip(place + scale, -1100, 1100)
    half = _halve(exponent)
    modulus = significand * power_of_two(half) * power_of_two(exponent - half)

    finite, infinite, nan = abs(high) < math.inf, abs(high) == math.inf, high != high
    # The operands are near 1 by now, so this sum is NaN or infinite only if one of them is.
    operands = reduce(Lanes.__add__, map(abs, x))
    pole = infinite & (operands < math.inf)
    overflow = (finite & (modulus > spec.xmax)) | (infinite & ~pole & (spec.infinity != math.inf))
    too_large = where(high < 0.0, spec.overflow_negative, spec.overflow_positive)
    modulus = where(finite, where(overflow, too_large, modulus), spec.infinity)
    flags = where(overflow, OVERFLOW, where(pole, DIVIDE_BY_ZERO, where(lost, UNDERFLOW, 0)))
    flags = where(nan, where(operands == operands, INVALID, 0), flags)
    return where(nan, math.nan, with_sign(modulus, high) + spec.zero), flags
