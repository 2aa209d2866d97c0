"""Small jobs run in plain Python, since loading Numba takes longer than they do."""

from functools import reduce
from itertools import repeat
from typing import Any

import numpy as np

from lowprec.arithmetic.backends.base import ADD, DIV, MUL, SUB, Target
from lowprec.arithmetic.backends.compiled import direct
from lowprec.arithmetic.backends.exact import ExactBackend
from lowprec.arithmetic.state import State
from lowprec.inputs import Array

# Rough times in seconds. They choose between two ways to the same bits, and no clock is read.
_LOADING, _CALL, _ROUNDED_FLOAT, _EXACT_OPERATION = 0.4, 1e-5, 4e-7, 6e-6


class Allowance:
    """The time that this process may still spend in plain Python, before it loads the kernels.

    It starts at what loading them from the cache costs, so that no job takes much over twice as
    long as the better choice would have.
    """

    seconds = _LOADING


class InterpretedBackend(ExactBackend):
    """Gives the bits, flags and counters of the kernels."""

    def __init__(self, target: Target, state: State, operands_in_format: bool) -> None:
        super().__init__(target, state, operands_in_format, 1)
        self._quick = direct.rounded_from_binary64(target, operands_in_format)
        self._limits = direct.limits_of(target.format)
        self._operations: dict[int, direct.Function] = {}

    def on_numbers(self, op: int) -> direct.Function:
        if op not in self._operations:
            operate = super().on_numbers(op)
            if op in self._quick:
                operate = direct.to_nearest(self, op, self._limits, operate)
            self._operations[op] = operate
        return self._operations[op]

    def on_vectors(self, op: int, a: Any, b: Any) -> Array:
        """`apply` to one vector, two of one length, or a vector and a float."""
        if self.draws:  # random numbers are quicker drawn all at once
            return np.asarray(self.apply(op, a) if b is None else self.apply(op, a, b))
        first = repeat(float(a)) if isinstance(a, float) else a.tolist()
        if b is None:
            return np.array([*map(self.on_numbers(op), first)])
        second = repeat(float(b)) if isinstance(b, float) else b.tolist()
        return np.array([*map(self.on_numbers(op), first, second)])

    def squares(self, X: Array, exponent: Any, divisor: Any, fused: bool) -> Array | None:
        if self.draws or fused or type(exponent) is not int:
            return None
        mul, add, totals = self.on_numbers(MUL), self.on_numbers(ADD), []
        divisors = divisor.tolist() if type(divisor) is np.ndarray else repeat(divisor)
        for column, by in zip(X.T.tolist(), divisors, strict=False):
            y = [*map(mul, column, repeat(2.0**exponent))]
            if by is not None:
                y = [*map(self.on_numbers(DIV), y, repeat(by))]
            totals.append(reduce(add, map(mul, y, y)))
        return np.array(totals)

    def update(self, A: Array, l: Array, u: Array, fused: bool) -> Array:
        if self.draws or fused or not A.size:
            return super().update(A, l, u, fused)
        mul, sub, right = self.on_numbers(MUL), self.on_numbers(SUB), u.tolist()
        rows = zip(A.tolist(), l.tolist(), strict=True)
        A[...] = new = np.array([[*map(sub, row, map(mul, repeat(x), right))] for row, x in rows])
        return np.asarray(np.maximum.reduce(abs(new), axis=1))

    def affords(self, op: int, entries: int, calls: int) -> bool:
        """Whether the allowance covers this work. Once it does not, it covers nothing more."""
        each = _ROUNDED_FLOAT if op in self._quick else _EXACT_OPERATION
        Allowance.seconds = max(Allowance.seconds - entries * each - calls * _CALL, 0.0)
        return Allowance.seconds > 0
