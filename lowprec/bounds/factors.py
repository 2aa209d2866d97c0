"""The exact factors of a matrix, rounded to binary64, from which the perturbation bounds start.

They come from ball arithmetic. Factors computed in binary64 would have no correct digit where
the bounds matter most: when the condition number nears 1e16.
"""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lowprec.bounds.norms import column_norms, frobenius, log_moduli, times_power_of_two
from lowprec.bounds.perturbation import NoBound
from lowprec.errors import BreakdownError, LowprecError
from lowprec.inputs import Array
from lowprec.reference.balls import (
    ZERO,
    Balls,
    balls,
    exponent_of,
    exponent_range,
    largest,
    largest_radius,
    power_of_two,
    refine,
    working_precision,
)
from lowprec.reference.engines import engines
from lowprec.reference.factors import QR, qr
from lowprec.reference.norms import one_thread
from lowprec.reference.singular import SVD, svd_balls
from lowprec.reference.split.enclosures import Enclosure
from lowprec.reference.split.words import Undecided

MAX_ORDER = 1000
"""The limit on min(m, n): the high-precision factors take minutes at this size."""
_BITS = 64
_LARGEST_CONDITION = 900  # as a power of two, leaving room for sums
_OUT_OF_RANGE = "the condition number is beyond 1e270, too large for these formulas in binary64"


@dataclass(frozen=True, eq=False)
class QRFactors:
    """A = Q R diag(2^exponents), with S = R^-1 and the largest of each column of R near 1.

    Beyond their rounding, the entries err by less than 2^-64 / ||S|| in R and 2^-64 in Q and S.
    """

    Q: Array
    R: Array
    S: Array
    exponents: Array
    error: float = 0.0
    """If not 0 it replaces those limits: no column of S R, nor any part of its sum, errs by more.

    That also bounds the relative error in each column of S.
    """
    error_in_S: float = 0.0
    """Then also a bound on the Frobenius norm of the error in S."""

    @cached_property
    def relative_scales(self) -> Array:
        """The scale of each column over the largest."""
        return times_power_of_two(1.0, self.exponents - self.exponents.max())

    def uniformly_scaled(self) -> tuple[Array, Array, int]:
        """R and S for A 2^-exponent, and the exponent that brings the largest of S near 1."""
        exponent = -int(np.ceil((log_moduli(self.S) - self.exponents[:, None]).max()))
        shifts = self.exponents - exponent
        if shifts.max() > _LARGEST_CONDITION:
            raise NoBound(_OUT_OF_RANGE)
        R, S = times_power_of_two(self.R, shifts), times_power_of_two(self.S, -shifts[:, None])
        return R, S, exponent


@dataclass(frozen=True, eq=False)
class SVDFactors:
    """A = U diag(sigma) V' 2^exponent, scaled so that the smallest gap or sigma is near 1."""

    U: Array
    sigma: Array
    V: Array
    gaps: Array
    """max(m, n) x min(m, n): |sigma_i - sigma_j|, with zeros added to sigma; inf for i = j."""
    exponent: int

    @property
    def basis(self) -> Array:
        """The Q of the QR factorization of A, or of A' if A is wide. It fixes the basis U_2."""
        long, short = (self.U, self.V) if len(self.U) >= len(self.V) else (self.V, self.U)
        return np.asarray(long @ np.linalg.qr(self.sigma[:, None] * short.T).Q)


def check_order(shape: tuple[int, ...]) -> None:
    """Refuse a matrix whose high-precision factors would take too long."""
    if min(shape) > MAX_ORDER:
        raise LowprecError(
            f"A is {shape[0]} x {shape[1]}. These bounds start from high-precision factors, and "
            f"the limit is {MAX_ORDER} for the smaller dimension. Use a smaller matrix."
        )


def qr_factors(A: Array) -> QRFactors:
    """The factors of A, which must have full column rank."""
    m, n = A.shape
    if m < n:
        raise NoBound(f"A is {m} x {n}, so its columns are dependent: the theory needs m >= n")
    check_order(A.shape)
    for engine in engines("auto", A.shape, 53)[:-1]:
        with suppress(Undecided, BreakdownError), working_precision(2 * _BITS):
            with np.errstate(all="ignore"), one_thread(A.size):
                found = _rounded_qr(engine.qr(A))
            if found:
                return found
    return tall_qr_factors(A)


