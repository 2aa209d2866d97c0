"""Arrays of intervals in binary64, which stand in for NumPy arrays of Arb's balls."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from flint import arb

from lowprec.inputs import Array
from lowprec.reference.split.products import paired_products, product
from lowprec.reference.split.words import UNDERFLOW, UP, U, Undecided, Words, added

TOLERANCE = 2.0**-32
"""The relative error allowed to a numerator or a denominator. Together they keep nine digits."""
PLAIN = 36
"""The `bits` of an array whose products need no slices."""


class Enclosure:
    """An array whose entries lie within `radius` of the sum of `words`.

    Sums and matrix products aim at `bits` correct bits. Other operations keep one word, unless
    they are exact. Comparisons raise `Undecided` where intervals overlap. Overflow leaves entries
    that are not finite, which no certificate passes. Words are shared, and never changed in place.
    Products take their radii `by_norms` if either factor does, and so do all later results.
    """

    __array_ufunc__ = None  # NumPy's operators then defer to ours

    def __init__(
        self, words: Sequence[Array], radius: Array | None, bits: int, by_norms: bool = False
    ) -> None:
        self.words, self.radius = [*map(np.asarray, words)], radius
        self.bits, self.by_norms = bits, by_norms
        if radius is not None and radius.shape != self.words[0].shape:
            self.radius = np.broadcast_to(radius, self.words[0].shape)

    @classmethod
    def of(cls, X: Any, bits: int = PLAIN) -> "Enclosure":
        """Floats, or Arb's balls, as an enclosure."""
        if isinstance(X, Enclosure):
            return X
        X = np.asarray(X)
        return (
            _from_balls(X, bits) if X.dtype == object else cls([np.asarray(X, float)], None, bits)
        )

    def to_balls(self) -> Array:
        """The same as Arb's balls, at the working precision. It is slow: use it on vectors."""
        parts = [part.ravel().tolist() for part in (self.radii, *self.words)]
        if not all(np.isfinite(parts).flat):
            raise Undecided
        entries = (sum(words, arb(0, r)) for r, *words in zip(*parts, strict=True))
        return np.fromiter(entries, object, self.size).reshape(self.shape)

    def at(self, bits: float, by_norms: bool = False) -> "Enclosure":
        """The same numbers, with another aim for their products."""
        bits = max(math.ceil(bits), PLAIN)
        return Enclosure(self.words, self.radius, bits, by_norms or self.by_norms)

    def like(
        self, words: Sequence[Array], radius: Array | None = None, *others: "Enclosure"
    ) -> "Enclosure":
        """Other numbers, with the aim of these and of any `others`."""
        bits = max(X.bits for X in (self, *others))
        return Enclosure(words, radius, bits, any(X.by_norms for X in (self, *others)))

    def widened(self, amount: Array | float) -> "Enclosure":
        """With each radius larger by at least this much."""
        radius = amount if self.radius is None else self.radius + amount
        return self.like(self.words, np.asarray(radius * UP))

    # What is known of the entries

    @property
    def mid(self) -> Array:
        """The entries as floats."""
        return self.words[0]

    @property
    def error(self) -> Array:
        """A bound on the distance of each entry from `mid`."""
        if len(self.words) == 1:
            return self.radii
        error = np.zeros_like(self.mid) if self.radius is None else np.array(self.radius)
        for word in self.words[1:]:
            error += np.abs(word)
        error *= UP
        return error

    @property
    def upper(self) -> Array:
        """A bound on each modulus."""
        size = np.asarray(np.abs(self.mid))
        if not self.is_float:
            size += self.error
            size *= 1 + 4 * U
        return size

    @property
    def radii(self) -> Array:
        """`radius`, with zeros for None."""
        return np.zeros(self.shape) if self.radius is None else self.radius

    @property
    def largest_radius(self) -> float:
        """Infinite if an entry is not finite."""
        radius = 0.0 if self.radius is None else float(self.radius.max())
        return radius if np.isfinite([radius, *map(np.sum, self.words)]).all() else math.inf

    @property
    def is_float(self) -> bool:
        """Whether `mid` is known to be exact."""
        return self.radius is None and len(self.words) == 1

    def rounded(self) -> "Enclosure":
        """In one word, and with zero as the midpoint of each interval that holds zero."""
        if self.is_float:
            return self
        mid, radius = self.mid, self.error
        if (unclear := np.abs(mid) <= radius).any(where=mid != 0):
            mid, radius = mid * ~unclear, (radius + np.abs(mid) * unclear) * UP
        return self.like([mid], radius if radius.any() else None)

    def with_column_radii(self) -> "Enclosure":
        """With one radius for each column, to save room, if the radii are by norms anyway."""
        return self.like(self.words, self.radii.max(axis=0)) if self.by_norms else self

    def over(self, scale: Any) -> tuple[Array, Array | None]:
        """The entries over those of a scale that is right to `TOLERANCE`, and their errors.

        0/0 = 0. Over zero, an entry is infinite if it is surely not zero, and else its error is.
        """
        scale = Enclosure.of(scale)
        if not (scale.error <= TOLERANCE * np.abs(scale.mid)).all():
            raise Undecided
        if not (np.isfinite(self.mid).all() and np.isfinite(scale.mid).all()):
            raise Undecided
        vanishes, error = scale.mid == 0, None if self.is_float else self.error
        divisor = np.where(vanishes, 1, scale.mid) if vanishes.any() else scale.mid
        try:
            with np.errstate(all="raise"):
                mid, error = self.mid / divisor, None if error is None else error / np.abs(divisor)
        except FloatingPointError:
            mid, error = self.mid / divisor, self.error / np.abs(divisor) + UNDERFLOW
            if not np.isfinite(mid).all():
                raise Undecided from None
        if vanishes.any():
            mid = np.where(vanishes, np.where(np.abs(mid) > self.error, math.inf, 0), mid)
            if error is not None:
                error = np.where(vanishes, np.where(self.error == 0, 0, math.inf), error)
        return mid, error

    def astype(self, kind: type) -> Array:
        """The floats, if they give every norm to `TOLERANCE`."""
        require(self.error.sum(), np.abs(self.mid).max(initial=0))
        return self.mid.astype(kind)

    def __float__(self) -> float:
        return float(self.astype(float))

    # Moving entries

    def map(self, move: Callable[[Array], Array]) -> "Enclosure":
        """After a function that only moves entries, or puts zeros in their place."""
        radius = None if self.radius is None else move(self.radius)
        return self.like([*map(move, self.words)], radius)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.mid.shape

    @property
    def ndim(self) -> int:
        return self.mid.ndim

    @property
    def size(self) -> int:
        return self.mid.size

    @property
    def T(self) -> "Enclosure":
        return self.map(np.transpose)

    def __len__(self) -> int:
        return len(self.mid)

    def __getitem__(self, index: Any) -> "Enclosure":
        return self.map(lambda part: part[index])

    def __setitem__(self, index: Any, value: Any) -> None:
        if not self.mid[index].size:
            return

        def assigned(parts: Sequence[Array]) -> Array:
            whole = parts[0].copy(order="K")
            whole[index] = parts[1]
            return whole

        changed = _joined(assigned, [self, value])
        self.words, self.radius, self.by_norms = changed.words, changed.radius, changed.by_norms

    def copy(self) -> "Enclosure":
        return self.like(self.words, self.radius)

    def diagonal(self) -> "Enclosure":
        return self.map(np.diagonal)

    def reshape(self, *shape: Any) -> "Enclosure":
        return self.map(lambda part: part.reshape(*shape))

    def __array__(self, *_: Any, **__: Any) -> Array:
        raise Undecided  # code that needs Arb's own balls gets them from the last engine

    flat = property(__array__)

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> Any:
        first, *rest = arguments
        if function in (np.concatenate, np.column_stack, np.hstack, np.vstack):
            return _joined(lambda parts: function(parts, *rest, **options), first)
        if function in (np.triu, np.tril, np.diag):
            return self.map(lambda part: function(part, *rest, **options))
        if function is np.where:
            return _joined(lambda parts: np.where(first, *parts), rest)
        raise Undecided

    # Arithmetic

    def __neg__(self) -> "Enclosure":
        return self.like([-word for word in self.words], self.radius)

    def __abs__(self) -> "Enclosure":
        radius = None if self.is_float else self.error
        return self.like([self.mid if self.mid.min(initial=0) >= 0 else np.abs(self.mid)], radius)

    def _plus(self, other: Any, subtract: bool) -> "Enclosure":
        Y = Enclosure.of(other, self.bits)
        return self.like(*added(self._parts, Y._parts, max(self.bits, Y.bits), subtract), Y)

    def minus(self, Y: "Enclosure", bits: int = PLAIN) -> "Enclosure":
        """The difference, to `bits` of its own size. That takes fewer words if it cancels."""
        return self.like(*added(self._parts, Y._parts, bits, subtract=True), Y)

    def __add__(self, other: Any) -> "Enclosure":
        return self._plus(other, subtract=False)

    def __sub__(self, other: Any) -> "Enclosure":
        return self._plus(other, subtract=True)

    def __rsub__(self, other: Any) -> "Enclosure":
        return Enclosure.of(other, self.bits) - self

    def __mul__(self, other: Any) -> "Enclosure":
        X, Y = self, Enclosure.of(other)
        X, Y = (Y, X) if X.size < Y.size else (X, Y)
        bits = max(X.bits, Y.bits)
        for first, second in ((X, Y), (Y, X))[: 1 + (X.size == Y.size)]:
            if second._is_power_of_two():
                return first._despite_underflow(partial(first._shifted, second.mid)).at(
                    bits, Y.by_norms
                )
        return X._despite_underflow(partial(X._rounded_product, Y)).at(bits)

    def scaled(self, rows: Array, columns: Array) -> "Enclosure":
        """With rows and columns multiplied by powers of two between 2^-500 and 2^500."""
        return self._despite_underflow(partial(self._shifted, np.outer(rows, columns)))

    def _despite_underflow(self, multiply: Callable[[], "Enclosure"]) -> "Enclosure":
        """Its product with something, widened if there is an underflow, but where it is zero."""
        try:
            with np.errstate(under="raise"):
                return multiply()
        except FloatingPointError:
            with np.errstate(under="ignore"):
                return multiply().widened(UNDERFLOW * (self.upper != 0))

    def _shifted(self, powers: Array) -> "Enclosure":
        radius = None if self.radius is None else self.radius * np.abs(powers)
        return self.like([word * powers for word in self.words], radius)

    def _rounded_product(self, Y: "Enclosure") -> "Enclosure":
        mid = self.mid * Y.mid
        radius = self.error * Y.upper
        radius += U * np.abs(mid)
        if not Y.is_float:
            radius += np.abs(self.mid) * Y.error
        radius *= UP
        return self.like([mid], np.asarray(radius))

    def __truediv__(self, other: Any) -> "Enclosure":
        return self * (1 / Enclosure.of(other))

    def __rtruediv__(self, other: Any) -> "Enclosure":
        size, error = np.abs(self.mid), self.error
        if not ((size > 2 * error) & (size < 2.0**900)).all():
            raise Undecided
        radius = None if self._is_power_of_two() else (U + error / (size - error)) / size * UP
        reciprocal = Enclosure([1 / self.mid], radius, self.bits)
        return reciprocal if isinstance(other, int) and other == 1 else reciprocal * other

    __radd__, __rmul__ = __add__, __mul__

    def __matmul__(self, other: Any) -> "Enclosure":
        Y = Enclosure.of(other, self.bits)
        return self.times(Y[:, None])[:, 0] if Y.ndim == 1 else self.times(Y)

    def times(self, Y: "Enclosure", upper: bool = False) -> "Enclosure":
        """The product of two matrices, or only its upper triangle. See `product`."""
        bits, by_norms = max(self.bits, Y.bits), self.by_norms or Y.by_norms
        return self.like(*product(self._parts, Y._parts, bits, upper, by_norms), Y)

    def __rmatmul__(self, other: Any) -> "Enclosure":
        return Enclosure.of(other, self.bits) @ self

    def column_squares(self) -> "Enclosure":
        """The sum of the squares of each column."""
        return Enclosure(*paired_products(self.T._parts, self._parts, self.bits), self.bits)

    def sum(self, axis: int | None = None) -> Any:
        """As with Arb's arrays, one number comes as a ball."""
        if axis is None or self.ndim == 1:
            return (self.reshape(1, -1) @ np.ones(self.size)).to_balls()[0]
        return (self if axis else self.T) @ np.ones(self.shape[axis])

    def max(self, axis: int | None = None) -> Any:
        radius = None if self.is_float else self.error.max(axis=axis)
        result = Enclosure([self.mid.max(axis=axis)], radius, self.bits)
        return result if result.ndim else result.to_balls()[()]

    def signs(self) -> Array:
        """-1, 0 or 1 for each entry."""
        if not self.is_float:
            error = self.error
            if not ((np.abs(self.mid) > error) | (error == 0)).all():
                raise Undecided
        return np.asarray(np.sign(self.mid))

    def __lt__(self, other: Any) -> Array:
        return self._against(other) < 0

    def __le__(self, other: Any) -> Array:
        return self._against(other) <= 0

    def __gt__(self, other: Any) -> Array:
        return self._against(other) > 0

    def __ge__(self, other: Any) -> Array:
        return self._against(other) >= 0

    def _against(self, other: Any) -> Array:
        return self.__sub__(other).signs()

    @property
    def _parts(self) -> Words:
        return Words(self.words, self.radius)

    def _is_power_of_two(self) -> bool:
        """Whether no entry has a bit in its fraction, so that products with it are exact."""
        return self.is_float and not (self.mid.view(np.uint64) << np.uint64(12)).any()


