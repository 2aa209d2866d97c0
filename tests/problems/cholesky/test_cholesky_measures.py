"""The measures of a Cholesky factor against their definitions, and its bounds."""

import mpmath
import numpy as np
import pytest

import lowprec as lp
from benchmarks.cholesky import sweep


@pytest.mark.parametrize(("name", "rank"), [("half", "full"), ("double", "full"), ("single", 3)])
def test_each_measure_is_its_definition(name, rank):
    A = lp.gallery("spd", n=6, rank=rank, spread=30 if rank == "full" else 1, kappa=10)
    f = lp.cholesky(A, name, "complete")
    A, r = f.pivoted(), f.rank
    with mpmath.workprec(300):
        X, L = mpmath.matrix(A.tolist()), mpmath.matrix(f.L.tolist())
        exact = X[:, :r] * mpmath.cholesky(X[:r, :r]).T ** -1
        dA, dL = (np.array(E.tolist(), float) for E in (L * L.T - X, L[:, :r] - exact))
    norm, roots = np.linalg.norm, np.sqrt(A.diagonal())
    expected = {
        "backward.normwise": norm(dA, 2) / norm(A, 2),
        "backward.rowwise": (norm(dA, axis=1) / norm(A, axis=1)).max(),
        "backward.scaled": abs(dA / np.outer(roots, roots)).max(),
        "backward.componentwise": (abs(dA) / (abs(f.L) @ abs(f.R))).max(),
        "forward.L": norm(dL) / norm(f.L[:, :r] - dL),
    }
    for engine in ("arb", "split"):
        for report in (
            lp.analyze(f, engine=engine),
            lp.analyze_cholesky(f.A, -f.R, f.row_perm, arithmetic=name, engine=engine),
        ):
            assert report.measures == pytest.approx(expected, rel=1e-9, abs=0)
            assert report.engines["backward.scaled"].startswith(engine)
            assert report.engines["forward.L"].startswith(engine)


def test_an_exact_factor_has_no_error_and_an_indefinite_matrix_no_exact_factor():
    assert not any(lp.analyze(lp.cholesky([[4, 2], [2, 10]], "half")).measures.values())
    report = lp.analyze_cholesky([[1, 2], [2, 1]], np.eye(2))
    assert report.measures["backward.scaled"] == 2
    assert "cannot be counted, as A has a negative eigenvalue" in report.summary
    for A, message in [([[1, 1], [1, 1]], "leading minor"), ([[2, 1], [0, 2]], "not symmetric")]:
        with pytest.raises(lp.LowprecError, match=message):
            lp.reference.cholesky(A)


def test_the_summary_gives_the_condition_for_success():
    """The least eigenvalue is 1/2, and n gamma_3 / (1 - gamma_3) = 6 / 2042."""
    summary = lp.analyze(lp.cholesky([[4, 3], [3, 9]], "half")).summary
    assert "least eigenvalue is 0.5; Cholesky must succeed above 0.0029." in summary


def test_no_proved_bound_is_violated():
    counts = sweep(range(60))
    assert counts["holds"] > 150
    assert not counts["violated"]
