"""Right answers that owe nothing to lowprec: MPFR, and exact fractions where it lacks a mode."""

import math
import operator

import gmpy2
import numpy as np
from gmpy2 import mpfr, mpq

MPFR_MODES = {
    "nearest": gmpy2.RoundToNearest,
    "up": gmpy2.RoundUp,
    "down": gmpy2.RoundDown,
    "zero": gmpy2.RoundToZero,
}
OTHER_MODES = ("nearest-away", "nearest-zero", "odd")
DETERMINISTIC = (*MPFR_MODES, *OTHER_MODES)
ARITY = {"round": 1, "add": 2, "sub": 2, "mul": 2, "div": 2, "sqrt": 1, "muladd": 3}
_MPFR_NAMES = {"round": "plus", "muladd": "fma"}
_EXACT = {
    "round": operator.pos,
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "muladd": lambda a, b, c: a * b + c,
}


def context(fmt, mode=gmpy2.RoundToNearest, extra_binades=0):
    """MPFR counts exponents from a significand in [1/2, 1)."""
    return gmpy2.context(
        precision=fmt.t,
        round=mode,
        emax=fmt.emax + 1 + extra_binades,
        emin=fmt.emin - fmt.t + 2 if fmt.subnormals else fmt.emin + 1,
        subnormalize=fmt.subnormals,
    )


def _by_mpfr(ctx, op, rows):
    if op == "round":  # `plus` would round twice
        return [ctx.mul(a, mpfr(1)) for (a,) in rows]
    function = getattr(ctx, _MPFR_NAMES.get(op, op))
    return [function(*row) for row in rows]


class Judge:
    """The results of one operation on arrays of operands, in every deterministic mode."""

    def __init__(self, fmt, op, *operands):
        self.fmt, self.op = fmt, op
        self.rows = list(zip(*(map(mpfr, x.tolist()) for x in operands), strict=True))
        self._between = None

    def __call__(self, rounding):
        fmt = self.fmt
        if rounding in MPFR_MODES:
            results = _by_mpfr(context(fmt, MPFR_MODES[rounding]), self.op, self.rows)
        else:
            results = [_choose(rounding, *case) for case in self._neighbours()]
        if fmt.flush and not fmt.subnormals:
            pairs = zip(results, self._neighbours(), strict=True)
            results = [near if near == 0 != x else x for x, (near, *_) in pairs]
        results = np.array([float(x) for x in results])
        too_large = abs(results) > fmt.xmax
        # Overflow stops at the largest number when it is met while moving toward zero.
        inward = {"zero": True, "odd": True, "up": results < 0, "down": results > 0}
        finite = np.array([gmpy2.is_finite(near) for near, *_ in self._neighbours()])
        stops = too_large & finite & inward.get(rounding, False)
        results[too_large] *= math.inf if fmt.infinities else math.nan
        signs = np.array([-1.0 if near < 0 else 1.0 for near, *_ in self._neighbours()])
        results = np.where(stops if fmt.nans else too_large, signs * fmt.xmax, results)
        return results if fmt.negative_zero else results + 0.0

    def neighbours(self):
        """The results rounded toward zero and away from it, with one more binade of range."""
        return (np.array([float(case[side]) for case in self._neighbours()]) for side in (0, 1))

    def _neighbours(self):
        if self._between is None:
            near, far = (
                _by_mpfr(context(self.fmt, mode, extra_binades=1), self.op, self.rows)
                for mode in (gmpy2.RoundToZero, gmpy2.RoundAwayZero)
            )
            self._between = [
                (a, b, self._side(a, b, row))
                for a, b, row in zip(near, far, self.rows, strict=True)
            ]
        return self._between

    def _side(self, near, far, row):
        """The sign of |exact| - |midpoint|, and whether `near` is odd; None if there is no gap."""
        if near == far or not gmpy2.is_finite(far):
            return None
        low, high = abs(mpq(near)), abs(mpq(far))
        middle = (low + high) / 2
        if self.op == "sqrt":
            excess = mpq(row[0]) - middle**2
        else:
            excess = abs(_EXACT[self.op](*map(mpq, row))) - middle
        return gmpy2.sign(excess), low / (high - low) % 2 == 1


