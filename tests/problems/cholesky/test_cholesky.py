"""Cholesky's bits, rank, breakdowns and inputs, judged by MPFR, fractions and LAPACK."""

import itertools
from fractions import Fraction

import gmpy2
import numpy as np
import pytest
import scipy.linalg
from typer.testing import CliRunner

import lowprec as lp
from lowprec.cli import app
from lowprec.errors import BreakdownError
from lowprec.problems.cholesky import algorithm
from lowprec.problems.cholesky.result import scaled_error
from lowprec.reference.definite import definiteness
from tests.judges import MPFR_MODES, assert_same_bits, context
from tests.problems.scalar_programs import dot

SPD = lp.gallery("spd", n=6, seed=1)


def scalar_cholesky(A, pivots, shift):
    """By columns, in the current MPFR context: each entry is computed only when it is needed."""
    n = len(A)
    order, L = list(range(n)), [[] for _ in range(n)]

    def reduced(i, j):
        s = gmpy2.mpfr(A[i, j]) + gmpy2.mpfr(shift) if i == j else gmpy2.mpfr(A[i, j])
        for x, y in zip(L[i], L[j], strict=False):
            s -= x * y
        return s

    for k in range(n):
        best = max(range(k, n), key=lambda i: reduced(order[i], order[i])) if pivots else k
        order[k], order[best] = order[best], order[k]
        j = order[k]
        root = gmpy2.sqrt(reduced(j, j))
        for i in order[k + 1 :]:
            L[i].append(reduced(i, j) / root)
        L[j].append(root)
    return [L[i] + [0] * (n - len(L[i])) for i in order], order


@pytest.mark.parametrize("name", ["half", "bfloat16", "single"])
@pytest.mark.parametrize("rounding", MPFR_MODES)
def test_the_bits_are_those_of_mpfr(name, rounding, monkeypatch):
    monkeypatch.setattr(algorithm.cholesky, "__defaults__", (4,))  # several strips
    ar = lp.Arithmetic(name, rounding)
    for n, pivoting, shift in itertools.product((1, 2, 11), ("none", "complete"), (0, 0.25)):
        A = lp.gallery("spd", n=n, kappa=3 if n > 1 else 1, spread=8, seed=n)
        f = lp.cholesky(A, ar, pivoting, shift=shift)
        s = f.solve(np.arange(1.0, n + 1))
        rounded = ar.round(A)
        with context(ar.format, MPFR_MODES[rounding]):
            L, order = scalar_cholesky(rounded, pivoting == "complete", shift)
            x = [gmpy2.mpfr(i + 1) for i in order]
            for i in range(n):
                x[i] = (x[i] - dot(L[i][:i], x[:i]) if i else x[i]) / L[i][i]
            for i in reversed(range(n)):
                column = [row[i] for row in L[i + 1 :]]
                x[i] = (x[i] - dot(column, x[i + 1 :]) if column else x[i]) / L[i][i]
        assert list(f.row_perm) == list(f.col_perm) == order
        assert_same_bits(f.L, L)
        assert_same_bits(s.x[order], x)


@pytest.mark.parametrize("pivoting", ["none", "complete"])
def test_double_agrees_with_lapack_and_quad_with_the_reference(pivoting):
    A = lp.gallery("spd", n=270, kappa=10)  # two strips
    ours, theirs = (lp.cholesky(A, "double", pivoting, method=m) for m in (None, "lapack"))
    np.testing.assert_allclose(ours.R, theirs.L.T, atol=1e-13)
    f = lp.cholesky(SPD, "quad", pivoting)
    for engine in ("arb", "mpmath"):
        exact = lp.reference.cholesky(f.pivoted(), engine).L
        assert 0 < abs(np.array(exact.tolist()) - f.L).max() < 1e-32


