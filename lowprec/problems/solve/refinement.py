"""Iterative refinement in three precisions (Carson and Higham, 2018), and LU-IR."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from lowprec.arithmetic import NAMED_FORMATS, Arithmetic, Format, as_format
from lowprec.arithmetic.formats import MAX_PRECISION
from lowprec.arrays import data_of, on_unit
from lowprec.core.declarations import Method, Option
from lowprec.core.events import FAILURES
from lowprec.core.results import Factorization
from lowprec.core.scaling import ldexp, quotient
from lowprec.core.task import MatrixTask, prepare
from lowprec.core.triangular import solve_triangular
from lowprec.core.users.adapters import Matrix
from lowprec.errors import BreakdownError, LowprecError
from lowprec.inputs import Array
from lowprec.problems import PROBLEMS
from lowprec.problems.lu.result import LUFactorization
from lowprec.problems.solve.cholesky import shifted_factor
from lowprec.problems.solve.refinement_analysis import RefinementMeasures
from lowprec.problems.solve.result import LinearSolution

PATIENCE = 3
"""A refinement is given up once this many steps have not shrunk the correction by a tenth."""
_DOUBTFUL = 0.1
"""A correction this large, against x, means that x has no correct digit."""
_OUTCOMES = ("converged", "unfinished", "stalled", "diverged")
"""From best to worst. Of several right-hand sides, the worst counts."""


def _format_name(given: Any) -> str:
    return str(as_format(given))


REFINEMENT_OPTIONS = (
    Option("factor", "half", "The format of the factorization.", read=_format_name),
    Option(
        "residual",
        "auto",
        "The format of the residuals; auto has at least twice the working precision.",
        read=lambda given: "auto" if given == "auto" else _format_name(given),
    ),
    Option("max_steps", 30, "The most refinement steps."),
    Option("panel", 32, "With a tensor core, the number of columns in a panel of the LU."),
)
REFINEMENT_REMEDIES: tuple[dict[str, Any], ...] = (
    {"max_steps": 100},
    {"factor": "single"},
    {"factor": "double"},
)


class Correction(NamedTuple):
    """An approximate solution d of A d = r, and the inner iterations that it took."""

    d: Matrix
    iterations: int = 0


@dataclass(frozen=True)
class Factors:
    """The triangular factors of A with its rows and columns scaled by powers of two."""

    L: Matrix
    U: Matrix
    of: Factorization[LinearSolution]

    def astype(self, arithmetic: Arithmetic) -> "Factors":
        """The same factors, to be applied in a wider arithmetic."""
        return Factors(self.L.astype(arithmetic), self.U.astype(arithmetic), self.of)

    def solve(self, r: Matrix, into: Arithmetic) -> Matrix:
        """A^-1 r, by substitution in the factors' arithmetic, with r brought to a norm near 1."""
        rows, columns = self.of.scaling.rows, self.of.scaling.columns
        exponents = (np.frexp(r)[1] + rows)[r != 0]
        shift = -exponents.max() if exponents.size else 0
        z = np.ldexp(r, rows + shift)[self.of.row_perm].astype(self.L.arithmetic)
        y = solve_triangular(self.U, solve_triangular(self.L, z, lower=True), lower=False)
        return np.ldexp(y.astype(r.arithmetic), columns - shift).astype(into)


Corrector = Callable[[Matrix], Correction]
"""Takes a residual, in its own format, and gives a correction in the working one."""


