"""The rounded array and the rounded number, which take NumPy's calls and hand them on."""

from collections.abc import Callable, Iterator
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from lowprec.arithmetic.core import Arithmetic, ArithmeticLike, as_arithmetic
from lowprec.arithmetic.unit import ArithmeticUnit
from lowprec.arrays import functions, ufuncs
from lowprec.arrays.moving import destination
from lowprec.arrays.operands import Held, common_unit, enter, held_in
from lowprec.arrays.refusals import into_plain_array, into_plain_number, not_simulated
from lowprec.arrays.units import arithmetic_of, branch, new_unit
from lowprec.errors import LowprecError
from lowprec.inputs import MAX_ENTRIES, Array, as_real


def array(values: Any, arithmetic: ArithmeticLike = "half") -> Any:
    """A copy of `values` rounded to a format, on which NumPy code rounds every operation.

    Plain numbers and arrays are rounded as they meet it. Whatever is not simulated raises a
    `LowprecError`; `numpy()` and `item()` are the ways out.

    Args:
        values: A real number, or an array or nested lists of them.
        arithmetic: An `Arithmetic`, or a format to use with rounding to nearest.

    Returns:
        A `RoundedArray`, or a `RoundedScalar` for a single number.
    """
    target = as_arithmetic(arithmetic)
    first = next(held_in(values), None)
    if first is None:
        unit = new_unit(target)
        return on_unit(unit.round_input(as_real(values, "The array", MAX_ENTRIES)[()]), unit)
    unit = branch(common_unit(first._unit, values), target)
    return on_unit(_converted(unit, values), unit)


def _converted(unit: ArithmeticUnit, values: Any) -> Any:
    """`enter`, for values whose rounded parts are in another format."""
    if isinstance(values, Held):
        return unit.round_input(values._data)
    if next(held_in(values), None) is None:
        return enter(unit, values)
    return enter(unit, [Held(_converted(unit, item), unit) for item in values])


def on_unit(data: Any, unit: ArithmeticUnit) -> Any:
    """Numbers of the unit's format as a rounded array, which shares their memory.

    Its events and its random numbers are the unit's. Indices and truth values stay plain.
    """
    if isinstance(data, np.ndarray):
        if data.dtype.kind in "biu":
            return data
        return RoundedArray(data, unit) if data.ndim else RoundedScalar(data[()], unit)
    if isinstance(data, float) or hasattr(data, "_mpf_"):
        return RoundedScalar(data, unit)
    if isinstance(data, tuple | list):
        return type(data)(on_unit(item, unit) for item in data)
    return data


def _method(function: Any) -> Callable[..., Any]:
    def method(self: "Rounded", *args: Any, **kwargs: Any) -> Any:
        return function(self, *args, **kwargs)

    method.__doc__ = f"`np.{function.__name__}` of this array."
    return method


