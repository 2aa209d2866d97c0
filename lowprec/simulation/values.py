"""The way of numbers into a simulated function, through its operators, and out again."""

import operator
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial
from numbers import Number
from typing import Any

import numpy as np

from lowprec.arithmetic.unit import ArithmeticUnit
from lowprec.arrays import Rounded, data_of, on_unit
from lowprec.arrays.operands import enter
from lowprec.errors import LowprecError

ON_PURPOSE = "To compute in double on purpose"
"""How the last sentence of every refusal starts, also of those that rounded arrays raise."""

_NAMES = {
    "+": "add",
    "-": "sub",
    "*": "mul",
    "/": "truediv",
    "**": "pow",
    "@": "matmul",
    "%": "mod",
}
OPERATORS: dict[str, Any] = {
    **{symbol: getattr(operator, name) for symbol, name in _NAMES.items()},
    **{f"{symbol}=": getattr(operator, f"i{name}") for symbol, name in _NAMES.items()},
}


class Seconds(float):
    """A reading of the clock. It is no part of the algorithm, and would overflow in half."""


class StandIn:
    """What a simulated function sees in place of a library's function or type."""

    def __init__(self, original: Any, call: Callable[..., Any]) -> None:
        self.original, self.call = original, call

    def __call__(self, /, *args: Any, **kwargs: Any) -> Any:
        return self.call(*args, **kwargs)

    def __eq__(self, other: object) -> bool:
        return bool(self.original == original(other))

    def __hash__(self) -> int:
        return hash(self.original)

    def __or__(self, other: Any) -> Any:
        return self.original | original(other)

    __ror__ = __or__

    def __getitem__(self, key: Any) -> Any:
        return self.original[key] if callable(self.original) else self.call(key)

    def __mro_entries__(self, bases: Any) -> tuple[Any]:
        return (self.original,)

    @property
    def dtype(self) -> Any:
        """For NumPy, which reads it in `A.dtype == float`."""
        return np.dtype(self.original)


def original(x: Any) -> Any:
    """x, or what it stands in for."""
    return mapped(lambda item: item.original if type(item) is StandIn else item, x)


def refusal(what: str, remedy: str = "Write it with + - * /, @ and np.sqrt.") -> LowprecError:
    """The error for what cannot be simulated. `Simulated` adds the place, and the way out."""
    return LowprecError(f"{what} is not simulated. {remedy} {ON_PURPOSE}.")


complex_refusal = partial(refusal, "Complex arithmetic", "Write it with real numbers.")
matrix_refusal = partial(refusal, "np.matrix", "Use np.array with two dimensions, and @ for *.")


def leaves(x: Any) -> Iterator[Any]:
    """The items of nested lists, tuples and dictionaries."""
    if isinstance(x, list | tuple | dict):
        for item in x.values() if isinstance(x, dict) else x:
            yield from leaves(item)
    else:
        yield x


def mapped(change: Callable[[Any], Any], x: Any) -> Any:
    """x with `change` applied to its leaves."""
    if isinstance(x, list | tuple | dict):
        return with_items(lambda item: mapped(change, item), x)
    return change(x)


def with_items(change: Callable[[Any], Any], x: Any) -> Any:
    """A list, tuple or dictionary with `change` applied to its items: x itself if none changes."""
    old = list(x.values() if isinstance(x, dict) else x)
    new = [change(item) for item in old]
    if all(map(operator.is_, old, new)):
        return x
    if isinstance(x, dict):
        return x | dict(zip(x, new, strict=True))
    return getattr(x, "_make", type(x))(new)


def is_floating(x: Any) -> bool:
    """Whether x is a plain floating-point number or array, real or complex."""
    if isinstance(x, np.ndarray | np.generic):
        return x.dtype.kind in "fc"
    return isinstance(x, float | complex) or hasattr(type(x), "_mpf_")


def has_floats(x: Any) -> bool:
    """Whether x holds floating-point numbers, rounded or plain."""
    return any(isinstance(item, Rounded) or is_floating(item) for item in leaves(x))


def plain(x: Any) -> Any:
    """x as code outside the simulation would have it. Arrays share their memory."""
    return mapped(lambda item: data_of(item) if isinstance(item, Rounded) else original(item), x)


def rounded(unit: ArithmeticUnit, x: Any) -> Any:
    """A plain number or array, rounded once."""
    if isinstance(x, np.matrix):
        raise matrix_refusal()
    if isinstance(x, complex | np.ndarray | np.generic) and np.iscomplexobj(x):
        raise complex_refusal()
    return on_unit(enter(unit, x), unit)


def constants(unit: ArithmeticUnit, x: Any) -> Any:
    """x with its plain floating-point arrays rounded. Numbers wait until they are operands."""
    return mapped(
        lambda item: rounded(unit, item) if type(item) is not float and is_floating(item) else item,
        x,
    )


def operate(unit: ArithmeticUnit, symbol: str, a: Any, b: Any) -> Any:
    """`a symbol b`, rounded if it is a floating-point operation."""
    apply = OPERATORS[symbol]
    if isinstance(a, str):
        return apply(a, plain(b))
    if isinstance(a, complex) or isinstance(b, complex):
        raise complex_refusal()
    if isinstance(a, Rounded) or isinstance(b, Rounded):
        return apply(a, b)
    if type(a) is Seconds or type(b) is Seconds:
        return Seconds(apply(a, b))
    if symbol[0] == "%":  # a remainder is exact
        return apply(a, b)
    if not (is_floating(a) or is_floating(b)):
        result = apply(a, b)
        if not is_floating(result):
            return result
        if symbol[0] == "/" and isinstance(result, float):
            # The quotient stays plain, so that int(n / 2) is right in every format, unless the
            # format is so wide that rounding it later would be worse than rounding once.
            if unit.format.t <= 24:
                return result
            return on_unit(unit.div(Fraction(int(a)), Fraction(int(b))), unit)
    if not all(isinstance(x, Number | np.generic | np.ndarray | list | tuple) for x in (a, b)):
        return apply(a, b)  # a class of the user's, whose methods are simulated
    if isinstance(a, np.ndarray) and symbol[-1] == "=":
        return apply(a, rounded(unit, b))  # refused, since a copy would not be updated in place
    return apply(rounded(unit, a), b)


def returned(unit: ArithmeticUnit, x: Any) -> Any:
    """A result, with rounded arrays for its vectors and matrices that are lists of numbers."""
    if isinstance(x, list) and has_floats(x):
        rows = x if all(isinstance(row, list) for row in x) else [x]
        numbers = all(np.isscalar(plain(v)) and type(v) is not str for row in rows for v in row)
        if numbers and len(set(map(len, rows))) == 1:
            return rounded(unit, x)
    if isinstance(x, list | tuple | dict):
        return with_items(lambda item: returned(unit, item), x)
    return rounded(unit, x) if is_floating(x) and type(x) is not Seconds else x
