"""One value of an elementary function, correctly rounded, from Arb's enclosures.

The precision rises until both ends of the enclosure round alike (Ziv, 1991). That ends unless
the value is a point where the rounding changes. Such points are rational, so the rational
values are found first: by the theorems of Lindemann and of Gelfond and Schneider there are none
but those of `_special_value` and `_rational_value`.
"""

import math
from fractions import Fraction
from typing import Any

import numpy as np
from flint import arb, ctx, fmpq, fmpz

from lowprec.arithmetic.backends.base import Target
from lowprec.arithmetic.backends.exact import (
    GUARD_BITS,
    Exact,
    Outcome,
    rounded,
    special,
    square_root,
)
from lowprec.arithmetic.formats import Format
from lowprec.inputs import as_fractions

_BASES = {"log2": 2, "log10": 10}


def correctly_rounded(target: Target, name: str, numbers: tuple[Any, ...], draw: float) -> Outcome:
    """The function that NumPy calls `name`, of floats, Fractions or mpf."""
    fmt, stand_ins = target.format, [_stand_in(x) for x in numbers]
    if name == "power" and stand_ins[1] and math.isfinite(stand_ins[1]):
        stand_ins[1] = math.copysign(_parity_stand_in(as_fractions(numbers[1])), stand_ins[1])
    with np.errstate(all="ignore"):
        value = float(getattr(np, name)(*stand_ins))
    if _special_value(value, stand_ins):
        return special(target, value, stand_ins)
    if name in ("arctan", "arctan2") and any(x == 0 or math.isinf(x) for x in stand_ins):
        name, x = "times_pi", [Fraction(round(4 * value / math.pi), 4)]
    else:
        x = [_within_reach(fmt, name, as_fractions(number)) for number in numbers]
    if name == "cbrt":
        name, x = "power", [x[0], Fraction(1, 3)]
    if name == "power":
        x[0] = abs(x[0])
    negative = name == "power" and value < 0
    if (exact := _rational_value(fmt, name, *x)) is not None:
        return rounded(target, exact._replace(negative=exact.negative or negative), draw)
    precision = fmt.t + 32
    while True:
        with ctx.workprec(precision):
            ball = _enclosure(name, *map(_ball, x)) * (-1 if negative else 1)
            if ball.is_finite():
                low, high = (rounded(target, _end(y), draw) for y in (ball.lower(), ball.upper()))
                if repr(low) == repr(high):  # NaN may stand for an overflow
                    return low
        precision *= 2


def _stand_in(x: Any) -> float:
    """x if it is 0, +-1, infinite or NaN; otherwise a float that lies among those as x does."""
    if x != x or x in (0, 1, -1, math.inf, -math.inf):
        return float(x)
    return (0.5 if -1 < x < 1 else 2.0) * (1 if x > 0 else -1)


def _parity_stand_in(exponent: Fraction) -> float:
    return 1.5 if exponent.denominator > 1 else 2.0 + exponent.numerator % 2


def _special_value(value: float, stand_ins: list[float]) -> bool:
    """Whether the value at the stand-ins is that at the operands, as in exp 0 or log -3."""
    plain = (0.0, 1.0, math.inf)
    at_special_point = any(abs(x) in plain for x in stand_ins)
    return math.isnan(value) or (at_special_point and abs(value) in plain)


def _beyond_range(fmt: Format) -> int:
    """An e such that all numbers above 2^e round alike, and so do those between 0 and 2^-e."""
    return max(fmt.emax, fmt.t - fmt.emin) + GUARD_BITS


def _within_reach(fmt: Format, name: str, x: Fraction) -> Fraction:
    """x, or a smaller number with the same outcome: no precision could tell tanh 1e300 from 1."""
    if name == "tanh" or (name == "expm1" and x < 0):
        limit = fmt.t + GUARD_BITS
    elif name in ("exp", "exp2", "expm1", "sinh", "cosh"):
        limit = _beyond_range(fmt)
    else:
        return x
    return max(Fraction(-limit), min(x, Fraction(limit)))


def _rational_value(fmt: Format, name: str, x: Fraction, y: Fraction = Fraction(0)) -> Exact | None:
    """The value if it is rational and short, or a number that rounds as it does; or None."""
    if name == "hypot":
        return square_root(_from_fraction(x * x + y * y), fmt.t)
    if name == "exp2" and x.denominator == 1:
        return Exact(False, 1, x.numerator)
    if name in _BASES:
        k = round(math.log(x.numerator, _BASES[name]) - math.log(x.denominator, _BASES[name]))
        return _from_fraction(Fraction(k)) if Fraction(_BASES[name]) ** k == x else None
    return _rational_power(fmt, x, y) if name == "power" else None


def _rational_power(fmt: Format, x: Fraction, y: Fraction) -> Exact | None:
    parts, limit = (x.numerator, x.denominator), _beyond_range(fmt)
    with ctx.workprec(64):
        logarithm = _ball(x - 1).log1p() if 0.5 < x < 2 else _ball(x).log()
        exponent = _ball(y) * logarithm / arb.const_log2()
        if abs(exponent) > limit:
            return Exact(False, 1, limit if exponent > 0 else -limit)
    if y.denominator > max(parts).bit_length():
        return None
    top, bottom = (int(fmpz(n).root(y.denominator)) for n in parts)
    if (top**y.denominator, bottom**y.denominator) != parts:
        return None
    odd_part = top * bottom // (top * bottom & -(top * bottom))
    if abs(y.numerator) * (odd_part.bit_length() - 1) > fmt.t + GUARD_BITS:
        return None
    return _from_fraction(Fraction(top, bottom) ** y.numerator)


def _enclosure(name: str, x: arb, *others: arb) -> Any:
    if name == "times_pi":
        return x * arb.pi()
    if name == "power":
        return (others[0] * x.log()).exp()
    if name == "exp2":
        return (x * arb.const_log2()).exp()
    if name in _BASES:
        return x.log() / arb(_BASES[name]).log()
    return getattr(arb, name.replace("arc", "a"))(x, *others)


def _ball(x: Fraction) -> arb:
    return arb(fmpq(x.numerator, x.denominator))


def _from_fraction(x: Fraction) -> Exact:
    return Exact(x < 0, abs(x.numerator), 0, x.denominator)


def _end(x: arb) -> Exact:
    numerator, exponent = map(int, x.man_exp())
    return Exact(numerator < 0, abs(numerator), exponent)
