import math

import numpy as np
import pytest
import scipy.linalg

import lowprec as lp
from lowprec.bounds.perturbation import METHODS
from lowprec.bounds.petkov import qr_entrywise_condition, qr_perturbation
from lowprec.papers.petkov_qr import tabulated_bounds

norm = np.linalg.norm


def factors(A):
    Q, R = np.linalg.qr(A, mode="complete")
    signs = np.ones(len(A))
    signs[: A.shape[1]] = np.sign(R.diagonal())
    return Q * signs, (R * signs[:, None])[: A.shape[1]]


def problem(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 5)
    A = rng.standard_normal((n + seed % 3, n)) * 10 ** rng.uniform(-2, 2, n)
    return np.triu(A) if seed % 4 == 0 else A


def jacobians(R, m):
    """Of Q'dQ_1 and of dR with respect to F = Q'dA, from the paper's Kronecker matrix M."""
    n = len(R)
    select = np.eye(m * n)[np.flatnonzero(np.tri(m, n, -1).ravel("F"))]
    M = select @ np.kron(R.T, np.eye(m)) @ select.T
    lower = (select.T @ np.linalg.solve(M, select)).reshape(n, m, -1).transpose(1, 0, 2)
    W = lower.copy()
    W[:n] -= lower[:n].transpose(1, 0, 2)
    F = np.eye(m * n).reshape(n, m, -1).transpose(1, 0, 2)
    return M, W, (F - np.einsum("ikz,kj->ijz", W, R))[:n]


@pytest.mark.parametrize("seed", range(9))
def test_closed_forms_agree_with_the_kronecker_forms(seed):
    A = problem(seed)
    (m, n), (Q, R), c = A.shape, factors(A), qr_entrywise_condition(A)
    M, W, dR = jacobians(R, m)
    np.testing.assert_allclose(c.W, norm(W, axis=2), rtol=1e-9)
    np.testing.assert_allclose(c.R, np.triu(norm(dR, axis=2)), rtol=1e-9)
    assert c.c_Q == pytest.approx(2**0.5 * norm(np.linalg.inv(M), 2))
    for p in range(1, min(n, m - 1) + 1):
        assert c.angles[p - 1] == pytest.approx(norm(W[p:, :p].reshape(-1, m * n), 2))
    d = 1e-12 * np.linalg.svd(A).S[-1]
    for method in METHODS:
        b = qr_perturbation(A, d, method)
        np.testing.assert_allclose(b.R / d, c.R, rtol=1e-4)
        np.testing.assert_allclose(b.W / d, c.W, rtol=1e-4, atol=1e-9 * c.W.max())
        if m <= n + 1:
            np.testing.assert_allclose(b.Q, abs(Q) @ b.W, rtol=1e-9, atol=1e-11 * b.W.max())


@pytest.mark.parametrize("seed", range(6))
def test_the_iteration_reaches_a_fixed_point_of_the_explicit_equations(seed):
    A = problem(seed)
    (m, n), R = A.shape, factors(A)[1]
    d = 0.02 * np.linalg.svd(A).S[-1] / np.linalg.cond(A)
    W = qr_perturbation(A, d, "nonlinear").W
    X = np.tril(W, -1)
    for j in range(1, n):
        column = np.linalg.solve(np.eye(j) - W[:j, :j].T, X[j, :j] + W[j:, :j].T @ W[j:, j])
        np.testing.assert_allclose(W[:j, j], column, rtol=1e-12)
    Y = abs(np.linalg.solve(np.eye(n) + W[:n].T, W[n:].T))
    G = np.vstack([W.T @ W, Y.T @ (W[:n] + Y @ W[n:] / 2)])
    inverse, low = np.linalg.inv(jacobians(R, m)[0]), np.tri(m, n, -1, bool).T
    x = d * norm(inverse, axis=1) + abs(inverse) @ (G @ abs(R)).T[low]
    np.testing.assert_allclose(X.T[low], x, rtol=1e-10)


