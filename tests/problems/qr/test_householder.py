import itertools
import math

import gmpy2
import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st

import lowprec as lp
from lowprec.problems.qr.householder.choices import QR_PIVOTINGS
from lowprec.problems.qr.householder.reflectors import FORMS, SIGNS
from tests.judges import MPFR_MODES, assert_same_bits
from tests.problems import scalar_programs
from tests.problems.samples import samples

OPTIONS = list(itertools.product(QR_PIVOTINGS, (False, True), SIGNS, FORMS))


def assert_matches_mpfr(A, t, options, rounding="nearest", fmt=None):
    f = lp.qr(A, lp.Arithmetic(fmt or lp.Format(t), rounding), *options)
    with gmpy2.context(precision=t, round=MPFR_MODES[rounding]):
        Q, R, rows, columns, alpha, _ = scalar_programs.qr(A, *options)
    assert (f.row_perm.tolist(), f.col_perm.tolist()) == (rows, columns), options
    for computed, expected in [(f.R, R), (f.Q, Q), (f.alpha, alpha)]:
        assert_same_bits(computed, expected, note=f"{options} on {A.shape}")


@pytest.mark.parametrize("t", [8, 11, 24, 53])
def test_every_option_matches_a_scalar_mpfr_program(t):
    van_loan = np.array(
        [[1, 2, 1], [1, 3, 2], [1, -1, 1], [1, 1, 1], [1e12, 1e12, 1e12], [1e12, 1e12, -1e12]]
    )
    for A, options in itertools.product([*samples(), van_loan], OPTIONS):
        assert_matches_mpfr(A, t, options)


@pytest.mark.parametrize("rounding", ["up", "down", "zero"])
def test_directed_roundings_match_it_too(rounding):
    A = list(samples())[5]
    for t, options in itertools.product((11, 53), OPTIONS):
        assert_matches_mpfr(A, t, options, rounding)


@pytest.mark.parametrize("form", FORMS)
def test_a_matrix_longer_than_a_vector_register_matches_it(form):
    A = np.random.default_rng(1).standard_normal((41, 37))
    assert_matches_mpfr(A, 24, ("complete", False, "standard", form), fmt="single")


def test_the_lapack_form_agrees_with_lapack():
    A = np.random.default_rng(2).standard_normal((12, 7))
    f = lp.qr(A, "double", "column", form="lapack")
    Q, R, columns = scipy.linalg.qr(A, mode="economic", pivoting=True)
    assert f.col_perm.tolist() == columns.tolist()
    np.testing.assert_allclose(f.R, R, atol=1e-14)
    np.testing.assert_allclose(f.Q, Q, atol=1e-14)


@settings(max_examples=60)
@given(st.sampled_from(OPTIONS), st.integers(-900, 900), st.integers(0, 99))
def test_a_power_of_two_changes_no_rounding(options, exponent, seed):
    A = np.random.default_rng(seed).standard_normal((5, 3))
    f, scaled = (lp.qr(np.ldexp(A, e), "t=20", *options) for e in (0, exponent))
    assert_same_bits(scaled.R, np.ldexp(f.R, exponent))
    assert_same_bits(scaled.Q, f.Q)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("sign", SIGNS)
def test_nothing_overflows_where_the_factors_fit(sign, form):
    column = lp.qr([[24576], [32768]], "half", sign=sign, form=form)
    assert column.R[0, 0] == (-40960 if sign == "standard" else 40960)
    np.testing.assert_allclose(abs(column.Q[:, 0]), [0.6, 0.8], atol=2e-3)

    A = np.array([[24576.0, 40000], [32768, 45000], [100, -3000]])
    f, unbounded = (lp.qr(A, fmt, "column", sign=sign, form=form) for fmt in ("half", "t=11"))
    assert not f.events.overflow
    assert_same_bits(f.R, unbounded.R)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", ["half", "e4m3", "e5m2", "q43"])
def test_long_columns_do_not_overflow_small_formats(name, form):
    A = np.random.default_rng(3).uniform(0.5, 1, (300, 2))
    assert not lp.qr(A, name, "column", form=form).events.overflow


def test_the_sign_of_zero_is_plus():
    assert lp.qr([[0], [1]], "half").R[0, 0] == -1
    assert lp.qr([[-0.0], [1]], "half").R[0, 0] == -1


def test_a_zero_column_gives_finite_factors():
    for options in OPTIONS:
        f = lp.qr([[0, 1], [0, 1]], "half", *options)
        np.testing.assert_allclose(f.Q @ f.R, f.A[f.row_perm][:, f.col_perm], atol=4e-3)
        assert not f.events.first


def test_overflow_is_returned_with_a_warning():
    with pytest.warns(lp.LowprecWarning, match="overflowed half at stage 2"):
        f = lp.qr([[1, 0], [0, 60000], [0, 60000]], "half")
    assert f.events.overflow
    assert f.events.first["overflow"] == 1
    assert f.R[1, 1] == -math.inf
    assert f.rowwise_growth == math.inf


def test_a_sign_function_sees_each_stage():
    A, seen = list(samples())[5], []

    def like_the_lead(k, x):
        seen.append((k, len(x)))
        return 1 if x[0] >= 0 else -1

    f = lp.qr(A, "single", sign=like_the_lead)
    assert seen == [(0, 7), (1, 6), (2, 5), (3, 4)]
    assert_same_bits(f.R, lp.qr(A, "single", sign="alternative").R)
    with pytest.raises(lp.LowprecError, match="returned 0 at stage 1"):
        lp.qr(A, "single", sign=lambda k, x: 0)


def test_a_nonnegative_diagonal_comes_from_exact_flips():
    A = list(samples())[5]
    plain, flipped = (lp.qr(A, "single", nonnegative_diagonal=flag) for flag in (False, True))
    signs = np.sign(plain.R.diagonal())
    assert (signs < 0).any()
    assert np.array_equal(flipped.R, signs[:, None] * plain.R)
    assert np.array_equal(flipped.Q, plain.Q * signs)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("sign", SIGNS)
def test_steps_show_the_same_run(sign, form):
    A = np.random.default_rng(4).standard_normal((6, 4)) * 1e5
    f, before = lp.qr(A, "double", "complete", sign=sign, form=form), A.copy()
    steps = list(lp.qr_steps(A, "double", "complete", sign=sign, form=form))
    for k, step in enumerate(steps):
        before[[k, step.pivot_row]] = before[[step.pivot_row, k]]
        before[:, [k, step.pivot_column]] = before[:, [step.pivot_column, k]]
        assert np.array_equal(step.x, before[k:, k])
        P = np.eye(6 - k) - step.beta * np.outer(step.v, step.v)
        np.testing.assert_allclose(step.matrix[k:, k:], P @ before[k:, k:], atol=1e-8)
        v = step.x - step.sigma * np.eye(6 - k)[0]
        np.testing.assert_allclose(step.phi, 2 * v @ before[k:, k + 1 :] / (v @ v), rtol=1e-9)
        assert step.cancellation == pytest.approx((abs(step.x[0]) + abs(step.sigma)) / abs(v[0]))
        before = step.matrix.copy()
    assert np.array_equal(steps[-1].matrix[:4], f.R)
    assert [step.rowwise_growth for step in steps] == f.growth_by_stage.tolist()
