"""Running bounds are never exceeded, say something in half precision, and catch wrong factors."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import lowprec as lp
from benchmarks.constants import parallel_reflectors
from benchmarks.running import MEASURES, running_checks, seeded_case, sharpness, trial
from lowprec.errors import BreakdownError
from lowprec.inputs import as_fractions
from lowprec.problems.lu.running import RunningLU
from lowprec.problems.qr.householder.retracing import reflections
from lowprec.problems.qr.householder.running import RunningQR

pytestmark = pytest.mark.filterwarnings("ignore::lowprec.LowprecWarning")
RNG = np.random.default_rng(0)
A = RNG.standard_normal((12, 12))


def running(result, measure="backward.rowwise", **options):
    return [c for c in lp.analyze(result, [measure], **options).checks if c.source == "running"]


def cases(problem, seeds):
    for seed in seeds:
        try:
            result = seeded_case(seed)
        except BreakdownError:
            continue
        if result.problem == problem and not result.events.overflow:
            yield result


def assert_every_row_and_column_is_bounded(f):
    """dA from its definition, in 300 bits."""
    import mpmath

    m, permuted = len(f.A), f.A[f.row_perm][:, f.col_perm]
    with mpmath.workprec(300):
        X = np.vectorize(mpmath.mpf, otypes=[object])(
            np.pad(f.R.T * f.flips, ((0, 0), (0, m - len(f.R))))
        ).T
        for k in np.flatnonzero(f.signs)[::-1]:
            x = np.array([*map(mpmath.mpf, f.pivot_columns[k:, k])])
            x[0] -= int(f.signs[k]) * mpmath.sqrt(x @ x)
            X[k:] -= np.outer(x, x @ X[k:] * 2 / (x @ x))
        bounds = RunningQR(permuted, reflections(f), f.arithmetic, f.form)
        dA = ((X - permuted) * mpmath.ldexp(1, bounds.shift)).astype(float)
    assert (np.linalg.norm(dA, axis=1) <= bounds.rows + 1e-80).all()
    assert (np.linalg.norm(dA, axis=0) <= bounds.columns + 1e-80).all()


def test_a_sample_of_the_seeded_cases():
    counts, nearest = trial(250)
    assert min(counts[key] for key in ("qr", "lu", "solve", "underflowed")) >= 25
    assert all(0.9 < ratio <= 1 for ratio in nearest.values()), nearest


def test_every_row_and_column_of_qr_is_bounded():
    for f in cases("qr", range(1000, 1150)):
        assert_every_row_and_column_is_bounded(f)


@pytest.mark.parametrize("shape", [(300, 2), (70, 26)])
def test_also_where_Q_is_not_formed_and_where_stages_come_in_several_batches(shape):
    X = RNG.standard_normal(shape) * np.logspace(0, -6, shape[0])[:, None]
    assert_every_row_and_column_is_bounded(lp.qr(X, lp.Arithmetic("half", "up"), "complete"))


def test_also_where_columns_were_rescaled_to_avoid_an_overflow():
    rescaled = 0
    for seed in range(40):
        X = np.random.default_rng(seed).uniform(0.9, 1, (3, 3)) * [1, 10.5, 0.2]
        X[seed % 3, 1] /= 20
        f = lp.qr(X, lp.Arithmetic(f"t=5,emax=3,subnormals={seed % 2}", "zero"), form="sigma")
        if not f.events.overflow:
            rescaled += any(stage.rescaled for stage in reflections(f))
            assert_every_row_and_column_is_bounded(f)
    assert rescaled >= 20


def test_every_entry_of_lu_and_of_a_residual_is_bounded():
    for s in cases("solve", range(2000, 2500)):
        f, y = s.factorization, s.y[s.col_perm]
        permuted = f.A[f.row_perm][:, f.col_perm]
        bounds = RunningLU(permuted, f.L, f.U, f.arithmetic)
        exact_A, L, U, b, exact_y = map(as_fractions, (permuted, f.L, f.U, s.b[s.row_perm], y))
        assert (abs(L @ U - exact_A) * Fraction(2) ** bounds.shift <= bounds.B).all()
        if abs(permuted).max() > 1e-280:
            assert (abs(b - exact_A @ exact_y) <= bounds.residual(y)).all()


@pytest.mark.parametrize("data", [A, as_fractions(A) / 3])
@pytest.mark.parametrize("backend", ["compiled", "mpmath"])
def test_the_repeated_run_is_the_run(data, backend):
    ar = lp.Arithmetic("half", "stochastic", backend=backend)
    options = {"scale": "columns", "sort_rows": True, "sign": lambda k, x: RNG.choice([-1, 1])}
    options["norms"] = "downdate"
    weighted = lp.lstsq(data[:, :3], A[0], ar, "complete", weights=abs(A[1]), **options)
    for f in weighted.factorization, lp.qr(data[:, :3], ar, "complete", **options):
        last = [*reflections(f)][-1]
        assert last.before[0, 0] == f.pivot_columns[2, 2]
        assert list(last.before[1:, 0]) == list(f.pivot_columns[3:, 2])


@pytest.mark.parametrize("saturate", [False, True])
def test_also_where_a_stage_overflowed_by_chance_and_started_again_unscaled(saturate):
    X, finished = np.array([[3e4, 8.5, 1], [1e3, 3, 2], [0, 1, 3]]), 0
    for seed in range(200):
        ar = lp.Arithmetic("t=5,emax=15", "stochastic", seed, "t=5,emax=3", saturate=saturate)
        f = lp.qr(X, ar, form="sigma")
        if not f.events.overflow:
            first = next(reflections(f))
            assert list(first.after[0]) == list(f.R[0, 1:])
            finished += 1
    assert finished


def test_in_half_at_order_100_the_bounds_are_below_1_and_within_100_times_the_errors():
    found = sharpness(100, seeds=1)
    assert found.pop(("qr", "backward.normwise"))[0] < 1  # by way of the Frobenius norm
    assert len(found) == 5
    assert all(bound < 1 and ratio < 100 for bound, ratio in found.values()), found


def test_errors_that_all_add_up_nearly_attain_the_bound():
    X = parallel_reflectors(12)[np.minimum(np.arange(300), 12), :-1]
    f = lp.qr(X, lp.Arithmetic("t=24", "up"), sign="alternative", form="sigma")
    (check,) = running(f, "backward.columnwise")
    assert 0.95 * check.bound < check.measured <= check.bound


@pytest.mark.parametrize("fmt", ["half", "single", "double"])
@pytest.mark.parametrize("problem", ["qr", "lu"])
def test_factors_spoiled_by_a_few_ulps_more_than_the_bound_are_caught(problem, fmt):
    f = getattr(lp, problem)(A, fmt)
    name, measure = ("R", "columnwise") if problem == "qr" else ("U", "componentwise")
    (check,), T = running(f, f"backward.{measure}"), getattr(f, name)
    for i, j in (0, 0), (3, 8), (11, 11):
        scale = np.linalg.norm(A[:, j]) if problem == "qr" else (abs(f.L) @ abs(T))[i, j]
        change, caught = check.bound * scale + 4 * f.arithmetic.u * abs(T[i, j]), set()
        for sign in -1, 1:  # one of them adds to the error that is there
            spoiled = T.copy()
            spoiled[i, j] = f.arithmetic.round(T[i, j] + sign * change)
            report = lp.analyze(replace(f, **{name: spoiled}), [check.measure])
            caught |= {c.source for c in report.violated}
        assert caught == {"running"}


def test_the_search_comes_near_a_running_bound_but_not_past_it():
    options = {"ratio_to": "running", "allow": "underflow", "seed": 1, "budget": 150}
    assert 0.5 < lp.search("qr", (2, 2), "half", "backward.rowwise", **options).value <= 1


def test_rows_graded_over_1e60_keep_a_small_rowwise_bound():
    f = lp.qr(A * np.logspace(0, -60, 12)[:, None], "t=24", "column", sort_rows=True)
    assert running(f)[0].bound < 300 * f.arithmetic.u


@pytest.mark.parametrize("problem", ["qr", "lu"])
def test_zeros_and_exact_runs_cost_nothing(problem):
    banded = np.triu(np.tril(A, 1), -1) + 8 * np.eye(12)
    banded[-1] = 0
    checks = running_checks(getattr(lp, problem)(banded[:, :-1], "half"))
    assert [c.bound < 0.02 for c in checks] == [True] * 3
    assert {c.bound for c in running_checks(getattr(lp, problem)(0 * A, "half"))} == {0}


def test_they_are_given_unasked_up_to_200_by_200():
    within, beyond = (lp.lu(RNG.standard_normal((m, 2)), "single") for m in (20_000, 20_001))
    measure = "backward.componentwise"
    assert running(within, measure)
    assert not running(within, measure, running_bounds=False)
    assert not running(beyond, measure)
    assert running(beyond, measure, running_bounds=True)[0].verdict == "holds"
    with pytest.raises(lp.LowprecError, match="running_bounds"):
        running(within, running_bounds="always")


@pytest.mark.parametrize(
    ("X", "fmt", "reason"),
    [(A[:3, :3], "quad", "a format within"), (A * np.logspace(0, -290, 12), "double", "the range")],
)
def test_where_binary64_cannot_evaluate_them_they_say_so(X, fmt, reason):
    (check,) = running(lp.qr(X, fmt), running_bounds=True)
    assert (check.bound, check.verdict) == (np.inf, "vacuous")
    assert reason in check.reason


@pytest.mark.parametrize("problem", MEASURES)
@pytest.mark.parametrize("settings", [{"flip": 0.3, "seed": 1}, {"saturate": True}])
def test_flips_and_overflow_are_not_covered(problem, settings):
    X = np.array([[6e4, 6e4], [-6e4, 6e4]]) if "saturate" in settings else A
    inputs = [X, X[0]] if problem == "solve" else [X]
    (check,) = running(getattr(lp, problem)(*inputs, lp.Arithmetic("half", **settings)))
    assert not check.applies


def test_a_solve_is_measured_against_its_factors():
    s = lp.solve(A, A[0], "half")
    f, y = s.factorization, s.y[s.col_perm]
    expected = (abs(s.b - s.A @ s.y)[s.row_perm] / (abs(f.L) @ abs(f.U) @ abs(y))).max()
    report, u = lp.analyze(s, ["backward.factors"]), s.arithmetic.u
    assert report.measures["backward.factors"] == pytest.approx(expected, rel=1e-9)
    assert report.checks[0].bound == pytest.approx(36 * u + (12 * u) ** 2)
    assert [c.kind for c in report.checks] == ["proved", "probabilistic", "proved"]


def test_forward_bounds_from_the_measured_errors_say_something_in_half():
    X = np.random.default_rng(50).standard_normal((50, 50))
    for result in lp.lu(X, "half"), lp.solve(X, X.sum(axis=1), "half"):
        names = ["forward.L", "forward.U"] if result.problem == "lu" else ["forward.x"]
        checks = [c for c in lp.analyze(result, names).checks if c.applies]
        assert [c.verdict for c in checks if "measured" in c.source] == ["holds"] * len(names)
        assert all(c.bound < 30 * c.measured for c in checks if "measured" in c.source)


def test_each_of_several_right_hand_sides_is_bounded():
    ar = lp.Arithmetic("half", "up", accumulate="single", summation="pairwise")
    checks = running_checks(lp.lu(A, ar).solve(A[:, :3] * [1, 1e-3, 1e-6]))
    assert [0 < c.measured <= c.bound for c in checks] == [True] * 3
