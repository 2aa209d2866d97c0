"""Each measure against its definition, evaluated independently by mpmath at 1200 bits."""

import math

import mpmath
import numpy as np
import pytest
from mpmath import mp

import lowprec as lp
from lowprec.analysis import measure
from lowprec.analysis.measures import WORKING_BITS
from lowprec.problems.lstsq.householder import WitnessMeasures
from lowprec.reference.balls import to_mpmath, working_precision
from tests.analysis.cases import MEASURES

FORMATS = ["t=11", "double", "quad", "t=200"]
VAN_LOAN = np.array(
    [[1, 1, 1], [1, 3, 1], [1, -1, 1], [1, 1, 1], [1e12, 1e12, 1e12], [1e12, 1e12, -1e12]]
)


def graded(m, n, seed=0):
    rng = np.random.default_rng(seed)
    return rng.standard_normal((m, n)) * 10 ** rng.uniform(-2, 1, (m, 1))


def matrix(X):
    return mp.matrix(X.tolist())


def pivoted(f):
    return matrix(f.A[f.row_perm][:, f.col_perm])


def norm2(X):
    return max(mp.svd_r(X, compute_uv=False))


def frobenius(X):
    return mp.mnorm(X, "f")


def by_row(E, A):
    return [mp.norm(E[i, :]) / mp.norm(A[i, :]) for i in range(A.rows)]


def entries(X):
    return [(i, j) for i in range(X.rows) for j in range(X.cols)]


def product_of_reflectors(f):
    m, p = f.pivot_columns.shape
    Q = mp.eye(m)
    for k in np.flatnonzero(f.signs).tolist():
        v = matrix(f.pivot_columns[:, k])
        v[k] -= int(f.signs[k]) * mp.norm(v)
        Q *= mp.eye(m) - 2 * v * v.T / mp.norm(v) ** 2
    return (Q * mp.diag([*f.flips.tolist(), *[1] * (m - p)]))[:, :p]


def assert_measures(result, expected):
    measures = lp.analyze(result).measures
    for name, value in expected.items():
        assert measures[name] == pytest.approx(float(value), rel=1e-12, abs=1e-300), name
    assert measures == {name: measure(result, name) for name in measures}


@pytest.mark.parametrize("fmt", FORMATS)
@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ((6, 3), {"pivoting": "complete"}),
        ((4, 4), {"sign": "alternative", "sort_rows": True, "nonnegative_diagonal": True}),
        ((3, 5), {"pivoting": "row", "sign": "positive", "form": "lapack"}),
    ],
)
def test_qr(shape, options, fmt):
    f, p = lp.qr(graded(*shape), fmt, **options), min(shape)
    with mpmath.workprec(1200):
        A, Q, R = pivoted(f), matrix(f.Q), matrix(f.R)
        E, dA = A - Q * R, product_of_reflectors(f) * R - A
        true_Q, square = mp.qr(A[:, :p], mode="skinny")
        true_Q *= mp.diag([mp.sign(square[k, k] * R[k, k]) for k in range(p)])
        rows = np.array(by_row(dA, A), float)
        expected = {
            "residual.normwise": norm2(E) / norm2(A),
            "residual.rowwise": max(by_row(E, A)),
            "backward.normwise": norm2(dA) / norm2(A),
            "backward.columnwise": max(by_row(dA.T, A.T)),
            "backward.rowwise": rows.max(),
            "backward.entrywise": max(
                abs(dA[i, j]) / (j + 1) ** 2 / f.alpha[i] for i, j in entries(A)
            ),
            "orthogonality": norm2(Q.T * Q - mp.eye(p)),
            "growth.rowwise": max(f.alpha[i] / mp.norm(A[i, :], mp.inf) for i in range(A.rows)),
            "forward.Q": frobenius(Q - true_Q),
            "forward.R": frobenius(R - true_Q.T * A) / norm2(A),
        }
    assert tuple(expected) == MEASURES["qr"]
    assert_measures(f, expected)
    np.testing.assert_allclose(lp.analyze(f).row_errors[f.row_perm], rows, rtol=1e-12)


@pytest.mark.parametrize("fmt", FORMATS)
@pytest.mark.parametrize("shape", [(5, 5), (6, 3), (3, 5)])
def test_lu(shape, fmt):
    f, p = lp.lu(graded(*shape), fmt, "rook"), min(shape)
    with mpmath.workprec(1200):
        A, L, U = pivoted(f), matrix(f.L), matrix(f.U)
        dA, moduli = L * U - A, L.apply(abs) * U.apply(abs)
        true_L, true_U = mp.eye(A.rows)[:, :p], A.copy()
        for k in range(p):
            for i in range(k + 1, A.rows):
                true_L[i, k] = true_U[i, k] / true_U[k, k]
                true_U[i, :] -= true_L[i, k] * true_U[k, :]
        expected = {
            "backward.normwise": norm2(dA) / norm2(A),
            "backward.rowwise": max(by_row(dA, A)),
            "backward.componentwise": max(abs(dA[ij]) / moduli[ij] for ij in entries(A)),
            "forward.L": frobenius(L - true_L) / frobenius(true_L),
            "forward.U": frobenius(U - true_U[:p, :]) / frobenius(true_U),
        }
    assert_measures(f, expected)


