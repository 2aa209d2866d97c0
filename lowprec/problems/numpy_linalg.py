"""np.linalg on rounded arrays: each problem's default algorithm, run on the caller's own unit.

So the events and the random numbers are the caller's. Rounded arrays load this on first use.
"""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any, NamedTuple, NoReturn

import numpy as np

from lowprec.arithmetic.unit import ArithmeticUnit
from lowprec.arrays.operands import Held, enter_array
from lowprec.arrays.refusals import not_simulated
from lowprec.core.registry import PROBLEMS
from lowprec.core.stages import copy_of, swap
from lowprec.core.task import prepare
from lowprec.core.triangular import substitution
from lowprec.core.users.given import order_after
from lowprec.errors import BreakdownError, LowprecError, choose
from lowprec.inputs import Array, is_finite
from lowprec.problems.cholesky.algorithm import cholesky as right_looking
from lowprec.problems.cholesky.algorithm import next_pivot
from lowprec.problems.lu.algorithm import choose_pivot, eliminate
from lowprec.problems.qr.householder.algorithm import householder
from lowprec.problems.qr.householder.choices import pivot_rule, sign_of_sigma
from lowprec.problems.qr.householder.method import Record
from lowprec.problems.qr.householder.reflectors import Reflectors, house


class LinAlgError(BreakdownError, np.linalg.LinAlgError):
    """A breakdown, which code that was written for NumPy can catch."""


class QRResult(NamedTuple):
    """As NumPy's."""

    Q: Any
    R: Any


def matrices(unit: ArithmeticUnit, a: Any, square: bool = False, stacks: bool = True) -> Array:
    """The data of a matrix, or of a stack of them."""
    A: Array = enter_array(unit, a)
    if A.ndim < 2 or (A.ndim > 2 and not stacks) or (square and A.shape[-1] != A.shape[-2]):
        kind = "square matrix" if square else "matrix"
        raise LowprecError(f"The array has the shape {A.shape}. Give a {kind}.")
    if not A.size:
        raise LowprecError(f"The array of shape {A.shape} is empty. Treat that case apart.")
    return A


def right_hand_side(unit: ArithmeticUnit, b: Any, m: int, stacks: bool = False) -> Array:
    """The data of a vector with m entries, or of matrices with m rows."""
    B: Array = enter_array(unit, b)
    if not B.size or B.shape[-2:][:1] != (m,) or (B.ndim > 2 and not stacks):
        raise LowprecError(f"b has the shape {B.shape}. Give it {m} rows, as the matrix has.")
    return B


def for_each(function: Callable[..., tuple[Any, ...]], *stacks: Array) -> tuple[Any, ...]:
    """The results of a function of matrices, stacked like its arguments."""
    shape = np.broadcast_shapes(*(X.shape[:-2] for X in stacks))
    full = [np.broadcast_to(X, shape + X.shape[-2:]) for X in stacks]
    with np.errstate(all="ignore"):
        results = [function(*(X[i] for X in full)) for i in np.ndindex(shape)]
    parts = zip(*results, strict=True)
    return tuple(np.array(part).reshape(shape + np.shape(part[0])) for part in parts)


def identity(unit: ArithmeticUnit, m: int, n: int) -> Array:
    """The first n columns of I."""
    return np.where(np.eye(m, n, dtype=bool), unit.full((), 1.0), unit.full((), 0.0))


def upper_part(unit: ArithmeticUnit, X: Array) -> Array:
    """np.triu, with the unit's own zeros."""
    return np.where(np.tri(len(X), X.shape[1], -1, bool), unit.full((), 0.0), X)


def packed_lu(unit: ArithmeticUnit, A: Array) -> tuple[Array, Array]:
    """L and U in one array, and the row that each stage took its pivot from, as in xGETRF."""
    W, sizes = unit.workspace(A), unit.largest(A, axis=1)
    stages = eliminate(unit, W, partial(choose_pivot, unit, "partial", sizes), sizes)
    interchanges = np.array([stage.pivot[0] for stage in stages])
    return copy_of(W), interchanges


def triangular_solve(
    unit: ArithmeticUnit, T: Array, b: Array, lower: bool, unit_diagonal: bool = False
) -> Array:
    """`substitution`, unless T is singular."""
    if not unit_diagonal and (zeros := np.flatnonzero(T.diagonal() == 0)).size:
        raise LinAlgError(
            f"Singular matrix in {unit.format}: the pivot at stage {zeros[0] + 1} is zero. Remove "
            "dependent columns, or use a format with more precision or range."
        )
    return np.asarray(substitution(unit, T, b, lower, unit_diagonal))


def solve_packed(unit: ArithmeticUnit, LU: Array, order: Array, b: Array) -> Array:
    """The x with L U x = b[order]."""
    z = triangular_solve(unit, LU, b[order], lower=True, unit_diagonal=True)
    return triangular_solve(unit, LU, z, lower=False)


def solve(unit: ArithmeticUnit, a: Any, b: Any) -> Any:
    """np.linalg.solve."""
    A = matrices(unit, a, square=True)
    B = right_hand_side(unit, b, A.shape[-1], stacks=True)

    def one(A: Array, B: Array) -> tuple[Array]:
        LU, interchanges = packed_lu(unit, A)
        return (solve_packed(unit, LU, order_after(interchanges, len(A)), B),)

    return for_each(one, A, B)[0] if B.ndim > 1 else for_each(one, A, B[:, None])[0][..., 0]


def inv(unit: ArithmeticUnit, a: Any) -> Any:
    """The solution of A X = I."""
    n = matrices(unit, a, square=True).shape[-1]
    return solve(unit, a, Held(identity(unit, n, n), unit))


