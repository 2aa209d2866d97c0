"""Users' functions as methods, judged by NumPy's own types and by SciPy."""

import pickle
import runpy
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg

import lowprec as lp
from lowprec.errors import BreakdownError

gram_schmidt = runpy.run_path(Path(__file__).parents[2] / "examples" / "mine.py")["gram_schmidt"]
A = lp.gallery("row-scaled", m=6, n=4, spread=100, seed=1)


def textbook_lu(A):
    n = len(A)
    rows = np.arange(n)
    for k in range(n - 1):
        i = k + np.argmax(abs(A[k:, k]))
        A[[k, i]], rows[[k, i]] = A[[i, k]], rows[[i, k]]
        A[k + 1 :, k] /= A[k, k]
        A[k + 1 :, k + 1 :] -= np.outer(A[k + 1 :, k], A[k, k + 1 :])
    return np.tril(A, -1) + np.eye(n, dtype=None, like=A), np.triu(A), rows, None


def richardson(A, b, steps=30):
    x = np.zeros_like(b)
    for _ in range(steps):
        x += (b - A @ x) / 4
    return x


@pytest.mark.parametrize("fmt", ["half", "single", "double"])
def test_one_function_gives_the_same_bits_simulated_native_and_built_in(fmt):
    ours = lp.lu(A[:4], fmt, scale="both")
    for method in (textbook_lu, lp.native(textbook_lu)):
        f = lp.lu(A[:4], fmt, method=method, scale="both")
        assert (type(f), f.method) == (type(ours), "textbook_lu")
        for name in ("L", "U", "row_perm", "A"):
            assert np.array_equal(getattr(f, name), getattr(ours, name))
        assert lp.analyze(f).measures.items() <= lp.analyze(ours).measures.items()
        assert np.array_equal(f.solve(A[:4, 0]).x, ours.solve(A[:4, 0]).x)


@pytest.mark.parametrize("fmt", ["half", "t=70"])
def test_options_sorting_and_the_input(fmt):
    f = lp.qr(A, fmt, method=gram_schmidt, passes=2, sort_rows=True)
    assert np.array_equal(f.A, lp.chop(A, fmt))  # although the function overwrites its A
    assert list(f.row_perm) == list(np.argsort(-abs(A).max(axis=1)))
    report = lp.analyze(pickle.loads(pickle.dumps(f)))
    assert 0 < report.measures["residual.rowwise"] < 10 * report.u
    assert report.measures["orthogonality"] < 10 * report.u
    assert report.run.options == {"sort_rows": True, "passes": 2}


def test_a_seed_repeats_the_run_and_events_are_kept():
    ar = lp.Arithmetic("half", "stochastic", seed=1)
    assert np.array_equal(*(lp.qr(A, ar, method=gram_schmidt).R for _ in "ab"))
    for method in (textbook_lu, lp.native(textbook_lu)):
        with pytest.warns(lp.LowprecWarning, match="LU overflowed half (in test|or divided)"):
            assert lp.lu(lp.gallery("wilkinson", n=17), "half", method=method).events.overflow


def test_a_solver_is_called_for_each_right_hand_side():
    s = lp.solve([[4, 1], [2, 3]], [[5, 1], [5, 3]], "single", method=richardson, steps=60)
    assert s.x == pytest.approx(np.array([[1, 0], [1, 1]]), abs=1e-6)
    s = lp.lstsq(A, A @ np.arange(4), method=lp.native(lambda A, b: np.linalg.lstsq(A, b)[0]))
    assert lp.analyze(s).measures["forward.x"] < 1e-13


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("shape", [(7, 4), (4, 7), (150, 140)])
def test_lapack_is_scipys(dtype, shape):
    X = lp.gallery("randn", m=shape[0], n=shape[1]).astype(dtype)
    tolerance = {"abs": 1e4 * float(np.finfo(dtype).eps)}  # SciPy's calls may be threaded
    _, R, columns = scipy.linalg.qr(X, mode="economic", pivoting=True)
    f = lp.qr(X, dtype, method="lapack", pivoting="column")
    assert list(f.col_perm) == list(columns) and pytest.approx(R, **tolerance) == f.R
    assert pytest.approx(X[:, columns], **tolerance) == f.Q @ f.R
    assert (lp.qr(X, dtype, method="lapack", sign="positive").R.diagonal() > 0).all()
    f = lp.lu(X, dtype, method="lapack")
    assert pytest.approx(X[f.row_perm], **tolerance) == f.L @ f.U and abs(f.L).max() == 1
    X = X if shape[0] > shape[1] else X.T
    x = np.arange(X.shape[1]) / len(X)
    s = lp.lstsq(X, X @ x, dtype, method="lapack", pivoting="column", sort_rows=True)
    assert s.x == pytest.approx(x, **tolerance)
    assert lp.solve(X[: len(x)], X[: len(x)] @ x, dtype, method="lapack").x == pytest.approx(
        x, **tolerance
    )