def require(error: float, value: float) -> None:
    """Raise `Undecided` unless the error is within `TOLERANCE` of a finite value."""
    if not error <= TOLERANCE * value < math.inf:
        raise Undecided


def _joined(join: Callable[[Sequence[Array]], Array], operands: Sequence[Any]) -> Enclosure:
    """After a function that only moves the entries of several arrays into one."""
    bits = max(X.bits for X in operands if isinstance(X, Enclosure))
    arrays = [Enclosure.of(X, bits) for X in operands]

    def joined(parts: list[Array | None]) -> Array:
        pairs = zip(arrays, parts, strict=True)
        return join([np.zeros_like(X.mid) if part is None else part for X, part in pairs])

    count = max(len(X.words) for X in arrays)
    words = [
        joined([X.words[i] if i < len(X.words) else None for X in arrays]) for i in range(count)
    ]
    exact = all(X.radius is None for X in arrays)
    return arrays[0].like(words, None if exact else joined([X.radius for X in arrays]), *arrays)


def _from_balls(X: Array, bits: int) -> Enclosure:
    rest, words = [*map(arb, X.flat)], []
    for _ in range(-(-bits // 53)):
        word = [*map(float, rest)]
        if not all(map(math.isfinite, word)):
            raise Undecided
        words.append(np.reshape(word, X.shape))
        rest = [x - leading for x, leading in zip(rest, word, strict=True)]
        if all(map(arb.is_zero, rest)):
            return Enclosure(words, None, bits)
    radius = [0.0 if x.is_zero() else math.nextafter(float(x.abs_upper()), math.inf) for x in rest]
    return Enclosure(words, np.reshape(radius, X.shape), bits)
