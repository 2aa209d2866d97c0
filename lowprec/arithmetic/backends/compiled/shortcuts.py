"""Cheaper ways to the result of `general`. Each says where it is in doubt, and `general` decides.

NATIVE   The format is binary64 and the rounding is to nearest: the hardware's result.
SHORT    To nearest, with operands in a format of t <= 25 bits. Rounding the binary64 result is
         then right for +, -, *, / and sqrt, because 53 >= 2t + 2 (Figueroa, 1995).
         ROUND has no result to round first, so it takes this method up to t = 51.
NARROW   SHORT, in a format so narrow that no product underflows in binary64.
SINGLE   NARROW on float32 lanes, for t <= 11 and a range whose products fit float32.
HARDWARE NARROW on float32 lanes, for binary32 itself: its products and sums are the hardware's.
CARRY    Any fixed rounding, any operands and t <= 51. The result is rounded to odd in binary64,
         which is harmless with two bits to spare (Boldo and Melquiond, 2008). Adding to the
         bits that go then carries into those that stay, or does not.
RANDOM   CARRY with a random addend.
GENERAL  No shortcut.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from lowprec.arithmetic.backends.base import ADD, DIV, FAR, MUL, MULADD, SQRT, SUB
from lowprec.arithmetic.backends.compiled.flow import out_of_line, unless_any
from lowprec.arithmetic.backends.compiled.general import (
    Operands,
    Outcome,
    Spec,
    general,
    in_binary64,
    power_of_two,
    with_error,
    with_sign,
)
from lowprec.arithmetic.backends.compiled.lanes import (
    FLOAT64,
    INT32,
    INT64,
    Lanes,
    bits,
    fma,
    from_bits,
    maximum,
    minimum,
    where,
)
from lowprec.arithmetic.rounding import EQUAL
from lowprec.arithmetic.state import UNDERFLOW, random_bits

NATIVE, SHORT, NARROW, SINGLE, HARDWARE, CARRY, RANDOM, GENERAL = range(8)

Counter = Callable[[], Lanes]
"""Emits the instructions for a counter, so that they stand only where it is used."""


class _Attempt(NamedTuple):
    result: Lanes
    flags: Lanes
    doubt: Lanes


def operate(method: int, op: int, spec: Spec, x: Operands, counter: Counter) -> Outcome:
    """`op` on the operands x, rounded once."""
    if method == GENERAL:
        return _surely(op, spec, x, counter)
    if method == HARDWARE:
        result, flags = operate(SHORT, op, spec, _widened(x), counter)
        return x[0].like(result), flags
    result, flags, doubt = _attempt(method, op, spec, x, counter)
    return unless_any(doubt, (result + spec.zero, flags), lambda: _surely(op, spec, x, counter))


def accumulate(
    method: int,
    op: int,
    spec: Spec,
    x: Operands,
    counters: tuple[Counter, Counter],
    normal: bool = False,
) -> Outcome:
    """c + a b for ADD or c - a b for SUB, rounded twice, or once for MULADD; x is (a, b, c).

    `normal` promises that a b is zero or within `normal_range`.
    """
    a, b, c = x

    def surely() -> Outcome:
        product, flags = _surely(MUL, spec, (a, b), counters[0])
        result, more = _surely(op, spec, (c, product), counters[1])
        return result, flags | more

    if op == MULADD:
        return operate(method, op, spec, x, counters[0])
    if method == GENERAL:
        return surely()
    if method == HARDWARE:
        term, (bottom, top) = a * b, normal_range(spec)
        result = in_binary64(op, c, term)
        doubt = ~(abs(result) < top)
        if not normal:
            doubt |= (abs(term) <= bottom) & (a != 0.0) & (b != 0.0)
        careful = partial(accumulate, NARROW, op, spec, _widened(x), counters)
        return unless_any(doubt, _certain(result)[:2], careful)
    if normal:
        product = _certain(a * b if method == NATIVE else _leading_bits(spec, a * b))
    else:
        product = _attempt(method, MUL, spec, (a, b), counters[0])
    total = _attempt(method, op, spec, (c, product.result), counters[1])
    # To nearest, a sum is -0 only if c is, so the quickest methods need not look for that.
    result = total.result + spec.zero if method >= CARRY else total.result
    outcome = result, product.flags | total.flags
    return unless_any(product.doubt | total.doubt, outcome, surely)


def _widened(x: Operands) -> Operands:
    return tuple(y.to(FLOAT64) for y in x)


def _surely(op: int, spec: Spec, x: Operands, counter: Counter) -> Outcome:
    def call(*flat: Lanes) -> Outcome:
        return general(op, Spec(*flat[: len(spec)]), flat[len(spec) : -1], flat[-1])

    return out_of_line(f"general_{op}", call, *spec, *_widened(x), counter())


def normal_range(spec: Spec) -> tuple[Lanes, Lanes]:
    """A modulus from the first number up to the second can neither underflow nor overflow."""
    return power_of_two(maximum(spec.emin, -FAR)), minimum(spec.xmax, 2.0**FAR)


def _certain(result: Lanes) -> _Attempt:
    no_flags = bits(result).to(INT32).like(0)
    return _Attempt(result, no_flags, no_flags != 0)


def _attempt(method: int, op: int, spec: Spec, x: Operands, counter: Counter) -> _Attempt:
    if method in (CARRY, RANDOM):
        return _by_carry(op, spec, x, counter() if method == RANDOM else None)
    unrounded, top = in_binary64(op, *x), normal_range(spec)[1]
    if method == NATIVE or op in (ADD, SUB):
        # A sum of two numbers of the format is exact if it is subnormal.
        result = unrounded if method == NATIVE else _leading_bits(spec, unrounded)
        attempt = _certain(result)._replace(doubt=~(abs(result) < top))
    else:
        attempt = _by_shifting(spec, unrounded, top)
    if method in (NATIVE, SHORT) and op in (MUL, DIV, MULADD):
        return attempt._replace(doubt=attempt.doubt | _vanishes(unrounded, *x[:2]))
    return attempt


def _vanishes(result: Lanes, *factors: Lanes) -> Lanes:
    """Whether a result is too small to trust, though none of its factors is zero."""
    tiny = abs(result) < 2.0**-FAR
    for factor in factors:
        tiny &= factor != 0.0
    return tiny


def _leading_bits(spec: Spec, x: Lanes) -> Lanes:
    """Veltkamp's splitting rounds x to t bits, ties to even (Boldo, 2006), or overflows to NaN."""
    scaled = x * (power_of_two(x.digits - spec.t) + 1.0)
    return scaled - (scaled - x)


