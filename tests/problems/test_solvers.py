from dataclasses import astuple
from fractions import Fraction

import gmpy2
import numpy as np
import pytest
import scipy.linalg

import lowprec as lp
from lowprec.core.scaling import LU_SCALINGS, QR_SCALINGS
from lowprec.problems.lu.algorithm import LU_PIVOTINGS
from lowprec.problems.qr.householder.reflectors import FORMS, SIGNS
from tests.judges import assert_same_bits
from tests.problems import scalar_programs

rng = np.random.default_rng(0)
A, b = rng.standard_normal((9, 5)), rng.standard_normal(9)


@pytest.mark.parametrize("pivoting", LU_PIVOTINGS)
@pytest.mark.parametrize("number", [np.float16, np.float32, np.float64])
def test_solve_matches_the_same_loops_in_numpy(number, pivoting):
    W, rows, columns, _ = scalar_programs.lu(A[:5], number, pivoting)
    L = np.tril(np.array(W), -1) + np.eye(5, dtype=number)
    z = scalar_programs.substitute(L, b[rows].astype(number), range(5))
    x = scalar_programs.substitute(W, z, range(4, -1, -1))
    assert_same_bits(lp.solve(A[:5], b[:5], number, pivoting).x[columns], x)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("sign", SIGNS)
def test_lstsq_matches_a_scalar_mpfr_program(sign, form):
    options = ("complete", True, sign, form)
    with gmpy2.context(precision=11):
        _, R, _, columns, _, c = scalar_programs.qr(A, *options, b=b)
        x = scalar_programs.substitute(R, c[:5], range(4, -1, -1))
    s = lp.lstsq(A, b, "t=11", *options)
    assert_same_bits(s.c, c)
    assert_same_bits(s.x[columns], x)
    assert_same_bits(lp.lstsq(A, b, "t=11", *options, nonnegative_diagonal=True).x, s.x)


def test_weights_multiply_the_rows():
    w = rng.uniform(0, 5, 9)
    expected = scipy.linalg.lstsq(A * w[:, None], b * w)[0]
    np.testing.assert_allclose(lp.lstsq(A, b, weights=w).x, expected, rtol=1e-12)


@pytest.mark.parametrize("rounding", ["nearest", "up", "zero"])
@pytest.mark.parametrize("name", ["half", "t=52", "double"])
def test_a_weighted_entry_is_rounded_once(name, rounding):
    ar, w = lp.Arithmetic(name, rounding), rng.uniform(0, 5, 9)
    s = lp.lstsq(A, b, ar, weights=w)
    assert_same_bits(s.factorization.A, ar.mul(A, w[:, None]))
    pairs = zip(s.b, b, w, strict=True)
    worst = max(
        abs(Fraction(new) / (Fraction(old) * Fraction(weight)) - 1) for new, old, weight in pairs
    )
    assert s.rhs_rounding.componentwise == pytest.approx(float(worst), rel=1e-9)


@pytest.mark.parametrize("name", ["single", "double"])
def test_constraints_agree_with_lapack(name):
    B, d = rng.standard_normal((2, 5)), np.array([1.0, -2.0])
    expected = scipy.linalg.lapack.dgglse(A, B, b, d)[3]
    s = lp.lstsq(A, b, name, constraints=(B, d))
    assert (s.constraints, s.factorization.pivoting, s.factorization.sort_rows) == (
        2,
        "column",
        True,
    )
    assert np.linalg.norm(s.x - expected) < 100 * lp.Arithmetic(name).u * np.linalg.norm(expected)


@pytest.mark.parametrize("scale", LU_SCALINGS[1:])
def test_scaling_solves_the_callers_system(scale):
    s = lp.solve(A[:5] * 1e9, b[:5] * 1e-7, "half", scale=scale)
    expected = np.linalg.solve(A[:5], b[:5]) * 1e-16
    assert np.linalg.norm(s.x - expected) < 0.05 * np.linalg.norm(expected)
    assert "2^-" in str(s.factorization.scaling)


@pytest.mark.parametrize("scale", QR_SCALINGS[1:])
def test_scaling_changes_no_rounding_in_least_squares(scale):
    scaled, plain = lp.lstsq(A * 1e60, b, "single", scale=scale), lp.lstsq(A * 1e60, b, "t=24")
    assert_same_bits(scaled.x, plain.x)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lp.solve(A, b), "9 x 5.*lstsq"),
        (lambda: lp.solve(A[:5], b), "5 rows"),
        (lambda: lp.solve(np.ones((2, 2)), [1, 1]), "singular in double.*stage 2"),
        (lambda: lp.solve(A[:5], b[:5] * 1e9, "half"), "of b .* overflows half"),
        (lambda: lp.lstsq(A.T, b[:5]), "fewer rows than columns"),
        (lambda: lp.lstsq(A * [1, 1, 0, 1, 1], b), "rank deficient.*column 3"),
        (lambda: lp.lstsq(A, b, scale="rows"), "changes .* least squares solution"),
        (lambda: lp.lstsq(A, b, weights=-abs(b)), "weights >= 0"),
        (lambda: lp.lstsq(A, b, mu=10), "constraints"),
        (lambda: lp.lstsq(A, b, constraints=A), "pair"),
        (lambda: lp.lstsq(A, b, constraints=([1, 2], [1])), "5 columns"),
        (lambda: lp.lstsq(A, b, constraints=(A[0], 1), mu=0), "positive"),
    ],
)
def test_a_problem_that_cannot_be_solved_is_refused(call, message):
    with pytest.raises(lp.LowprecError, match=message):
        call()


@pytest.mark.parametrize("name", ["half", "double", "quad"])
@pytest.mark.parametrize("power", [1.0, 2.0**-1000, 2.0**1000])
def test_weighted_entries_beyond_binary64_are_scaled_and_rounded_once(name, power):
    ar, w = lp.Arithmetic(name, "up"), np.linspace(0, 3.1, 9)
    s = lp.lstsq(A * power, b * power, ar, weights=w * power, scale="uniform")
    f = s.factorization
    factor = Fraction(power) ** 2 * Fraction(2) ** int(f.scaling.columns[0])
    products = np.array(
        [[Fraction(a) * Fraction(v) * factor for a in row] for row, v in zip(A, w, strict=True)]
    )
    assert (ar.round(products) == f.A).all()
    assert astuple(f.input_rounding) == pytest.approx(
        astuple(lp.qr(products, ar).input_rounding), rel=1e-12, abs=0
    )


def test_each_right_hand_side_may_have_its_own_constraint():
    A, B = lp.gallery("randn", m=6, n=3), lp.gallery("randn", m=6, n=2, seed=1)
    x = lp.lstsq(A, B, constraints=([1, 1, 1], [[2, 5]])).x
    assert x.sum(axis=0) == pytest.approx([2, 5], rel=1e-13)
