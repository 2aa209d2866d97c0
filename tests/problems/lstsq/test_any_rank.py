"""Minimum-norm and basic solutions, judged by MPFR, fractions and NumPy's pseudoinverse."""

import json
import warnings

import gmpy2
import mpmath
import numpy as np
import pytest
from flint import fmpq, fmpq_mat
from typer.testing import CliRunner

import lowprec as lp
from lowprec.cli import app
from tests.judges import MPFR_MODES, context
from tests.problems import scalar_programs as scalar

METHODS = ["minimum-norm", "basic"]
SHAPES = [(7, 4, 2), (5, 5, 3), (3, 6, 3), (4, 7, 2), (6, 3, 3), (1, 3, 1), (24, 40, 20)]


def of_rank(m, n, r, seed=0):
    """Small integers, so that the rank is exact in every format."""
    rng = np.random.default_rng(seed)
    B, C = rng.integers(-3, 4, (m, r)), rng.integers(-3, 4, (r, n))
    assert np.linalg.matrix_rank(B @ C) == r
    return (B @ C).astype(float), rng.integers(-9, 10, m).astype(float), B, C


def relative(x, exact):
    return np.linalg.norm(x - exact) / np.linalg.norm(exact)


@pytest.mark.parametrize("shape", SHAPES)
def test_double_agrees_with_the_pseudoinverse(shape):
    A, b, *_ = of_rank(*shape)
    b = np.column_stack([b, A.sum(axis=1) + 1])
    shortest, basic = (lp.lstsq(A, b, method=method) for method in METHODS)
    assert shortest.rank == basic.rank == shape[2] and not shortest.rank_in_doubt
    assert relative(shortest.x, np.linalg.pinv(A, 1e-10) @ b) < 1e-13
    assert relative(A @ basic.x, A @ shortest.x) < 1e-13
    assert not basic.x[basic.col_perm[basic.rank :]].any()


def test_maragal_1(shared_data):
    A, b = (
        lp.read_matrix(shared_data / "files" / "Maragal_1.mat", variable="Problem.A"),
        np.cos(np.arange(32)),
    )
    s = lp.lstsq(A, b, method="minimum-norm")
    assert s.rank == np.linalg.matrix_rank(A) == 10
    assert relative(s.x, np.linalg.pinv(A, 1e-12) @ b) < 1e-13


@pytest.mark.parametrize("rounding", MPFR_MODES)
@pytest.mark.parametrize("fmt", ["t=11", "bfloat16", "single"])
def test_bits_are_those_of_a_scalar_program(fmt, rounding):
    ar, rng = lp.Arithmetic(fmt, rounding), np.random.default_rng(1)
    A, b = (lp.chop(rng.standard_normal(shape), fmt) for shape in ((3, 5), 3))
    with context(ar.format, MPFR_MODES[rounding]):
        _, R, _, columns, _, c = scalar.qr(A, "complete", False, "standard", "textbook", b)
        T, Z, w = [list(row) for row in R], [], []
        for k, row in enumerate(T):
            row[k], v, beta = scalar.reflector(row[k:], "standard", "textbook")
            for later in T[k + 1 :]:
                later[k:] = scalar.reflected(later[k:], v, beta, "textbook")
            w.append((c[k] - scalar.dot(row[:k], w) if k else c[k]) / row[k])
            Z.append((k, v, beta))
        y = w + [gmpy2.mpfr(0)] * 2
        for k, v, beta in reversed(Z):
            y[k:] = scalar.reflected(y[k:], v, beta, "textbook")
    assert lp.lstsq(A, b, ar, method="minimum-norm").x[columns].tolist() == [*map(float, y)]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("name", "size"), [("van-loan", {"mu": 1e12}), ("powell-reid", {})])
def test_stiff_matrices_keep_their_rank_and_the_bits_of_householder(method, name, size):
    A = lp.gallery(name, **size)
    s = lp.lstsq(A, A @ [1, 2, 3], "single", method=method)
    assert s.rank == 3 > np.linalg.matrix_rank(A.astype(np.float32))
    assert s.x.tolist() == lp.lstsq(A, A @ [1, 2, 3], "single", "complete").x.tolist()


