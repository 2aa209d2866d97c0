"""scipy.linalg in a simulated function, by the handlers of np.linalg.

Nothing is overwritten, which SciPy's `overwrite_` flags allow but do not promise.
"""

from collections.abc import Callable
from inspect import signature
from typing import Any

import numpy as np
import scipy.linalg

from lowprec.arithmetic.unit import ArithmeticUnit
from lowprec.arrays import sums
from lowprec.arrays.operands import Held
from lowprec.core.users.given import order_after
from lowprec.errors import LowprecError, choose
from lowprec.inputs import Array, is_finite
from lowprec.problems import numpy_linalg
from lowprec.problems.numpy_linalg import (
    for_each,
    identity,
    matrices,
    packed_lu,
    qr_factors,
    right_hand_side,
    solve_packed,
    triangular_solve,
    upper_part,
)
from lowprec.simulation.values import leaves, refusal

HANDLERS: dict[Any, Callable[..., Any]] = {}
_WITHOUT_EFFECT = "overwrite_a", "overwrite_b", "lwork"


def _replaces(handler: Callable[..., Any]) -> Callable[..., Any]:
    """Register a handler for SciPy's function of its name, whose signature reads each call."""
    name, taken = handler.__name__, signature(handler).parameters
    theirs = signature(getattr(scipy.linalg, name))

    def call(unit: ArithmeticUnit, /, *args: Any, **kwargs: Any) -> Any:
        given = theirs.bind(*args, **kwargs).arguments
        arrays = [x._data for x in leaves(given) if isinstance(x, Held)]
        if given.pop("check_finite", True) and not all(
            is_finite(np.asarray(X)).all() for X in arrays
        ):
            raise numpy_linalg.LinAlgError("array must not contain infs or NaNs")
        for key in given.keys() - taken.keys() - set(_WITHOUT_EFFECT):
            if given[key] != theirs.parameters[key].default:
                raise refusal(f"scipy.linalg.{name} with {key}=", "Leave that argument out.")
        with np.errstate(all="ignore"):
            return handler(unit, **{key: given[key] for key in given.keys() & taken.keys()})

    HANDLERS[getattr(scipy.linalg, name)] = call
    return handler


def _is_transposed(trans: Any) -> bool:
    if trans not in (0, 1, 2, "N", "T", "C"):
        raise LowprecError(f"trans is {trans!r}. Give 0 for A x = b, or 1 for A'x = b.")
    return trans not in (0, "N")


def _system(unit: ArithmeticUnit, a: Any, b: Any) -> tuple[Array, Array]:
    A = matrices(unit, a, square=True, stacks=False)
    return A, right_hand_side(unit, b, len(A))


@_replaces
def norm(
    unit: ArithmeticUnit, a: Any, ord: Any = None, axis: Any = None, keepdims: bool = False
) -> Any:
    return sums.norm(unit, a, ord, axis, keepdims)


@_replaces
def qr(unit: ArithmeticUnit, a: Any, mode: str = "full", pivoting: bool = False) -> Any:
    modes = {"full": "complete", "economic": "reduced", "r": "r", "raw": "raw"}
    A, mode = matrices(unit, a, stacks=False), modes[choose("mode", mode, modes)]
    *found, order = qr_factors(unit, A, mode, "column" if pivoting else "none")
    results: list[Any] = found
    if mode == "r":
        results = [np.vstack([found[0], unit.full((len(A) - len(found[0]), A.shape[1]), 0.0)])]
    elif mode == "raw":
        results = [(found[0].T, found[1]), upper_part(unit, found[0].T[: min(A.shape)])]
    return (*results, order) if pivoting else tuple(results)


@_replaces
def lu_factor(unit: ArithmeticUnit, a: Any) -> Any:
    return for_each(lambda A: packed_lu(unit, A), matrices(unit, a))


@_replaces
def lu(unit: ArithmeticUnit, a: Any, permute_l: bool = False, p_indices: bool = False) -> Any:
    def one(A: Array) -> tuple[Array, ...]:
        (LU, interchanges), m, p = packed_lu(unit, A), len(A), min(A.shape)
        L = np.where(np.tri(m, p, -1, bool), LU[:, :p], identity(unit, m, p))
        U, rows = upper_part(unit, LU[:p]), order_after(interchanges, m).argsort()
        if permute_l:
            return L[rows], U
        return rows if p_indices else identity(unit, m, m)[rows], L, U

    return for_each(one, matrices(unit, a))


@_replaces
def lu_solve(unit: ArithmeticUnit, lu_and_piv: Any, b: Any, trans: Any = 0) -> Any:
    LU, B = _system(unit, lu_and_piv[0], b)
    order = order_after(lu_and_piv[1], len(LU))
    if not _is_transposed(trans):
        return solve_packed(unit, LU, order, B)
    z = triangular_solve(unit, LU.T, B, lower=True)
    return triangular_solve(unit, LU.T, z, lower=False, unit_diagonal=True)[order.argsort()]


@_replaces
def solve_triangular(
    unit: ArithmeticUnit,
    a: Any,
    b: Any,
    trans: Any = 0,
    lower: bool = False,
    unit_diagonal: bool = False,
) -> Any:
    T, B = _system(unit, a, b)
    if _is_transposed(trans):
        T, lower = T.T, not lower
    return triangular_solve(unit, T, B, lower, unit_diagonal)


@_replaces
def cholesky(unit: ArithmeticUnit, a: Any, lower: bool = False) -> Any:
    return numpy_linalg.cholesky(unit, a, upper=not lower)


@_replaces
def cho_factor(unit: ArithmeticUnit, a: Any, lower: bool = False) -> Any:
    return cholesky(unit, a, lower), lower


@_replaces
def cho_solve(unit: ArithmeticUnit, c_and_lower: Any, b: Any) -> Any:
    C, B = _system(unit, c_and_lower[0], b)
    L = C if c_and_lower[1] else C.T
    return triangular_solve(unit, L.T, triangular_solve(unit, L, B, lower=True), lower=False)


for _handler in (numpy_linalg.solve, numpy_linalg.inv, numpy_linalg.det):
    _replaces(_handler)
