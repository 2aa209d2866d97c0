import math
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lowprec import LowprecError
from lowprec.bounds.expressions import Expression, Interval

VALUES = {"m": 30, "n": 10, "u": 2.0**-10, "growth": 3.0, "growth.rowwise": 5.0, "bad": math.nan}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2 * m * n**2 * u", 6000 / 1024),
        ("2 * m * n^2 * u", 6000 / 1024),
        ("-n**2 + +1", -99),
        ("growth.rowwise / growth", 5 / 3),
        ("gamma(3 * n)", 30 / 994),
        ("gamma(1024)", math.inf),
        ("max(m, n, 50) + min(m, n) + abs(-1)", 61),
        ("sqrt(16) + log2(8) + log10(100) + log(exp(0))", 9),
        ("m +\n  n", 40),
    ],
)
def test_value(text, value):
    assert Expression(text)(VALUES) == value


@pytest.mark.parametrize(
    "text",
    ["9**9**9**9", "1 / 0", "sqrt(-1)", "(-8)**0.5", "min(1, bad)", "bad**0", "9" * 400],
)
def test_a_bound_without_a_value_is_nan(text):
    assert math.isnan(Expression(text)(VALUES))


@pytest.mark.parametrize(
    "text",
    [
        *("", "2 u", "__import__('os')", "(1).real", "'a' * 9", "[0] * 9", "1 << 9", "1j", "True"),
        *("m < n", "lambda: 1", "sqrt(x=1)", "sqrt(1, 2)", "max(1)", "max(*m, 1)", "m.f(1)", "\0"),
        *("-" * 400 + "1", "(" * 240 + "1" + ")" * 240, "1+" * 300 + "1"),
    ],
)
def test_anything_but_short_arithmetic_is_refused(text):
    with pytest.raises(LowprecError):
        Expression(text)


def test_a_misspelt_function_gets_the_nearest():
    with pytest.raises(LowprecError, match="Did you mean 'sqrt'"):
        Expression("sqr(m)")


@given(st.lists(st.sampled_from([*"mnu09.e()+-*/^, ", "**", "sqrt(", "gamma(", "max("])))
def test_any_text_is_refused_or_gives_a_float(pieces):
    try:
        expression = Expression("".join(pieces))
    except LowprecError:
        return
    assert isinstance(expression(dict.fromkeys(expression.names, 7)), float)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("3 * x + 1", (4, 13)),
        ("-8 / x", (-8, -2)),
        ("abs(x - 2)", (0, 2)),
        ("(x - 3)**2", (0, 4)),
        ("max(x, 2) - min(x, 0)", (2, 4)),
        ("1 / (x - 2)", (-math.inf, math.inf)),
        ("sqrt(x - 2)", (-math.inf, math.inf)),
        ("(-1)**x", (-math.inf, math.inf)),
        ("2 * n", (20, 20)),
    ],
)
def test_range_over_an_interval(text, expected):
    assert Expression(text).range(VALUES | {"x": Interval(1.0, 4.0)}) == expected


def test_the_range_holds_the_value_at_every_point():
    rng = random.Random(1)
    forms = ["({} + {})", "({} - {})", "({} * {})", "({} / {})", "({} ** {})", "min({}, {})"]
    forms += ["abs({})", "log({})", "exp({})", "gamma({})", "-{}"]

    def formula(depth):
        leaf = rng.choice(["x", "y", "2", "0.5"])
        return rng.choice(forms).format(formula(depth - 1), formula(depth - 1)) if depth else leaf

    for _ in range(500):
        expression = Expression(formula(rng.randint(1, 3)))
        box = {k: Interval(*sorted(rng.uniform(-2, 4) for _ in "ab")) for k in "xy"}
        low, high = expression.range(box | {"u": 0.1})
        for _ in range(5):
            value = expression({k: rng.uniform(*box[k]) for k in box} | {"u": 0.1})
            assert low <= value <= high or math.isnan(value), expression.text
