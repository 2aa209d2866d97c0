"""Functions that make arrays, or that only move and select entries: NumPy does the work."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from lowprec.arithmetic.formats import as_format
from lowprec.arithmetic.unit import ArithmeticUnit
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
    "matrix_transpose linalg.matrix_transpose": "*x",
    "moveaxis": "*a source destination",
    "real": "*val",
    "repeat": "*a repeats axis",
    "reshape": "*a shape order",
    "roll": "*a shift axis",
    "split": "*ary indices_or_sections axis",
    "swapaxes": "*a axis1 axis2",
    "take": "*a indices axis",
    "take_along_axis": "*arr indices axis",
    "tile": "*A reps",
    "transpose": "*a axes",
    "tril triu": "*m k",
    # These give shapes, indices and truth values.
    "argwhere flatnonzero ndim nonzero shape": "*a",
    "count_nonzero size": "*a axis",
    "array_equal": "*a1 *a2",
    "diag_indices_from": "*arr",
    "iscomplexobj isrealobj": "*x",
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


def _holds_numbers(unit: ArithmeticUnit, dtype: Any) -> bool:
    """Whether a new array of this dtype is a rounded one, as opposed to indices or a mask."""
    if dtype is None or dtype is float or np.dtype(dtype).hasobject:
        return True
    if np.dtype(dtype).kind in "biu":
        return False
    if np.dtype(dtype).kind == "f" and as_format(np.dtype(dtype)) == unit.format:
        return True
    raise LowprecError(
        f"dtype={np.dtype(dtype)} asks for a format other than {unit.format}. Leave dtype out, "
        "and call astype on the result if you mean to change the precision."
    )


def _full(
    unit: ArithmeticUnit, shape: Any, fill_value: Any, dtype: Any = None, **layout: Any
) -> Any:
    if not _holds_numbers(unit, dtype):
        return np.full(shape, fill_value, dtype)
    made = unit.full(shape, 0.0)
    made[...] = enter(unit, fill_value)
    return made


def _full_like(
    unit: ArithmeticUnit,
    a: Any,
    fill_value: Any,
    dtype: Any = None,
    order: Any = "K",
    *,
    shape: Any = None,
) -> Any:
    return _full(unit, np.shape(a) if shape is None else shape, fill_value, dtype)


def _filled(value: int, unit: ArithmeticUnit, shape: Any, dtype: Any = None, **layout: Any) -> Any:
    return _full(unit, shape, value, dtype)


def _filled_like(
    value: int,
    unit: ArithmeticUnit,
    a: Any,
    dtype: Any = None,
    order: Any = "K",
    *,
    shape: Any = None,
) -> Any:
    return _full_like(unit, a, value, dtype, shape=shape)


def _eye(
    unit: ArithmeticUnit, N: int, M: int | None = None, k: int = 0, dtype: Any = None, **layout: Any
) -> Any:
    if not _holds_numbers(unit, dtype):
        return np.eye(N, M, k, dtype)
    return np.where(np.eye(N, M, k, bool), unit.full((), 1.0), unit.full((), 0.0))


def _array(
    copies: bool,
    unit: ArithmeticUnit,
    object: Any,
    dtype: Any = None,
    *,
    copy: Any = None,
    order: Any = None,
    ndmin: int = 0,
) -> Any:
    if not _holds_numbers(unit, dtype):
        return np.array(object, dtype, ndmin=ndmin)
    return np.array(
        enter(unit, object), copy=(copies if copy is None else copy) or None, ndmin=ndmin
    )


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


def _fill_diagonal(unit: ArithmeticUnit, a: Any, val: Any) -> None:
    np.fill_diagonal(destination(a), enter_array(unit, val))


def _copyto(
    unit: ArithmeticUnit, dst: Any, src: Any, casting: Any = None, where: Any = True
) -> None:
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
    np.asarray: partial(_array, False),
    np.eye: _eye,
    np.identity: lambda unit, n, dtype=None: _eye(unit, n, dtype=dtype),
    np.full: _full,
    np.full_like: _full_like,
    **dict.fromkeys((np.zeros, np.empty), partial(_filled, 0)),
    **dict.fromkeys((np.zeros_like, np.empty_like), partial(_filled_like, 0)),
    np.ones: partial(_filled, 1),
    np.ones_like: partial(_filled_like, 1),
}
