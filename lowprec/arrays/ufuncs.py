"""NumPy's universal functions: one handler for each that is simulated."""

import math
import operator
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from lowprec.arithmetic import elementary
from lowprec.arithmetic.unit import ArithmeticUnit
from lowprec.arrays import contractions, sums
from lowprec.arrays.operands import Held, enter, enter_array, held_in
from lowprec.arrays.ordering import choose, compare, extreme, kinds
from lowprec.arrays.refusals import not_simulated
from lowprec.errors import LowprecError
from lowprec.inputs import as_fractions, as_real

Handler = Callable[..., Any]
"""Takes the unit and NumPy's arguments. Its floats and mpf are numbers of the format."""

# With bit flips, `hypot` and whole powers up to this are formed in fractions. `unit.elementary`
# would draw other random numbers than the releases did.
_LARGEST_POWER = 1024


def _on_data(operation: Handler) -> Handler:
    """A handler that calls `operation` with the unit and the data of every operand."""

    def handler(unit: ArithmeticUnit, *operands: Any) -> Any:
        return operation(unit, *[enter(unit, x) for x in operands])

    return handler


def _exactly(finite: Handler, special: Handler, *operands: Any) -> Any:
    """`finite` of Fractions; or, where `special` of floats is 0, infinite or NaN, that."""

    def one(*numbers: Any) -> Any:
        stand_ins = [float(np.sign(k)) if k and np.isfinite(k) else k for k in map(kinds, numbers)]
        value = float(special(*stand_ins))
        if value and all(map(math.isfinite, (value, *stand_ins))):
            return finite(*map(as_fractions, numbers))
        return value

    with np.errstate(all="ignore"):
        return np.frompyfunc(one, len(operands), 1)(*operands)


def _elementary(name: str, unit: ArithmeticUnit, *operands: Any) -> Any:
    return unit.elementary(name, *operands)


def _hypot(unit: ArithmeticUnit, a: Any, b: Any) -> Any:
    if unit.arithmetic.flip:
        return unit.sqrt(_exactly(lambda p, q: p * p + q * q, np.hypot, a, b))
    return unit.elementary("hypot", a, b)


def _power(unit: ArithmeticUnit, base: Any, exponent: Any) -> Any:
    """A plain exponent is rounded like any operand, unless it is whole: its parity matters."""
    x = enter(unit, base)
    if any(True for _ in held_in(exponent)):
        return unit.elementary("power", x, enter(unit, exponent))
    k = as_real(exponent, "An exponent")[()]
    if not np.ndim(k):
        if k == 2:
            return unit.mul(x, x)
        if k == 0.5:
            return unit.sqrt(x)
        if k == 0:
            return unit.full(np.shape(x), 1.0)
        if unit.arithmetic.flip and abs(k) <= _LARGEST_POWER and k == (n := int(k)):
            return unit.round(_exactly(lambda p: Fraction(p) ** n, lambda p: np.float64(p) ** n, x))
    with np.errstate(invalid="ignore"):
        whole = k % 1 == 0
    if not np.all(whole):
        k = np.where(whole, k, enter(unit, np.where(whole, 0.0, k)))[()]
    return unit.elementary("power", x, k)


def _ldexp(unit: ArithmeticUnit, x: Any, exponent: Any) -> Any:
    if isinstance(exponent, Held) or np.asarray(exponent).dtype.kind not in "iu":
        raise LowprecError("np.ldexp needs whole exponents, such as those that np.frexp gives.")
    # Beyond this every result is out of range, and the back ends need not form the power.
    limit = unit.format.emax - unit.format.emin + unit.format.t + 64
    powers = np.clip(np.asarray(exponent, np.int64), -limit, limit)
    data = enter(unit, x)
    if np.all(abs(powers) < 500):
        return unit.scale(data, powers if powers.ndim else int(powers))
    factors = np.frompyfunc(lambda e: Fraction(2) ** int(e), 1, 1)(powers)
    return unit.mul(data, factors)


def _frexp(unit: ArithmeticUnit, x: Any) -> Any:
    exponent = np.asarray(unit.exponent(x) + 1)[()]
    return _ldexp(unit, Held(x, unit), -exponent), exponent


def _copysign(unit: ArithmeticUnit, x: Any, sign: Any) -> Any:
    size = unit.abs(x)
    return np.where(np.signbit(kinds(sign)), unit.neg(size), size)


def _sign(unit: ArithmeticUnit, x: Any) -> Any:
    return np.where(np.isnan(kinds(x)), x, unit.round_input(np.nan_to_num(np.sign(kinds(x)))))