def refine(
    task: MatrixTask,
    corrector: Callable[[Matrix, Factors, Arithmetic], Corrector],
    factor: str,
    residual: str,
    max_steps: int,
    panel: int = 0,
) -> LinearSolution:
    """Solve with factors in the format `factor`, then add corrections while they shrink.

    `corrector` is given A in the residuals' format, the factors and the working arithmetic.
    Several right-hand sides share the factors, and each is refined until its own end.
    """
    assert task.rhs is not None
    working, n = task.ar.arithmetic, len(task.A)
    low, high = _arithmetics(working, factor, residual)
    f = shifted_factor(task, low) if task.method.symmetric else _factorization(task, low, panel)
    A, B = (on_unit(data, task.ar).astype(high) for data in (task.A, task.rhs.b.reshape(n, -1)))
    L, U = (
        on_unit(data, task.ar).astype(low)
        for data in (f.L, f.U if isinstance(f, LUFactorization) else f.R)
    )
    factors = Factors(L, U, f)
    correct = corrector(A, factors, working)
    runs = [_iterate(task, A, B, j, factors, correct, max_steps) for j in range(B.shape[1])]

    # A column that has stopped keeps its x, and has no further correction.
    steps = max(len(run.iterations) for run in runs)
    ys = np.empty((steps + 1, n, len(runs)), runs[0].iterates[0].dtype)
    corrections, iterations, events = np.zeros(steps), np.zeros(steps, int), f.events
    for j, run in enumerate(runs):
        k = len(run.iterations)
        ys[: k + 1, :, j], ys[k + 1 :, :, j] = run.iterates, run.iterates[-1]
        corrections[:k] = np.maximum(corrections[:k], run.corrections)
        iterations[:k] += np.array(run.iterations, int)
        events = events.including(run.events, n)
    exponents = (task.scaling.columns - task.rhs.exponent)[:, None]
    shape = (steps + 1, *task.rhs.b.shape)
    outcome = max((run.outcome for run in runs), key=_OUTCOMES.index)
    details = {
        "factorization": f,
        "iterates": ldexp(ys, exponents).reshape(shape),
        "corrections": corrections,
        "iterations": iterations,
        "outcome": outcome,
        "converged": outcome == "converged",
    }
    unsettled = (run for run in runs if run.outcome != "converged")
    if outcome == "diverged" or any(run.corrections[-1] > _DOUBTFUL for run in unsettled):
        core = task.ar.arithmetic.tensor_core
        means = f"factors from {core} tensor cores" if core else f"factors in {factor}"
        gmres = task.method.remedies[1].get("method")
        details["caution"] = (
            f"The refinement {'diverged' if outcome == 'diverged' else 'did not converge'}, so its "
            f"result is not to be trusted. If A is too ill-conditioned for {means}, "
            f"{f'use {gmres}, or ' if gmres else ''}factor more precisely."
        )
    fields = task.fields() | task.rhs.fields(ys.reshape(shape)[-1])
    fields["options"] = task.options | {"residual": str(high.format)}
    return LinearSolution(**fields, events=events, details=details)


class _Iteration(NamedTuple):
    """The refinement of one right-hand side."""

    iterates: list[Array]
    corrections: list[float]
    iterations: list[int]
    outcome: str
    events: tuple[str, ...]


def _iterate(
    task: MatrixTask,
    A: Matrix,
    B: Matrix,
    j: int,
    factors: Factors,
    correct: Corrector,
    max_steps: int,
) -> _Iteration:
    working, state, b = task.ar.arithmetic, task.ar.state, B[:, j]
    x = factors.solve(b, working)
    if FAILURES.keys() & (events := state.take_events()):
        x, events = np.zeros_like(x), ()
    iterates, sizes, iterations = [data_of(x)], [], []
    outcome = None
    while outcome is None:
        d, count = correct(b - A @ x.astype(A.arithmetic))
        x = x + d
        if FAILURES.keys() & (seen := state.take_events()):  # the step is dropped, with its events
            outcome = "diverged"
            break
        events += seen
        iterates.append(data_of(x))
        sizes.append((abs(d).max().item(), abs(x).max().item()))
        iterations.append(count)
        outcome = _outcome(sizes, working.u, max_steps)
        if task.progress is not None:
            done = max_steps if outcome else len(sizes)
            task.progress(j * max_steps + done, B.shape[1] * max_steps)
    return _Iteration(iterates, [_ratio(*pair) for pair in sizes], iterations, outcome, events)


def _outcome(sizes: list[tuple[Any, Any]], u: float, max_steps: int) -> str | None:
    """Why to stop, if there is a reason, given ||d|| and ||x|| after each step."""
    if _ratio(*sizes[-1]) <= 2 * u:  # the error of a correctly rounded x is already near u ||x||
        return "converged"
    d = [size for size, _ in sizes]
    if len(d) > PATIENCE and min(d[-PATIENCE:]) > 0.9 * min(d[:-PATIENCE]):
        return "diverged" if d[-1] > d[0] and _ratio(*sizes[-1]) > _DOUBTFUL else "stalled"
    return "unfinished" if len(d) == max_steps else None


