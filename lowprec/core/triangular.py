"""Substitution by rows: one inner product, one subtraction and one division an unknown."""

import operator
from types import SimpleNamespace
from typing import Any

_OPERATORS = SimpleNamespace(dot=operator.matmul, sub=operator.sub, div=operator.truediv)


def substitution(
    ar: Any, T: Any, b: Any, lower: bool, unit_diagonal: bool = False, empty_sum: bool = False
) -> Any:
    """The solution of T y = b by the operations of `ar`, for a vector b or for each column.

    With `empty_sum` the first row subtracts its sum of no terms, which takes a random number.
    """
    y, n = b.copy(), len(b)
    for count, i in enumerate(range(n) if lower else reversed(range(n))):
        known, rest = slice(i) if lower else slice(i + 1, n), y[i]
        if count or empty_sum:
            rest = ar.sub(rest, ar.dot(T[i, known], y[known]))
        y[i] = rest if unit_diagonal else ar.div(rest, T[i, i])
    return y


def solve_triangular(T: Any, b: Any, lower: bool) -> Any:
    """`substitution` on rounded arrays."""
    return substitution(_OPERATORS, T, b, lower, empty_sum=True)
