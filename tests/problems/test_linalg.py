"""np.linalg and scipy.linalg on rounded arrays, beside our typed calls and the libraries' own."""

from functools import partial

import numpy as np
import pytest
import scipy.linalg

import lowprec as lp
from lowprec.arrays import Rounded
from lowprec.errors import BreakdownError
from tests.judges import assert_same_bits

RANDOM = np.random.default_rng(0)
TALL, b = RANDOM.standard_normal((6, 4)), RANDOM.standard_normal(6)
SQUARE, B = TALL[:4], RANDOM.standard_normal((4, 2))
SPD = TALL.T @ TALL
JUNK = np.tri(4, k=-1) * 7


@pytest.mark.parametrize(
    "ar", ["half", lp.Arithmetic("half", "up", fma=True, summation="pairwise"), "t=70"]
)
@pytest.mark.filterwarnings("ignore:summation has no effect")
def test_the_bits_are_those_of_the_typed_calls(ar):
    for A in (TALL, TALL.T, TALL * 2e4):
        found, f = np.linalg.qr(lp.array(A, ar)), lp.qr(A, ar)
        assert_same_bits(found.Q.numpy(), f.Q)
        assert_same_bits(found.R.numpy(), f.R)
    X = lp.array(SQUARE, ar)
    for rhs in (b[:4], B):
        assert_same_bits(np.linalg.solve(X, rhs).numpy(), lp.solve(SQUARE, rhs, ar).x)
    assert_same_bits(np.linalg.inv(X).numpy(), lp.solve(SQUARE, np.eye(4), ar).x)
    assert_same_bits(np.linalg.cholesky(lp.array(SPD, ar)).numpy(), lp.cholesky(SPD, ar).L)
    x = np.linalg.lstsq(lp.array(TALL, ar), b)[0]
    assert_same_bits(x.numpy(), lp.lstsq(TALL, b, ar, method="minimum-norm").x)
    if ar == "half":
        assert abs(np.linalg.det(X)) == abs(np.prod(lp.array(lp.lu(SQUARE, ar).U.diagonal(), ar)))


def assert_near(ours, theirs):
    if isinstance(theirs, tuple):
        for parts in zip(ours, theirs, strict=True):
            assert_near(*parts)
    elif np.asarray(theirs).dtype.kind == "i":
        assert np.array_equal(ours, theirs)
    else:
        assert isinstance(ours, Rounded) and ours.shape == np.shape(theirs)
        assert ours.numpy().astype(float) == pytest.approx(theirs, abs=2e-5, rel=2e-5)


sl = scipy.linalg
CALLS = [
    *((partial(np.linalg.qr, mode=m), TALL) for m in ("reduced", "complete", "r", "raw")),
    (np.linalg.qr, np.stack([TALL, TALL[::-1]])),
    (np.linalg.solve, np.stack([SQUARE, SPD]), b[:4]),
    (np.linalg.solve, SPD, np.stack([B, -B])),
    (np.linalg.inv, [[1, 2], [3, 4]]),
    (np.linalg.det, np.stack([SQUARE, SQUARE[[1, 0, 2, 3]], 0 * SQUARE])),
    (np.linalg.det, [[3.0]]),
    *(
        (partial(sl.qr, mode=mode, pivoting=pivoting), TALL)
        for mode in ("full", "economic", "r", "raw")
        for pivoting in (False, True)
    ),
    *((sl.lu, A) for A in (TALL, TALL.T)),
    (partial(sl.lu, permute_l=True), TALL),
    (partial(sl.lu, p_indices=True, overwrite_a=False), TALL),
    (sl.lu_factor, SQUARE),
    *((lambda A, b, t=t: sl.lu_solve(sl.lu_factor(A), b, t), SQUARE, B) for t in (0, 1)),
    (sl.solve_triangular, SPD, B),
    (partial(sl.solve_triangular, trans="T", lower=True, unit_diagonal=True), SQUARE, b[:4]),
    (np.linalg.cholesky, np.stack([SPD + JUNK.T, 2 * SPD])),
    (partial(np.linalg.cholesky, upper=True), SPD + JUNK),
    (sl.cholesky, SPD + JUNK),
    *((lambda A, b, t=t: sl.cho_solve(sl.cho_factor(A, t), b), SPD, B) for t in (False, True)),
    *(
        (lambda A, b: np.linalg.lstsq(A, b, rcond=None)[:3], *given)
        for given in ((TALL, b), (TALL, b[:, None]), (TALL.T, B), (TALL[:, [0, 1, 0]], b))
    ),
    (lambda A: np.linalg.lstsq(A, np.eye(len(A)), 1e-5)[0], TALL),
    (sl.solve, SPD, B),
    (sl.inv, SPD),
    (sl.det, SQUARE),
    (lambda A: sl.norm(A, 1, check_finite=False), TALL),
]