def _by_shifting(spec: Spec, x: Lanes, top: Lanes) -> _Attempt:
    """Adding and subtracting a number whose last place is the format's rounds to even."""
    exponent_bits, xmin = bits(x.like(math.inf)), bits(x.like(power_of_two(spec.emin)))
    binade, shift = bits(x) & exponent_bits, 1.5 * power_of_two(x.digits - spec.t)
    floored = from_bits(maximum(binade, xmin))
    rounded = fma(floored, -shift, fma(floored, shift, x))
    flags = where((binade < xmin) & (rounded != x), _certain(x).flags.like(UNDERFLOW), 0)
    return _Attempt(with_sign(rounded, x), flags, binade >= (bits(x.like(top)) & exponent_bits))


def _by_carry(op: int, spec: Spec, x: Operands, counter: Lanes | None) -> _Attempt:
    high, low = with_error(op, spec, *x)
    pattern = bits(high)
    pattern = where(low != 0.0, (pattern - ((pattern ^ bits(low)) >> 63)) | 1, pattern)
    ulp = spec.t.like(1) << (53 - spec.t)
    going, doubt = ulp - 1, _outside_normal_range(op, spec, x, high)
    if counter is None:
        addend = _addend(spec, ulp, high < 0.0, (pattern & ulp) != 0)
    else:
        draw, equal = random_bits(counter), spec.chance == EQUAL
        addend = going - where(equal, where(draw < 0, going, 0), draw >> (spec.t + 11))
        # Where the sum just carries or just fails to, bits beyond binary64 decide.
        doubt |= (((pattern + addend + 2) & going) < 4) & ~equal
    return _certain(from_bits((pattern + addend) & -ulp))._replace(doubt=doubt)


def _addend(spec: Spec, ulp: Lanes, negative: Lanes, odd: Lanes) -> Lanes:
    """What carries exactly when the bits that go pass the threshold of the `Rule`."""

    def by_parity(threshold: Lanes) -> Lanes:
        plain = maximum(((1.0 - threshold) * ulp).to(INT64) - 1, 0)
        from_odd = where(spec.keeps_odd, 0, plain + where(spec.tie_leaves_odd, 1, 0))
        return where(odd, from_odd, plain + where(spec.tie_leaves_even, 1, 0))

    return where(negative, by_parity(spec.negative), by_parity(spec.positive))


def _outside_normal_range(op: int, spec: Spec, x: Operands, high: Lanes) -> Lanes:
    """Whether the result may underflow or overflow, or its error may not be exact."""
    bottom, top = normal_range(spec)
    nonzero = high != 0.0 if op in (ADD, SUB, MULADD) else x[0] != 0.0
    if op == MUL:
        nonzero &= x[1] != 0.0
    doubt = ~(abs(high) < top) | ((abs(high) <= bottom) & nonzero)
    if op in (DIV, SQRT):
        return doubt | _vanishes(x[0], x[0])
    if op == MULADD:
        product = x[0] * x[1]
        return doubt | _vanishes(product, *x[:2]) | (abs(product) > 2.0**FAR)
    return doubt
