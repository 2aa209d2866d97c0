"""The rivals' bounds, and the report of a refinement."""

import json
import warnings
from dataclasses import replace

import numpy as np
import pytest

import lowprec as lp
from benchmarks.rivals import sweep
from tests.cli.commands import run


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


def refined(kappa, **options):
    A, b = lp.gallery("randsvd", n=20, kappa=kappa), np.arange(20)
    with warnings.catch_warnings(action="ignore", category=lp.LowprecWarning):
        return lp.solve(A, b, "single", **{"method": "lu-ir"} | options)


def test_each_iterate_is_measured():
    s = refined(1e3, scale="uniform")
    report, x = lp.analyze(s), np.linalg.solve(s.A, s.b) * (s.x[0] / s.y[0])
    expected = np.linalg.norm(s.iterates - x, axis=1) / np.linalg.norm(x)
    np.testing.assert_allclose(report.refinement.errors["forward.x"], expected, rtol=1e-4)
    for name, errors in report.refinement.errors.items():
        assert errors[-1] == pytest.approx(report.measures[name], rel=1e-8)
    assert {check.standing for check in report.checks} == {"holds"}
    drawn = report.plot().axes[-1].lines[0].get_ydata()
    np.testing.assert_array_equal(drawn, report.refinement.errors["forward.x"])


@pytest.mark.parametrize(
    ("kappa", "options", "words"),
    [
        (1e2, {}, "refinement converged in"),
        (1e6, {"method": "gmres-ir"}, "GMRES iterations"),
        (1e3, {"residual": "single"}, "refinement stalled after"),
        (1e3, {"max_steps": 1}, "its limit of 1 step,"),
        (1e7, {}, "is above 1 / u_f"),
    ],
)
def test_the_report_tells_the_outcome(kappa, options, words):
    assert words in " ".join(str(lp.analyze(refined(kappa, **options)).all_bounds()).split())


def test_a_convergence_that_the_error_belies_is_pointed_out():
    history = replace(lp.analyze(refined(1e2)).refinement, errors={"forward.x": [1e-4]})
    assert "by its own test, yet" in history.sentence(2.0**-24)


def test_from_the_command_line():
    line = "solve randsvd:n=9 -p single --method gmres-ir --factor bfloat16 --tolerance 1e-3 --json"
    report = json.loads(run(line).stdout)
    assert report["refinement"]["outcome"] == "converged"
    assert {"factor": "bfloat16", "residual": "double"}.items() <= report["options"].items()
    assert report["options"]["tolerance"] == 1e-3
