"""The sensitivity of the SVD: Angelova and Petkov's theory, beside the truth."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from lowprec.arithmetic import ArithmeticLike
from lowprec.bounds.angelova_petkov import SVDPerturbation, condition_of, missing, perturbation_of
from lowprec.bounds.factors import SVDFactors, svd_factors
from lowprec.bounds.norms import norm2, times_power_of_two
from lowprec.bounds.perturbation import METHODS, NoBound
from lowprec.inputs import as_matrix
from lowprec.sensitivity.changes import SVDChange, svd_change
from lowprec.sensitivity.comparison import Comparison
from lowprec.sensitivity.input import chosen_methods, perturbation
from lowprec.sensitivity.report import Sensitivity

_QUANTITIES = ("sigma", "U", "V", "left_angles", "right_angles")


def svd_sensitivity(
    A: object,
    dA: object = None,
    *,
    size: float | None = None,
    seed: int = 0,
    arithmetic: ArithmeticLike = None,
    methods: Iterable[str] | str = METHODS,
) -> Sensitivity:
    """The condition numbers of the SVD and, for one perturbation, true changes beside bounds.

    The quantities are `sigma`, `U`, `V`, `left_angles` and `right_angles`. The arguments are
    those of `qr_sensitivity`, but `size` is ||dA||_2. As in the paper, the linear and nonlinear
    bounds on sigma start from u_j'dA v_j, so they are for this dA alone.
    """
    matrix, methods = as_matrix(A), chosen_methods(methods)
    given = perturbation(matrix, max(matrix.shape), norm2, dA, size, seed, arithmetic)
    report = Sensitivity(factorization="svd", shape=matrix.shape)
    factors: SVDFactors | NoBound
    try:
        factors = svd_factors(matrix)
        report = _with_conditions(report, factors)
    except NoBound as failure:
        factors, report = failure, replace(report, reason=str(failure))
    if given is None:
        return report
    change = svd_change(matrix, given.dA)
    bounds = {
        method: missing(matrix.shape, given.size, method, factors)
        if isinstance(factors, NoBound)
        else perturbation_of(factors, given.size, method, change.first_order)
        for method in methods
    }
    return _compared(replace(report, **given._asdict()), change, bounds)


def _with_conditions(report: Sensitivity, factors: SVDFactors) -> Sensitivity:
    condition = condition_of(factors)
    largest, smallest = times_power_of_two(factors.sigma[[0, -1]], factors.exponent).tolist()
    conditions = {"sigma_max": largest, "sigma_min": smallest}
    conditions["kappa_2"] = float(factors.sigma[0] / factors.sigma[-1])
    return replace(
        report,
        conditions=conditions | {"largest_size": condition.largest_size},
        entry_conditions={"u": condition.U, "v": condition.V, "W": condition.W, "Y": condition.Y},
    )


def _compared(
    report: Sensitivity, change: SVDChange, bounds: dict[str, SVDPerturbation]
) -> Sensitivity:
    # A single row or column has no proper subspace on one side.
    names = [name for name in _QUANTITIES if np.size(getattr(change, name))]
    changes = {name: getattr(change, name) for name in names[: 1 if change.degeneracy else None]}
    comparisons = [
        Comparison(
            name,
            method,
            changes.get(name),
            getattr(result, name),
            _sigma_remark(result) if name == "sigma" else change.degeneracy or result.reason,
        )
        for name in names
        for method, result in bounds.items()
    ]
    history = bounds["nonlinear"].history if "nonlinear" in bounds else ()
    return replace(report, changes=changes, comparisons=comparisons, history=history)


def _sigma_remark(result: SVDPerturbation) -> str:
    if result.exists or result.method == "proved":
        return ""
    return "this method gives no bound here, so Weyl's stands in"
