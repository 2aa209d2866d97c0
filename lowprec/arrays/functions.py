"""NumPy's other functions: one handler for each that is simulated."""

import inspect
from functools import partial
from typing import Any

import numpy as np

from lowprec.arithmetic.unit import ArithmeticUnit
from lowprec.arrays import ordering, sums
from lowprec.arrays.moving import MOVES
from lowprec.arrays.operands import enter, enter_array
from lowprec.arrays.refusals import not_simulated
from lowprec.arrays.ufuncs import Handler


def _truth(
    ask: Any, unit: ArithmeticUnit, a: Any, axis: Any = None, *, keepdims: bool = False
) -> Any:
    return ask(ordering.kinds(enter(unit, a)), axis, keepdims=keepdims)


def _clip(unit: ArithmeticUnit, a: Any, a_min: Any, a_max: Any) -> Any:
    x = enter_array(unit, a).copy()
    for limit, prefers in ((a_min, np.greater_equal), (a_max, np.less_equal)):
        if limit is not None:
            x = ordering.choose(prefers, True, x, enter(unit, limit))
    return x


FUNCTIONS: dict[Any, Handler] = {
    **MOVES,
    np.dot: sums.dot,
    np.inner: sums.inner,
    np.vdot: sums.vdot,
    np.linalg.matmul: sums.matmul,
    **dict.fromkeys((np.outer, np.linalg.outer), sums.outer),
    np.sum: sums.total,
    np.mean: sums.mean,
    np.prod: sums.product,
    np.cumsum: sums.cumsum,
    np.trace: sums.trace,
    np.linalg.norm: sums.norm,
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


def call(unit: ArithmeticUnit, function: Any, args: Any, kwargs: Any) -> Any:
    """The data that a function gives."""
    if function not in FUNCTIONS:
        raise not_simulated(_name(function))
    try:
        return FUNCTIONS[function](unit, *args, **kwargs)
    except TypeError:
        try:
            inspect.signature(FUNCTIONS[function]).bind(unit, *args, **kwargs)
        except TypeError as error:
            raise not_simulated(_name(function), f"with these arguments ({error})") from None
        raise


def _name(function: Any) -> str:
    return f"{function.__module__}.{function.__name__}".removeprefix("numpy.")
