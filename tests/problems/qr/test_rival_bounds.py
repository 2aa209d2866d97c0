"""The rivals' bounds, and the report of a refinement."""

from dataclasses import replace

import numpy as np
import pytest

import lowprec as lp
from benchmarks.rivals import sweep


def test_no_proved_bound_is_violated():
    worst = sweep(90)
    assert len(worst) >= 12
    assert 0.1 < max(worst.values()) <= 1


@pytest.mark.parametrize("method", ["givens", "mgs", "cholesky"])
def test_spoilt_factors_violate_the_bounds(method):
    f = lp.qr(lp.gallery("randn", m=12, n=3), "single", method=method)
    violated = lp.analyze(replace(f, _Q=f.Q * 1.001)).violated
    assert {"residual.normwise", "orthogonality"} <= {check.measure for check in violated}


def test_a_spoilt_solution_violates_those_of_the_normal_equations():
    A = lp.gallery("randn", m=12, n=3)
    s = lp.lstsq(A, A[:, 0], "single", method="normal-equations")
    assert len(lp.analyze(replace(s, y=s.y + 0.01)).violated) == 2


@pytest.mark.parametrize("method", ["givens", "cgs", "cgs2", "mgs", "cholesky", "cholesky2"])
def test_the_engines_agree(method):
    f = lp.qr(lp.gallery("randsvd", m=30, n=8), "single", method=method)
    names = ["residual.normwise", "residual.rowwise", "orthogonality"]
    split, arb = (
        [c.bound for c in lp.analyze(f, names, engine=e).checks] for e in ("split", "arb")
    )
    np.testing.assert_allclose(split, arb, rtol=1e-6)