def _ratio(d: Any, x: Any) -> float:
    return float(quotient(d, x)) if x else np.inf if d else 0.0


def _factorization(task: MatrixTask, low: Arithmetic, panel: int) -> LUFactorization:
    """Partial pivoting, after two-sided scaling as in Higham, Pranesh and Zounon (2019)."""
    blocked: dict[str, Any] = {"method": "blocked", "panel": panel} if low.tensor_core else {}
    f: LUFactorization = prepare(
        PROBLEMS["lu"], [task.A], low, scale="both", max_entries=task.A.size, **blocked
    ).result()
    if f.events.overflow:
        raise BreakdownError(
            f"LU overflowed {low.format} at stage {f.events.first['overflow'] + 1}, although A was "
            "scaled: its entries grew too much. Give factor a format with a wider range."
        )
    if (zeros := np.flatnonzero(f.U.diagonal() == 0)).size:
        raise BreakdownError(
            f"A is singular in {low.format}: the pivot at stage {zeros[0] + 1} is zero. Give "
            "factor a format with more precision."
        )
    return f


def _arithmetics(working: Arithmetic, factor: str, residual: str) -> tuple[Arithmetic, Arithmetic]:
    """Those of the factors and of the residuals: the working one, in other formats."""
    fmt, low = working.format, as_format(factor)
    high = _doubled(fmt) if residual == "auto" else as_format(residual)
    if not low.t <= fmt.t <= high.t:
        raise LowprecError(
            f"Refinement needs no more bits in factor ({low}, {low.t}) than in the working format "
            f"({fmt}, {fmt.t}), and no fewer in residual ({high}, {high.t}). Change one of them."
        )

    def in_format(other: Format, tensor_core: str | None) -> Arithmetic:
        wide = working.accumulate
        return replace(
            working,
            format=other,
            tensor_core=tensor_core,
            accumulate=wide if wide and wide.t > other.t else None,
            backend=working.backend if fmt.fits_binary64 and other.fits_binary64 else "auto",
        )

    return in_format(low, working.tensor_core), in_format(high, None)


def _doubled(fmt: Format) -> Format:
    """The first of IEEE's formats with twice the bits and at least the range."""
    for name in ("single", "double", "quad"):
        wide = NAMED_FORMATS[name]
        if wide.t >= 2 * fmt.t and wide.emax >= fmt.emax:
            return wide
    return Format(min(2 * fmt.t, MAX_PRECISION), fmt.emax, fmt.emin)


def lu_ir(task: MatrixTask, **options: Any) -> LinearSolution:
    """Corrections by substitution. It converges while kappa(A) is well below 1 / u_f."""

    def corrector(A: Matrix, factors: Factors, working: Arithmetic) -> Corrector:
        return lambda r: Correction(factors.solve(r, working))

    return refine(task, corrector, **options)


LU_IR = Method(
    "lu-ir",
    lu_ir,
    "Iterative refinement with LU factors in a lower precision.",
    REFINEMENT_OPTIONS,
    analysis=RefinementMeasures,
    remedies=(REFINEMENT_REMEDIES[0], {"method": "gmres-ir"}, *REFINEMENT_REMEDIES[1:]),
)


def on_cholesky(method: Method, name: str, help: str) -> Method:
    """A refinement with a Cholesky factor in the place of LU's."""
    options = tuple(option for option in method.options if option.name != "panel")
    remedies = tuple(
        {"method": f"cholesky-{remedy['method']}"} if "method" in remedy else remedy
        for remedy in method.remedies
    )
    changes: dict[str, Any] = {"options": options, "remedies": remedies, "symmetric": True}
    return replace(method, name=name, help=help, ignored_settings=("tensor_core",), **changes)


CHOLESKY_IR = on_cholesky(LU_IR, "cholesky-ir", "As lu-ir, with a Cholesky factor.")
