"""Events follow IEEE 754, with MPFR's flags as the judge, and can name the user's line."""

import inspect
import itertools
import math

import numpy as np
import pytest

import lowprec as lp
from lowprec.arithmetic.state import LocatingState
from lowprec.arithmetic.unit import ArithmeticUnit
from tests.arithmetic.operands import specials
from tests.judges import ARITY, by_mpfr


@pytest.mark.parametrize("backend", ["compiled", "mpmath", "pychop"])
@pytest.mark.parametrize("op", ARITY)
def test_special_operands(op, backend):
    for name, rounding in [("half", "nearest"), ("half", "zero"), ("double", "nearest")]:
        if backend == "pychop" and (name, rounding) != ("half", "nearest"):
            continue
        unit = ArithmeticUnit(lp.Arithmetic(name, rounding, backend=backend))
        values = specials(unit.format)[[0, 4, 5, 9, 11, 12] if op == "muladd" else slice(None)]
        for row in itertools.product(values.tolist(), repeat=ARITY[op]):
            vectors = [np.array([x]) for x in row]
            for operands in (row, vectors) if (name, rounding) == ("half", "nearest") else (row,):
                getattr(unit, op)(*operands)
                assert unit.state.take_events() == by_mpfr(unit.format, op, rounding, *row)[1], row


@pytest.mark.parametrize("backend", ["compiled", "mpmath"])
@pytest.mark.parametrize("settings", [{"format": "e4m3"}, {"format": "e2m1"}, {"saturate": True}])
def test_an_infinity_that_cannot_be_kept_overflows(settings, backend):
    unit = ArithmeticUnit(lp.Arithmetic(backend=backend, **settings))
    unit.round(math.inf)
    assert unit.state.take_events() == ("overflow",)
    unit.div(1.0, 0.0)
    assert unit.state.take_events() == ("divide-by-zero",)


@pytest.mark.parametrize("core", [None, "A100:half", "ideal:half"])
def test_products_of_matrices(core):
    unit = ArithmeticUnit(lp.Arithmetic("single", tensor_core=core))
    for row, column, events in [
        ([math.inf, 1], [1, 1], ()),
        ([math.nan, 1], [1, 1], ()),
        ([math.inf, 1], [0, 1], ("invalid",)),
        ([math.inf, math.inf], [1, -1], ("invalid",)),
    ]:
        unit.matmul(np.array([row], float), np.array([column], float).T)
        assert unit.state.take_events() == events


def test_an_event_names_the_line_where_it_first_happened():
    state = LocatingState(None, "")
    unit, line = ArithmeticUnit(lp.Arithmetic("half"), state=state), inspect.currentframe().f_lineno
    unit.div(np.ones(2), 0.0)
    unit.div(1.0, 0.0)
    unit.sum_squares(np.ones(10**5), 1.0)  # it overflows, and starts again
    assert "overflow" not in state.places
    unit.mul(300.0, 300.0)
    aside, state.flags = state.flags, 0
    state.flags |= aside
    assert {"overflow", "divide-by-zero"} <= set(state.take_events())
    assert state.places["divide-by-zero"] == (__file__, line + 1)
    assert state.places["overflow"] == (__file__, line + 5)


@pytest.mark.parametrize(
    ("method", "arity", "advice"),
    [
        ("round", 1, "x.astype(arithmetic)"),
        ("add", 2, "a + b"),
        ("sub", 2, "a - b"),
        ("mul", 2, "a * b"),
        ("div", 2, "a / b"),
        ("sqrt", 1, "np.sqrt(a)"),
        ("muladd", 3, "lp.array(arithmetic.muladd(a.numpy(), b.numpy(), c.numpy()), arithmetic)"),
        ("sum", 1, "x.sum(axis=0)"),
        ("dot", 2, "x @ y"),
        ("norm2", 1, "np.linalg.norm(x, axis=0)"),
        ("matmul", 2, "A @ B"),
    ],
)
def test_plain_results_of_rounded_arrays_come_with_advice_that_works(method, arity, advice):
    arithmetic = lp.Arithmetic("half")
    x = lp.array([0.1, 0.7, 3.3], arithmetic)
    with pytest.warns(lp.LowprecWarning, match="plain numbers") as caught:
        plain = getattr(arithmetic, method)(*[x] * arity)
    (warning,) = caught
    assert advice in str(warning.message)
    assert warning.filename == __file__
    names = dict.fromkeys("abcxyAB", x) | {"np": np, "lp": lp, "arithmetic": arithmetic}
    np.testing.assert_array_equal(eval(advice, names).numpy(), plain)
