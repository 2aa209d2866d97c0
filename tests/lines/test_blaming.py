import json
import math
import pickle

import numpy as np
import pytest
import scipy.linalg
from typer.testing import CliRunner

import lowprec as lp
from lowprec.cli import app
from tests.lines import textbook

pytestmark = pytest.mark.filterwarnings("ignore::lowprec.LowprecWarning")

NEARLY_TRIANGULAR = textbook.nearly_triangular(np.random.default_rng(0))
SYSTEM = textbook.system(np.random.default_rng(0), 4, 4, 10)


@pytest.mark.parametrize("name", list(textbook.UNSTABLE)[:10])
def test_the_first_line_is_a_marked_one(name):
    found = lp.blame(textbook.UNSTABLE[name](np.random.default_rng(0)))
    assert textbook.is_marked(found.lines[0]), found
    assert found.widened_error < found.error / 5


@pytest.mark.parametrize("name", list(textbook.STABLE)[1::2])
def test_stable_code_is_not_blamed(name):
    make, measure = textbook.STABLE[name]
    found = lp.blame(make(np.random.default_rng(1)), measure)
    assert not found.lines, found
    assert not measure or found.cause == "condition"


def test_an_error_row_by_row_is_blamed_unasked_only_if_it_is_a_digit_over_the_limit():
    result = textbook.STABLE["Householder, kappa 1e5"][0](np.random.default_rng(0))
    unasked, asked = lp.blame(result), lp.blame(result, "residual.rowwise")
    assert "To find the line" in lp.analyze(result).summary and not unasked.lines
    assert "not stable row by row" in unasked.summary
    assert f"The likeliest is {asked.lines[0].name}," in unasked.summary
    graded = lp.qr([[1e-4, 2e-4], [1, 3], [2, 1]], "single", method=textbook.householder)
    assert lp.blame(graded).lines


def widened_by_hand(A):
    m, n = A.shape
    Q = np.eye(m, like=A)
    for k in range(n):
        v = A[k:, k].copy()
        w = v.astype("double")
        v[0] = (w[0] - np.copysign(np.sqrt(w @ w), w[0])).astype("single")
        v = v / np.linalg.norm(v)
        A[k:, k:] -= np.outer(2 * v, v @ A[k:, k:])
        Q[:, k:] -= np.outer(Q[:, k:] @ v, 2 * v)
    return Q[:, :n], np.triu(A[:n])


def test_its_errors_are_those_of_real_runs():
    result = lp.qr(NEARLY_TRIANGULAR, "single", method=textbook.householder_wrong_sign)
    by_hand, calls = lp.qr(NEARLY_TRIANGULAR, "single", method=widened_by_hand), []
    found = lp.blame(result, progress=lambda *counts: calls.append(counts))
    assert [line.source[:6] for line in found.lines] == ["v[0] =", "s = np"]
    assert found.lines[0].file == textbook.__file__
    assert found.error == lp.measure(result, "residual.normwise")
    assert found.widened_error == lp.measure(by_hand, "residual.normwise")
    assert all(done < total for done, total in calls[:-1])
    assert calls[-1] == (len(calls) - 1,) * 2


def test_a_run_in_double_is_widened_to_quad():
    A = np.array([[1, 2], [1e-8, 1], [1e-8, 3]])
    found = lp.blame(lp.qr(A, "double", method=textbook.householder_wrong_sign))
    assert textbook.is_marked(found.lines[0])
    assert "in quad" in found.summary
    assert found.widened_error < 1e-15 < 1e-10 < found.error


def test_factors_that_the_format_cannot_hold_are_kept_wide():
    found = lp.blame(textbook.UNSTABLE["tiny pivot"](np.random.default_rng(0)))
    assert "with the result kept in double" in found.summary


def test_wrong_or_unconverged_code_is_not_put_down_to_rounding():
    def one_jacobi_step(A, b):
        return b / np.diag(A)

    for measure in (None, "forward.x"):
        found = lp.blame(lp.solve(*SYSTEM, "single", method=one_jacobi_step), measure)
        assert (found.cause, list(found.lines)) == ("not rounding", [])


