"""Cholesky against our LU, and a sweep of its proved bounds: `python -m benchmarks.cholesky N`."""

import sys
import warnings
from collections import Counter
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import lowprec as lp
from benchmarks.timing import against_limit
from lowprec.errors import BreakdownError
from lowprec.problems.cholesky.result import scaled_error

FORMATS = ("half", "bfloat16", "single", "double", "t=5", "t=11")
ROUNDINGS = ("nearest", "nearest", "up", "down", "zero", "odd", "stochastic")


def case(seed):
    """A matrix, an arithmetic and options. The condition numbers reach past 1/u."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 8))
    fmt, rounding = str(rng.choice(FORMATS)), str(rng.choice(ROUNDINGS))
    ar = lp.Arithmetic(fmt, rounding, seed=seed, fma=bool(seed % 3 == 0))
    pivoting = str(rng.choice(["none", "complete"]))
    rank = int(rng.integers(1, n)) if pivoting == "complete" and seed % 4 == 0 else "full"
    kappa = min(ar.u ** -rng.uniform(0, 1.2), 1e12 if rank != "full" else 1e15)
    A = lp.gallery("spd", n=n, kappa=kappa, rank=rank, spread=rng.choice([1, 100]), seed=seed)
    scale, shift = str(rng.choice(["none", "both"])), 0.01 * (seed % 7 == 0)
    return A, ar, {"pivoting": pivoting, "scale": scale, "shift": shift}


def must_succeed(A, ar):
    """Demmel's condition on A as rounded, with room for the error of the eigenvalue."""
    A = ar.round(A)
    roots = np.sqrt(A.diagonal())
    limit = len(A) * scaled_error(len(A), ar.u) + 1e-15
    return roots.all() and np.linalg.eigvalsh(A / np.outer(roots, roots))[0] > limit


def sweep(seeds):
    """The verdicts on the proved bounds that apply. Every fifth case is a solve."""
    counts = Counter()
    for seed in seeds:
        A, ar, options = case(seed)
        try:
            with warnings.catch_warnings(action="ignore", category=lp.LowprecWarning):
                f = lp.cholesky(A, ar, **options)
                result = f.solve(A.sum(axis=1)) if seed % 5 == 0 and f.rank == len(A) else f
        except BreakdownError as error:
            covered = ar.rounding != "stochastic" and "underflow" not in str(error)
            wrong = covered and options["pivoting"] == "none" and must_succeed(A, ar)
            counts["violated" if wrong else "breakdown"] += 1
            continue
        counts["analyzed"] += 1
        counts.update(check.standing for check in lp.analyze(result).checks)
    return counts


def main():
    A = lp.gallery("spd", n=500, kappa=10)
    with threadpool_limits(1):
        lu = partial(lp.lu, A, "half")
        against_limit("Cholesky / LU, half, n = 500", partial(lp.cholesky, A, "half"), lu, 1)
        against_limit("with complete pivoting", partial(lp.cholesky, A, "half", "complete"), lu)
        counts = sweep(range(int(sys.argv[1]) if sys.argv[1:] else 1000))
    print(f"{counts['violated']} proved bounds violated: {dict(counts)}")


if __name__ == "__main__":
    main()