@pytest.mark.filterwarnings("ignore:L has rank")
@pytest.mark.parametrize("name", ["half", "single", "double"])
def test_pivoting_finds_the_rank_however_the_rows_are_weighted(name):
    for seed in range(8):
        A = lp.gallery("spd", n=9, rank=seed + 1, kappa=4, spread=1e10, seed=seed)
        f = lp.cholesky(A, name, "complete", scale="both")
        assert f.rank == seed + 1
        assert not f.L[:, f.rank :].any()
        assert abs(f.L @ f.R - f.pivoted()).max() <= 30 * f.arithmetic.u * f.A.max()
    assert lp.cholesky(np.diag([1e4, 1e-4, 0]), name, "complete").rank == 2
    assert lp.cholesky(np.zeros((2, 2)), name, "complete").rank == 0


def test_a_rank_without_a_clear_gap_is_in_doubt():
    A = [[1, 1], [1, 1 + 2.0**-22]]
    assert lp.cholesky(A, "double", "complete").rank == 2
    assert lp.cholesky(A, "double", "complete", tolerance=1e-6).rank == 1
    with pytest.warns(lp.LowprecWarning, match="rank 1 of 2, which is in doubt"):
        lp.cholesky([[1, 1], [1, 0.97]], "half", "complete")


@pytest.mark.parametrize(
    ("A", "name", "options", "message"),
    [
        ([[1, 2], [2, 1]], "half", {}, "stage 2 .* is -3. A is indefinite"),
        ([[0, 1], [1, 0]], "half", {"pivoting": "complete"}, "not negligible. A is indefinite"),
        ([[1, 1], [1, 1]], "half", {}, "stage 2 .* singular and positive semidefinite"),
        (lp.gallery("hilbert", n=5), "half", {}, "stage 5 .* indefinite .* given it is positive d"),
        (lp.gallery("hilbert", n=9), "single", {}, "stage 9 .* precision is too low"),
        (1e-9 * np.eye(2), "half", {}, "semidefinite .* given it is positive definite"),
        (-np.eye(2), "half", {}, "A is not positive semidefinite .* or use LU"),
        (np.ones((101, 101)), "half", {}, "If it is semidefinite, use pivoting"),
        ([[1e4, 1e-3], [1e-3, 1e-9]], "half", {}, "underflowed. Try scale='both'"),
        (SPD, "half", {"shift": 1000, "scale": "both"}, "or leave out the scaling"),
        ([[1, 2], [2, 1]], "half", {"shift": 0.5}, "shifted matrix is indefinite"),
        ([[1, 2], [2, 1]], "single", {"method": "lapack"}, "stage 2.*\nA is indefinite"),
    ],
)
def test_a_breakdown_says_where_and_why(A, name, options, message):
    with pytest.raises(BreakdownError, match=message):
        lp.cholesky(A, name, **options)


def test_the_advice_works():
    with pytest.raises(BreakdownError, match="minimum-norm"):
        lp.solve(np.ones((2, 2)), [2, 2], "single", method="cholesky")
    with pytest.warns(lp.LowprecWarning, match="rank 1 of 2, which is in doubt.*scale='both'"):
        lp.cholesky(np.diag([1, 1e-9]), "half", "complete")
    for A in (np.diag([1, 1e-9]), [[1e4, 1e-3], [1e-3, 1e-9]]):
        assert lp.cholesky(A, "half", "complete", scale="both").rank == 2
    summary = lp.analyze(
        lp.cholesky([[1, 1], [1, 1.001]], "single", "complete", tolerance=0.01)
    ).summary
    assert "With tolerance='auto'" in summary and "leaves out the zero columns" in summary


