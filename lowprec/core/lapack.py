"""SciPy's LAPACK, run natively: what a tuned library does, beside the simulations."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import numpy as np

from lowprec.errors import BreakdownError, LowprecError
from lowprec.inputs import Array

LAPACK_HELP = "SciPy's LAPACK, not simulated, in single or double."
_NEVER_THREADED = 2000  # entries


@contextmanager
def lapack_routines(A: Array, *names: str) -> Iterator[Any]:
    """LAPACK's routines for A's type, on one thread, so that the bits can be had again."""
    from scipy.linalg import get_lapack_funcs
    from threadpoolctl import threadpool_limits

    if A.dtype == np.float16:
        raise LowprecError("LAPACK has no routines in half. Use single or double (-p single).")
    with threadpool_limits(1) if A.size > _NEVER_THREADED else nullcontext():
        yield get_lapack_funcs(names, (A,))


def require_pivots(info: int, defect: str) -> None:
    """Raise the breakdown that a routine's `info` reports."""
    if info:
        raise BreakdownError(
            f"A is {defect} to LAPACK: the pivot at stage {info} is zero. Remove dependent "
            "columns, or use more precision."
        )
