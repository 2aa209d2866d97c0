"""Rounding the input to the format, and measuring what that changed."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from lowprec.arithmetic import Arithmetic, Format
from lowprec.arithmetic.unit import ArithmeticUnit
from lowprec.core.scaling import Scaling, ldexp, scale_rhs, times_power_of_two
from lowprec.errors import BreakdownError, LowprecError
from lowprec.inputs import (
    Array,
    as_fractions,
    as_matrix,
    as_real,
    as_vector,
    entry_name,
    first_index,
    is_finite,
)

_BLOCK = 1 << 14  # entries measured at a time, which keeps temporaries in the cache


@dataclass(frozen=True)
class InputRounding:
    """What rounding to the format did to the input, before any algorithm ran."""

    changed: int
    """The number of entries that changed."""
    underflowed: int
    """How many of those fell below the smallest normal number."""
    componentwise: float
    """The largest relative change of an entry."""
    normwise: float
    """The relative change in the Frobenius norm."""

    def lost_to_underflow(self, ar: Arithmetic) -> bool:
        """Whether underflow changed even the norm by more than u."""
        return bool(self.underflowed) and self.normwise > ar.u


def wider(fmt: Format) -> str:
    """The name of a format with the same precision and a much wider range."""
    return f"t={fmt.t}" if fmt.emax < 1023 else f"t={fmt.t},emax={4 * fmt.emax + 3}"


def as_rhs(b: Any, m: int) -> Array:
    """One right-hand side as a vector, or several as the columns of a matrix."""
    b = as_real(b, "b")
    return as_matrix(b, "b") if b.ndim == 2 and len(b) == m < b.size else as_vector(b, m)


def symmetrized(A: Array, fmt: Format) -> tuple[Array, dict[str, str]]:
    """The symmetric matrix with A's lower triangle, and a note if that is not A.

    Entries a_ij and a_ji may differ, against sqrt(a_ii a_jj), by one unit in the format's last
    place, or by what forming them as inner products in single or double can leave.
    """
    if np.array_equal(A, A.T):
        return A, {}
    X = A
    if A.dtype == object:
        import mpmath

        X = np.frompyfunc(mpmath.mp.convert, 1, 1)(A)
    roots = abs(X.diagonal()) ** 0.5
    sizes = np.maximum(np.outer(roots, roots), np.maximum(abs(X), abs(X.T)))
    X = X / np.where(sizes == 0, 1, sizes)
    gaps = np.tril(abs(X - X.T).astype(float))
    i, j = first_index(gaps == gaps.max())
    if gaps[i, j] > max(2 * fmt.u, 4 * len(A) * min(max(fmt.u, 2.0**-53), 2.0**-24)):
        raise LowprecError(
            f"A is not symmetric. {entry_name('A', (i, j))} is {A[i, j]}, but that in row {j + 1}, "
            f"column {i + 1} is {A[j, i]}. Give (A + A')/2 if that is what you mean, or use LU."
        )
    note = f"A is symmetric only to within {gaps[i, j]:.2g}, so its lower triangle was used"
    return np.where(np.tri(len(A), dtype=bool), A, A.T), {"symmetry": note}


class RightHandSide:
    """b, scaled and rounded to suit a matrix, before the long work on that matrix starts."""

    def __init__(
        self, b: Array, arithmetic: Arithmetic, scaling: Scaling, weights: Array | None = None
    ) -> None:
        self.ar, self._scaling = ArithmeticUnit(arithmetic, stream="b"), scaling
        self.exponent = scale_rhs(b, weights, scaling, arithmetic.format)
        scaled = times_power_of_two(b.T, scaling.rows + self.exponent).T
        self.b, self.rounding = round_input(self.ar, scaled, "b", weights)

    def fields(self, y: Array) -> dict[str, Any]:
        """The fields that a `Solution` adds, given the solution y of the scaled problem."""
        exponents = self._scaling.columns - self.exponent
        scaled = np.count_nonzero(exponents)
        x = ldexp(y.T, exponents).T if scaled else y.copy()
        if scaled and (is_finite(y) & (y != ldexp(x.T, -exponents).T)).any():
            raise BreakdownError(
                "With the scaling undone, the solution is outside the range of binary64. "
                "Change the units of A or b."
            )
        rhs = {"b": self.b, "rhs_rounding": self.rounding, "rhs_exponent": self.exponent}
        return {"x": x, "y": y, **rhs}


def round_input(
    ar: ArithmeticUnit, x: Array, name: str, weights: Array | None = None, symmetric: bool = False
) -> tuple[Array, InputRounding]:
    """x rounded to the format, and what that changed. Refuses an entry that overflows.

    With a weight for each row, the exact products are rounded.
    """
    x, tail = (x, None) if weights is None else _exact_product(x, weights)
    if tail is not None:
        rounded = ar.round_pair(x, tail)
    else:  # a vector takes the least Python
        rounded = ar.round_input(x.reshape(-1) if x.size <= _BLOCK else x).reshape(x.shape)
    rounded = np.ascontiguousarray(rounded)
    if symmetric:  # stochastic rounding would treat a_ij and a_ji differently
        rounded = np.where(np.tri(len(x), dtype=bool), rounded, rounded.T)
    if "overflow" in ar.state.take_events():
        raise _overflow_error(x, name if weights is None else f"the weighted {name}", ar.format)
    if x.dtype != object and rounded.dtype != object:
        if (
            tail is None and x.size <= _BLOCK and not np.count_nonzero(x != rounded)
        ):  # as in a search
            return rounded, InputRounding(0, 0, 0.0, 0.0)
        return rounded, _change(x, tail, rounded, ar.format)
    exact = as_fractions(x) if tail is None else as_fractions(x) + as_fractions(tail)
    return rounded, _exact_change(exact, rounded, ar.format)


def _exact_product(x: Array, weights: Array) -> tuple[Array, Array | None]:
    """The binary64 product and its error; or Fractions, which are slow, if those cannot hold it."""
    weights = weights if x.ndim == 1 else weights[:, None]
    if x.dtype != object and weights.dtype != object:
        with np.errstate(all="ignore"):
            product = x * weights
        in_range = (abs(product) > 2.0**-900) & np.isfinite(product)
        if np.all(in_range | (x == 0) | (weights == 0)):
            tail = Arithmetic("double").muladd(x, weights, -product)
            return product, np.where(product == 0, product, tail)  # which keeps a zero's sign
    return as_fractions(x) * as_fractions(weights), None


def _overflow_error(x: Array, name: str, fmt: Format) -> BreakdownError:
    import mpmath

    index = first_index(abs(x) == abs(x).max())
    exact = as_fractions(x[index])
    value = mpmath.nstr(mpmath.mpf(exact.numerator) / exact.denominator, 6)
    return BreakdownError(
        f"{entry_name(name, index)} is {value}, which overflows {fmt} (largest number "
        f"{mpmath.nstr(mpmath.mpf(fmt.xmax), 6)}). Use the format {wider(fmt)}, which has the same "
        "precision and a wider range, or scale the input by a power of two "
        "(scale='uniform', --scale uniform)."
    )


def _change(x: Array, tail: Array | None, rounded: Array, fmt: Format) -> InputRounding:
    x, rounded = x.reshape(-1), rounded.reshape(-1)
    tail = None if tail is None else tail.reshape(-1)
    changed = underflowed = 0
    componentwise = error_squares = squares = 0.0
    shift, xmin = -math.frexp(max(x[x.argmax()], -x[x.argmin()]))[1], fmt.xmin
    for start in range(0, len(x), _BLOCK):
        block = slice(start, start + _BLOCK)
        size, error = np.abs(x[block]), rounded[block] - x[block]
        error = np.abs(error if tail is None else error - tail[block])
        changed += int(np.count_nonzero(error))
        underflowed += int(np.count_nonzero(error[size < xmin]))
        with np.errstate(all="ignore"):
            componentwise = max(componentwise, float(np.fmax.reduce(error / size, initial=0.0)))
            if abs(shift) > 100:
                error, size = np.ldexp(error, shift), np.ldexp(size, shift)
            error_squares += float(np.square(error).sum())
            squares += float(np.square(size).sum())
    return InputRounding(
        changed, underflowed, componentwise, math.sqrt(error_squares / (squares or 1))
    )


def _exact_change(x: Array, rounded: Array, fmt: Format) -> InputRounding:
    sizes = abs(x.reshape(-1))
    errors = abs(abs(as_fractions(rounded.reshape(-1))) - sizes)
    changed, largest = errors != 0, sizes.max()
    if not changed.any():
        return InputRounding(0, 0, 0.0, 0.0)
    tiny = changed & (sizes < as_fractions(fmt.xmin))
    worst = min((errors[changed] / sizes[changed]).max(), Fraction(2**1023))
    error_norm, norm = (math.hypot(*(v / v.max()).astype(float)) for v in (errors, sizes))
    normwise = float(min(errors.max() / largest, worst)) * error_norm / norm
    return InputRounding(int(changed.sum()), int(tiny.sum()), float(worst), normwise)
