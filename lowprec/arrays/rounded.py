"""The rounded array and the rounded number, which take NumPy's calls and hand them on."""

import sys
from collections.abc import Callable, Iterator
from functools import partial
from numbers import Number
from typing import TYPE_CHECKING, Any, NoReturn, overload

import numpy as np
from numpy import float64, ndarray
from numpy.lib.mixins import NDArrayOperatorsMixin

from lowprec.arithmetic.core import Arithmetic, ArithmeticLike, as_arithmetic
from lowprec.arithmetic.unit import ArithmeticUnit
from lowprec.arrays import conversions, functions, ufuncs
from lowprec.arrays.dtypes import RoundedDtype, arithmetic_in, holds_numbers
from lowprec.arrays.moving import destination
from lowprec.arrays.operands import Held, common_unit, enter, held_in
from lowprec.arrays.operators import add_operators
from lowprec.arrays.refusals import into_plain_number, into_plain_type, no_attribute, not_simulated
from lowprec.arrays.units import arithmetic_of, branch, new_unit
from lowprec.errors import LowprecError
from lowprec.inputs import MAX_ENTRIES, Array, as_fractions, as_real


@overload
def array(  # type: ignore[overload-overlap]
    values: "float | RoundedScalar", arithmetic: ArithmeticLike = "half"
) -> "RoundedScalar": ...
@overload
def array(values: object, arithmetic: ArithmeticLike = "half") -> "RoundedArray": ...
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
    target = arithmetic_in(arithmetic) or as_arithmetic(arithmetic)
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
    made: Rounded
    if isinstance(data, np.ndarray):
        if data.dtype.kind in "biu":
            return data
        if not data.ndim:
            return on_unit(data.item(), unit)
        made = RoundedArray()
    elif isinstance(data, float):
        made, data = RoundedScalar(), float(data)  # the unit is quickest on Python's own
    elif hasattr(data, "_mpf_"):
        made = RoundedScalar()
    elif isinstance(data, tuple | list):
        return getattr(data, "_make", type(data))(on_unit(item, unit) for item in data)
    else:
        return on_unit(data._data, data._unit) if type(data) is Held else data
    made._data = data
    made._unit = unit
    return made


def _number(unit: ArithmeticUnit, value: Any) -> Any:
    return on_unit(enter(unit := common_unit(unit, value), value), unit)


def _store(out: Any, result: Any, name: str, broadcasts: bool) -> Any:
    """Put a result where `out=` or an operation in place wants it."""
    target = destination(out)
    if not isinstance(result, Held):
        raise not_simulated(name, "with out=")
    shape = np.shape(result._data)
    if len(shape) > target.ndim or (shape != target.shape and not broadcasts):
        raise LowprecError(
            f"A result of shape {shape} does not fit {target.shape}. Assign it to a name instead."
        )
    out._unit = common_unit(result._unit, out)
    target[...] = result._data
    return out


def _method(function: Any) -> Callable[..., Any]:
    def method(self: "Rounded", *args: Any, **kwargs: Any) -> Any:
        return function(self, *args, **kwargs)

    method.__doc__ = f"`np.{function.__name__}` of this array."
    return method


