import math
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import lowprec as lp
from benchmarks.constants import parallel_reflectors
from lowprec.analysis.checks import Bound, judge, tightest
from lowprec.arithmetic import ROUNDINGS, SUMMATIONS
from lowprec.problems.lu.algorithm import LU_PIVOTINGS
from lowprec.problems.qr.householder.choices import QR_PIVOTINGS
from lowprec.problems.qr.householder.reflectors import FORMS, SIGNS
from tests.analysis.cases import MEASURES

A = np.random.default_rng(0).standard_normal((5, 5))
SIGN_EXAMPLE = np.ones((7, 5)) + (1e8 - 1) * np.eye(7, 5)


def run(algorithm, A, *arguments, **options):
    problem = [A] if algorithm in ("qr", "lu") else [A, np.cos(np.arange(len(A))) * np.max(A)]
    return getattr(lp, algorithm)(*problem, *arguments, **options)


def check(result, measure, kind="proved"):
    return next(c for c in lp.analyze(result, [measure]).checks if c.kind == kind)


@pytest.mark.parametrize(
    ("measure", "measured", "bound", "verdict", "reason"),
    [
        ("forward.x", 0.1, Bound(0.1, "", "proved"), "holds", ""),
        ("forward.x", 0.1, Bound(0.2, "", "proved", ("h",)), "holds", "h"),
        ("forward.x", 0.1000001, Bound(0.1, "", "proved"), "violated", "proved bound fails"),
        ("forward.x", 3.0, Bound(2.0, "", "proved"), "violated", "proved bound fails"),
        ("forward.x", 0.3, Bound(0.2, "", "proved", ("h",)), "exceeded", "h"),
        ("forward.x", 0.3, Bound(0.2, "", "calibrated"), "exceeded", "experiment"),
        ("forward.x", 0.3, Bound(1.0, "", "proved"), "vacuous", "100%"),
        ("forward.x", math.inf, Bound(math.nan, "", "proved"), "vacuous", "infinite"),
        ("growth", 3.0, Bound(16.0, "", "proved"), "holds", ""),
    ],
)
def test_verdicts(measure, measured, bound, verdict, reason):
    outcome = judge(measure, measured, bound)
    assert (outcome.verdict, outcome.applies) == (verdict, not bound.unmet)
    assert reason in outcome.reason if reason else not outcome.reason


def test_a_bound_whose_hypothesis_fails_neither_holds_in_print_nor_is_the_tightest():
    report = lp.analyze(lp.qr(A * 1e-3, "half"), ["backward.columnwise", "backward.entrywise"])
    assert [c.standing for c in report.checks[:3]] == ["inapplicable", "inapplicable", "holds"]
    lines = [line for line in str(report.all_bounds()).splitlines() if "Cox" in line]
    assert ["inapplicable" in line for line in lines] == [True] * 4
    assert tightest(report.checks, "backward.columnwise").source == "running"
    assert tightest(report.checks, "backward.entrywise") is None


def test_a_violated_bound_comes_before_a_tighter_one():
    bounds = [Bound(0.1, "a", "estimate"), Bound(0.2, "b", "proved"), Bound(0.9, "c", "proved")]
    for measured, source in (0.05, "a"), (0.5, "b"):
        assert tightest([judge("x", measured, bound) for bound in bounds], "x").source == source


@pytest.mark.parametrize(
    ("algorithm", "measure", "reason"),
    [
        ("qr", "backward.entrywise", "as large as its row"),
        ("lstsq", "backward.entrywise", "as large as its row"),
        ("lu", "growth", "than the format can hold"),
        ("lu", "growth.rowwise", "than the format can hold"),
        ("qr", "growth.rowwise", "than the format can hold"),
    ],
)
def test_a_bound_that_rules_nothing_out_is_vacuous(algorithm, measure, reason):
    X = np.random.default_rng(0).standard_normal((20, 20))
    half, double = (
        lp.analyze(run(algorithm, X, fmt, "complete"), [measure]).checks[0]
        for fmt in ("half", "double")
    )
    assert (half.verdict, double.verdict) == ("vacuous", "holds")
    assert reason in half.reason


TALL = parallel_reflectors(30)[np.minimum(np.arange(1000), 30), :-1]


@pytest.mark.parametrize(
    ("X", "ar", "options", "measure", "needed"),
    [
        ([[1.4108084440231323, 1.4779956340789795]], ["single"], {"form": "sigma"}, "column", 4.05),
        (TALL, ["t=24", "up"], {"sign": "alternative", "form": "sigma"}, "column", 4.1),
        ([[1.423828125, 1.41015625]], ["half", "odd"], {"pivoting": "column"}, "entry", 1.75),
    ],
)
def test_the_calibrated_constants_leave_a_margin_of_about_two(X, ar, options, measure, needed):
    f, (m, n) = lp.qr(X, lp.Arithmetic(*ar), **options), np.shape(X)
    outcome = check(f, f"backward.{measure}wise", "calibrated")
    assert outcome.measured > needed * m * f.arithmetic.u * (n if measure == "column" else 1)
    assert outcome.bound > 1.9 * outcome.measured