def test_a_repeated_column_adds_no_rank_under_any_weights():
    rng = np.random.default_rng(0)
    for m in [3, 4, 6, 10, 30] * 12:
        t, weights = np.arange(m) * rng.choice([1 / m, 1]), 1e12 ** rng.random(m)
        A = np.column_stack([np.ones(m), t, t])
        s = lp.lstsq(A, 1 + 2 * t, "single", method="minimum-norm", weights=weights)
        assert s.rank == 2 and s.x == pytest.approx([1, 1, 1], rel=1e-3)


def test_dependent_heavy_rows_do_not_hide_the_light_ones():
    A = np.array([[3e9, 1e9, 7e9], [6e9, 2e9, 14e9], [-12e9, -4e9, -28e9], [1, 2, 0], [0, 1, 1]])
    s = lp.lstsq(A, A @ [1, 2, 3], "single", method="basic")
    assert s.rank == 3 and s.x == pytest.approx([1, 2, 3], rel=1e-5)


@pytest.mark.parametrize("engine", ["split", "arb"])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", SHAPES[:6])
def test_the_forward_error_is_against_the_exact_solution_of_that_rank(shape, method, engine):
    def rational(X):
        return fmpq_mat([[fmpq(*x.as_integer_ratio()) for x in row] for row in 1.0 * X])

    def left_inverse(X):
        return (X.transpose() * X).inv() * X.transpose()

    A, b, B, C = of_rank(*shape)
    s = lp.lstsq(A, b, "single", method=method)
    if method == "basic":
        C = np.eye(shape[1])[s.col_perm[: s.rank]]
        B = A @ C.T
    x = left_inverse(rational(C.T)).transpose() * left_inverse(rational(B)) * rational(b[:, None])
    error, x = (
        np.array([int(q.p) / int(q.q) for q in X.entries()])
        for X in (rational(s.x[:, None]) - x, x)
    )
    report, expected = lp.analyze(s, engine=engine), np.linalg.norm(error) / np.linalg.norm(x)
    assert report.measures["forward.x"] == pytest.approx(expected, rel=1e-8, abs=0)
    assert report.stable == {"normwise": True, "rowwise": True}
    assert f"rank is {shape[2]} of" in report.summary


@pytest.mark.parametrize("engine", ["split", "arb"])
@pytest.mark.parametrize("shape", [(2, 4, 2), (3, 5, 2)])
def test_the_normwise_error_of_a_wide_problem(shape, engine):
    A, b, *_ = of_rank(*shape)
    y = lp.lstsq(A, b, "single", method="basic").x
    with mpmath.workprec(300):
        M, x, rhs = map(mpmath.matrix, (A.tolist(), y.tolist(), b.tolist()))
        r, size = rhs - M * x, mpmath.mnorm(M, "f")
        phi = mpmath.norm(r) / mpmath.hypot(mpmath.norm(rhs) / size, mpmath.norm(x))
        projector = phi * (mpmath.eye(len(A)) - r * r.T / mpmath.norm(r) ** 2)
        block = mpmath.matrix(M.T.tolist() + projector.tolist())
        eta = float(min(phi, *mpmath.svd_r(block, compute_uv=False)) / size)
    report = lp.analyze_lstsq(A, b, y, arithmetic="single", engine=engine)
    assert report.measures["backward.normwise"] == pytest.approx(eta, rel=1e-8, abs=0)


def test_a_wide_solution_from_elsewhere_is_measured_against_the_shortest():
    assert lp.analyze_lstsq([[1, 1]], [2], [2.0, 0.0]).measures["forward.x"] == pytest.approx(1)
    summary = lp.analyze_lstsq([[1, 3]], [1], [0, 1 / 3]).summary
    assert "shortest solution" in summary and "ill-conditioned" not in summary
    assert "dependent rows" in lp.analyze_lstsq(np.ones((2, 3)), [1, 1], [1.0, 0, 0]).summary


