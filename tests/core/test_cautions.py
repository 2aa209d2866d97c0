"""What a call warns of, and that its advice works."""

import re
import warnings
from pathlib import Path

import numpy as np
import pytest

import lowprec as lp
from lowprec.arithmetic import as_format
from lowprec.core.rank import is_rank_deficient

pytestmark = pytest.mark.filterwarnings("error::lowprec.LowprecWarning")
K = np.arange(1.0, 11)
MARAGAL = Path(__file__).parents[2].parent / "shared/data/files/Maragal_1.mat"


def is_refused_or_doubted(call, *arguments, **options):
    with pytest.raises((lp.LowprecWarning, lp.LowprecError), match=r"singular|rank deficient"):
        call(*arguments, **options)


def test_the_reported_problems_are_warned_of():
    with pytest.warns(lp.LowprecWarning, match="rank deficient to working precision") as caught:
        lp.lstsq(np.c_[K**0, K, K], 1.0 * np.isin(K, [1, 7]), pivoting="column")
    assert caught[0].filename == __file__
    with pytest.warns(lp.LowprecWarning, match="singular to working precision"):
        lp.solve([[0, 1, -4], [2, -3, 2], [5, -8, 7]], [8, 1, 1])


@pytest.mark.skipif(not MARAGAL.exists(), reason="needs the shared data")
def test_maragal():
    A = lp.read_matrix(MARAGAL, variable="Problem.A")
    with pytest.warns(lp.LowprecWarning, match="rank deficient"):
        lp.lstsq(A, np.ones(len(A)), pivoting="column")


@pytest.mark.parametrize("fmt", ["t=11", "single", "double", "quad"])
def test_scaling_neither_hides_nor_feigns_a_loss_of_rank(fmt):
    rng = np.random.default_rng(1)
    for _ in range(12):
        n, extra = rng.integers(2, 7), rng.integers(2) * 3
        call = lp.lstsq if extra else lp.solve
        scales = 2.0 ** (rng.integers(-20, 20, (n + extra, 1)) + rng.integers(-20, 20, n))
        singular = rng.integers(-9, 10, (n + extra, n - 1)) @ rng.integers(-9, 10, (n - 1, n))
        is_refused_or_doubted(call, singular * scales, np.ones(n + extra), fmt)
        regular = np.linalg.qr(rng.standard_normal((n + extra, n)))[0] * scales
        options = {"pivoting": "column", "sort_rows": True} if extra else {}
        call(regular, regular[:, 0], fmt, **options)


@pytest.mark.parametrize(("call", "rows"), [(lp.solve, 2), (lp.lstsq, 3)])
def test_columns_further_apart_than_binary64_can_say_keep_their_rank(call, rows):
    scales = [2.0**600, 2.0**-600]
    A = np.array([[2.0, 1], [1, 3], [0, 0]])[:rows] * scales
    assert call(A, A[:, 1], "double").x[1] == pytest.approx(1)
    is_refused_or_doubted(
        call, np.array([[1.0, 2], [3, 6], [0, 0]])[:rows] * scales, A[:, 1], "double"
    )


def test_hard_but_regular_problems_pass_in_silence():
    A = lp.gallery("van-loan", mu=1e12)
    for fmt in ("t=11", "single", "double"):
        lp.lstsq(A, A[:, 0], fmt, pivoting="column", sort_rows=True)
    lp.solve([[1, 1e20, 0], [0, 1, 1e20], [0, 0, 1]], [1, 1, 1])
    lp.solve(lp.gallery("hilbert", n=10), np.ones(10))
    lp.solve(lp.gallery("hilbert", n=14), np.ones(14), "quad")
    is_refused_or_doubted(lp.solve, lp.gallery("hilbert", n=14), np.ones(14))
    is_refused_or_doubted(lp.lu(lp.gallery("hilbert", n=8), "single").solve, np.ones(8))


def advice(*arguments, **options):
    with pytest.warns(lp.LowprecWarning, match="overflowed") as caught:
        lp.lu(*arguments, **options)
    return str(caught[0].message)


def test_advice_on_overflow_works():
    W = lp.gallery("wilkinson", n=11)
    assert "Leave out the scaling, and it fits" in advice(W, "half", scale="uniform")
    assert lp.lu(W, "half").growth == 1024
    W = lp.gallery("wilkinson", n=17)
    text = advice(W, "half")
    assert "uniform" not in text and "t=11" in text
    assert lp.lu(W / 2 ** int(re.search(r"A by 2\^(\d+)", text)[1]), "half").growth == 65536
    assert "--scale uniform" in advice(6e4 * W[:2, [0, -1]], "half")
    assert "Use the format t=11" in advice(lp.gallery("wilkinson", n=60), "half")


