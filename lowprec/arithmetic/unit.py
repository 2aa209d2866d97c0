"""An arithmetic at work: the operations that the algorithms are written in."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from lowprec.arithmetic import elementary, summation
from lowprec.arithmetic.backends.base import (
    ADD,
    DIV,
    MUL,
    MULADD,
    ROUND,
    SQRT,
    SUB,
    Backend,
    Target,
)
from lowprec.arithmetic.faults import FaultyBackend
from lowprec.arithmetic.formats import Format
from lowprec.arithmetic.processor import check_modes
from lowprec.arithmetic.state import State
from lowprec.arithmetic.tensor_cores import as_tensor_core
from lowprec.inputs import Array

BACKENDS = ("auto", "compiled", "mpmath", "pychop")


class ArithmeticUnit:
    """The operations of an `Arithmetic`, with flags and a random stream of their own.

    Nothing is checked here. Unless `operands_in_format` is false, operands must be numbers of the
    format, as results of this unit are. Sums run down the first axis, which must not be empty.
    """

    def __init__(
        self,
        arithmetic: Any,
        stream: str = "",
        operands_in_format: bool = True,
        state: State | None = None,
    ) -> None:
        check_modes(arithmetic.format, arithmetic.accumulate)
        self.arithmetic = arithmetic
        self.format, self._to_nearest = arithmetic.format, arithmetic.to_nearest
        self.state = state or State(arithmetic.seed, stream)

        # Scaling and the rounding of input are not operations, so no bit flip hits them.
        fault_free_backend = self._backend(self.format, operands_in_format)
        self.scale, self.exponent, self.full = (
            fault_free_backend.scale,
            fault_free_backend.exponent,
            fault_free_backend.full,
        )
        self.neg, self.abs, self.largest = (
            fault_free_backend.neg,
            fault_free_backend.abs,
            fault_free_backend.largest,
        )
        self.round_input = fault_free_backend.operation(ROUND)

        self._fault_free = fault_free_backend
        self._working = self._accumulator = self._with_faults(fault_free_backend)
        if arithmetic.accumulate is not None:
            wide = arithmetic.accumulate
            holds_operands = operands_in_format and _contains(wide, self.format)
            self._accumulator = self._with_faults(self._backend(wide, holds_operands))
        # An accumulator has more bits than the format, but it may have less range.
        fmt, wide = self._sum_formats = self.format, arithmetic.accumulate or self.format
        self._emax, self._emin = min(fmt.emax, wide.emax), max(fmt.emin, wide.emin)
        self._plain_sums = (
            self._accumulator is fault_free_backend and arithmetic.summation == "recursive"
        )
        self.round = self._working.operation(ROUND) if arithmetic.flip else self.round_input
        self.add, self.sub, self.mul, self.div, self.sqrt, self.muladd = map(
            self._working.operation, (ADD, SUB, MUL, DIV, SQRT, MULADD)
        )

    def run(self, function: Any, handler: Callable[..., Any], args: Any, kwargs: Any) -> Any:
        """A call of NumPy's `function`. What stands in for a unit can give it to another."""
        return handler(self, *args, **kwargs)

    def cast_to(self, arithmetic: Any, state: State) -> "ArithmeticUnit":
        """The unit on which this one's numbers go on after a cast."""
        return ArithmeticUnit(arithmetic, state=state)

    def round_pair(self, head: Array, tail: Array) -> Any:
        """`round_input` of the exact sum of two arrays."""
        return self._backend(self.format, operands_in_format=False).apply(ADD, head, tail)

    def elementary(self, name: str, *operands: Any) -> Any:
        """NumPy's function of that name, one of `elementary.NAMES`, correctly rounded."""
        result = elementary.evaluate(
            self._fault_free, name, operands, self.arithmetic.backend == "compiled"
        )
        return self.round(result) if self.arithmetic.flip else result

    def dot(self, x: Array, y: Array) -> Any:
        """x'y for vectors; for a matrix y, one inner product a column."""
        return self._sum_products(x, y, self.arithmetic.fma)

    def sum(self, x: Array) -> Any:
        """The sum of a vector, or of each column of a matrix."""
        return self._sum_products(self.full(len(x), 1.0), x, fused=True)

    def update(self, A: Array, l: Array, u: Array) -> Array:
        """A <- A - l u', in place. Returns the largest modulus in each row of the new A."""
        return self._working.update(A, l, u, self.arithmetic.fma)

    def matmul(self, A: Array, B: Array, C: Array | None = None) -> Any:
        """C + A B with C as each sum's first term; on the tensor core if both are matrices."""
        if self.arithmetic.tensor_core and A.ndim == B.ndim == 2:
            core = as_tensor_core(self.arithmetic.tensor_core, self.format)
            start = np.zeros((len(A), B.shape[1])) if C is None else self.round_input(C)
            return self._fault_free.tensor_product(core, A, B, start)
        if A.ndim == 2:
            starts = [None] * len(A) if C is None else C
            return np.array([self._row_times(a, B, c) for a, c in zip(A, starts, strict=True)])
        return self._row_times(A, B, C)

    def subtract_product(self, C: Array, A: Array, B: Array) -> Array:
        """C <- C - A B, in place. Returns the largest modulus that each row of C held.

        With plain sums, that is one `update` after another.
        """
        if self.arithmetic.tensor_core or self.arithmetic.summation != "recursive":
            C[...] = self.matmul(self.neg(A), B, C)
        elif self._accumulator is self._working:
            peaks = [self.update(C, l, u) for l, u in zip(A.T, B, strict=True)]
            return np.asarray(self.largest(np.array(peaks), axis=0))
        else:
            totals = self._accumulator.apply(ROUND, C)
            for l, u in zip(A.T, B, strict=True):
                self._accumulator.update(totals, l, u, self.arithmetic.fma)
            C[...] = self.round(totals)
        return np.asarray(self.largest(C, axis=1))

    def workspace(self, A: Array) -> Array:
        """A copy of A for `dot` and `update` to work on. It may be float32, which is faster."""
        plain = self._accumulator is self._working and not self.arithmetic.fma
        return self._working.workspace(A) if plain else A.copy()

    def sum_squares(self, x: Array, largest: Any) -> tuple[Any, Any]:
        """(s, e) with x'x = s 4^e, where `largest` is max |x_i|."""
        return self.raised_squares(x, self.exponent(largest) + 1)

    def raised_squares(self, x: Array, exponent: Any, divisor: Any = None) -> tuple[Any, Any]:
        """(s, e) with y'y = s 4^e for y = x / divisor, where every |y_i| <= 2^exponent.

        y is scaled as high as is safe, so that as few squares as possible underflow. If that is
        too low, as for a long column in a narrow format, it starts higher and comes down only
        while the sum overflows.
        """
        terms, emax, emin = len(x), self._emax, self._emin
        # To nearest a sum is at most twice the exact one; otherwise each addition may gain u.
        drift = 1 if self._to_nearest else math.ceil(3 * terms * self.format.u)
        room = emax - (terms - 1).bit_length()
        safe, wanted = min((room - drift) // 2, 32), emin // 2 + 2
        if safe >= wanted:
            return self.squares(x, safe - exponent, divisor), exponent - safe
        # The largest square, at least 4^(lowest - 1), must not vanish.
        tiniest = max(fmt.emin - (fmt.t - 1) * fmt.subnormals for fmt in self._sum_formats)
        lowest = max((room - 1) // 2, (tiniest + 3) // 2)
        ceiling = min(fmt.xmax for fmt in self._sum_formats)  # an overflow may stop there
        state, exponent = self.state, exponent - wanted
        earlier = state.flags
        for _ in range(wanted - lowest):
            total = self.squares(x, -exponent, divisor)
            fits = total < ceiling
            if np.all(fits):
                return total, exponent
            state.flags, exponent = earlier, exponent + np.logical_not(fits)
        return self.squares(x, -exponent, divisor), exponent

    def squares(self, x: Array, exponent: Any, divisor: Any = None) -> Any:
        """y'y for y = x 2^exponent / divisor, or that for each column of a matrix.

        The exponent must bring x below 2^33, and a finite divisor must lie in [1, 2).
        """
        if self._plain_sums:
            X = x if x.ndim == 2 else x[:, None]
            totals = self._working.squares(X, exponent, divisor, self.arithmetic.fma)
            if totals is not None:
                return totals if x.ndim == 2 else totals.item()
        y = self.scale(x, exponent)
        y = y if divisor is None else self.div(y, divisor)
        return self.dot(y, y)

    def _row_times(self, a: Array, B: Array, c: Any) -> Any:
        if c is not None:
            a, B = np.concatenate([self.full(1, 1.0), a]), np.concatenate([np.asarray(c)[None], B])
        return self.dot(a, B)

    def _sum_products(self, x: Array, y: Array, fused: bool) -> Any:
        X, Y = x if x.ndim == 2 else x[:, None], y if y.ndim == 2 else y[:, None]
        order = self.arithmetic.summation
        if order == "recursive":
            totals = self._accumulator.inner(X, Y, fused)
        elif order == "blocked":
            totals = summation.blocked(self._accumulator, X, Y, fused, self.arithmetic.block)
        elif order == "pairwise":
            totals = summation.pairwise(self._accumulator, X, Y, fused)
        else:
            totals = summation.compensated(self._accumulator, X, Y, fused)
        total = totals if y.ndim == 2 else totals[0]
        return total if self._accumulator is self._working else self.round(total)

    def _backend(self, fmt: Format, operands_in_format: bool) -> Backend:
        settings = self.arithmetic
        target = Target(fmt, settings.rounding, settings.saturate)
        return _backend_class(settings.backend)(
            target, self.state, operands_in_format, settings.threads
        )

    def _with_faults(self, fault_free_backend: Backend) -> Backend:
        return (
            FaultyBackend(fault_free_backend, self.arithmetic.flip)
            if self.arithmetic.flip
            else fault_free_backend
        )


@cache
def _backend_class(name: str) -> type[Backend]:
    """Each back end is imported on first use: their libraries are slow to load, or optional."""
    if name == "compiled":
        from lowprec.arithmetic.backends.compiled.backend import CompiledBackend

        return CompiledBackend
    if name == "mpmath":
        from lowprec.arithmetic.backends.multiprecision import MpmathBackend

        return MpmathBackend
    from lowprec.arithmetic.backends.pychop_backend import PychopBackend

    return PychopBackend


def _contains(wide: Format, fmt: Format) -> bool:
    """Whether `wide`, which has at least as many bits, holds every number of `fmt`."""
    lowest = fmt.emin if wide.subnormals else fmt.emin - fmt.t
    return bool(wide.xmax >= fmt.xmax and wide.emin <= lowest)
