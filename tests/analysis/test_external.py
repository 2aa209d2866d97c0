from fractions import Fraction

import numpy as np
import pytest
import scipy.linalg
from scipy.linalg import lapack

import lowprec as lp
from lowprec.inputs import as_fractions

A = np.random.default_rng(0).standard_normal((6, 4))


def test_lapack_s_nonnegative_diagonal_loses_rowwise_stability():
    X, outcomes = np.ones((7, 5)) + (1e8 - 1) * np.eye(7, 5), []
    for factor in (lapack.dgeqrf, lapack.dgeqrfp):
        packed, tau, *_ = factor(X)
        report = lp.analyze_qr(X, lapack.dorgqr(packed, tau)[0], np.triu(packed))
        outcomes += [c for c in report.checks if c.measure == "residual.rowwise"]
        assert report.row_errors.max() == outcomes[-1].measured
    assert [c.verdict for c in outcomes] == ["holds", "exceeded"]
    assert outcomes[0].measured < 2e-15 < 1e-9 < outcomes[1].measured


@pytest.mark.parametrize("fmt", ["half", "quad"])
@pytest.mark.parametrize("X", [A, A.T])
def test_lowprec_s_own_factors_give_the_same_measures(X, fmt):
    f, g = lp.qr(X, fmt, "complete"), lp.lu(X, fmt, "complete")
    for own, report in (
        (lp.analyze(f), lp.analyze_qr(X, f.Q, f.R, f.row_perm, f.col_perm, arithmetic=fmt)),
        (lp.analyze(g), lp.analyze_lu(X, g.L, g.U, g.row_perm, g.col_perm, arithmetic=fmt)),
    ):
        assert report.measures.items() < own.measures.items()
        assert set(report.omitted) == set(own.measures) - set(report.measures)
        assert "steps of the algorithm are unknown" in str(report)
        assert not report.violated
        assert all(c.kind == "estimate" for c in report.checks if "forward" not in c.measure)


@pytest.mark.parametrize("mode", ["full", "economic"])
def test_scipy_s_qr_with_the_format_of_its_dtype(mode):
    Q, R, order = scipy.linalg.qr(A.astype(np.float32), mode=mode, pivoting=True)
    report = lp.analyze_qr(A, Q, R, col_perm=order)
    assert report.u == 2.0**-24
    assert report.run.input_rounding["A"].changed == A.size
    assert {c.verdict for c in report.checks} == {"holds"}
    assert lp.analyze_qr(A, Q, R, col_perm=np.eye(4)[:, order]).measures == report.measures


def test_scipy_s_lu_with_a_permutation_matrix():
    P, L, U = scipy.linalg.lu(A)
    assert {c.verdict for c in lp.analyze_lu(A, L, U, P.T).checks} == {"holds"}
    wrong = lp.analyze_lu(A, L, U)
    assert wrong.checks[0].verdict == "exceeded"
    assert not wrong.violated


def test_broken_factors_are_findings():
    R = np.eye(2)
    assert "not finite" in lp.analyze_qr(R, [[np.nan, 0], [0, 1]], R).checks[0].reason
    report = lp.analyze_qr(R, np.ones((2, 2)), R)
    assert report.measures["orthogonality"] == pytest.approx(3)
    assert report.measures["forward.Q"] == pytest.approx(2**0.5)
    assert not report.violated


I = np.eye(2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lp.analyze_qr(A, I, I), "6 x 4 or 6 x 6"),
        (lambda: lp.analyze_qr(I, I, I + 1), "upper triangular"),
        (lambda: lp.analyze_lu(I, 2 * I, 2 * I), "unit lower"),
        (lambda: lp.analyze_lu(I, I, I, [1, 2]), "counting from 0"),
        (lambda: lp.analyze_lu(I, I, I, [1, 1]), "ipiv"),
        (lambda: lp.analyze_lu(I, I, I, None, I + 1), "col_perm"),
        (lambda: lp.analyze_qr(I, I * 1j, I), "complex"),
        (lambda: lp.analyze_qr([[1]], [[1]], [[Fraction(1, 3)]]), "arithmetic="),
        (lambda: lp.analyze_qr([[1]], [[1]], [[Fraction(1, 3)]], arithmetic="half"), "binary"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(lp.LowprecError, match=message):
        call()


def test_wide_factors_may_come_as_binary_fractions():
    """That is how `read_matrix` returns those saved in quad."""
    f = lp.qr(lp.gallery("randn", m=4, n=3), "quad")
    report = lp.analyze_qr(*map(as_fractions, (f.A, f.Q, f.R)), arithmetic="quad")
    assert report.measures == lp.analyze_qr(f.A, f.Q, f.R, arithmetic="quad").measures
    assert 0 < report.measures["residual.normwise"] < 10 * report.u
