"""A report's answer: each cause is told apart, and each remedy gives what it promises."""

import json
import pickle
import re
from pathlib import Path

import numpy as np
import pytest

import lowprec as lp
from tests.cli.commands import run

pytestmark = pytest.mark.filterwarnings("ignore::lowprec.LowprecWarning")
MTX = Path(__file__).parents[2].parent / "shared" / "data" / "mtx"
needs_data = pytest.mark.skipif(not MTX.exists(), reason="needs the shared data")
LU_IR = "solve randsvd:n=20,kappa=1e6 -p single --method lu-ir"
SIGN = "qr sign-table -p double --pivoting complete --sign alternative"


@pytest.mark.parametrize(
    ("command", "stable", "cause", "measure"),
    [
        ("qr van-loan:mu=1e3", (True, False), "growth: that row grew 1414-fold", "rowwise"),
        (SIGN, (True, False), "the sign", "rowwise"),
        ("lu '[1e-4 1; 1 1]' --pivoting none", (False, False), "growth: the entries", "normwise"),
        ("lu '[3e-7 7e-7; 11e-7 5e-7]'", (False, False), "underflow", None),
        ("qr '[6e4 1; 6e4 2]'", (False, False), "overflow", "normwise"),
        (
            "qr rand:m=30000,n=1 --measures backward.normwise",
            (False, None),
            "long sums",
            "normwise",
        ),
        ("qr rand:m=20000,n=2 -p single --rounding up", (False, False), "rounding errors", None),
        (LU_IR, (False, False), "a condition number beyond the reach", "normwise"),
        ("lstsq van-loan:mu=1e3 --rhs '[1 2 3 4 5 6]'", (True, None), "growth", "rowwise"),
    ],
)
def test_the_cause_is_named_and_the_remedy_works(command, stable, cause, measure):
    report = json.loads(run(f"{command} --json").stdout)
    assert tuple(report["stable"].values()) == stable
    assert f"The cause is {cause}" in report["summary"]
    flags, promised = re.search(r"With (--.*) the error is (\S+) u", report["summary"]).groups()
    after = json.loads(run(f"{command} {flags} --json").stdout)
    assert after["stable"][measure or "normwise"]
    if measure:  # the others change how the input is rounded too
        error = after["measures"][f"backward.{measure}"] / after["u"]
        assert error == pytest.approx(float(promised), abs=0.06)


def test_ill_conditioning_is_not_called_instability():
    report = lp.analyze(lp.solve(lp.gallery("hilbert", n=5), np.ones(5), "single"))
    assert report.stable == {"normwise": True, "rowwise": True}
    digits = -np.log10(report.measures["forward.x"])
    assert f"x has {digits:.1f} correct digits, of 7.2" in report.summary
    assert "ill-conditioning" in report.summary and "cause" not in report.summary
    assert "conditioning" not in lp.analyze(lp.qr(lp.gallery("randn", n=20), "half")).summary


def test_a_small_residual_without_orthogonality_is_not_stability():
    A = np.triu(np.ones((3, 3)))
    report = lp.analyze_qr(A, A, np.eye(3))
    assert report.measures["residual.normwise"] == 0
    assert report.stable == {"normwise": False, "rowwise": False}
    assert "lost orthogonality" in report.summary and "--method householder" in report.summary
    assert lp.analyze_qr(A, A, np.eye(3), measures="residual.normwise").stable["normwise"] is None


def test_what_was_not_measured_is_not_judged_and_a_pickle_keeps_the_answer():
    f = lp.qr(lp.gallery("van-loan", mu=1e3), "half")
    assert lp.analyze(f, "growth.rowwise").stable == {"normwise": None, "rowwise": None}
    assert pickle.loads(pickle.dumps(lp.analyze(f))).summary == lp.analyze(f).summary


def test_the_short_table_shows_no_bound_whose_hypotheses_fail():
    report = lp.analyze(lp.qr(lp.gallery("van-loan", mu=1e12)), "residual.rowwise")
    assert not any(check.applies for check in report.checks)
    assert "none applies" in str(report) and "holds" not in str(report)
    assert "no column pivoting" in str(report.all_bounds())
    assert "no column pivoting" in run("qr van-loan -p double --all-bounds").stdout


