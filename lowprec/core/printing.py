"""Numbers, vectors and matrices of a format, as a page shows them. Indices count from 1."""

import math
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from lowprec.arithmetic import Format
from lowprec.display.page import Matrix, Number, binary
from lowprec.inputs import Array

_SHOWN_ROWS, _SHOWN_COLUMNS, _SHOWN_ENTRIES = 12, 8, 12
_SMALL_FORMAT, _LONGEST_DECIMAL = 11, 21  # half's bits, and the digits of its longest number


def format_number(value: Any, fmt: Format) -> Number:
    """Exact in a small format; otherwise with the digits that tell it from its neighbours."""
    digits = math.ceil(fmt.t * math.log10(2)) + 1
    if hasattr(value, "_mpf_") and float(value) != value:
        import mpmath

        return Number(str(mpmath.nstr(value, digits)).removesuffix(".0"))
    value = float(value)
    if value.is_integer() and abs(value) < 1e6:
        return Number(f"{value:.0f}")
    needed = len(Decimal(value).as_tuple().digits)
    if fmt.t <= _SMALL_FORMAT and math.ldexp(math.frexp(value)[0], fmt.t).is_integer():
        return Number(f"{value:.{needed}g}") if needed <= _LONGEST_DECIMAL else binary(value)
    rounded = f"{value:.{digits}g}"
    # The shortest form that reads back as binary64 would not do so in a wider format.
    return Number(rounded if fmt.t > 53 else min(rounded, repr(value), key=len))


def format_vector(x: Array, fmt: Format, most: int = _SHOWN_ENTRIES) -> str:
    """The first `most` entries, and how many follow."""
    shown = ", ".join(format_number(value, fmt) for value in x[:most])
    return shown + (f", and {len(x) - most} more" if len(x) > most else "")


def format_settings(settings: Mapping[str, Any]) -> str:
    """Those that are switched on, in words."""
    return ", ".join(
        name.replace("_", " ") + ("" if value is True else f" {getattr(value, '__name__', value)}")
        for name, value in settings.items()
        if value
    )


def format_matrix(
    name: str, X: Array, fmt: Format, order: tuple[Array, Array] | None = None, corner: int = 0
) -> Matrix:
    """A large matrix is shown from the diagonal entry `corner`.

    With the `order` of its rows and columns, they are labelled as they were in A.
    """
    (m, n), rows = X.shape, _window(len(X), corner, _SHOWN_ROWS)
    columns = _window(n, corner, _SHOWN_COLUMNS)
    entries = [[format_number(value, fmt) for value in row] for row in X[rows, columns]]
    part = f"{len(entries)} of {m} rows and {len(entries[0])} of {n} columns"
    caption = f"({part})" if len(entries) * len(entries[0]) < m * n else ""
    if order is None:
        return Matrix(name, entries, caption=caption)
    labels = [str(i + 1) for i in order[0][rows]], [f"col {j + 1}" for j in order[1][columns]]
    return Matrix(name, entries, *labels, caption)


def _window(size: int, k: int, most: int) -> slice:
    start = max(min(k, size - most), 0)
    return slice(start, start + most)
