"""`search`: its arguments, its course, and the confirmation of what it finds."""

import math
import re
import secrets
import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from numbers import Real
from random import Random
from typing import Any

import numpy as np

from lowprec.analysis import analyze
from lowprec.arithmetic import Arithmetic, ArithmeticLike, as_arithmetic
from lowprec.core.task import Progress
from lowprec.core.users.given import rounded_input
from lowprec.errors import BreakdownError, LowprecError, LowprecWarning
from lowprec.inputs import Array, as_matrix, as_vector, true_or_false, whole_number
from lowprec.searching import simplification
from lowprec.searching.climbing import Climber, Point
from lowprec.searching.definite import DefiniteSpace
from lowprec.searching.finding import Finding
from lowprec.searching.objective import ALLOWANCES, Excluded, Goal, Objective
from lowprec.searching.space import Space, within_binary64

RESTARTS = 8
KEEP = 0.5
MAX_SEARCHED = 2500


def search(
    algorithm: str = "qr",
    shape: tuple[int, int] | str | None = None,
    arithmetic: ArithmeticLike = "half",
    maximize: Goal | None = None,
    *,
    ratio_to: str | None = None,
    start: Any = None,
    rhs: Any = None,
    seed: int | None = None,
    budget: int | None = None,
    restarts: int = RESTARTS,
    spread: float | None = None,
    condition: float | None = None,
    allow: str | Iterable[str] = (),
    simplify: bool = False,
    keep: float = KEEP,
    max_entries: int = MAX_SEARCHED,
    progress: Progress | None = None,
    **options: Any,
) -> Finding:
    """Search the matrices of a format for one that makes a measure large.

    What it finds is a lower bound on the worst case. For `lstsq` and `solve`, b varies with A.

    Args:
        algorithm: The name of a problem, such as `qr`, `lu`, `lstsq` or `solve`.
        shape: (m, n), or text such as `5x3`. It may be left to `start`.
        arithmetic: An `Arithmetic`, or a format to use with rounding to nearest.
        maximize: A measure's name, or a function that takes the algorithm's result and
            returns a number, or NaN to pass over the matrix. By default it is the method's
            row-wise measure. Of an error that is enclosed, the lower end is maximized.
        ratio_to: Divide by the measure's tightest bound of this kind, such as `proved` or
            `calibrated`; by its `running` bound; or by a formula in m, n, u, t and the measures.
        start, rhs: Climb from this A and b, not from random ones. By default b is A times ones.
        seed: Fixes the result, also for an arithmetic that is random and has no seed of its
            own. By default one is drawn, and the result gives it.
        budget: The number of evaluations; by default 8000 for `qr` and `lstsq`, 30,000 for `lu`
            and 16,000 for `solve`. Simplifying takes up to half as many again.
        restarts: The number of climbs. After each round the better half of them goes on.
        spread: The largest ratio of two nonzero entries; by default 4^t, and at least 2^16.
            Without a limit, an unstable algorithm's error would grow until the range ran out.
        condition: Where A must be symmetric, and so is kept positive definite, also keep its
            condition number within a factor 2 of this.
        allow: Those of `overflow`, `underflow` and `rank-deficiency` that may count.
        simplify: Turn the find into small integers times powers of two.
        keep: The least share of the value that simplifying must keep.
        max_entries: The size limit.
        progress: Called with the number of evaluations done and their greatest total.
        options: `method`, and its options.
    """
    arguments = {name: value for name, value in locals().items() if name != "progress"}
    return Search(**arguments).run(progress)