def det(unit: ArithmeticUnit, a: Any) -> Any:
    """The product of the pivots, first to last."""

    def one(A: Array) -> tuple[Any]:
        LU, interchanges = packed_lu(unit, A)
        pivots = LU.diagonal().copy()
        if np.count_nonzero(interchanges != np.arange(len(A))) % 2:
            pivots[:1] = unit.neg(pivots[:1])
        if (pivots == 0).any() and is_finite(pivots).all():  # the others' product may overflow
            return (unit.full((), 0.0),)
        return (reduce(unit.mul, pivots),)

    return for_each(one, matrices(unit, a, square=True))[0]


def cholesky(unit: ArithmeticUnit, a: Any, *, upper: bool = False) -> Any:
    """np.linalg.cholesky. It reads only the triangle that it fills."""

    def one(A: Array) -> tuple[Array]:
        W = unit.workspace(np.where(np.tri(len(A), dtype=bool) != upper, A, A.T))
        if (k := sum(1 for _ in right_looking(unit, W, next_pivot))) < len(A):
            raise LinAlgError(
                f"Matrix is not positive definite in {unit.format}: the pivot at stage {k + 1} "
                f"is {float(W[k, k]):.3g}. Use more precision, or shift the diagonal."
            )
        R = upper_part(unit, copy_of(W))
        return (R if upper else R.T,)

    return for_each(one, matrices(unit, a, square=True))[0]


def reflectors_of(
    unit: ArithmeticUnit, A: Array, pivoting: str = "none", form: str = "textbook"
) -> tuple[Reflectors, Array, Array]:
    """Householder QR: the reflectors, the m x n R, and the order of the columns."""
    W, order = unit.workspace(A), np.arange(A.shape[1])
    record = Record(unit, len(A), min(A.shape), form)
    for stage in householder(
        W,
        pivot_rule(unit, W, pivoting, "recompute", form),
        lambda k, x: house(unit, x, sign_of_sigma("standard", k, x), form, naive=False),
        lambda k: unit.largest(unit.largest(W[k:, k:], axis=1)),
    ):
        record(stage)
        swap(order, stage.k, stage.pivot[1])
    return record.reflectors, upper_part(unit, copy_of(W)), order


def qr_factors(
    unit: ArithmeticUnit, A: Array, mode: str, pivoting: str = "none"
) -> tuple[Array, ...]:
    """What NumPy's mode gives, and then the order of the columns."""
    m, p = len(A), min(A.shape)
    P, R, order = reflectors_of(unit, A, pivoting, "lapack" if mode == "raw" else "textbook")
    if mode == "r":
        return R[:p], order
    if mode == "raw":  # v is kept times a power of two, which this takes out again
        for k in np.flatnonzero(P.betas != 0).tolist():
            e = unit.exponent(P.V[k, k])
            R[k + 1 :, k] = unit.scale(P.V[k, k + 1 :], -e)
            P.betas[k] = unit.scale(P.betas[k], 2 * e)
        return R.T, P.betas, order
    width = m if mode == "complete" else p
    Q = unit.workspace(identity(unit, m, width))
    for k in reversed(range(p)):
        P.apply_to_Q(unit, k, Q)
    return copy_of(Q), R[:width], order


def qr(unit: ArithmeticUnit, a: Any, mode: str = "reduced") -> Any:
    """np.linalg.qr."""
    mode = choose("mode", mode, ("reduced", "complete", "r", "raw"))
    *factors, _ = for_each(lambda A: qr_factors(unit, A, mode), matrices(unit, a))
    return factors[0] if mode == "r" else tuple(factors) if mode == "raw" else QRResult(*factors)


class SingularValues:
    """Stands in their place among the results of np.linalg.lstsq, and refuses to be used."""

    def __repr__(self) -> str:
        return "<singular values, which are not simulated>"

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise not_simulated("linalg.svdvals", "(the last result of np.linalg.lstsq)")

    __array__ = __array_ufunc__ = __array_function__ = __getitem__ = __len__ = _refuse
    __mul__ = __rmul__ = __truediv__ = __rtruediv__ = __pow__ = __lt__ = __gt__ = _refuse
    max = min = _refuse


def lstsq(unit: ArithmeticUnit, a: Any, b: Any, rcond: Any = None) -> Any:
    """np.linalg.lstsq, by the method minimum-norm. `rcond` is its tolerance."""
    A = matrices(unit, a, stacks=False)
    B, (m, n) = right_hand_side(unit, b, len(A)), A.shape
    if not (is_finite(A).all() and is_finite(B).all()):
        raise LinAlgError("np.linalg.lstsq was given infinities or NaNs. Find where they arose.")
    rcond = rcond._data if isinstance(rcond, Held) else rcond
    tolerance = "auto" if rcond is None or rcond < 0 else float(rcond)
    task = prepare(
        PROBLEMS["lstsq"], [A, B], unit.arithmetic, method="minimum-norm", tolerance=tolerance
    )
    task.ar = task.rhs.ar = unit
    earlier = unit.state.take_events()  # a task clears the flags as it goes
    solution = task.result()
    unit.state.raise_events([*earlier, *solution.events.first])
    residuals = unit.full(0, 0.0)
    if solution.rank == n < m:
        rest = solution.c.reshape(m, -1)[n:]
        residuals = np.array([unit.dot(column, column) for column in rest.T.copy()])
    return solution.x.reshape(n, *B.shape[1:]), residuals, solution.rank, SingularValues()


HANDLERS: dict[Any, Callable[..., Any]] = {
    getattr(np.linalg, handler.__name__): handler
    for handler in (qr, solve, inv, det, cholesky, lstsq)
}
