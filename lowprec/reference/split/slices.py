"""Cutting the factors of a product into heads, whose products are exact, and tails."""

import math
from collections.abc import Callable, Iterator
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from lowprec.inputs import Array
from lowprec.reference.split.words import U, Undecided, Words, normalized, plus

_LEAST_NORM = 2.0**-480  # so that no product of two heads underflows


class Rows(NamedTuple):
    """Rows of X as the sum of S heads and a tail, which are the `pieces`."""

    pieces: list[Array]
    sizes: list[Array]
    """The moduli of the heads, with those of the tail added to the last."""
    weight: Array | None
    """Above the error of the tail plus gamma times its modulus; for S = 0, the error alone."""


class Columns(NamedTuple):
    """Columns of Y as sum(heads[:j]) + tails[j], for each j from 0 to S."""

    heads: list[Array]
    tails: list[Array]
    weights: list[Array]
    """Above the error of tails[j] plus gamma times its modulus, from j = S downwards."""
    size: Array
    """Above |Y| and |tails[0]|."""


class Cuts(NamedTuple):
    """How many heads each factor of X Y gets, and how wide those of X are."""

    rows: int
    columns: int
    width: int = 26
    """Those of Y have the rest of 52 bits."""


def cuts_for(k: int, bits: int) -> Cuts:
    """The cheapest that give `bits` in inner products of length k. Radii say what was reached."""
    length = math.log2(k + 1)
    heads = (bits - 53 + length) / (26 - length / 2)
    if 1 < heads <= 4 / 3:  # one wide head against two narrow ones: four products, not six
        return Cuts(1, 2, round((104 - length / 2) / 3))
    return Cuts(*[max(math.ceil(heads), 0)] * 2)


def gamma(k: int, slices: int) -> float:
    """Above the relative error in rounding two tails, k products and a sum of slices + 1."""
    return (k + slices + 4) * U


def cut_rows(X: Words, cuts: Cuts, by_norms: bool = False) -> Rows:
    """With `by_norms`, a column of 2-norms stands in for each matrix of moduli."""
    size = partial(_norms, axis=1) if by_norms else np.abs
    heads, tails, doubts = zip(*_cut(X, cuts.rows, cuts.width, 1, size), strict=True)
    tail, doubt = tails[-1](), doubts[-1]
    sizes = [*map(size, [*heads[1:], tail])]
    if not cuts.rows:
        return Rows([tail], sizes, doubt)
    weight = sizes.pop()
    sizes[-1] += weight
    weight *= gamma(tail.shape[1], cuts.rows)
    return Rows([*heads[1:], tail], sizes, _raised(weight, doubt))


def cut_columns(Y: Words, cuts: Cuts, by_norms: bool = False) -> Columns:
    size = partial(_norms, axis=0) if by_norms else np.abs
    heads, later, doubts = zip(*_cut(Y, cuts.columns, 52 - cuts.width, 0, size), strict=True)
    tails = [tail() for tail in later]
    weights = [size(tail) for tail in tails[::-1][: max(cuts.rows, 1)]]
    for weight, doubt in zip(weights, doubts[::-1], strict=False):
        weight *= gamma(len(tails[0]), cuts.rows)
        _raised(weight, doubt)
    return Columns(list(heads[1:]), tails, weights, _raised(size(tails[0]), doubts[0]))


def _cut(
    X: Words, slices: int, width: int, axis: int, size: Callable[[Array], Array]
) -> Iterator[tuple[Array, Callable[[], Array], Array | None]]:
    """The newest head, what gives the tail, and the doubt: with no head taken, then with each.

    X is the sum of the heads and the tail, but for the doubt and one rounding in the tail.
    The doubt is the same for the first two.
    """
    first, *others = X.words
    if not slices:
        _norms(first, axis)  # for its check of the range
    radius = X.radius if X.radius is None or size is np.abs else size(X.radius)
    head, doubt = first, plus(radius, *map(size, others[1:]))
    for taken in range(slices + 1):
        if taken > 2 and taken % 2 and others:  # two heads have used up the first word
            first, *others = normalized([first, *others])
            doubt = plus(radius, *map(size, others[1:]))
        if taken:
            head = _head(first, width, axis)
            first = first - head
        yield head, partial(reduce, np.add, others[:1], first), doubt


def _head(X: Array, width: int, axis: int) -> Array:
    """Each vector along the axis, rounded to multiples of a power of two near 2^-width of its norm.

    If two widths add up to 52, then by Cauchy and Schwarz every partial sum in a product is below
    2^53 times the product of the units. So it is exact, in any order and with or without fma.
    """
    shift = np.ldexp(1.5 * 2 ** (52 - width), np.frexp(_norms(X, axis))[1])
    head: Array = X + shift
    head -= shift
    return head


def _norms(X: Array, axis: int) -> Array:
    norms = np.sqrt(np.einsum("ij,ij->i" if axis else "ij,ij->j", X, X)) + _LEAST_NORM
    if not norms.max(initial=0) < 1 / _LEAST_NORM:
        raise Undecided
    return np.asarray(norms[:, None] if axis else norms[None])


def reciprocal_powers(sizes: Array) -> Array:
    """The powers of two that bring the sizes into [1, 2), within the range of products."""
    return np.asarray(np.ldexp(1.0, np.clip(1 - np.frexp(sizes)[1], -500, 500)))


def _raised(X: Array, radius: Array | None) -> Array:
    return X if radius is None else np.add(X, radius, out=X)
