"""The shortcuts inside factorizations give the bits and the flags of exact arithmetic."""

import itertools
import os
import subprocess
import sys

import numpy as np
import pytest

import lowprec as lp
from lowprec.arithmetic.unit import ArithmeticUnit
from lowprec.problems.qr.householder.scaled import norm
from tests.arithmetic.operands import every_number, hard_operands, numbers
from tests.judges import Judge, assert_same_bits

SETTINGS = [
    *((name, "nearest") for name in ("half", "e4m3", "t=11,emax=39", "bfloat16", "tf32")),
    *((name, "nearest") for name in ("single", "t=25", "t=26", "t=52", "double")),
    ("binary8p3", "nearest"),
    ("e4m3fnuz", "down"),
    ("e3m2", "nearest"),
    ("half", "down"),
    ("bfloat16", "stochastic"),
    ("t=11,emax=15,subnormals=false", "nearest"),
]


def both_units(name, rounding, fma):
    backends = ("compiled", "mpmath")
    return [ArithmeticUnit(lp.Arithmetic(name, rounding, 1, fma=fma, backend=b)) for b in backends]


@pytest.mark.parametrize("fma", [False, True])
@pytest.mark.parametrize(("name", "rounding"), SETTINGS)
def test_loops_raise_the_flags_of_exact_arithmetic(name, rounding, fma):
    """Small blocks, so that one entry's flag is not hidden by another's."""
    rng, units = np.random.default_rng(1), both_units(name, rounding, fma)
    fmt, seen = units[0].format, set()
    centres = (0, fmt.emin // 2 + 2, fmt.emin // 2 - 1, (fmt.emin - fmt.t) // 2, fmt.emax // 2 - 1)
    for centre, (m, n), _ in itertools.product(centres, [(1, 1), (3, 2), (2, 17)], range(5)):
        l, u = (numbers(fmt, rng, k, centre + rng.integers(-1, 2, k)) for k in (m, n))
        l[rng.random(m) < 0.1] = 0.0
        A = numbers(fmt, rng, m * n, 2 * centre + rng.integers(-1, 3, m * n)).reshape(m, n)
        B = numbers(fmt, rng, m * n, np.full(m * n, centre)).reshape(m, n)
        results, flags = [], []
        for ar in units:
            W = ar.workspace(ar.round_input(A))
            peaks, in_update = ar.update(W, l, u), ar.state.take_events()
            products = ar.dot(l, ar.workspace(ar.round_input(B)))
            results.append(np.concatenate([W.ravel(), peaks, products]))
            flags.append((in_update, ar.state.take_events()))
        assert_same_bits(*results)
        assert flags[0] == flags[1]
        seen.update(flags[0])
    assert {(), ("underflow",), ("overflow",)} <= seen


@pytest.mark.parametrize("fma", [False, True])
@pytest.mark.parametrize(("name", "rounding"), SETTINGS)
def test_column_norms_in_one_pass_are_those_of_exact_arithmetic(name, rounding, fma):
    rng, units = np.random.default_rng(2), both_units(name, rounding, fma)
    fmt = units[0].format
    for form, n, spread, _ in itertools.product(["textbook", "sigma"], [1, 18], [0, 1], range(6)):
        exponents = rng.integers(fmt.emin - fmt.t, fmt.emax, (1 + 2 * spread, n))
        exponents = exponents + np.arange(3)[:, None]
        A, results = numbers(fmt, rng, 3 * n, exponents.ravel()).reshape(3, n), []
        for ar in units:
            W = ar.workspace(ar.round_input(A))
            length = norm(ar, W, ar.largest(W, axis=0), form)
            results.append((length.value, length.exponent))
        assert_same_bits(*results)
        assert units[0].state.take_events() == units[1].state.take_events()


@pytest.mark.parametrize("t", range(2, 26))
def test_an_update_breaks_ties_as_mpfr_does(t):
    rng = np.random.default_rng(t)
    for fmt in (lp.Format(t, 15), lp.Format(t, 127)):
        ar = ArithmeticUnit(lp.Arithmetic(fmt))
        a, u = hard_operands(fmt, "sub", rng, 1000, reach=7)
        for l in (1.0, 1.5, numbers(fmt, rng, 1, [0])[0]):
            W = ar.workspace(a[None])
            ar.update(W, np.array([l]), u)
            products = Judge(fmt, "mul", np.full_like(u, l), u)("nearest")
            assert_same_bits(W[0], Judge(fmt, "sub", a, products)("nearest"), a, u, note=fmt)


@pytest.mark.parametrize("exponent", [125, 63, -63, -126, -140])
@pytest.mark.filterwarnings("ignore:A is too small")
def test_single_on_its_own_lanes_keeps_the_bits_at_the_ends_of_its_range(exponent):
    rng = np.random.default_rng(abs(exponent))
    A = rng.standard_normal((7, 5)) * 2.0 ** (exponent - rng.choice([0, 0, 5, 70], (7, 1)))
    compiled, exact = (lp.Arithmetic("single", backend=b) for b in ("compiled", "mpmath"))
    assert ArithmeticUnit(compiled).workspace(A).dtype == np.float32
    for form, norms in itertools.product(["textbook", "lapack"], ["recompute", "downdate"]):
        ours, theirs = (
            lp.qr(A, ar, pivoting="complete", form=form, norms=norms) for ar in (compiled, exact)
        )
        assert_same_bits(np.vstack([ours.Q, ours.R]), np.vstack([theirs.Q, theirs.R]))
        assert ours.events == theirs.events


def test_half_precision_updates_match_numpy_for_every_operand():
    """Each half-precision number meets 60 others, in a product and in a difference."""
    ar = ArithmeticUnit(lp.Arithmetic("half"))
    u = every_number(ar.format)
    others = numbers(ar.format, np.random.default_rng(1), 60)
    A, l = np.zeros((120, len(u))), np.concatenate([others, np.ones(60)])
    A[60:] = others[:, None]
    W = ar.workspace(A)
    ar.update(W, l, u)
    with np.errstate(all="ignore"):
        assert_same_bits(W, np.float16(A) - np.float16(l)[:, None] * np.float16(u))


def test_a_plain_processor_and_no_cache_give_the_same_bits(tmp_path):
    """No vector or fused instructions beyond the baseline, and no folder that can be written."""
    (tmp_path / "file").touch()
    blocked = str(tmp_path / "file" / "cache")
    environment = os.environ | {
        "NUMBA_CPU_NAME": "generic",
        "NUMBA_CACHE_DIR": blocked,
        "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator",
    }
    A = np.random.default_rng(1).standard_normal((21, 19))
    np.save(tmp_path / "A.npy", A)
    program = (
        "import sys, numpy as np, lowprec as lp; A = np.load(sys.argv[1]);"
        "from lowprec.arithmetic.backends.compiled.interpreted import Allowance as a;a.seconds = 0;"
        "np.save(sys.argv[1], [lp.qr(A, 'half').R, lp.lu(A, lp.Arithmetic('t=40', 'up')).U])"
    )
    subprocess.run([sys.executable, "-c", program, tmp_path / "A.npy"], env=environment, check=True)
    expected = [lp.qr(A, "half").R, lp.lu(A, lp.Arithmetic("t=40", "up")).U]
    assert_same_bits(np.load(tmp_path / "A.npy"), expected)