@needs_data
@pytest.mark.parametrize(
    ("name", "answer"),
    [
        ("lp_share1b", r"row 58 is off by 69%, or 1415 u.*growth.*column --sort-rows .* 12\.5 u"),
        ("west0067", r"Backward stable in norm \(\S+ u\) and row by row"),
        ("Ragusa16", "row 2 is zero, yet it is perturbed"),
    ],
)
def test_real_matrices_get_a_short_report_that_opens_with_the_answer(name, answer, monkeypatch):
    monkeypatch.chdir(MTX)
    lines = run(f"qr {name}.mtx").stdout.splitlines()
    assert len(lines) <= 30 and re.search(answer, " ".join(lines[:7]))


def test_digits_that_pivoting_keeps_are_not_lost_to_plain_ill_conditioning():
    command = "lstsq van-loan:mu=1e6 --rhs '[1 2 3 4 5 6]' -p double --method lapack --json"
    summary = json.loads(run(command).stdout)["summary"]
    flags, promised = re.search(r"but with (--.*) the error is (\S+) u", summary).groups()
    after = json.loads(run(f"{command} {flags}").stdout)
    assert "Plain" not in summary
    assert after["measures"]["forward.x"] / after["u"] == pytest.approx(float(promised), abs=0.06)


def test_a_change_of_method_keeps_the_other_options():
    A = lp.gallery("randsvd", m=8, n=4, kappa=1e3)
    summary = lp.analyze(lp.qr(A, "half", method="mgs", sort_rows=True)).summary
    error = lp.measure(lp.qr(A, "half", sort_rows=True), "orthogonality") * 2**11
    assert f"With --method householder the error is {error:.2f} u." in summary


def test_a_pickled_solution_by_factors_has_the_same_cause():
    s = lp.qr(1e-5 * lp.gallery("randn", n=3), "half", method="cgs2").solve(np.ones(3))
    summary = lp.analyze(s).summary
    assert "overflowed after the factorization" in summary and "cause is overflow" in summary
    assert "on the same rounded input" in summary and "changed by 0." in summary
    assert lp.analyze(pickle.loads(pickle.dumps(s))).summary == summary


def test_an_exact_solution_for_a_vanished_b_says_so():
    summary = lp.analyze(lp.solve(np.eye(2), [1e-9, 1e-9], "half")).summary
    assert "x is exact. All this is for a b that underflow changed by 100%." in summary


def test_a_wide_matrix_of_full_rank_is_not_called_rank_deficient():
    summary = lp.analyze(lp.qr([[1, 1, 0], [1, 1, 1]], "half")).summary
    assert "leading 2 x 2 block is singular" in summary and "deficient" not in summary


def test_stable_reflectors_do_not_vouch_for_the_formed_Q():
    A = lp.gallery("rand", m=300, n=1)
    A[0] = 0.01
    f = lp.qr(A, "half")
    report = lp.analyze(f)
    wrong = (abs(f.Q @ f.R - f.A) / abs(f.A)).max()
    assert report.stable == {"normwise": True, "rowwise": True}
    assert f"as it is formed in this format, leaves a row of A off by {wrong:.0%}" in report.summary
    assert "But Q" not in lp.analyze(lp.qr(A, "double", sort_rows=True)).summary


@pytest.mark.filterwarnings("ignore:.*divi")
def test_a_users_zero_pivot_is_not_put_down_to_overflow():
    s = lp.solve([[0, 1], [1, 1]], [1, 2], "half", method=lambda A, b: b / np.diag(A))
    assert list(s.events.first) == ["divide-by-zero"]
    assert "overflow" not in lp.analyze(s).summary


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--factor half", "beyond the reach of these factors: kappa_inf"),
        ("--factor single --tensor-core V100:half --panel 8", ""),
    ],
)
def test_a_failed_refinement_is_sent_to_gmres(flags, words):
    line = f"solve randsvd:n=30,kappa=1e6 -p single {flags} --json --method"
    summary = json.loads(run(f"{line} lu-ir").stdout)["summary"]
    assert words in summary and "ith --method gmres-ir" in summary and "Plain" not in summary
    assert json.loads(run(f"{line} gmres-ir").stdout)["refinement"]["outcome"] == "converged"


def test_events_outside_the_stages_are_placed_in_words():
    solution = lp.solve([[3, 0], [0, 3]], [1e-4, 1], "half")
    assert all("underflow in the substitution" in str(x) for x in (solution, lp.analyze(solution)))
    f = lp.qr(lp.gallery("van-loan", mu=1e3), "half", "column")
    assert all("underflow in forming Q" in str(x) for x in (f, lp.analyze(f)))
