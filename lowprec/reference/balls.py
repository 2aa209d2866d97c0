"""NumPy arrays of Arb balls: each entry is a midpoint and a radius that encloses the truth.

The fast engine's `Enclosure` can stand in for such an array, in operators and in the functions
from `matmul` to `norm`. So what is written with those serves both engines.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache, reduce
from threading import RLock
from typing import Any, Generic, TypeAlias, TypeVar

import numpy as np
from flint import arb, arb_mat, ctx, fmpq

from lowprec.errors import BreakdownError, LowprecError
from lowprec.inputs import Array
from lowprec.reference.norms import lengths
from lowprec.reference.split.enclosures import PLAIN, Enclosure
from lowprec.reference.split.words import Undecided

Balls: TypeAlias = Array
"""An object array of `flint.arb`. Its operators round to the working precision."""
T = TypeVar("T")

MAX_BITS = 1 << 23
"""Enough for a product of two numbers from opposite ends of the widest format."""
ERROR_BITS = 60
"""How many bits of an error are certified: more than binary64 keeps."""
_NEGLIGIBLE = -1100  # a relative error below 2^this is zero in binary64
ZERO, ONE = arb(0), arb(1)

# flint has one precision for the whole process, so threads must take turns to change it.
_PRECISION_LOCK = RLock()


class working_precision:
    """Set flint's precision, and put the caller's back afterwards."""

    def __init__(self, bits: int) -> None:
        self._bits = bits

    def __enter__(self) -> None:
        _PRECISION_LOCK.acquire()
        try:
            self._before, ctx.prec = ctx.prec, self._bits
        except BaseException:
            _PRECISION_LOCK.release()
            raise

    def __exit__(self, *failure: object) -> None:
        ctx.prec = self._before
        _PRECISION_LOCK.release()


def refine(attempt: Callable[[], T | None], bits: int) -> T:
    """The first result of `attempt` that is not None, as the precision doubles from `bits`."""
    while bits <= MAX_BITS:
        with working_precision(bits):
            result = attempt()
        if result is not None:
            return result
        bits *= 2
    raise LowprecError(
        f"{MAX_BITS} bits were not enough for an accurate reference. "
        "Scale the rows and columns so that the entries differ less in size."
    )


def exactly(compute: Callable[[], Balls]) -> Balls:
    """The result of `compute`, which adds and multiplies binary numbers, with no rounding."""

    def attempt() -> Balls | None:
        result = compute()
        if isinstance(result, Enclosure):  # which has radii for what it lost
            return result
        return result if all(map(arb.is_exact, result.flat)) else None

    return refine(attempt, 1024)


def certified_error(compute: Callable[[], Balls | None], scales: Balls, bits: int) -> Balls:
    """The midpoints of an error that will be divided by numbers in the range of `scales`.

    The precision rises until the largest such ratio has `ERROR_BITS` correct bits, or is too
    small for binary64. Entries that may be zero are returned as zero.
    """
    low, high = exponent_range(scales)

    def attempt() -> Balls | None:
        error = compute()
        if error is None or not (radius := largest_radius(error)).is_finite():
            return None
        size = max(largest(error) * power_of_two(low - high), power_of_two(low + _NEGLIGIBLE))
        return midpoints(error) if radius <= size * power_of_two(-ERROR_BITS) else None

    return refine(attempt, bits + high - low + ERROR_BITS + 64)


def forward_error(
    computed: Balls, enclose: Callable[[], Balls | None], bits: int
) -> tuple[Balls, Balls]:
    """`computed` minus the exact value that `enclose` gives, and that value, both certified."""
    found = []

    def error() -> Balls | None:
        exact = enclose()
        if exact is None or not largest_radius(exact) <= largest(exact) * power_of_two(-ERROR_BITS):
            return None
        found.append(exact)
        return np.asarray(computed - exact)

    return certified_error(error, np.array([largest(computed)], object), bits), found[-1]


class PerPrecision(Generic[T]):
    """A function of the working precision alone, which is run once for each."""

    def __init__(self, compute: Callable[[], T]) -> None:
        self._compute = compute
        self._results: dict[int, T] = {}
        self._failure: Exception | None = None

    def __call__(self) -> T:
        if self._failure is not None:
            raise self._failure
        if ctx.prec not in self._results:
            try:
                self._results[ctx.prec] = self._compute()
            except (BreakdownError, Undecided) as failure:  # which no precision would mend
                self._failure = failure.with_traceback(None)
                raise
        return self._results[ctx.prec]

    @property
    def best(self) -> T:
        """The result at the highest precision so far."""
        return self._results[max(self._results)] if self._results else self()


def _ball(x: Any) -> Any:
    if not isinstance(x, Fraction):
        return arb(x)
    if x.denominator.bit_count() == 1:
        return arb((x.numerator, 1 - x.denominator.bit_length()))
    return arb(fmpq(x.numerator, x.denominator))


def balls(x: Any) -> Balls:
    """Finite binary numbers as exact balls; other Fractions to the working precision."""
    x = np.asarray(x)
    return _array(map(_ball if x.dtype == object else arb, x.ravel().tolist()), x.shape)


def _array(entries: Any, shape: tuple[int, ...]) -> Balls:
    return np.fromiter(entries, object, math.prod(shape)).reshape(shape)


def zeros(*shape: int) -> Balls:
    """Exact zeros."""
    X = np.empty(shape, object)
    X.fill(ZERO)
    return X


def identity(n: int) -> Balls:
    """The exact identity matrix."""
    X = zeros(n * n)
    X[:: n + 1].fill(ONE)
    return X.reshape(n, n)


@lru_cache(maxsize=1024)
def power_of_two(exponent: int) -> Any:
    """2^exponent, exactly."""
    return arb((1, int(exponent)))


def as_arb_mat(X: Balls) -> Any:
    """A matrix of balls as flint's own type."""
    return arb_mat(*X.shape, X.ravel().tolist())