@pytest.mark.filterwarnings("ignore::lowprec.LowprecWarning")
@pytest.mark.parametrize("algorithm", MEASURES)
def test_no_proved_bound_is_violated_over_a_sweep(algorithm):
    rng, held = np.random.default_rng(4), Counter()

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    for trial in range(200):
        m, n = rng.integers(1, 8, 2)
        m, n = {"solve": (n, n), "lstsq": (max(m, n), min(m, n))}.get(algorithm, (m, n))
        X = rng.standard_normal((m, n)) * 10 ** rng.uniform(-5, 1, pick((), (m, 1), (n,), (m, n)))
        fmt = pick("half", "bfloat16", "single", "double", "e5m2", "t=4", "t=17", "t=40", "quad")
        ar = lp.Arithmetic(
            fmt,
            pick("nearest", pick(*ROUNDINGS)),
            seed=trial,
            accumulate=pick(None, None, "quad" if fmt == "quad" else "double"),
            fma=pick(False, True),
            summation=pick(*SUMMATIONS),
            block=2,
        )
        options = {"pivoting": pick(*LU_PIVOTINGS)}
        if algorithm in ("qr", "lstsq"):
            options = {
                "pivoting": pick(*QR_PIVOTINGS),
                "sort_rows": pick(False, True),
                "sign": pick("standard", pick(*SIGNS)),
                "form": pick(*FORMS),
            }
        try:
            result = run(algorithm, X, ar, scale=pick("none", "columns"), **options)
        except lp.errors.BreakdownError:
            continue
        report = lp.analyze(result)
        assert not report.violated, report
        assert not [
            c
            for c in report.checks
            if c.applies and c.kind == "calibrated" and c.verdict == "exceeded"
        ]
        assert max(map(len, str(report).splitlines())) <= 80
        held.update({c.measure for c in report.checks if c.applies and c.verdict == "holds"})
    bounded = (name for name in MEASURES[algorithm] if not name.endswith("_lower"))
    assert min(held[name] for name in bounded) >= 15, held


@pytest.mark.parametrize(
    ("algorithm", "field"), [("qr", "R"), ("lu", "L"), ("lu", "U"), ("solve", "y"), ("lstsq", "y")]
)
def test_a_corrupted_result_is_reported_as_violated(algorithm, field):
    result = run(algorithm, A, "single")
    assert not lp.analyze(result).violated
    corrupted = getattr(result, field).copy()
    corrupted.flat[5 if field == "L" else 1] += 0.01
    report = lp.analyze(replace(result, **{field: corrupted}))
    assert "backward.normwise" in {c.measure for c in report.violated}
    assert "VIOLATED" in str(report)


def test_a_corrupted_Q_is_reported_as_violated():
    f = lp.qr(A, "single")
    f.Q[2, 1] += 0.01
    assert {c.measure for c in lp.analyze(f).violated} == {"residual.normwise", "orthogonality"}


@pytest.mark.parametrize(
    ("X", "options", "reason"),
    [
        (SIGN_EXAMPLE, {"pivoting": "complete", "sign": "alternative"}, "sign"),
        (SIGN_EXAMPLE, {"pivoting": "complete", "sign": lambda k, x: 1}, "sign"),
        ([[1, 1], [1e9, 1]], {"pivoting": "column"}, "no row pivoting or sorting"),
    ],
)
def test_growth_beyond_the_lemmas_names_the_hypothesis(X, options, reason):
    outcome = check(lp.qr(X, **options), "growth.rowwise")
    assert (outcome.verdict, outcome.applies) == ("exceeded", False)
    assert reason in outcome.reason


def test_the_naive_sign_loses_normwise_stability():
    outcome = check(lp.qr(SIGN_EXAMPLE, sign="naive"), "backward.normwise")
    assert outcome.verdict == "exceeded"
    assert "naive" in outcome.reason
    assert check(lp.qr(SIGN_EXAMPLE, sign="alternative"), "backward.normwise").reason == ""


@pytest.mark.filterwarnings("ignore::lowprec.LowprecWarning")
@pytest.mark.parametrize("algorithm", MEASURES)
@pytest.mark.parametrize(
    ("X", "settings", "reason"),
    [
        (A * 1e-6, {}, "underflow"),
        (np.array([[6e4, 6e4], [-6e4, 6e4]]), {"saturate": True}, "overflow"),
        (A, {"flip": 0.2, "seed": 1}, "flipped"),
    ],
)
def test_a_broken_model_is_named_and_hides_no_measurement(algorithm, X, settings, reason):
    outcome = check(run(algorithm, X, lp.Arithmetic("half", **settings)), "backward.normwise")
    assert reason in outcome.reason
    assert outcome.measured > 0
    assert not outcome.applies


