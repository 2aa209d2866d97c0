"""Arrays held as unevaluated sums of binary64 words, with a bound on each entry's error."""

from collections.abc import Iterable, Sequence
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np

from lowprec.inputs import Array

U = 2.0**-53
"""The unit roundoff of binary64."""
UP = 1 + 2.0**-40
"""Makes up for thousands of roundings in evaluating a bound from nonnegative terms."""
UNDERFLOW = 2.0**-1000
"""More than all the products in one entry can lose to underflow."""
_BLOCK = 1 << 13


class Undecided(Exception):
    """This engine cannot certify the result. One with more bits must try."""


class Words(NamedTuple):
    """The truth is within `radius` of the sum of `words`, of which the first is the largest."""

    words: Sequence[Array]
    radius: Array | None
    """None if the sum is exact."""


def above_tiny(X: Array) -> Array:
    """X >= 0, raised so that no product of two entries that are not zero can underflow."""
    return np.where(X > 0, np.maximum(X, 2.0**-500), X)


def two_sum(a: Array, b: Array) -> tuple[Array, Array]:
    """fl(a + b) and its error, exactly (Knuth)."""
    total = a + b
    from_b = np.asarray(total - a)
    from_a = np.asarray(total - from_b)
    error = np.subtract(a, from_a, out=from_a)
    error += np.subtract(b, from_b, out=from_b)
    return total, error


def normalized(words: Sequence[Array]) -> list[Array]:
    """Words with exactly the same sum, most of which has moved to the first."""
    words = list(words)
    for done in range(len(words) - 1):
        for i in reversed(range(done, len(words) - 1)):
            words[i], words[i + 1] = two_sum(words[i], words[i + 1])
    return words


def plus(*radii: Array | None) -> Array | None:
    """The sum of those radii that are not None."""
    present = [radius for radius in radii if radius is not None]
    return sum(present[1:], present[0]) if present else None


def summed(
    terms: Iterable[Array], radius: Array | None, bits: int, small: Array | None = None
) -> Words:
    """A sum in enough words for `bits`. Only the last word is rounded, and its errors are kept.

    A further term that is known to be `small` goes straight to the last word.
    """
    words: list[Array] = []
    lost = None
    for term in terms:
        for i, word in enumerate(words):
            words[i], term = two_sum(word, term)
        if 53 * (len(words) + 1) < bits:
            words.append(term)
        elif small is None:
            small = term
        else:
            small = small + term
            lost = plus(lost, np.abs(small))
    radius = plus(radius, None if lost is None else U * lost)
    words += [] if small is None else [small]
    return Words(normalized(words), None if radius is None else radius * UP)


def added(X: Words, Y: Words, bits: int, subtract: bool = False) -> Words:
    """X + Y or X - Y, in blocks that stay in the cache."""

    def part(block: Any) -> Words:
        others = (-word[block] if subtract else word[block] for word in Y.words)
        pairs = zip_longest((word[block] for word in X.words), others)
        radius = plus(*(Z.radius[block] for Z in (X, Y) if Z.radius is not None))
        return summed((word for pair in pairs for word in pair if word is not None), radius, bits)

    first = X.words[0]
    if first.size <= _BLOCK or first.shape != Y.words[0].shape:
        return part(...)
    axis = int(np.argmax(first.strides if min(first.shape) > 32 else first.shape))
    step = max(_BLOCK * first.shape[axis] // first.size, 1)
    wholes: list[Array] = []
    for start in range(0, first.shape[axis], step):
        block = (slice(None),) * axis + (slice(start, start + step),)
        words, radius = part(block)
        arrays = words if radius is None else [*words, radius]
        wholes = wholes or [np.empty_like(first) for _ in arrays]
        for whole, array in zip(wholes, arrays, strict=True):
            whole[block] = array
    return Words(wholes[: len(words)], None if radius is None else wholes[-1])