def test_the_tolerance_changes_the_rank_and_a_close_call_is_in_doubt():
    A, b = np.array([[1, 1, 1], [1, 1.01, 1], [1, 1, 1.002]]), [1, 2, 3]
    assert lp.lstsq(A, b, method="basic").rank == 3
    assert lp.lstsq(A, b, method="basic", tolerance=0.1).rank == 1
    with pytest.warns(lp.LowprecWarning, match="in doubt"):
        s = lp.lstsq(A, b, method="basic", tolerance=0.003)
    assert (s.rank, s.rank_in_doubt) == (2, True) and s.most_dropped < 0.003 < s.least_kept
    assert "in doubt" in lp.analyze(s).summary


def test_a_rank_that_is_too_high_is_in_doubt():
    with warnings.catch_warnings(action="ignore"):
        s = lp.lstsq(*of_rank(7, 4, 2)[:2], "single", method="basic", tolerance=0)
    assert s.rank > 2 and s.rank_in_doubt


@pytest.mark.parametrize("fmt", ["half", "t=70"])
@pytest.mark.parametrize("method", METHODS)
def test_a_zero_matrix_and_zero_rows(method, fmt):
    s = lp.lstsq(np.zeros((3, 2)), [1, 2, 3], fmt, method=method)
    assert s.rank == 0 and not s.x.any() and not any(lp.analyze(s).measures.values())
    s = lp.lstsq([[0, 0], [1, 1], [2, 2]], [5, 1, 2], fmt, method=method)
    assert s.rank == 1 and float(s.x.sum()) == pytest.approx(1, rel=0.01)


def test_refusals_and_warnings_name_the_two_methods():
    with pytest.raises(lp.LowprecError, match="minimum-norm or basic"):
        lp.lstsq([[1, 2, 3]], [1])
    with pytest.raises(lp.LowprecError, match="minimum-norm and basic"):
        lp.lstsq([[1, 0], [1, 0]], [1, 2])
    with pytest.warns(lp.LowprecWarning, match="minimum-norm and basic"):
        lp.lstsq(*of_rank(7, 4, 2)[:2], "single")
    with pytest.raises(lp.LowprecError, match="which solution is the shortest"):
        lp.lstsq([[1, 2]], [1], method="minimum-norm", scale="columns")
    for tolerance in (1, -0.1, "tight", float("nan"), True):
        with pytest.raises(lp.LowprecError, match="tolerance must be"):
            lp.lstsq([[1, 2]], [1], method="basic", tolerance=tolerance)


def test_the_command_with_steps():
    command = ["lstsq", "[1 2 2; 3 1 1]", "--rhs", "[1 2]", "--method", "minimum-norm"]
    output = CliRunner().invoke(app, [*command, "--tolerance", "1e-3", "--steps", "--json"]).stdout
    document = json.loads(output)
    assert document["rank"] == len(document["steps"]) == 2
    assert document["x"] == pytest.approx([0.6, 0.1, 0.1], abs=0.01)


def test_a_study_and_a_search_take_a_wide_matrix(tmp_path):
    study = {
        "algorithm": "lstsq",
        "matrix": {"name": "row-scaled", "m": 3, "n": 5},
        "arithmetic": {"format": "single"},
        "options": {"method": METHODS},
        "claim": [{"measure": "backward.rowwise", "at_most": "m * n * u"}],
    }
    assert lp.run_study(study, tmp_path / "a", jobs=1).verdicts[0].verdict == "supported"
    with pytest.raises(lp.LowprecError, match="minimum-norm or basic"):
        lp.run_study(study | {"options": {"method": ["basic", "householder"]}}, tmp_path / "b")
    found = lp.search("lstsq", (2, 3), "single", method="minimum-norm", seed=1, budget=20)
    assert found.result.rank == 2 and 0 < found.in_u < 100


def test_a_study_stores_the_rank(tmp_path):
    study = {"algorithm": "lstsq", "options": {"method": ["minimum-norm", "householder"]}}
    A = [[1, 1], [1, 1.001], [1, 1]]
    lp.run_study(study | {"measures": ["forward.x"]}, tmp_path, matrices=A, jobs=1)
    assert [row.get("numerical_rank") for row in lp.load_results(tmp_path)] == [1, None]