def decimals(unit: ArithmeticUnit, a: Any, decimals: int = 0) -> Any:
    """np.round: the nearest number with so many decimals, ties to even, rounded once."""
    return _to_grid(partial(round, ndigits=operator.index(decimals)), unit, enter(unit, a))


def _to_grid(nearby: Handler, unit: ArithmeticUnit, x: Any) -> Any:
    exact = _exactly(lambda p: Fraction(nearby(p)), lambda p: p, x)
    return _copysign(unit, unit.round(exact), x)


def _asking(question: Any) -> Handler:
    return _on_data(lambda unit, *x: question(*map(kinds, x)))


def _choosing(prefers: Any, nan_wins: bool) -> Handler:
    return _on_data(lambda unit, a, b: choose(prefers, nan_wins, a, b))


_RELATIONS = np.equal, np.not_equal, np.less, np.less_equal, np.greater, np.greater_equal
_QUESTIONS = np.isnan, np.isinf, np.isfinite, np.signbit
_LOGIC = np.logical_not, np.logical_and, np.logical_or
_TO_WHOLE: dict[Any, Handler] = {
    np.rint: round,
    np.floor: math.floor,
    np.ceil: math.ceil,
    np.trunc: math.trunc,
}

ELEMENTWISE: dict[Any, Handler] = {
    **{getattr(np, name): _on_data(partial(_elementary, name)) for name in elementary.NAMES},
    np.add: _on_data(lambda unit, a, b: unit.add(a, b)),
    np.subtract: _on_data(lambda unit, a, b: unit.sub(a, b)),
    np.multiply: _on_data(lambda unit, a, b: unit.mul(a, b)),
    np.divide: _on_data(lambda unit, a, b: unit.div(a, b)),
    np.sqrt: _on_data(lambda unit, x: unit.sqrt(x)),
    np.square: _on_data(lambda unit, x: unit.mul(x, x)),
    np.reciprocal: _on_data(lambda unit, x: unit.div(1.0, x)),
    np.hypot: _on_data(_hypot),
    np.power: _power,
    np.ldexp: _ldexp,
    np.frexp: _on_data(_frexp),
    np.negative: _on_data(lambda unit, x: unit.neg(x)),
    **dict.fromkeys((np.absolute, np.fabs), _on_data(lambda unit, x: unit.abs(x))),
    **dict.fromkeys((np.positive, np.conjugate), _on_data(lambda unit, x: np.array(x))),
    np.copysign: _on_data(_copysign),
    np.sign: _on_data(_sign),
    np.maximum: _choosing(np.greater_equal, nan_wins=True),
    np.minimum: _choosing(np.less_equal, nan_wins=True),
    np.fmax: _choosing(np.greater_equal, nan_wins=False),
    np.fmin: _choosing(np.less_equal, nan_wins=False),
    **{ufunc: _on_data(partial(_to_grid, whole)) for ufunc, whole in _TO_WHOLE.items()},
    **{relation: partial(compare, relation) for relation in _RELATIONS},
    **{question: _asking(question) for question in _QUESTIONS + _LOGIC},
}
_REDUCTIONS: dict[Any, Handler] = {
    np.add: sums.total,
    np.multiply: sums.product,
    np.maximum: partial(extreme, True),
    np.minimum: partial(extreme, False),
}


def call(unit: ArithmeticUnit, ufunc: Any, method: str, operands: Any, options: Any) -> Any:
    """The data that a ufunc, or its `outer` or `reduce`, gives."""
    if options.get("dtype", "") is None:
        del options["dtype"]
    name = ufunc.__name__ if method == "__call__" else f"{ufunc.__name__}.{method}"
    if method == "reduce" and ufunc in _REDUCTIONS and set(options) <= {"axis", "keepdims"}:
        return _REDUCTIONS[ufunc](unit, *operands, **{"axis": 0} | options)
    if ufunc is np.vecdot and set(options) <= {"axis"}:
        return contractions.vecdot(unit, *operands, **options)
    if ufunc not in ELEMENTWISE and ufunc not in (np.matmul, np.vecdot):
        raise not_simulated(name)
    if options or method not in ("__call__", "outer"):
        raise not_simulated(name, " ".join(f"with {option}=" for option in options))
    if ufunc is np.matmul:
        return sums.matmul(unit, *operands)
    if method == "outer":
        a, b = (enter_array(unit, x) for x in operands)
        operands = Held(a.reshape(a.shape + (1,) * b.ndim), unit), Held(b, unit)
    return ELEMENTWISE[ufunc](unit, *operands)