@pytest.mark.parametrize("seed", range(24))
def test_proved_bounds_hold_in_random_and_worst_directions(seed):
    A, rng = problem(seed), np.random.default_rng(seed)
    (m, n), (Q, R) = A.shape, factors(A)
    d = (1e-4, 0.05, 0.3, 0.6)[seed // 6] * np.linalg.svd(A).S[-1]
    b, (_, W, dR) = qr_perturbation(A, d), jacobians(R, m)
    assert b.exists
    gradients = [*np.einsum("ik,kjz->ijz", Q, W).reshape(-1, m * n), *dR[np.triu_indices(n)]]
    worst = [sign * g for g in gradients if norm(g) > 0 for sign in (1, -1)]
    nearest = 0
    for f in [*worst, *rng.standard_normal((10, m * n))]:
        new_Q, new_R = factors(A + Q @ f.reshape(n, m).T * (d / norm(f)))
        assert (abs(new_Q - Q)[:, :n] <= b.Q + 1e-14).all()
        assert (abs(new_R - R) <= b.R + 1e-14 * abs(R).max()).all()
        for p in range(1, n + 1):
            assert norm(Q[:, p:].T @ new_Q[:, :p]) <= math.sin(b.angles[p - 1]) + 1e-14
        nearest = max(nearest, (abs(new_R - R).diagonal() / b.R.diagonal()).max())
    assert nearest > (0.99 if seed < 6 else 0.5)


def test_neither_the_linear_estimate_nor_the_tabulated_formula_is_a_bound():
    A, dA = np.diag([1, 1e6, 1]), 1e-3 * np.outer([0, 1, 0], [1, 0, 0])
    true = abs(factors(A + dA)[1] - A)[1, 1]
    bounds = {method: qr_perturbation(A, 1e-3, method).R[1, 1] for method in METHODS}
    assert true == pytest.approx(0.5, rel=1e-5)
    assert bounds["linear"] == pytest.approx(1e-3)
    assert bounds["nonlinear"] == pytest.approx(1.001, rel=1e-3)
    assert true < bounds["proved"] < 0.51
    assert tabulated_bounds(np.eye(3), A, 1e-3).R[1, 1] == pytest.approx(-0.499, rel=1e-3)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("A", "size", "reason"),
    [
        (np.diag([1, 1e-6]), 2e-6, "smallest singular value"),  # q_22 can flip its sign
        (np.eye(2), 1e308, "too large"),
        ([[1, 2], [2, 4], [3, 6]], 1e-9, "rank deficient"),
        ([[1, 2, 3]], 1e-9, "dependent"),
    ],
)
def test_no_bound_is_a_reason_and_never_nan(A, size, reason, method):
    b = qr_perturbation(A, size, method)
    assert not b.exists
    assert reason in b.reason
    assert np.isinf(b.Q).all()
    assert not any(np.isnan(X).any() for X in (b.R, b.angles))


def test_the_paper_s_iteration_converges_where_a_column_flips():
    A = np.diag([1, 1e-6])
    assert abs(factors(A + np.diag([0, -2e-6]))[0] - np.eye(2))[1, 1] == 2
    assert tabulated_bounds(np.eye(2), A, 2e-6).Q[1, 1] < 3e-12


def test_divergence_keeps_its_history_and_the_closed_form_reaches_further():
    A = [[18, -6, -18], [6, -2, -8], [-9, 3.001, 7], [9, -3, -10]]
    settled, diverged = (qr_perturbation(A, d, "nonlinear") for d in (1e-5, 2e-4))
    assert settled.history[-1] <= 1e-14 < settled.history[-2]
    assert "diverges" in diverged.reason
    assert diverged.history[-1] > 0.1
    assert np.isinf(diverged.Q).all()
    assert qr_perturbation(A, 2e-4).exists
    assert "90 degrees" in qr_perturbation(np.eye(2), 0.8).reason


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("scale", [2.0**-900, 2.0**900])
def test_scaling_A_and_the_size_scales_only_R(method, scale):
    plain, scaled = (qr_perturbation(problem(1) * s, 1e-9 * s, method) for s in (1, scale))
    np.testing.assert_allclose(scaled.Q, plain.Q, rtol=1e-12)
    np.testing.assert_allclose(scaled.R / scale, plain.R, rtol=1e-12)
    assert not qr_perturbation(problem(1), 0, method).Q.any()


def test_the_change_in_the_complement_errs_in_the_third_order():
    A, dA = np.random.default_rng(0).standard_normal((2, 6, 3))
    Q, errors = factors(A)[0], []
    for size in (1e-2, 1e-3):
        new = factors(A + size * dA)[0][:, :3]
        smallest = scipy.linalg.polar(Q[:, 3:] - new @ new.T @ Q[:, 3:])[0] - Q[:, 3:]
        errors.append(norm(lp.bounds.complement_change(Q, new - Q[:, :3]) - smallest))
    assert errors[0] / errors[1] == pytest.approx(1000, rel=0.1)


@pytest.mark.parametrize("size", [-1, math.nan, math.inf, "1e-3", True, [1e-3], None])
def test_a_bad_size_is_refused(size):
    with pytest.raises(lp.LowprecError, match="size must be"):
        qr_perturbation(np.eye(2), size)