def from_arb_mat(X: Any) -> Balls:
    """flint's matrix as an array of balls."""
    return _array(X.entries(), (X.nrows(), X.ncols()))


def matmul(*factors: Balls) -> Balls:
    """The product of matrices, taken from the right. The last may be a vector."""
    *others, last = factors
    if Enclosure in map(type, factors):
        return reduce(lambda right, left: _times(left, right), reversed(others), last)
    product = as_arb_mat(last if last.ndim == 2 else last[:, None])
    for factor in reversed(others):
        product = as_arb_mat(factor) * product
    return _array(product.entries(), (len(factors[0]), *last.shape[1:]))


def difference(X: Balls, Y: Balls) -> Balls:
    """X - Y, for an error: of an enclosure, only the leading word is kept."""
    return X.minus(Y) if isinstance(X, Enclosure) and isinstance(Y, Enclosure) else X - Y


def gram(X: Balls) -> Balls:
    """X'X."""
    if isinstance(X, Enclosure):
        return X.T.times(X, upper=True).map(lambda part: part + np.triu(part, 1).T)
    matrix = as_arb_mat(X)
    return from_arb_mat(matrix.transpose() * matrix)


def _times(X: Any, Y: Any) -> Any:
    return X @ Y if Enclosure in (type(X), type(Y)) else matmul(X, Y)


def is_zero(X: Balls) -> Array:
    """Which balls are exactly zero."""
    if isinstance(X, Enclosure):
        return X.upper == 0
    return np.fromiter(map(arb.is_zero, X.flat), bool, X.size).reshape(X.shape)


def midpoints(X: Balls) -> Balls:
    """The centre of each ball, or zero if the ball holds zero."""
    if isinstance(X, Enclosure):
        return X.rounded()
    return _array([x.mid() if x != ZERO else ZERO for x in X.flat], X.shape)


def moduli(X: Balls) -> Balls:
    """Exact upper bounds on |X|, to the working precision. An enclosure keeps its radii."""
    if isinstance(X, Enclosure):
        return abs(X).at(PLAIN)  # moduli do not cancel
    return _array(map(arb.abs_upper, X.flat), X.shape)


def no_larger(X: Balls, Y: Balls) -> bool:
    """Whether X <= Y for two results of `moduli`, which stand for their upper ends."""
    if isinstance(X, Enclosure) and isinstance(Y, Enclosure):
        return bool((X.upper * (1 + 2.0**-40) <= Y.upper).all())
    return bool((X <= Y).all())


def above_underflow(X: Balls) -> Balls:
    """X; but an enclosure is widened, so that in `no_larger` underflow cannot decide."""
    return X.widened(2.0**-400) if isinstance(X, Enclosure) and X.upper.any() else X


def largest(X: Balls, axis: int | None = None) -> Any:
    """The largest modulus, or those along an axis, to the working precision."""
    if isinstance(X, Enclosure):
        sizes = X.upper.max(axis=axis)
        return arb(sizes) if axis is None else Enclosure.of(sizes)
    return max(map(arb.abs_upper, X.flat)) if axis is None else moduli(X).max(axis=axis)


def largest_radius(X: Balls) -> Any:
    """The largest radius; infinite if an entry is not finite."""
    if isinstance(X, Enclosure):
        return arb(X.largest_radius)
    if not all(map(arb.is_finite, X.flat)):
        return arb("inf")
    return max(map(arb.rad, X.flat))


def exponent_range(X: Balls) -> tuple[int, int]:
    """The e with 2^e <= |x| < 2^(e+1) for the smallest and the largest nonzero entry."""
    if isinstance(X, Enclosure):
        X = balls([(upper := X.upper).min(where=upper > 0, initial=upper.max()), upper.max()])
    sizes = [size for size in map(arb.abs_upper, X.flat) if not size.is_zero()] or [ONE]
    return exponent_of(min(sizes)), exponent_of(max(sizes))


def exponent_of(size: Any) -> int:
    """The e with 2^e <= size < 2^(e+1), for an exact ball above zero."""
    significand, exponent = size.man_exp()
    return int(exponent) + int(significand.bit_length()) - 1


def norm(X: Balls) -> Any:
    """The 2-norm of a vector, or the Frobenius norm of a matrix."""
    if isinstance(X, Enclosure):
        length = lengths(X.mid)
        return arb(length, lengths(X.error) * (1 + 2.0**-40) + length * 2.0**-41)
    return (X * X).sum().nonnegative_part().sqrt()


def to_mpf(x: Any) -> Any:
    """The midpoint of a ball as an mpf, with all its bits."""
    from lowprec.arithmetic.backends.mpf import exact_mpf

    return exact_mpf(*map(int, x.mid().man_exp()))


def to_mpmath(X: Balls) -> Any:
    """The midpoints as an mpmath matrix, with all their bits. A vector becomes a column."""
    import mpmath

    return mpmath.matrix([[to_mpf(x) for x in row] for row in X.reshape(len(X), -1)])
