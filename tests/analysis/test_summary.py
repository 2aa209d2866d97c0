"""A report's answer: each cause is told apart, and each remedy gives what it promises."""

import json
import pickle
import re
from pathlib import Path

import numpy as np
import pytest

import lowprec as lp
from tests.analysis import summary_checker
from tests.cli.commands import run

REMEDY = r"With (--.*?) (?:it converges.*?)?the [a-z -]+ is (?:at most )?(\S+) u"
pytestmark = pytest.mark.filterwarnings("ignore::lowprec.LowprecWarning")
MTX = Path(__file__).parents[2].parent / "shared" / "data" / "mtx"
needs_data = pytest.mark.skipif(not MTX.exists(), reason="needs the shared data")
LU_IR = "solve randsvd:n=20,kappa=1e6 -p single --method lu-ir"
BLOCKED = "lu '[1e-4 1 1; 1 1 2; 3 1 1]' --method blocked --panel 2"
FEW_STEPS = "solve randsvd:n=20,kappa=1e7 -p double --method lu-ir --factor single"
SIGN = "qr sign-table -p double --pivoting complete --sign alternative"


@pytest.mark.parametrize(
    ("command", "stable", "cause", "measure"),
    [
        ("qr van-loan:mu=1e3 --pivoting column", (True, False), "the order of the rows", "rowwise"),
        (SIGN, (True, False), "the sign", "rowwise"),
        ("lu '[1e-4 1; 1 1]' --pivoting none", (False, False), "the lack of pivoting", "normwise"),
        (f"{BLOCKED} --pivoting none", (False, False), "the lack of pivoting", "normwise"),
        (f"{FEW_STEPS} --max-steps 3", (False, False), "that it ran out of steps", "normwise"),
        ("lu '[3e-7 7e-7; 11e-7 5e-7]'", (False, False), "underflow", "normwise"),
        ("qr '[6e4 1; 6e4 2]'", (False, False), "overflow", "normwise"),
        (
            "qr rand:m=30000,n=1 --measures backward.normwise",
            (False, None),
            "the order of summation",
            "normwise",
        ),
        ("qr rand:m=20000,n=2 -p single --rounding up", (False, False), "rounding up", "normwise"),
        (LU_IR, (False, False), "the method", "normwise"),
    ],
)
def test_the_cause_is_named_and_the_remedy_works(command, stable, cause, measure):
    report = json.loads(run(f"{command} --json").stdout)
    assert tuple(report["stable"].values()) == stable
    assert f"The cause is {cause}" in report["summary"]
    flags, promised = re.search(REMEDY, report["summary"]).groups()
    after = json.loads(run(f"{command} {flags} --json").stdout)
    assert after["stable"][measure]
    error = after["measures"][f"backward.{measure}"]
    assert error == report["remedy"]["value"]
    assert error / after["u"] == pytest.approx(float(promised), abs=0.06)


def test_every_sentence_of_seeded_reports_is_true():
    seen, failures = summary_checker.sweep(60)
    assert failures == []
    assert seen["remedies"] > 8 and seen["The cause"] > 4


def test_the_checker_finds_a_wrong_figure():
    case = summary_checker.Case("qr", [lp.gallery("van-loan", mu=1e3)], lp.Arithmetic("half"), {})
    case.check()
    for right, wrong in (("487 u", "478 u"), ("1.11 u", "1.01 u"), ("Row 1", "Row 5")):
        case.report._summary.text = case.report.summary.replace(right, wrong)
        with pytest.raises(AssertionError, match=wrong):
            case.check()
        del case.report._summary.text


def test_two_changes_together_are_a_remedy_and_no_cause():
    summary = lp.analyze(lp.qr(lp.gallery("van-loan", mu=1e3), "half")).summary
    assert "With pivoting='column', sort_rows=True" in summary
    assert "cause" not in summary and "--" not in summary


@pytest.mark.parametrize("seed", range(12))
def test_chance_is_no_cause(seed):
    A = lp.gallery("randsvd", m=40, n=6, kappa=1e6, seed=seed)
    f = lp.qr(A, "single", method=summary_checker.wrapped_householder)
    assert "cause" not in lp.analyze(f, ["residual.rowwise", "orthogonality"]).summary


def test_a_remedy_names_the_options_to_leave_out_and_the_seed():
    line = "qr van-loan:mu=1e3 --method blocked --panel 2 --rounding stochastic --json"
    report = json.loads(run(line).stdout)
    flags = re.search(REMEDY, report["summary"])[1]
    after = json.loads(run(f"{line} {flags}").stdout)
    assert after["measures"]["backward.rowwise"] == report["remedy"]["value"]
    f = lp.qr(lp.gallery("hilbert", n=4), "half", method=lambda A, c: (A, np.triu(A)), c=1)
    assert "With method='householder' and no c the" in lp.analyze(f).summary


