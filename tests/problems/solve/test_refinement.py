"""Iterative refinement, against NumPy's own types and an exact solution."""

import warnings

import numpy as np
import pytest

import lowprec as lp
from lowprec.errors import BreakdownError

U = 2.0**-24
EACH = pytest.mark.parametrize("method", ["lu-ir", "gmres-ir"])


def system(kappa, n=20, seed=0):
    b = lp.gallery("randn", m=n, n=1, seed=100 + seed)[:, 0]
    return lp.gallery("randsvd", n=n, kappa=kappa, seed=seed), b


def errors(s):
    """Of each iterate, by LAPACK in double."""
    x = np.linalg.solve(s.A, s.b)
    return abs(s.iterates - x).max(axis=1) / abs(x).max()


def test_lu_ir_has_the_bits_of_a_loop_on_numpys_types():
    s = lp.solve(*system(300), "single", method="lu-ir")
    f, n = lp.lu(s.A, "half", scale="both"), len(s.b)
    L, T = f.L.astype(np.float16), f.U.astype(np.float16)

    def in_order(terms):
        return np.cumsum(terms)[-1] if len(terms) else terms.dtype.type(0)

    def solve(r):
        z = np.ldexp(r, f.scaling.rows)
        e = np.frexp(abs(z).max())[1]
        y = np.ldexp(z, -e)[f.row_perm].astype(np.float16)
        for i in range(n):
            y[i] -= in_order(L[i, :i] * y[:i])
        for i in reversed(range(n)):
            y[i] = (y[i] - in_order(T[i, i + 1 :] * y[i + 1 :])) / T[i, i]
        return np.ldexp(y.astype(np.float32), f.scaling.columns + e)

    x = solve(s.b)
    for iterate in s.iterates:
        np.testing.assert_array_equal(iterate, x)
        x = x + solve(s.b - np.array([in_order(row * x) for row in s.A]))
    assert len(s.iterates) > 3
    np.testing.assert_array_equal(s.x, s.iterates[-1])


@pytest.mark.parametrize(("method", "kappa"), [("lu-ir", 1e3), ("gmres-ir", 1e6)])
@pytest.mark.parametrize("rounding", ["nearest", "zero", "stochastic"])
def test_it_converges_below_its_threshold(method, kappa, rounding):
    ar = lp.Arithmetic("single", rounding, seed=1)
    s = lp.solve(*system(kappa), ar, method=method)
    assert (s.converged, s.outcome) == (True, "converged")
    assert errors(s)[0] > 1e-3 > 2 * ar.u > errors(s)[-1]
    assert (s.iterations > 0).all() == (method == "gmres-ir")
    np.testing.assert_array_equal(lp.solve(*system(kappa), ar, method=method).x, s.x)


def test_the_other_outcomes():
    with pytest.warns(lp.LowprecWarning, match="diverged"):
        s = lp.solve(*system(1e5, n=50, seed=2), "single", method="lu-ir")
    assert (s.converged, s.outcome) == (False, "diverged")
    assert errors(s)[-1] > errors(s)[0]
    s = lp.solve(*system(1e3), "single", method="lu-ir", residual="single")
    assert s.outcome == "stalled"
    assert 10 * U < errors(s)[-1] < 1e3 * U
    s = lp.solve(*system(1e3), "single", method="lu-ir", max_steps=2)
    assert (s.outcome, len(s.iterates)) == ("unfinished", 3)


@EACH
def test_double_has_residuals_in_quad(method):
    s = lp.solve(*system(1e6, n=6), method=method, factor="single")
    assert (s.converged, s.residual) == (True, "quad")
    assert lp.measure(s, "forward.x") < 2.0**-52


@EACH
@pytest.mark.parametrize("scale", ["none", "both"])
def test_rows_and_columns_far_outside_half(method, scale):
    (A, b), d = system(100), np.logspace(-8, 8, 20)
    s = lp.solve(d[:, None] * A * d[::-1], d * b, "single", method=method, scale=scale)
    assert s.converged
    assert lp.measure(s, "forward.x") < 2 * U
    np.testing.assert_array_equal(s.x, s.iterates[-1])


@EACH
def test_exact_solutions(method):
    with warnings.catch_warnings(action="error"):
        for b in ([0, 0], [2, 4]):
            s = lp.solve([[2, 0], [0, 4]], b, "single", method=method)
            assert s.converged
            assert s.x.tolist() == [b[0] / 2, b[1] / 4]


def test_factors_from_a_tensor_core():
    ar = lp.Arithmetic("single", tensor_core="A100:half")
    s = lp.solve(*system(300), ar, method="lu-ir", factor="single", panel=4)
    f = lp.lu(s.A, ar, method="blocked", panel=4, scale="both")
    np.testing.assert_array_equal(s.factorization.U, f.U)
    assert errors(s)[0] > 1e-3 > 2 * U > errors(s)[-1]


def test_a_first_solve_that_overflows_is_dropped():
    A, b = np.eye(20) - np.triu(np.ones((20, 20)), 1), np.ones(20)
    s = lp.solve(A, b, "single", method="gmres-ir")
    assert not s.iterates[0].any()
    assert (s.converged, s.events.overflow, s.x[0]) == (True, False, 2**19)
    with pytest.warns(lp.LowprecWarning, match="diverged"):
        assert not lp.solve(A, b, "single", method="lu-ir").converged


@pytest.mark.parametrize(
    ("A", "options", "error", "message"),
    [
        (lp.gallery("wilkinson", n=12), {}, BreakdownError, "overflowed half.*wider range"),
        ([[1, 1], [1, 1.0001]], {}, BreakdownError, "singular in half.*stage 2"),
        (np.eye(2), {"factor": "double"}, lp.LowprecError, "no more bits in factor"),
        (np.eye(2), {"residual": "half"}, lp.LowprecError, "no fewer in residual"),
        (np.eye(2), {"factor": "halve"}, lp.LowprecError, "Did you mean 'half'"),
        (np.eye(2), {"tolerance": 2}, lp.LowprecError, "between 0 and 1"),
        (np.eye(2), {"max_steps": 0}, lp.LowprecError, "at least 1"),
    ],
)
def test_refusals(A, options, error, message):
    with pytest.raises(error, match=message):
        lp.solve(A, np.ones(len(A)), "single", method="gmres-ir", **options)


@EACH
def test_each_of_several_right_hand_sides_is_refined_as_if_alone(method):
    A, b = system(300, n=8)
    B = np.column_stack([b, 0 * b, A[:, 0]])
    s = lp.solve(A, B, "single", method=method)
    alone = [lp.solve(A, column, "single", method=method) for column in B.T]
    assert len({len(one.iterates) for one in alone}) > 1
    assert np.array_equal(s.x, np.column_stack([one.x for one in alone]))
    assert s.converged and np.array_equal(s.iterates[-1], s.x)
    assert s.iterations.sum() == sum(one.iterations.sum() for one in alone)
    history = lp.analyze(s).refinement.errors["forward.x"]
    assert len(history) == max(len(one.iterates) for one in alone)
    assert history[-1] == pytest.approx(max(lp.measure(one, "forward.x") for one in alone))


def test_the_worst_right_hand_side_decides_the_outcome():
    A, b = system(1e6, n=8)
    with pytest.warns(lp.LowprecWarning, match="not to be trusted"):
        s = lp.solve(A, np.column_stack([0 * b, b]), "single", method="lu-ir")
    assert not s.converged and not s.x[:, 0].any()
