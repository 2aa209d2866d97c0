"""Factors and permutations that another program saved, and what saving may have done to them."""

import math
import warnings
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from lowprec.arithmetic import Format, chop
from lowprec.core.users.given import as_permutation
from lowprec.errors import LowprecError, LowprecWarning
from lowprec.inputs import Array, is_finite
from lowprec.matrices.sources import load_further

_SAMPLE = 1000  # entries whose digits are counted


def load_factor(name: str, text: str, fmt: Format, rounded: bool, **options: Any) -> Array:
    """A factor as it stands, or `rounded` to the format; with a warning if it seems cut short."""
    X = load_further(text, **options)
    if X.dtype == object:
        X = np.frompyfunc(_binary, 1, 1)(X)
    nearest = chop(X, fmt)
    if rounded and not is_finite(nearest).all():
        raise LowprecError(f"{name} overflows {fmt}, so it was not computed there. Check -p.")
    lengths, needed = _decimal_lengths(X), math.ceil(fmt.t * math.log10(2)) + 1
    # Nearly half of all binary64 numbers need the last digit; in other formats few may.
    spare = 0 if fmt.t == 53 and len(lengths) >= 25 else 1
    if lengths and (digits := max(lengths)) < needed - spare:
        advice = " and read it with --exact --round-factors" if fmt.t > 53 else ""
        _warn(
            f"{name} has at most {digits} significant digits, and {fmt} needs {needed}. If it was "
            f"cut short, the errors are those of the file: save it with all its digits{advice}."
        )
    elif not rounded and (_has_decimals(X) or (nearest != X).any()):
        _warn(
            f"{name} holds numbers that are not in {fmt}, and is taken as it stands. If it was "
            f"printed in decimal from {fmt}, add --round-factors; otherwise check -p."
        )
    return nearest if rounded else X


def _binary(x: Any) -> Any:
    """A fraction as an mpf if that is exact, since the two do not compare exactly."""
    if not isinstance(x, Fraction) or x.denominator.bit_count() != 1:
        return x
    from lowprec.arithmetic.backends.mpf import exact_mpf

    return exact_mpf(x.numerator, 1 - x.denominator.bit_length())


def _has_decimals(X: Array) -> bool:
    return X.dtype == object and any(isinstance(x, Fraction) for x in X.flat)


def _decimal_lengths(X: Array) -> list[int]:
    """The digits in the shortest decimal of each entry that is only near that decimal."""
    if X.dtype == object:
        return []
    entries = X[X != 0]
    sample = entries[:: 1 + len(entries) // _SAMPLE].tolist()
    inexact = (shortest for x in sample if (shortest := Decimal(repr(x))) != Decimal(x))
    return [len(shortest.normalize().as_tuple().digits) for shortest in inexact]


def load_permutation(name: str, text: str, size: int) -> Array:
    """Indices from 0, read as such, or counted from 1, or as a permutation matrix."""
    P = load_further(text, vector=True)
    if P.size == size and P.min() == 1:
        P = P - 1
    try:
        return as_permutation(P, size, name)
    except LowprecError:
        raise LowprecError(
            f"{text} is not a permutation of {size} indices. Give each once, counting from 0 or "
            "from 1, or give a permutation matrix. LAPACK's ipiv lists interchanges: apply them "
            f"to 1, ..., {size} first."
        ) from None


def _warn(message: str) -> None:
    warnings.warn(message, LowprecWarning, stacklevel=3)
