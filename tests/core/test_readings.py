"""Factors as people return them. The judge is the result of the same factors, returned plainly."""

from fractions import Fraction

import numpy as np
import pytest
import scipy.linalg as sl

import lowprec as lp
from lowprec.errors import BreakdownError

RANDOM = np.random.default_rng(3)
A, TALL = RANDOM.standard_normal((5, 5)), RANDOM.standard_normal((6, 4))
SPD = TALL.T @ TALL


def parts(A):
    """Everything that an LU code may return, with P A = A[p] = L U."""
    (LU, piv), (P, L, U) = sl.lu_factor(A), sl.lu(A)
    return {"LU": LU, "piv": piv, "P": P.T, "L": L, "U": U, "p": P.argmax(axis=0)}


def returning(form):
    return lp.simulated(lambda A: form(**parts(A)))


LU_FORMS = [
    (lambda P, L, U, **_: (P, L, U), "(P, L, U) with P A = L U"),
    (lambda P, L, U, **_: (P.T, L, U), "(P, L, U) with A = P L U"),
    (lambda P, L, U, **_: [L, U, P.astype(int)], "(L, U, P) with P A = L U"),
    (lambda P, L, U, **_: (U, L, P, 3), "(U, L, P, _) with P A = L U"),
    (lambda p, L, U, **_: (L, U, list(p)), "(L, U, p) with A[p] = L U"),
    (lambda p, L, U, **_: (p.argsort(), L, U), "(p, L, U) with A = (L U)[p]"),
    (lambda p, L, U, **_: (L, U, p + 1), "counts from 1"),
    (lambda P, L, U, **_: (P, L, U, np.arange(U.shape[1])), "with (P1 A)[:, p2] = L U"),
    (lambda LU, piv, **_: (LU, piv), "interchanges, which count from 0"),
    (lambda LU, piv, **_: (LU, piv + 1), "interchanges, which count from 1"),
    (lambda LU, p, **_: (LU, p), "(LU, p) with A[p] = L U; both are packed"),
    (lambda LU, P, **_: (LU, P), "(LU, P) with P A = L U"),
]


@pytest.mark.parametrize(("form", "note"), LU_FORMS)
def test_lu_in_every_form(form, note):
    for X, fmt in ((A, "half"), (TALL, "t=70"), (A[:3] * 1e300, "double")):
        ours, f = lp.lu(X, fmt), lp.lu(X, fmt, method=returning(form))
        for name in ("L", "U", "row_perm", "col_perm"):
            assert np.array_equal(getattr(f, name), getattr(ours, name))
        if X is A:
            assert note in f.notes["read as"]


def test_the_report_says_how_and_the_declared_form_keeps_its_reading():
    f = lp.lu(A, "half", method=returning(LU_FORMS[1][0]))
    assert "(P, L, U) with A = P L U" in str(lp.analyze(f))
    for form in (lambda L, U, P, **_: (L, U, P.T, None), lambda L, U, **_: (L, U)):
        f = lp.lu(A, "half", method=returning(form))
        assert not f.notes and lp.analyze(f).measures["backward.normwise"] > 0.1


def test_a_wrong_factorization_stays_wrong():
    for form in (lambda P, L, U, **_: (P, L, 2 * U), lambda LU, **_: LU):
        f = lp.lu(A, "single", method=returning(form))
        assert "no reading that was tried fits" in f.notes["read as"]
        assert lp.analyze(f).measures["backward.normwise"] > 0.1


def test_a_light_row_decides_between_conventions():
    X = A * np.array([1e-20, 1e-30, 1e-10, 1, 1e-25])[:, None]
    for form, _ in LU_FORMS[:2]:
        assert list(lp.lu(X, method=returning(form)).row_perm) == list(lp.lu(X).row_perm)


def test_two_readings_that_fit_and_differ_are_refused():
    def cyclic(A):
        return np.eye(3)[[1, 2, 0]], *sl.lu(A)[1:]

    with pytest.raises(lp.LowprecError, match=r"One is .* P A = L U\. The other .* A = P L U"):
        lp.lu(np.ones((3, 3)), "half", method=lp.simulated(cyclic))
    for X in (np.eye(3), np.diag([1, 2, 3]), np.tril(SPD), [[2]], np.zeros((2, 2))):
        for form, _ in LU_FORMS:
            assert np.array_equal(lp.lu(X, method=returning(form)).U, lp.lu(X).U)


def crout(A):
    """Doolittle's factors of A' are Crout's of A."""
    f = lp.lu(A.numpy().T, A.arithmetic, "none")
    return np.array(f.U.T, like=A), np.array(f.L.T, like=A)