def test_a_remedy_is_for_the_input_as_it_was():
    A = lp.gallery("van-loan", mu=1e3)
    expected, f = lp.analyze(lp.qr(A, "half")).summary, lp.qr(A, "half")
    A[:] = 1
    assert lp.analyze(f).summary == expected


def test_digits_say_which_data_they_are_against():
    report = lp.analyze(lp.solve([[1, 1], [1, 1.0014]], [2, 2.0014], "half"))
    assert report.as_given["forward.x"] == pytest.approx(1)  # [0, 2] for [1, 1]
    assert "as rounded, x is exact. Against the data as given, x has no correct" in report.summary


def test_the_magnification_is_a_ratio_of_two_measures_whatever_else_is_measured():
    f = lp.qr(lp.gallery("hilbert"), "half")
    for names in (None, ["backward.normwise", "forward.Q"]):
        report = lp.analyze(f, names)
        ratio = report.measures["forward.Q"] / report.measures["backward.normwise"]
        assert f"in Q is {ratio:.0f} times the normwise backward error" in report.summary


def test_an_error_too_small_for_a_double_is_not_exactness():
    report = lp.analyze(lp.lu([[8e307, 5e-324], [5e-324, 5e-324]], "double"))
    assert "exact" not in report.summary and "cause is underflow" in report.summary
    assert report.remedy.value < 2 * report.u
    assert report.measures["backward.normwise"] == report.measures["forward.L"] == 5e-324


def test_a_large_error_in_the_table_is_not_passed_over():
    A = np.float32([[2e-39, 1], [1e-39, 1]])
    L, U = np.float32([[1, 0], [1e-39, 1]]), np.float32([[2e-39, 1], [0, 1]])
    summary = lp.analyze_lu(A, L, U).summary
    assert "But the componentwise backward error is 8.39e+45 u" in summary
    assert "conditioned" not in summary


def test_a_zero_row_that_does_not_stay_zero_is_said_in_words():
    A = [[0, 0], [1, 2], [4, 5]]
    for f in (lp.qr(A, "half"), lp.qr(A, "half", method="givens")):
        assert "inf" not in lp.analyze(f).summary
    assert "The zero row 1 did not stay zero" in lp.analyze(lp.qr(A, "half")).summary


def test_ill_conditioning_is_not_called_instability():
    report = lp.analyze(lp.solve(lp.gallery("hilbert", n=5), np.ones(5), "single"))
    assert report.stable == {"normwise": True, "rowwise": True}
    digits = -np.log10(report.measures["forward.x"])
    assert f"x has {digits:.1f} correct digits, of 7.2" in report.summary
    assert "ill-conditioned" in report.summary and "cause" not in report.summary
    assert "conditioned" not in lp.analyze(lp.qr(lp.gallery("randn", n=20), "half")).summary


def test_a_small_residual_without_orthogonality_is_not_stability():
    A = np.triu(np.ones((3, 3)))
    report = lp.analyze_qr(A, A, np.eye(3))
    assert report.measures["residual.normwise"] == 0
    assert report.stable == {"normwise": False, "rowwise": False}
    assert "lost orthogonality" in report.summary and "method='householder'" in report.summary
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
        ("lp_share1b", r"Row 58 is off by 69%, or 1415 u.*growth.*column --sort-rows .* 12\.5 u"),
        ("west0067", r"Backward stable in norm \(error \S+ u\) and row by row"),
        ("Ragusa16", "zero row 2 did not stay zero"),
    ],
)
def test_real_matrices_get_a_short_report_that_opens_with_the_answer(name, answer, monkeypatch):
    monkeypatch.chdir(MTX)
    lines = run(f"qr {name}.mtx").stdout.splitlines()
    assert len(lines) <= 30 and re.search(answer, " ".join(lines[:8]))


def test_digits_that_pivoting_keeps_are_not_lost_to_plain_ill_conditioning():
    command = "lstsq van-loan:mu=1e6 --rhs '[1 2 3 4 5 6]' -p double --method lapack --json"
    summary = json.loads(run(command).stdout)["summary"]
    flags, promised = re.search(REMEDY, summary).groups()
    after = json.loads(run(f"{command} {flags}").stdout)
    assert "conditioned" not in summary
    error = after["measures"][json.loads(run(command).stdout)["remedy"]["measure"]]
    assert error / after["u"] == pytest.approx(float(promised), abs=0.06)


def test_a_change_of_method_keeps_the_other_options():
    A = lp.gallery("randsvd", m=8, n=4, kappa=1e3)
    summary = lp.analyze(lp.qr(A, "half", method="mgs", sort_rows=True)).summary
    error = lp.measure(lp.qr(A, "half", sort_rows=True), "orthogonality") * 2**11
    assert f"With method='householder' the loss of orthogonality is {error:.2f} u." in summary


