"""Column pivoting on downdated norms."""

import numpy as np
import pytest
import scipy.linalg

import lowprec as lp
from tests.judges import assert_same_bits


def disorder(R):
    """max ||R(k:j, j)|| / |r_kk| over k < j, which exact pivoting keeps at most 1."""
    stages = (k for k in range(len(R) - 1) if R[k:].any())
    return max(np.linalg.norm(R[k:, k + 1 :], axis=0).max() / abs(R[k, k]) for k in stages)


def downdated(A, ar, **options):
    return lp.qr(A, ar, pivoting="column", norms="downdate", **options)


def test_the_order_is_that_of_sgeqp3():
    for seed in range(20):
        A = lp.gallery("randsvd", m=30, n=12, kappa=1e5, seed=seed).astype(np.float32)
        theirs = scipy.linalg.qr(A, mode="r", pivoting=True)[1]
        assert downdated(A, "single", form="lapack").col_perm.tolist() == theirs.tolist()


def test_a_norm_that_cancels_is_computed_again():
    e = 2.0**-13
    assert downdated([[2, 0, 1], [0, 0, e], [0, e / 4, 0]], "single").col_perm.tolist() == [0, 2, 1]
    K = lp.gallery("kahan", n=100, theta=np.arccos(0.7))
    assert disorder(downdated(K + K.T, "single").R) < 1.01


def test_downdating_may_take_a_slightly_shorter_column_and_no_rowwise_bound_claims_it():
    matrices = [lp.gallery("row-scaled", m=30, spread=1e4, seed=seed) for seed in range(10)]
    runs = [downdated(A, "half", sort_rows=True) for A in matrices]
    fresh = [lp.qr(A, "half", pivoting="column", sort_rows=True) for A in matrices]
    assert max(disorder(f.R) for f in fresh) < 1.01 < max(disorder(f.R) for f in runs) < 1.25
    checks = lp.analyze(runs[0], ["backward.rowwise"]).checks
    assert checks[0].measured < 36 * 2**-11
    for check in checks:
        assert check.source == "running" or ("downdated" in check.reason and not check.applies)


@pytest.mark.parametrize("shape", [(1, 1), (1, 3), (3, 1), (4, 7), (7, 4), (5, 5)])
def test_any_shape_on_both_back_ends(shape):
    A = np.random.default_rng(1).standard_normal(shape) * (np.arange(shape[1]) != 1)
    f, g = (
        lp.qr(A, lp.Arithmetic("half", backend=backend), pivoting="complete", norms="downdate")
        for backend in ("compiled", "mpmath")
    )
    assert_same_bits(f.R, g.R)
    assert_same_bits(f.R, lp.qr(A, "half", pivoting="complete").R)


def test_it_says_when_it_has_no_effect():
    with pytest.warns(lp.LowprecWarning, match="norms has no effect"):
        lp.qr(np.eye(2), norms="downdate")
