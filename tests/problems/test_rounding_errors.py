import math
from fractions import Fraction

import numpy as np
import pytest

import lowprec as lp
from lowprec.bounds.model import gamma, probabilistic_gamma, roundings
from lowprec.problems.lstsq.measures import wedin
from lowprec.problems.lu.analysis import rowwise_growth_bound
from lowprec.problems.lu.measures import factor_errors
from lowprec.problems.qr.householder.cox_higham import Calibrated, Counted
from lowprec.reference.balls import balls, working_precision


def test_the_constants_of_the_model():
    assert (gamma(3, 0.125), gamma(8, 0.125)) == (0.6, math.inf)
    assert roundings(8, 0.125) == pytest.approx(float(Fraction(8, 7) ** 8 - 1))
    assert roundings(3, 2.0**-900) / 2.0**-900 == pytest.approx(3)
    assert roundings(10**6, 0.25) == math.inf
    lam = probabilistic_gamma(100, 1e-12, 1000, 0.01) / 1e-11
    assert 1000 * 2 * math.exp(-(lam**2) / 2) == pytest.approx(0.01)


@pytest.mark.parametrize(
    ("form", "parlett", "count"),
    [
        ("textbook", False, 4 * 10 + 19),
        ("textbook", True, 8 * 10 + 23),
        ("sigma", False, 3 * 10 + 11),
        ("sigma", True, 6 * 10 + 14),
        ("lapack", False, 3 * 10 + 12),
        ("lapack", True, 6 * 10 + 15),
    ],
)
def test_the_counts_of_roundings_in_the_manual(form, parlett, count):
    bound = Counted(10, 3, 1e-16, form, 10, parlett).columnwise()
    assert bound / 1e-16 == pytest.approx(3 * (1 + 2 * count))


@pytest.mark.parametrize(("m", "n"), [(1, 1), (2, 1), (5, 3), (200, 40), (10**6, 1)])
@pytest.mark.parametrize("accumulator", [False, True])
def test_the_proved_theorem_2_3_is_within_its_simple_form(m, n, accumulator):
    d = m + accumulator
    u = 0.01 / (n * (3 * d + 11))
    assert Calibrated(m, n, u).entrywise() < Counted(m, n, u, "sigma", d).entrywise()
    assert Counted(m, n, u, "sigma", d).entrywise() <= 27 * (d + 4) * u


def test_without_rounding_the_growth_bound_is_lemma_4_1():
    assert Counted(6, 3, 0.0, "textbook", 6).growth() == pytest.approx(2 * (1 + 2**0.5) ** 2)
    assert Counted(3000, 3000, 0.01, "textbook", 3000).growth() == math.inf


def test_growth_bounds_of_elimination():
    def bounds(n, pivoting):
        f = lp.lu(np.eye(n), "single", pivoting)
        return [check.bound for check in lp.analyze(f, ["growth"]).checks]

    assert bounds(3, "complete") == pytest.approx([4, (3 * 2 * 3**0.5) ** 0.5])
    assert bounds(10, "rook") == pytest.approx([512, 1.5 * 10 ** (0.75 * math.log(10))])
    assert bounds(1025, "partial") == [math.inf]
    assert rowwise_growth_bound(5, 0.0) == pytest.approx(16)


def test_wedin_s_bound():
    assert wedin(0.01, 50, 0.5) == pytest.approx(2 + 51 * 0.5)
    assert wedin(0.02, 50, 0.5) == math.inf


@pytest.mark.parametrize(("m", "n"), [(4, 4), (6, 3), (3, 6)])
def test_sun_s_bound_is_that_of_the_square_extension(m, n):
    rng, p, size = np.random.default_rng(1), min(m, n), max(m, n)
    L, U, dA = np.eye(size), np.eye(size), np.zeros((size, size))
    L[:m, :p] += np.tril(rng.standard_normal((m, p)), -1)
    U[:p, :n] += np.triu(rng.random((p, n)))
    dA[:m, :n] = 0.01 * rng.standard_normal((m, n))
    G = abs(np.linalg.inv(L) @ dA @ np.linalg.inv(U))
    K = np.linalg.solve(np.eye(size) - G, G)
    factors = balls(L[:m, :p]), balls(U[:p, :n])
    with working_precision(100):
        dL, dU = factor_errors(*factors, balls(dA[:m, :n]))
        assert factor_errors(*factors, balls(dA[:m, :n] * 1000)) is None
    for bound, truth in ((dL, abs(L) @ np.tril(K, -1)), (dU, np.triu(K) @ abs(U))):
        truth = truth[: len(bound), : bound.shape[1]]
        assert (truth * (1 - 1e-12) <= bound.astype(float)).all()
        assert (bound.astype(float) <= truth * 1.001).all()
