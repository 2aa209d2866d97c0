"""Factors as people return them: the ways to read a function's results, and which one fits A.

The factors are never changed but for what is dropped outside their triangles, and the note says
how they were read. The residuals here are in binary64, since they only choose among readings.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import permutations, product
from typing import Any, NamedTuple

import numpy as np

from lowprec.arithmetic.unit import ArithmeticUnit
from lowprec.arrays import Rounded, data_of
from lowprec.core.declarations import Operand, Problem
from lowprec.core.users.given import (
    CROUT,
    as_factor,
    as_factors,
    as_orders,
    as_permutation,
    is_crout,
    order_after,
    outside_triangle,
    thin,
)
from lowprec.errors import LowprecError
from lowprec.inputs import Array, as_real, is_finite

_CLEARLY_WORSE = 4  # the ratio of two residuals that tells readings apart; our choice


class Order(NamedTuple):
    """One reading of a permutation."""

    indices: Array
    is_matrix: bool = False
    is_inverse: bool = False
    """Whether it permutes the product, as in A = P L U, and not A."""
    remark: str = ""
    """With {} for its name."""


@dataclass(frozen=True)
class Reading:
    """The factors of `A[rows][:, columns]`, and how they were found among the results."""

    factors: tuple[Array, ...]
    names: dict[int, str]
    """What each result is taken for, by its position."""
    remarks: tuple[str, ...] = ()
    rarity: int = 0
    """Of the readings that fit, only the most usual count: a diagonal A fits them all."""
    caution: str = ""
    orders: tuple[Array, ...] = ()
    equation: str = ""

    def __str__(self) -> str:
        names = ", ".join(self.names[i] for i in sorted(self.names))
        form = [f"({names}) with {self.equation}"] if names else []
        return "; ".join([*form, *self.remarks])

    def is_same(self, other: "Reading") -> bool:
        """Whether only the words differ."""
        pairs = zip(self.factors + self.orders, other.factors + other.orders, strict=True)
        return all(X.shape == Y.shape and ((X == Y) | (X != X)).all() for X, Y in pairs)


class Reader:
    """Reads the results of one call. `matrix(i)` is result i as a factor, or refuses it."""

    def __init__(
        self,
        problem: Problem[Any],
        A: Array,
        unit: ArithmeticUnit,
        results: Sequence[Any],
        matrix: Callable[[int], Array],
    ) -> None:
        self.problem, self.outputs, self.symmetric = (
            problem,
            problem.outputs,
            problem.is_symmetric(),
        )
        self.A, self.unit, self.matrix, self.u = A, unit, matrix, unit.arithmetic.u
        self.results = [data_of(x) if isinstance(x, Rounded) else x for x in results]
        self.arrays = [i for i, x in enumerate(self.results) if not (x is None or _is_number(x))]
        # An orthogonal factor is stable column by column, and a triangular one row by row.
        self.axis = int(self.outputs[0].structure == "general")

    def has_declared_length(self) -> bool:
        """Whether the factors can be followed by nothing, or by the permutations as declared."""
        further = self.results[len(self.outputs) :]
        if self.symmetric and len(further) == 1:  # one list of indices stands for both
            return further[0] is None or getattr(further[0], "ndim", 0) == 1
        return len(self.results) >= len(self.outputs) and len(further) in (0, 2)

    def declared(self, given: list[Array]) -> Reading:
        """The reading in which the factors come first, as they are declared. It may refuse."""
        factors, remarks = as_factors(self.outputs, self.A.shape, given)
        if given[0].ndim == 2 and given[0].shape[1] > min(self.A.shape):
            remarks.append(self._full_remark())
        return Reading(tuple(factors.values()), {}, tuple(remarks), orders=self._declared_orders())

    def is_factor(self, i: int) -> bool:
        """Whether result i is a matrix that is no permutation."""
        X = self.results[i]
        return getattr(X, "ndim", 0) == 2 and not ((X == 0) | (X == 1)).all()

    def _full_remark(self) -> str:
        first, p = self.outputs[0].name, min(self.A.shape)
        return f"{first} is square, and only its first {p} columns are used"

    def _declared_orders(self) -> tuple[Array, Array]:
        """The permutations of the declared form, in which they follow the factors."""
        rows, columns, *_ = *self.results[len(self.outputs) :], None, None
        return as_orders(self.problem, self.A.shape, rows, columns)

    def best(self) -> Reading | None:
        """The reading that fits A, or else the nearest. None if the results have no reading."""
        if len(self.arrays) > 4:
            return None
        with np.errstate(all="ignore"):
            found = [(self._misfit(r), r) for r in self._readings()]
        if not found:
            return None
        least = min(misfit for misfit, _ in found)
        near = [r for misfit, r in found if misfit <= _CLEARLY_WORSE * max(least, self.u, 2**-53)]
        first, *others = sorted(near, key=lambda reading: reading.rarity)
        if not all(is_finite(X).all() for X in first.factors):
            return first
        if least > min(10 * max(self.A.shape) * max(self.u, 2**-53), 0.25):
            return replace(first, remarks=(*first.remarks, "no reading that was tried fits A"))
        for other in others:
            if other.rarity == first.rarity and not other.is_same(first):
                names = ", ".join(operand.name for operand in self.outputs)
                raise LowprecError(
                    f"Two readings fit this A, and they differ. One is {first}. The other is "
                    f"{other}. Return {names}, row_perm, col_perm for the factors of "
                    "A[row_perm][:, col_perm], with None for a permutation that is not used."
                )
        return first

    def _readings(self) -> Iterator[Reading]:
        for count in (2, 1):
            for places in permutations(self.arrays, count):
                rest = [i for i in self.arrays if i not in places]
                if orders := list(self._orders(places, rest)):
                    with suppress(LowprecError):
                        for reading in self._factors(places):
                            yield from (self._with_orders(reading, each) for each in orders)

    def _factors(self, places: tuple[int, ...]) -> Iterator[Reading]:
        first, last, given = self.outputs[0], self.outputs[-1], list(map(self.matrix, places))
        if self.symmetric:
            yield from self._either_triangle(places, given)
        elif len(places) == 2:
            X, Y = (self._shaped(X, o) for X, o in zip(given, self.outputs, strict=True))
            names = dict(zip(places, (first.name, last.name), strict=True))
            yield from self._triangular(Reading((X, Y), names, rarity=int(places[0] > places[1])))
        elif first.structure == "unit lower triangular":
            yield from self._unpacked(as_factor(given[0], "", self.A.shape), places[0])
        elif len(self.results) == 1:
            Q = thin(self._shaped(given[0], first), first, self.A.shape)
            R = self._kept(self.unit.matmul(Q.T, self.A), last)
            remark = (
                f"lowprec formed {last.name} = triu({first.name}'A) in the same arithmetic, so "
                f"only the measures of {first.name} are the function's own"
            )
            yield Reading((Q, R), {places[0]: first.name}, (remark,))

    def _shaped(self, X: Array, operand: Operand) -> Array:
        return as_factor(X, operand.name, *operand.shapes(*self.A.shape))

    def _kept(self, X: Array, operand: Operand) -> Array:
        return np.where(outside_triangle(X, operand), self.unit.full((), 0.0), X)

    def _unpacked(self, packed: Array, place: int) -> Iterator[Reading]:
        p, names = min(packed.shape), [operand.name for operand in self.outputs]
        for unit_part in (0, 1):
            parts = [*map(self._kept, (packed[:, :p], packed[:p]), self.outputs)]
            np.fill_diagonal(parts[unit_part], self.unit.full(p, 1.0))
            remarks = ("both are packed in one array", *((CROUT,) if unit_part else ()))
            yield Reading(tuple(parts), {place: "".join(names)}, remarks, unit_part)

    def _either_triangle(self, places: tuple[int, ...], given: list[Array]) -> Iterator[Reading]:
        (operand,) = self.outputs
        X = self._shaped(given[0], operand)
        if given[1:] and not (places[0] < places[1] and np.array_equal(X.T, given[1])):
            return
        names = operand.name, operand.transpose
        for is_upper, L in enumerate((X, X.T)):
            named = dict(zip(places, names[::-1] if is_upper else names, strict=False))
            remarks: tuple[str, ...] = (f"{names[0]} = {names[1]}'",) if is_upper else ()
            outside = outside_triangle(L, operand)
            same = L == self.A
            if L[outside].any() and same[outside].all() and not same.all():  # factored in place
                L = self._kept(L, operand)
                remarks += ("the other triangle still held A, and was dropped",)
            yield from self._triangular(Reading((L,), named, remarks, is_upper))

    def _triangular(self, reading: Reading) -> Iterator[Reading]:
        """The reading with thin, triangular factors; nothing if that drops more than dust."""
        factors, remarks, caution = list(reading.factors), list(reading.remarks), ""
        for i, operand in enumerate(self.outputs):
            X = factors[i]
            factors[i] = self._kept(X, operand)
            dust = np.where(outside_triangle(X, operand) & is_finite(X), X, 0.0)
            if not dust.any():
                continue
            size = self._effect(reading.factors, i, dust) / self.u
            usual = 10 * math.sqrt(max(self.A.shape))  # what a report calls stable
            if size > max(min(usual, 0.25 / self.u), self.u**-0.5):
                return
            side = "above" if "lower" in operand.structure else "below"
            remarks.append(
                f"entries {side} the diagonal of {operand.name} were dropped, as large as "
                f"{float(abs(dust).max()):.2g} ({size:.2g} u in the product)"
            )
            if size > usual:
                caution = (
                    f"{operand.name} is triangular only to within {size:.3g} u, and the errors "
                    "are those of its triangle. If that is what you mean, return the triangle."
                )
        for i, operand in enumerate(self.outputs):
            X, factors[i] = factors[i], thin(factors[i], operand, self.A.shape)
            if not i and X.shape != factors[i].shape:
                remarks.append(self._full_remark())
        rarity = reading.rarity
        if is_crout(self.outputs, factors):
            remarks.append(CROUT)
            rarity += 1
        yield Reading(tuple(factors), reading.names, tuple(remarks), rarity, caution)

    def _floats(self, factors: Sequence[Array]) -> tuple[Array, Array, Array]:
        """The two factors and A, scaled alike to lie within binary64."""
        X, Y = factors if len(factors) == 2 else (factors[0], factors[0].T)
        p, size = min(X.shape[1], len(Y)), abs(self.A).max() or 1.0
        left = abs(X[is_finite(X)]).max(initial=0) or 1.0
        scaled = X[:, :p] / left, Y[:p] / (size / left), self.A / size
        return scaled[0].astype(float), scaled[1].astype(float), scaled[2].astype(float)

    def _effect(self, factors: tuple[Array, ...], i: int, dust: Array) -> float:
        """What some entries of factor i add to the product of the moduli, column by column."""
        X, Y, _ = self._floats(factors)
        mask = dust != 0
        dX, dY = (X, Y * mask[: len(Y)]) if i else (X * mask[:, : len(Y)], Y)
        effect = _largest_ratio(abs(dX) @ abs(dY), abs(X) @ abs(Y), axis=0)
        if i and len(dust) > len(Y):  # rows that the product does not reach
            effect = max(effect, _largest_ratio(abs(dust), abs(factors[i]), axis=0))
        return effect

    def _misfit(self, reading: Reading) -> float:
        X, Y, A = self._floats(reading.factors)
        A = A[np.ix_(*reading.orders)]
        return _largest_ratio(abs(A - X @ Y), abs(A) + abs(X) @ abs(Y), axis=1 - self.axis)

    def _orders(self, places: tuple[int, ...], rest: list[int]) -> Iterator[dict[int, Any]]:
        """For each reading of the other results, a position and an `Order` by axis."""
        count = len(self.outputs)
        if places == tuple(range(count)) and len(self.results) == count + 2:
            # This is the declared form, whose permutations have one meaning.
            with suppress(LowprecError):
                self._declared_orders()
                yield {i - count: (i, next(self._meanings(i, i - count))) for i in rest}
                return
        if len(rest) <= (1 if self.symmetric else 2):
            axes = (0, 1) if len(rest) == 2 else (self.axis,)[: len(rest)]
            for meanings in product(*map(self._meanings, rest, axes)):
                yield dict(zip(axes, zip(rest, meanings, strict=True), strict=True))

    def _meanings(self, place: int, axis: int) -> Iterator[Order]:
        size, name = self.A.shape[axis], ("row_perm", "col_perm")[axis]
        try:
            P = as_real(self.results[place], name)
        except LowprecError:
            return
        is_matrix = P.shape == (size, size)
        for start, remark in enumerate(("",) if is_matrix else ("", "{} counts from 1")):
            with suppress(LowprecError):
                indices = as_permutation(P - start, size, name)
                yield Order(indices, is_matrix, False, remark)
                yield Order(indices.argsort(), is_matrix, True, remark)
            if P.ndim == 1 and 0 <= min(self.A.shape) - len(P) <= 1:
                rows = P - start
                if all(i in range(k, size) for k, i in enumerate(rows)):
                    remark = f"{{}} is the order after the interchanges, which count from {start}"
                    yield Order(order_after(rows.astype(int), size), remark=remark)

    def _with_orders(self, reading: Reading, given: dict[int, tuple[int, Order]]) -> Reading:
        names, remarks = dict(reading.names), reading.remarks
        letters = [operand.name for operand in self.outputs]
        sides = ["A", f"{letters[0]} {letters[-1]}" + ("'" if self.symmetric else "")]
        orders = [np.arange(size) for size in self.A.shape]
        for axis, (place, order) in given.items():
            letter = "P" if len(given) == 1 else f"P{axis + 1}"
            names[place] = letter = letter if order.is_matrix else letter.lower()
            remarks += (order.remark.format(letter),) if order.remark else ()
            side = sides[order.is_inverse]
            for each in (0, 1) if self.symmetric else (axis,):
                orders[each] = order.indices
                if order.is_matrix:
                    mark = "" if each == axis else "'"
                    side = f"{side} {letter}{mark}" if each else f"{letter}{mark} {side}"
                else:
                    side = side if side[0] in "A(" else f"({side})"
                    side += f"[:, {letter}]" if each else f"[{letter}]"
            sides[order.is_inverse] = side
        names = {i: names.get(i, "_") for i in range(len(self.results))}
        return replace(
            reading, names=names, remarks=remarks, orders=tuple(orders), equation=" = ".join(sides)
        )


def _is_number(x: Any) -> bool:
    """Such as a count of interchanges, which is no factor."""
    return np.isscalar(x) or hasattr(x, "_mpf_")


def _largest_ratio(top: Array, bottom: Array, axis: int) -> float:
    """Of the largest entries along an axis. Entries that are not finite are passed over."""
    known = is_finite(top) & is_finite(bottom)
    top, bottom = (np.where(known, X, 0.0).max(axis=axis) for X in (top, bottom))
    return float((top[bottom > 0] / bottom[bottom > 0]).max(initial=0.0))
