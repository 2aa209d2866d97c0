"""Textbook code gives, on rounded arrays, what it gives in the real arithmetic."""

import numpy as np
import pytest

import lowprec as lp
from tests.arrays import textbook
from tests.judges import DETERMINISTIC, assert_same_bits

A = np.random.default_rng(0).standard_normal((24, 24))


@pytest.mark.parametrize("dtype", [np.float16, np.float32, np.float64])
@pytest.mark.parametrize(("lu", "n"), [(textbook.lu, 24), (textbook.lu_by_entries, 8)])
def test_lu_has_the_bits_of_numpys_own_types(lu, n, dtype):
    B = A[:n, :n] * np.logspace(0, -6, n)  # into half's subnormal numbers
    ours, theirs = lu(lp.array(B, dtype)), lu(B.astype(dtype))
    for mine, real in zip(ours[:2], theirs[:2], strict=True):
        assert real.dtype == dtype
        assert_same_bits(mine.numpy(), real)


@pytest.mark.parametrize("rounding", DETERMINISTIC)
@pytest.mark.parametrize(("fmt", "n"), [("half", 24), ("bfloat16", 24), ("quad", 8)])
def test_lu_has_the_bits_of_the_built_in_one(fmt, n, rounding):
    ar = lp.Arithmetic(fmt, rounding)
    (L, U, p), f = textbook.lu(lp.array(A[:n, :n], ar)), lp.lu(A[:n, :n], ar)
    assert (p == f.row_perm).all()
    assert (L.numpy() == f.L).all()
    assert (U.numpy() == f.U).all()
    assert U.numpy().dtype == f.U.dtype


@pytest.mark.parametrize("qr", [textbook.householder, textbook.givens, textbook.gram_schmidt])
@pytest.mark.parametrize("fmt", ["half", "quad"])
def test_qr_errs_by_a_few_units_of_the_format(qr, fmt):
    B = lp.array(A[:7, :3], fmt)
    Q, R = (x.astype("t=300") for x in qr(B))
    error = np.linalg.norm(Q @ R - B.astype("t=300")) / np.linalg.norm(R)
    assert 0.1 < error.item() / B.arithmetic.u < 20


@pytest.mark.parametrize(
    "solve", [textbook.cholesky_solve, textbook.conjugate_gradients, textbook.gauss_jordan]
)
def test_solvers_err_by_a_few_units_of_the_format(solve):
    S, b = lp.array(A[:6] @ A[:6].T, "single"), lp.array(A[6, :6], "single")
    x = np.linalg.solve(S.numpy(), b.numpy())
    assert 0.05 < np.linalg.norm(solve(S, b).numpy() - x) / np.linalg.norm(x) * 2**24 < 20


@pytest.mark.parametrize("rounding", ["nearest", "down", "stochastic"])
@pytest.mark.parametrize("qr", [textbook.householder, textbook.givens, textbook.gram_schmidt])
def test_the_back_ends_agree(qr, rounding):
    compiled, exact = (
        qr(lp.array(A[:5, :3], lp.Arithmetic("half", rounding, seed=1, backend=backend)))
        for backend in ("compiled", "mpmath")
    )
    for one, other in zip(compiled, exact, strict=True):
        assert_same_bits(one.numpy(), other.numpy())
