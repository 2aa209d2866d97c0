from functools import partial

import numpy as np
import pytest

from lowprec.bounds.angelova_petkov import (
    expanded,
    linear_parameters,
    step,
    svd_condition,
    svd_perturbation,
)
from lowprec.bounds.factors import svd_factors
from lowprec.bounds.perturbation import METHODS, fixed_point

norm = np.linalg.norm


def problem(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 5)
    U, V = (np.linalg.qr(rng.standard_normal((k, k))).Q for k in (n + seed % 3, n))
    sigma = np.cumsum(10 ** rng.uniform(-3, 0, n))[::-1]
    return U[:, :n] * sigma @ V.T, U, sigma, V


def changes(A, dA):
    (U, sigma, Vt), (new_U, new_sigma, new_Vt) = (np.linalg.svd(X, False) for X in (A, A + dA))
    signs = np.copysign(1, (U * new_U).sum(axis=0) + (Vt * new_Vt).sum(axis=1))
    return U, new_U * signs - U, new_sigma - sigma, Vt.T, new_Vt.T * signs - Vt.T


@pytest.mark.parametrize("seed", range(6))
def test_the_linear_bounds_agree_with_the_kronecker_form(seed):
    A, _, sigma, _ = problem(seed)
    (m, n), Sigma = A.shape, np.eye(*A.shape) * sigma

    def skew(k):
        """The columns are vec(e_i e_j' - e_j e_i') for the parameters below the diagonal."""
        I, pairs = np.eye(k), [(i, j) for j in range(n) for i in range(j + 1, k)]
        return np.transpose([np.kron(I[j], I[i]) - np.kron(I[i], I[j]) for i, j in pairs])

    system = np.hstack(
        [np.kron(Sigma.T, np.eye(m)) @ skew(m), -np.kron(np.eye(n), Sigma) @ skew(n)]
    )
    inverse = np.linalg.inv(system[np.eye(m, n).ravel("F") == 0])
    e = 1e-3 * svd_condition(A).largest_size
    b = svd_perturbation(A, e, "linear")
    xy = np.concatenate([X.T[np.tri(*X.shape, -1, bool).T] for X in (b.W, b.Y)])
    np.testing.assert_allclose(xy, e * abs(inverse).sum(axis=1), rtol=1e-9)
    np.testing.assert_allclose(svd_condition(A).W * e, b.W)


@pytest.mark.parametrize("seed", range(18))
def test_proved_bounds_hold_in_random_and_worst_directions(seed):
    (A, left, _, right), rng = problem(seed), np.random.default_rng(seed)
    m, n = A.shape
    e = (1e-3, 0.1, 0.35)[seed // 6] * svd_condition(A).largest_size
    b, nonlinear = svd_perturbation(A, e), svd_perturbation(A, e, "nonlinear")
    assert b.exists
    directions = [*rng.standard_normal((10, m, n)), *np.linalg.qr(rng.normal(size=(10, m, n))).Q]
    for i, j in zip(*np.tril_indices(m, -1, n), strict=True):
        F = np.zeros((m, m))
        F[i, j] = F[j, i] = 1
        directions += [left @ F[:, :n] @ right.T, -left @ F[:, :n] @ right.T]
    nearest = 0
    for dA in directions:
        U, dU, d_sigma, V, dV = changes(A, dA * (e / norm(dA, 2)))
        assert (abs(d_sigma) <= b.sigma + 1e-14).all()
        for X, dX, bound, angles in ((U, dU, b.U, b.left_angles), (V, dV, b.V, b.right_angles)):
            assert (abs(dX) <= bound + 1e-12).all()
            for r, angle in enumerate(angles, 1):
                outside = dX[:, :r] - X[:, :r] @ X[:, :r].T @ dX[:, :r]
                assert norm(outside, 2) <= np.sin(angle) + 1e-12
        nearest = max(nearest, (abs(V.T @ dV) / b.Y).max())
    assert nearest > (0.99 if seed < 6 else 0.6)
    assert (b.U <= nonlinear.U * (1 + 1e-9)).all()


def test_the_linear_estimates_are_not_bounds():
    A, dA = np.diag([2.0, 1]), np.array([[-0.18, 0.24], [0.24, 0.18]])
    dU = abs(changes(A, dA)[1])
    linear, proved = svd_perturbation(A, 0.3, "linear"), svd_perturbation(A, 0.3)
    assert dU[:, 0] == pytest.approx([0.051, 0.316], abs=5e-4)
    assert linear.U[:, 0] == pytest.approx([0, 0.3])
    assert linear.left_angles[0] < np.arcsin(dU[1, 0]) < proved.left_angles[0]
    assert (dU <= proved.U).all()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("A", "size", "reason"),
    [
        (np.diag([1, 1e-3]), 2e-3, "too large"),  # u_2 or v_2 can flip its sign
        (np.diag([2, 1.9]), 0.06, "too large"),
        ([[3, 4], [-4, 3], [0, 0]], 1e-9, "repeated singular values"),
        ([[1, 2], [2, 4], [3, 6]], 1e-9, "rank deficient"),
        (np.zeros((2, 3)), 1e-9, "rank deficient"),
    ],
)
def test_no_bound_is_a_reason_and_never_nan(A, size, reason, method):
    b = svd_perturbation(A, size, method)
    assert not b.exists
    assert reason in b.reason
    assert all(np.isinf(X).all() for X in (b.U, b.V, b.left_angles, b.right_angles))
    assert (b.sigma == size).all()


def test_the_paper_s_iteration_converges_where_a_vector_flips():
    A = np.diag([1, 1e-3])
    _, dU, _, _, dV = changes(A, np.diag([0, -2e-3]))
    assert max(abs(dU[1, 1]), abs(dV[1, 1])) == 2
    factors = svd_factors(A)
    e = 2e-3 / 2.0**factors.exponent
    xy, _ = fixed_point(partial(step, factors, e), *linear_parameters(factors, e))
    assert max(X[1, 1] for X in expanded(factors, e, *xy)[:2]) < 2.1e-6


def test_divergence_keeps_its_history():
    b = svd_perturbation(np.diag([1, 0.99]), 1e-3, "nonlinear")
    assert "diverges" in b.reason
    assert b.history
    assert np.isinf(b.U).all()
    assert svd_perturbation(np.diag([1, 0.99]), 1e-3).exists


@pytest.mark.parametrize("method", METHODS)
def test_a_wide_matrix_swaps_the_sides_and_scale_does_not_matter(method):
    A = problem(2)[0]
    tall, wide = (
        svd_perturbation(A, 1e-9, method),
        svd_perturbation(A.T * 2.0**800, 2.0**800 * 1e-9, method),
    )
    for first, second in (("U", "V"), ("V", "U"), ("left_angles", "right_angles")):
        np.testing.assert_allclose(getattr(tall, first), getattr(wide, second), rtol=1e-9)


def test_a_gap_below_the_rounding_of_the_singular_values_is_found():
    np.testing.assert_allclose(svd_condition([[1, 1e-30], [1e-30, 1]]).U, 5e29)
