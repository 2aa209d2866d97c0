"""Householder QR as a method: its options, and the factors and steps made of its stages."""

import math
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from lowprec.arithmetic.rounding import needs_seed
from lowprec.arithmetic.unit import ArithmeticUnit
from lowprec.core.declarations import PANEL, Method, Option
from lowprec.core.scaling import ldexp, product, quotient
from lowprec.core.stages import Reduction, swap, warn_of_one_panel
from lowprec.core.task import MatrixTask
from lowprec.errors import LowprecWarning
from lowprec.inputs import Array
from lowprec.problems.qr.householder.algorithm import (
    Guard,
    House,
    HouseholderStage,
    blocked_householder,
    householder,
)
from lowprec.problems.qr.householder.analysis import BlockedHouseholderMeasures, HouseholderMeasures
from lowprec.problems.qr.householder.choices import (
    NORMS,
    QR_PIVOTINGS,
    SignRule,
    pivot_rule,
    sign_of_sigma,
)
from lowprec.problems.qr.householder.reflectors import (
    FORMS,
    SIGNS,
    Reflector,
    Reflectors,
    house,
    margin,
)
from lowprec.problems.qr.householder.scaled import Scaled
from lowprec.problems.qr.result import QRFactorization, QRStep


class Record:
    """Observes the reflectors, for Q and for the analysis."""

    def __init__(self, ar: ArithmeticUnit, m: int, p: int, form: str) -> None:
        V, betas = ar.full((p, m), 0.0), ar.full(p, 0.0)
        self.reflectors = Reflectors(V, betas, form, np.ones(p, np.int8))
        self.leads, self.signs = ar.full(p, 0.0), np.zeros(p, np.int8)

    def __call__(self, stage: HouseholderStage) -> None:
        k, P, kept = stage.k, stage.P, self.reflectors
        swap(kept.V[:k].T, k, stage.pivot[0])
        self.leads[k], counter, rescaled = stage.x[0], 0, 0
        if P is not None and stage.products is not None:
            kept.V[k, k:], kept.betas[k], self.signs[k] = P.v.value, P.beta.value, P.sign
            counter, shift = P.random_counter, stage.products.exponent
            rescaled = 0 if type(shift) is int else int(shift.max())
        kept.trail.append((stage.pivot, counter, stage.sigma, rescaled))
        if stage.T is not None:
            kept.T[k + 1 - len(stage.T)] = stage.T


def householder_stages(
    run: Reduction, pivoting: str, sign: SignRule, form: str, norms: str
) -> Iterator[HouseholderStage]:
    """The algorithm on the working matrix of a run, with these options."""
    pivot = pivot_rule(run.ar, run.W, pivoting, norms, form)
    return householder(run.W, pivot, _house(run.ar, sign, form), _overflow_guard(run))


def _house(ar: ArithmeticUnit, sign: SignRule, form: str) -> House:
    return lambda k, x: house(ar, x, sign_of_sigma(sign, k, x), form, naive=sign == "naive")


def _overflow_guard(run: Reduction) -> Guard:
    """Reflectors keep the columns' norms, so entries stay below sqrt(m) times the largest."""
    ar, growth = run.ar, run.growth
    if ar.exponent(ar.largest(growth.row_norms)) + margin(len(run.W)) < ar.format.emax:
        return lambda k: None
    return lambda k: ar.largest(growth.alpha[k:])


def _factors(
    run: Reduction,
    stages: Iterable[HouseholderStage],
    form: str,
    nonnegative_diagonal: bool,
    details: dict[str, Any],
) -> QRFactorization:
    record = Record(run.ar, len(run.W), run.stages, form)
    run.run(stages, record)
    R, flips = run.upper_part(run.stages, run.stages), record.reflectors.flips
    if nonnegative_diagonal:
        for k in np.flatnonzero(R.diagonal() < 0):
            R[k, k:], flips[k] = run.ar.neg(R[k, k:]), -1
    columns = run.into_lower_part(record.leads)
    fields = run.result_fields(pivot_columns=columns, signs=record.signs, flips=flips, **details)
    return QRFactorization(**fields, R=R, _Q=record.reflectors)


def factor_unblocked(
    task: MatrixTask, nonnegative_diagonal: bool, **options: Any
) -> QRFactorization:
    """The factors by `householder`."""
    if options["norms"] != "recompute" and options["pivoting"] in ("none", "row"):
        warnings.warn("norms has no effect without column pivoting.", LowprecWarning, stacklevel=1)
    run = Reduction(task)
    stages = householder_stages(run, **options)
    return _factors(run, stages, options["form"], nonnegative_diagonal, {})


