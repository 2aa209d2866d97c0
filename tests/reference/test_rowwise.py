"""The enclosure of the row-wise backward error, judged by exact arithmetic and by SLSQP."""

import math
import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from flint import fmpq, fmpq_mat
from scipy.optimize import minimize

import lowprec as lp
from lowprec.inputs import as_fractions
from lowprec.reference.rowwise import MAX_SIZE, api, binary64, enclose_rowwise

U = 2.0**-24


def check(A, b, x, **options):
    """The enclosure, once its witness has been checked in rational arithmetic."""
    error = enclose_rowwise(A, b, x, **options)
    dA, db = error.witness()
    A, b, x = (as_fractions(np.asarray(X)) for X in (A, b, x))
    assert not ((b + db - (A + dA) @ x) @ (A + dA)).any()
    changes, sizes = (np.square(X).sum(axis=1) + y * y for X, y in ((dA, db), (A, b)))
    assert (changes <= np.square(as_fractions(error.row_errors)) * sizes).all()
    assert 0 <= error.lower <= error.upper == error.row_errors.max()
    return error


def stiff(rng, m, n, spread):
    A = rng.standard_normal((m, n)) * np.geomspace(1, rng.choice([1, 1e-3]), n)
    A = A @ np.linalg.qr(rng.standard_normal((n, n)))[0]
    b = A @ rng.standard_normal(n) + rng.choice([0, 1e-4, 1]) * rng.standard_normal(m)
    weights = spread ** (rng.random(m) if rng.random() < 0.5 else rng.random(m) < n / m)
    return tuple(np.float32(X).astype(float) for X in (A * weights[:, None], b * weights))


def exact_solution(C):
    rows = fmpq_mat([[fmpq(v.numerator, v.denominator) for v in row] for row in C])
    G = (rows.transpose() * rows).tolist()[:-1]
    x = fmpq_mat([row[:-1] for row in G]).solve(fmpq_mat([row[-1:] for row in G]))
    return [Fraction(int(v.p), int(v.q)) for v in x.entries()]


@pytest.fixture
def in_binary64(monkeypatch):
    """Small problems go the way of large ones, and may not fall back on balls."""
    monkeypatch.setattr(api, "_SMALL", 0)
    monkeypatch.setattr(api, "RowwiseProblem", None)


def test_a_case_whose_reflectors_overstate_the_error():
    A, b = [[1.0], [1000.0]], [3.0, 1000.0]
    error = check(A, b, lp.lstsq(A, b, "single").x)
    assert 0.774 * U < error.lower <= error.upper < 0.778 * U
    assert error.improved and not error.cheap


def test_the_lower_end_never_passes_a_planted_perturbation():
    rng, reached = np.random.default_rng(1), []
    for _ in range(60):
        m, n = [(2, 1), (4, 2), (6, 3), (9, 2)][rng.integers(4)]
        A, b = stiff(rng, m, n, rng.choice([1, 1e6, 1e12]))
        C, size = np.column_stack([A, b]), rng.choice([0.1, 1e-3, 1e-7, 1e-20])
        E = rng.standard_normal(C.shape)
        E *= (size * np.linalg.norm(C, axis=1) / np.linalg.norm(E, axis=1))[:, None]
        with mpmath.workprec(600):
            x = exact_solution(as_fractions(C) + as_fractions(E))
            x = [mpmath.mpf(v.numerator) / v.denominator for v in x]
        reached.append(check(A, b, x).lower / size)
    assert 0.8 < max(reached) < 1 + 1e-12


def direct_minimum(A, b, x, rng):
    """The least feasible value that SLSQP finds for the definition, from three starts."""
    C, z = np.column_stack([A, b]), np.append(-x, 1)
    w = np.linalg.norm(C, axis=1, keepdims=True)

    def normal_equations(v):
        changed = C + w * v[1:].reshape(C.shape)
        return (changed @ z) @ changed[:, :-1]

    def row_errors(v):
        return np.linalg.norm(v[1:].reshape(C.shape), axis=1)

    constraints = [
        {"type": "eq", "fun": normal_equations},
        {"type": "ineq", "fun": lambda v: v[0] - row_errors(v)},
    ]
    starts = (np.append(0.5, 0.05 * rng.standard_normal(C.size)) for _ in range(3))
    ends = (minimize(lambda v: v[0], v, constraints=constraints, tol=1e-11).x for v in starts)
    return min(row_errors(v).max() for v in ends if np.abs(normal_equations(v)).max() < 1e-9)