def test_crouts_factors_are_taken_as_they_are():
    report = lp.analyze_lu([[2, 4], [4, 9]], [[2, 0], [4, 1]], [[1, 2], [0, 1]])
    assert set(report.measures.values()) == {0} and "Crout" in str(report)
    for X, engine in ((A, "arb"), (TALL, "split"), (TALL.T, "arb")):
        f = lp.lu(X, "single", method=crout)
        report = lp.analyze(f, engine=engine)
        mirror = lp.analyze(lp.lu(X.T, "single", "none"), engine=engine)
        assert "Crout" in f.notes["read as"] and not report.violated
        for ours, theirs in (("forward.L", "forward.U"), ("forward.U", "forward.L")):
            assert report.measures[ours] == pytest.approx(mirror.measures[theirs], rel=1e-6)
            bounds = [
                [c.bound for c in r.checks if c.measure == name]
                for r, name in ((report, ours), (mirror, theirs))
            ]
            assert bounds[0] == pytest.approx(bounds[1], rel=1e-3) and bounds[0]


def test_solving_by_crouts_factors():
    def packed(A):
        L, U = crout(A)
        return L + np.triu(U, 1)

    for method in (crout, packed):
        s = lp.lu([[2, 4], [4, 11]], "half", method=method).solve([2, 5])
        third = Fraction(float(np.float16(1 / 3)))
        assert list(s.x) == [float(np.float16(1 - 2 * third)), third]
        assert not lp.analyze(s).violated
    with pytest.raises(BreakdownError, match="pivot at stage 2"):
        lp.lu([[2, 4], [4, 8]], "half", method=crout).solve([1, 1])


def with_dust(size):
    def method(A):
        Q, R = np.linalg.qr(A, "complete")
        R[-1, 0] = R[2, 1] = size * A.arithmetic.u
        return Q, R

    return method


@pytest.mark.parametrize("fmt", ["single", "t=70"])
def test_dust_is_dropped_and_reported_but_more_is_not(fmt):
    ours, f = lp.qr(TALL, fmt), lp.qr(TALL, fmt, method=with_dust(2))
    assert np.array_equal(f.R, ours.R) and np.array_equal(f.Q, ours.Q)
    assert "below the diagonal of R were dropped" in f.notes["read as"]
    assert "only its first 4 columns" in f.notes["read as"]
    with pytest.warns(lp.LowprecWarning, match="R is triangular only to within"):
        lp.qr(TALL, fmt, method=with_dust(1000))
    with pytest.raises(lp.LowprecError, match="R must be upper triangular"):
        lp.qr(TALL, fmt, method=with_dust(0.01 / ours.arithmetic.u))


def test_qr_with_pivots_and_q_alone():
    ours = lp.qr(TALL, "single", "column")
    for wrap in (lp.simulated, lp.native):
        f = lp.qr(TALL, "single", method=wrap(lambda A: sl.qr(A, pivoting=True)))
        assert list(f.col_perm) == list(ours.col_perm)
        assert "(Q, R, p) with A[:, p] = Q R" in f.notes["read as"]
    f = lp.qr(TALL, "half", method=lambda A: np.linalg.qr(A).Q)
    assert "lowprec formed R" in f.notes["read as"]
    assert np.array_equal(f.R, np.triu(lp.array(f.Q.T) @ lp.array(TALL)).numpy())


@pytest.mark.parametrize(
    ("form", "note"),
    [
        (lambda L, A: L.T, "it is R"),
        (lambda L, A: (L, L.T), "(L, R) with A = L L'"),
        (lambda L, A: L + np.triu(A, 1), "still held A"),
        (lambda L, A: (L.T + np.tril(A, -1), False), "(R, _)"),
        (lambda L, A: L + np.triu(L.T, 1) / 4096, "above the diagonal of L were dropped"),
    ],
)
def test_cholesky_in_every_form(form, note):
    f = lp.cholesky(SPD, "half", method=lambda A: form(np.linalg.cholesky(A), A))
    assert np.array_equal(f.L, lp.cholesky(SPD, "half").L) and note in f.notes["read as"]


def test_cholesky_with_a_permutation():
    p = np.array([1, 2, 0, 3])
    for given in (p, np.eye(4)[p], np.eye(4)[:, p]):
        f = lp.cholesky(SPD, method=lambda A, P=given: (np.linalg.cholesky(A[p][:, p]), P))
        assert list(f.row_perm) == list(f.col_perm) == list(p)


def test_a_solution_as_a_column_or_among_other_results():
    s = lp.solve(A, A[0], "half", method=lambda A, b: (7, np.linalg.solve(A, b[:, None])))
    assert np.array_equal(s.x, lp.solve(A, A[0], "half").x)
    assert s.notes == {"read as": "x is result 2 of 2, a column"}
    with pytest.raises(lp.LowprecError, match="1 and 2 could each be x"):
        lp.solve(A, A[0], method=lambda A, b: (b, b))
