"""Functions that make arrays, or that only move and select entries: NumPy does the work."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from lowprec.arithmetic.unit import ArithmeticUnit
from lowprec.arrays.dtypes import holds_numbers
from lowprec.arrays.operands import Held, enter, enter_array, held_in
from lowprec.arrays.refusals import into_plain_array, not_simulated
from lowprec.errors import LowprecError

# The parameters that each function may be given, in order. A star marks numbers of the format,
# and two stars a sequence of arrays of them. `out` and `dtype`, the ways out, are never listed.
_PARAMETERS = {
    "append": "*arr *values axis",
    "array_split": "*ary indices_or_sections axis",
    "atleast_1d atleast_2d": "*a *b *c",
    "block": "**arrays",
    "broadcast_to": "*array shape",
    "column_stack hstack vstack": "**tup",
    "concatenate stack": "**arrays axis",
    "copy ravel": "*a order",
    "delete": "*arr obj axis",
    "diag diagflat": "*v k",
    "diagonal": "*a offset axis1 axis2",
    "expand_dims squeeze": "*a axis",
    "flip": "*m axis",
    "fliplr flipud": "*m",
    "hsplit vsplit": "*ary indices_or_sections",
    "insert": "*arr obj *values axis",
    "linalg.diagonal": "*x offset",
    "matrix_transpose linalg.matrix_transpose": "*x",
    "moveaxis": "*a source destination",
    "real": "*val",
    "repeat": "*a repeats axis",
    "reshape": "*a shape order",
    "rot90": "*m k axes",
    "resize": "*a new_shape",
    "roll": "*a shift axis",
    "split": "*ary indices_or_sections axis",
    "swapaxes": "*a axis1 axis2",
    "take": "*a indices axis",
    "take_along_axis": "*arr indices axis",
    "tile": "*A reps",
    "transpose": "*a axes",
    "tril triu": "*m k",
    # These give shapes, indices, truth values and text.
    "array2string": "*a max_line_width precision suppress_small separator",
    "array_str": "*a max_line_width precision suppress_small",
    "argwhere flatnonzero ndim nonzero shape": "*a",
    "count_nonzero size": "*a axis",
    "array_equal array_equiv": "*a1 *a2",
    "diag_indices_from": "*arr",
    "iscomplex iscomplexobj isreal isrealobj": "*x",
    "may_share_memory shares_memory": "*a *b",
    "tril_indices_from triu_indices_from": "*arr k",
}


def _move(
    name: str,
    function: Any,
    parameters: list[str],
    unit: ArithmeticUnit,
    /,
    *args: Any,
    **kwargs: Any,
) -> Any:
    marked = {parameter.lstrip("*"): parameter for parameter in parameters}
    if len(args) > len(parameters) or not set(kwargs) <= set(marked):
        raise not_simulated(name, f"with arguments other than {', '.join(marked)}")

    def data(parameter: str, value: Any) -> Any:
        if parameter.startswith("**") and isinstance(value, list | tuple):
            nested = name == "block"
            return [data(parameter if nested else "*", item) for item in value]
        if parameter.startswith("*"):
            return enter_array(unit, value)
        if any(True for _ in held_in(value)):
            raise not_simulated(name, f"with rounded numbers as {parameter}")
        return value

    moved = function(
        *map(data, parameters, args), **{k: data(marked[k], v) for k, v in kwargs.items()}
    )
    if name in ("diag", "diagflat", "tril", "triu") and moved.dtype.hasobject:
        filled = np.frompyfunc(lambda x: type(x) is int, 1, 1)(moved).astype(bool)
        if filled.any():
            moved[filled] = unit.full((), 0.0)  # NumPy's zeros among objects are ints
    return moved


def _function(name: str) -> Any:
    return getattr(np.linalg if "." in name else np, name.removeprefix("linalg."))


def _full(
    unit: ArithmeticUnit,
    shape: Any,
    fill_value: Any,
    dtype: Any = None,
    order: Any = "C",
    *,
    device: Any = None,
) -> Any:
    return _fill(unit, np.empty(shape, bool, order, device=device), fill_value, dtype)


def _full_like(
    unit: ArithmeticUnit,
    a: Any,
    fill_value: Any,
    dtype: Any = None,
    order: Any = "K",
    *,
    shape: Any = None,
    device: Any = None,
) -> Any:
    model = a._data if isinstance(a, Held) else a
    layout = np.empty_like(model, bool, order, shape=shape, device=device)
    return _fill(unit, layout, fill_value, dtype)


def _fill(unit: ArithmeticUnit, layout: Any, value: Any, dtype: Any) -> Any:
    """An array of one value, with the shape and the order in memory of `layout`."""
    if not holds_numbers(unit, dtype):
        return np.full_like(layout, value, dtype)
    made = np.empty_like(layout, unit.full(0, 0.0).dtype)
    made[...] = enter(unit, value)
    return made


def _filled(value: int, unit: ArithmeticUnit, shape: Any, *args: Any, **kwargs: Any) -> Any:
    return _full(unit, shape, value, *args, **kwargs)


def _filled_like(
    value: int,
    unit: ArithmeticUnit,
    a: Any,
    dtype: Any = None,
    order: Any = "K",
    *,
    shape: Any = None,
    device: Any = None,
) -> Any:
    return _full_like(unit, a, value, dtype, order, shape=shape, device=device)


def _pattern(
    make: Any,
    unit: ArithmeticUnit,
    N: int,
    M: int | None = None,
    k: int = 0,
    dtype: Any = None,
    *args: Any,
    **layout: Any,
) -> Any:
    """np.eye or np.tri."""
    if not holds_numbers(unit, dtype):
        return make(N, M, k, dtype, *args, **layout)
    return np.where(make(N, M, k, bool, *args, **layout), unit.full((), 1.0), unit.full((), 0.0))


def _array(
    copies: bool | None,
    unit: ArithmeticUnit,
    object: Any,
    dtype: Any = None,
    order: Any = None,
    *,
    copy: Any = None,
    ndmin: int = 0,
) -> Any:
    options = {"copy": copies if copy is None else copy, "order": order, "ndmin": ndmin}
    if not holds_numbers(unit, dtype):
        return np.array(object, dtype, **options)
    if copy is False and not isinstance(object, Held):
        raise LowprecError("Rounding plain numbers makes a copy of them. Leave copy=False out.")
    return np.array(enter(unit, object), **options)


def _pad(
    unit: ArithmeticUnit,
    array: Any,
    pad_width: Any,
    mode: Any = "constant",
    *,
    constant_values: Any = None,
) -> Any:
    if mode not in ("constant", "edge", "reflect", "symmetric", "wrap"):
        raise not_simulated("pad", f"with mode={mode!r}")
    options = {}
    if mode == "constant" or constant_values is not None:
        options["constant_values"] = enter(unit, 0 if constant_values is None else constant_values)
    return np.pad(enter_array(unit, array), pad_width, mode, **options)


def _where(unit: ArithmeticUnit, condition: Any, *choices: Any) -> Any:
    mask = condition._data != 0 if isinstance(condition, Held) else condition
    return np.where(mask, *(enter_array(unit, x) for x in choices))


def destination(x: Any) -> Any:
    """The data of an array that is to be written to."""
    if not isinstance(x, Held):
        raise into_plain_array()
    if not isinstance(x._data, np.ndarray):
        raise LowprecError("A rounded number cannot be changed. Assign the result to its name.")
    return x._data


def _fill_diagonal(unit: ArithmeticUnit, a: Any, val: Any, wrap: bool = False) -> None:
    np.fill_diagonal(destination(a), enter_array(unit, val), wrap)


def _copyto(
    unit: ArithmeticUnit, dst: Any, src: Any, casting: Any = "same_kind", where: Any = True
) -> None:
    if casting not in ("same_kind", "unsafe"):  # the others forbid rounding what is copied
        raise not_simulated("copyto", f"with casting={casting!r}")
    np.copyto(destination(dst), enter_array(unit, src), where=where)


MOVES: dict[Any, Callable[..., Any]] = {
    **{
        _function(name): partial(_move, name, _function(name), parameters.split())
        for names, parameters in _PARAMETERS.items()
        for name in names.split()
    },
    np.where: _where,
    np.fill_diagonal: _fill_diagonal,
    np.copyto: _copyto,
    np.array: partial(_array, True),
    **dict.fromkeys((np.asarray, np.asanyarray), partial(_array, None)),
    np.ascontiguousarray: partial(_array, None, order="C", ndmin=1),
    np.asfortranarray: partial(_array, None, order="F", ndmin=1),
    np.pad: _pad,
    np.imag: lambda unit, val: unit.full(np.shape(val), 0.0),
    np.eye: partial(_pattern, np.eye),
    np.tri: partial(_pattern, np.tri),
    np.identity: lambda unit, n, dtype=None: _pattern(np.eye, unit, n, dtype=dtype),
    np.full: _full,
    np.full_like: _full_like,
    **dict.fromkeys((np.zeros, np.empty), partial(_filled, 0)),
    **dict.fromkeys((np.zeros_like, np.empty_like), partial(_filled_like, 0)),
    np.ones: partial(_filled, 1),
    np.ones_like: partial(_filled_like, 1),
}
