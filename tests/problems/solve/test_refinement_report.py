"""What a report says of a refinement."""

import json
import warnings
from dataclasses import replace

import numpy as np
import pytest

import lowprec as lp
from tests.cli.commands import run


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
        (1e3, {"max_steps": 1}, "its limit of 1 step."),
        (1e7, {}, "is above 1 / u_f"),
    ],
)
def test_the_report_tells_the_outcome(kappa, options, words):
    assert words in " ".join(str(lp.analyze(refined(kappa, **options)).all_bounds()).split())


def test_a_convergence_that_the_error_belies_is_pointed_out():
    s = refined(1e2)
    assert "But the forward" not in lp.analyze(s).summary
    summary = lp.analyze(replace(s, y=s.y * (1 + 2.0**-10))).summary
    assert "is at most 2 u of x. But the forward error in x is 16384 u." in summary


def test_from_the_command_line():
    line = "solve randsvd:n=9 -p single --method gmres-ir --factor bfloat16 --tolerance 1e-3 --json"
    report = json.loads(run(line).stdout)
    assert report["refinement"]["outcome"] == "converged"
    assert {"factor": "bfloat16", "residual": "double"}.items() <= report["options"].items()
    assert report["options"]["tolerance"] == 1e-3
