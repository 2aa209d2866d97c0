"""How tight the enclosure of the row-wise backward error is on stiff problems, and its cost."""

import itertools
import statistics
import time
import warnings
from collections import defaultdict

import numpy as np
import scipy.linalg

import lowprec as lp
from benchmarks.timing import against_limit, verdict
from lowprec.errors import BreakdownError
from lowprec.reference.rowwise import enclose_rowwise

U = 2.0**-24
SHAPES = [(6, 3), (12, 4), (20, 6), (40, 10)]


def simulated(**options):
    return lambda A, b: lp.lstsq(A, b, "single", **options).x


METHODS = {
    "Householder, sorted and pivoted": simulated(sort_rows=True, pivoting="column"),
    "without sorting": simulated(pivoting="column"),
    "without pivoting": simulated(sort_rows=True),
    "normal equations": simulated(method="normal-equations"),
    "SciPy's lstsq": lambda A, b: scipy.linalg.lstsq(np.float32(A), np.float32(b))[0],
}


def stiff_problem(rng, shape, spread, kappa, residual, pattern):
    """In single precision. Weights are graded, or on two levels, in a random order."""
    m, n = shape
    Q, V = (np.linalg.qr(rng.standard_normal(size))[0] for size in (shape, (n, n)))
    A = Q * np.geomspace(1, 1 / kappa, n) @ V
    heavy = rng.permutation(m) < rng.integers(1, n if pattern == "zeros" else 2 * n)
    if pattern == "zeros":  # which is when pivoting matters
        A[heavy, 0] = 0
    powers = rng.permutation(np.linspace(0, 1, m)) if pattern == "graded" else heavy
    b = A @ rng.standard_normal(n) + residual * rng.standard_normal(m) / np.sqrt(m)
    weights = spread ** (powers - 0.5)
    return (np.float32(X).astype(float) for X in (A * weights[:, None], b * weights))


def solutions(seed=0):
    rng = np.random.default_rng(seed)
    grid = SHAPES, [1.0, 1e4, 1e8, 1e12], [1, 1e4], [0, 1e-4, 1], ["graded", "two levels", "zeros"]
    for case in itertools.product(*grid):
        A, b = stiff_problem(rng, *case)
        for name, method in METHODS.items():
            try:
                with warnings.catch_warnings(action="ignore"):
                    x = np.asarray(method(A, b), float)
            except BreakdownError:
                continue
            if np.isfinite(x).all():
                yield name, case, A, b, x


def stiff():
    errors, times = defaultdict(list), defaultdict(list)
    for name, _, A, b, x in solutions():
        for cheap in (True, False):
            start = time.process_time()
            error = enclose_rowwise(A, b, x, cheap=cheap)
            times[A.shape, cheap].append(1e3 * (time.process_time() - start))
        errors[name].append(error)
    ratios = np.array([e.upper / e.lower for found in errors.values() for e in found if e.upper])
    print(f"{len(ratios)} solutions; upper over lower: median {np.median(ratios):.2f}, ", end="")
    print(f"at worst {ratios.max():.3g}")
    for factor, target in ((2, 85), (10, 99)):
        share = 100 * np.mean(ratios <= factor)
        print(f"  within {factor} in {share:.1f}%; {verdict(share, at_least=target, unit='%')}")
    for name, found in errors.items():
        lower, upper = max(e.lower for e in found) / U, max(e.upper for e in found) / U
        print(f"{name:34} worst of {len(found)}: between {lower:.3g} u and {upper:.3g} u")
    for m, n in SHAPES:
        full, cheap = (statistics.median(times[(m, n), cheap]) for cheap in (False, True))
        target = verdict(full, at_most=50 if m == 40 else None, unit=" ms")
        print(f"{m} x {n}: median {full:.1f} ms, or {cheap:.1f} ms if cheap  {target}".rstrip())


def tall(m):
    rng = np.random.default_rng(0)
    A, b = (np.float32(rng.standard_normal(size)).astype(float) for size in ((m, 3), m))
    x = lp.lstsq(A, b, "single").x
    error = enclose_rowwise(A, b, x)
    print(f"{m} x 3: between {error.lower / U:.3g} u and {error.upper / U:.3g} u")
    against_limit(
        "  against solving and analyzing",
        lambda: enclose_rowwise(A, b, x),
        lambda: lp.analyze(lp.lstsq(A, b, "single")),
        at_most=1,
        budget=2,
    )


if __name__ == "__main__":
    stiff()
    tall(10_000)
    tall(100_000)