def _choose(rounding, near, far, side):
    if side is None:
        return near
    excess, odd = side
    if rounding == "odd":
        return near if odd else far
    return far if excess > 0 or (excess == 0 and rounding == "nearest-away") else near


def mismatches(computed, expected):
    """Where two arrays differ in value or in the sign of a zero. All NaNs count as one."""
    with np.errstate(invalid="ignore"):
        computed, expected = np.asarray(computed, float), np.asarray(expected, float)
    assert computed.shape == expected.shape
    same = (computed == expected) & (np.signbit(computed) == np.signbit(expected))
    return ~(same | (np.isnan(computed) & np.isnan(expected)))


def assert_same_bits(computed, expected, *operands, note=""):
    wrong = np.flatnonzero(mismatches(computed, expected))
    if wrong.size:
        shown = [float(np.ravel(x)[wrong[0]]).hex() for x in (computed, expected, *operands)]
        raise AssertionError(f"{note}: {wrong.size} wrong; computed, expected, operands: {shown}")


def exact(x):
    """An mpf as a fraction."""
    sign, numerator, exponent, _ = x._mpf_
    return (-1) ** sign * numerator * mpq(2) ** exponent


def by_mpfr(fmt, name, rounding, *numbers):
    """The result and the events of an operation, or of a function that NumPy calls `name`.

    The format has infinities and subnormal numbers. MPFR gives the value rounded to odd with
    64 more bits and a wide range, and that is rounded again, which is harmless. For the
    stochastic rounding, give its threshold as `rounding`.
    """
    function = {"power": "pow", "muladd": "fma", "round": "plus"}.get(name, name)
    wide = gmpy2.context(precision=fmt.t + 64, round=gmpy2.RoundToZero)
    x = getattr(wide, function.replace("arc", "a"))(*map(_as_mpfr, numbers))
    if not gmpy2.is_finite(x) or not (x or wide.inexact):
        # MPFR's flag for NaN is also raised by a NaN operand, which IEEE 754 lets pass quietly.
        invalid = wide.invalid and all(y == y for y in numbers)
        return x, ("invalid",) if invalid else ("divide-by-zero",) if wide.divzero else ()
    sign = -1 if gmpy2.is_signed(x) else 1
    size = mpq(min(max(wide.abs(x), _two_to(fmt.emin - fmt.t - 70)), _two_to(fmt.emax + 2)))
    exponent = size.numerator.bit_length() - size.denominator.bit_length()
    ulp = mpq(2) ** (max(exponent, fmt.emin) - fmt.t + 1)
    whole, part = divmod(size / ulp + (mpq(1, 2**200) if wide.inexact else 0), 1)
    outward = {"up": sign > 0, "down": sign < 0, "zero": False, "odd": whole % 2 == 0}
    ties = {"nearest": whole % 2 == 1, "nearest-away": True, "nearest-zero": False}
    if rounding in ties:
        away = part > 0.5 or (part == 0.5 and ties[rounding])
    else:
        away = part and (outward[rounding] if rounding in outward else part > mpq(rounding))
    result = (whole + bool(away)) * ulp
    if result >= mpq(2) ** (fmt.emax + 1):
        stops = rounding == "odd" or not outward.get(rounding, True)
        return wide.mul(sign, _as_mpfr(fmt.xmax if stops else math.inf)), ("overflow",)
    events = ("underflow",) if part and exponent < fmt.emin else ()
    return wide.mul(sign, mpfr(result, fmt.t + 1)), events


def _two_to(exponent):
    return gmpy2.mul_2exp(mpfr(1), exponent) if exponent > 0 else gmpy2.div_2exp(mpfr(1), -exponent)


def _as_mpfr(x):
    return (
        mpfr(exact(x), 1000) if hasattr(x, "_mpf_") and x and abs(x) < math.inf else mpfr(float(x))
    )