class Search:
    """One search, with its arguments checked. If it is interrupted, `best_so_far` remains."""

    def __init__(
        self,
        algorithm: str,
        shape: tuple[int, int] | str | None,
        arithmetic: ArithmeticLike,
        maximize: Goal | None,
        options: dict[str, Any],
        *,
        ratio_to: str | None,
        start: Any,
        rhs: Any,
        seed: int | None,
        budget: int | None,
        restarts: int,
        spread: float | None,
        allow: str | Iterable[str],
        simplify: bool,
        keep: float,
        max_entries: int,
        condition: float | None = None,
    ) -> None:
        self.seed = secrets.randbits(32) if seed is None else whole_number("seed", seed, 0)
        ar = as_arithmetic(arithmetic)
        if ar.seed is None:
            ar = replace(ar, seed=self.seed)
        self.objective = objective = Objective(algorithm, ar, options, maximize, ratio_to, allow)
        budget = objective.problem.search_budget if budget is None else budget
        self.budget = whole_number("budget", budget, 1)
        self.restarts = min(whole_number("restarts", restarts, 1), self.budget)
        self.simplify, self.keep = true_or_false("simplify", simplify), _share(keep)

        A = None if start is None else as_matrix(start, "start")
        m, n = _shape(shape, A, whole_number("max_entries", max_entries, 1))
        if rhs is not None and (A is None or not objective.has_rhs):
            raise LowprecError("rhs (--rhs) goes with a start for lstsq or solve. Leave it out.")
        self._start = None if A is None else self._starting_data(A, rhs)
        leaves_range = "overflow" in objective.allow or "underflow" in objective.allow
        kind: Callable[..., Space] = Space
        if objective.problem.is_symmetric(objective.options["method"]):
            objective.problem.task.check_shape(objective.problem, "A", m, n)
            kind = partial(DefiniteSpace, condition=condition)
        elif condition is not None:
            raise LowprecError("condition is for a method on symmetric matrices. Leave it out.")
        self.space = kind(
            (m, n + objective.has_rhs),
            ar.format,
            _spread(spread, ar.format.t, self._start),
            leaves_range,
            Random(self.seed),
            # The default methods keep the moves of release 0.1.0, so that its seeds repeat.
            repeats_rows=objective.options["method"] is not objective.problem.method(),
        )
        self._climber = Climber(objective, lambda done: None)

    def _starting_data(self, A: Array, rhs: Any) -> Array:
        wanted = self.objective.arithmetic.format
        held = Arithmetic(within_binary64(wanted))
        data, rounding = rounded_input(A, held)
        changed = rounding.changed
        if self.objective.has_rhs:
            with np.errstate(over="ignore"):
                b = as_vector(data.sum(axis=1) if rhs is None else rhs, len(A))
            rounded = held.round(b)
            if not np.isfinite(rounded).all():
                raise LowprecError(f"b overflows {held.format}. Give a smaller rhs (--rhs).")
            changed += 0 if rhs is None else int((rounded != b).sum())
            data = np.column_stack([data, rounded])
        if not data.any():
            raise LowprecError(f"The start is zero in {wanted}. Give another, or none.")
        if changed and held.format != wanted:
            message = "The search visits binary64 numbers only, so the start was rounded to them."
            warnings.warn(message, LowprecWarning, stacklevel=4)
        return np.asarray(data + 0.0)

    def run(self, progress: Progress | None = None) -> Finding:
        """Search, simplify if that was asked for, and confirm."""
        total = self.budget + self.simplify * (self.budget // 2)
        self._climber = climber = Climber(
            self.objective, lambda done: progress(done, total) if progress else None
        )
        with warnings.catch_warnings(action="ignore", category=LowprecWarning):
            found = self._climb()
            if not self.simplify:
                return self._confirm(found, climber.history)
            history = list(climber.history)
            simple = simplification.simplify(
                climber, self.space, found, self.keep, self.budget // 2
            )
        return self._confirm(simple, history, unsimplified=found.value)

    def best_so_far(self) -> Finding | None:
        """The best matrix of a search that did not end, if any counted."""
        best = self._climber.best
        return None if best is None else self._confirm(best, self._climber.history)

    def _climb(self) -> Point:
        climber = self._climber
        if self._start is None:
            climber.from_random_starts(self.space, self.restarts, self.budget)
            subject = f"None of {climber.evaluations} random matrices counts"
        else:
            if start := climber.attempt(self.space.starting_at(self._start), -math.inf):
                climber.compete(self.space, [start] * self.restarts, self.budget)
            subject = "The start does not count"
        if climber.best is None:
            cause = climber.excluded.most_common(1)[0][0]
            raise LowprecError(f"{subject}, because of {self._explain(cause)}")
        return climber.best

    def _explain(self, cause: str) -> str:
        if cause == "breakdown":
            return "a zero pivot, or a number outside the format. Try another start or pivoting."
        if cause not in ALLOWANCES:
            return (
                f"an undefined value of {self.objective.name}. A bound must be positive and "
                "finite: try a smaller shape or more precision."
            )
        fmt = self.objective.arithmetic.format
        remedy = f"Let it count with allow={cause!r} (--allow {cause})"
        if cause == "rank-deficiency":
            return f"a zero row or column, or rank deficiency to the precision of {fmt}. {remedy}."
        wider = f", or widen the range with the format t={fmt.t}" if fmt.emax < 1023 else ""
        return f"{cause} in {fmt}. {remedy}{wider}."

    def _confirm(
        self, point: Point, history: list[tuple[int, float]], unsimplified: float | None = None
    ) -> Finding:
        """Run the algorithm afresh and analyze it in full. The value reported is this run's."""
        objective = self.objective
        with warnings.catch_warnings(action="ignore", category=LowprecWarning):
            try:
                value, result = objective(point.data), objective.run(point.data)
            except (Excluded, BreakdownError):
                value = math.nan
            if value != point.value:
                raise LowprecError(
                    f"The best matrix gave {point.value:.6g}, but {value:.6g} when it was run "
                    "again. The objective and the sign function must give one value for one input."
                )
            report = analyze(result)
        plain = isinstance(objective.goal, str) and objective.ratio_to is None
        measure = str(objective.goal) if plain else None
        if measure is not None and math.isfinite(value) and report.measures[measure] != value:
            raise AssertionError(f"The full analysis does not confirm {measure} = {value}.")
        A, b = objective.split(point.data)
        return Finding(
            A=A,
            b=b,
            value=value,
            objective=objective.name,
            measure=measure,
            unsimplified=unsimplified,
            result=result,
            report=report,
            seed=self.seed,
            spread=self.space.spread,
            allow=objective.allow,
            evaluations=self._climber.evaluations,
            excluded=dict(self._climber.excluded),
            history=history,
        )


def _shape(shape: object, start: Array | None, max_entries: int) -> tuple[int, int]:
    if shape is None and start is None:
        raise LowprecError("Give a shape, as in shape=(5, 3) (--shape 5x3), or a start (--start).")
    sizes: Any = start.shape if shape is None and start is not None else shape
    if isinstance(sizes, str):
        match = re.fullmatch(r"\s*(\d{1,18})\s*(?:[xX\u00d7,]\s*(\d{1,18})\s*)?", sizes)
        sizes = match and (int(match[1]), int(match[2] or match[1]))
    if not isinstance(sizes, tuple | list) or len(sizes) != 2:
        raise LowprecError(f"{shape!r} is not a shape. Give rows and columns, as in 5x3.")
    m, n = (whole_number("Each side of the shape", size, 1) for size in sizes)
    if start is not None and start.shape != (m, n):
        raise LowprecError(
            f"The start is {len(start)} x {start.shape[1]}, not {m} x {n}. Leave the shape out."
        )
    if m * n > max_entries:
        raise LowprecError(
            f"{m} x {n} is more than the limit of {max_entries:,} entries for a search, which "
            "moves a few entries at a time. Instability shows in small matrices: try 5x3, or "
            "raise the limit with max_entries (--max-entries)."
        )
    return m, n


def _share(keep: object) -> float:
    if not (isinstance(keep, Real) and 0 < float(keep) <= 1):
        raise LowprecError(f"keep must be above 0 and at most 1, such as 0.5, not {keep!r}.")
    return float(keep)


def _spread(given: object, t: int, start: Array | None) -> float:
    """The limit, which by default leaves room for the start."""
    needed = 1.0
    if start is not None:
        sizes = np.abs(start[start != 0])
        needed = float(sizes.max()) / float(sizes.min())
        if needed == math.inf:
            raise LowprecError("The start's entries differ by more than 1e308. Scale its rows.")
    if given is None:
        return max(2.0 ** min(max(2 * t, 16), 1000), needed)
    if not (isinstance(given, Real) and 1 <= given <= 1e308):  # type: ignore[operator]
        raise LowprecError(f"spread must be a number from 1 to 1e308, such as 1e8, not {given!r}.")
    if needed > float(given):
        raise LowprecError(
            f"The start's nonzero entries differ by a factor of {needed:.3g}, more than the "
            f"spread of {float(given):.3g}. Raise the spread, or leave it out."
        )
    return float(given)
