"""Turning what callers pass into arrays of real numbers, without rounding anything."""

import math
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction
from numbers import Integral, Rational
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lowprec.errors import LowprecError, brief

Array = NDArray[Any]
"""float64, or objects where a number does not fit binary64."""

MAX_ENTRIES = 100_000_000
"""The default size limit: 10,000 x 10,000, or 800 MB a copy."""


def check_size(shape: tuple[int, ...], max_entries: int = MAX_ENTRIES, name: str = "A") -> None:
    """Refuse a shape with more than `max_entries` entries, before it is allocated."""
    if math.prod(int(size) for size in shape) > max_entries:
        raise LowprecError(
            f"{name} is {' x '.join(map(str, shape))}, more than the limit of {max_entries:,} "
            "entries. lowprec stores matrices dense, at 8 bytes an entry; if you have the "
            "memory, raise the limit with max_entries (--max-entries)."
        )


def whole_number(name: str, value: object, least: int) -> int:
    """`value` as an int, if it is a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise LowprecError(
            f"{name} must be a whole number of at least {least}, not {brief(value)}."
        )
    return int(value)


def true_or_false(name: str, value: object) -> bool:
    """`value` as a bool, if it is one: the text "false" must not count as true."""
    if not isinstance(value, Integral | np.bool_) or value not in (0, 1):
        raise LowprecError(f"{name} must be true or false, not {brief(value)}.")
    return bool(value)


def one_or_more(given: object) -> list[Any]:
    """The items of a collection, or a list of the one thing given. A string is one thing."""
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def entry_name(name: str, index: tuple[int, ...]) -> str:
    """An entry's place in words, counted from 1 as the papers do."""
    if len(index) == 2:
        return f"The entry of {name} in row {index[0] + 1}, column {index[1] + 1}"
    return f"Entry {index[0] + 1} of {name}"


def first_index(mask: Array) -> tuple[int, ...]:
    """Where the first true entry of `mask` is."""
    return tuple(int(i) for i in np.unravel_index(np.argmax(mask), mask.shape))


def is_finite(x: Array) -> NDArray[np.bool_]:
    """`numpy.isfinite`, also for object arrays."""
    if x.dtype != object:
        return np.asarray(np.isfinite(x))
    return np.array([-math.inf < value < math.inf for value in x.flat], bool).reshape(x.shape)


def as_real(x: object, name: str = "x", max_entries: int | None = None) -> Array:
    """`x` as a float64 array, or as objects (float, Fraction, mpf) if float64 would round it.

    The result may share memory with `x`.
    """
    if max_entries is not None and isinstance(shape := getattr(x, "shape", None), tuple):
        check_size(shape, max_entries, name)
    array = _as_array(x, name)
    if max_entries is not None:
        check_size(array.shape, max_entries, name)
    if array.dtype == np.float64:
        return array
    if array.dtype.kind == "c":
        raise _complex_error(name)
    if array.dtype != object:
        if not np.can_cast(array.dtype, np.longdouble):
            raise LowprecError(f"{name} must hold real numbers, not values of type {array.dtype}.")
        if array.dtype.itemsize < 8 or (array.dtype.kind in "iu" and _within_53_bits(array)):
            return array.astype(np.float64)
    numbers = [_exact_number(value, name) for value in array.flat]
    fits = all(isinstance(number, float) for number in numbers)
    return np.array(numbers, dtype=np.float64 if fits else object).reshape(array.shape)


def as_fractions(x: Any) -> Any:
    """A finite number, or an array of them, as Fractions."""
    return np.frompyfunc(_fraction, 1, 1)(x)


def is_binary(x: Array) -> bool:
    """Whether each of these finite numbers is an integer times a power of two."""
    return all(value.denominator.bit_count() == 1 for value in as_fractions(x).flat)


def _fraction(x: Any) -> Fraction:
    if not hasattr(x, "_mpf_"):
        return Fraction(x)
    sign, numerator, exponent, _ = x._mpf_
    return (-1 if sign else 1) * int(numerator) * Fraction(2) ** int(exponent)


def as_matrix(A: object, name: str = "A", max_entries: int = MAX_ENTRIES) -> Array:
    """`as_real` for a finite matrix that is not empty. A vector is taken as one column."""
    matrix = as_real(A, name, max_entries)
    if matrix.size == 0:
        raise LowprecError(f"{name} is empty. Give a matrix with at least one row and column.")
    if matrix.ndim not in (1, 2):
        raise LowprecError(
            f"{name} has {matrix.ndim} dimensions. Give a matrix, such as [[1, 2], [3, 4]]."
        )
    return _require_finite(matrix.reshape(len(matrix), -1), name)


def as_vector(b: object, length: int, name: str = "b") -> Array:
    """`as_real` for a finite vector of `length` entries, given flat, as a row or as a column."""
    vector = as_real(b, name, MAX_ENTRIES)
    if vector.size != length or max(vector.shape, default=1) != length:
        raise LowprecError(
            f"{name} has shape {vector.shape}, but the matrix has {length} rows. "
            f"Give one vector of {length} entries."
        )
    return _require_finite(vector.reshape(length), name)


def _as_array(x: Any, name: str) -> Array:
    if np.ma.is_masked(x):
        raise LowprecError(f"{name} has masked entries. Fill them in or remove them.")
    if hasattr(x, "toarray"):  # SciPy sparse
        x = x.toarray()
    elif hasattr(x, "rows") and hasattr(x, "cols"):  # mpmath.matrix
        x = x.tolist()
    elif hasattr(x, "arithmetic") and hasattr(x, "numpy"):  # lp.array
        x = x.numpy()
    try:
        array = np.asarray(x)
    except LowprecError:
        raise
    except ValueError:
        raise LowprecError(
            f"{name} is ragged: its rows differ in length. Give every row the same length."
        ) from None
    # NumPy rounds large integers that stand in a list beside floats.
    if isinstance(x, list | tuple) and array.dtype == np.float64 and not _within_53_bits(array):
        return np.array(x, dtype=object)
    return array


def _within_53_bits(array: Array) -> bool:
    return bool(array.max(initial=0) < 2**53 and array.min(initial=0) > -(2**53))


def _exact_number(value: Any, name: str) -> Any:
    """`value` as a float if that is exact, and otherwise as a Fraction or an mpf."""
    if isinstance(value, float | bool | np.bool_):
        return float(value)
    if isinstance(value, complex | np.complexfloating) or hasattr(value, "_mpc_"):
        raise _complex_error(name)
    if isinstance(value, Rational):
        value = Fraction(int(value.numerator), int(value.denominator))
    elif isinstance(value, Decimal | np.floating):
        if value != value or value in (0, math.inf, -math.inf):
            return float(value)
        value = Fraction(*value.as_integer_ratio())
    elif not hasattr(value, "_mpf_"):
        raise LowprecError(
            f"{name} holds {brief(value)}, which is not a real number. "
            "Remove labels and missing values, and give every row the same length."
        )
    try:
        return float(value) if float(value) == value or value != value else value
    except OverflowError:
        return value


def _complex_error(name: str) -> LowprecError:
    return LowprecError(f"{name} is complex, and lowprec works on real numbers. Pass a real one.")


def _require_finite(x: Array, name: str) -> Array:
    finite = is_finite(x)
    if not finite.all():
        index = first_index(~finite)
        raise LowprecError(f"{entry_name(name, index)} is {x[index]}. Give finite numbers only.")
    return x