@pytest.mark.parametrize("shape", [(3, 1), (4, 2), (2, 3)])
def test_the_ends_hold_the_minimum_that_slsqp_finds(shape):
    rng = np.random.default_rng(2)
    for distance in (0.01, 0.1, 1):
        A, b = rng.standard_normal(shape), rng.standard_normal(shape[0])
        x = np.linalg.lstsq(A, b)[0] + distance * rng.standard_normal(shape[1])
        error, least = check(A, b, x), direct_minimum(A, b, x, rng)
        first = binary64.cheap_ends(np.column_stack([A, b]), x)
        assert max(error.lower, first.lower) <= least * (1 + 1e-6)
        assert error.upper <= 2 * least


def test_stiff_problems_are_enclosed_tightly_and_tell_the_methods_apart():
    rng, safe, unsafe = np.random.default_rng(3), [], []
    for _ in range(30):
        A, b = stiff(rng, 8, 3, rng.choice([1e4, 1e8, 1e12]))
        x = lp.lstsq(A, b, "single", sort_rows=True, pivoting="column").x
        safe.append(check(A, b, x))
        unsafe.append(check(A, b, lp.lstsq(A, b, "single").x))
    ratios = np.array([error.upper / error.lower for error in safe + unsafe])
    assert np.mean(ratios <= 2) >= 0.85
    assert max(error.upper for error in safe) < 10 * U
    assert max(error.lower for error in unsafe) > 1e4 * U


def test_heavy_rows_that_are_nearly_dependent_excuse_a_wrong_solution():
    A = np.array([[1e9, 1e9, 0], [1e9, 1.0001e9, 0], [1, 2, 1], [0, 1, 3]])
    b = A @ [1, 1, 1]
    error = check(A, b, [1, 1, 2])
    assert 1e-6 < error.lower <= error.upper < 1e-4


@pytest.mark.parametrize("shape", [(1, 1), (1, 4), (3, 5), (4, 4), (7, 3), (2, 80)])
@pytest.mark.parametrize("cheap", [False, True])
def test_any_shape_and_rank_with_zero_rows(shape, cheap):
    rng = np.random.default_rng(4)
    A, b = rng.standard_normal(shape), rng.standard_normal(shape[0])
    A[:, -1] = A[:, 0]
    A, b = np.vstack([np.zeros((2, shape[1])), A]), np.append([0, 1], b)
    error = check(A, b, np.float32(np.linalg.lstsq(A, b)[0]), cheap=cheap)
    assert error.row_errors[0] == 0 < error.lower <= error.upper < 2 * U
    assert error.cheap == (cheap or shape[1] == 80)


@pytest.mark.parametrize(
    ("A", "b", "x"),
    [
        ([[1, 2], [3, 4]], [5, 11], [1, 2]),
        ([[1], [1]], [1, 3], [2]),
        ([[0, 0]], [0], [1, 2]),
        ([[0], [0]], [1, 2], [3]),
        (np.ones((3000, 1)), [0, 1] * 1500, [0.5]),
    ],
)
def test_an_exact_solution_has_no_error(A, b, x):
    error = enclose_rowwise(A, b, x)
    assert error.lower == error.upper == 0
    assert not any(part.any() for part in error.witness())


