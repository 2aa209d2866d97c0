"""`einsum` and its kin. Each entry of a result is one inner product of the unit's."""

import math
from functools import reduce
from string import ascii_letters
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from lowprec.arithmetic.unit import ArithmeticUnit
from lowprec.arrays.operands import Held, enter_array
from lowprec.arrays.refusals import not_simulated
from lowprec.arrays.sums import matmul
from lowprec.errors import LowprecError
from lowprec.inputs import Array

_MOST_TERMS = 2**22  # that are spread out in memory at once


def einsum(unit: ArithmeticUnit, subscripts: Any, *operands: Any) -> Any:
    """np.einsum. Factors are multiplied from the left; the last index summed runs fastest."""
    if not isinstance(subscripts, str):
        raise not_simulated("einsum", "with its subscripts in lists")
    arrays = [enter_array(unit, x) for x in operands]
    # NumPy refuses what is ill formed. With no axis longer than 1, it has no work to do.
    np.einsum(subscripts, *(np.zeros((1,) * x.ndim) for x in arrays))
    terms, kept = _indices(subscripts.replace(" ", ""), arrays)
    every = "".join(dict.fromkeys(kept + "".join(terms)))
    factors = [_aligned(x, term, every) for x, term in zip(arrays, terms, strict=True)]
    if every == kept:  # of one operand this is a view, as in NumPy
        return reduce(unit.mul, factors)
    return _contract(unit, np.broadcast_arrays(*factors), len(kept))


def _indices(subscripts: str, arrays: list[Array]) -> tuple[list[str], str]:
    """The letters of each operand and of the result, with letters in place of `...`."""
    given, arrow, kept = subscripts.partition("->")
    if not arrow:
        kept = "..." + "".join(sorted(c for c in given if c.isalpha() and given.count(c) == 1))
    spare = "".join(c for c in ascii_letters if c not in given)
    terms = given.split(",")
    hidden = [x.ndim - len(t.replace("...", "")) for x, t in zip(arrays, terms, strict=True)]
    terms = [t.replace("...", spare[:n][::-1]) for t, n in zip(terms, hidden, strict=True)]
    return terms, kept.replace("...", spare[: max(hidden)][::-1])


def _aligned(x: Array, term: str, every: str) -> Any:
    """A view of x with an axis for every index, in that order."""
    if not term:
        return x.reshape((1,) * len(every))
    own = "".join(c for c in every if c in term)
    return np.einsum(f"{term}->{own}", x)[tuple(slice(None) if c in term else None for c in every)]


def _contract(unit: ArithmeticUnit, factors: Any, kept: int) -> Any:
    """The sum of the product of arrays of one shape, over all axes but the first `kept`."""
    shape = factors[0].shape[:kept]
    if not factors[0].size:
        return unit.full(shape, 0.0)
    if kept > 1 and factors[0].size > _MOST_TERMS:
        return np.array([_contract(unit, rows, kept - 1) for rows in zip(*factors, strict=True)])
    *leading, last = (x.reshape(math.prod(shape), -1).T for x in factors)
    totals = unit.dot(reduce(unit.mul, leading), last) if leading else unit.sum(last)
    return totals.reshape(shape)


def vecdot(unit: ArithmeticUnit, x1: Any, x2: Any, *, axis: int = -1) -> Any:
    """np.vecdot."""
    x, y = (np.moveaxis(enter_array(unit, v), axis, -1) for v in (x1, x2))
    if x.shape[-1] != y.shape[-1]:
        raise LowprecError(
            f"Vectors of lengths {x.shape[-1]} and {y.shape[-1]} have no inner product. "
            "Give vectors of one length."
        )
    return _contract(unit, np.broadcast_arrays(x, y), max(x.ndim, y.ndim) - 1)


def tensordot(unit: ArithmeticUnit, a: Any, b: Any, axes: Any = 2) -> Any:
    """np.tensordot, as one product of two matrices."""
    A, B = enter_array(unit, a), enter_array(unit, b)
    pair = (range(-axes, 0), range(axes)) if isinstance(axes, int | np.integer) else axes
    left, right = normalize_axis_tuple(pair[0], A.ndim), normalize_axis_tuple(pair[1], B.ndim)
    A, B = np.moveaxis(A, left, range(-len(left), 0)), np.moveaxis(B, right, range(len(right)))
    rows, summed, columns = (
        A.shape[: A.ndim - len(left)],
        B.shape[: len(right)],
        B.shape[len(right) :],
    )
    if A.shape[len(rows) :] != summed:
        raise LowprecError(
            f"np.tensordot would sum axes of lengths {A.shape[len(rows) :]} against {summed}. "
            "Give axes of equal lengths."
        )
    m, k, n = map(math.prod, (rows, summed, columns))
    product = matmul(unit, Held(A.reshape(m, k), unit), Held(B.reshape(k, n), unit))
    return product.reshape(rows + columns)


def multi_dot(unit: ArithmeticUnit, arrays: Any) -> Any:
    """np.linalg.multi_dot, from the left."""
    return reduce(lambda a, b: Held(matmul(unit, a, b), unit), arrays)


def kron(unit: ArithmeticUnit, a: Any, b: Any) -> Any:
    """np.kron."""
    A, B = enter_array(unit, a), enter_array(unit, b)
    i, j = (np.arange(X.size).reshape(X.shape) for X in (A, B))
    return unit.mul(A.take(np.kron(i, np.ones_like(j))), B.take(np.kron(np.ones_like(i), j)))
