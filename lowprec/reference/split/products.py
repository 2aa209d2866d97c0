"""Matrix products beyond binary64 from calls of dgemm, with a bound on each entry's error.

Rows of X and columns of Y are cut into slices so short that their products are exact (Ozaki,
Ogita, Oishi and Rump, 2012). Only the small tails are multiplied with rounding errors. The work
goes tile by tile, which stays in the cache and skips the zeros of triangular factors.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Literal

import numpy as np

from lowprec.inputs import Array
from lowprec.reference.split.slices import (
    Columns,
    Cuts,
    Rows,
    cut_columns,
    cut_rows,
    cuts_for,
    gamma,
    reciprocal_powers,
)
from lowprec.reference.split.words import UNDERFLOW, U, Words, plus, summed

_TILE = 100
_KEPT = 1 << 18  # entries
_LONGEST = 8192  # longer inner products are cut up, since their error bound grows with the length
_TINY = 2.0**-300  # products of numbers above this, and of their tails, do not underflow


def product(X: Words, Y: Words, bits: int, upper: bool = False, by_norms: bool = False) -> Words:
    """X Y, with radii of about 2^-bits |X||Y| beyond what those of X and Y cause.

    If `upper`, the entries below the diagonal are set to zero. With `by_norms`, Cauchy and
    Schwarz's inequality replaces the products of moduli. That is quicker, but no radius is zero.
    """
    (m, k), n = X.words[0].shape, Y.words[0].shape[1]
    if k > _LONGEST:
        return _in_pieces(partial(product, upper=upper), X, Y, bits)
    by_norms &= min(m, k, n) > 0
    cuts, levels = cuts_for(k, bits), _levels(Y) if by_norms else None
    # NumPy is slow along a short contiguous axis.
    order: Literal["C", "F"] = "F" if m > n else "C"
    words = [np.zeros((m, n), order=order) for _ in range(-(-bits // 53) if cuts.rows else 1)]
    radius = np.zeros((m, n), order=order)
    # A thin factor gives little work to a tile, so the other side is made longer.
    height = max(_TILE, min(m // 12, 256), _TILE**2 // max(k, n, 1))
    width = max(_TILE, min(n // 12, 256), _TILE**2 // max(k, m, 1))
    times = _times_transposed if m > n else np.matmul
    # The slices of X are kept for all the columns of Y, but to save memory not all at once.
    panels = _panels(X, height, None if levels is None else 1 / levels)
    while left := _cut_panels(panels, cuts, by_norms):
        for columns, inner_y, panel in _panels(_transposed(Y), width, levels):
            y = None
            for rows, inner_x, x in left:
                start, stop = max(inner_x.start, inner_y.start), min(inner_x.stop, inner_y.stop)
                if start >= stop or (upper and rows.start >= columns.stop):
                    continue
                y = y or cut_columns(_transposed(panel), cuts, by_norms)
                a, b = (slice(start - s.start, stop - s.start) for s in (inner_x, inner_y))
                tile = _combined(x, y, np.s_[:, a], b, times, bits, by_norms)
                if upper and rows.stop > columns.start:
                    tile = _each(tile, partial(np.triu, k=rows.start - columns.start))
                for whole, part in zip(words, tile.words, strict=False):
                    whole[rows, columns] = part
                radius[rows, columns] = tile.radius
        del left
    # The floor under the norms is above what underflow can take.
    if not by_norms and (raised := _with_underflow(radius, X, Y)) is not radius:
        radius = np.triu(raised) if upper else raised
    return Words(words, radius)


def paired_products(X: Words, Y: Words, bits: int) -> Words:
    """The diagonal of `product`."""
    k = len(Y.words[0])
    if k > _LONGEST:
        return _in_pieces(paired_products, X, Y, bits)
    cuts, whole = cuts_for(k, bits), slice(None)
    x, y = cut_rows(_laid_out(X), cuts), cut_columns(_laid_out(Y), cuts)
    words, radius = _combined(x, y, whole, whole, lambda a, b: np.einsum("ik,ki->i", a, b), bits)
    assert radius is not None
    return Words(words, _with_underflow(radius, X, Y))


def _combined(
    x: Rows,
    y: Columns,
    a: slice | tuple[slice, slice],
    b: slice,
    times: Callable[[Array, Array], Array],
    bits: int,
    by_norms: bool = False,
) -> Words:
    """The product of x[a] and y[b]. Head s of x meets the first S - s heads of y, and a tail."""
    S, (*heads, tail) = len(y.heads), (piece[a] for piece in x.pieces)
    exact = [
        times(head, y.heads[level - s][b])
        for level in range(S)
        for s, head in enumerate(heads[: level + 1])
    ]
    # Two heads often hold all of a number in a low precision, and leave no tail.
    meetings = [(tail, y.tails[0][b]), *((h, y.tails[S - s][b]) for s, h in enumerate(heads))]
    kept = [pair for pair in meetings if S < 2 or all(map(_has_entries, pair))]
    rounded = _total(times(*pair) for pair in kept) if kept else np.zeros_like(exact[0])
    pairs = [*zip(x.sizes, y.weights, strict=True)]
    pairs += [] if x.weight is None else [(x.weight, y.size)]
    if by_norms:
        sizes, weights = zip(*pairs, strict=True)
        radius = times(np.hstack(sizes), np.vstack(weights))
    else:
        radius = _total(times(size[a], weight[b]) for size, weight in pairs)
    while by_norms and bits < 53 + 26 and len(exact) > 1:  # a rounding of these is below the aim
        rounded += exact.pop()
        radius += U * np.abs(rounded)
    radius *= 1 + 4 * gamma(max(x.pieces[0].shape[1], len(y.tails[0])), S)
    return summed(reversed(exact), radius, bits, small=rounded)


def _levels(Y: Words) -> Array | None:
    """Powers of two that level the rows of Y, and of its radii, once the columns are level.

    The columns of X get their reciprocals. Then neither heads nor norms overlook small rows.
    """
    squares = np.sort(np.einsum("ij,ij->i", Y.words[0], Y.words[0]))
    if squares[-1] < 2.0**10 * squares[len(squares) // 10]:
        return None
    rows = np.zeros(len(squares))
    for part in _arrays(Words(Y.words[:1], Y.radius)):
        sizes = np.abs(part)
        sizes *= reciprocal_powers(sizes.max(axis=0))
        rows = np.maximum(rows, sizes.max(axis=1))
    return np.asarray(np.clip(reciprocal_powers(rows) / 4, 1, 2.0**200))


def _has_entries(X: Array) -> bool:
    return bool(X.size and (X[0, 0] or X[-1, -1] or X.max() or X.min()))


def _total(terms: Iterator[Array]) -> Array:
    """The sum of new arrays, in the place of the first."""
    total = next(terms)
    for term in terms:
        total += term
    return total


def _times_transposed(a: Array, b: Array) -> Array:
    """a b, stored by columns."""
    return np.asarray((b.T @ a.T).T)


def _each(X: Words, change: Callable[[Array], Array]) -> Words:
    return Words([*map(change, X.words)], None if X.radius is None else change(X.radius))


def _transposed(X: Words) -> Words:
    return _each(X, np.transpose)


def _part(X: Words, index: slice | tuple[slice, slice]) -> Words:
    return _each(X, lambda word: word[index])


def _arrays(X: Words) -> list[Array]:
    return [*X.words] if X.radius is None else [*X.words, X.radius]


def _laid_out(X: Words, scales: Array | None = None) -> Words:
    """Contiguous, and along the long axis if the other is very short. Columns may be scaled."""
    first = X.words[0]
    rows, columns = first.shape
    by_rows = rows < columns if min(rows, columns) < 32 else first.strides[1] < first.strides[0]
    if scales is not None:
        return _each(X, lambda part: np.multiply(part, scales, order="C" if by_rows else "F"))
    if min(rows, columns) >= 32 and first.itemsize in first.strides:  # which suits the BLAS too
        return X
    return _each(X, np.ascontiguousarray if by_rows else np.asfortranarray)


def _panels(X: Words, height: int, scales: Array | None) -> Iterator[tuple[slice, slice, Words]]:
    """Blocks of rows, each cut down to the range of columns in which it is not zero."""
    for top in range(0, len(X.words[0]), height):
        rows = slice(top, top + height)
        panel = _part(X, rows)
        starts = range(0, panel.words[0].shape[1], height)
        used = partial(_is_used, panel, height)
        if (start := next(filter(used, starts), None)) is not None:
            inner = slice(start, min(next(filter(used, starts[::-1])) + height, starts.stop))
            panel = _part(panel, np.s_[:, inner])
            yield rows, inner, _laid_out(panel, None if scales is None else scales[inner])


def _is_used(panel: Words, width: int, start: int) -> bool:
    return any(_has_entries(part[:, start : start + width]) for part in _arrays(panel))


def _cut_panels(
    panels: Iterator[tuple[slice, slice, Words]], cuts: Cuts, by_norms: bool
) -> list[tuple[slice, slice, Rows]]:
    """The slices of the next panels: at least two, and then until there are `_KEPT` entries."""
    batch, entries = [], 0
    for rows, inner, panel in panels:
        batch.append((rows, inner, x := cut_rows(panel, cuts, by_norms)))
        entries += sum(part.size for part in (*x.pieces, *x.sizes))
        if entries >= _KEPT and len(batch) > 1:
            break
    return batch


def _in_pieces(
    multiply: Callable[[Words, Words, int], Words], X: Words, Y: Words, bits: int
) -> Words:
    total = Words([], None)
    for start in range(0, len(Y.words[0]), _LONGEST):
        inner = slice(start, start + _LONGEST)
        piece = multiply(_part(X, np.s_[:, inner]), _part(Y, inner), bits)
        total = summed([*total.words, *piece.words], plus(total.radius, piece.radius), bits)
    return total


def _with_underflow(radius: Array, X: Words, Y: Words) -> Array:
    """The radius, raised if underflow may have taken something from it or from the product.

    A radius of zero stays so wherever it can, since that certifies an exact result.
    """
    if radius.min(initial=1) > _TINY or not any(map(_has_tiny_entry, _arrays(X) + _arrays(Y))):
        return radius
    # An operand's own tiny entry can underflow, and then meet a large one.
    largest = max(float(np.abs(part).max()) for part in _arrays(X) + _arrays(Y))
    rows, columns = (
        np.any([part.any(axis=axis) for part in _arrays(Z)], axis=0) for Z, axis in ((X, 1), (Y, 0))
    )
    live = np.outer(rows, columns) if radius.ndim == 2 else rows & columns
    return np.asarray(radius + live * (UNDERFLOW * max(largest, 1.0)))


def _has_tiny_entry(X: Array) -> bool:
    return bool(np.count_nonzero((X < _TINY) & (X > -_TINY)) != np.count_nonzero(X == 0))
