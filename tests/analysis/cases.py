"""Seeded hard cases, on which the two engines are compared."""

import math
import warnings

import numpy as np

import lowprec as lp
from lowprec.analysis.driver import chosen
from lowprec.errors import BreakdownError

MEASURES = {name: chosen(None, name) for name in ("qr", "lu", "lstsq", "solve")}

FORMATS = ["half", "bfloat16", "single", "single", "t=11", "t=40", "double", "double"]
ROUNDINGS = ["nearest", "nearest", "nearest", "stochastic", "up"]


def graded(rng, m, n):
    """Rows, columns or both over as much as 1e24."""
    rows, columns = rng.choice([0, 3, 12, 24]), rng.choice([0, 0, 3, 12])
    scales = 10 ** -rng.uniform(0, rows, (m, 1)) * 10 ** -rng.uniform(0, columns, n)
    return rng.standard_normal((m, n)) * scales


def ill_conditioned(rng, m, n):
    U, V = (np.linalg.qr(rng.standard_normal((size, min(m, n)))).Q for size in (m, n))
    return U * np.logspace(0, -rng.uniform(2, 20), min(m, n)) @ V.T


def rank_deficient(rng, m, n):
    """Exactly so, or but for one rounding error."""
    rank = rng.integers(1, max(min(m, n), 2))
    A = rng.integers(-3, 4, (m, rank)) @ rng.integers(-3, 4, (rank, n)) * 1.0
    return A * rng.choice([1, 1, 0.1])


def nearly_exact(rng, m, n):
    """With factors that are exact in any format, but for a few small changes."""
    p = min(m, n)
    L = np.eye(m, p) + rng.choice([0, 0.5]) * np.tril(rng.integers(-1, 2, (m, p)), -1)
    A = L @ (np.triu(rng.integers(-2, 3, (p, n)), 1) + 4 * np.eye(p, n))
    changed = rng.random((m, n)) < rng.choice([0, 0.02, 1])
    return A + changed * rng.standard_normal((m, n)) * 2.0 ** -rng.integers(8, 70)


def sparse(rng, m, n):
    return graded(rng, m, n) ** rng.integers(2) * (rng.random((m, n)) < 0.25) + np.eye(m, n)


def plain(rng, m, n):
    return rng.standard_normal((m, n))


FAMILIES = [plain, graded, ill_conditioned, rank_deficient, nearly_exact, sparse]


def case(seed, largest=12):
    """A family's name and a result; None for a solve that breaks down."""
    rng = np.random.default_rng(seed)
    family, problem = FAMILIES[seed % 6], ["qr", "lu", "solve", "lstsq"][seed // 6 % 4]
    m, n = rng.integers(2, largest + 1, 2)
    m = {"solve": n, "lstsq": max(m, n)}.get(problem, rng.choice([m, n]))
    A = family(rng, m, n)
    ar = lp.Arithmetic(str(rng.choice(FORMATS)), rounding=str(rng.choice(ROUNDINGS)), seed=seed)
    if problem in ("qr", "lstsq"):
        options = {
            "pivoting": str(rng.choice(["none", "column", "complete"])),
            "sort_rows": bool(rng.integers(2)),
            "sign": str(rng.choice(["standard", "standard", "alternative", "positive"])),
            "nonnegative_diagonal": bool(rng.integers(2)),
        }
    else:
        options = {"pivoting": str(rng.choice(["none", "partial", "partial", "complete"]))}
    b = A @ rng.integers(-3, 4, n) + rng.choice([0, 1e-6, 1]) * rng.standard_normal(m)
    data = [A] if problem in ("qr", "lu") else [A, b]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lp.LowprecWarning)
        try:
            return family.__name__, getattr(lp, problem)(*data, ar, **options)
        except BreakdownError:
            return family.__name__, None


def distance(x, y):
    """Relative; NaN equals NaN."""
    if x == y or (math.isnan(x) and math.isnan(y)):
        return 0.0
    return abs(x - y) / max(abs(x), abs(y)) if math.isfinite(x - y) else math.inf


def compared(result):
    """The fast engine's report, and how far its measures, its bounds and its verdicts differ."""
    fast, arb = (lp.analyze(result, engine=engine) for engine in ("split", "arb"))
    measures = [distance(fast.measures[name], value) for name, value in arb.measures.items()]
    if arb.row_errors is not None and 0 < arb.row_errors.max() < math.inf:
        measures.append(np.abs(fast.row_errors - arb.row_errors).max() / arb.row_errors.max())
    pairs = list(zip(fast.checks, arb.checks, strict=True))
    bounds = max(distance(ours.bound, theirs.bound) for ours, theirs in pairs)
    verdicts = [pair for pair in pairs if len({(c.verdict, c.reason) for c in pair}) > 1]
    return fast, max(measures), bounds, verdicts