def tall_qr_factors(A: Array, known: QR | None = None) -> QRFactors:
    """The same for m >= n with no size limit, from a `known` enclosure if it is tight enough.

    One from the fast engine need only be right to ten digits, or else `Undecided` is raised.
    """
    with working_precision(2 * _BITS):
        if known is not None and isinstance(known.Q, Enclosure):
            return _nearly_exact_qr(known)
        if factors := _rounded_qr(known):
            return factors
    try:
        return refine(lambda: _rounded_qr(qr(A)), 3 * _BITS)
    except BreakdownError as error:
        raise NoBound(str(error).partition(", so")[0]) from None


def svd_factors(A: Array) -> SVDFactors:
    """The thin SVD of A, whose singular values must be positive and distinct."""
    check_order(A.shape)
    return refine(lambda: _rounded_svd(svd_balls(A)), 3 * _BITS)


def _exponents(R: Any) -> Array:
    """Those of `QRFactors`."""
    # Columns are often within rounding of a power of two, which must not decide their scale.
    if isinstance(R, np.ndarray):
        return np.array([exponent_of((largest(x) * (1 + 1e-9)).abs_upper()) for x in R.T])
    return np.asarray(np.frexp((largest(R, axis=0) * (1 + 1e-9)).mid)[1].astype(int) - 1)


def _rounded_qr(enclosure: QR | None) -> QRFactors | None:
    if enclosure is None:
        return None
    (Q, R, S), exponents = enclosure, _exponents(enclosure.R)
    powers = exponents.tolist()
    scales = np.fromiter(map(power_of_two, powers), object)
    R, S = R / scales, S * scales[:, None]
    # The normwise theory undoes the scaling, which magnifies errors by its spread.
    allowed = power_of_two(-_BITS - 1 - max(powers) + min(powers))
    size = largest(S)
    radii = largest_radius(Q), largest_radius(R) * size * len(S), largest_radius(S)
    if not all(radius <= allowed for radius in radii):
        return None
    if size > power_of_two(_LARGEST_CONDITION):
        raise NoBound(_OUT_OF_RANGE)
    return QRFactors(_floats(Q), _floats(R), _floats(S), exponents)


def _nearly_exact_qr(enclosure: QR) -> QRFactors:
    """Only floats are scaled, since copies of the enclosures would take three times the room."""
    (Q, R, S), exponents = map(Enclosure.of, enclosure), _exponents(enclosure.R)
    scales = times_power_of_two(1.0, exponents)
    errors = column_norms(S.radii * scales[:, None]) @ (R.upper / scales)
    errors += column_norms(S.upper * scales[:, None]) @ (R.radii / scales)
    error = 2 * float(errors.max())  # since an entry that may be zero is set to zero
    if not (error <= 2.0**-35 and Q.largest_radius <= 2.0**-40):
        raise Undecided
    doubt = 2 * frobenius(S.radii * scales[:, None])
    floats = _floats(Q), _floats(R) / scales, _floats(S) * scales[:, None]
    return QRFactors(*floats, exponents, error, doubt)


def _rounded_svd(enclosure: SVD | None) -> SVDFactors | None:
    if enclosure is None:
        return None
    U, sigma, V, degeneracy = enclosure
    if degeneracy:
        raise NoBound(degeneracy)
    low, high = exponent_range(np.append(sigma[:-1] - sigma[1:], sigma))
    sigma = sigma * power_of_two(-low)
    if not all(largest_radius(X) <= power_of_two(-_BITS - 1) for X in (U, sigma, V)):
        return None
    if high - low > _LARGEST_CONDITION:
        raise NoBound(_OUT_OF_RANGE)
    padded = np.append(sigma, balls(np.zeros(abs(len(U) - len(V)))))
    gaps = np.abs(_floats(padded[:, None] - sigma))
    np.fill_diagonal(gaps, np.inf)
    return SVDFactors(_floats(U), _floats(sigma), _floats(V), gaps, low)


def _floats(X: Balls | Enclosure) -> Array:
    """The midpoints, or zero for a ball that holds zero."""
    if isinstance(X, Enclosure):
        return X.rounded().mid
    return np.array([float(x) if x != ZERO else 0.0 for x in X.flat]).reshape(X.shape)
