"""What the algorithms accept, and how they refuse the rest."""

import warnings
from fractions import Fraction

import mpmath
import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import lowprec as lp
from lowprec.problems import PROBLEMS

A = np.array([[4.0, 1, 2], [1, -3, 0], [2, 5, 7]])
algorithms = pytest.mark.parametrize("algorithm", [lp.qr, lp.lu])


@pytest.mark.parametrize(
    "convert",
    [
        np.ndarray.tolist,
        np.asfortranarray,
        lambda A: np.repeat(A, 2, axis=1)[:, ::2],
        lambda A: A[::-1, ::-1].copy()[::-1, ::-1],
        lambda A: np.broadcast_to(A, A.shape),
        lambda A: A.astype(">f8"),
        lambda A: A.astype(np.int8),
        lambda A: A.astype(np.float16),
        lambda A: A.astype(np.longdouble),
        lambda A: [[Fraction(a) for a in row] for row in A],
        lambda A: mpmath.matrix(A.tolist()),
        lambda A: pd.DataFrame(A).astype({0: int, 1: "Float64"}),
        scipy.sparse.csr_array,
        scipy.sparse.coo_matrix,
    ],
)
def test_every_container_gives_the_same_factors(convert):
    assert np.array_equal(lp.qr(convert(A), "half").R, lp.qr(A, "half").R)


@algorithms
@pytest.mark.parametrize("name", ["half", "double"])
def test_the_callers_array_is_never_changed_or_kept(algorithm, name):
    given = A / 3
    f = algorithm(given, name, "complete")
    assert np.array_equal(given, A / 3)
    assert not np.shares_memory(given, f.A)


def test_the_rounding_of_the_input_is_reported_apart():
    given = np.array([[1 / 3, 1], [1e-7, 2049]])
    f = lp.lu(given, "half")
    error = abs(given.astype(np.float16) - given)
    assert np.array_equal(f.A, given.astype(np.float16))
    assert (f.input_rounding.changed, f.input_rounding.underflowed) == (3, 1)
    assert f.input_rounding.componentwise == (error / given).max()
    assert f.input_rounding.normwise == pytest.approx(np.linalg.norm(error) / np.linalg.norm(given))


def test_an_integer_beyond_53_bits_is_rounded_once():
    assert lp.lu([[2**60 + 2**36 + 1, 0.5]], "single").A[0, 0] == 2**60 + 2**37


@algorithms
@pytest.mark.parametrize(
    ("given", "options", "message"),
    [
        ([[1, 2], [np.nan, 4]], {}, "row 2, column 1 is nan"),
        ([[1, np.inf]], {}, "row 1, column 2 is inf"),
        ([[1j]], {}, "complex"),
        ([], {}, "empty"),
        ([[1, 2], [3]], {}, "ragged"),
        ([["a"]], {}, "real numbers"),
        ([[None]], {}, "not a real number"),
        (np.ones((2, 2, 2)), {}, "3 dimensions"),
        (np.ma.masked_equal(A, 0), {}, "masked"),
        ([[1, 7e4]], {}, "column 2 is 70000.*t=11.*scale"),
        (A, {"pivoting": "compleet"}, "Did you mean 'complete'"),
        (A, {"scale": ["rows"]}, "Unknown scale"),
        (A, {"max_entries": 8}, "3 x 3, more than the limit of 8"),
        (scipy.sparse.coo_array((10**6, 10**6)), {}, "limit"),
    ],
)
def test_bad_input_is_refused(algorithm, given, options, message):
    with pytest.raises(lp.LowprecError, match=message):
        algorithm(given, "half", **options)


def test_steps_refuse_bad_input_before_the_first_is_asked_for():
    with pytest.raises(lp.LowprecError, match="Unknown sign"):
        lp.qr_steps(A, "half", sign="plus")


def test_progress_counts_the_stages():
    seen = []
    lp.qr(A, "half", progress=lambda *counts: seen.append(counts))
    assert seen == [(1, 3), (2, 3), (3, 3)]


def test_input_that_underflow_ruins_gets_a_warning():
    tiny = 1e-9 * np.eye(2)
    for algorithm in (lp.qr, lp.lu):
        with pytest.warns(lp.LowprecWarning, match="A is too small for half.* 100% in norm"):
            algorithm(tiny, "half")
    for solver in (lp.solve, lp.lstsq):
        with pytest.warns(lp.LowprecWarning, match="b is too small"):
            solver(np.eye(2), tiny[0], "half")
    with warnings.catch_warnings(action="error"):
        lp.qr(tiny, "half", scale="uniform")
        assert lp.qr(tiny + 1 - np.eye(2), "half").input_rounding.underflowed == 2


def test_a_step_of_qr_has_both_growth_factors():
    first, _ = lp.qr_steps([[3, 0], [4, 1]])
    assert (first.growth, first.rowwise_growth) == (5 / 4, 5 / 3)


def test_help_lists_each_method_and_option():
    for name, problem in PROBLEMS.items():
        text = getattr(lp, {"function": "evaluate"}.get(name, name)).__doc__
        assert all(f"{word}: " in text for word in (*problem.methods, *problem.option_names[1:]))
