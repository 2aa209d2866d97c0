"""NumPy's other functions: one handler for each that is simulated."""

import inspect
from functools import partial, wraps
from importlib import import_module
from typing import Any

import numpy as np

from lowprec.arithmetic.unit import ArithmeticUnit
from lowprec.arrays import contractions, ordering, sums, ufuncs
from lowprec.arrays.dtypes import unit_for
from lowprec.arrays.moving import MOVES
from lowprec.arrays.operands import Held, enter, enter_array
from lowprec.arrays.refusals import not_simulated
from lowprec.errors import LowprecError


def _truth(
    ask: Any, unit: ArithmeticUnit, a: Any, axis: Any = None, *, keepdims: bool = False
) -> Any:
    return ask(ordering.kinds(enter(unit, a)), axis, keepdims=keepdims)


def _clip(
    unit: ArithmeticUnit,
    a: Any,
    a_min: Any = None,
    a_max: Any = None,
    *,
    min: Any = None,
    max: Any = None,
) -> Any:
    if (a_min is not None and min is not None) or (a_max is not None and max is not None):
        raise LowprecError("np.clip was given a limit twice. Give a_min and a_max, or min and max.")
    x, above, below = enter_array(unit, a).copy(), np.greater_equal, np.less_equal
    for limit, prefers in ((a_min, above), (min, above), (a_max, below), (max, below)):
        if limit is not None:
            x = ordering.choose(prefers, True, x, enter(unit, limit))
    return x


@wraps(ordering.isclose)
def _allclose(*args: Any, **kwargs: Any) -> bool:
    return bool(np.all(ordering.isclose(*args, **kwargs)))


FUNCTIONS: dict[Any, ufuncs.Handler] = {
    **MOVES,
    np.dot: sums.dot,
    np.inner: sums.inner,
    np.vdot: sums.vdot,
    np.linalg.matmul: sums.matmul,
    np.outer: sums.outer,
    np.linalg.outer: sums.outer_of_vectors,
    np.einsum: contractions.einsum,
    np.linalg.vecdot: contractions.vecdot,
    **dict.fromkeys((np.tensordot, np.linalg.tensordot), contractions.tensordot),
    np.linalg.multi_dot: contractions.multi_dot,
    np.kron: contractions.kron,
    np.sum: sums.total,
    np.mean: sums.mean,
    np.prod: sums.product,
    np.var: sums.variance,
    np.std: sums.deviation,
    np.cumsum: partial(sums.running, "add"),
    np.cumprod: partial(sums.running, "mul"),
    np.vander: sums.vander,
    np.diff: sums.diff,
    np.trace: sums.trace,
    np.linalg.norm: sums.norm,
    np.linalg.vector_norm: sums.vector_norm,
    np.linalg.matrix_norm: sums.matrix_norm,
    **dict.fromkeys((np.round, np.around), ufuncs.decimals),
    np.isclose: ordering.isclose,
    np.allclose: _allclose,
    **dict.fromkeys((np.max, np.amax), partial(ordering.extreme, True)),
    **dict.fromkeys((np.min, np.amin), partial(ordering.extreme, False)),
    np.argmax: partial(ordering.position, np.argmax),
    np.argmin: partial(ordering.position, np.argmin),
    np.argsort: ordering.argsort,
    np.sort: ordering.sort,
    np.clip: _clip,
    np.any: partial(_truth, np.any),
    np.all: partial(_truth, np.all),
}
_TAKING_DTYPE = np.sum, np.mean, np.prod, np.var, np.std, np.cumsum, np.cumprod


def is_simulated(function: Any) -> bool:
    """Whether it has a handler. Those that factor need the problems, and load on first use."""
    if function not in FUNCTIONS:
        library, *path = str(getattr(function, "__module__", "")).split(".")
        if library in ("numpy", "scipy") and "linalg" in path:
            FUNCTIONS.update(import_module(f"lowprec.problems.{library}_linalg").HANDLERS)
    return function in FUNCTIONS


def call(unit: ArithmeticUnit, function: Any, args: Any, kwargs: Any) -> Any:
    """The data that a function gives, as a `Held` if `dtype=` puts it on another unit."""
    if not is_simulated(function):
        raise not_simulated(_name(function))
    kwargs = {k: v for k, v in kwargs.items() if v is not None or k not in ("dtype", "out")}
    if function in _TAKING_DTYPE and len(args) == 3:  # the array, the axis and the dtype
        return call(unit, function, args[:2], kwargs | {"dtype": args[2]})
    if function in _TAKING_DTYPE and args and "dtype" in kwargs:
        other, data = unit_for(unit, kwargs.pop("dtype")), enter(unit, args[0])
        converted = Held(data if other is unit else other.round_input(data), other)
        return Held(call(other, function, (converted, *args[1:]), kwargs), other)
    try:
        return unit.run(function, FUNCTIONS[function], args, kwargs)
    except TypeError:
        try:
            inspect.signature(FUNCTIONS[function]).bind(unit, *args, **kwargs)
        except TypeError as error:
            raise not_simulated(_name(function), f"with these arguments ({error})") from None
        raise


def _name(function: Any) -> str:
    return f"{function.__module__}.{function.__name__}".removeprefix("numpy.")
