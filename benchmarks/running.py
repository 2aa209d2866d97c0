"""Running bounds on trial: seeded cases and searches try to exceed them; and how sharp they are.

Pass the number of cases to try more of them.
"""

import sys
import warnings
from collections import Counter, defaultdict

import numpy as np

import lowprec as lp
from lowprec.arithmetic import ROUNDINGS, SUMMATIONS
from lowprec.problems.lu.algorithm import LU_PIVOTINGS
from lowprec.problems.qr.householder.choices import QR_PIVOTINGS
from lowprec.problems.qr.householder.reflectors import FORMS, SIGNS

MEASURES = {
    "qr": ["backward.normwise", "backward.columnwise", "backward.rowwise"],
    "lu": ["backward.normwise", "backward.rowwise", "backward.componentwise"],
    "solve": ["backward.normwise", "backward.rowwise", "backward.factors"],
}
FORMATS = [
    *("half", "half", "bfloat16", "single", "double", "e4m3", "e5m2", "t=2,emax=7", "t=5,emax=3"),
    *("e2m3", "binary8p4", "t=40"),
    *("t=11,emax=15,subnormals=false", "t=6,emax=7,subnormals=false,flush=false"),
]


def seeded_case(seed):
    """A small problem, often near either end of the format's range, with any settings."""
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    fmt = lp.Arithmetic(pick(*FORMATS)).format
    narrow_but_precise = f"t={min(fmt.t + 3, 53)},emax=7"
    ar = lp.Arithmetic(
        fmt,
        pick(*ROUNDINGS),
        seed,
        accumulate=pick(None, None, None, "double", narrow_but_precise),
        fma=pick(False, True),
        summation=pick(*SUMMATIONS),
        block=pick(2, 3),
    )
    problem, (m, n) = pick("qr", "qr", "qr", "lu", "solve"), rng.integers(1, pick(4, 9), 2)
    m = n if problem == "solve" else pick(m, m, m, 4 * m)
    data = pick(rng.standard_normal, rng.random, lambda shape: 1 + rng.random(shape) / 50)
    data = data((m, n + 1)) * (rng.random((m, n + 1)) < pick(1, 1, 0.6))
    data *= 2 ** rng.uniform(-pick(0, fmt.t, 2 * fmt.t), 0, pick((m, 1), (n + 1,), (m, n + 1)))
    size = pick(1, 1, 1, 4 * fmt.xmin, fmt.xmax / pick(2, 4))
    data *= size / max(abs(data).max(), 1)
    options = {"pivoting": pick(*LU_PIVOTINGS)}
    if problem == "qr":
        options = {
            "pivoting": pick(*QR_PIVOTINGS),
            "sort_rows": pick(False, True),
            "sign": pick(*SIGNS, lambda k, x: pick(-1, 1)),
            "form": pick(*FORMS),
            "nonnegative_diagonal": pick(False, True),
        }
    inputs = [data[:, :-1], *[data[:, -1]] * (problem == "solve")]
    return getattr(lp, problem)(*inputs, ar, **options)


def running_checks(result):
    """Those of a result's running bounds that apply and are finite."""
    checks = lp.analyze(result, MEASURES[result.problem]).checks
    return [c for c in checks if c.source == "running" and c.applies and c.bound < np.inf]


def trial(cases):
    """Draw until so many cases have a bound. Returns counts, and the largest measure / bound."""
    counts, nearest, seed = Counter(), defaultdict(float), 0
    with warnings.catch_warnings(action="ignore", category=lp.LowprecWarning):
        while counts["cases"] < cases:
            try:
                result = seeded_case(seed := seed + 1)
            except lp.errors.BreakdownError:
                continue
            if checks := running_checks(result):
                counts.update(["cases", result.problem, *["underflowed"] * result.events.underflow])
            for check in checks:
                if check.measured > check.bound:
                    counts[f"EXCEEDED with seed {seed}"] += 1
                if check.bound:
                    ratio = check.measured / check.bound
                    nearest[result.problem] = max(nearest[result.problem], ratio)
    return counts, dict(nearest)


def searches(budget):
    """The largest measure / bound that `search` finds, with underflow allowed."""
    for problem, shape, rounding, options in [
        ("qr", (3, 2), "nearest", {}),
        ("qr", (2, 3), "up", {"sign": "naive", "form": "sigma"}),
        ("qr", (4, 3), "odd", {"sign": "alternative", "form": "lapack", "pivoting": "complete"}),
        ("lu", (3, 3), "nearest", {}),
        ("solve", (2, 2), "down", {"pivoting": "none"}),
    ]:
        for name in MEASURES[problem][1:]:
            ar = lp.Arithmetic("half", rounding)
            options |= {"ratio_to": "running", "allow": "underflow", "seed": 1, "budget": budget}
            yield problem, rounding, name, lp.search(problem, shape, ar, name, **options).value


def sharpness(n, seeds):
    """Of `randn` in half: each measure's largest bound, and largest bound / measure."""
    found = defaultdict(list)
    for seed in range(seeds):
        A = np.random.default_rng(seed).standard_normal((n, n))
        for result in (lp.qr(A, "half"), lp.lu(A, "half")):
            for c in running_checks(result):
                found[result.problem, c.measure].append((c.bound, c.bound / c.measured))
    return {key: np.max(pairs, axis=0) for key, pairs in found.items()}


def main(cases=3000):
    warnings.simplefilter("ignore", lp.LowprecWarning)
    counts, nearest = trial(cases)
    print(", ".join(f"{key} {count}" for key, count in counts.items()))
    print("Largest measure / bound (target: at most 1)")
    for problem, ratio in sorted(nearest.items()):
        print(f"  {problem}, seeded cases: {ratio:.7f}", flush=True)
    for problem, rounding, name, ratio in searches(cases // 10):
        print(f"  {problem}, search, {rounding}, {name}: {ratio:.7f}", flush=True)
    for n, seeds in (10, 10), (100, 10), (200, 1):
        print(f"randn, {n} x {n}, half, worst of {seeds}: the bound, and bound / measure")
        for (problem, name), (bound, ratio) in sharpness(n, seeds).items():
            print(f"  {problem} {name}: {bound:.2g}, {ratio:.0f}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