@pytest.mark.parametrize("fmt", FORMATS)
def test_solve(fmt):
    s = lp.solve(graded(5, 5), graded(5, 1, seed=1), fmt, "complete")
    with mpmath.workprec(1200):
        A, b, y = matrix(s.factorization.A), matrix(s.b), matrix(s.x)
        r, x = (b - A * y).apply(abs), mp.lu_solve(A, b)
        weights = A.apply(abs) * y.apply(abs) + b.apply(abs)
        size = mp.mnorm(A, mp.inf) * mp.norm(y, mp.inf) + mp.norm(b, mp.inf)
        expected = {
            "backward.normwise": max(r) / size,
            "backward.rowwise": max(
                r[i] / (mp.norm(A[i, :], mp.inf) * mp.norm(y, 1) + abs(b[i])) for i in range(5)
            ),
            "backward.componentwise": max(r[i] / weights[i] for i in range(5)),
            "forward.x": mp.norm(y - x) / mp.norm(x),
        }
    assert_measures(s, expected)


@pytest.mark.parametrize("fmt", ["t=4", *FORMATS])
@pytest.mark.parametrize("A", [graded(6, 3), graded(3, 3), VAN_LOAN[::-1]])
def test_lstsq_against_the_singular_value_formula(A, fmt):
    s = lp.lstsq(A, graded(len(A), 1, seed=1), fmt, "column")
    with mpmath.workprec(1200):
        A, b, y = matrix(s.factorization.A), matrix(s.b), matrix(s.x)
        r, theta = b - A * y, frobenius(A) / mp.norm(b)
        phi = theta * mp.norm(r) / mp.sqrt(1 + (theta * mp.norm(y)) ** 2)
        projector = phi * (mp.eye(A.rows) - r * r.T / mp.norm(r) ** 2)
        block = mp.matrix(A.T.tolist() + projector.tolist())
        x = mp.lu_solve(A.T * A, A.T * b)
        expected = {
            "backward.normwise": min(phi, *mp.svd_r(block, compute_uv=False)) / frobenius(A),
            "forward.x": mp.norm(y - x) / mp.norm(x),
        }
    assert_measures(s, expected)


@pytest.mark.parametrize("solver", [lp.solve, lp.lstsq])
def test_the_forward_error_is_that_of_the_caller_s_x_after_scaling(solver):
    A, b = lp.chop(graded(4, 4) * [1e6, 1, 1e-5, 30], "t=11"), lp.chop(graded(4, 1), "t=11")
    s = solver(A, b, "half", scale="columns")
    x = np.linalg.solve(A, b[:, 0])
    assert measure(s, "forward.x") == pytest.approx(np.linalg.norm(s.x - x) / np.linalg.norm(x))


@pytest.mark.parametrize("flip", [False, True])
@pytest.mark.parametrize("stable", [True, False])
def test_the_witness_on_van_loan_s_matrix(stable, flip):
    b = VAN_LOAN @ [0.3, 0.7, -1.1] + [0.1, -0.2, 0.3, 0.4, 0, 0]
    options = {"pivoting": "column", "sort_rows": True} if stable else {}
    s = lp.lstsq(VAN_LOAN, b, "double", nonnegative_diagonal=flip, **options)
    f, report = s.factorization, lp.analyze(s)
    size = report.measures["backward.witness"] / report.u
    assert size < 10 if stable else size > 1e10
    assert all(c.applies == stable for c in report.checks if "Thm 3.2" in c.source)
    assert all(c.verdict == "holds" for c in report.checks if stable and "Thm 3.2" in c.source)

    with working_precision(WORKING_BITS):
        witness = to_mpmath(WitnessMeasures(s).witness)
    with mpmath.workprec(1200):
        data = matrix(np.column_stack([f.A[:, f.col_perm], s.b])[f.row_perm])
        A, b = (data + witness)[:, :3], (data + witness)[:, 3]
        y = matrix(s.x[f.col_perm])
        assert mp.norm(mp.lu_solve(A.T * A, A.T * b) - y) < 1e-40
        assert float(max(by_row(witness, data))) == pytest.approx(size * report.u)
        weights = [1, 4, 9, 9 * s.xi]
        entrywise = max(abs(witness[i, j]) / weights[j] / f.alpha[i] for i, j in entries(data))
        assert float(entrywise) / report.measures["backward.entrywise"] == pytest.approx(1)


def test_an_error_far_below_u_keeps_its_digits_and_no_error_is_zero():
    assert measure(lp.qr([1, 2.0**-300]), "backward.normwise") == pytest.approx(2.0**-601, abs=0)
    exact = lp.qr([[3, 6], [4, 8]], "t=30")
    assert measure(lp.qr([3, 4]), "backward.rowwise") == measure(lp.qr([3, 4]), "forward.R") == 0
    assert math.isnan(measure(exact, "forward.R"))


@pytest.mark.parametrize("algorithm", MEASURES)
@pytest.mark.parametrize(
    ("fmt", "exponent"), [("t=11", 1000), ("t=11", -1000), ("t=11,emax=9999", 9000)]
)
def test_measures_do_not_depend_on_a_power_of_two(algorithm, fmt, exponent):
    def measures(e):
        data = np.vectorize(lambda x: mpmath.ldexp(x, e), [object])(graded(4, 5, seed=3))
        problem = [data] if algorithm in ("qr", "lu") else [data[:, :4], data[:, 4]]
        return lp.analyze(getattr(lp, algorithm)(*problem, fmt)).measures

    assert measures(exponent) == pytest.approx(measures(0), rel=1e-12, abs=0)
