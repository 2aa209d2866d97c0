"""The rival QR methods, against scalar loops in MPFR and against what is known of them."""

import gmpy2
import numpy as np
import pytest
from gmpy2 import mpfr, sqrt

import lowprec as lp
from lowprec.errors import BreakdownError
from tests.judges import MPFR_MODES, context
from tests.problems.scalar_programs import dot


def minus_dot(a, x, y):
    return a - dot(x, y) if len(x) else a


def gram_schmidt(A, passes):
    """MGS if there are no `passes`."""
    Q, R = A.copy(), np.zeros((A.shape[1],) * 2, object)
    for j, v in enumerate(Q.T):
        for i in range(0 if passes else j):
            R[i, j] = dot(Q[:, i], v)
            v -= Q[:, i] * R[i, j]
        for _ in range(passes):
            r = [dot(q, v) for q in Q.T[:j]]
            v[:] = [minus_dot(a, row[:j], r) for a, row in zip(v, Q, strict=True)]
            R[:j, j] += r
        R[j, j] = sqrt(dot(v, v))
        v /= R[j, j]
    return Q, R


def givens(A):
    (m, n), R, done = A.shape, A.copy(), []
    for j in range(n):
        for i in range(m - 1, j, -1):
            if R[i, j]:
                r = sqrt(dot(R[i - 1 : i + 1, j], R[i - 1 : i + 1, j]))
                c, s = R[i - 1, j] / r, R[i, j] / r
                R[i - 1], R[i] = c * R[i - 1] + s * R[i], c * R[i] - s * R[i - 1]
                R[i - 1, j], R[i, j] = r, mpfr(0)
                done.append((i, c, s))
    Q = np.eye(m, min(m, n), dtype=int).astype(object)
    for i, c, s in reversed(done):
        Q[i - 1], Q[i] = c * Q[i - 1] + -s * Q[i], c * Q[i] - -s * Q[i - 1]
    return Q, R[:n]


def factor_of_gram(A):
    """Left-looking, unlike the method's."""
    R = np.zeros((A.shape[1],) * 2, object)
    for j in range(len(R)):
        for i in range(j + 1):
            s = dot(A[:, i], A[:, j])
            for k in range(i):
                s -= R[k, i] * R[k, j]
            R[i, j] = sqrt(s) if i == j else s / R[i, i]
    return R


def forward(L, b):
    y = []
    for i, row in enumerate(L):
        y.append(minus_dot(b[i], row[:i], y) / row[i])
    return y


def cholesky(A):
    R = factor_of_gram(A)
    return np.array([forward(R.T, a) for a in A]), R


def cholesky2(A):
    Q1, R1 = cholesky(A)
    Q, R2 = cholesky(Q1)
    return Q, np.array([[dot(row, column) for column in R1.T] for row in R2])


PROGRAMS = {
    "givens": givens,
    "cgs": lambda A: gram_schmidt(A, 1),
    "cgs2": lambda A: gram_schmidt(A, 2),
    "mgs": lambda A: gram_schmidt(A, 0),
    "cholesky": cholesky,
    "cholesky2": cholesky2,
}
EACH = pytest.mark.parametrize("method", PROGRAMS)
as_mpfr = np.frompyfunc(mpfr, 1, 1)


def loss(f):
    return np.linalg.norm(f.Q.T @ f.Q - np.eye(f.Q.shape[1]), 2)


@EACH
@pytest.mark.parametrize("rounding", ["nearest", "up", "zero"])
def test_every_operation_is_rounded(method, rounding):
    ar = lp.Arithmetic("t=13", rounding)
    wide = [(3, 6), (1, 3)] if method == "givens" else []
    for seed, (m, n) in enumerate([(1, 1), (5, 1), (4, 4), (9, 5), *wide]):
        f = lp.qr(lp.gallery("randn", m=m, n=n, seed=seed) + 2 * np.eye(m, n), ar, method=method)
        with gmpy2.context(context(ar.format, MPFR_MODES[rounding])):
            Q, R = PROGRAMS[method](as_mpfr(f.A))
        np.testing.assert_array_equal(f.Q, Q.astype(float))
        np.testing.assert_array_equal(f.R, R.astype(float))


def test_every_operation_of_the_normal_equations_is_rounded():
    data = lp.gallery("randn", m=9, n=5)
    s = lp.lstsq(data[:, 1:], data[:, 0], "t=13", method="normal-equations")
    with gmpy2.context(context(s.arithmetic.format)):
        A, b = as_mpfr(s.A), as_mpfr(s.b)
        R = factor_of_gram(A)
        x = forward(R.T, [dot(a, b) for a in A.T])
        for i in reversed(range(4)):
            x[i] = minus_dot(x[i], R[i, i + 1 :], x[i + 1 :]) / R[i, i]
    np.testing.assert_array_equal(s.x, np.array(x, float))


@pytest.mark.parametrize(("fmt", "epsilon"), [("single", 2.0**-13), ("half", 2.0**-7)])
def test_lauchlis_matrix(fmt, epsilon):
    A = lp.gallery("lauchli", epsilon=epsilon)
    classical, modified = ((Q := lp.qr(A, fmt, method=name).Q).T @ Q for name in ("cgs", "mgs"))
    known = [-epsilon / 2**0.5, 0.5, -epsilon / 2**0.5, -epsilon / 6**0.5]
    found = [classical[0, 1], classical[1, 2], modified[0, 1], modified[0, 2]]
    np.testing.assert_allclose(found, known, rtol=2e-3)
    for method in ("givens", "cgs2"):
        assert loss(lp.qr(A, fmt, method=method)) < 4 * lp.Arithmetic(fmt).u
    for method in ("cholesky", "cholesky2"):
        with pytest.raises(BreakdownError, match=f"not positive at stage 2 in {fmt}"):
            lp.qr(A, fmt, method=method)
    with pytest.raises(BreakdownError, match="not positive at stage 2"):
        lp.lstsq(A, np.ones(4), fmt, method="normal-equations")


@EACH
@pytest.mark.parametrize("size", [1e-3, 1e3])
def test_squares_out_of_range_do_no_harm(method, size):
    f = lp.qr(size * lp.gallery("randn", m=30, n=4), "half", method=method)
    assert not f.events.overflow
    assert loss(f) < 30 * 2**-11


@EACH
def test_in_quad(method):
    f = lp.qr(lp.gallery("randn", m=6, n=3), "quad", method=method, sort_rows=True)
    assert 0 < lp.measure(f, "residual.normwise") < 10 * 2.0**-113


def test_a_tensor_core_forms_the_gram_matrix():
    A, ar = 1e9 * lp.gallery("randn", m=30, n=4), lp.Arithmetic("single", tensor_core="A100:half")
    assert 2**-15 < loss(lp.qr(A, ar, method="cholesky")) < 2**-9


def test_givens_passes_over_zeros():
    A = np.triu(lp.gallery("randn", m=5, n=4)) * [1, 0, 1, 1]
    f = lp.qr(A, "half", method="givens")
    assert (np.eye(5, 4) == f.Q).all()
    assert (f.A[:4] == f.R).all()


@pytest.mark.parametrize("method", [*PROGRAMS][1:])
def test_dependent_columns_are_refused(method):
    with pytest.raises(lp.LowprecError, match="at least as many rows"):
        lp.qr(np.ones((2, 3)), method=method)
    with pytest.raises(BreakdownError, match="stage 2 in double"):
        lp.qr([[2, 2], [0, 0], [0, 0]], method=method)
