"""The enclosure of the row-wise backward error as a measure, with its witness in fractions."""

import json
import math
from fractions import Fraction

import numpy as np
import pytest
from typer.testing import CliRunner

import lowprec as lp
from lowprec.cli import app
from lowprec.inputs import as_fractions

pytestmark = pytest.mark.filterwarnings("ignore::lowprec.LowprecWarning")
U = 2.0**-24
METHODS = [
    {},
    {"pivoting": "column", "sort_rows": True},
    {"method": "normal-equations"},
    {"method": "lapack", "pivoting": "column"},
]


def weighted(seed, m, n, spread, sides=()):
    rng = np.random.default_rng(seed)
    weights = rng.permutation(np.geomspace(1, spread, m))
    return (rng.standard_normal((n, m)) * weights).T, (rng.standard_normal((*sides, m)) * weights).T


def ratios_of_an_exact_witness(s, column=0):
    dA, db = lp.rowwise_witness(s, column)
    A, b, y = (as_fractions(X.reshape(len(X), -1)) for X in (s.A, s.b, s.y))
    b, y = b[:, column], y[:, column]
    assert not ((A + dA).T @ (b + db - (A + dA) @ y)).any()
    squares = ((dA * dA).sum(axis=1) + db * db) / ((A * A).sum(axis=1) + b * b)
    return np.sqrt(squares.astype(float))


def test_a_large_witness_of_the_reflectors_hides_no_stable_solution():
    report = lp.analyze(lp.lstsq([[1], [1000]], [3, 1000], "single"))
    lower, upper, witness = (
        report.measures[f"backward.{name}"] / U for name in ("rowwise_lower", "rowwise", "witness")
    )
    assert 0.77 < lower <= upper < 0.78 and round(witness) == 329
    assert report.stable["rowwise"] is True


@pytest.mark.parametrize("options", METHODS)
@pytest.mark.parametrize("seed", range(3))
def test_the_witness_is_exact_and_has_the_errors_of_the_report(options, seed):
    s = lp.lstsq(*weighted(seed, 4 + 2 * seed, 3, 300), "single", **options)
    report, ratios = lp.analyze(s), ratios_of_an_exact_witness(s)
    assert report.row_errors == pytest.approx(ratios, abs=0.01 * ratios.max())
    assert report.measures["backward.rowwise"] == report.row_errors.max()
    assert report.measures["backward.rowwise_lower"] <= ratios.max()
    assert ratios.max() <= report.measures["backward.rowwise"] * (1 + 1e-9)


@pytest.mark.parametrize("m", [3, 5])
def test_where_the_reflectors_win_their_witness_is_given_exactly(m, monkeypatch):
    def loose(A, b, x):
        return lp.reference.enclose_rowwise(A, b, 2 * x)

    monkeypatch.setattr("lowprec.problems.lstsq.measures.enclose_rowwise", loose)
    s = lp.lstsq(*weighted(1, m, 3, 1e6), "single", "column", True)
    report = lp.analyze(s, ["backward.rowwise", "backward.witness"])
    assert report.measures["backward.rowwise"] == report.measures["backward.witness"]
    assert ratios_of_an_exact_witness(s) == pytest.approx(report.row_errors, rel=1e-8)


def test_each_right_hand_side_has_its_own_witness():
    s = lp.lstsq(*weighted(0, 5, 2, 1e4, (2,)), "single")
    worst = max(ratios_of_an_exact_witness(s, column).max() for column in (0, 1))
    assert lp.measure(s, "backward.rowwise") == pytest.approx(worst, rel=0.01)
    with pytest.raises(lp.LowprecError, match="from 0 to 1"):
        lp.rowwise_witness(s, 2)


