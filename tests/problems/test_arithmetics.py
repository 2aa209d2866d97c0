"""The algorithms honour every setting of the arithmetic, on every back end."""

import itertools

import gmpy2
import numpy as np
import pytest

import lowprec as lp
from lowprec.arithmetic import ROUNDINGS, SUMMATIONS
from lowprec.problems.lu.algorithm import LU_PIVOTINGS
from lowprec.problems.qr.householder.reflectors import FORMS, SIGNS
from tests.judges import assert_same_bits, exact
from tests.problems import scalar_programs

pytestmark = pytest.mark.filterwarnings("ignore::lowprec.LowprecWarning")
rng = np.random.default_rng(0)
GRADED = rng.standard_normal((6, 4)) * 10.0 ** rng.uniform(-6, 2, (6, 1))
PLAIN = rng.standard_normal((12, 5))


def assert_same_runs(first, second, A, choice=0):
    qr_options = {"pivoting": "complete", "sign": SIGNS[choice % 4], "form": FORMS[choice % 3]}
    for algorithm, options, names in [
        (lp.qr, qr_options, ("Q", "R")),
        (lp.lu, {"pivoting": LU_PIVOTINGS[1 + choice % 4]}, ("L", "U")),
    ]:
        f, g = (algorithm(A, arithmetic, **options) for arithmetic in (first, second))
        for name in (*names, "alpha", "row_perm", "col_perm"):
            assert_same_bits(getattr(f, name), getattr(g, name), note=f"{name}, {first}, {options}")
        assert f.events == g.events


def back_ends(*settings, **more):
    return [
        lp.Arithmetic(*settings, seed=1, backend=name, **more) for name in ("compiled", "mpmath")
    ]


@pytest.mark.parametrize("rounding", ROUNDINGS)
def test_compiled_and_mpmath_agree_to_the_bit(rounding):
    formats = ["half", "bfloat16", "e4m3", "single", "t=40", "double", "t=8,emax=15,subnormals=0"]
    for choice, name in enumerate(formats):
        assert_same_runs(*back_ends(name, rounding), GRADED, choice + ROUNDINGS.index(rounding))


@pytest.mark.parametrize("rounding", ["nearest", "down", "stochastic"])
def test_they_agree_at_the_ends_of_the_range(rounding):
    for A, name in [(PLAIN[:5] * 1e-310, "double"), (PLAIN[:5] * 1e300, "t=20")]:
        assert_same_runs(*back_ends(name, rounding), A)
    overflowing = np.sign(PLAIN[:5]) * 200
    for name, saturate in itertools.product(("q43", "e4m3"), (False, True)):
        assert_same_runs(*back_ends(name, rounding, saturate=saturate), overflowing)


@pytest.mark.parametrize("summation", SUMMATIONS)
def test_they_agree_on_every_way_to_sum(summation):
    for fma, accumulate in itertools.product((False, True), (None, "single")):
        settings = {"summation": summation, "block": 2, "fma": fma, "accumulate": accumulate}
        assert_same_runs(*back_ends("half", **settings), GRADED)


def test_they_agree_on_bit_flips():
    assert_same_runs(*back_ends("half", flip=0.1), GRADED)


def test_pychop_agrees_where_double_rounding_is_harmless():
    assert_same_runs("half", lp.Arithmetic("half", backend="pychop"), PLAIN[:6, :4])


def test_quad_matches_a_scalar_mpfr_program():
    with gmpy2.context(precision=113):
        R = scalar_programs.qr(GRADED, "complete", False, "standard", "textbook")[1]
    computed = lp.qr(GRADED, "quad", "complete").R
    assert [list(map(exact, row)) for row in computed] == R


@pytest.mark.parametrize(
    "settings",
    [
        {"fma": True},
        {"accumulate": "single"},
        *({"summation": name, "block": 3} for name in SUMMATIONS[1:]),
    ],
)
def test_qr_honours_each_setting(settings):
    changed, plain = lp.qr(PLAIN, lp.Arithmetic("half", **settings)).R, lp.qr(PLAIN, "half").R
    assert not np.array_equal(changed, plain)
    np.testing.assert_allclose(changed, plain, atol=0.02)


def test_a_fused_lu_update_rounds_once():
    A = [[1, 1 + 2.0**-10], [1 - 2.0**-10, 1]]
    assert lp.lu(A, "half").U[1, 1] == 0
    assert lp.lu(A, lp.Arithmetic("half", fma=True)).U[1, 1] == 2.0**-20


@pytest.mark.parametrize("rounding", ["nearest", "stochastic"])
@pytest.mark.parametrize("name", ["half", "bfloat16"])
def test_threads_change_nothing(name, rounding, monkeypatch):
    monkeypatch.setattr("lowprec.arithmetic.backends.compiled.backend._ENTRIES_PER_THREAD", 100)
    A = rng.standard_normal((90, 70))
    one, three = (lp.Arithmetic(name, rounding, seed=1, threads=count) for count in (1, 3))
    assert_same_bits(lp.qr(A, one).R, lp.qr(A, three).R)
    assert_same_bits(lp.lu(A, one).L, lp.lu(A, three).L)


def test_one_seed_gives_one_factorization():
    ar = lp.Arithmetic("half", "stochastic", seed=7)
    assert_same_runs(ar, ar, PLAIN)
    unseeded = lp.qr(PLAIN, lp.Arithmetic("half", "stochastic"))
    assert not np.array_equal(unseeded.R, lp.qr(PLAIN, ar).R)
    assert np.array_equal(unseeded.R, lp.qr(PLAIN, unseeded.arithmetic).R)
