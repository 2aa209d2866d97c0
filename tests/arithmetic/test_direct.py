"""Numbers, vectors and small jobs take their own ways to the same bits, flags and counter."""

import itertools
import math
import subprocess
import sys

import numpy as np
import pytest

import lowprec as lp
from lowprec.arithmetic.backends.compiled.interpreted import Allowance
from lowprec.arithmetic.unit import ArithmeticUnit
from tests.arithmetic.operands import hard_operands, specials
from tests.judges import ARITY, assert_same_bits

SETTINGS = [
    *((name, "nearest") for name in ("half", "single", "double", "e4m3fnuz", "e2m1", "t=25")),
    *((name, "nearest") for name in ("t=26", "t=51,emax=15", "t=53,emax=15")),
    ("bfloat16", "stochastic"),
    ("bfloat16", "down"),
]


def cases(name, rounding, op):
    """The compiled unit, the exact one, and operands."""
    units = [
        ArithmeticUnit(lp.Arithmetic(name, rounding, 1, backend=b)) for b in ("compiled", "mpmath")
    ]
    fmt = units[0].format
    source = lp.Format(min(fmt.t + 2, 53), min(fmt.emax + 1, 1023)) if op == "round" else fmt
    edges = np.transpose(list(itertools.product(specials(fmt), repeat=ARITY[op])))
    return units, np.hstack([hard_operands(source, op, np.random.default_rng(1), 60), edges])


def assert_alike(units, op, *operands):
    assert_same_bits(*(getattr(unit, op)(*operands) for unit in units), note=(op, operands))
    ours, theirs = ((unit.state.take_events(), unit.state.random_counter) for unit in units)
    assert ours == theirs, (op, operands)


@pytest.mark.parametrize(("name", "rounding"), SETTINGS)
def test_numbers_and_vectors(name, rounding, either_way):
    for op in ("round", "sqrt", "add", "sub", "mul", "div"):
        units, operands = cases(name, rounding, op)
        for row in operands.T.tolist():
            assert_alike(units, op, *row)
        if name != "half" and op != "div":  # each would compile one more kernel
            continue
        for start in range(0, 60, 20):
            x = operands[:, start : start + 19]
            assert_alike(units, op, *x[:, 0])  # NumPy's own scalars
            for part in (x, x[:, ::-3], x[:, :0]):
                assert_alike(units, op, *part)
            if len(x) == 2:
                for a, b in [(x[0], x[1, 0]), (float(x[0, 0]), x[1]), (x[0, :1], x[1])]:
                    assert_alike(units, op, a, b)


@pytest.mark.parametrize(
    "settings",
    [
        {"format": "half"},
        {"format": "e5m2"},
        {"format": "t=30", "rounding": "down"},
        {"format": "single", "summation": "pairwise"},
        {"format": "double", "fma": True},
        {"format": "half", "rounding": "stochastic", "accumulate": "single"},
        {"format": "bfloat16", "rounding": "up", "flip": 0.1},
    ],
)
@pytest.mark.filterwarnings("ignore:.* has no effect on lu")
def test_a_factorization_is_the_same_whenever_the_kernels_are_loaded(settings, monkeypatch):
    A = np.random.default_rng(1).standard_normal((7, 5)) * np.logspace(1, -6, 7)[:, None]
    arithmetic, outcomes = lp.Arithmetic(**settings, seed=1), []
    for seconds in (0.0, 0.002, math.inf):
        monkeypatch.setattr(Allowance, "seconds", seconds)
        f, g = lp.qr(A, arithmetic, pivoting="column"), lp.lu(A, arithmetic)
        outcomes.append((np.vstack([f.Q, f.R, g.L, g.U]), f.events, g.events))
        assert Allowance.seconds in (0.0, math.inf)
        assert_same_bits(outcomes[-1][0], outcomes[0][0])
        assert outcomes[-1][1:] == outcomes[0][1:]


def test_only_enough_work_loads_numba():
    program = """if True:
        import sys, numpy as np, lowprec as lp
        lp.qr(np.vander(np.linspace(0, 1, 8)), "half").Q
        print("numba" in sys.modules)
        for _ in range(200):
            lp.chop(np.ones(10**4))
        print("numba" in sys.modules)
    """
    printed = subprocess.check_output([sys.executable, "-c", program], text=True)
    assert printed.split() == ["False", "True"]
