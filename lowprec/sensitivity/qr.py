"""The sensitivity of A = QR: the theories of Chang and Paige and of Petkov, beside the truth."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from lowprec.analysis import sizes
from lowprec.analysis.measures import WORKING_BITS
from lowprec.arithmetic import ArithmeticLike
from lowprec.bounds import petkov
from lowprec.bounds.chang_paige import condition as chang_paige_condition
from lowprec.bounds.chang_paige.perturbation import QRComponentwise, as_pattern, componentwise_of
from lowprec.bounds.factors import QRFactors, qr_factors
from lowprec.bounds.norms import frobenius
from lowprec.bounds.perturbation import METHODS, NoBound
from lowprec.inputs import Array, as_matrix
from lowprec.reference.balls import balls, matmul, moduli, working_precision
from lowprec.sensitivity.changes import QRChange, qr_change
from lowprec.sensitivity.comparison import Comparison
from lowprec.sensitivity.input import chosen_methods, perturbation
from lowprec.sensitivity.report import Sensitivity

_ABSOLUTE = ("c_Q", "c_R", "delta0")
_ENTRYWISE = ("Q", "R", "angles")
_NORMWISE = ("Q", "Q_range", "Q_complement", "R")


def qr_sensitivity(
    A: object,
    dA: object = None,
    *,
    size: float | None = None,
    seed: int = 0,
    arithmetic: ArithmeticLike = None,
    methods: Iterable[str] | str = METHODS,
    C: object = None,
) -> Sensitivity:
    """The condition numbers of A = QR and, for one perturbation, true changes beside bounds.

    The quantities are `Q`, `R` and `angles`, entry by entry, and Chang and Paige's `norm.Q`,
    `norm.Q_range`, `norm.Q_complement` and `norm.R`. Give at most one of the next three.

    Args:
        A: Taken exactly, with its columns in the order given.
        dA: The perturbation. A + dA is formed exactly.
        size: ||dA||_F of a random perturbation, drawn from `seed`.
        arithmetic: A format or `Arithmetic`. The perturbation is the rounding of A to it.
        methods: Which of `linear`, `nonlinear` and `proved` to compute.
        C: The pattern in |dA| <= eps C |A|, for which the least eps is found. By default it is
            the identity or all ones, whichever gives the smaller proved bound.
    """
    matrix, methods = as_matrix(A), chosen_methods(methods)
    pattern = None if C is None else as_pattern(C, len(matrix))
    given = perturbation(matrix, len(matrix), frobenius, dA, size, seed, arithmetic)
    report = Sensitivity(factorization="qr", shape=matrix.shape, **given._asdict() if given else {})
    try:
        factors = qr_factors(matrix)
        relative = chang_paige_condition.condition_of(factors)
        absolute = petkov.condition_of(factors)
    except NoBound as failure:
        return replace(report, reason=str(failure))
    report = replace(
        report,
        conditions={name: getattr(relative, name) for name in relative.meanings}
        | {name: getattr(absolute, name) for name in _ABSOLUTE},
        entry_conditions={"W": absolute.W, "R": absolute.R, "angles": absolute.angles},
    )
    return _compared(report, matrix, given.dA, factors, methods, pattern) if given else report


def _compared(
    report: Sensitivity,
    A: Array,
    dA: Array,
    factors: QRFactors,
    methods: tuple[str, ...],
    C: Array | None,
) -> Sensitivity:
    try:
        changes, obstacle = _quantities(qr_change(A, dA), A), ""
    except NoBound as failure:
        changes, obstacle = {}, str(failure)
    entrywise = {method: petkov.perturbation_of(factors, report.size, method) for method in methods}
    componentwise, normwise = _chang_paige(A, dA, factors, methods, C)
    comparisons = [
        Comparison(
            prefix + name,
            method,
            changes.get(prefix + name),
            np.asarray(getattr(bounds, name)),
            obstacle or bounds.reason,
        )
        for prefix, names, results in (("", _ENTRYWISE, entrywise), ("norm.", _NORMWISE, normwise))
        for name in names
        for method, bounds in results.items()
    ]
    history = entrywise["nonlinear"].history if "nonlinear" in methods else ()
    return replace(
        report,
        changes=changes,
        comparisons=comparisons,
        componentwise=componentwise,
        history=history,
    )


def _quantities(change: QRChange, A: Array) -> dict[str, Array]:
    with working_precision(WORKING_BITS):
        relative_R = sizes.frobenius_over_spectral(balls(change.R), balls(A))
    norms = (*map(frobenius, (change.Q, change.inside, change.outside)), relative_R)
    return {name: getattr(change, name) for name in _ENTRYWISE} | {
        f"norm.{name}": np.array(norm) for name, norm in zip(_NORMWISE, norms, strict=True)
    }


def _chang_paige(
    A: Array, dA: Array, factors: QRFactors, methods: tuple[str, ...], C: Array | None
) -> tuple[dict[str, Any], dict[str, QRComponentwise]]:
    """The model |dA| <= eps C |A| that fits dA, and the bounds of each method that has some."""
    name, eps = _least_eps(A, dA, C, factors.Q)
    if dA.any():
        eps += math.ulp(0.0)  # it may have underflowed
    pattern = np.broadcast_to(1.0, (len(A), len(A))) if name == "ones" else C
    methods = tuple(method for method in methods if method != "nonlinear")
    if eps == math.inf:
        reason = "no eps gives |dA| <= eps C |A|, since dA is not zero where C |A| is"
        return {}, {m: QRComponentwise(method=m, size=eps, reason=reason) for m in methods}
    results = {method: componentwise_of(factors, eps, method, pattern) for method in methods}
    etas = {f"eta_{k}": getattr(x, f"eta_{k}") for x in results.values() for k in (1, 2, 3)}
    return {"C": name, "eps": eps} | etas, results


def _least_eps(A: Array, dA: Array, C: Array | None, Q: Array) -> tuple[str, float]:
    with working_precision(WORKING_BITS):
        size, E = moduli(balls(A)), balls(dA)
        if C is not None:
            return "given", sizes.largest_ratio(E, matmul(balls(C), size))
        by_entry, by_column = (sizes.largest_ratio(E, X) for X in (size, size.sum(axis=0)))
    m, n = A.shape
    if by_entry * math.sqrt(n) <= by_column * math.sqrt(m) * frobenius(np.abs(Q).sum(axis=0)):
        return "identity", by_entry  # each side is eta_3 eps
    return "ones", by_column