def test_an_overflow_is_blamed_on_its_line():
    def normalize(A):
        squares = A.T @ A
        R = np.sqrt(squares)
        return A / R, R

    found = lp.blame(lp.qr([[300], [400]], "half", method=normalize))
    assert [line.source for line in found.lines] == ["squares = A.T @ A", "R = np.sqrt(squares)"]
    assert found.error == math.inf > 1e-3 > found.widened_error


def test_the_first_branch_that_goes_the_other_way_is_named():
    def solver(A, b):
        x = textbook.eliminate(A, b)
        size = A[0, 0] * A[0, 0]
        if size + size / 10_000 > size:
            return x
        return x / 2

    found = lp.blame(lp.solve(*SYSTEM, "half", method=solver))
    assert found.branch.source.startswith("if size")
    assert f"first at line {found.branch.line}" in found.summary


def test_a_loop_that_never_ends_in_the_wide_format_is_stopped():
    def harmonic(A, b):
        total, k = A[0, 0] * 0, 1
        while total + 1 / k != total:
            total, k = total + 1 / k, k + 1
        return b * total

    found = lp.blame(lp.solve(*SYSTEM, "e4m3", method=harmonic))
    assert found.cause == "undecided"
    assert "had not ended" in found.summary


def test_a_measure_that_is_no_error_or_has_no_value_blames_nothing():
    result = lp.evaluate(lambda x: x * x, 3.0, arithmetic="half")
    for tool in (lp.blame, lp.tune):
        with pytest.raises(lp.LowprecError, match="condition is not an error"):
            tool(result, measure="condition")
    found = lp.blame(result, "error")
    assert found.cause == "undecided" and "error has no value" in found.summary


def test_it_says_that_a_wide_line_escapes_bit_flips():
    flipping = lp.Arithmetic("single", flip=0.2, seed=0)
    found = lp.blame(lp.evaluate(lambda x: x * x, np.linspace(1, 2, 20), arithmetic=flipping))
    assert found.lines and "also has no bit flips" in found.summary


def test_a_function_that_does_not_repeat_itself_is_noticed():
    factors = iter(range(1, 100))
    result = lp.solve(*SYSTEM, "single", method=lambda A, b: b * next(factors))
    assert "other numbers each time" in lp.blame(result).summary


def test_scaling_weights_and_several_right_hand_sides_are_repeated():
    A, b = textbook.system(np.random.default_rng(0), 8, 3, 300)

    def normal_equations(A, b):
        return textbook.eliminate(A.T @ A, A.T @ b)

    options = {"method": normal_equations, "scale": "columns", "weights": np.arange(1, 9)}
    result = lp.lstsq(A, np.column_stack([b, -b]), "single", **options)
    found = lp.blame(result, "backward.normwise")
    assert found.error == lp.measure(result, "backward.normwise")
    assert found.lines and "each time" not in found.summary


def test_least_squares_is_blamed_row_by_row_only_on_a_lower_bound():
    A, b = [[1e-5, 2e-5], [3e-5, 1e-5], [0.7, 0.3]], [1e-5, 2e-5, 0.9]
    result = lp.lstsq(A, b, "single", method=textbook.least_squares_by_qr)
    found = lp.blame(result)
    assert found.measures == ["backward.rowwise"] and found.lines
    assert "backward.rowwise (an upper bound)" in str(found)
    assert lp.measure(result, "backward.rowwise_lower") > 100 * result.arithmetic.u


def test_cholesky_is_blamed_too():
    def rounds_early(A):
        L = np.zeros_like(A)
        for k in range(len(A)):
            column = A[k:, k] - L[k:, :k] @ L[k, :k]
            pivot = np.sqrt(column[0]).astype("half")
            L[k:, k] = column / pivot.astype(A.arithmetic)
        return L

    found = lp.blame(lp.cholesky(SYSTEM[0].T @ SYSTEM[0], "single", method=rounds_early))
    assert found.lines[0].source.startswith("pivot =")