@pytest.mark.parametrize("rounding", ["nearest", "up", "down", "zero", "stochastic"])
def test_no_breakdown_meets_the_condition_for_success(rounding):
    """The least eigenvalues are a few u, where definite matrices do break down."""
    rng, definite = np.random.default_rng(0), []
    for seed in range(150):
        ar = lp.Arithmetic("t=8", rounding=rounding, fma=seed % 2 == 0, seed=seed)
        n = rng.integers(2, 6)
        G = rng.standard_normal((n, n - 1))
        A = G @ G.T
        A = lp.array(A + np.diag(A.diagonal()) * ar.u * 2 ** rng.uniform(-3, 2), "t=8").numpy()
        roots = np.sqrt(A.diagonal())
        least = np.linalg.eigvalsh(A / np.outer(roots, roots))[0]
        try:
            lp.cholesky(A, ar)
        except BreakdownError as error:
            assert abs(least) < 1e-14 or ("precision is too low" in str(error)) == (least > 0)
            if least > 1e-14:
                definite.append(least / (n * scaled_error(n, ar.u)))
    assert definite and max(definite) < 1


def test_definiteness_agrees_with_all_the_principal_minors():
    def determinant(X):
        if not len(X):
            return 1
        return sum((-1) ** j * x * determinant(np.delete(X[1:], j, 1)) for j, x in enumerate(X[0]))

    rng, seen = np.random.default_rng(0), set()
    for _ in range(60):
        G = rng.integers(-1, 2, (3, 3))
        A = G @ G.T - np.diag(rng.integers(0, 5, 3) == 0)
        subsets = (s for k in (1, 2, 3) for s in itertools.combinations(range(3), k))
        least = np.sign(min(determinant(A[np.ix_(s, s)]) for s in subsets))
        seen.add(kind := ("positive semidefinite", "positive definite", "indefinite")[least])
        if kind == "indefinite" and A.diagonal().max() <= 0 > A.diagonal().min():
            kind = "not positive semidefinite"
        assert definiteness(A.astype(float)) == kind
    assert len(seen) == 3
    S = lp.gallery("spd", n=20, rank=19)  # large enough for split products
    for change, kind in [
        (0, "positive semidefinite"),
        (1, "positive definite"),
        (-1, "indefinite"),
    ]:
        assert definiteness(S + change * 2.0**-52 * np.eye(20)) == kind


