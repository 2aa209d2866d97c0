"""The time from the prompt to the answer, over that of importing NumPy and SciPy."""

import os
import subprocess
import sys
import tempfile
from functools import partial

from benchmarks.timing import against_limit

PEER = ["-c", "import numpy, scipy.linalg"]


def run(arguments):
    """With no compiled kernel on disk, as on the first run."""
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        subprocess.run(
            [sys.executable, *arguments], env=environment, capture_output=True, check=True
        )


def main():
    for name, arguments, limit in [
        ("lowprec qr hilbert", ["-m", "lowprec", "qr", "hilbert"], 1.8),
        ("lowprec --help", ["-m", "lowprec", "--help"], 1),
        ("import lowprec", ["-c", "import lowprec"], 1),
    ]:
        against_limit(
            f"{name} / NumPy and SciPy", partial(run, arguments), partial(run, PEER), limit
        )


if __name__ == "__main__":
    main()
