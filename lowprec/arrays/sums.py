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
from lowprec.errors import LowprecError
from lowprec.inputs import Array


def matmul(unit: ArithmeticUnit, a: Any, b: Any) -> Any:
    """a @ b for matrices and vectors."""
    A, B = enter_array(unit, a), enter_array(unit, b)
    if not (0 < A.ndim <= 2 and 0 < B.ndim <= 2) or A.shape[-1] != len(B):
        raise LowprecError(
            f"Arrays of shapes {A.shape} and {B.shape} have no product. Give matrices or "
            "vectors, the second with as many rows as the first has columns."
        )
    if not (A.size and B.size):
        return unit.full(A.shape[:-1] + B.shape[1:], 0.0)
    if A.ndim == 1:
        return unit.dot(A, B)
    return unit.dot(B, A.T) if B.ndim == 1 else unit.matmul(A, B)


def dot(unit: ArithmeticUnit, a: Any, b: Any) -> Any:
    """np.dot, which also multiplies by a number."""
    A, B = enter(unit, a), enter(unit, b)
    if np.ndim(A) and np.ndim(B):
        return matmul(unit, Held(A, unit), Held(B, unit))
    return unit.mul(A, B)


def inner(unit: ArithmeticUnit, a: Any, b: Any) -> Any:
    """np.inner."""
    return dot(unit, a, Held(enter_array(unit, b).T[()], unit))


def vdot(unit: ArithmeticUnit, a: Any, b: Any) -> Any:
    """np.vdot."""
    return matmul(unit, *(Held(enter_array(unit, x).ravel(), unit) for x in (a, b)))


def outer(unit: ArithmeticUnit, a: Any, b: Any) -> Any:
    """np.outer."""
    return unit.mul(enter_array(unit, a).reshape(-1, 1), enter_array(unit, b).reshape(1, -1))


def total(unit: ArithmeticUnit, a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    """np.sum."""
    return _reduce(unit, unit.sum, enter_array(unit, a), axis, keepdims)


def mean(unit: ArithmeticUnit, a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    """np.mean. The count is exact, though the format may not hold it."""

    def average(X: Array) -> Any:
        return unit.div(unit.sum(X), Fraction(len(X)))

    return _reduce(unit, average, enter_array(unit, a), axis, keepdims, math.nan)


def product(unit: ArithmeticUnit, a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    """np.prod, first to last."""

    def last(X: Array) -> Any:
        return list(accumulate(X, unit.mul))[-1].copy()

    return _reduce(unit, last, enter_array(unit, a), axis, keepdims, 1.0)


def cumsum(unit: ArithmeticUnit, a: Any, axis: int | None = None) -> Any:
    """np.cumsum. Every partial sum is a result, so each is an addition in the format."""
    x = enter_array(unit, a)
    x, axis = (x.ravel(), 0) if axis is None else (x, axis)
    sums = np.moveaxis(x, axis, 0).copy()
    for i in range(1, len(sums)):
        sums[i] = unit.add(sums[i - 1], sums[i])
    return np.moveaxis(sums, 0, axis)


def trace(unit: ArithmeticUnit, a: Any, offset: int = 0) -> Any:
    """np.trace."""
    return _reduce(unit, unit.sum, enter_array(unit, a).diagonal(offset), -1, False)


def norm(
    unit: ArithmeticUnit, x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False
) -> Any:
    """np.linalg.norm: the 1-, 2- and inf-norms of vectors; the 1-, inf- and F-norms of matrices."""
    X = enter_array(unit, x)
    axes = normalize_axis_tuple(range(X.ndim) if axis is None else axis, X.ndim)
    if ord is None or (ord, len(axes)) in ((2, 1), ("fro", 2)):
        return _reduce(unit, partial(_norm2, unit), X, axes, keepdims)
    if ord not in (1, math.inf) or len(axes) not in (1, 2):
        raise not_simulated("linalg.norm", f"with ord={ord!r} over {len(axes)} dimensions")
    summed, compared = (axes[:1], axes[1:]) if ord == 1 else (axes[1:], axes[:1])
    sizes = unit.abs(X)
    if summed:
        sizes = _reduce(unit, unit.sum, sizes, summed, True)
    if compared:
        sizes = extreme(True, unit, Held(sizes, unit), compared[0], keepdims=True, initial=0)
    return sizes if keepdims else sizes.squeeze(axes)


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
