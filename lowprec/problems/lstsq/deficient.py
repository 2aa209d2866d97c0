"""Minimum-norm and basic solutions, for a matrix of any shape and rank."""

from collections.abc import Callable, Iterator
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from lowprec.arithmetic.unit import ArithmeticUnit
from lowprec.core.declarations import Method, Option
from lowprec.core.stages import Reduction, copy_of
from lowprec.core.task import MatrixTask
from lowprec.core.triangular import substitution
from lowprec.errors import LowprecError
from lowprec.inputs import Array
from lowprec.problems.lstsq.deficient_measures import BasicMeasures, MinimumNormMeasures
from lowprec.problems.lstsq.rank import RankTest
from lowprec.problems.lstsq.result import LeastSquaresSolution
from lowprec.problems.qr.householder.algorithm import householder
from lowprec.problems.qr.householder.method import Record, householder_stages, householder_steps
from lowprec.problems.qr.householder.reflectors import house
from lowprec.problems.qr.result import QRStep

_FORM = "textbook"
_QR = {"pivoting": "complete", "sign": "standard", "form": _FORM, "norms": "recompute"}


def basic(ar: ArithmeticUnit, R: Array, c: Array) -> Array:
    """The solution of R y = c that is zero beyond the square part of the trapezoid R."""
    r, n = R.shape
    y = ar.full((n, c.shape[1]), 0.0)
    y[:r] = substitution(ar, R[:, :r], c, lower=False)
    return y


def shortest(ar: ArithmeticUnit, R: Array, c: Array) -> Array:
    """The shortest solution of R y = c. With R' = Z [T; 0], it is Z [w; 0] where T'w = c.

    Householder QR is stable column by column, so the weights of R's rows do no harm.
    """
    r, n = R.shape
    if r in (0, n):
        return basic(ar, R, c)
    W = ar.workspace(R.T.copy())

    def reflector(k: int, x: Array) -> Any:
        return house(ar, x, 1 if x[0] < 0 else -1, _FORM, naive=False)

    def size(k: int) -> Any:
        return ar.largest(ar.largest(W[k:, k:], axis=1))

    Z = [stage.P for stage in householder(W, lambda W, k: (k, k), reflector, size)]
    y = ar.full((n, c.shape[1]), 0.0)
    y[:r] = substitution(ar, copy_of(W[:r]).T, c, lower=True)
    for k in reversed(range(r)):
        if (P := Z[k]) is not None:
            P.apply(y[k:], ar.largest(y[k:].ravel()))
    return y


def _solve(
    finish: Callable[[ArithmeticUnit, Array, Array], Array], task: MatrixTask, tolerance: Any
) -> LeastSquaresSolution:
    if finish is shortest and task.options["scale"] == "columns":
        raise LowprecError(
            "Scaling the columns would change which solution is the shortest. Use the scaling "
            "uniform, or the method basic."
        )
    assert task.rhs is not None
    run, rhs, (m, n) = Reduction(task), task.rhs, task.A.shape
    test, record = RankTest(run, tolerance), Record(run.ar, m, run.stages, _FORM)
    run.run(test.after_each(householder_stages(run, **_QR)), record)
    R = run.upper_part(test.rank, test.rank)
    c = record.reflectors.transposed_times(rhs.ar, rhs.b[run.row_perm], R, run.growth.alpha)[0]
    y = finish(rhs.ar, R, c.reshape(m, -1)[: len(R)])[np.argsort(run.col_perm)]
    run.events = run.events.including(rhs.ar.state.take_events(), n)
    fields = run.result_fields(R=R, c=c, **test.findings())
    fields |= rhs.fields(y.reshape(n, *c.shape[1:]))
    fields["notes"] = fields["notes"] | {"rank": str(test)}
    return LeastSquaresSolution(**fields)


def _steps(task: MatrixTask, tolerance: Any) -> Iterator[QRStep]:
    run = Reduction(task)
    stages = RankTest(run, tolerance).after_each(householder_stages(run, **_QR))
    return householder_steps(run, stages, _QR)


def _tolerance(given: Any) -> float | str:
    if given is None or (isinstance(given, str) and given == "auto"):
        return "auto"
    if isinstance(given, Real) and 0 <= float(given) < 1:
        return float(given)
    raise LowprecError(f"tolerance must be auto or a number from 0 to below 1, not {given!r}.")


_TOLERANCE = Option(
    "tolerance",
    "auto",
    "A row is dropped once it falls to this share of its own largest size; auto is "
    "4 max(m, n) u, but at most sqrt(u).",
    read=_tolerance,
)
_method = partial(Method, options=(_TOLERANCE,), steps=_steps, ignored_settings=("tensor_core",))
MINIMUM_NORM = _method(
    "minimum-norm",
    partial(_solve, shortest),
    "The shortest solution, by a complete orthogonal decomposition. Any shape and rank.",
    analysis=MinimumNormMeasures,
)
BASIC = _method(
    "basic",
    partial(_solve, basic),
    "A solution with zeros outside the pivot columns. Any shape and rank.",
    analysis=BasicMeasures,
)
