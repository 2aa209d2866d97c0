"""Numbers and short vectors take their own ways to the bits, flags and counter of the rest."""

import itertools

import numpy as np
import pytest

import lowprec as lp
from lowprec.arithmetic.unit import ArithmeticUnit
from tests.arithmetic.operands import hard_operands, specials
from tests.judges import ARITY, assert_same_bits

SETTINGS = [
    *((name, "nearest") for name in ("half", "single", "double", "e4m3fnuz", "e2m1", "t=25")),
    *((name, "nearest") for name in ("t=26", "t=51,emax=15", "t=53,emax=15")),
    ("half", "stochastic"),
    ("half", "down"),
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
def test_numbers_and_vectors(name, rounding):
    for op in ("round", "sqrt", "add", "sub", "mul", "div"):
        units, operands = cases(name, rounding, op)
        for row in operands.T.tolist():
            assert_alike(units, op, *row)
        for start in range(0, 60, 20):
            x = operands[:, start : start + 19]
            assert_alike(units, op, *x[:, 0])  # NumPy's own scalars
            for part in (x, x[:, ::-3], x[:, :0]):
                assert_alike(units, op, *part)
            if len(x) == 2:
                for a, b in [(x[0], x[1, 0]), (float(x[0, 0]), x[1]), (x[0, :1], x[1])]:
                    assert_alike(units, op, a, b)
