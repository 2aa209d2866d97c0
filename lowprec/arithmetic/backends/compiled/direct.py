"""Operations on Python floats and on vectors, with as little Python in the way as possible.

A user's loop makes one call for each, so these are closures that test for the usual case and
leave every other to the back end.
"""

import math
import operator
from collections.abc import Callable, Container
from functools import lru_cache
from typing import Any

import numpy as np
from numpy import float64

from lowprec.arithmetic.backends.base import ADD, DIV, FAR, MUL, ROUND, SQRT, SUB, Backend, Target
from lowprec.arithmetic.formats import Format
from lowprec.arithmetic.state import UNDERFLOW

Function = Callable[..., Any]

_FLOAT64 = np.dtype(np.float64)
_IN_BINARY64: dict[int, Function] = {
    ROUND: operator.pos,
    SQRT: math.sqrt,
    ADD: operator.add,
    SUB: operator.sub,
    MUL: operator.mul,
    DIV: operator.truediv,
}


def rounded_from_binary64(target: Target, operands_in_format: bool) -> Container[int]:
    """The operations whose binary64 result need only be rounded: see SHORT in `shortcuts`."""
    fmt = target.format
    if target.rounding != "nearest" or not fmt.subnormals:
        return ()
    if fmt.t == 53 or (operands_in_format and fmt.t <= 25):
        return _IN_BINARY64
    return (ROUND,) if fmt.t <= 51 else ()


@lru_cache(maxsize=256)
def limits_of(fmt: Format) -> tuple[float, ...]:
    """The ends of the normal range, for each sign, and the factor of Veltkamp's splitting."""
    bottom, top = max(fmt.xmin, 2.0**-FAR), min(fmt.xmax, 2.0**FAR)
    return bottom, top, -bottom, -top, 2.0 ** (53 - fmt.t) + 1 if fmt.t < 53 else 1.0


def to_nearest(
    backend: Backend, op: int, limits: tuple[float, ...], otherwise: Function
) -> Function:
    """`op` on floats, if `rounded_from_binary64`. `otherwise` takes what is in doubt."""
    fmt, state, in_binary64 = backend.target.format, backend.state, _IN_BINARY64[op]
    bottom, top, minus_bottom, minus_top, splitter = limits

    def at_the_ends(x: float, *operands: float) -> Any:
        if x == 0.0 and (op in (ADD, SUB) or 0.0 in operands):
            rounded = x
        elif 2.0**-FAR < abs(x) < bottom and fmt.t <= 51:
            shift = 1.5 * 2.0 ** (53 - fmt.t) * bottom  # its last place is the format's
            rounded = math.copysign(x + shift - shift, x)
            if rounded != x:
                state.flags |= UNDERFLOW
        else:
            return otherwise(*operands)
        state.random_counter += 1
        return rounded if fmt.negative_zero else rounded + 0.0

    def unary(a: Any) -> Any:
        if type(a) is not float or (op == SQRT and a < 0.0):
            return unary(float(a)) if type(a) is float64 else otherwise(a)
        x = in_binary64(a)
        if (x > bottom and x < top) or (x < minus_bottom and x > minus_top):
            state.random_counter += 1
            scaled = x * splitter
            return scaled - (scaled - x)
        return at_the_ends(x, a)

    def binary(a: Any, b: Any) -> Any:
        if type(a) is float and type(b) is float:
            try:
                x = in_binary64(a, b)
            except ZeroDivisionError:
                return otherwise(a, b)
            if (x > bottom and x < top) or (x < minus_bottom and x > minus_top):
                state.random_counter += 1
                scaled = x * splitter
                return scaled - (scaled - x)
            return at_the_ends(x, a, b) if math.isfinite(b) else otherwise(a, b)
        if type(a) is float64:
            return binary(float(a), float(b) if type(b) is float64 else b)
        return binary(a, float(b)) if type(b) is float64 else otherwise(a, b)

    return unary if op in (ROUND, SQRT) else binary


def on_vectors(backend: Backend, op: int, kernel_for: Function) -> Function:
    """`op` on one or two vectors, or on a vector and a float.

    `kernel_for(op, entries)` gives the kernel `vectors` and its spec. Until that is worth loading,
    it gives None and a function of `op` and the operands.
    """
    state, apply, empty, ndarray = backend.state, backend.apply, np.empty, np.ndarray
    kernel: Any = None
    spec: Any = None

    def operate(a: Any, b: Any = None) -> Any:
        nonlocal kernel, spec
        if type(a) is ndarray and a.ndim == 1 and a.dtype is _FLOAT64:
            if type(b) is ndarray and b.ndim == 1 and b.dtype is _FLOAT64 and len(a) == len(b):
                x, y, number, position = a, b, 0.0, -1
            elif b is None:
                x, y, number, position = a, a, 0.0, -1
            elif isinstance(b, float):
                x, y, number, position = a, a, b, 1
            else:
                return apply(op, a, b)
        elif type(b) is ndarray and isinstance(a, float) and b.ndim == 1 and b.dtype is _FLOAT64:
            x, y, number, position = b, b, a, 0
        else:
            return apply(op, a) if b is None else apply(op, a, b)
        if kernel is None:
            kernel, spec = kernel_for(op, len(x))
            if kernel is None:
                return spec(op, a, b)
        size, counter = len(x), state.random_counter
        out, state.random_counter = empty(size), counter + size
        if flags := kernel((spec, counter, out, x, y, number, position)):
            state.flags |= flags
        return out

    return operate
