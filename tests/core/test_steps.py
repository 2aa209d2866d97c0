from fractions import Fraction

import numpy as np
import pytest

import lowprec as lp
from lowprec.arithmetic import as_format
from lowprec.core.printing import format_number
from lowprec.problems.qr.householder.reflectors import SIGNS

HALF = as_format("half")


def lines_of(shown):
    return [" ".join(line.split()) for line in str(shown).splitlines()]


def test_every_half_number_is_printed_exactly():
    for x in np.arange(0x7C00, dtype=np.uint16).view(np.float16).tolist():
        assert Fraction(format_number(x, HALF)) == x


@pytest.mark.parametrize(
    ("value", "name", "expected"),
    [
        (1.125, "e4m3", "1.125"),
        (-3 * 2.0**-100, "bfloat16", "-3*2^-100"),
        (np.float32(0.1), "single", "0.100000001"),
        (0.1, "double", "0.1"),
        (0.1, "quad", "0.100000000000000005551115123125782702"),
        (-np.inf, "half", "-inf"),
        (np.nan, "half", "nan"),
    ],
)
def test_other_numbers(value, name, expected):
    assert format_number(value, as_format(name)) == expected


def test_a_stage_of_lu_counts_from_one():
    lines = lines_of(next(lp.lu_steps([[1, 2], [3, 4]], "half", "complete")))
    assert lines[:4] == [
        "Stage 1 of 2",
        "interchange columns 1 and 2, rows 1 and 2",
        "pivot 4",
        "multipliers 0.5",
    ]
    assert [lines[-4], *lines[-2:]] == ["row of A col 2 col 1", "2 4 3", "1 0 -0.5"]


def test_a_stage_of_qr():
    lines = lines_of(next(lp.qr_steps([[3, 8], [4, 4]], "half")))
    assert {"sigma -5", "v 8, 4"} <= set(lines)
    alternative = next(lp.qr_steps([[3], [4]], "half", sign="alternative"))
    assert "sigma 5; v_1 is by Parlett's formula, so nothing cancels" in lines_of(alternative)
    assert "sigma 0; no reflector is needed" in lines_of(next(lp.qr_steps([[0], [0]], "half")))


@pytest.mark.parametrize("name", ["half", "double", "quad"])
def test_large_matrices_fit_80_columns_and_say_what_is_left_out(name):
    text = str(next(lp.qr_steps(lp.gallery("randn", m=20, n=10), name)))
    assert max(map(len, text.splitlines())) <= 80
    assert "(12 of 20 rows and 8 of 10 columns)" in text


def test_a_sigma_that_overflowed_says_so():
    steps = lp.qr_steps([[1, 2, 1], [1, 1, 0], [0.5, 1, 2], [2, 1, 1]], "t=2,emax=2,emin=0")
    first, second, third = map(str, steps)
    assert "beta        0.125" in first
    assert "-inf: it overflowed" in second
    assert "no longer finite" in third


def test_printed_steps_begin_with_the_matrix_and_printing_takes_none_away():
    A, ar = [[1, 0.1], [3, 4]], lp.Arithmetic("bfloat16", "stochastic", seed=1)
    steps = lp.qr_steps(A, ar, sort_rows=True)
    lines = lines_of(steps)
    assert lines[0].startswith("The starting matrix")
    assert lines.index("2 3 4") < lines.index("Stage 1 of 2") < lines.index("Stage 2 of 2")
    assert lines_of(steps) == lines
    assert next(steps).k == 0
    assert lines_of(steps)[0] == "Stage 2 of 2"
    (last,) = steps
    np.testing.assert_array_equal(last.matrix, lp.qr(A, ar, sort_rows=True).R)


def test_a_breakdown_is_printed_and_still_raised():
    steps = lp.lu_steps([[1, 1, 1], [1, 1, 2], [1, 2, 1]], "half", "none")
    assert "zero pivot at stage 2" in str(steps)
    assert next(steps).k == 0
    with pytest.raises(lp.LowprecError, match="zero pivot at stage 2"):
        next(steps)


def test_factors_and_solutions_display_as_matrices():
    f = lp.lu([[1, 2], [4, 4]], "half")
    assert {"rows those of A in the order 2, 1", "2 0.25 1", "1 4 4"} <= set(lines_of(f))
    assert "L = \\begin{bmatrix}\n  1 & 0 \\\\\n  0.25 & 1\n" in f.to_latex()
    assert ">0.25</td>" in f._repr_html_()
    assert lines_of(lp.solve([[2, 0], [0, 8]], [1, 1], "half"))[-2:] == ["1 0.5", "2 0.125"]


def test_printing_large_factors_does_not_form_Q():
    f = lp.qr(np.ones((100_001, 1)), "single")
    assert "Q is not shown" in str(f)
    assert "_formed_Q" not in vars(f)


def test_the_steps_are_a_generator():
    steps = lp.lu_steps([[1, 2], [3, 4]])
    assert next(steps).k == 0
    steps.close()
    assert list(steps) == []


def test_only_the_naive_formula_is_said_to_cancel():
    first = {s: str(next(lp.qr_steps([[1], [1e-9]], "single", sign=s))) for s in SIGNS}
    assert [sign for sign in first if "cancels by" in first[sign]] == ["naive"]
    assert [sign for sign in first if "Parlett" in first[sign]] == ["alternative", "positive"]
