"""Sums, products and norms. Every inner product is the unit's, with its order and accumulator."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from lowprec.arithmetic.unit import ArithmeticUnit
from lowprec.arrays.operands import Held, enter, enter_array
from lowprec.arrays.ordering import extreme
from lowprec.arrays.refusals import not_simulated
from lowprec.arrays.units import accumulator
from lowprec.errors import LowprecError
from lowprec.inputs import Array, whole_number


def matmul(unit: ArithmeticUnit, a: Any, b: Any) -> Any:
    """a @ b for vectors, matrices, and stacks of matrices, which are multiplied one by one."""
    return _matmul(unit, enter_array(unit, a), enter_array(unit, b))


def _matmul(unit: ArithmeticUnit, A: Array, B: Array) -> Any:
    if not (A.ndim and B.ndim) or A.shape[-1] != B.shape[-2:][0]:
        raise LowprecError(
            f"Arrays of shapes {A.shape} and {B.shape} have no product. Give matrices or "
            "vectors, the second with as many rows as the first has columns."
        )
    if A.ndim > 2 or B.ndim > 2:
        stack = np.broadcast_shapes(A.shape[:-2], B.shape[:-2])
        products = unit.full(stack + A.shape[-2:-1] + B.shape[-2:][1:], 0.0)
        A, B = (np.broadcast_to(X, stack + X.shape[-2:]) for X in (A, B))
        for place in np.ndindex(stack):
            products[place] = _matmul(unit, A[place], B[place])
        return products
    if not (A.size and B.size):
        return unit.full(A.shape[:-1] + B.shape[1:], 0.0)
    if A.ndim == 1:
        return unit.dot(A, B)
    return unit.dot(B, A.T) if B.ndim == 1 else unit.matmul(A, B)


def dot(unit: ArithmeticUnit, a: Any, b: Any) -> Any:
    """np.dot, which also multiplies by a number."""
    A, B = enter(unit, a), enter(unit, b)
    if not (np.ndim(A) and np.ndim(B)):
        return unit.mul(A, B)
    if B.ndim > 2:  # here dot and @ differ
        raise not_simulated("dot", "or np.inner with a second operand of more than two dimensions")
    return _matmul(unit, A, B)


def inner(unit: ArithmeticUnit, a: Any, b: Any) -> Any:
    """np.inner."""
    return dot(unit, a, Held(enter_array(unit, b).T[()], unit))


def vdot(unit: ArithmeticUnit, a: Any, b: Any) -> Any:
    """np.vdot."""
    return matmul(unit, *(Held(enter_array(unit, x).ravel(), unit) for x in (a, b)))


def outer(unit: ArithmeticUnit, a: Any, b: Any) -> Any:
    """np.outer."""
    return unit.mul(enter_array(unit, a).reshape(-1, 1), enter_array(unit, b).reshape(1, -1))


def outer_of_vectors(unit: ArithmeticUnit, x1: Any, x2: Any) -> Any:
    """np.linalg.outer, which does not flatten its operands."""
    x, y = enter_array(unit, x1), enter_array(unit, x2)
    if x.ndim != 1 or y.ndim != 1:
        raise LowprecError(
            f"np.linalg.outer takes two vectors, not arrays of shapes {x.shape} and {y.shape}. "
            "To flatten them, use np.outer."
        )
    return unit.mul(x[:, None], y[None])


def total(unit: ArithmeticUnit, a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    """np.sum."""
    return _reduce(unit, unit.sum, enter_array(unit, a), axis, keepdims)


def mean(unit: ArithmeticUnit, a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    """np.mean."""
    return _reduce(unit, partial(_mean, unit), enter_array(unit, a), axis, keepdims, math.nan)


def _mean(unit: ArithmeticUnit, X: Array) -> Any:
    return _divided(unit, lambda wide: wide.sum(X), len(X))


def _divided(unit: ArithmeticUnit, add_up: Callable[[ArithmeticUnit], Any], count: Any) -> Any:
    """A sum over its exact count, divided before it leaves the accumulator, where it may fit."""
    wide = accumulator(unit)
    quotient = wide.div(add_up(wide), Fraction(count))
    return quotient if wide is unit else unit.round(quotient)


def variance(
    unit: ArithmeticUnit, a: Any, axis: Any = None, *, ddof: float = 0, keepdims: bool = False
) -> Any:
    """np.var in two passes: the mean, and then the inner product of the deviations from it."""

    def of_columns(X: Array) -> Any:
        deviations = unit.sub(X, _mean(unit, X))
        return _divided(unit, lambda wide: wide.dot(deviations, deviations), max(len(X) - ddof, 0))

    return _reduce(unit, of_columns, enter_array(unit, a), axis, keepdims, math.nan)


def deviation(
    unit: ArithmeticUnit, a: Any, axis: Any = None, *, ddof: float = 0, keepdims: bool = False
) -> Any:
    """np.std."""
    return unit.sqrt(variance(unit, a, axis, ddof=ddof, keepdims=keepdims))


def product(unit: ArithmeticUnit, a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    """np.prod, first to last."""

    def last(X: Array) -> Any:
        return list(accumulate(X, unit.mul))[-1].copy()

    return _reduce(unit, last, enter_array(unit, a), axis, keepdims, 1.0)


def running(operation: str, unit: ArithmeticUnit, a: Any, axis: int | None = None) -> Any:
    """np.cumsum or np.cumprod. Every partial result is returned, so each is in the format."""
    x = enter_array(unit, a)
    x, axis = (x.ravel(), 0) if axis is None else (x, axis)
    results = np.moveaxis(x, axis, 0).copy()
    for i in range(1, len(results)):
        results[i] = getattr(unit, operation)(results[i - 1], results[i])
    return np.moveaxis(results, 0, axis)


def vander(unit: ArithmeticUnit, x: Any, N: int | None = None, increasing: bool = False) -> Any:
    """np.vander. As in NumPy, each power is the one before it times x."""
    x = enter_array(unit, x)
    if x.ndim != 1:
        raise LowprecError(f"np.vander takes a vector, not an array of shape {x.shape}.")
    V = unit.full((len(x), len(x) if N is None else N), 1.0)
    V[:, 1:] = running("mul", unit, np.broadcast_to(x[:, None], V[:, 1:].shape), axis=1)
    return V if increasing else V[:, ::-1]


def diff(
    unit: ArithmeticUnit,
    a: Any,
    n: int = 1,
    axis: int = -1,
    prepend: Any = None,
    append: Any = None,
) -> Any:
    """np.diff."""
    given = {"prepend": prepend, "append": append}
    ends = {name: enter_array(unit, end) for name, end in given.items() if end is not None}
    x = np.moveaxis(enter_array(unit, a), axis, 0)
    if whole_number("n", n, 0) and ends:
        ends = {
            name: np.moveaxis(end, axis, 0) if end.ndim else np.full((1, *x.shape[1:]), end)
            for name, end in ends.items()
        }
        x = np.concatenate([ends.get("prepend", x[:0]), x, ends.get("append", x[:0])])
    for _ in range(n):
        x = unit.sub(x[1:], x[:-1])
    return np.moveaxis(x, 0, axis)


def trace(unit: ArithmeticUnit, a: Any, offset: int = 0, axis1: int = 0, axis2: int = 1) -> Any:
    """np.trace."""
    return _reduce(unit, unit.sum, enter_array(unit, a).diagonal(offset, axis1, axis2), -1, False)


def norm(
    unit: ArithmeticUnit, x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False
) -> Any:
    """np.linalg.norm: the 1-, 2- and inf-norms of vectors; the 1-, inf- and F-norms of matrices."""
    X = enter_array(unit, x)
    axes = normalize_axis_tuple(range(X.ndim) if axis is None else axis, X.ndim)
    row_or_column = len(axes) == 2 and any(X.shape[i] == 1 for i in axes)
    if ord is None or (ord, len(axes)) in ((2, 1), ("fro", 2)) or (ord == 2 and row_or_column):
        return _reduce(unit, partial(_norm2, unit), X, axis, keepdims)
    if ord not in (1, math.inf) or len(axes) not in (1, 2):
        raise not_simulated("linalg.norm", f"with ord={ord!r} over {len(axes)} dimensions")
    summed, compared = (axes[:1], axes[1:]) if ord == 1 else (axes[1:], axes[:1])
    sizes = unit.abs(X)
    if summed:
        sizes = _reduce(unit, unit.sum, sizes, summed, True)
    if compared:
        sizes = extreme(True, unit, Held(sizes, unit), compared[0], keepdims=True, initial=0)
    return sizes if keepdims else sizes.squeeze(axes)


def vector_norm(
    unit: ArithmeticUnit, x: Any, *, axis: Any = None, keepdims: bool = False, ord: Any = 2
) -> Any:
    """np.linalg.vector_norm, which takes the entries along all its axes as one vector."""

    def of_columns(X: Array) -> Any:
        return norm(unit, Held(X, unit), ord, 0)

    return _reduce(unit, of_columns, enter_array(unit, x), axis, keepdims)


def matrix_norm(unit: ArithmeticUnit, x: Any, *, keepdims: bool = False, ord: Any = "fro") -> Any:
    """np.linalg.matrix_norm."""
    return norm(unit, x, ord, (-2, -1), keepdims)


def _norm2(unit: ArithmeticUnit, X: Array) -> Any:
    """Of each column, scaled by a power of two so that it overflows only if the norm does."""
    squares, exponent = unit.sum_squares(X, unit.largest(X, axis=0))
    return unit.scale(unit.sqrt(squares), exponent)


def _reduce(
    unit: ArithmeticUnit,
    down_columns: Callable[[Array], Any],
    x: Array,
    axis: Any,
    keepdims: bool,
    empty: float = 0.0,
) -> Any:
    """Apply a reduction of each column of a matrix along any axes, taken row by row."""
    if axis is None and not keepdims and x.size:
        return down_columns(x.reshape(-1, 1))[0]
    axes = sorted(normalize_axis_tuple(range(x.ndim) if axis is None else axis, x.ndim))
    shape = [1 if i in axes else n for i, n in enumerate(x.shape) if keepdims or i not in axes]
    if not x.size:
        return unit.full(tuple(shape), empty)
    columns = np.moveaxis(x, axes, range(len(axes))).reshape(-1, math.prod(shape))
    return down_columns(columns).reshape(shape)
