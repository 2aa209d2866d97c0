"""What the reports of the blocked methods claim, and that it is so."""

import warnings

import numpy as np
import pytest

import lowprec as lp
from lowprec.problems.lu.analysis import BLOCKED_LU

MIXED = [
    lp.Arithmetic("single", tensor_core="V100:half"),
    lp.Arithmetic("single", "up", tensor_core="A100:tf32"),
    lp.Arithmetic("single", tensor_core="Ada:e5m2"),
    lp.Arithmetic("half", tensor_core="H100:half"),
    lp.Arithmetic("single", tensor_core="ideal:single"),
    lp.Arithmetic("bfloat16", "zero", accumulate="single"),
    lp.Arithmetic("single", "stochastic", seed=1, summation="blocked", block=2),
]


@pytest.mark.parametrize("ar", MIXED, ids=str)
def test_the_proved_bounds_of_mixed_lu_hold_and_are_not_far_off(ar):
    rng, ratios = np.random.default_rng(1), []
    for n, panel in [(2, 1), (3, 1), (3, 2), (5, 2), (12, 5)] * 4:
        A, b = rng.uniform(1, 2, (n, n)) + 2 * np.eye(n), rng.uniform(1, 2, n)
        with warnings.catch_warnings(action="ignore", category=lp.LowprecWarning):
            s = lp.solve(A, b, ar, method="blocked", panel=panel)
        for result in (s, s.factorization):
            for check in lp.analyze(result).checks:
                assert check.verdict != "violated"
                if check.kind == "proved" and not check.measure.startswith("forward"):
                    assert check.source == BLOCKED_LU
                    ratios += [check.measured / check.bound] * check.applies
    assert 0.1 < max(ratios) <= 1


def test_in_one_precision_the_report_is_that_of_elimination():
    A = lp.gallery("randn", n=9)
    expected = lp.analyze(lp.lu(A, "single")).checks
    assert lp.analyze(lp.lu(A, "single", method="blocked", panel=2)).checks == expected


def test_an_operand_that_underflows_on_its_way_in_voids_the_bound():
    f = lp.lu([[1, 1e-8], [1, 2e-8]], MIXED[0], method="blocked", panel=1)
    (check,) = lp.analyze(f, "backward.componentwise").checks
    assert (check.verdict, check.reason) == ("exceeded", "underflow occurred")


@pytest.mark.parametrize(
    ("ar", "least_c", "residual"),
    [
        (lp.Arithmetic("half"), 1.1e-3, 6.7e-3),
        (lp.Arithmetic("half", tensor_core="ideal:half"), 1.1e-3, 4.3e-3),
        (lp.Arithmetic("single", tensor_core="ideal:half"), 2.7e-4, 3.2e-3),
    ],
    ids=str,
)
def test_the_errors_of_mixed_lu_are_those_of_an_independent_prototype(ar, least_c, residual):
    A = lp.chop(lp.gallery("randn", n=256))
    f = lp.lu(A, ar, method="blocked")
    error, PA = abs(f.L @ f.U - A[f.row_perm]), abs(A[f.row_perm])
    assert 1 / 3 < (error / (PA + abs(f.L) @ abs(f.U))).max() / least_c < 3
    assert 1 / 3 < np.linalg.norm(error) / np.linalg.norm(A) / residual < 3


@pytest.mark.parametrize("ar", [lp.Arithmetic("single"), *MIXED[:2], *MIXED[4:]], ids=str)
def test_no_theorem_of_unblocked_qr_claims_a_blocked_run(ar):
    A = lp.gallery("randn", m=14, n=9)
    f = lp.qr(A, ar, method="blocked", panel=4, sort_rows=True, order_columns=True)
    for check in lp.analyze(f).checks:
        if check.measure.endswith(("rowwise", "entrywise")):
            assert not check.applies and "block updates" in check.reason
        elif not check.measure.startswith("forward"):
            assert check.kind == "estimate" and check.measured < check.bound
        assert check.verdict != "violated"


def test_one_panel_has_the_bounds_of_householder():
    A = lp.gallery("randn", m=14, n=9)
    f = lp.qr(A, "single", method="blocked", sort_rows=True, order_columns=True)
    expected = lp.analyze(lp.qr(A, "single", "column", True, form="lapack")).checks
    assert list(lp.analyze(f).checks) == [check for check in expected if check.source != "running"]


def test_an_order_from_norms_that_underflowed_is_no_column_pivoting():
    A = np.array([[1, 1], [0, 1]]) * 2.0**-24  # both norms round to the least number
    f = lp.qr(A, "half", method="blocked", order_columns=True)
    assert list(f.col_perm) == [0, 1] and not f.events.underflow
    assert {c.reason for c in lp.analyze(f, "backward.entrywise").checks} == {"no column pivoting"}


def test_half_operands_cost_qr_about_their_own_u():
    A, ar = lp.gallery("randn", m=128, n=32), lp.Arithmetic("single", tensor_core="ideal:half")
    for arithmetic, name, expected in [
        ("half", "backward.columnwise", 6.4),
        (ar, "backward.columnwise", 0.88),
        (ar, "orthogonality", 2),
    ]:
        error = lp.measure(lp.qr(A, arithmetic, method="blocked", panel=8), name)
        assert 1 / 3 < error * 2**11 / expected < 3
