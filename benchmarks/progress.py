"""The time and the memory of analyses, against those of release 0.2.0.

Each tree has a process of its own, and the two take turns. Pass the names of some of the jobs
`qr`, `lu`, `graded`, `small`, `memory` and `calls` to run only those.
"""

import math
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.timing import verdict

RELEASE, ROOT, N = "ff526ea", Path(__file__).parents[1], 500
UNCHANGED = {
    f"{problem}, n = {n}{''.join(f', {value}' for value in options.values())}": (
        problem,
        n,
        options,
    )
    for n in (5, N)
    for problem, options in [
        *((problem, {}) for problem in ("qr", "lu", "solve", "lstsq")),
        *((problem, {"method": "blocked"}) for problem in ("qr", "lu")),
        *((problem, {"pivoting": "complete"}) for problem in ("qr", "lu")),
    ]
}
"""Calls in half that must be at most a tenth slower."""


def work_of(job):
    import lowprec as lp  # only now, so that each process gets its own

    if job in UNCHANGED:
        problem, n, options = UNCHANGED[job]
        inputs = np.random.default_rng(0).standard_normal((2, n, n))
        rhs = [inputs[1, 0]] if problem in ("solve", "lstsq") else []
        return partial(getattr(lp, problem), inputs[0], *rhs, "half", **options)
    A = np.random.default_rng(0).standard_normal((5, 3) if job == "small" else (N, N))
    if job == "dgeqrf":
        from scipy.linalg import lapack

        return partial(lapack.dgeqrf, np.asfortranarray(A), lwork=64 * N)
    if job in ("level", "graded"):
        A *= np.logspace(0, 12 if job == "graded" else 0, N)[:, None]
        pivoted = partial(lp.qr, A, "single", pivoting="column", sort_rows=True)
        return lambda: lp.measure(pivoted(), "backward.rowwise")
    if job == "small":
        return lambda: lp.analyze(lp.qr(A, "single"))
    return lambda: lp.analyze(getattr(lp, job)(A, "single"))


def seconds(job):
    """The least CPU time of the calls that fit in a tenth of a second, or of one."""
    work, best, end = work_of(job), math.inf, time.process_time() + 0.1
    while (start := time.process_time()) < end:
        work()
        best = min(best, time.process_time() - start)
    return best


def bytes_per_entry(job):
    """The most that is held at once, the factors included."""
    work = work_of(job)
    work()
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / N**2


def use(tree):
    sys.path.insert(0, tree)
    warnings.simplefilter("ignore", UserWarning)  # a random matrix may be singular in half


def least(*turns, rounds=7):
    times = [[pool.submit(seconds, job).result() for pool, job in turns] for _ in range(rounds)]
    return np.min(times, axis=0)


def compare(job, new, old):
    if job == "memory":
        for problem in ("qr", "lu"):
            now, then = (pool.submit(bytes_per_entry, problem).result() for pool in (new, old))
            target = verdict(now, 160, unit="")
            print(f"analyze({problem}(A)): {now:.0f} bytes an entry, from {then:.0f}; {target}")
    elif job == "calls":
        for call in UNCHANGED:
            now, then = least((new, call), (old, call), rounds=5)
            print(f"{call}: {now / then:.2f} of {RELEASE}'s time; {verdict(now / then, 1.1)}")
    elif job == "graded":
        times = least(*((pool, rows) for pool in (new, old) for rows in ("graded", "level")))
        now, then = times[::2] / times[1::2]
        print(f"pivoted QR and its row-wise error, graded / level: {now:.2f}, from {then:.2f}")
        print(f"  level: {times[1] / times[3]:.2f} of {RELEASE}'s time; {verdict(now, 1.7)}")
    elif job == "small":
        for state in ("in a fresh process", "after a large job, which loads the kernels"):
            now, then = least((new, job), (old, job))
            print(f"analyze(qr(A)), 5 x 3: {now / then:.2f} of {RELEASE}'s {then * 1e3:.1f} ms")
            print(f"  {state}; {verdict(now / then, 0.6)}")
            new.submit(seconds, "level").result()
    else:
        now, then, lapack = least((new, job), (old, job), (new, "dgeqrf"))
        print(f"analyze({job}(A)), n = {N}: {now / then:.2f} of {RELEASE}'s {then:.2f} s")
        print(f"  {now / lapack:.0f} times dgeqrf; {verdict(now / then, 0.7)}", flush=True)


def main(*jobs):
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    process = partial(ProcessPoolExecutor, 1, multiprocessing.get_context("spawn"), use)
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE, "lowprec"], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        with process((str(ROOT),)) as new, process((folder,)) as old:
            for job in jobs or ("qr", "lu", "graded", "small", "memory", "calls"):
                compare(job, new, old)


if __name__ == "__main__":
    main(*sys.argv[1:])
