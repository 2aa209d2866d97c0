"""Calling the kernels, once a process has had enough work to repay loading them.

A stage of a factorization makes a dozen calls on short vectors, so the usual cases come first
and do little in Python.
"""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, cached_property
from typing import Any

import numpy as np

from lowprec.arithmetic.backends.base import ADD, MUL, MULADD, ROUND, SUB, Backend, Target
from lowprec.arithmetic.backends.compiled import WIDTH, direct
from lowprec.arithmetic.backends.compiled.direct import Function
from lowprec.arithmetic.backends.compiled.interpreted import Allowance, InterpretedBackend
from lowprec.arithmetic.formats import NAMED_FORMATS
from lowprec.arithmetic.processor import keeps_subnormals
from lowprec.arithmetic.state import State
from lowprec.arithmetic.tensor_cores import TensorCore
from lowprec.inputs import Array

_FLOAT64, _FLOAT32 = np.dtype(np.float64), np.dtype(np.float32)
_ENTRIES_PER_THREAD = 500_000  # less work does not repay waking a thread


@cache
def _compiler() -> Any:
    from lowprec.arithmetic.backends.compiled import loops

    return loops


class CompiledBackend(Backend):
    """Works on arrays of floats, and hands any other operand to exact arithmetic."""

    def __init__(
        self, target: Target, state: State, operands_in_format: bool, threads: int
    ) -> None:
        super().__init__(target, state, operands_in_format, threads)
        fmt = target.format
        self._limits, self._at_last_row = direct.limits_of(fmt), True
        # See SINGLE and HARDWARE in `shortcuts`.
        small = fmt.t <= 11 and max(fmt.emax, fmt.t - fmt.emin) < 50
        self._quick = direct.rounded_from_binary64(target, operands_in_format)
        self._on_float32 = MUL in self._quick and (
            small or (fmt == NAMED_FORMATS["single"] and keeps_subnormals())
        )

    def operation(self, op: int) -> Function:
        if op == MULADD:
            return super().operation(op)
        on_arrays = direct.on_vectors(self, op, self._vector_kernel)
        if op in self._quick:
            return direct.to_nearest(self, op, self._limits, on_arrays)
        return on_arrays

    def apply(self, op: int, *operands: Any) -> Any:
        state, a, b = self.state, operands[0], operands[-1]
        middle = operands[1] if op == MULADD else b
        if isinstance(a, float) and isinstance(b, float) and isinstance(middle, float):
            if self._is_small(op, 1):
                return self._interpreted.on_numbers(op)(*operands)
            result, flags = _compiler().scalar(op)((self._spec, state.reserve(1), a, middle, b))
            if flags:
                state.flags |= flags
            return result
        arrays = [np.asarray(x) for x in operands]
        if any(x.dtype.hasobject for x in arrays):
            return self._interpreted.apply(op, *operands)
        arrays = [np.asarray(x, np.float64) for x in arrays]
        out = np.empty(np.broadcast(*arrays).shape)
        if not out.ndim:
            return self.apply(op, *map(float, arrays))
        if self._is_small(op, out.size):
            out[...] = self._interpreted.apply(op, *arrays)
        elif out.size:
            rows, *matrices = _as_matrices([out, *arrays])
            arguments = self._spec, state.reserve(out.size), rows, *(matrices * 3)[:3]
            if flags := self._loops["elementwise", op, False, state.watched](arguments):
                state.flags |= flags
        return out

    def scale(self, x: Any, exponent: Any) -> Any:
        factor = _power_of_two(exponent)
        if factor is None:
            return super().scale(x, exponent)
        if (
            isinstance(x, float)
            and type(factor) is float
            and self.operands_in_format
            and self._limits[0] < abs(float(x) * factor) < self._limits[1]
        ):
            self.state.random_counter += 1
            return x * factor
        return self._multiply(x, factor)

    def largest(self, x: Array, axis: int | None = None) -> Any:
        if axis != 0 or x.ndim == 1 or x.dtype.hasobject or Allowance.seconds:
            return super().largest(x, axis)
        single, X = self._stored(x, fused=False)
        out = np.zeros(X.shape[1] + WIDTH, X.dtype)
        _compiler().column_peaks(single)((self._spec, 0, out, X))
        return out[:-WIDTH].astype(_FLOAT64)

    def workspace(self, A: Array) -> Array:
        return A.astype(_FLOAT32 if self._on_float32 else _FLOAT64)

    def inner(self, X: Array, Y: Array, fused: bool) -> Array:
        op = MULADD if fused else ADD
        if X.dtype.hasobject or Y.dtype.hasobject or self._is_small(op, 2 * Y.size, len(Y)):
            return self._interpreted.inner(X, Y, fused)
        (m, n), shared, self._at_last_row = Y.shape, X.shape[1] == 1, True
        X, (single, Y) = _rows_of(X, _FLOAT64), self._stored(Y, fused)
        out, spec = np.empty(n + WIDTH, Y.dtype), self._spec
        code = self._loops["inner", op, single, shared]
        counter = self.state.reserve((m if fused else 2 * m - 1) * n)
        if self.threads == 1 or Y.size < 2 * _ENTRIES_PER_THREAD:
            self.state.flags |= code((spec, counter, n, out, X, Y))
        else:

            def run(part: slice) -> Any:
                x = X if shared else X[:, part]
                return code((spec, counter + part.start, n, out[part.start :], x, Y[:, part]))

            self._share_out(run, n, Y.size)
        return out[:n].astype(_FLOAT64) if single else out[:n]

    def squares(self, X: Array, exponent: Any, divisor: Any, fused: bool) -> Array | None:
        power, op = _power_of_two(exponent), MULADD if fused else ADD
        if power is None or X.dtype.hasobject:
            return None
        if self._is_small(op, 4 * X.size, 2):
            return self._interpreted.squares(X, exponent, divisor, fused)
        (m, n), divides, (single, X) = X.shape, divisor is not None, self._stored(X, fused)
        out, powers = np.empty(n + WIDTH, X.dtype), np.array(power, _FLOAT64, ndmin=1)
        divisors = np.array(divisor, _FLOAT64, ndmin=1) if divides else powers
        code = self._loops["squares", op, single, divides]
        counter = self.state.reserve((m + m * divides + (m if fused else 2 * m - 1)) * n)
        self.state.flags |= code((self._spec, counter, out, X, powers, divisors))
        return out[:n].astype(_FLOAT64) if single else out[:n]

    def update(self, A: Array, l: Array, u: Array, fused: bool) -> Array:
        (single, stored), op = self._stored(A, fused), MULADD if fused else SUB
        if stored is not A:
            return super().update(A, l, u, fused)
        if self._is_small(op, 2 * A.size, 2):
            return self._interpreted.update(A, l, u, fused)
        (m, n), l, u = A.shape, np.asarray(l, _FLOAT64), np.ascontiguousarray(u, A.dtype)
        # Start where the last pass over the matrix ended: those rows are still in the cache.
        upward, self._at_last_row = self._at_last_row, not self._at_last_row
        peaks, spec = np.empty(m), self._spec
        code = self._loops["update", op, single]
        counter = self.state.reserve(m * n if fused else 2 * m * n)
        if self.threads == 1 or A.size < 2 * _ENTRIES_PER_THREAD:
            self.state.flags |= code((spec, counter, m * n, upward, peaks, A, l, u))
            return peaks

        def run(part: slice) -> Any:
            first = counter + part.start * n
            return code((spec, first, m * n, upward, peaks[part], A[part], l[part], u))

        self._share_out(run, m, A.size)
        return peaks

    def tensor_product(self, core: TensorCore, A: Array, B: Array, C: Array) -> Array:
        """C + A B on a tensor core, for a C of this back end's format."""
        saturate, padding = self.target.saturate, -len(B) % core.block
        target = Target(core.operands, core.operand_rounding, saturate)
        converter = CompiledBackend(target, self.state, operands_in_format=False, threads=1)
        A = np.pad(converter.apply(ROUND, A), ((0, 0), (0, padding)))
        B = np.pad(converter.apply(ROUND, B), ((0, padding), (0, 0)))
        D, code = (
            np.array(C, _FLOAT64, order="C"),
            _compiler().block_multiply_add(core.fraction_bits is not None),
        )
        spec, unit = _compiler().block_fma.parameters(core, saturate)
        work = max(D.size * len(B), _ENTRIES_PER_THREAD)
        self._share_out(lambda rows: code((spec, 0, unit, D[rows], A[rows], B)), len(D), work)
        return D

    def _is_small(self, op: int, entries: int, calls: int = 1) -> bool:
        """Whether plain Python should do this work."""
        return Allowance.seconds > 0 and self._interpreted.affords(op, entries, calls)

    def _vector_kernel(self, op: int, entries: int) -> tuple[Any, Any]:
        if self._is_small(op, entries):
            return None, self._interpreted.on_vectors
        return self._loops["vectors", op, False, self.state.watched], self._spec

    def _stored(self, A: Array, fused: bool) -> tuple[bool, Array]:
        """Whether A goes to a loop on float32, and A as that loop needs it."""
        single = A.dtype is _FLOAT32 and self._on_float32 and not fused
        return single, _rows_of(A, _FLOAT32 if single else _FLOAT64)

    def _share_out(self, run: Callable[[slice], int], length: int, entries: int) -> None:
        """Call `run` on slices that cover `length` independent rows or columns."""
        count = min(self.threads, entries // _ENTRIES_PER_THREAD)
        share = WIDTH * math.ceil(length / count / WIDTH)  # no two threads write one vector
        first, *rest = (slice(start, start + share) for start in range(0, length, share))
        others = self._pool.map(run, rest) if rest else ()
        for flags in (run(first), *others):
            self.state.flags |= flags

    @cached_property
    def _multiply(self) -> Function:
        """For a factor that need not be a number of the format."""
        return direct.on_vectors(self, MUL, self._vector_kernel)

    @cached_property
    def _pool(self) -> ThreadPoolExecutor:
        return ThreadPoolExecutor(self.threads - 1)

    @cached_property
    def _loops(self) -> Any:
        return _compiler().loops_for(self.target, self.operands_in_format)

    @cached_property
    def _spec(self) -> Any:
        return self._loops.spec

    @cached_property
    def _interpreted(self) -> InterpretedBackend:
        return InterpretedBackend(self.target, self.state, self.operands_in_format)


def _power_of_two(exponent: Any) -> Any:
    """2^exponent, or None if some of that is far from 1."""
    if type(exponent) is int:
        return 2.0**exponent if -500 < exponent < 500 else None
    return np.ldexp(1.0, exponent.astype(np.intc)) if abs(exponent).max() < 500 else None


def _rows_of(A: Array, dtype: np.dtype[Any]) -> Array:
    """A itself, if it has that type and the entries of each row lie side by side."""
    if A.dtype is dtype and (A.shape[1] == 1 or A.strides[1] == A.itemsize):
        return A
    return np.ascontiguousarray(A, dtype)


def _as_matrices(arrays: list[Array]) -> list[Array]:
    """Arrays that broadcast to the first of them, as matrices that do so row by row."""
    shape = arrays[0].shape
    if all(x.shape in (shape, ()) and x.flags.c_contiguous for x in arrays):
        return [x.reshape(1, -1) for x in arrays]
    if len(shape) > 2:
        return [
            arrays[0].reshape(1, -1),
            *(np.broadcast_to(x, shape).reshape(1, -1) for x in arrays[1:]),
        ]
    return [x if x.ndim == 2 else x.reshape(1, -1) for x in arrays]