def test_a_pickled_solution_by_factors_has_the_same_cause():
    s = lp.qr(1e-5 * lp.gallery("randn", n=3), "half", method="cgs2").solve(np.ones(3))
    summary = lp.analyze(s).summary
    assert "overflowed half after the factorization" in summary and "cause is overflow" in summary
    assert "Underflow changed A by 0." in summary
    assert lp.analyze(pickle.loads(pickle.dumps(s))).summary == summary


def test_an_exact_solution_for_a_vanished_b_says_so():
    summary = lp.analyze(lp.solve(np.eye(2), [1e-9, 1e-9], "half")).summary
    assert "as rounded, x is exact" in summary and "Underflow changed b by 100%" in summary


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
    assert f"as it is formed in this format, the row-wise residual is {wrong:.0%}" in report.summary
    assert "But" not in lp.analyze(lp.qr(A, "double", sort_rows=True)).summary


def test_a_users_zero_pivot_is_not_put_down_to_overflow():
    with pytest.warns(lp.LowprecWarning, match="divided by zero in test_summary.py, line"):
        s = lp.solve([[0, 1], [1, 1]], [1, 2], "half", method=lambda A, b: b / np.diag(A))
    assert "overflow" not in lp.analyze(s).summary


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--factor half", "The cause is the method"),
        ("--factor single --tensor-core V100:half --panel 8", ""),
    ],
)
def test_a_failed_refinement_is_sent_to_gmres(flags, words):
    line = f"solve randsvd:n=30,kappa=1e6 -p single {flags} --json --method"
    summary = json.loads(run(f"{line} lu-ir").stdout)["summary"]
    assert words in summary and "ith --method gmres-ir" in summary and "conditioned" not in summary
    assert json.loads(run(f"{line} gmres-ir").stdout)["refinement"]["outcome"] == "converged"


def test_events_outside_the_stages_are_placed_in_words():
    solution = lp.solve([[3, 0], [0, 3]], [1e-4, 1], "half")
    assert all("underflow in the substitution" in str(x) for x in (solution, lp.analyze(solution)))
    f = lp.qr(lp.gallery("van-loan", mu=1e3), "half", "column")
    assert all("underflow in forming Q" in str(x) for x in (f, lp.analyze(f)))


@pytest.mark.parametrize("method", ["minimum-norm", "basic"])
def test_a_method_is_not_blamed_for_the_tolerance_that_it_was_given(method):
    A = lp.gallery("hilbert", n=4)
    report = lp.analyze(lp.lstsq(A, [1, -1, 1, -1], "double", method=method, tolerance=0.1))
    assert "The cause is the tolerance. With tolerance='auto' the" in report.summary


def test_the_remedy_for_a_result_from_elsewhere_is_a_whole_call():
    A, b = np.array([[1, 2.1], [3, 4]]), np.ones(2)
    report = lp.analyze_solve(A, b, np.ones(2), arithmetic="single")
    call = re.search(r"With (lp.*\)) the", report.summary)[1]
    assert lp.measure(eval(call), report.remedy.measure) == report.remedy.value

    given = {"A": "'[1 2.1; 3 4]'", "b": "'[1 1]'"}
    line = f"verify solve {given['A']} {given['b']} '[1 1]' -p single --json"
    words = re.search("With lowprec (.*?) the", json.loads(run(line).stdout)["summary"])[1].split()
    after = json.loads(run(" ".join(given.get(word, word) for word in words) + " --json").stdout)
    assert after["measures"][report.remedy.measure] == report.remedy.value


def test_a_shift_is_not_taken_for_the_rounding_of_the_data():
    f = lp.cholesky(lp.gallery("hilbert", n=4), "half", shift=0.1)
    for result in (f, f.solve(np.ones(4))):
        assert "as given" not in lp.analyze(result).summary


def test_a_factor_that_is_not_finite_is_given_no_rank():
    report = lp.analyze_cholesky(np.eye(2), [[1, 0], [np.nan, 0]], arithmetic="half")
    assert report.summary.startswith("The run failed") and "rank" not in report.summary


def test_digits_lost_in_a_light_row_are_not_put_down_to_the_problem():
    rng, weights = np.random.default_rng(1), [1e3, 1, 1, 1e-2, 1, 1e4]
    rng.standard_normal(8)
    A, b = rng.standard_normal((6, 3)), rng.standard_normal(6)
    report = lp.analyze(lp.lstsq(A, b, "half", weights=weights))
    better = lp.lstsq(A, b, "half", "column", True, weights=weights)
    assert report.measures["forward.x"] > 10 * lp.measure(better, "forward.x")
    assert report.stable["rowwise"] and "ill-conditioned" not in report.summary
