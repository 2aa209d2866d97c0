"""The true changes in the QR factors and in the SVD when A becomes exactly A + dA.

Both factorizations are found in ball arithmetic and subtracted there, so a change of 1e-30 has
all its digits. An entry is right to binary64, or else negligible and given as zero.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from lowprec.analysis import sizes
from lowprec.bounds.perturbation import NoBound, subspace_angles
from lowprec.errors import BreakdownError
from lowprec.inputs import Array, as_fractions
from lowprec.reference.balls import (
    Balls,
    balls,
    exactly,
    exponent_range,
    largest,
    largest_radius,
    matmul,
    power_of_two,
    refine,
    working_precision,
)
from lowprec.reference.factors import qr
from lowprec.reference.singular import svd_balls

_GUARD_BITS = 128


@dataclass(frozen=True, eq=False)
class QRChange:
    """The new thin factors minus the old, both with diag(R) > 0."""

    Q: Array
    R: Array
    angles: Array
    """The largest angle by which the span of the first p = 1..n columns turns."""
    inside: Array
    """Q'dQ, the coordinates of the part of dQ in the range of A."""
    outside: Array
    """(I - Q Q') dQ."""


@dataclass(frozen=True, eq=False)
class SVDChange:
    """The new thin SVD minus the old. Each new pair (u_j, v_j) has the sign nearer the old."""

    sigma: Array
    first_order: Array
    """u_j'dA v_j, the linear part of `sigma`. It can cancel, so binary64 would not do."""
    U: Array
    V: Array
    left_angles: Array
    right_angles: Array
    degeneracy: str
    """Why the vectors of A or of A + dA are not unique. Then only `sigma` has a meaning."""


def qr_change(A: Array, dA: Array) -> QRChange:
    """The change for m >= n. Raises `NoBound` if A or A + dA is rank deficient."""
    perturbed = _exact_sum(A, dA)

    def enclose() -> tuple[list[Balls], Balls] | None:
        try:
            old = qr(A)
        except BreakdownError as error:
            raise NoBound(str(error).partition(", so")[0]) from None
        try:
            new = old and qr(perturbed)
        except BreakdownError:
            raise NoBound("A + dA is rank deficient") from None
        if old is None or new is None:
            return None
        return _basis_change(old.Q, new.Q), new.R - old.R

    (dQ, inside, outside), dR = _certified(enclose, A, dA)
    return QRChange(dQ, dR, _angles(inside, outside), inside, outside)


def svd_change(A: Array, dA: Array) -> SVDChange:
    """The change, for any shape."""
    perturbed, degeneracy = _exact_sum(A, dA), ""

    def enclose() -> tuple[list[Balls], Balls] | None:
        nonlocal degeneracy
        old = svd_balls(A)
        new = old and svd_balls(perturbed)
        if old is None or new is None:
            return None
        degeneracy = old.degeneracy or new.degeneracy.replace("A ", "A + dA ", 1)
        nearness = (old.U * new.U).sum(axis=0) + (old.V * new.V).sum(axis=0)
        signs = np.where(nearness.astype(float) < 0, -1, 1).astype(object)
        first_order = (old.U * matmul(balls(dA), old.V)).sum(axis=0)
        bases = _basis_change(old.U, new.U * signs) + _basis_change(old.V, new.V * signs)
        return bases, np.stack([new.sigma - old.sigma, first_order])

    (dU, *left, dV, inside, outside), (d_sigma, first_order) = _certified(enclose, A, dA)
    m, n = A.shape
    angles = _angles(*left)[: m - 1], _angles(inside, outside)[: n - 1]
    return SVDChange(d_sigma, first_order, dU, dV, *angles, degeneracy)


def _exact_sum(A: Array, dA: Array) -> Array:
    if object in (A.dtype, dA.dtype):
        return np.asarray(as_fractions(A) + as_fractions(dA))
    return exactly(lambda: balls(A) + balls(dA))  # several times quicker than Fractions


def _basis_change(old: Balls, new: Balls) -> list[Balls]:
    """The change in orthonormal columns, and its parts in and out of their span."""
    change = new - old
    inside = matmul(old.T, change)
    return [change, inside, change - matmul(old, inside)]


def _angles(inside: Array, outside: Array) -> Array:
    return subspace_angles(np.vstack([inside, outside]))


def _certified(
    enclose: Callable[[], tuple[Sequence[Balls], Balls] | None], A: Array, dA: Array
) -> tuple[list[Array], Array]:
    """The floats of dimensionless changes, and of one that scales as A does.

    Some changes are of second order, and some lie in a light row or column. The radii must be
    far below both.
    """
    with working_precision(64):
        X, E = balls(A), balls(dA)
        low, high = exponent_range(sizes.margins(X))
        smallness = high - exponent_range(np.array([largest(E)]))[1] if largest(E) > 0 else 0
    bits = _GUARD_BITS + 2 * max(smallness, 0) + high - low

    def attempt() -> tuple[list[Array], Array] | None:
        if (found := enclose()) is None:
            return None
        bases, scaled = found
        radii = [*map(largest_radius, bases), largest_radius(scaled) * power_of_two(-high)]
        if not all(radius <= power_of_two(-bits) for radius in radii):
            return None
        return list(map(_floats, bases)), _floats(scaled)

    return refine(attempt, bits + 96)


def _floats(X: Balls) -> Array:
    values = (float(x) if x.rel_accuracy_bits() >= 53 else 0.0 for x in X.flat)
    return np.fromiter(values, float, X.size).reshape(X.shape)
