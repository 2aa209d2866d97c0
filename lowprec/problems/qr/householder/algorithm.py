"""Householder QR, unblocked and blocked. These generators only compute."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from lowprec.arithmetic.unit import ArithmeticUnit
from lowprec.core.stages import Stage, copy_of, interchange
from lowprec.inputs import Array
from lowprec.problems.qr.householder.reflectors import Reflector, reflect_block
from lowprec.problems.qr.householder.scaled import Scaled

Pivot = Callable[[Array, int], tuple[int, int]]
House = Callable[[int, Array], tuple[Any, Reflector | None]]
Guard = Callable[[int], Any]


@dataclass(slots=True)
class HouseholderStage(Stage):
    """P took x to sigma e_1. It is None if it is the identity."""

    x: Array
    sigma: Any
    P: Reflector | None = None
    products: Scaled | None = None
    """v'A, for the columns that were reflected."""
    T: Array | None = None
    """The triangular factor of the panel that this stage ended."""


def householder(
    A: Array, pivot: Pivot, house: House, guard: Guard, start: int = 0, end: int | None = None
) -> Iterator[HouseholderStage]:
    """Reduce A, or its panel of columns from `start` to `end`, to R in place.

    Below the diagonal A keeps the x of each stage. `guard(k)` bounds the entries from row k on,
    if they are near enough to overflow to need the care that `reflect` can take.
    """
    for k in range(start, min(A[:, :end].shape)):
        i, j = pivot(A, k)
        interchange(A, k, i, j)
        x = copy_of(A[k:, k])
        sigma, P = house(k, x)  # P x = sigma e_1
        A[k, k] = sigma
        if P is None:
            yield HouseholderStage(k, (i, j), [], x, sigma)
            continue
        sizes, products = P.apply(A[k:, k + 1 : end], guard(k))  # A -= (beta v)(v'A)
        diagonal = P.v.ar.abs(A[k, k : k + 1])
        yield HouseholderStage(k, (i, j), [(k, sizes), (k, diagonal)], x, sigma, P, products)


def blocked_householder(
    ar: ArithmeticUnit, A: Array, house: House, guard: Guard, panel: int
) -> Iterator[HouseholderStage]:
    """In the compact WY form (Schreiber and Van Loan, 1989), as in xGEQRT.

    The last panel takes all the columns that are left, so one panel is `householder`.
    """
    *starts, last = range(0, min(A.shape), panel)
    for start in starts:
        end = start + panel
        V, betas = ar.full((len(A) - start, panel), 0.0), ar.full(panel, 0.0)
        for j, stage in enumerate(householder(A, _no_pivot, house, guard, start, end)):
            if stage.P is not None:
                V[j:, j], betas[j] = stage.P.v.value, stage.P.beta.value
            if j + 1 == panel:
                stage.T = triangular_factor(ar, V, betas)
                stage.sizes.append((start, reflect_block(ar, V, stage.T.T, A[start:, end:])))
            yield stage
    yield from householder(A, _no_pivot, house, guard, last)


def _no_pivot(A: Array, k: int) -> tuple[int, int]:
    return k, k


def triangular_factor(ar: ArithmeticUnit, V: Array, betas: Array) -> Array:
    """The T for which a panel's reflectors, the columns of V, multiply to I - V T V'."""
    T = ar.full((len(betas), len(betas)), 0.0)
    np.fill_diagonal(T, betas)
    for j in range(1, len(betas)):
        z = ar.mul(ar.dot(V[j:, j], V[j:, :j]), ar.neg(betas[j]))
        T[:j, j] = ar.dot(z, T[:j, :j].T)
    return T