def test_a_call_of_a_library_is_one_line():
    def with_libraries(A):
        G = A.T @ A
        R = np.linalg.cholesky(G).T
        return scipy.linalg.solve_triangular(R, A.T, trans="T").T, R

    A = textbook.conditioned(np.random.default_rng(0), 8, 4, 300)
    found = lp.blame(lp.qr(A, "single", method=lp.simulated(with_libraries)))
    assert [line.source[:3] for line in found.lines[:2]] == ["R =", "G ="]


def plain_numpy(A):
    Q, R = np.zeros(A.shape), np.zeros((A.shape[1],) * 2)
    for k in range(A.shape[1]):
        R[:k, k] = Q[:, :k].T @ A[:, k]
        v = A[:, k] - Q[:, :k] @ R[:k, k]  # <b>&guilty
        R[k, k] = math.sqrt(sum(x * x for x in v))
        Q[:, k] = v / float(R[k, k])
    return Q, R


def test_simulated_code_is_blamed_and_its_source_stays_text():
    A = textbook.conditioned(np.random.default_rng(0), 8, 4, 1e3)
    found = lp.blame(lp.qr(A, "single", method=lp.simulated(plain_numpy)))
    assert found.lines[0].source.endswith("guilty")
    assert [line.callers for line in found.all_lines] == [()] * 4
    assert f">>  {found.lines[0].line:4} |         v = A[:, k] - Q" in str(found)
    assert "# &lt;b&gt;&amp;guilty" in found._repr_html_()
    assert "~~~~v~=~A{[}:,~k{]}" in found.to_latex()
    assert str(pickle.loads(pickle.dumps(found))) == str(found)


def test_a_function_without_source_is_blamed_by_number():
    names = {"np": np}
    exec("def f(A):\n    R = np.sqrt(A.T @ A)\n    return A / R, R", names)
    found = lp.blame(lp.qr([[300], [400]], "half", method=names["f"]))
    assert (found.lines[0].line, found.lines[0].source) == (2, "")
    assert "has not kept" in str(found)


def test_what_has_no_lines_is_refused():
    own = lp.lu(SYSTEM[0], "single", method=textbook.lu_without_pivoting)
    for result, words in (
        (lp.qr(SYSTEM[0], "half"), "built in.*write it in NumPy"),
        (lp.qr(SYSTEM[0], "single", method=lp.native(np.linalg.qr)), "use lp.simulated"),
        (pickle.loads(pickle.dumps(own)), "Run the method again"),
        (own.solve(SYSTEM[1]), "Give the result of lu"),
        (textbook.householder, "Give the result of a run"),
    ):
        with pytest.raises(lp.LowprecError, match=words):
            lp.blame(result)
    with pytest.raises(lp.LowprecError, match=r"backward\.normwise"):
        lp.blame(own, "backward.normwize")


def test_the_flags():
    command = ["qr", "[1 2; 1e-4 1; 2e-4 3]", "-p", "single", "--load", textbook.__file__]
    own = [*command, "--method", "householder_wrong_sign"]
    flags = ["--blame", "--tune", "t=11,emax=15,single,double", "--target", "1e-5"]
    text = CliRunner().invoke(app, [*own, *flags]).stdout
    assert "The digits are lost at line" in text and "The plan meets the target" in text
    document = json.loads(CliRunner().invoke(app, [*own, *flags, "--json"]).stdout)
    assert document["blame"]["lines"][0]["source"].endswith("# guilty")
    assert document["tune"]["error"] <= 1e-5
    for wrong, words in (
        ([*command, "--blame"], "built in"),
        ([*own, "--tune", "half"], "go together"),
        ([*own, "--tune", "half,singel", "--target", "1"], "single"),
    ):
        refused = CliRunner().invoke(app, wrong)
        assert (refused.exit_code, refused.stdout) == (2, "")
        assert words in refused.stderr