@pytest.mark.parametrize("backend", ["compiled", "mpmath"])
@pytest.mark.parametrize("call", CALLS)
def test_each_call_gives_what_the_library_gives(call, backend):
    function, *given = call
    rounded = [lp.array(X, lp.Arithmetic("single", backend=backend)) for X in given]
    before = [X.numpy() for X in rounded]
    assert_near(lp.simulated(function)(*rounded), function(*given))
    assert all(np.array_equal(X.numpy(), Y) for X, Y in zip(rounded, before, strict=True))


def test_blame_finds_the_line_of_a_library_call():
    def normal_equations(A, b):
        C, d = A.T @ A, A.T @ b
        return np.linalg.solve(C, d)

    blame = lp.blame(
        lp.lstsq(lp.gallery("hilbert", m=6, n=4), b, "single", method=normal_equations)
    )
    assert {line.source for line in blame.lines} >= {"return np.linalg.solve(C, d)"}


def test_integer_arguments_are_rounded_too():
    def third(x):
        return np.linalg.inv([[3]]), sl.inv(np.array([[3]]))

    for X in lp.simulated(third)(lp.array(1, "half")):
        assert X.item() == float(np.float16(1 / 3))


def test_calls_take_fresh_random_numbers_and_a_seed_repeats_them():
    functions = np.linalg.inv, lambda X: np.linalg.qr(X).Q, lambda X: np.linalg.lstsq(X, B)[0]

    def twice():
        X = lp.array(SQUARE, lp.Arithmetic("half", "stochastic", seed=1))
        return [f(X).numpy() for f in functions for _ in "ab"]

    first = twice()
    assert all(map(np.array_equal, first, twice()))
    assert not any(map(np.array_equal, first[::2], first[1::2]))


def test_events_and_breakdowns_reach_the_caller():
    def by_inverse(A, b):
        return np.linalg.inv(A) @ b

    with pytest.warns(lp.LowprecWarning, match=r"overflowed half in test_linalg.py, line \d+"):
        lp.solve([[2.0**-17]], [1], "half", method=by_inverse)
    X = lp.array([[1e-3]], "half")
    assert (X * X * X).events == ("underflow",)
    assert set(np.linalg.lstsq(X, [1000])[0].events) == {"underflow", "overflow"}
    singular = lp.array([[1, 1], [1, 1.0001]], "half")
    with pytest.raises(np.linalg.LinAlgError, match="Singular matrix in half"):
        np.linalg.inv(singular)
    with pytest.raises(np.linalg.LinAlgError, match="pivot at stage 2 is 0"):
        np.linalg.cholesky(singular)
    with pytest.raises(BreakdownError, match="by_inverse stopped"):
        lp.solve(singular.numpy(), [1, 1], "half", method=by_inverse)
    assert np.linalg.det(lp.array(np.diag([300, 300, 0]), "half")) == 0
    assert np.isnan(np.linalg.solve(singular * np.nan, [1, 1])).all()


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (np.linalg.inv, "square matrix"),
        (lambda A: np.linalg.qr(A[0]), "Give a matrix"),
        (lambda A: np.linalg.qr(A[:0]), "empty"),
        (lambda A: np.linalg.qr(A, "economic"), "Unknown mode"),
        (lambda A: np.linalg.solve(A[:4], A[:, 0]), "4 rows"),
        (lambda A: sl.solve(A[:4], A[0], assume_a="sym"), r"line \d+: .* with assume_a="),
        (lambda A: np.linalg.lstsq(A, A)[3][0], r"line \d+: .*last result of np.linalg.lstsq"),
        (lambda A: sl.lu(A / 0), "infs or NaNs"),
        (lambda A: sl.svd(A), r"line \d+: scipy.linalg.svd is not simulated"),
    ],
)
def test_refusals(function, message):
    with pytest.raises(lp.LowprecError, match=message):
        lp.simulated(function)(lp.array(TALL, "half"))
