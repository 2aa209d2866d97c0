"""Where the factors fit the format, its range must not show in them."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest
import scipy.linalg

import lowprec as lp
from lowprec.problems.qr.householder.reflectors import FORMS, SIGNS
from tests.judges import assert_same_bits

rng = np.random.default_rng(0)
A, b = rng.standard_normal((6, 3)), rng.standard_normal(6)


@pytest.mark.parametrize("form", FORMS)
def test_an_accumulator_may_have_less_range_than_the_format(form):
    ar = lp.Arithmetic("bfloat16", accumulate="half")
    assert ar.norm2([3, 4]) == 5
    assert lp.qr([3, 4], ar, form=form).R == -5


@pytest.mark.parametrize("backend", ["compiled", "mpmath"])
@pytest.mark.parametrize("saturate", [False, True])
def test_squares_do_not_overflow_a_narrow_format(backend, saturate):
    ar = lp.Arithmetic("t=11,emax=3", backend=backend, saturate=saturate)
    X = np.column_stack([np.full(64, 0.75), np.r_[0.75, np.full(63, 0.125)]])
    assert ar.norm2(X).tolist() == [6, lp.Arithmetic("t=11").norm2(X[:, 1])]
    f = lp.qr(X[:16], ar, "column")
    assert f.R[0, 0] == -3
    assert not f.events.overflow


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("sign", SIGNS)
@pytest.mark.parametrize("lead", [1.75, 128])
def test_the_reflector_of_a_long_column_does_not_overflow(lead, sign, form):
    x = np.r_[lead, np.full(255, 1.75)]
    narrow, wide = (
        lp.qr(x, lp.Arithmetic(name, accumulate="single"), sign=sign, form=form)
        for name in ("t=11,emax=8,emin=-14", "t=11")
    )
    assert_same_bits(narrow.R, wide.R)
    assert_same_bits(narrow.Q, wide.Q)


def test_norm_of_operands_outside_the_format():
    assert lp.Arithmetic("half", saturate=True).norm2([np.inf, 1]) == 65504
    assert lp.Arithmetic("half").norm2([Fraction(3, 2**27)] * 64) == 3 * 2.0**-24


@pytest.mark.parametrize("form", FORMS)
def test_steps_near_the_ends_of_binary64(form):
    B = np.array([[0.9, 0.8], [0.8, 0.9]])
    plain, large = (next(lp.qr_steps(X, form=form)) for X in (B, B * 2.0**1023))
    assert_same_bits(large.phi, plain.phi)
    step = next(lp.qr_steps([1, 2.0**-500], sign="alternative", form=form))
    assert step.cancellation == 2.0**1002


def test_results_ignore_the_precision_of_mpmath():
    def numbers():
        s, step = lp.lstsq(A, 9 * b, "quad"), next(lp.qr_steps(A, "quad", sign="alternative"))
        growth = lp.lu(A, "quad", "none").growth
        return s.xi, s.factorization.rowwise_growth, growth, step.cancellation, *step.phi

    with mpmath.workprec(5):
        coarse = numbers()
    assert coarse == numbers()


@pytest.mark.parametrize("size", [1e-4, 1e-8])
def test_a_constraint_binds_whatever_its_scale(size):
    B, d, scales = np.eye(2, 3), np.array([1.0, 2.0]), np.array([1, size])
    expected = scipy.linalg.lapack.dgglse(A, B, b, d)[3]
    x = lp.lstsq(A, b, "single", constraints=(B * scales[:, None], d * scales)).x
    np.testing.assert_allclose(x, expected, atol=1e-5)


def test_weights_that_leave_the_range_are_named():
    with pytest.raises(lp.LowprecError, match="weighted A in row 7"):
        lp.lstsq(300 * A, b, "half", constraints=([1, 0, 0], [1]))
    with pytest.raises(lp.LowprecError, match="beyond binary64"):
        lp.lstsq(1e200 * A, b, constraints=([1e-200, 0, 0], [0]))
