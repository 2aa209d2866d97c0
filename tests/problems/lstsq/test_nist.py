"""Least squares on NIST's Statistical Reference Datasets, against their certified values."""

import re
from fractions import Fraction

import numpy as np
import pytest
import scipy.linalg

import lowprec as lp

NAMES = ["Filip", "Longley", "NoInt1", "Norris", "Pontius", "Wampler1", "Wampler2"]


@pytest.fixture(params=NAMES)
def problem(request, shared_data):
    """A and b in exact fractions, and the certified solution."""
    text = (shared_data / "nist" / f"{request.param}.dat").read_text()
    certified = dict(re.findall(r"^\s*B(\d+)\s+(\S+)", text, re.MULTILINE))
    first, last = map(int, re.search(r"Data\s+\(lines (\d+) to (\d+)", text).groups())
    data = np.array(
        [list(map(Fraction, row.split())) for row in text.splitlines()[first - 1 : last]]
    )
    if data.shape[1] == 2:
        A = np.column_stack([data[:, 1] ** int(k) for k in certified])
    else:
        A = np.column_stack([data[:, 0] ** 0, data[:, 1:]])
    return A, data[:, 0], np.array(list(certified.values()), float)


def digits(x, certified):
    """NIST's log relative error of the worst coefficient; 15 digits are certified."""
    error = np.abs(np.array(x, float).ravel() / certified - 1).max()
    return -np.log10(max(error, 1e-15))


def test_double_is_within_a_digit_of_lapack(problem):
    A, b, certified = (X.astype(float) for X in problem)
    lapack = digits(scipy.linalg.lapack.dgels(A, b)[1][: len(certified)], certified)
    s = lp.lstsq(A, b, "double")
    assert digits(s.x, certified) >= lapack - 1
    assert not lp.analyze(s).violated


def test_the_reference_gives_every_certified_digit_from_the_exact_data(problem):
    A, b, certified = problem
    assert digits(lp.reference.lstsq(A, b).x.tolist(), certified) >= -np.log10(5e-15)


def test_the_reference_matches_as_far_as_binary64_data_allows(problem):
    A, b, certified = (X.astype(float) for X in problem)
    x = np.array(lp.reference.lstsq(A, b).x.tolist(), float).ravel()
    # To first order, the most that relative changes of u in the data can move x.
    Q, R = scipy.linalg.qr(A, mode="economic")
    S = scipy.linalg.solve_triangular(R, np.eye(len(R)))
    reach = abs(S @ Q.T) @ (abs(b) + abs(A) @ abs(x)) + abs(S @ S.T) @ abs(A.T) @ abs(b - A @ x)
    assert (abs(x - certified) <= 2.0**-53 * reach + 5e-15 * abs(certified)).all()
