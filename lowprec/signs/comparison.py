"""Every sign of the Householder vector with every pivoting, on one matrix, stage by stage."""

import math
import warnings
from collections.abc import Iterable
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from lowprec.analysis import sizes
from lowprec.analysis.driver import analyze
from lowprec.analysis.measures import WORKING_BITS
from lowprec.analysis.report import Report
from lowprec.arithmetic import ArithmeticLike, as_arithmetic
from lowprec.arithmetic.core import with_seed
from lowprec.core.task import Progress
from lowprec.errors import LowprecError, LowprecWarning, choose
from lowprec.inputs import Array, as_matrix, is_finite, one_or_more, whole_number
from lowprec.problems.qr.declaration import qr, qr_steps
from lowprec.problems.qr.householder.choices import QR_PIVOTINGS, SignRule
from lowprec.problems.qr.householder.cox_higham import SQRT2
from lowprec.problems.qr.householder.reflectors import SIGNS
from lowprec.problems.qr.result import QRFactorization, QRStep
from lowprec.reference.balls import balls, certified_error, working_precision
from lowprec.reference.orthogonal import ExactQ
from lowprec.signs.results import SignComparison, Variant

PIVOTINGS = (*QR_PIVOTINGS, "sorted")
"""`sorted` is column pivoting after the rows have been sorted."""
MAX_COMPARED = 10_000


def compare_signs(
    A: Any,
    arithmetic: ArithmeticLike = "double",
    *,
    signs: SignRule | Iterable[SignRule] = SIGNS,
    pivotings: str | Iterable[str] = PIVOTINGS,
    form: str = "textbook",
    scale: str | bool = "none",
    tolerance: float | None = None,
    max_entries: int = MAX_COMPARED,
    progress: Progress | None = None,
) -> SignComparison:
    """Factor A with each sign and each pivoting, and find where row-wise stability is lost.

    Args:
        A, arithmetic, form, scale: As for `qr`.
        signs: Names from `SIGNS`, or functions as `qr` takes them.
        pivotings: Those of `qr`, and `sorted` for column pivoting with sorted rows.
        tolerance: The row-wise backward error that counts as a failure. The default is 4 m n u,
            about the most that Theorem 1.1 has been seen to need; but never more than 1.
        max_entries: The size limit.
        progress: Called after each variant with the number done and the total.
    """
    A, ar = as_matrix(A), with_seed(as_arithmetic(arithmetic))
    require_small(A, max_entries)
    if tolerance is None:
        tolerance = min(4 * A.size * ar.u, 1.0)
    elif not (isinstance(tolerance, Real) and 0 < float(tolerance) < math.inf):
        raise LowprecError(f"tolerance must be a positive number, such as 1e-5, not {tolerance!r}.")
    rules = _named(_listed(signs, "signs"))
    orders = dict.fromkeys(
        choose("pivoting", p, PIVOTINGS) for p in _listed(pivotings, "pivotings")
    )
    variants, reports = [], []
    for pivoting in orders:
        for name, rule in rules.items():
            sort_rows = pivoting == "sorted"
            arguments = (A, ar, "column" if sort_rows else pivoting, sort_rows, rule, form)
            with warnings.catch_warnings(action="ignore", category=LowprecWarning):
                f = qr(*arguments, scale=scale)
            report = analyze(f, ["backward.rowwise", "growth.rowwise"], max_entries=A.size)
            steps = qr_steps(*arguments, scale=scale)
            variants.append(_variant(pivoting, name, f, steps, report, float(tolerance)))
            reports.append(report)
            if progress is not None:
                progress(len(variants), len(orders) * len(rules))
    return SignComparison(A.shape, ar, f.form, float(tolerance), variants, reports)


def require_small(A: Array, max_entries: int) -> None:
    """Refuse a matrix that would take too long to analyze many times over."""
    if A.size > whole_number("max_entries", max_entries, 1):
        raise LowprecError(
            f"A is {len(A)} x {A.shape[1]}, more than the limit of {max_entries:,} entries for "
            "comparing signs, which takes many analyses. Raise it with max_entries (--max-entries)."
        )


def _listed(given: Any, name: str) -> list[Any]:
    items = one_or_more(given)
    if not items:
        raise LowprecError(f"{name} is empty. Give at least one.")
    return items


def _named(signs: list[SignRule]) -> dict[str, SignRule]:
    rules: dict[str, SignRule] = {}
    for place, sign in enumerate(signs, 1):
        if callable(sign):
            name = getattr(sign, "__name__", "function")
            rules[f"{name} {place}" if name in rules or name in SIGNS else name] = sign
        else:
            rules[choose("sign", sign, SIGNS)] = sign
    return rules


def _variant(
    pivoting: str,
    sign: str,
    f: QRFactorization,
    steps: Iterable[QRStep],
    report: Report,
    tolerance: float,
) -> Variant:
    error = report.measures["backward.rowwise"]
    phi, cancellation, failure = [], [], None
    for step in steps:
        phi.append(float(np.abs(step.phi.astype(float)).max(initial=0.0)))
        cancellation.append(step.cancellation)
        if failure is None and not error <= tolerance and not error_after(f, step) <= tolerance:
            failure = step.k
    # sqrt 2 is attained, so leave room for the rounding errors of an inner product and of beta.
    limit = SQRT2 * (1 + min((3 * len(f.A) + 11) * f.arithmetic.u, 0.25))
    large = next((k for k, size in enumerate(phi) if size > limit), None)
    growth = f.growth_by_stage.tolist()
    return Variant(pivoting, sign, error, phi, cancellation, growth, large, failure, f.events.first)


def error_after(f: QRFactorization, step: QRStep) -> float:
    """The row-wise backward error of the stages up to `step`; NaN after an overflow.

    It is that of P_1 ... P_k W - A, for the exact reflectors and the working matrix W.
    After the last stage it equals `backward.rowwise`.
    """
    rows, columns = np.argsort(step.row_perm)[f.row_perm], np.argsort(step.col_perm)[f.col_perm]
    W = step.matrix[rows][:, columns]  # in the order that later interchanges give
    if not (is_finite(W).all() and is_finite(f.pivot_columns[:, : step.k + 1]).all()):
        return math.nan
    so_far = replace(
        f, details=f.details | {"signs": f.signs * (np.arange(len(f.signs)) <= step.k)}
    )
    with working_precision(WORKING_BITS):
        A, X = balls(f.pivoted()), balls(W)
        dA = certified_error(
            lambda: ExactQ(so_far).times(X) - A, sizes.margins(A), f.arithmetic.format.t
        )
        return float(sizes.by_row(dA, A).max())