@pytest.mark.parametrize(
    ("settings", "source", "bound"),
    [
        ({}, "Rump-Jeannerod", 5 / 2048),
        ({"rounding": "nearest-away"}, "Rump-Jeannerod", 5 / 2048),
        ({"fma": True}, "Higham ch. 9", 5 / 2043),
        ({"rounding": "up"}, "Higham ch. 9", 5 / 1019),
        ({"rounding": "stochastic", "seed": 1}, "Higham ch. 9", 5 / 1019),
    ],
)
def test_lu_bounds_follow_the_rounding_model(settings, source, bound):
    f = lp.lu(A, lp.Arithmetic("t=11", **settings))
    outcome = check(f, "backward.componentwise")
    assert (outcome.source, outcome.bound) == (source, pytest.approx(bound))
    assert check(f, "backward.componentwise", "probabilistic").applies == ("seed" in settings)


def test_wilkinson_s_matrix_attains_its_growth_bound():
    W = np.eye(12) - np.tri(12, k=-1)
    W[:, -1] = 1
    outcome = check(lp.lu(W, "half"), "growth")
    assert (outcome.measured, outcome.bound, outcome.verdict) == (2048, 2048, "holds")


@pytest.mark.parametrize("algorithm", MEASURES)
def test_the_same_analysis_runs_on_all_three_back_ends(algorithm):
    pytest.importorskip("pychop")
    compiled, slow, pychop = (
        lp.analyze(run(algorithm, A[:3, :3], lp.Arithmetic("single", backend=backend)))
        for backend in ("compiled", "mpmath", "pychop")
    )
    assert compiled.measures == pytest.approx(slow.measures, rel=1e-14, abs=0)
    assert compiled.measures == pychop.measures  # at t = 24, rounding twice does no harm
    assert [c.verdict for c in compiled.checks] == [c.verdict for c in slow.checks]
    assert "pychop" in pychop.checks[0].reason


@pytest.mark.parametrize("algorithm", ["qr", "lu"])
@pytest.mark.parametrize("X", [np.zeros((3, 2)), np.outer([1, 3, 7], [1, 2, 4])])
def test_rank_deficiency_leaves_only_the_forward_errors_undefined(algorithm, X):
    report = lp.analyze(run(algorithm, X, "single"))
    for outcome in report.checks:
        forward = outcome.measure.startswith("forward")
        assert (outcome.verdict == "undefined") == forward == math.isnan(outcome.measured)
        assert not forward or "rank deficient" in outcome.reason or "is zero" in outcome.reason


@pytest.mark.parametrize("algorithm", ["solve", "lstsq"])
def test_a_singular_problem_that_rounding_hides(algorithm):
    with pytest.warns(lp.LowprecWarning, match="to working precision"):
        result = run(algorithm, np.array([[3, 5, 8], [7, 1, 8], [11, 13, 24]]), "t=11")
    report = lp.analyze(result)
    assert [c.measure for c in report.checks if c.verdict == "undefined"] == ["forward.x"]
    assert report.measures["backward.normwise"] < 10 * report.u


@pytest.mark.parametrize("algorithm", MEASURES)
@pytest.mark.parametrize("X", [[[3.0]], A * 1e300, A * 1e-300])
def test_tiny_and_extreme_matrices_get_a_sound_report(algorithm, X):
    report = lp.analyze(run(algorithm, X, "t=24"))
    assert {c.verdict for c in report.checks} == {"holds"}


@pytest.mark.parametrize("solver", [lp.solve, lp.lstsq])
def test_a_zero_right_hand_side_has_no_error(solver):
    measures = lp.analyze(solver(A, np.zeros(5), "half")).measures
    assert measures["backward.normwise"] == measures["forward.x"] == 0


@pytest.mark.parametrize("algorithm", MEASURES)
def test_overflow_makes_the_measures_undefined(algorithm):
    with pytest.warns(lp.LowprecWarning):
        result = run(algorithm, np.array([[6e4, 6e4], [-6e4, 6e4]]), "half")
    report = lp.analyze(result)
    assert "overflow" in str(report)
    assert not report.violated
    assert all("overflow" in c.reason for c in report.checks if c.measure == "backward.normwise")


def test_wedins_bound_survives_a_backward_error_below_binary64():
    s = lp.lstsq([[3e-104, -6e206], [0, 5e229], [0, 0]], [0.9, -0.7, -0.6], "t=17")
    graded = lp.lstsq(A[:, :2] * [1e186, 1e-139], A[:, 1], "double")
    for result in (s, graded):
        report = lp.analyze(result)
        assert 0 < report.measures["forward.x"] <= report.checks[-1].bound


def test_wedins_bound_is_vacuous_at_its_pole():
    s = lp.lstsq([0, 4.2064823667316287e77], [4.6e-293, -2.3e-293], lp.Arithmetic("double", "odd"))
    assert (check(s, "forward.x").bound, check(s, "forward.x").verdict) == (math.inf, "vacuous")


def test_forward_bounds_allow_for_a_backward_error_below_binary64():
    graded = [[2.0**818, 2.0**817], [2.0**223, 2.0**223], [2.0**-365, 0]]
    for c in lp.analyze(lp.qr(graded, "double", form="lapack"), ["forward.Q"]).checks:
        assert 0 < c.measured <= c.bound
