"""Elementary functions against MPFR: values, signs of zeros and events.

`python -m tests.arithmetic.test_elementary` tries every number of half, which takes minutes.
"""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from gmpy2 import mpq

import lowprec as lp
from lowprec.arithmetic import NAMED_FORMATS
from lowprec.arithmetic.elementary import NAMES
from lowprec.arithmetic.state import State
from lowprec.arithmetic.unit import ArithmeticUnit
from tests.arithmetic.operands import every_number, numbers, specials
from tests.judges import DETERMINISTIC, assert_same_bits, by_mpfr, context, exact

HALF = NAMED_FORMATS["half"]
ROUNDINGS = (*DETERMINISTIC, "stochastic", "stochastic-equal")


def arity(name):
    return getattr(np, name).nin


def check(fmt, name, rounding, operands, one_by_one=False, backend="auto"):
    unit = ArithmeticUnit(lp.Arithmetic(fmt, rounding, seed=1, backend=backend))
    rows, twin = list(zip(*(x.tolist() for x in operands), strict=True)), State(1, "")
    draws = twin.draw(len(rows))
    rules = {"stochastic": draws.tolist(), "stochastic-equal": np.floor(2 * draws).tolist()}
    cases = zip(rules.get(rounding, [rounding] * len(rows)), rows, strict=True)
    expected, events = zip(*(by_mpfr(fmt, name, rule, *row) for rule, row in cases), strict=True)
    if one_by_one:
        computed = []
        for row, wanted in zip(rows, events, strict=True):
            computed.append(unit.elementary(name, *row))
            assert unit.state.take_events() == wanted, (name, row, rounding)
    else:
        computed = unit.elementary(name, *operands)
        assert set(unit.state.take_events()) == set().union(*events)
    assert unit.state.random_counter == twin.random_counter
    if fmt.fits_binary64:
        assert_same_bits(computed, expected, *operands, note=f"{name} {rounding} in {fmt}")
        return
    for ours, theirs, row in zip(computed, expected, rows, strict=True):
        if theirs and abs(theirs) < math.inf:
            assert exact(ours) == mpq(theirs), (name, row, rounding)
        else:
            assert_same_bits(float(ours), float(theirs), note=(name, row))


def samples(fmt, name, rng, count):
    """Half over the whole range, and half near 1."""
    return [
        np.hstack([numbers(fmt, rng, count), numbers(fmt, rng, count, rng.integers(-3, 4, count))])
        for _ in range(arity(name))
    ]


@pytest.mark.parametrize("name", sorted(NAMES))
def test_samples_in_every_rounding(name):
    rng = np.random.default_rng(1)
    for rounding, fmt in itertools.product(ROUNDINGS, ["half", "single", "t=40", "double", "quad"]):
        fmt = lp.Arithmetic(fmt).format
        source = fmt if fmt.fits_binary64 else NAMED_FORMATS["double"]
        check(fmt, name, rounding, samples(source, name, rng, 20 if fmt == HALF else 4))


@pytest.mark.parametrize("name", sorted(NAMES))
def test_special_values_and_exact_cases(name):
    values = [*specials(HALF), 0.5, -0.5, 2, -2, 3, -3, 1.5, 4, 9]
    if arity(name) == 1:
        values += [10, 1000, -27, 0.125, 15, 16, -24, -25]
    operands = np.array(list(itertools.product(values, repeat=arity(name)))).T
    check(HALF, name, "nearest", operands, one_by_one=True)
    check(HALF, name, "down", operands, backend="mpmath")


@pytest.mark.parametrize("rounding", ROUNDINGS)
def test_values_that_are_ties(rounding):
    """Each has 12 bits: 63^2, 169^1.5 and the hypotenuse 5 x 421."""
    check(HALF, "power", rounding, np.array([[63, 2], [169, 1.5], [2, -25], [-15, 3.0]]).T)
    check(HALF, "hypot", rounding, np.array([[1263.0], [1684.0]]))


def test_the_judge_agrees_with_mpfr_in_the_format_itself():
    x = numbers(HALF, np.random.default_rng(1), 500).tolist()
    for name in ("exp", "sin", "log"):
        direct = [getattr(context(HALF), name)(y) for y in x]
        assert_same_bits([by_mpfr(HALF, name, "nearest", y)[0] for y in x], direct)


def test_shapes_fractions_and_formats_without_infinities():
    unit = ArithmeticUnit(lp.Arithmetic("e4m3", "up"))
    assert (
        unit.elementary("power", np.full((2, 1), 2.0), np.arange(3.0)).tolist() == [[1, 2, 4]] * 2
    )
    assert unit.elementary("power", 27.0, Fraction(1, 3)) == 3
    assert unit.elementary("power", -1.0, 2**60 + 1) == -1
    assert unit.elementary("exp", np.empty((0, 2))).shape == (0, 2)
    assert unit.state.take_events() == ()
    assert math.isnan(unit.elementary("exp", 7.0))
    assert unit.state.take_events() == ("overflow",)
    assert ArithmeticUnit(lp.Arithmetic("e2m1")).elementary("log", 0.0) == -6


if __name__ == "__main__":
    for rounding, name in itertools.product(("nearest", "stochastic", "up"), sorted(NAMES)):
        x = every_number(HALF)
        check(HALF, name, rounding, [x, np.random.default_rng(1).permutation(x)][: arity(name)])
        print(name, rounding, "agrees with MPFR", flush=True)