def test_asymmetry_is_refused_unless_it_is_of_the_size_of_rounding():
    A = SPD.copy()
    A[1, 4] *= 1 + 2.0**-50
    f = lp.cholesky(A, "double")
    assert (f.L == lp.cholesky(SPD, "double").L).all()
    assert "lower triangle" in lp.analyze(f).run.notes["symmetry"]
    A[2, 3] += 0.1
    for matrix in (A, A.astype(object) + Fraction(1, 3), np.frompyfunc(Fraction, 1, 1)(A) / 3):
        with pytest.raises(lp.LowprecError, match=r"not symmetric.* row 4, column 3"):
            lp.solve(matrix, A[0], "half", method="cholesky")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shift": -1}, "shift must be"),
        ({"shift": 1e5}, "overflows half"),
        ({"tolerance": 0.1}, "needs pivoting"),
        ({"pivoting": "complete", "tolerance": 1}, "below 1"),
        ({"scale": "rows"}, "Choose from: none, uniform, both"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(lp.LowprecError, match=message):
        lp.cholesky(SPD, "half", **options)


@pytest.mark.parametrize("shift", [0, 1e6])
def test_scaling_keeps_symmetry_and_the_callers_solution(shift):
    A = lp.gallery("spd", n=6, kappa=3, spread=1e6, seed=2) * 1e12
    b = np.sqrt(A.diagonal())
    s = lp.solve(A, b, "half", method="cholesky", scale="both", shift=shift)
    assert (s.A == s.A.T).all()
    x = scipy.linalg.cho_solve(scipy.linalg.cho_factor(A + shift * np.eye(6)), b)
    assert np.linalg.norm((s.x - x) * b) < 0.01 * np.linalg.norm(x * b)


def test_steps_end_with_the_factor():
    A = lp.gallery("spd", n=5, rank=3, kappa=2)
    steps = list(lp.cholesky_steps(A, "half", "complete"))
    assert len(steps) == 3
    assert (steps[-1].matrix[:3] == lp.cholesky(A, "half", "complete").R[:3]).all()
    assert (steps[0].matrix[1:, 1:] == steps[0].matrix[1:, 1:].T).all()
    steps = lp.cholesky_steps([[1, 2], [2, 1]])
    assert list(next(steps).row) == [1, 2]
    with pytest.raises(BreakdownError):
        next(steps)


def test_a_users_method_may_return_either_factor_and_one_permutation():
    def upper(A):
        for k in range(len(A)):
            A[k, k] = np.sqrt(A[k, k])
            A[k, k + 1 :] /= A[k, k]
            A[k + 1 :, k + 1 :] -= np.outer(A[k, k + 1 :], A[k, k + 1 :])
        return np.triu(A)

    ours = lp.cholesky(SPD, "half")
    for method in (upper, lambda A: upper(A).T):
        assert (lp.cholesky(SPD, "half", method=method).L == ours.L).all()
    f = lp.cholesky(SPD, "half", method=lambda A: (upper(A[::-1, ::-1]), np.arange(6)[::-1]))
    assert (f.L == lp.cholesky(SPD[::-1, ::-1], "half").L).all()
    assert lp.analyze(f).stable["normwise"]
    with pytest.raises(lp.LowprecError, match="must be lower triangular"):
        lp.cholesky(SPD, "half", method=lambda A: A)


def test_the_commands(tmp_path):
    np.savez(path := tmp_path / "f.npz", A=SPD, R=scipy.linalg.cholesky(SPD))
    for words in (
        ["verify", "cholesky", str(path), "-p", "double"],
        ["cholesky", "spd", "--steps"],
    ):
        outcome = CliRunner().invoke(app, words)
        assert outcome.exit_code == 0
        assert "Backward stable in norm" in outcome.stdout


@pytest.mark.parametrize(("method", "n"), [("cholesky-ir", 3), ("cholesky-gmres-ir", 5)])
def test_refinement_reaches_the_working_precision(method, n):
    A, b = 1e9 * lp.gallery("hilbert", n=n), np.ones(n)
    s = lp.solve(A, b, "single", method=method)
    assert s.converged
    assert ("factor" in s.notes) == (n == 5)  # which is indefinite in half, and needs a shift
    np.testing.assert_allclose(s.x, np.linalg.solve(s.A, b), rtol=2.0**-22)
    with pytest.raises(BreakdownError, match="indefinite"):
        lp.solve([[1, 2], [2, 1]], [1, 1], "single", method=method)


def test_a_search_visits_definite_matrices_of_the_condition_asked_for():
    visited = []

    def goal(result):
        visited.append(np.linalg.eigvalsh(result.A))
        return lp.measure(result, "backward.normwise")

    lp.search("cholesky", (3, 3), "half", goal, condition=50, seed=1, budget=60, simplify=True)
    lp.search("solve", "3", "half", goal, method="cholesky", condition=50, seed=1, budget=30)
    lp.search(
        "cholesky", None, "half", goal, start=np.diag([1, 50]), condition=50, budget=20, seed=1
    )
    assert len(visited) > 60
    assert all(0 < 25 * values[0] <= values[-1] <= 100 * values[0] for values in visited)
    for options, message in [
        ({"start": [[1, 2], [2, 1]]}, "start is not positive definite"),
        ({"shape": (3, 2)}, "square"),
        ({"shape": (3, 3), "condition": 0}, "condition must be"),
    ]:
        with pytest.raises(lp.LowprecError, match=message):
            lp.search("cholesky", **options)


@pytest.mark.parametrize("rounding", ["stochastic", "stochastic-equal"])
@pytest.mark.parametrize("format", ["half", "t=60"])
def test_stochastic_rounding_keeps_the_input_symmetric(format, rounding):
    A = np.array([[Fraction(1, 1 + i + j) + (i == j) for i in range(5)] for j in range(5)])
    ar = lp.Arithmetic(format, rounding, seed=1)
    for result in (lp.cholesky(A, ar), lp.solve(A, np.ones(5), ar, method="cholesky")):
        assert (result.A == result.A.T).all()