def factor_blocked(
    task: MatrixTask, panel: int, order_columns: bool, sign: SignRule, nonnegative_diagonal: bool
) -> QRFactorization:
    """The factors by `blocked_householder`."""
    warn_of_one_panel(task, panel, "tensor_core")
    run, ar = Reduction(task), task.ar
    assumed = {"form": "lapack", "pivoting": "none"}  # by the analysis
    if order_columns:
        trial = Reduction(task)
        for _ in trial.observed(
            householder_stages(trial, "column", "standard", "lapack", "recompute")
        ):
            pass
        # Only its order is kept. That is a pivot order unless its norms left the range, or
        # random rounding keeps the run from repeating it.
        if not (trial.events.first or needs_seed(ar.arithmetic.rounding, ar.arithmetic.flip)):
            assumed["pivoting"] = "column"
        run.col_perm, run.W[:] = trial.col_perm, run.W[:, trial.col_perm]
    stages = blocked_householder(ar, run.W, _house(ar, sign, "lapack"), _overflow_guard(run), panel)
    return _factors(run, stages, "lapack", nonnegative_diagonal, assumed)


def _steps(task: MatrixTask, nonnegative_diagonal: bool, **options: Any) -> Iterator[QRStep]:
    run = Reduction(task)
    return householder_steps(run, householder_stages(run, **options), options)


def householder_steps(
    run: Reduction, stages: Iterable[HouseholderStage], options: dict[str, Any]
) -> Iterator[QRStep]:
    """The stages as they are shown."""
    ar, divided = run.ar, options["form"] == "lapack" and options["sign"] != "naive"

    def step(stage: HouseholderStage, fields: dict[str, Any]) -> QRStep:
        x, sigma = stage.x, fields["matrix"][stage.k, stage.k]
        if stage.P is None or stage.products is None:
            later = run.W.shape[1] - stage.k - 1
            v, beta, phi, cancellation = ar.full(len(x), 0.0), run.zero, ar.full(later, 0.0), 1.0
        else:
            v, beta, phi, cancellation = _unscaled(stage.P, stage.products, x[0], sigma, divided)
        parlett = stage.P is not None and (x[0] < 0) == (sigma < 0) and options["sign"] != "naive"
        reflector = {"v": v, "beta": beta, "phi": phi, "cancellation": cancellation}
        return QRStep(**fields, x=x, sigma=sigma, **reflector, parlett=bool(parlett))

    return run.steps(stages, step)


def _unscaled(
    P: Reflector, products: Scaled, x_1: Any, sigma: Any, divided_by_v_1: bool
) -> tuple[Array, Any, Array, float]:
    """v, beta, phi and the cancellation, for display: none of them feeds the algorithm."""
    v, beta, exponent, v_1 = P.v.value, P.beta.value, P.v.exponent, P.v_1
    ar, bits = P.v.ar, max(P.v.ar.format.t, 53)
    shift = ar.exponent(products.value)  # v'a may be near the end of binary64's range
    phi = product(ldexp(products.value, -shift), beta, bits)
    shift = shift + products.exponent - exponent
    if divided_by_v_1:
        phi, shift = quotient(phi, v_1.value, bits), shift - v_1.exponent
    cancellation = 1.0
    if (x_1 < 0) == (sigma < 0):
        lead = ar.exponent(v_1.value)
        parts = ldexp(ar.abs(np.array([x_1, sigma])), -v_1.exponent - lead)
        size = ldexp(ar.abs(v_1.value), -lead)
        cancellation = sum(map(float, quotient(parts, size))) if size else math.inf
    if abs(exponent) > 500 and v.dtype != object:  # beta would not fit binary64
        exponent = 0
    return ldexp(v, exponent), ldexp(beta, -2 * exponent), ldexp(phi, shift), cancellation


_SIGN = Option("sign", "standard", "The sign of sigma.", SIGNS, takes_functions=True)
_NONNEGATIVE = Option("nonnegative_diagonal", False, "Afterwards flip signs so that R_kk >= 0.")
_OPTIONS = (
    Option("pivoting", "none", "What is interchanged.", QR_PIVOTINGS, constrained="column"),
    _SIGN,
    Option("form", "textbook", "The order of operations.", FORMS),
    _NONNEGATIVE,
    Option("norms", "recompute", "How column pivoting gets each stage's norms.", NORMS),
)

HOUSEHOLDER_REMEDIES: tuple[dict[str, Any], ...] = (
    {"sign": "standard"},
    {"sort_rows": True},
    {"pivoting": "column"},
    {"pivoting": "column", "sort_rows": True, "sign": "standard"},
)
_ORDER = Option("order_columns", False, "First put the columns in column pivoting's order.")

HOUSEHOLDER = Method(
    "householder",
    factor_unblocked,
    "Householder reflectors, one column at a time.",
    _OPTIONS,
    steps=_steps,
    analysis=HouseholderMeasures,
    ignored_settings=("tensor_core",),
    remedies=HOUSEHOLDER_REMEDIES,
)
BLOCKED_HOUSEHOLDER = Method(
    "blocked",
    factor_blocked,
    "Householder reflectors by panels, applied as matrix products.",
    (PANEL, _ORDER, _SIGN, _NONNEGATIVE),
    analysis=BlockedHouseholderMeasures,
    remedies=(
        *HOUSEHOLDER_REMEDIES[:2],
        {"order_columns": True, "sort_rows": True, "sign": "standard"},
    ),
)
