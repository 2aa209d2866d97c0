"""Run the parts named on the command line, or all of them."""

import argparse
import platform
import subprocess
import sys
from importlib.metadata import version

import scipy.linalg  # noqa: F401 (loads the BLAS, so that it can be described)
from threadpoolctl import threadpool_info

PARTS = [
    "rounding",
    "factorizations",
    "cholesky",
    "blocked",
    "arrays",
    "rivals",
    "analysis",
    "progress",
    "large",
    "rowwise",
    "rank",
    "engines",
    "running",
    "sizes",
    "startup",
    "perturbation",
    "search",
    "blame",
    "studies",
    "resuming",
]
QUICK = ["arrays", "progress", "startup"]
"""What the word `quick` stands for. They end within five minutes."""
LIBRARIES = ["numpy", "scipy", "numba", "python-flint", "mpmath", "pychop", "gfloat", "apytypes"]


def main():
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"quick, or {', '.join(PARTS)}")
    parts = parser.parse_args().parts or PARTS
    parts = [name for part in parts for name in (QUICK if part == "quick" else [part])]
    if unknown := set(parts) - set(PARTS):
        parser.error(f"no part is called {unknown.pop()}; choose from {', '.join(PARTS)}")
    kernels = {pool.get("architecture") or pool["internal_api"] for pool in threadpool_info()}
    print(f"Python {platform.python_version()} on {platform.machine()}; BLAS: {', '.join(kernels)}")
    print(", ".join(f"{name} {version(name)}" for name in LIBRARIES))
    for part in parts:
        print(f"\n== {part} ==", flush=True)
        # A process of its own, or one part's peak memory would count against the next.
        subprocess.run([sys.executable, "-m", f"benchmarks.{part}"], check=True)


if __name__ == "__main__":
    main()
