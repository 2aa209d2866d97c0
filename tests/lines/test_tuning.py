from itertools import product

import numpy as np
import pytest

import lowprec as lp
from tests.lines import textbook
from tests.lines.test_plans import cast_gram_schmidt

pytestmark = pytest.mark.filterwarnings("ignore::lowprec.LowprecWarning")

BITS = {"half": 16, "single": 32, "double": 64}
MATRICES = [textbook.conditioned(np.random.default_rng(seed), 7, 4, 30) for seed in range(3)]


def factored(A, arithmetic="double", method=textbook.classical_gram_schmidt, **options):
    return lp.qr(A, arithmetic, method=method, **options)


def lost(result):
    return lp.measure(result, "orthogonality")


def test_the_plan_is_near_the_cheapest_of_all_that_can_be_written_by_hand():
    A = MATRICES[0]
    plans = product(BITS, repeat=4)
    errors = {p: lost(factored(A, method=cast_gram_schmidt, p=p)) for p in plans}
    for target in (3e-2, 1e-3, 1e-5):
        tuning = lp.tune(factored(A), list(BITS), target, "orthogonality")
        work = np.array([line.operations for line in tuning.lines])
        costs = {p: work @ [BITS[name] for name in p] / (64 * work.sum()) for p in errors}
        ours = tuple(str(line.format) for line in tuning.lines)
        assert tuning.error == errors[ours] == lost(factored(A, method=tuning.method)) <= target
        assert tuning.cost == pytest.approx(costs[ours])
        assert tuning.cost <= 1.1 * min(costs[p] for p in errors if errors[p] <= target)
    # Products with j = 0 to 3 columns of length 7, and 4 columns divided.
    assert (work[0], work[3]) == (6 * 13, 4 * 7)


def test_the_plan_is_checked_on_other_inputs():
    several = lp.tune(map(factored, MATRICES), BITS, 1e-9, "orthogonality")
    errors = [lost(factored(A, method=several.method)) for A in MATRICES]
    assert (several.error, several.checked_error) == (max(errors), errors[1])
    one = lp.tune(factored(MATRICES[0]), BITS, 1e-4, "orthogonality")
    assert one.checked_error != one.error
    assert ("misses" in one.summary) == (one.checked_error > 1e-4)


def test_a_plan_that_misses_on_an_input_held_back_is_tuned_on_that_too():
    hard = textbook.conditioned(np.random.default_rng(0), 7, 4, 1e5)
    tuning = lp.tune([factored(MATRICES[0]), factored(hard)], BITS, 1e-3)
    assert "tuned on all" in tuning.summary
    assert lost(factored(hard, method=tuning.method)) <= tuning.error <= 1e-3


def test_a_target_that_cannot_be_met():
    tuning = lp.tune(factored(MATRICES[0]), ["half", "single"], 1e-12)
    assert not tuning.met and "cannot be met" in str(tuning)
    assert tuning.error > 1e-8 and tuning.cost == 1


def test_a_failure_in_the_narrow_storage_is_not_quoted_for_the_wide_one():
    def only_in_single(A):
        assert str(A.arithmetic.format) == "single" or A[0, 0] + 1e-6 == A[0, 0]
        return textbook.classical_gram_schmidt(A)

    tuning = lp.tune(factored(MATRICES[0], "half", only_in_single), ["half", "single"], 1e-12)
    assert not tuning.met and "stopped" not in tuning.summary


def test_a_result_too_accurate_for_its_format_is_held_in_the_widest():
    tuning = lp.tune(factored(MATRICES[0], "half"), ["half", "single"], 1e-5, "orthogonality")
    assert tuning.arithmetic == lp.Arithmetic("single") and "in single too" in tuning.summary
    assert lost(factored(MATRICES[0], "single", tuning.method)) == tuning.error <= 1e-5


def test_the_functions_own_casts_stay():
    A, b = textbook.system(np.random.default_rng(0), 4, 4, 10)
    result = lp.solve(A, b, "single", method=textbook.refinement)
    tuning = lp.tune(result, ["single"], 1e-6)
    assert np.array_equal(lp.solve(A, b, "single", method=tuning.method).x, result.x)
    assert not any(line.callers for line in tuning.lines)


def test_a_loop_that_never_ends_in_a_narrow_format_keeps_its_line_wide():
    def newton(A):
        square = x = A[0, 0] * A[0, 0] + 1
        while not 0 < abs(x * x - square) < 1e-9:
            x = (x + square / x) / 2
        return A / x, np.full_like(A, x)

    tuning = lp.tune(factored([[1.0]], method=newton), ["single", "double"], 1, "residual.normwise")
    assert [str(line.format) for line in tuning.lines] == ["single", "double", "double", "single"]


def test_the_method_runs_in_a_study_on_workers(tmp_path):
    def gram_schmidt(A):  # it is sent by value, as from a notebook
        return textbook.classical_gram_schmidt(A * 3 / 3)

    tuning = lp.tune(factored(MATRICES[0], method=gram_schmidt), BITS, 1e-3)
    study = {"algorithm": "qr", "measures": ["orthogonality"]}
    study |= {"arithmetic": {"format": "double"}, "options": {"method": tuning.method}}
    lp.run_study(study, tmp_path, matrices=MATRICES[:2], jobs=2)
    errors = [record["orthogonality"] for record in lp.load_results(tmp_path)]
    assert errors == [lost(factored(A, method=tuning.method)) for A in MATRICES[:2]]
    assert min(errors) > 1e-9


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"target": 0}, "positive"),
        ({"target": "1e-3"}, "positive"),
        ({"formats": []}, "no format"),
        ({"formats": ["hlaf"]}, "half"),
        ({"results": []}, "no result"),
        ({"results": MATRICES[0]}, "Give the result of a run"),
    ],
)
def test_bad_requests_are_refused(change, words):
    with pytest.raises(lp.LowprecError, match=words):
        lp.tune(**{"results": factored(MATRICES[0]), "formats": BITS, "target": 1e-3} | change)


def test_results_of_two_functions_or_of_a_tuned_one_are_refused():
    one, other = factored(MATRICES[0]), factored(MATRICES[0], method=textbook.householder)
    with pytest.raises(lp.LowprecError, match="of one function"):
        lp.tune([one, other], BITS, 1e-3)
    with pytest.raises(lp.LowprecError, match="formats already"):
        lp.tune(factored(MATRICES[0], method=lp.tune(one, BITS, 1e-3).method), BITS, 1e-3)


def test_lines_that_can_only_be_lowered_together_are():
    result = textbook.UNSTABLE["classical Gram-Schmidt"](np.random.default_rng(0))
    tuning = lp.tune(result, BITS, 1e-4)
    assert [str(line.format) for line in tuning.lines] == ["double", "single", "single", "double"]
    assert "misses the target" in tuning.summary  # it is luck that this plan meets it


def test_the_reference_for_a_tuned_function_ignores_its_plan():
    x = np.random.default_rng(0).normal(5, 1, 20)
    tuning = lp.tune(lp.evaluate(textbook.two_pass_variance, x, arithmetic="double"), BITS, 1e-2)
    again = lp.evaluate(tuning.method, x, arithmetic="double")
    error = abs(again.value / np.var(x, ddof=1) - 1)
    assert lp.measure(again, "forward.normwise") == tuning.error == pytest.approx(error)
    assert error > 1e-6 and again.operations
