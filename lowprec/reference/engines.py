"""The engines that enclose exact values for an analysis, and the order in which they are tried."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numpy as np

from lowprec.errors import choose
from lowprec.inputs import Array
from lowprec.reference import balls, factors
from lowprec.reference.balls import Balls
from lowprec.reference.orthogonal import ExactQ, Reflections
from lowprec.reference.split import factors as split
from lowprec.reference.split.enclosures import Enclosure, require
from lowprec.reference.split.orthogonal import SplitQ
from lowprec.reference.split.words import Undecided

T = TypeVar("T")

ENGINES = ("auto", "split", "arb")

_MORE_BITS = (0, 44, 130, 300)
_LARGE = 40_000  # entries, from which the last of those is still much quicker than Arb
_WIDE = 64  # columns, from which radii by norms save time


class Engine:
    """Arb's ball arithmetic. It raises its own precision, so it always gives an answer.

    Use it inside `balls.working_precision`. A factorization is None if that is too low.
    """

    name = "arb"

    def enclose(self, X: Array) -> Balls:
        """Finite numbers, exactly."""
        return balls.balls(X)

    def qr(self, A: Array) -> factors.QR | None:
        return factors.qr(A)

    def lu(self, A: Array) -> tuple[Balls, Balls] | None:
        return factors.lu(A)

    def solve(self, A: Array, B: Array) -> tuple[Balls, Balls] | None:
        """The X with A X = B, and the inverse of A."""
        X = factors.solve(A, np.hstack([B, np.eye(len(A))]))
        return None if X is None else (X[:, : B.shape[1]], X[:, B.shape[1] :])

    def lstsq(self, A: Array, B: Array) -> tuple[Balls, Balls] | None:
        """The least squares solution for each column of B, and the inverse of R."""
        return factors.lstsq(A, B)

    def exact_Q(self, f: Reflections) -> ExactQ:
        return ExactQ(f)

    def error(
        self, compute: Callable[[], Balls | None], scales: Callable[[], Balls], bits: int
    ) -> Balls:
        """An error that will be divided by numbers in the range of `scales`."""
        return balls.certified_error(compute, scales(), bits)

    def forward_error(
        self, computed: Balls, enclose: Callable[[], Balls | None], bits: int
    ) -> tuple[Balls, Balls]:
        """`computed` minus the exact value that `enclose` gives, and that value."""
        return balls.forward_error(computed, enclose, bits)

    def last(self, X: Balls) -> Balls:
        """X, for one product that is then measured."""
        return X

    def for_bounds(self, X: Balls) -> Balls:
        """X, for products that are not subtracted from anything near them."""
        return X

    def compact(self, X: Balls) -> Balls:
        """X, to be kept for norms in which its rows count alike."""
        return X

    def finish(self, x: Any) -> float:
        """A ball that was made from certified ones, as a float."""
        return float(x)


class Split(Engine):
    """Split binary64 products that aim at a fixed number of bits. It raises `Undecided`."""

    def __init__(self, t: int, shape: tuple[int, ...], more: int = 0) -> None:
        """For errors near 2^-t, which need 32 bits of their own, and some for the radii to grow."""
        last = 32 + more + max(math.ceil(math.log2(max(shape))), 8)
        guard = last + max(int(1.5 * math.log2(min(shape))), 8)
        self.name = f"split, {t + guard} bits"
        self.bits, self._last_bits, self._error_bits = t + guard, t + last, guard if more else 53
        self._may_use_norms = not more
        # The bounds on forward errors need factors to the full accuracy of binary64.
        self._factor_bits = max(t, 24) + guard

    def enclose(self, X: Array, bits: int | None = None) -> Any:
        if X.dtype == object:  # mpmath's numbers, or Fractions
            floats = X.astype(float) if abs(X).max() < 2**1000 else None
            if floats is None or (floats != X).any():
                raise Undecided
            X = floats
        tall = X.ndim == 2 and len(X) > 8 * X.shape[1]
        return Enclosure.of(np.asfortranarray(X) if tall else X, bits or self.bits)

    def qr(self, A: Array) -> Any:
        p, X = min(A.shape), self.enclose(A)
        found: tuple[Any, ...]
        if A.diagonal().all() and not A[1:, 0].any() and not np.tril(A, -1).any():
            signs = X.diagonal().signs()  # exact factors show errors that are zero
            R = X[:p] * signs[:, None]
            S = split.inverse(R[:, :p].at(self._factor_bits), triangular=True)
            found = self.enclose(np.eye(len(A), p) * signs), R, S
        else:
            Q, S = self._orthonormalized(A[:, :p])
            Q = Q.with_column_radii()
            found = Q, split.projected(Q, X), S
        return factors.QR(*found)

    def lu(self, A: Array) -> Any:
        X, p = self._quick(self.enclose(A), self._factor_bits), min(A.shape)
        k, found = _longest(partial(split.lu, X), p)
        if k == p:
            return found
        if k + 1 < len(A):
            factors.require_nonzero_pivot(A, k)
        if k + 1 < len(A) or found is None:
            raise Undecided
        L, U = found  # with no rows below it, the last pivot may be zero
        row = (X[k:] - L[k:] @ U).map(lambda part: np.triu(part, k))
        return np.column_stack([L, np.eye(len(A))[k]]), np.vstack([U, row])

    def solve(self, A: Array, B: Array) -> Any:
        try:
            inverse = split.inverse(self.enclose(A, self._factor_bits))
        except split.Singular:
            factors.require_nonsingular(A)
            raise
        return inverse @ self.enclose(B), inverse

    def lstsq(self, A: Array, B: Array) -> Any:
        Q, S = self._orthonormalized(A)
        return S @ (Q.T @ self.enclose(B)), S

    def _orthonormalized(self, A: Array) -> tuple[Enclosure, Enclosure]:
        X = self._quick(self.enclose(A), self._factor_bits)
        k, found = _longest(lambda k: split.orthonormalized(X[:, :k]), A.shape[1])
        if k < A.shape[1] or found is None:
            factors.require_independent_columns(A[:, : k + 1])
            raise Undecided
        return found

    def _quick(self, X: Enclosure, bits: int, triangular: bool = False) -> Enclosure:
        """X at this aim, and with radii by norms if it is wide and mostly nonzero."""
        suits = self._may_use_norms and X.ndim == 2 and min(X.shape) >= _WIDE
        share = 0.4 if triangular else 0.75
        return X.at(bits, suits and bool(np.count_nonzero(X.mid) > share * X.size))

    def exact_Q(self, f: Reflections) -> ExactQ:
        bits = self._last_bits + 7  # no condition number magnifies these radii
        columns = self._quick(self.enclose(f.pivot_columns), bits, triangular=True)
        return SplitQ(columns, f.signs, f.flips, self._last_bits)

    def error(self, compute: Callable[[], Any], scales: Callable[[], Balls], bits: int) -> Any:
        return compute().rounded()

    def forward_error(self, computed: Any, enclose: Callable[[], Any], bits: int) -> Any:
        exact = enclose()
        return computed.minus(exact).rounded(), exact.rounded()

    def last(self, X: Any) -> Any:
        return self._quick(X, self._last_bits)

    def for_bounds(self, X: Any) -> Any:
        return self._quick(X, self._error_bits, triangular=True)

    def compact(self, X: Any) -> Any:
        return X.like([X.mid], None if X.is_float else X.error.max(axis=0))

    def finish(self, x: Any) -> float:
        if not (isinstance(x, float) or (x.is_exact() and x > 0)):  # that may be a true infinity
            require(float(x.rad()), abs(float(x)))
        return float(x)


ARB = Engine()


def engines(choice: str, shape: tuple[int, ...], t: int, tiny: int = 300) -> list[Engine]:
    """The engines to try in turn on a result with t bits. The last is always Arb.

    `auto` has no other for a matrix of at most `tiny` entries.
    """
    choice = choose("engine", choice, ENGINES)
    if choice == "arb" or t > 53 or (choice == "auto" and math.prod(shape) <= tiny):
        return [ARB]
    levels = _MORE_BITS if math.prod(shape) > _LARGE else _MORE_BITS[:-1]
    return [*(Split(t, shape, more) for more in levels), ARB]


def _longest(factor: Callable[[int], T], stages: int) -> tuple[int, T | None]:
    """How many stages can be certified, and their factors. The next pivot is then in doubt."""
    while stages:
        try:
            return stages, factor(stages)
        except split.Singular as doubt:
            stages = doubt.k
    return 0, None