def test_native_results_from_another_format_are_pointed_out():
    with pytest.warns(lp.LowprecWarning, match="not in single"):
        lp.qr(A, "single", method=lp.native(lambda A: np.linalg.qr(A.astype(float))))
    with pytest.warns(lp.LowprecWarning, match="not in half"):
        lp.analyze_qr(A, *np.linalg.qr(A), arithmetic="half")


def careless(A):
    Q = np.zeros(A.shape)
    Q[:, 0] = A[:, 0]


@pytest.mark.parametrize(
    ("method", "message"),
    [
        (careless, r"like=(.|\n)*test_adapters.py, line \d+, in careless:\n +Q\[:, 0\] = A"),
        (lambda A: A[99], r"IndexError(.|\n)*A\[99\]"),
        (lambda A: None, "returned nothing. Return Q, R"),
        (lambda A: A[:2], "returned one array, which cannot be read"),
        (lambda A: A.numpy(), r"not a rounded array.*lp\.simulated"),
        (lambda A: (A, A, A), "returned 3 results"),
        (lambda A: (A.numpy(), A[:4]), "one ndarray as Q, not a rounded array"),
        (lambda A: (A, A[:4].astype("double")), r"R in double, not in half"),
        (lambda A: (A[:4], A), "Q is 4 x 4, but for this A it must be 6 x 4"),
        (lambda A: (A, A[:4]), "row 2, column 1 is .* R must be upper triangular"),
        (lambda A: (A, np.triu(A[:4]), [0] * 6, None), "row_perm is not a permutation"),
        (lambda: None, "TypeError"),
        (lp.simulated(richardson), r"with one argument.* calls it.\n  test_adapters.py, line \d+"),
        (lp.native(lambda A: (A, None)), "nothing as R"),
        ("lapack", "no routines in half"),
    ],
)
def test_a_fault_of_the_function_is_named(method, message):
    with pytest.raises(lp.LowprecError, match=message):
        lp.qr(A, "half", method=method)


def test_other_refusals():
    with pytest.raises(lp.LowprecError, match="gram_schmidt has no option 'pivoting'"):
        lp.qr(A, method=gram_schmidt, pivoting="column")
    for arithmetic in ("bfloat16", lp.Arithmetic("single", "up")):
        with pytest.raises(lp.LowprecError, match="machine's arithmetic"):
            lp.qr(A, arithmetic, method="lapack")
    with pytest.raises(lp.LowprecError, match="one entry for each of 4"):
        lp.lstsq(A, A[:, 0], method=lambda A, b: b)
    for method in ("lapack", lp.native(np.linalg.solve)):
        with pytest.raises(BreakdownError, match="ingular"):
            lp.solve(np.ones((2, 2)), [1, 1], method=method)


def test_an_option_may_be_named_like_an_attribute_of_other_results():
    class Blocked:
        def __call__(self, A, b=4, x=1, factorization="", solved=1):
            return gram_schmidt(A)

    f = lp.qr(lp.gallery("hilbert", n=4), "single", method=Blocked(), b=2)
    assert (f.method, f.b) == ("Blocked", 2)
    assert "The cause is the method" in lp.analyze(f).summary
    assert lp.analyze(f.solve(np.ones(4))).measures["backward.normwise"] > 0


def test_a_rounded_array_brings_its_arithmetic():
    ar = lp.Arithmetic("half", "up")
    X = lp.array(A, ar)
    with pytest.warns(lp.LowprecWarning, match="returns plain arrays"):
        assert np.array_equal(lp.qr(X).R, lp.qr(A, ar).R)
        assert lp.lu(X, "single").arithmetic == lp.Arithmetic("single")
    assert lp.analyze_qr(X, *gram_schmidt(X.copy())).run.arithmetic == ar
