"""The fast engine against Arb on seeded hard cases: how well they agree, how often it declines.

Pass the number of cases, and then the largest dimension, for other than 2400 and 12.
"""

import sys
from collections import Counter, defaultdict

from threadpoolctl import threadpool_limits

import lowprec.problems  # noqa: F401 (it registers the problems)
from benchmarks.timing import verdict
from lowprec.analysis.checks import is_error
from lowprec.reference.engines import engines
from tests.analysis.cases import case, compared


def main(cases=2400, largest=12):
    tallies, in_measures, in_bounds, differing = defaultdict(Counter), 0.0, 0.0, []
    for seed in range(cases):
        family, result = case(seed, largest)
        if result is None:
            continue
        report, measures, bounds, verdicts = compared(result)
        in_measures, in_bounds = max(in_measures, measures), max(in_bounds, bounds)
        differing += [(seed, *pair) for pair in verdicts]
        used = [engine for name, engine in report.engines.items() if is_error(name)]
        first = engines("split", result.A.shape, result.arithmetic.format.t)[0].name
        for tally in (tallies[family], tallies["all"]):
            tally.update(cases=1, checks=len(report.checks), measures=len(used))
            tally.update(arb=used.count("arb"), more=sum(e not in (first, "arb") for e in used))
    for family, tally in sorted(tallies.items(), key=lambda item: item[0] == "all"):
        shares = (f"{tally[key] / tally['measures']:6.1%}" for key in ("more", "arb"))
        print(
            f"{family:16}{tally['cases']:6} cases,{tally['measures']:6} measures,"
            f"{tally['checks']:6} checks; more slices for {{}}, Arb for {{}}".format(*shares)
        )
    print(f"Measures differ by {in_measures:.1e}; {verdict(in_measures, 1e-9, unit='')}")
    print(f"Bounds differ by {in_bounds:.1e}")
    print(f"{len(differing)} verdicts differ; {verdict(len(differing), 0, unit='')}")
    print(*differing, sep="\n", end="")


if __name__ == "__main__":
    with threadpool_limits(1):
        main(*map(int, sys.argv[1:]))