@pytest.mark.parametrize("setting", [{"accumulate": "single"}, {"summation": "pairwise"}])
def test_a_setting_with_no_effect_says_so(setting):
    A, ar = lp.gallery("rand", n=5), lp.Arithmetic("half", **setting)
    with pytest.warns(lp.LowprecWarning, match=f"{next(iter(setting))} has no effect on lu"):
        assert np.array_equal(lp.lu(A, ar).U, lp.lu(A, "half").U)
    lp.solve(A, A[0], ar), lp.qr(A, ar)
    with pytest.warns(lp.LowprecWarning, match="block has no effect"):
        lp.qr(A, lp.Arithmetic("half", block=2))


def test_factors_in_place_of_a_matrix():
    with pytest.raises(lp.LowprecError, match=r"^[^\n]{,80}f\.solve\(b\)\.$"):
        lp.solve(lp.lu(np.eye(9)), np.ones(9))


@pytest.mark.parametrize("fmt", ["half", "quad"])
@pytest.mark.parametrize(("solver", "factor"), [(lp.solve, lp.lu), (lp.lstsq, lp.qr)])
def test_several_right_hand_sides_and_reused_factors(fmt, solver, factor):
    solution = solver([[4, 1], [2, 3]], [[5, 1], [5, 3]], fmt)
    x = solution.x
    assert "2 x 2" in str(solution)
    assert x.astype(float) == pytest.approx(np.array([[1, 0], [1, 1]]), abs=2e-3)
    A, B = lp.gallery("randn", n=5), lp.gallery("randn", m=5, n=3, seed=1)
    options = {"pivoting": "complete", "scale": "columns"}
    with warnings.catch_warnings(action="error"):
        f, together = factor(A, fmt, **options), solver(A, B, fmt, **options)
    for j, b in enumerate(B.T):
        alone, reused = solver(A, b, fmt, **options), f.solve(b)
        assert list(alone.x) == list(reused.x) == list(together.x[:, j])
        assert lp.analyze(reused).measures == lp.analyze(alone).measures
    with pytest.raises(lp.LowprecError, match="A is 3 x 5"):
        factor(B.T).solve([1, 2, 3])


@pytest.mark.parametrize(("fmt", "spread"), [("t=11", 60), ("single", 25), ("double", 450)])
def test_no_scaling_of_a_sparse_tall_matrix_makes_it_rank_deficient(fmt, spread):
    rng, tried = np.random.default_rng(0), 0
    for _ in range(100):
        B = rng.standard_normal((7, 5)) * (rng.random((7, 5)) > 0.3)
        exponents = rng.integers(-spread, spread, (7, 1)) + rng.integers(-spread, spread, 5)
        if np.linalg.cond(B) < 30:
            tried += 1
            assert not is_rank_deficient(np.ldexp(B, exponents), as_format(fmt))
            B[:, 4] = B[:, 0]
            assert is_rank_deficient(np.ldexp(B, exponents), as_format(fmt))
    assert tried > 50


def own_cholesky(A, b):
    for k in range(len(A)):
        A[k, k:] /= np.sqrt(A[k, k])
        A[k + 1 :, k + 1 :] -= np.outer(A[k, k + 1 :], A[k, k + 1 :])
    return b / np.diag(A)


def test_a_users_negative_pivot_is_placed_and_more_precision_is_advised():
    line = own_cholesky.__code__.co_firstlineno + 2
    with pytest.warns(lp.LowprecWarning, match="negative pivot.*more precision") as caught:
        s = lp.solve([[1, 2], [2, 1]], [1, 1], "half", method=own_cholesky)
    assert f"invalid operation in test_cautions.py, line {line}" in str(caught[0].message)
    assert s.events.places == {"invalid": (__file__, line)} and not s.events.overflow


def test_an_unused_zero_over_zero_is_no_reason_for_doubt():
    def with_a_last_step(A, b):
        x = b / np.diag(A)
        r = b - A @ x
        _ = (r @ r) / (r @ A @ r)
        return x

    with warnings.catch_warnings(action="error"):
        s = lp.solve([[2, 0], [0, 4]], [2, 2], "half", method=with_a_last_step)
    assert list(s.events.first) == ["invalid"] and lp.analyze(s).stable["rowwise"]


def test_a_call_on_rounded_arrays_warns_and_hands_its_events_on():
    def outer(A):
        with pytest.warns(lp.LowprecWarning, match="returns plain arrays"):
            f = lp.qr(A)
        return lp.array(f.Q, A.arithmetic), lp.array(f.R, A.arithmetic)

    A = [[1e-3, 1e-7], [1e-6, 2e-7]]
    assert lp.qr(A, "half").events.underflow and lp.qr(A, "half", method=outer).events.underflow


def test_a_solution_without_factors_says_so():
    assert lp.solve([[2.0]], [1], method="lapack").factorization is None
    assert lp.solve([[2.0]], [1]).factorization.U == 2
