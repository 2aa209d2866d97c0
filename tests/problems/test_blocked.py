"""Blocked LU and QR beside the unblocked ones, LAPACK, and programs written out entry by entry."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import lapack

import lowprec as lp
from lowprec.arithmetic.unit import ArithmeticUnit
from lowprec.problems.qr.householder.algorithm import triangular_factor
from tests.judges import assert_same_bits

ARITHMETICS = [
    lp.Arithmetic("half"),
    lp.Arithmetic("bfloat16", "up"),
    lp.Arithmetic("single", fma=True),
    lp.Arithmetic("double"),
    lp.Arithmetic("half", backend="mpmath"),
]
MIXED = [
    lp.Arithmetic("single", tensor_core="A100:half"),
    lp.Arithmetic("half", tensor_core="ideal:half"),
    lp.Arithmetic("half", accumulate="single"),
    lp.Arithmetic("half", summation="pairwise"),
    lp.Arithmetic("half", accumulate="quad"),
]
SHAPES = [(1, 1), (1, 4), (5, 1), (7, 7), (9, 6), (6, 9), (4, 9)]


def randn(m, n, seed=0):
    return lp.gallery("randn", m=m, n=n, seed=seed)


@pytest.mark.parametrize("ar", ARITHMETICS, ids=str)
def test_blocked_lu_in_one_precision_has_the_bits_of_elimination(ar):
    for shape, pivoting in itertools.product(SHAPES, ["none", "partial", "scaled"]):
        A = randn(*shape)
        expected = lp.lu(A, ar, pivoting=pivoting)
        for panel in (1, 3, 6, 32):
            f = lp.lu(A, ar, method="blocked", pivoting=pivoting, panel=panel)
            for part in ("L", "U", "row_perm", "alpha", "growth"):
                assert_same_bits(getattr(f, part), getattr(expected, part), note=(shape, panel))
    A, b = randn(7, 7), np.arange(7)
    assert_same_bits(lp.solve(A, b, ar, method="blocked", panel=2).x, lp.solve(A, b, ar).x)


def test_blocked_lu_passes_over_a_zero_column_and_reports_overflow():
    A = randn(70, 70) * (np.arange(70) != 3)
    assert_same_bits(lp.lu(A, "half", method="blocked").U, lp.lu(A, "half").U)
    with pytest.warns(lp.LowprecWarning, match="overflow"):
        assert lp.lu(
            lp.gallery("wilkinson", n=20), "half", method="blocked", panel=4
        ).events.overflow
    with pytest.raises(lp.LowprecError, match="Unknown pivoting 'rook'"):
        lp.lu(A, method="blocked", pivoting="rook")


@pytest.mark.parametrize("ar", MIXED, ids=str)
def test_the_update_of_blocked_lu_is_the_arithmetics_matrix_product(ar):
    A = lp.chop(randn(12, 12), ar.format)
    f = lp.lu(A, ar, method="blocked", panel=6)
    L, U = f.L.astype(float), f.U.astype(float)
    schur = ar.matmul(-L[6:, :6], U[:6, 6:], A[f.row_perm][6:, 6:])
    assert_same_bits(U[6:, 6:], lp.lu(schur, ar.format, pivoting="none").U)
    assert (U != lp.lu(A, ar.format).U).any()


@pytest.mark.parametrize("ar", [*ARITHMETICS, *MIXED[2:4]], ids=str)
def test_blocked_qr_with_one_panel_has_the_bits_of_the_lapack_form(ar):
    for shape, ordered in itertools.product(SHAPES, [False, True]):
        A, shared = randn(*shape), {"sort_rows": ordered, "nonnegative_diagonal": ordered}
        f = lp.qr(A, ar, method="blocked", panel=min(shape), order_columns=ordered, **shared)
        expected = lp.qr(A, ar, form="lapack", pivoting="column" if ordered else "none", **shared)
        for part in ("Q", "R", "row_perm", "col_perm"):
            assert_same_bits(getattr(f, part), getattr(expected, part), note=shape)


@pytest.mark.parametrize("shape", [*SHAPES, (40, 25)])
def test_blocked_qr_in_double_agrees_with_lapack(shape):
    A = randn(*shape)
    Q, R = np.linalg.qr(A)
    for panel in (1, 2, 3, 8):
        f = lp.qr(A, method="blocked", panel=panel)
        signs = np.sign(R.diagonal() * f.R.diagonal())  # LAPACK skips a reflector of length 1
        np.testing.assert_allclose(f.R * signs[:, None], R, atol=1e-13)
        np.testing.assert_allclose(f.Q * signs, Q, atol=1e-13)


def test_the_triangular_factor_is_lapacks():
    packed, T, _ = lapack.dgeqrt(5, randn(9, 5))
    V, ar = np.tril(packed, -1) + np.eye(9, 5), ArithmeticUnit(lp.Arithmetic("double"))
    np.testing.assert_allclose(triangular_factor(ar, V, T.diagonal()), np.triu(T), atol=1e-15)


@pytest.mark.parametrize("ar", [lp.Arithmetic("half"), *MIXED], ids=str)
def test_the_update_of_blocked_qr_is_three_products(ar):
    A = lp.chop(randn(10, 7), ar.format)
    f = lp.qr(A, ar, method="blocked", panel=4)
    V, T = f._Q.V[:4].T, f._Q.T[0]
    W = ar.matmul(V.T, A[:, 4:])
    C = ar.matmul(-V.astype(float), [ar.matmul(column, W) for column in T.T], A[:, 4:])
    assert_same_bits(f.R[:4, 4:], C[:4])
    rest = lp.qr(C[4:], replace(ar, tensor_core=None), form="lapack")
    assert_same_bits(f.R[4:, 4:], rest.R)


def test_a_tensor_core_that_has_nothing_to_do_says_so():
    for factor, options, message in [
        (lp.lu, {}, "tensor_core has no effect"),
        (lp.qr, {}, "tensor_core has no effect"),
        (lp.lu, {"method": "blocked"}, "fewer than 5 columns"),
        (lp.qr, {"method": "blocked", "panel": 5}, "fewer than 5 columns"),
    ]:
        with pytest.warns(lp.LowprecWarning, match=message):
            factor(randn(6, 5), MIXED[0], **options)
    with pytest.raises(lp.LowprecError, match="tensor"):
        lp.lu(randn(6, 5), MIXED[0], method="lapack")


def test_blocking_loses_light_rows_when_heavy_ones_cancel_within_a_panel():
    A = [[3e6, 2e6, 1e6], [3e6, 2e6, 1e6], [1, 3, 1], [1, -1, 2]]
    for panel, unstable in [(1, False), (2, True), (3, False)]:
        error = lp.measure(lp.qr(A, "single", method="blocked", panel=panel), "backward.rowwise")
        assert 1e5 < error * 2**24 < 1e6 if unstable else error * 2**24 < 3


def test_dependent_rows_need_no_interchange():
    A = lp.gallery("dependent-rows", m=12, n=8, heavy=2, mu=1e4)
    f = lp.qr(A, pivoting="column", sort_rows=True)
    assert (f.row_perm.tolist(), f.col_perm.tolist()) == (list(range(12)), list(range(8)))
    assert (A[0] == A[1]).all() and (A[2] == A[3]).all() and abs(A[4:]).max() < 10
    assert lp.gallery("dependent-rows", m=1).shape == (1, 1)


def test_the_rowwise_errors_on_dependent_rows_are_those_of_an_independent_prototype():
    matrices = [lp.gallery("dependent-rows", m=60, n=24, seed=seed) for seed in range(10)]
    tf32 = lp.Arithmetic("single", tensor_core="ideal:tf32")
    for ar, panel, expected in [("single", 24, 8.6), ("single", 8, 2e6), (tf32, 8, 4e5 * 2**13)]:
        runs = (lp.qr(A, ar, method="blocked", panel=panel) for A in matrices)
        assert 1 / 3 < max(lp.measure(f, "backward.rowwise") for f in runs) * 2**24 / expected < 3


def test_the_search_finds_a_small_counterexample_from_random_starts():
    ordered = {"method": "blocked", "panel": 2, "sort_rows": True, "order_columns": True}
    found = lp.search("qr", (4, 3), "single", seed=1, budget=500, **ordered)
    unblocked = lp.qr(found.A, "single", pivoting="column", sort_rows=True, form="lapack")
    assert found.in_u > 1e5 and lp.measure(unblocked, "backward.rowwise") < 10 * 2**-24
