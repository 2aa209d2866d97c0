"""What a back end provides, and the plain forms of the loops that it may speed up."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lowprec.arithmetic.formats import Format
from lowprec.arithmetic.state import State
from lowprec.arithmetic.tensor_cores import TensorCore
from lowprec.inputs import Array

ROUND, ADD, SUB, MUL, DIV, SQRT, MULADD = range(7)
FAR = 900
"""Between 2^-FAR and 2^FAR, a result's error and 1 / ulp are normal binary64 numbers."""


class Target(NamedTuple):
    """Where results are rounded to, and how."""

    format: Format
    rounding: str
    saturate: bool

    @property
    def saturates(self) -> bool:
        """Whether xmax stands for an infinite result."""
        return self.saturate or not self.format.nans

    @property
    def infinity(self) -> Any:
        """The modulus that stands for an infinite result: infinity, NaN or xmax."""
        if self.saturates:
            return self.format.xmax
        return math.inf if self.format.infinities else math.nan


class Backend(ABC):
    """Elementwise operations, each rounded once and each taking one counter from `state`.

    `operands_in_format` promises that every operand, except the operand of ROUND and a factor of
    `scale`, is a number of the target format.
    """

    def __init__(
        self, target: Target, state: State, operands_in_format: bool, threads: int
    ) -> None:
        self.target = target
        self.state = state
        self.operands_in_format = operands_in_format
        self.threads = threads

    @abstractmethod
    def apply(self, op: int, *operands: Any) -> Any:
        """The rounded result of `op` on numbers, or on arrays that broadcast together."""

    def operation(self, op: int) -> Callable[..., Any]:
        """`apply` for one operation, which a back end may make quicker to call."""
        return partial(self.apply, op)

    def inner(self, X: Array, Y: Array, fused: bool) -> Array:
        """The sums, first to last, down the columns of X * Y; X may be a single column."""
        total = self.apply(MUL, X[0], Y[0])
        for x, y in zip(X[1:], Y[1:], strict=True):
            if fused:
                total = self.apply(MULADD, x, y, total)
            else:
                total = self.apply(ADD, total, self.apply(MUL, x, y))
        return np.asarray(total)

    def squares(self, X: Array, exponent: Any, divisor: Any, fused: bool) -> Array | None:
        """`ArithmeticUnit.squares` with recursive sums, in one pass; or None, to decline."""
        return None

    def update(self, A: Array, l: Array, u: Array, fused: bool) -> Array:
        """Subtract the outer product l u' from A, in place. Returns each row's largest modulus."""
        if fused:
            A[...] = self.apply(MULADD, self.neg(l)[:, None], u, A)
        else:
            A[...] = self.apply(SUB, A, self.apply(MUL, l[:, None], u))
        return np.asarray(self.largest(A, axis=1))

    def tensor_product(self, core: TensorCore, A: Array, B: Array, C: Array) -> Array:
        """C + A B on a tensor core. `Arithmetic` allows one only with the compiled back end."""
        raise NotImplementedError

    # The rest is written for float64; the mpmath back end has its own.

    def scale(self, x: Any, exponent: Any) -> Any:
        """x * 2^exponent, which is rounded only if it leaves the normal range."""
        factor = np.clip(exponent, -1074, 1023)
        if np.any(factor != exponent):
            with np.errstate(all="ignore"):
                x = np.ldexp(x, np.asarray(exponent - factor, np.intc))
        return self.apply(MUL, x, np.ldexp(1.0, np.asarray(factor, np.intc)))

    def exponent(self, x: Any) -> Any:
        """The e with 2^e <= |x| < 2^(e+1); -1 for zero, infinity and NaN."""
        if isinstance(x, float):
            return math.frexp(x)[1] - 1
        return np.frexp(x)[1].astype(np.int64) - 1

    def neg(self, x: Any) -> Any:
        """-x, exactly."""
        return -x if self.target.format.negative_zero else 0.0 - x

    def abs(self, x: Any) -> Any:
        """|x|, exactly."""
        return abs(x)

    def largest(self, x: Array, axis: int | None = None) -> Any:
        """The largest modulus along `axis`; NaN if there is one."""
        if x.ndim == 1:
            moduli = abs(x)
            return float(moduli.item(moduli.argmax()))
        if x.size <= 1000:  # fewer calls, but a copy
            return np.maximum.reduce(abs(x), axis, np.float64)
        return np.maximum(abs(x.max(axis)), abs(x.min(axis)), dtype=np.float64)

    def workspace(self, A: Array) -> Array:
        """A copy of A for `inner` and `update` to work on, in the type that suits them best."""
        return A.copy()

    def full(self, shape: int | tuple[int, ...], value: float) -> Array:
        """An array of this back end's numbers."""
        filled = np.empty(shape)
        filled.fill(value)  # in a third of the time of np.full, on a small array
        return filled
