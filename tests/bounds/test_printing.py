"""The results of `lp.bounds` print as pages."""

import numpy as np
import pytest

import lowprec as lp
from lowprec.display.page import scientific

CALLS = {
    "kappa_Q": lp.bounds.qr_condition,
    "phi": lambda A: lp.bounds.qr_condition_estimate(np.triu(A[: A.shape[1]])),
    "c_R": lp.bounds.qr_entrywise_condition,
    "Q_range": lambda A: lp.bounds.qr_componentwise(A, 1e-9),
    "R": lambda A: lp.bounds.qr_perturbation(A, 1e-9, "nonlinear"),
    "largest_size": lp.bounds.svd_condition,
    "V": lambda A: lp.bounds.svd_perturbation(A, 1e-9),
}


@pytest.mark.parametrize("shape", [(1, 1), (3, 2), (14, 9)])
@pytest.mark.parametrize("name", CALLS)
def test_a_result_shows_its_numbers_in_text_and_html(name, shape):
    result = CALLS[name](lp.gallery("randn", m=shape[0], n=shape[1]))
    text = repr(result)
    assert type(result).__name__ not in text
    assert scientific(np.ravel(getattr(result, name))[0]) in text
    assert max(map(len, text.splitlines())) <= 80
    assert f">{name}</t" in result._repr_html_()


@pytest.mark.parametrize("name", CALLS)
def test_a_failed_hypothesis_is_named_in_place_of_infinities(name):
    result = CALLS[name](np.zeros((3, 2)))
    words = str(result).split()
    assert f"A hypothesis fails: {result.reason}." in " ".join(words)
    assert "inf" not in words


def test_weyl_s_bound_is_shown_where_the_vectors_have_none():
    lines = str(lp.bounds.svd_perturbation(np.eye(2), 0.25)).splitlines()
    assert [line.split() for line in lines[-2:]] == [["1", "2.50e-01"], ["2", "2.50e-01"]]


def test_an_array_that_is_cut_says_so():
    assert "first 12 rows" in str(lp.bounds.qr_perturbation(np.eye(13, 2), 1e-9))
    assert "first 12 rows" not in str(lp.bounds.qr_perturbation(np.eye(12, 2), 1e-9))
