"""The built-in sums against exact fractions, and their bounds."""

from fractions import Fraction
from itertools import product

import numpy as np
import pytest

import lowprec as lp
from lowprec.problems.function.sums import additions

ORDERS = ("recursive", "pairwise", "blocked")


@pytest.mark.parametrize(("order", "wide"), list(product(ORDERS, (None, "t=12"))))
def test_the_bounds_hold(order, wide):
    rng = np.random.default_rng(1)
    for n, rounding, count in product((1, 2, 7, 40), ("nearest", "up", "stochastic"), (1, 2)):
        fma = count == 2 and bool(rng.integers(2))
        block = 3 if order == "blocked" else 32
        ar = lp.Arithmetic("bfloat16", rounding, 1, wide, fma, order, block=block)
        r = lp.evaluate(("sum", "dot")[count - 1], *rng.random((count, n)) - 0.1, arithmetic=ar)
        terms = np.prod([list(map(Fraction, x)) for x in r.inputs.values()], axis=0)
        report = lp.analyze(r)
        error = abs(Fraction(r.value) / terms.sum() - 1)
        assert report.measures["forward.normwise"] == float(error)
        condition = count * abs(terms).sum() / abs(terms.sum())
        assert report.measures["condition"] == pytest.approx(condition)
        proved, likely = report.checks[:2]
        assert (proved.applies, likely.applies) == (True, rounding == "stochastic")
        assert error <= proved.bound
        assert error <= likely.bound or not likely.applies


@pytest.mark.parametrize(("order", "n"), list(product(ORDERS, (1, 2, 5, 8, 9, 13))))
def test_the_worst_case_is_attained(order, n):
    """Rounding up, each addition that the 1 meets adds a unit in its last place."""
    ar = lp.Arithmetic("single", "up", summation=order, block=4 if order == "blocked" else 32)
    r = lp.evaluate("sum", [1.0] + [2.0**-80] * (n - 1), arithmetic=ar)
    assert r.value == 1 + additions(n, ar) * ar.u
    check = lp.analyze(r).checks[0]
    assert check.measured == pytest.approx(check.bound, rel=1e-5)


@pytest.mark.parametrize(
    ("x", "settings"), [(0.1, {"summation": "compensated"}), (0.1, {"flip": 0.1}), (1e-3, {})]
)
def test_no_bound_applies_outside_the_model(x, settings):
    r = lp.evaluate("dot", [x] * 9, [x] * 9, arithmetic=lp.Arithmetic("half", seed=1, **settings))
    assert [check.applies for check in lp.analyze(r).checks] == [False] * 4
