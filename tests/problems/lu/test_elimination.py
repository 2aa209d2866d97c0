import itertools

import gmpy2
import numpy as np
import pytest
import scipy.linalg

import lowprec as lp
from lowprec.arithmetic import NAMED_FORMATS
from lowprec.problems.lu.algorithm import LU_PIVOTINGS
from tests.judges import MPFR_MODES, assert_same_bits, context
from tests.problems import scalar_programs
from tests.problems.samples import samples


def packed(f):
    W = np.zeros(f.A.shape)
    W[: len(f.U)] = f.U
    below = np.tri(*f.L.shape, -1, bool)
    W[:, : len(f.U)][below] = f.L[below]
    return W


def assert_matches_the_loop(A, arithmetic, number, pivoting):
    with np.errstate(all="ignore"):
        W, rows, columns, largest = scalar_programs.lu(A, number, pivoting)
    f = lp.lu(A, arithmetic, pivoting)
    assert (f.row_perm.tolist(), f.col_perm.tolist()) == (rows, columns)
    assert_same_bits(packed(f), W, note=f"{pivoting} on {A.shape}")
    assert f.growth == float(largest) / abs(f.A).max()


@pytest.mark.parametrize("pivoting", LU_PIVOTINGS)
@pytest.mark.parametrize("number", [np.float16, np.float32, np.float64])
def test_matches_the_same_loop_in_numpy(number, pivoting):
    rng = np.random.default_rng(1)
    large = rng.standard_normal((45, 45))
    sparse = large * (rng.random((45, 45)) < 0.2) + np.eye(45)
    tiny = large[:20, :20] * 8 * float(np.finfo(number).tiny)
    for A in [*list(samples(spread=100))[:6], large, sparse, tiny]:
        assert_matches_the_loop(A, number, number, pivoting)


@pytest.mark.parametrize("pivoting", LU_PIVOTINGS[1:])
def test_ties_take_the_first_maximum(pivoting):
    for seed in range(20):
        A = np.random.default_rng(seed).choice([-2.0, -1.0, 1.0, 2.0], (5, 5))
        assert_matches_the_loop(A, "single", np.float32, pivoting)


@pytest.mark.parametrize("rounding", MPFR_MODES)
@pytest.mark.parametrize("name", ["bfloat16", "half", "double"])
def test_matches_the_same_loop_in_mpfr(name, rounding):
    rng = np.random.default_rng(2)
    A = rng.standard_normal((20, 20)) * 2.0 ** rng.integers(-18, 4, (20, 20))
    unrounded = {a: gmpy2.mpfr(a) for a in A.flat}
    with context(NAMED_FORMATS[name], MPFR_MODES[rounding]):
        arithmetic = lp.Arithmetic(name, rounding)
        assert_matches_the_loop(A, arithmetic, lambda a: unrounded[a] * 1, "partial")


def test_agrees_with_lapack():
    A = np.random.default_rng(3).standard_normal((30, 20))
    f, (P, L, U) = lp.lu(A), scipy.linalg.lu(A)
    assert np.array_equal(P.T @ A, A[f.row_perm])
    np.testing.assert_allclose(f.L, L, atol=1e-13)
    np.testing.assert_allclose(f.U, U, atol=1e-13)


def test_a_subnormal_pivot_is_divided_by():
    assert lp.lu(2.0**-20 * np.array([[2, 1], [1, 1]]), "half").L[1, 0] == 0.5


def test_a_zero_pivot_names_its_stage():
    with pytest.raises(lp.LowprecError, match=r"zero pivot at stage 1.*partial"):
        lp.lu([[0, 1], [1, 0]], "half", "none")


def test_a_singular_matrix_has_factors():
    for A, pivoting in itertools.product([np.zeros((3, 3)), np.ones((3, 3))], LU_PIVOTINGS):
        f = lp.lu(A, "half", pivoting)
        assert np.array_equal(f.L @ f.U, A)
        assert f.growth == f.rowwise_growth == 1


def test_complete_pivoting():
    assert lp.lu([[1, 2], [3, 4]], "half", "complete").U.tolist() == [[4, 3], [0, -0.5]]


def test_the_direction_of_a_permutation():
    assert lp.lu([[0, 1, 0], [0, 0, 1], [1, 0, 0]], "half").row_perm.tolist() == [2, 0, 1]


def test_growth_counts_entries_that_never_reach_U():
    f = lp.lu([[1, 0, 1], [0, 1, 1], [-1, 1, 1]], "half")
    assert abs(f.U).max() == 1
    assert f.growth == 2


def test_events_name_their_first_stage():
    wilkinson = np.eye(20) - np.tri(20, k=-1)
    wilkinson[:, -1] = 1
    with pytest.warns(lp.LowprecWarning, match="stage 16"):
        f = lp.lu(wilkinson, "half")
    assert f.events.first["overflow"] == 15
    assert not f.events.underflow
    assert f.growth_by_stage[:15].tolist() == [2.0**k for k in range(1, 16)]

    f = lp.lu([[1, 0, 0], [0, 1, 1.1e-3], [0, 1.1e-3, 1]], "half")
    assert f.events.first == {"underflow": 1}


def test_steps_show_the_same_run():
    A = list(samples())[5]
    f, steps = lp.lu(A, "single", "rook"), list(lp.lu_steps(A, "single", "rook"))
    assert [step.pivot for step in steps] == f.U.diagonal().tolist()
    assert np.array_equal(steps[-1].matrix[:4], f.U)
    assert np.array_equal(steps[-1].multipliers, f.L[4:, 3])
    assert steps[-1].growth == f.growth