def test_only_the_lower_end_can_exceed_theorem_3_2():
    def verdicts(A, b, *options, **more):
        report = lp.analyze(lp.lstsq(A, b, *options, **more))
        return {c.measure: c for c in report.checks if "3.2" in c.source}, report.measures

    seen = set()
    for seed in range(12):
        ar = lp.Arithmetic("single", flip=0.02 * (seed % 2), seed=seed)
        checks, measures = verdicts(*weighted(seed, 4, 2, 1e6), ar, sign="alternative")
        refuted = measures["backward.rowwise_lower"] > checks["backward.rowwise"].bound
        for check in checks.values():
            if check.measured > check.bound:
                assert check.verdict == ("exceeded" if refuted else "inconclusive")
                seen.add(check.verdict)
    assert seen == {"exceeded", "inconclusive"}


def test_a_large_problem_says_that_its_ends_are_cheap():
    for m, said in ((1247, False), (1248, True)):
        s = lp.lstsq(*weighted(0, m, 3, 1), "single", method="lapack")
        assert ("cheap ends" in str(lp.analyze(s, ["backward.rowwise_lower"]))) == said


@pytest.mark.parametrize("problem", ["lstsq", "solve"])
@pytest.mark.parametrize("sides", [(), (2,)])
def test_a_solution_from_elsewhere_has_the_measures_that_it_had_here(problem, sides, tmp_path):
    A, b = weighted(2, 5 if problem == "lstsq" else 3, 3, 100, sides)
    s = getattr(lp, problem)(A, b, "single", method="lapack")
    report = getattr(lp, f"analyze_{problem}")(A, b, s.x.astype(np.float32))
    assert report.u == U and report.measures == pytest.approx(lp.analyze(s).measures)
    np.savez(tmp_path / "s.npz", A=A, b=b, x=s.x)
    command = ["verify", problem, str(tmp_path / "s.npz"), "-p", "single", "--json", "--strict"]
    assert json.loads(CliRunner().invoke(app, command).stdout)["measures"] == report.measures
    np.savez(tmp_path / "s.npz", A=A, b=b, x=2 * s.x)
    assert CliRunner().invoke(app, command).exit_code == 1


def test_a_solution_of_the_wrong_size_is_refused_and_an_infinite_one_is_a_failure():
    with pytest.raises(lp.LowprecError, match="must be 2 x 1"):
        lp.analyze_lstsq(np.eye(3, 2), [1, 2, 3], [1.0, 2.0, 3.0])
    report = lp.analyze_lstsq(np.eye(3, 2), [1, 2, 3], [1.0, math.inf])
    assert report.stable == {"normwise": False, "rowwise": False}


@pytest.mark.parametrize("scale", ["none", "columns"])
def test_constraints_are_measured_against_the_constrained_solution(scale):
    s = lp.lstsq(np.diag([1, 64]), [0, 0], constraints=([[1, 64]], [1]), mu=1, scale=scale)
    measures = lp.analyze(s).measures  # x = [1, 1/64] / 3, and should be that over 2
    assert measures["forward.constrained"] == pytest.approx(1 / 3)
    size = math.hypot(1, 64) * math.hypot(1, Fraction(1, 64)) / 3 + 1
    assert measures["residual.constraints"] == pytest.approx(1 / 3 / size)


def test_without_constraints_their_measures_are_not_shown():
    s = lp.lstsq(np.eye(3, 2), [1, 2, 3])
    assert "constrain" not in str(lp.analyze(s))
    assert math.isnan(lp.measure(s, "forward.constrained"))


@pytest.mark.parametrize("ratio_to", [None, "calibrated"])
def test_a_search_finds_a_counterexample_by_the_lower_end(ratio_to):
    found = lp.search("lstsq", (3, 2), "single", ratio_to=ratio_to, seed=1, budget=40)
    check = next(c for c in found.report.checks if c.measure == "backward.rowwise")
    lower = lp.reference.enclose_rowwise(found.A, found.b, found.result.x).lower
    assert found.value == lower / (check.bound if ratio_to else 1)


@pytest.mark.parametrize(("fmt", "size"), [("single", 2e38), ("single", 1e-44), ("double", 1e308)])
def test_lapack_scales_data_near_the_ends_of_the_range(fmt, size):
    x = lp.lstsq([[size], [size]], [size, size], fmt, method="lapack").x
    assert x == pytest.approx([1], rel=4 * lp.Arithmetic(fmt).u, abs=0)