class Rounded(Held, NDArrayOperatorsMixin):
    """What rounded arrays and rounded numbers have in common. `on_unit` makes them."""

    __slots__ = ()
    if TYPE_CHECKING:

        def __init__(self) -> None: ...
    else:
        __init__ = object.__init__  # one written in Python would slow every operation

    @property
    def arithmetic(self) -> Arithmetic:
        """The arithmetic that every operation is done in."""
        return arithmetic_of(self._unit)

    @property
    def events(self) -> tuple[str, ...]:
        """The exceptions that the computation that this is part of has met."""
        state = self._unit.state
        flags, names = state.flags, state.take_events()
        state.flags = flags
        return names

    @property
    def shape(self) -> tuple[int, ...]:
        """As in NumPy."""
        return getattr(self._data, "shape", ())

    @shape.setter
    def shape(self, shape: Any) -> None:
        reshaped = destination(self).reshape(shape)
        if reshaped.size and not np.may_share_memory(reshaped, self._data):
            raise LowprecError(f"The shape {shape} needs a copy. Write A = A.reshape({shape}).")
        self._data = reshaped

    @property
    def ndim(self) -> int:
        """As in NumPy."""
        return getattr(self._data, "ndim", 0)

    @property
    def size(self) -> int:
        """As in NumPy."""
        return getattr(self._data, "size", 1)

    @property
    def dtype(self) -> RoundedDtype:
        """What stands for the arithmetic in `dtype=` and `astype`."""
        return RoundedDtype(self.arithmetic, partial(_number, self._unit))

    @property
    def T(self) -> Any:
        """The transpose, as a view."""
        return on_unit(np.asarray(self._data).T, self._unit)

    @property
    def real(self) -> Any:
        """The numbers themselves."""
        return self

    mT, imag = property(np.matrix_transpose), property(np.imag)

    @property
    def flat(self) -> "_Flat":
        """The entries row by row, to read and to write."""
        return _Flat(self)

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
        """A copy, rounded once to another arithmetic. Its events still count with this array's.

        The name of a format stands for its default arithmetic, and keeps no setting of this one.
        """
        if arithmetic is float or arithmetic is int or arithmetic is bool:
            raise into_plain_type(arithmetic.__name__, self._unit.format)
        converted = array(self, arithmetic)
        return self if not copy and converted._unit is self._unit else converted

    def copy(self, order: Any = "C") -> Any:
        """A copy in the same arithmetic."""
        return on_unit(np.array(self._data, order=order), self._unit)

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
        if len(outs) > 1:
            raise not_simulated(ufunc.__name__, "with out=")
        if outs:
            destination(outs[0])  # refuse before anything is computed
        data = unit.run(ufunc, ufuncs.call, (ufunc, method, operands, options), {})
        result = on_unit(data, unit)
        broadcasts = method == "__call__" and ufunc.signature is None
        return _store(outs[0], result, ufunc.__name__, broadcasts) if outs else result

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        unit = common_unit(self._unit, (args, tuple(kwargs.values())))
        if function is np.result_type:
            for dtype in (x for x in args if isinstance(x, type | str | np.dtype)):
                holds_numbers(unit, dtype)  # refuses another format
            return self.dtype
        out = kwargs.get("out")
        result = on_unit(functions.call(unit, function, args, kwargs | {"out": None}), unit)
        return result if out is None else _store(out, result, function.__name__, broadcasts=False)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        return conversions.to_array(self, sys._getframe(1))

    def __float__(self) -> float:
        return float(conversions.to_number(self, sys._getframe(1)))

    def __int__(self) -> int:
        return int(conversions.to_number(self, sys._getframe(1)))

    def __complex__(self) -> NoReturn:
        raise into_plain_number()

    __trunc__ = __complex__

    def __round__(self, digits: int | None = None) -> Any:
        if digits is not None or self.ndim:
            return np.round(self, digits or 0)
        finite = np.isfinite(self)  # if not, Python's own error follows
        return round(as_fractions(self._data) if finite else float(self._data))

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

    def __hash__(self) -> int:
        return hash(self._data)

    def _not_in_place(self, other: Any) -> Any:
        return NotImplemented

    __ipow__ = _not_in_place


class RoundedArray(Rounded):
    """An array whose every operation is rounded. `lp.array` makes one."""

    __slots__ = ()

    def __len__(self) -> int:
        return len(self._data)

    def __iter__(self) -> Iterator[Any]:
        return (on_unit(item, self._unit) for item in self._data)

    def __getitem__(self, index: Any) -> Any:
        data = self._data[index]
        made: Rounded
        if type(data) is float64:
            made = RoundedScalar()
            made._data = float(data)
        elif type(data) is ndarray and data.ndim:
            made = RoundedArray()
            made._data = data
        else:
            return on_unit(data, self._unit)
        made._unit = self._unit
        return made

    def __setitem__(self, index: Any, value: Any) -> None:
        kind = type(value)
        if (kind is RoundedScalar or kind is RoundedArray) and value._unit is self._unit:
            self._data[index] = value._data
        else:
            self._unit = common_unit(self._unit, value)
            self._data[index] = enter(self._unit, value)

    def __contains__(self, value: Any) -> bool:
        return bool(np.any(self == value))

    def sort(self, axis: int = -1, kind: Any = None, *, stable: Any = None) -> None:
        """Sort in place."""
        self[...] = np.sort(self, axis, kind, stable=stable)

    def fill(self, value: Any) -> None:
        """Set every entry."""
        self[...] = value


class _Flat:
    """`A.flat`."""

    def __init__(self, owner: Rounded) -> None:
        self._owner, self._entries = owner, np.asarray(owner._data).flat

    def __len__(self) -> int:
        return len(self._entries)

    def __iter__(self) -> "_Flat":
        return self

    def __next__(self) -> Any:
        return on_unit(next(self._entries), self._owner._unit)

    def __getitem__(self, index: Any) -> Any:
        return on_unit(self._entries[index], self._owner._unit)

    def __setitem__(self, index: Any, value: Any) -> None:
        unit = self._owner._unit = common_unit(self._owner._unit, value)
        destination(self._owner).flat[index] = enter(unit, value)


def _refuse(name: str, x: Rounded) -> NoReturn:
    raise no_attribute(name)


add_operators(RoundedScalar, RoundedArray, on_unit)
Number.register(RoundedScalar)  # for np.isscalar; a Real would be taken for a float
for _name in dir(np.ndarray):
    if not _name.startswith("_") and not hasattr(RoundedArray, _name):
        setattr(Rounded, _name, property(partial(_refuse, _name)))
