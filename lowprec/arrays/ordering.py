"""Comparing and selecting, which round nothing.

NumPy has no rules for NaN and signed zeros among objects, so mpf go through floats that
stand in for them.
"""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from lowprec.arithmetic.state import users_line
from lowprec.arithmetic.unit import ArithmeticUnit
from lowprec.arrays.operands import Held, enter, enter_array, held_in
from lowprec.errors import LowprecWarning
from lowprec.inputs import Array, as_real


def kinds(x: Any) -> Any:
    """Floats with the signs of x that are zero, infinite or NaN where x is."""
    x = np.asarray(x)
    if not x.dtype.hasobject:
        return x
    each = [(1.0 if v > 0 else -1.0) if v and -math.inf < v < math.inf else v for v in x.flat]
    return np.array([float(v) if v == v else math.nan for v in each]).reshape(x.shape)


def ranks(x: Array) -> Array:
    """Floats in the order of x, that are NaN where x is."""
    if not x.dtype.hasobject:
        return x
    places, numbers = np.full(x.shape, np.nan), ~np.isnan(kinds(x))
    places[numbers] = np.unique(x[numbers], return_inverse=True)[1]
    return places


def compare(relation: Callable[..., Any], unit: ArithmeticUnit, a: Any, b: Any) -> Any:
    """A comparison. A plain operand is rounded, unless it lies beyond the format's range."""
    x, y = _threshold(unit, a), _threshold(unit, b)
    if type(x) is float and type(y) is float and (x or y):
        return relation(x, y)
    with np.errstate(invalid="ignore"):
        answer = relation(x, y)
        for given in (a, b):
            if not isinstance(given, Held) and np.any(zeros := (x == 0) & (y == 0)):
                _warn_if_decided_by_underflow(relation, unit, given, given is a, zeros)
    return answer


def _warn_if_decided_by_underflow(
    relation: Callable[..., Any], unit: ArithmeticUnit, given: Any, first: bool, zeros: Any
) -> None:
    """`abs(x) < 1e-12` is false of x = 0 in half, so a test for a zero pivot never fires."""
    if any(True for _ in held_in(given)):
        return
    plain = as_real(given)
    wrong = zeros & ((relation(plain, 0) if first else relation(0, plain)) != relation(0, 0))
    if np.any(wrong):
        constant = np.broadcast_to(plain, np.shape(wrong))[wrong][0]
        file, line, level = users_line()
        warnings.warn(
            f"{file}, line {line}: the constant {constant} rounds to 0 in {unit.format}, which "
            "reverses its comparison with a zero. Compare with 0 itself, as in abs(x) <= 0, or "
            f"with a constant of at least {unit.format.xmins} in size.",
            LowprecWarning,
            stacklevel=level,
        )


def isclose(
    unit: ArithmeticUnit,
    a: Any,
    b: Any,
    rtol: Any = 1e-5,
    atol: Any = 1e-8,
    equal_nan: bool = False,
) -> Any:
    """np.isclose: |a - b| <= atol + rtol |b|, each step rounded. A test raises no event."""
    flags = unit.state.flags
    x, y, relative, absolute = (enter(unit, value) for value in (a, b, rtol, atol))
    distance = unit.abs(unit.sub(x, y))
    tolerance = unit.add(absolute, unit.mul(relative, unit.abs(y)))
    unit.state.flags = flags
    with np.errstate(invalid="ignore"):
        close = (distance <= tolerance) & np.isfinite(kinds(y)) | (x == y)
    return close | np.isnan(kinds(x)) & np.isnan(kinds(y)) if equal_nan else close


def _threshold(unit: ArithmeticUnit, x: Any) -> Any:
    if isinstance(x, Held):
        return x._data
    if isinstance(x, int | float) and x == 0:
        return 0.0
    flags = unit.state.flags
    rounded = enter(unit, x)
    unit.state.flags = flags  # x < 1e-30 is no underflow
    if isinstance(x, list | tuple):
        return rounded
    if type(x) is float and type(rounded) is float:
        return x if abs(x) > unit.format.xmax else rounded
    given = as_real(x)
    return np.where(abs(given) > unit.format.xmax, given, rounded)


def choose(prefers: Callable[..., Any], nan_wins: bool, a: Any, b: Any) -> Any:
    """a where it `prefers` itself to b, and b elsewhere."""
    with np.errstate(invalid="ignore"):
        return np.where(prefers(a, b) | np.isnan(kinds(a if nan_wins else b)), a, b)


def position(
    find: Callable[..., Any],
    unit: ArithmeticUnit,
    a: Any,
    axis: Any = None,
    *,
    keepdims: Any = False,
) -> Any:
    """np.argmax or np.argmin."""
    return find(ranks(enter_array(unit, a)), axis, keepdims=keepdims)


def extreme(
    largest: bool,
    unit: ArithmeticUnit,
    a: Any,
    axis: Any = None,
    *,
    keepdims: bool = False,
    initial: Any = None,
) -> Any:
    """np.max or np.min."""
    x, options = enter_array(unit, a), {} if initial is None else {"initial": enter(unit, initial)}
    ufunc: Any = np.maximum if largest else np.minimum
    if x.dtype.hasobject:
        ufunc = np.frompyfunc(
            lambda p, q: p if p != p or (p >= q if largest else p <= q) else q, 2, 1
        )
        x, axis = (
            (x.reshape((-1,) + (1,) * (x.ndim - 1) * keepdims), 0) if axis is None else (x, axis)
        )
    with np.errstate(invalid="ignore"):
        return ufunc.reduce(x, axis, keepdims=keepdims, **options)


def argsort(
    unit: ArithmeticUnit, a: Any, axis: Any = -1, kind: Any = None, *, stable: Any = None
) -> Any:
    """np.argsort. It is always stable, so that ties fall alike on every machine."""
    np.argsort([], kind=kind, stable=stable)  # a stable sort serves for every kind that is valid
    return np.argsort(ranks(enter_array(unit, a)), axis, kind="stable")


def sort(
    unit: ArithmeticUnit, a: Any, axis: Any = -1, kind: Any = None, *, stable: Any = None
) -> Any:
    """np.sort."""
    x = enter_array(unit, a)
    x, axis = (x.ravel(), 0) if axis is None else (x, axis)
    return np.take_along_axis(x, argsort(unit, Held(x, unit), axis, kind, stable=stable), axis)