def test_weights_across_binary64_and_beyond():
    A, b = np.array([[1.0, 2], [3, -1], [1, 1], [2, 5]]), np.array([1.0, 2, 3, 4])
    beyond = np.array([mpmath.ldexp(1, e) for e in (-1500, 0, 1200, 1500)])
    for w in (np.array([5e-324, 1, 1e-200, 2.0**1020]), beyond):
        C = np.column_stack([A, b]) * w[:, None]
        x = np.array([*map(float, exact_solution(as_fractions(C)))])
        assert check(C[:, :2], C[:, 2], x).upper < 2.0**-52
        assert check(C[:, :2], C[:, 2], x + 1e-3).lower > 1e-5


def test_an_error_too_small_for_a_double_is_not_zero():
    error = check([[1.0], [1.0]], [1.0, -1.0], [mpmath.ldexp(1, -2000)])
    assert (error.lower, error.upper) == (0, 5e-324)


def test_binary64_agrees_with_balls(request):
    rng, cases = np.random.default_rng(5), []
    for _ in range(30):
        m, n = [(8, 3), (5, 1), (3, 6)][rng.integers(3)]
        A, b = stiff(rng, m, n, rng.choice([1, 1e3, 1e12]))
        x = np.linalg.lstsq(A, b)[0] * (1 + rng.choice([1e-15, 1e-7, 0.1]) * rng.standard_normal(n))
        scale = 2.0 ** rng.choice([-900, 0, 900])
        cases.append((A * scale, b * scale, x, enclose_rowwise(A, b, x)))
    request.getfixturevalue("in_binary64")
    for A, b, x, tight in cases:
        error = check(A, b, x, cheap=True)
        assert 0 < error.lower <= tight.upper and tight.lower <= error.upper


@pytest.mark.parametrize("residual", [0, 1e-4, 1])
@pytest.mark.parametrize("precision", [np.float32, np.float64])
def test_the_cheap_ends_show_that_a_tall_solution_is_stable(in_binary64, residual, precision):
    rng, m = np.random.default_rng(6), MAX_SIZE
    A = rng.standard_normal((m, 3)) @ [[1, 1, 1], [0, 1e-3, 0], [0, 0, 1]]
    A, b = precision(A), precision(A @ [1, 2, 3] + residual * rng.standard_normal(m))
    Q, R = np.linalg.qr(A)
    error = enclose_rowwise(A, b, np.linalg.solve(R, Q.T @ b))
    assert error.cheap
    assert error.upper / 100 < error.lower <= error.upper < 5 * math.sqrt(m) * np.finfo(R.dtype).eps


@pytest.mark.parametrize(("m", "tiny"), [(200, 1), (200, 1e-300), (1300, 1e-300)])
def test_larger_problems_in_either_engine(m, tiny):
    A, b = stiff(np.random.default_rng(7), m, 3, 1e8)
    A[0], b[0] = A[0] * tiny, b[0] * tiny
    error = (check if tiny == 1 else enclose_rowwise)(A, b, np.float32(np.linalg.lstsq(A, b)[0]))
    assert 0 < error.lower <= error.upper < 10 * U
    assert error.cheap == (m == 1300)


def test_a_known_upper_end_only_stops_the_work_and_results_repeat():
    A, b = stiff(np.random.default_rng(8), 8, 3, 1e8)
    x = lp.lstsq(A, b, "single").x
    first, again = check(A, b, x), check(A, b, x)
    assert first.lower == again.lower and np.array_equal(first.row_errors, again.row_errors)
    assert np.array_equal(pickle.loads(pickle.dumps(first)).witness()[0], again.witness()[0])
    assert check(A, b, x, upper=1.0).improved
    for known in (first.lower, 0.0):  # even a false one leaves the ends true
        told = check(A, b, x, upper=known)
        assert told.lower <= first.upper and not told.improved


@pytest.mark.parametrize(
    ("x", "upper", "message"),
    [
        ([math.nan], 1, "finite"),
        ([1, 2], 1, "x has 2 entries"),
        ([Fraction(1, 3)], 1, "not a binary number"),
        ([1], math.nan, "upper is nan"),
        ([1], None, "upper is None"),
    ],
)
def test_bad_input_is_refused(x, upper, message):
    with pytest.raises(lp.LowprecError, match=message):
        enclose_rowwise([[1], [2]], [1, 1], x, upper=upper)