class Rounded(Held, NDArrayOperatorsMixin):
    """What rounded arrays and rounded numbers have in common."""

    __slots__ = ()

    @property
    def arithmetic(self) -> Arithmetic:
        """The arithmetic that every operation is done in."""
        return arithmetic_of(self._unit)

    @property
    def events(self) -> tuple[str, ...]:
        """Which of overflow, underflow and invalid the computation that this is part of has met."""
        state = self._unit.state
        flags, names = state.flags, state.take_events()
        state.flags = flags
        return names

    @property
    def shape(self) -> tuple[int, ...]:
        """As in NumPy."""
        return tuple(np.shape(self._data))

    @property
    def ndim(self) -> int:
        """As in NumPy."""
        return np.ndim(self._data)

    @property
    def size(self) -> int:
        """As in NumPy."""
        return np.size(self._data)

    @property
    def dtype(self) -> np.dtype[Any]:
        """`object`, with the arithmetic as metadata: no dtype of NumPy's describes the numbers."""
        return np.dtype(object, metadata={"arithmetic": self.arithmetic})

    @property
    def T(self) -> Any:
        """The transpose, as a view."""
        return on_unit(np.asarray(self._data).T, self._unit)

    @property
    def real(self) -> Any:
        """The numbers themselves."""
        return self

    def numpy(self) -> Array:
        """A plain copy: float64, or mpf on the mpmath back end. Nothing is rounded."""
        return np.array(self._data)

    def item(self, *index: Any) -> Any:
        """One entry as a plain float, or as an mpf on the mpmath back end."""
        return np.asarray(self._data).item(*index)

    def tolist(self) -> Any:
        """The entries as nested lists of plain numbers."""
        return np.asarray(self._data).tolist()

    def astype(self, arithmetic: ArithmeticLike, *, copy: bool = True) -> Any:
        """A copy, rounded once to another arithmetic. Its events still count with this array's."""
        if arithmetic is float or arithmetic is int or arithmetic is bool:
            raise LowprecError(
                f"astype({arithmetic.__name__}) would leave {self._unit.format}. For a copy, write "
                "x.copy(); to go on in double, x.astype('double'); for a plain array, x.numpy()."
            )
        if isinstance(arithmetic, np.dtype) and arithmetic.metadata:
            arithmetic = arithmetic.metadata["arithmetic"]
        return array(self, arithmetic)

    def copy(self, order: str = "C") -> Any:
        """A copy in the same arithmetic."""
        return on_unit(np.array(self._data, order="C"), self._unit)

    def reshape(self, *shape: Any, order: Any = "C") -> Any:
        """As in NumPy."""
        return on_unit(np.asarray(self._data).reshape(*shape, order=order), self._unit)

    def transpose(self, *axes: Any) -> Any:
        """As in NumPy."""
        return on_unit(np.asarray(self._data).transpose(*axes), self._unit)

    def flatten(self, order: Any = "C") -> Any:
        """As in NumPy."""
        return on_unit(np.asarray(self._data).flatten(order), self._unit)

    all, any, nonzero = _method(np.all), _method(np.any), _method(np.nonzero)
    argmax, argmin, argsort = _method(np.argmax), _method(np.argmin), _method(np.argsort)
    max, min, clip = _method(np.max), _method(np.min), _method(np.clip)
    sum, prod, mean = _method(np.sum), _method(np.prod), _method(np.mean)
    cumsum, dot, trace = _method(np.cumsum), _method(np.dot), _method(np.trace)
    diagonal, ravel, squeeze = _method(np.diagonal), _method(np.ravel), _method(np.squeeze)
    repeat, swapaxes, take = _method(np.repeat), _method(np.swapaxes), _method(np.take)
    conj = conjugate = _method(np.conjugate)
    cumprod, round, std, var = (
        _method(np.cumprod),
        _method(np.round),
        _method(np.std),
        _method(np.var),
    )

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, **options: Any) -> Any:
        outs = options.pop("out", ())
        unit = self._unit
        for x in (*operands, *outs):
            if not isinstance(x, Held) or x._unit is not unit:
                unit = common_unit(unit, x)
        if not outs:
            return on_unit(ufuncs.call(unit, ufunc, method, operands, options), unit)
        if len(outs) > 1:
            raise not_simulated(ufunc.__name__, "with out=")
        target = destination(outs[0])
        result = np.asarray(ufuncs.call(unit, ufunc, method, operands, options))
        if result.dtype == bool:
            raise not_simulated(ufunc.__name__, "with out=")
        if result.ndim > target.ndim:  # which an assignment would let pass
            raise LowprecError(f"A result of shape {result.shape} does not fit {target.shape}.")
        target[...], outs[0]._unit = result, unit
        return outs[0]

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        unit = common_unit(self._unit, (args, tuple(kwargs.values())))
        return on_unit(functions.call(unit, function, args, kwargs), unit)

    def __array__(self, dtype: Any = None, copy: Any = None) -> NoReturn:
        raise into_plain_array()

    def __float__(self, *digits: Any) -> NoReturn:
        raise into_plain_number()

    __int__ = __complex__ = __round__ = __trunc__ = __float__

    def __bool__(self) -> bool:
        return bool(self._data)

    def __copy__(self, memo: Any = None) -> Any:
        return self.copy()

    __deepcopy__ = __copy__

    def __reduce__(self) -> tuple[Any, ...]:
        return array, (self._data, self._unit.arithmetic)

    def __str__(self) -> str:
        return self._text(" ", "")

    def __repr__(self) -> str:
        arithmetic = self._unit.arithmetic
        plain = arithmetic == Arithmetic(arithmetic.format)
        named = repr(str(arithmetic.format) if plain else arithmetic)
        return f"lp.array({self._text(', ', 'lp.array(')}, {named})"

    def __format__(self, spec: str) -> str:
        if not spec or self.ndim:
            return format(str(self), spec)
        try:
            return format(self._data, spec)
        except TypeError:  # an mpf takes no format before mpmath 1.4
            return format(float(self._data), spec)

    def _text(self, separator: str, prefix: str) -> str:
        """The numbers, with enough digits to tell any two of the format apart."""
        data, digits = np.asarray(self._data), int(self._unit.format.t * 0.30103) + 2

        def number(x: Any) -> str:
            if isinstance(x, float):
                return repr(float(x if digits > 15 else f"{x:.{digits}g}"))
            import mpmath

            return str(mpmath.nstr(x, digits))

        width = max((len(number(x)) for x in data.flat[:1000]), default=0)
        style: Any = {"all": lambda x: number(x).rjust(width)}
        return np.array2string(data, separator=separator, prefix=prefix, formatter=style)


class RoundedScalar(Rounded):
    """One rounded number. Like NumPy's scalars, it never changes: `s += 1` makes a new one.

    It has no `__getitem__`, or NumPy would call it a sequence when it refuses to store it.
    """

    __slots__ = ()

    def _not_in_place(self, other: Any) -> Any:
        return NotImplemented

    __iadd__ = __isub__ = __imul__ = __itruediv__ = __ipow__ = _not_in_place


class RoundedArray(Rounded):
    """An array whose every operation is rounded. `lp.array` makes one."""

    __slots__ = ()

    def __len__(self) -> int:
        return len(self._data)

    def __iter__(self) -> Iterator[Any]:
        return (on_unit(item, self._unit) for item in self._data)

    def __getitem__(self, index: Any) -> Any:
        return on_unit(self._data[index], self._unit)

    def __setitem__(self, index: Any, value: Any) -> None:
        self._unit = common_unit(self._unit, value)
        self._data[index] = enter(self._unit, value)

    def fill(self, value: Any) -> None:
        """Set every entry."""
        self[...] = value
