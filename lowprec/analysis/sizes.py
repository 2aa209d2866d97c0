"""Relative sizes of arrays of balls, or of enclosures, as floats.

The division comes before the conversion, so data near 1e300 or 1e-300, or outside the range of
binary64, loses nothing. Throughout, 0/0 = 0. Arb's balls come here already certified. The size of
an enclosure is certified here: it is right to nine digits, or `Undecided` is raised.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from flint import arb

from lowprec.inputs import Array
from lowprec.reference.balls import ONE, Balls, is_zero, largest, moduli
from lowprec.reference.norms import lengths, spectral
from lowprec.reference.split.enclosures import Enclosure, require

_LOW, _HIGH = 2.0**-300, 2.0**300  # between these, balls can be divided as floats
Norm = Callable[[Array], Any]


def _size(norm: Norm, X: Balls, scale: Any, above: Norm | None = None) -> Any:
    """norm(X / scale), for a ball or an array of them that broadcasts to X.

    `norm` gives one norm or an array of them, and `above` a bound on it that is quicker.
    """
    if Enclosure not in (type(X), type(scale)):
        return norm(_quotients(X, scale))
    mid, error = Enclosure.of(X).over(scale)
    value = norm(mid)
    if error is not None:
        finite = np.isfinite(value)
        doubt = np.max((above or norm)(error), where=finite, initial=0)
        require(doubt, np.max(np.abs(value), where=finite, initial=0))
    return value


def _quotients(X: Balls, scale: Any) -> Array:
    scale = np.asarray(scale, object)
    if not any(map(arb.is_zero, scale.flat)):
        return np.asarray(X * (ONE / scale), float)
    vanishes = is_zero(scale)
    quotients = _quotients(X, np.where(vanishes, ONE, scale))
    quotients[vanishes & ~is_zero(X)] = math.inf
    return quotients


def _unless_zero(X: Balls, size: Any) -> float:
    """A size that is too small for binary64 is given as its smallest number, and not as zero."""
    if size == 0 and isinstance(X, np.ndarray) and any(x != 0 for x in X.flat):
        return math.ulp(0.0)
    return float(size)


def ratios(X: Balls, scale: Any) -> Array:
    """X / scale entry by entry, each to nine digits of the largest."""
    return np.asarray(_size(np.asarray, X, scale))


def ratios_and_doubt(X: Balls, scale: Any) -> tuple[Array, float]:
    """X / scale, and a bound on the Frobenius norm of what an enclosure's radii leave open."""
    mid, error = X.over(scale) if isinstance(X, Enclosure) else (_quotients(X, scale), None)
    return mid, 0.0 if error is None else float(lengths(error))


def largest_ratio(X: Balls, scale: Any, weights: Array | float = 1.0) -> float:
    """max |X / (scale weights)|."""
    return _unless_zero(X, _size(lambda Y: (np.abs(Y) / weights).max(), X, scale))


def _norm_over(norm: Norm, X: Balls, scale: Any) -> float:
    """For a norm that is at most Frobenius's. Within range, the entries need no dividing."""
    if isinstance(X, Enclosure):
        if 2.0**-900 < (value := norm(X.mid)) < math.inf:
            doubt = None if X.is_float else np.asarray(lengths(X.error))
            X, norm = X.like([value], doubt), abs
    elif type(scale) is arb:
        value, divisor = float(norm(X.astype(float))), float(scale)
        if _LOW < value < _HIGH and _LOW < divisor < _HIGH:
            return value / divisor
    return _unless_zero(X, _size(norm, X, scale, above=lengths))


def spectral_over(X: Balls, scale: Any = ONE) -> float:
    """||X||_2 / scale."""
    return _norm_over(spectral, X, scale)


def frobenius_over(X: Balls, scale: Any = ONE) -> float:
    """||X||_F / scale."""
    return _norm_over(lengths, X, scale)


def spectral_ball(X: Balls) -> Any:
    """The 2-norm of a matrix of balls, as a ball, which has no limit of range."""
    scale = largest(X)
    return scale * spectral_over(X, scale)


def normwise(E: Balls, A: Balls) -> float:
    """||E||_2 / ||A||_2."""
    return spectral_over(E, spectral_ball(A))


def frobenius(E: Balls, A: Balls) -> float:
    """||E||_F / ||A||_F, or the ratio of the 2-norms of two vectors."""
    scale = largest(A)
    return _unless_zero(E, frobenius_over(E, scale) / (frobenius_over(A, scale) or 1.0))


def frobenius_over_spectral(E: Balls, A: Balls) -> float:
    """||E||_F / ||A||_2."""
    return frobenius_over(E, spectral_ball(A))


def by_row(E: Balls, A: Balls) -> Array:
    """||E(i, :)||_2 / ||A(i, :)||_2 for each i, to nine digits of the largest. A is exact."""
    if not (isinstance(E, Enclosure) or isinstance(A, Enclosure)):
        errors, sizes = ([math.hypot(*row) for row in X.tolist()] for X in (E, A))
        if min(sizes) > _LOW and _LOW < max(errors) < _HIGH and max(sizes) < _HIGH:
            return np.asarray(np.divide(errors, sizes))
    scale = largest(A, axis=1)[:, None]
    rows = partial(lengths, axis=1)
    divisors = np.maximum(_size(rows, A, scale), 1)
    return np.asarray(_size(lambda X: rows(X) / divisors, E, scale))


def margins(A: Balls) -> Balls:
    """The largest modulus of each row, and then of each column."""
    sizes = moduli(A)
    if isinstance(sizes, Enclosure):
        return np.concatenate([sizes.max(axis=1), sizes.max(axis=0)])
    return np.fromiter(map(max, sizes.tolist() + sizes.T.tolist()), object)
