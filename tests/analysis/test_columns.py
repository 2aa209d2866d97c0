"""With several right-hand sides, each measure is that of the worst column."""

import math
from dataclasses import replace

import numpy as np
import pytest

import lowprec as lp
from lowprec.analysis import measure


def problem(solver):
    rng = np.random.default_rng(0)
    return rng.standard_normal((6 if solver is lp.solve else 9, 6)), rng.standard_normal((9, 3))


@pytest.mark.parametrize("engine", ["split", "arb"])
@pytest.mark.parametrize("options", [{}, {"scale": "columns"}, {"method": "lapack"}])
@pytest.mark.parametrize("solver", [lp.solve, lp.lstsq])
def test_each_measure_and_its_bounds_are_those_of_the_worst_column(solver, options, engine):
    A, B = problem(solver)
    B = B[: len(A)] / abs(B[: len(A)]).max(axis=0)  # so that each alone is scaled alike
    together = solver(A, B, "single", **options)
    apart = [solver(A, b, "single", **options) for b in B.T]
    assert np.array_equal(together.x, np.column_stack([s.x for s in apart]))
    report, singles = lp.analyze(together, engine=engine), [lp.analyze(s) for s in apart]
    for name, value in report.measures.items():
        worst = max(singles, key=lambda single: single.measures[name])
        assert value == pytest.approx(worst.measures[name], rel=1e-9)
        assert value == measure(together, name, engine=engine)
        bounds = [
            [c.bound for c in r.checks if c.measure == name and "Thm 3.2" not in c.source]
            for r in (report, worst)  # that theorem's xi is the largest of all the columns
        ]
        assert bounds[0] == pytest.approx(bounds[1], rel=1e-9)
    if report.row_errors is not None:
        rows = np.max([single.row_errors for single in singles], axis=0)
        np.testing.assert_allclose(report.row_errors, rows, rtol=1e-9)
    assert "backward" in str(report) and report.to_dict()["summary"]


def test_one_column_that_overflows_leaves_the_measures_undefined():
    with pytest.warns(lp.LowprecWarning, match="overflow"):
        s = lp.solve([[0.01, 0], [0, 1]], [[1, 6e4], [1, 1]], "half")
    assert all(map(math.isnan, lp.analyze(s).measures.values()))


def test_a_bound_that_only_a_better_column_violates_is_reported():
    """The second column is wrong, and the first has the larger error within a larger bound."""
    s = lp.solve([[1e-3, 1], [1, 1]], [[1, 1e-3], [2.3, 1]], "single", pivoting="none")
    before = lp.analyze(s, "backward.componentwise")
    Y = s.y.copy()
    Y[0, 1] *= 1 + 2.0**-19
    report = lp.analyze(replace(s, x=Y, y=Y), "backward.componentwise")
    assert report.measures == before.measures and not before.violated
    assert report.violated and report.violated[0].measured < max(report.measures.values())
