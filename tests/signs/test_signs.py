import io
import json
import math
import runpy
from itertools import product
from pathlib import Path

import mpmath
import numpy as np
import pytest

import lowprec as lp
from lowprec.analysis import measure
from lowprec.display.text import as_text
from lowprec.signs.comparison import error_after

TABLE = lp.gallery("sign-table")
EXPERIMENTS = Path(__file__).parents[2] / "experiments"


@pytest.fixture(scope="module")
def comparison():
    return lp.compare_signs(TABLE, "double")


def test_only_the_standard_sign_is_stable_on_table_5_1(comparison):
    assert len(comparison.variants) == 20
    for v in comparison.variants:
        if v.sign == "standard":
            assert (v.first_large_phi, v.first_failure) == (None, None)
            assert v.cancellation == [1] * 5
        elif v.pivoting in ("none", "row"):
            assert (v.first_large_phi, v.first_failure) == (0, 0)
            assert v.error > 1e-9
    assert comparison.variant("alternative", "none").growth[-1] == pytest.approx(5e7, rel=1e-3)
    f = lp.qr(TABLE, "double", "column", sort_rows=True, sign="positive")
    assert comparison.variant("positive", "sorted").error == measure(f, "backward.rowwise")


def test_the_multiplier_and_the_cancellation_have_their_closed_forms():
    epsilon = 2.0**-20
    both = lp.compare_signs(lp.gallery("sign-multiplier", epsilon=epsilon), pivotings="complete")
    alternative = both.variant("alternative", "complete")
    assert alternative.phi == [pytest.approx(2 / epsilon, rel=1e-5), 0]
    assert alternative.cancellation[0] == pytest.approx(16 / epsilon**2, rel=1e-5)
    # The multiplier is large, but v is as small: no row grows, and nothing fails.
    assert (alternative.first_large_phi, alternative.first_failure) == (0, None)


def test_a_sign_function_fails_at_the_stage_where_it_departs():
    def third(k, x):
        return (1 if x[0] >= 0 else -1) * (1 if k == 2 else -1)

    (variant,) = lp.compare_signs(TABLE, signs=third, pivotings="none").variants
    assert (variant.sign, variant.first_large_phi, variant.first_failure) == ("third", 2, 2)


@pytest.mark.parametrize("sign", ["standard", "alternative"])
@pytest.mark.parametrize("shape", [(5, 3), (3, 4)])
def test_the_error_after_a_stage_is_that_of_exact_reflectors(sign, shape):
    A = lp.gallery("row-scaled", m=shape[0], n=shape[1], seed=3)
    f = lp.qr(A, "t=11", "complete", sign=sign)
    with mpmath.workprec(200):
        Q = mpmath.eye(len(A))  # its rows are in the caller's order
        for step in lp.qr_steps(A, "t=11", "complete", sign=sign):
            k = step.k
            Q[:, k], Q[:, step.pivot_row] = Q[:, step.pivot_row], Q[:, k]
            v = mpmath.matrix([0] * k + step.x.tolist())
            v[k] -= mpmath.sign(step.sigma) * mpmath.norm(v)
            if step.beta:
                Q *= mpmath.eye(len(A)) - 2 * v * v.T / (v.T * v)[0]
            B = mpmath.matrix(f.A[:, step.col_perm].tolist())
            E = Q * mpmath.matrix(step.matrix.tolist()) - B
            exact = max(mpmath.norm(E[i, :]) / mpmath.norm(B[i, :]) for i in range(len(A)))
            assert error_after(f, step) == pytest.approx(float(exact), rel=1e-12)
    assert error_after(f, step) == pytest.approx(measure(f, "backward.rowwise"), rel=1e-12)


def test_a_multiplier_that_attains_sqrt_2_is_not_called_large():
    for seed in range(20):
        x = np.random.default_rng(seed).normal(size=4) * [0, 1, 1, 1]
        v = x + np.linalg.norm(x) * np.eye(4)[0]
        A = np.column_stack([x, v / math.sqrt(2) * (1 - 2.0**-7)])
        (variant,) = lp.compare_signs(A, "t=8", signs="standard", pivotings="none").variants
        assert variant.phi[0] == pytest.approx(math.sqrt(2), rel=0.04)
        assert variant.first_large_phi is None


@pytest.mark.parametrize(
    ("A", "fmt"),
    [([[6e4, 1], [6e4, 2]], "half"), ([[0.0]], "half"), ([[1, 2, 3], [0, 0, 0]], "quad")],
)
def test_awkward_matrices_print_and_plot(A, fmt):
    for outcome in (lp.compare_signs(A, fmt, pivotings="row"), lp.rank_signs(A, fmt)):
        assert max(map(len, str(outcome).splitlines())) <= 80
        json.dumps(outcome.to_dict(), allow_nan=False)
        outcome.plot().savefig(io.BytesIO(), format="png", dpi=20)


