"""The fast engine against Arb. benchmarks/engines.py runs thousands of the same cases."""

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import lowprec as lp
from lowprec.analysis import measure
from lowprec.bounds.petkov import entry_conditions
from lowprec.problems.qr.forward import _entry_conditions
from lowprec.reference.engines import Split
from tests.analysis.cases import case, compared


def agreeing(result):
    """The names of the measures that fell to Arb, once all are seen to agree with it."""
    report, measures, bounds, verdicts = compared(result)
    assert measures < 1e-9 and bounds < 1e-5 and verdicts == []
    return [name for name, engine in report.engines.items() if engine == "arb"]


def random(*shape):
    return np.random.default_rng(0).standard_normal(shape)


def test_the_engines_agree_on_hard_cases_and_the_fast_one_seldom_declines():
    results = [result for _, result in map(case, range(72)) if result is not None]
    assert sum(len(agreeing(result)) for result in results) < 20


@pytest.mark.parametrize("fmt", ["t=11", "double"])
@pytest.mark.parametrize("problem", ["qr", "lu", "solve", "lstsq"])
def test_rows_graded_over_1e12_need_no_arb(problem, fmt):
    A = random(24, 24) * np.logspace(0, -12, 24)[:, None]
    data = {"solve": [A, A[:, 0] + A[:, 1] / 3], "lstsq": [A[:, 4:], A[:, 0]]}.get(problem, [A])
    assert agreeing(getattr(lp, problem)(*data, fmt, pivoting="complete")) == []


def test_exact_results_and_exact_singularity_need_no_arb():
    A = lp.gallery("wilkinson", n=20)
    assert agreeing(lp.lu(A, "single")) == []
    assert agreeing(lp.solve(A, A[:, 3], "double")) == []
    assert agreeing(lp.qr(np.column_stack([A[:, :5], A[:, 2]]), "single")) == []
    assert agreeing(lp.qr(np.diag(random(9)), "single")) == ["forward.Q"]  # its bound is attained
    assert agreeing(lp.qr(np.ones((30, 30)), "single")) == []
    B = random(9, 8)
    assert agreeing(lp.lu(np.column_stack([B, B[:, 3]]), "single")) == []  # the last pivot is 0


def test_the_first_zero_pivot_is_named():
    _, f = case(175, largest=45)
    assert agreeing(f) == []
    assert "stage 21" in lp.analyze(f).checks[-1].reason


def test_entries_that_decay_past_underflow_need_no_arb():
    A = np.eye(30) + 1e-15 * (np.eye(30, k=1) + np.eye(30, k=-1)) * random(30, 30)
    A[:5, :5] = random(5, 5)
    assert agreeing(lp.lu(A * np.pi, "double")) == []


def test_wide_formats_extreme_ranges_and_attained_bounds_go_to_arb():
    A = random(20, 20)
    assert agreeing(lp.lu(A[:4, :4], "quad"))[0] == "backward.normwise"
    assert agreeing(lp.qr(A * 1e300, "double"))[0] == "residual.normwise"
    assert agreeing(lp.lu(A[:4, :4] * 1e-300, "double"))[0] == "backward.normwise"
    assert agreeing(lp.lu([[3, 0], [1, 1]], "double"))[-2] == "forward.L"


def test_the_choice_of_engine():
    f = lp.qr(random(30, 30), "single")
    assert all(name.startswith("split") for name in lp.analyze(f).engines.values())
    assert set(lp.analyze(f, engine="arb").engines.values()) == {"arb"}
    assert lp.analyze(f).measures["forward.R"] == measure(f, "forward.R")
    with pytest.raises(lp.LowprecError, match="Choose from: auto, split, arb"):
        lp.analyze(f, engine="mpmath")


def test_no_bit_depends_on_the_number_of_threads():
    f, reports = lp.qr(random(260, 140), "single"), []
    for threads in (1, 2):
        with threadpool_limits(threads):
            reports.append(lp.analyze(f).to_dict())
    assert reports[0] == reports[1]


def test_arb_keeps_its_own_lower_limit_of_size(monkeypatch):
    monkeypatch.setattr("lowprec.analysis.driver.MAX_ON_ARB", 350)
    A = random(20, 20)
    with pytest.raises(lp.LowprecError, match="limit of 350 entries"):
        lp.analyze(lp.lu(A, "single"), engine="arb")
    extreme = lp.lu(A * 1e300, "double")
    (check,) = lp.analyze(extreme, "backward.normwise").checks
    assert check.verdict == "undefined" and "max_entries=401" in check.reason
    assert lp.analyze(extreme, "backward.normwise", max_entries=401).checks[0].verdict == "holds"


def test_a_norm_that_overflows_gives_no_certificate():
    s = lp.lstsq(random(6, 4) * 2.0**1020, np.full(6, 8.0), "single", scale="uniform")
    fast, arb = (lp.analyze(s, "forward.x", engine=e).checks for e in ("split", "arb"))
    assert [c.bound for c in fast] == pytest.approx([c.bound for c in arb], 1e-9, nan_ok=True)
    assert any(c.bound < 1e-4 for c in fast)


def test_radii_by_norms_agree_with_arb_whatever_the_matrix(monkeypatch):
    monkeypatch.setattr("lowprec.reference.engines._WIDE", 1)
    results = [result for _, result in map(case, range(72, 120)) if result is not None]
    assert sum(len(agreeing(result)) for result in results) < 20


def test_large_graded_rows_are_certified_at_the_first_try():
    A = random(66, 66) * np.logspace(0, 12, 66)[:, None]
    f = lp.qr(A, "single", pivoting="column", sort_rows=True)
    report = lp.analyze(f, "backward.rowwise", running_bounds=False)
    assert report.engines == {"backward.rowwise": Split(24, A.shape).name}
    truth = measure(f, "backward.rowwise", engine="arb")
    assert report.measures["backward.rowwise"] == pytest.approx(truth, 1e-9, 0)


@pytest.mark.parametrize("problem", ["qr", "lstsq"])
def test_a_large_level_matrix_is_certified_at_the_first_try(problem):
    A = random(70, 65)
    result = lp.qr(A, "single") if problem == "qr" else lp.lstsq(A[:, 1:], A[:, 0], "single")
    assert agreeing(result) == []
    first = Split(24, result.A.shape)
    assert first.last(first.enclose(result.A)).by_norms
    assert lp.analyze(result).engines["backward.rowwise"] == first.name


def test_forward_bounds_get_their_extra_digits_at_the_first_try():
    """Chang and Paige's bound needs dA some sqrt(n) times more accurately than its measures do."""
    f = lp.qr(np.random.default_rng(1).standard_normal((1000, 1000)), "single")
    assert lp.analyze(f, "forward.R").engines == {"forward.R": Split(24, f.A.shape).name}


@pytest.mark.parametrize("cancels", [False, True])
def test_the_quick_conditions_of_R_are_never_below_the_plain_ones(cancels):
    A, upper = random(70, 70), np.triu_indices(70)
    R = np.linalg.inv(np.triu(A, 1) + np.eye(70)) if cancels else np.linalg.qr(A).R
    R, S = np.triu(R), np.triu(np.linalg.inv(R))
    ratios = _entry_conditions(R, S)[upper] / entry_conditions(R, S)[upper]
    assert 1 - 1e-11 < ratios.min() <= ratios.max() < 1 + 2.0**-22
    assert (ratios == 1).all() == cancels
