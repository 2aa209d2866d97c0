"""Scaling the input by powers of two, so that it fits the range of a format."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lowprec.arithmetic import Arithmetic, Format
from lowprec.arithmetic.unit import ArithmeticUnit
from lowprec.errors import LowprecError, choose
from lowprec.inputs import Array, as_fractions

QR_SCALINGS = ("none", "uniform", "columns")
LU_SCALINGS = (*QR_SCALINGS, "rows", "both")

Exponents = NDArray[np.int64]
_OF_ZERO = -(2**40)  # stands for the exponent of zero, below all others


@dataclass(frozen=True, eq=False)
class Scaling:
    """Entry (i, j) of the input was multiplied by 2^(rows[i] + columns[j])."""

    mode: str
    """none, uniform, columns, rows or both."""
    rows: Exponents
    columns: Exponents

    def __str__(self) -> str:
        if self.mode == "none":
            return "none"
        if self.mode == "uniform":
            return f"all entries by {_powers(self.columns)}"
        scaled = {"rows": self.rows, "columns": self.columns}
        names = scaled if self.mode == "both" else [self.mode]
        return " and ".join(f"{name} by {_powers(scaled[name])}" for name in names)


def _powers(exponents: Exponents) -> str:
    low, high = exponents.min(), exponents.max()
    return f"2^{low}" if low == high else f"2^{low} to 2^{high}"


def scaling_mode(scale: object, allowed: tuple[str, ...]) -> str:
    """The name of a scaling among those `allowed`; True means uniform."""
    if isinstance(scale, bool):
        return "uniform" if scale else "none"
    if allowed == QR_SCALINGS and isinstance(scale, str) and scale in ("rows", "both"):
        raise LowprecError(
            f"scale={scale!r} would scale the rows, which changes the QR factors and the least "
            "squares solution. Use 'uniform' or 'columns'."
        )
    return choose("scale", scale, allowed)


def choose_scaling(
    A: Array, weights: Array | None, mode: str, fmt: Format, symmetric: bool = False
) -> Scaling:
    """Bring the largest entry of A, or of each row or column, into the middle of the range.

    That leaves room above for growth and below for small entries. A matrix that is to stay
    `symmetric` has both sides scaled alike, by its diagonal.
    """
    rows, columns = (np.zeros(size, np.int64) for size in A.shape)
    if mode == "none":
        return Scaling(mode, rows, columns)
    exponents, target = exponents_of(A, weights), min(fmt.emax // 2, 8)
    if symmetric and mode != "uniform":
        if mode != "both":
            raise LowprecError(f"scale={mode!r} would leave A unsymmetric. Use 'both'.")
        rows += _shift(exponents.diagonal(), target) // 2
        return Scaling(mode, rows, rows)
    if mode in ("rows", "both"):
        rows += _shift(exponents.max(axis=1), target)
        exponents += rows[:, None]
    if mode != "rows":
        columns += _shift(exponents.max(axis=None if mode == "uniform" else 0), target)
    return Scaling(mode, rows, columns)


def scale_rhs(b: Array, weights: Array | None, scaling: Scaling, fmt: Format) -> int:
    """The exponent that brings b, with its rows scaled, somewhat below the scaled matrix."""
    if scaling.mode == "none":
        return 0
    return int(_shift((exponents_of(b, weights).T + scaling.rows).max(), min(fmt.emax // 4, 4)))


def _shift(largest: Any, target: int) -> Any:
    return np.where(largest < _OF_ZERO // 2, 0, target - 1 - largest)


def exponents_of(x: Array, weights: Array | None = None) -> Exponents:
    """The e with 2^e <= |x| < 2^(e+1), entry by entry; far below all others for a zero.

    With a weight for each row, it is that of the product, or one less.
    """
    if weights is not None:
        return (exponents_of(x).T + exponents_of(weights)).T
    if x.dtype == object:
        exponents = ArithmeticUnit(Arithmetic("quad")).exponent(x)
    else:
        exponents = np.frexp(x)[1].astype(np.int64) - 1
    return np.where(x == 0, _OF_ZERO, exponents)


def ldexp(x: Any, exponent: Any) -> Any:
    """x * 2^exponent for float64 or mpf, in the range of that type, not of the format."""
    if np.asarray(x).dtype != object:
        with np.errstate(all="ignore"):
            return np.ldexp(x, np.asarray(exponent, np.intc))
    import mpmath

    return np.frompyfunc(lambda value, e: mpmath.ldexp(value, int(e)), 2, 1)(x, exponent)


def product(a: Any, b: Any, bits: int) -> Any:
    """a * b, in the manner of `quotient`."""
    if np.asarray(a).dtype != object:
        return a * b
    import mpmath

    return np.frompyfunc(lambda x, y: mpmath.fmul(x, y, prec=bits), 2, 1)(a, b)


def quotient(a: Any, b: Any, bits: int = 53) -> Any:
    """a / b for float64, or to `bits` for mpf, whose operators obey mpmath's global precision."""
    if np.asarray(a).dtype != object:
        return a / b
    import mpmath

    return np.frompyfunc(lambda x, y: mpmath.fdiv(x, y, prec=bits), 2, 1)(a, b)


def times_power_of_two(x: Array, exponents: Any) -> Array:
    """x * 2^exponents with no rounding: float64 where that is exact, and otherwise Fractions."""
    if not np.count_nonzero(exponents):
        return x
    if x.dtype != object:
        scaled: Array = ldexp(x, exponents)
        if np.array_equal(ldexp(scaled, -exponents), x):
            return scaled
    powers = np.frompyfunc(lambda e: Fraction(2) ** int(e), 1, 1)(exponents)
    return np.asarray(as_fractions(x) * powers)