def test_an_overflow_is_a_failure_at_its_stage():
    outcome = lp.compare_signs([[1, 0], [0, 6e4], [0, 6e4]], "half", pivotings="none")
    assert {(v.first_failure, v.events["overflow"]) for v in outcome.variants} == {(1, 1)}
    assert "Met overflow" in str(outcome)


def test_many_stages_continue_below():
    text = str(lp.compare_signs(lp.gallery("randn", m=14, n=14), signs="naive", pivotings="none"))
    assert max(map(len, text.splitlines())) <= 80
    assert text.count("none/naive") > 3
    assert "12 of 14 stages" in text


def test_the_figure_shows_the_values(comparison):
    panel = comparison.plot().axes[10]  # growth, without pivoting
    lines = [line for line in panel.lines if len(line.get_ydata()) == 5]
    assert [list(line.get_ydata()) for line in lines] == [v.growth for v in comparison.variants[:4]]


def test_the_legend_has_one_entry_for_each_thing_drawn():
    figure = lp.compare_signs(np.eye(2), signs="standard", pivotings="none").plot()
    styles = {key.get_label(): key.get_linestyle() for key in figure.legends[0].legend_handles}
    limit, tolerance = figure.axes[0].lines[0], figure.axes[3].lines[-1]
    assert limit.get_linestyle() != tolerance.get_linestyle()
    assert styles == {
        "standard sign": "-",
        r"$\sqrt{2}$ of Lemma 2.1": limit.get_linestyle(),
        "tolerance": tolerance.get_linestyle(),
    }


def test_the_ranking_has_every_sequence_once_and_in_order():
    A = lp.gallery("row-scaled", m=5, n=3, seed=2)
    ranking = lp.rank_signs(A, "half", "residual.rowwise", pivoting="complete")
    assert sorted(tuple(s.signs) for s in ranking.sequences) == list(product((-1, 1), repeat=3))
    values = [s.value for s in ranking.sequences]
    assert values == sorted(values)
    for s in ranking.sequences:
        f = lp.qr(A, "half", "complete", sign=lambda k, x, s=s: s.signs[k])
        assert (np.sign(f.R.diagonal()) == s.signs).all()
        assert measure(f, "residual.rowwise") == s.value
        assert s.rank == 1 + values.index(s.value)
    for rule in ("standard", "alternative", "positive"):
        (named,) = (s for s in ranking.sequences if rule in s.rules)
        assert named.signs == lp.qr(A, "half", "complete", sign=rule).signs.tolist()


def test_a_short_ranking_keeps_the_named_rules():
    ranking = lp.rank_signs(TABLE)
    assert ranking.sequences[0].rules == ["standard"]
    assert sum(s.value < 1e-14 for s in ranking.sequences) == 2  # the last sign moves no column
    text = as_text(ranking.page(2))
    assert "alternative, positive" in text
    assert text.count("...") == 2


@pytest.mark.parametrize(
    ("function", "A", "options", "message"),
    [
        (lp.rank_signs, np.eye(13), {}, r"2\^13 sequences"),
        (lp.rank_signs, TABLE, {"by": "growth"}, "Unknown qr measure"),
        (lp.compare_signs, np.eye(101), {}, "limit of 10,000"),
        (lp.compare_signs, TABLE, {"signs": []}, "signs is empty"),
        (lp.compare_signs, TABLE, {"pivotings": "partial"}, "Unknown pivoting"),
        (lp.compare_signs, TABLE, {"tolerance": -1}, "positive number"),
    ],
)
def test_bad_arguments(function, A, options, message):
    with pytest.raises(lp.LowprecError, match=message):
        function(A, **options)


def test_lapacks_nonnegative_diagonal_is_unstable_and_flipping_is_not():
    eta = runpy.run_path(str(EXPERIMENTS / "lapack_signs.py"))["rowwise_residuals"](1e8)
    assert eta["dgeqrfp"] > 1e-10
    assert eta["dgeqrf"] == eta["dgeqrf, flipped"] < 2e-15


def test_the_search_comes_near_theorem_2_3():
    c, share = runpy.run_path(str(EXPERIMENTS / "theorem_2_3.py"))["nearest_approach"]((2, 1), 200)
    assert 0.5 < c < 2
    assert share["calibrated"] == pytest.approx(c / 4, rel=1e-5)
