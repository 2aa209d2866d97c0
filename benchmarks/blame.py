"""How often `lp.blame` is right, how cheap the plans of `lp.tune` are, and what blaming costs."""

from itertools import product

import numpy as np

import lowprec as lp
from benchmarks.timing import timed, verdict
from lowprec.lines.plans import Plan
from lowprec.lines.trials import Counter, Trials
from tests.lines import textbook

DRAWS = 20
FORMATS = "half", "single", "double"
TUNED = (
    "Householder sign",
    "classical Gram-Schmidt",
    "modified Gram-Schmidt",
    "Cholesky QR",
    "tiny pivot",
    "one-pass variance",
    "quadratic formula",
    "1 - cos x",
)


def draws(make):
    return (make(np.random.default_rng(seed)) for seed in range(DRAWS))


def unstable():
    print(f"{'Unstable code':28} first line is marked   another   none")
    hits = 0
    for name, make in textbook.UNSTABLE.items():
        firsts = [found.lines[0] for found in map(lp.blame, draws(make)) if found.lines]
        marked = sum(map(textbook.is_marked, firsts))
        hits += marked
        print(f"{name:28} {marked:20} {len(firsts) - marked:9} {DRAWS - len(firsts):6}", flush=True)
    total = DRAWS * len(textbook.UNSTABLE)
    print(f"{hits} of {total}  {verdict(100 * hits / total, at_least=90, unit='%')}\n")


def stable():
    print(f"{'Stable code':28} blamed   put down to the condition")
    blamed = 0
    for name, (make, measure) in textbook.STABLE.items():
        causes = [lp.blame(result, measure).cause for result in draws(make)]
        blamed += causes.count("lines")
        print(f"{name:28} {causes.count('lines'):6} {causes.count('condition'):27}", flush=True)
    total = DRAWS * len(textbook.STABLE)
    print(f"{blamed} of {total}  {verdict(100 * blamed / total, at_most=2, unit='%')}\n")


def cheapest(result, tuning):
    """The least cost of any plan that meets the target. They are tried from the cheapest up."""
    trials, formats = Trials(result, Counter(None)), [lp.Arithmetic(f).format for f in FORMATS]
    work, bits = trials.plain.operations, dict(zip(formats, (16, 32, 64), strict=True))
    plans = [dict(zip(work, p, strict=True)) for p in product(formats, repeat=len(work))]

    def cost(plan):
        return sum(work[site] * bits[plan[site]] for site in work) / (64 * sum(work.values()))

    for plan in sorted(plans, key=cost):
        whole = Plan(plan, formats[-1])
        if trials.error(tuning.measures, whole, arithmetic=tuning.arithmetic) <= tuning.target:
            return cost(plan)
    raise AssertionError("not even the plan that was found meets the target")


def plans():
    print(f"{'Tuning':28} its cost over the cheapest, for 3 draws and targets of 1e-2, 1e-4, 1e-6")
    ratios, excesses, runs = [], [], []

    def count(done, total):
        runs[-1] = done

    for name in TUNED:
        for seed, target in product(range(3), (1e-2, 1e-4, 1e-6)):
            result = textbook.UNSTABLE[name](np.random.default_rng(seed))
            runs.append(0)
            tuning = lp.tune(result, FORMATS, target, progress=count)
            ratios.append(tuning.cost / cheapest(result, tuning))
            excesses.append(tuning.checked_error / target)
        print(f"{name:28}", *(f"{ratio:.3f}" for ratio in ratios[-9:]), flush=True)
    print(f"at most {max(ratios):.3f}  {verdict(max(ratios), at_most=1.1)}")
    print(f"{min(runs)} to {max(runs)} runs, with a median of {np.median(runs):.0f}")
    missed = sum(excess > 1 for excess in excesses)
    print(f"{missed} of {len(ratios)} miss on a nearby input, by up to {max(excesses):.2g} times\n")


def speed():
    random = np.random.default_rng(0)
    A = random.standard_normal((50, 20))
    for method, matrix in (
        (textbook.householder_wrong_sign, np.triu(A, 1) / 5 + np.eye(50, 20) + 1e-4 * np.tril(A)),
        (textbook.classical_gram_schmidt, textbook.conditioned(random, 50, 20, 1e3)),
    ):
        result = lp.qr(matrix, "single", method=method)
        plain, _ = timed(lambda A=matrix, f=method: lp.qr(A, "single", method=f), 30)
        blaming, found = timed(lambda result=result: lp.blame(result), 5)
        assert found.lines
        times = f"{blaming * 1e3:.0f} ms, or {blaming / plain:.0f} runs of {plain * 1e3:.1f} ms"
        print(f"{method.__name__}, 50 x 20: {times}  {verdict(blaming / plain, at_most=60)}")


if __name__ == "__main__":
    unstable()
    stable()
    plans()
    speed()
