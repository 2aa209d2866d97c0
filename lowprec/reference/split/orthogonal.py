"""The exactly orthogonal Q of the backward error theorems, in enclosures."""

from typing import Any

import numpy as np
import scipy  # which loads scipy.linalg on first use
from flint import arb

from lowprec.inputs import Array
from lowprec.reference.balls import balls, working_precision
from lowprec.reference.orthogonal import ExactQ, leading_entry
from lowprec.reference.split.enclosures import PLAIN, Enclosure
from lowprec.reference.split.slices import gamma, reciprocal_powers
from lowprec.reference.split.words import UNDERFLOW, Undecided, above_tiny

_SOLVE_BITS = 44  # about what one triangular solve in binary64 gains
_GROUPS = 32


class SplitQ(ExactQ):
    """It solves with M = T^-1, and bounds what is left by |V T| times the residual.

    Only the leading entries of the vectors are irrational, and Arb gives those.
    """

    def __init__(
        self, pivot_columns: Enclosure, signs: Array, flips: Array, final_bits: int
    ) -> None:
        self._columns, self._stages = pivot_columns, np.flatnonzero(signs)
        self._flips, self._final_bits = flips, final_bits
        firsts = balls(pivot_columns.mid.diagonal()[self._stages])
        with working_precision(pivot_columns.bits + 64):
            squares = pivot_columns.like([self._tails()]).column_squares().to_balls()
            # A vector with no tail may as well be e_1, which leaves nothing to round.
            pairs = [
                (arb(1), arb(0.5)) if tail.is_zero() else leading_entry(x_1, tail, sign)
                for x_1, tail, sign in zip(firsts, squares, signs[self._stages], strict=True)
            ]
            v_1, halves = (
                Enclosure.of(x, pivot_columns.bits) for x in np.reshape(pairs, (-1, 2)).T
            )
        # Vectors of one length keep the slices of the products with V' full.
        self._scales = reciprocal_powers(np.sqrt(halves.mid))
        self._leads, halves = v_1 * self._scales, halves * self._scales * self._scales
        if not (halves.mid - halves.error > 0.9).all():
            raise Undecided  # a vector was too short to be scaled up
        V = self._vectors()
        self._M = V.T.times(V, upper=True)
        self._M[np.diag_indices(len(halves))] = halves
        self._groups = np.arange(0, len(halves), max(len(halves) // _GROUPS, 1))
        self._reach = self._moduli_of_VT(V) if len(halves) else V.mid

    def _tails(self) -> Array:
        tails = self._columns.mid.T[self._stages].T
        tails[self._stages, np.arange(len(self._stages))] = 0
        return tails

    def _vectors(self) -> Enclosure:
        """V, which is quick to make and would take three arrays to keep."""
        V = self._columns.like([self._tails()]) * self._scales
        V[self._stages, np.arange(len(self._stages))] = self._leads
        return V

    def _moduli_of_VT(self, V: Enclosure) -> Array:
        """Bounds on the sums of |V T| over each group of columns, which follow graded rows.

        For any Y, V T = Y + (V - Y M) T. Both M and T are upper triangular, and no entry of T
        exceeds 2.23, since v'v / 2 > 0.9. So errors only reach later columns.
        """
        M, blas = self._M, scipy.linalg.blas
        Y = blas.dtrsm(1.0, M.mid, V.mid, side=True)
        residual = np.abs(V.mid - blas.dtrmm(1.0, M.mid, Y, side=True))
        residual += V.error
        sums, residual = (np.add.reduceat(X, self._groups, axis=1) for X in (np.abs(Y), residual))
        weight = gamma(len(M), 0) * M.upper.max() + M.error.max()
        size, live = (
            np.diff(self._groups, append=len(M)).max(),
            V.upper.max(axis=1, keepdims=True) > 0,
        )
        residual += size * (weight * sums.cumsum(axis=1) + UNDERFLOW * live)
        # The excess in both factors covers all roundings, here and in using the result.
        return above_tiny(1.01 * sums + 2.3 * size * residual.cumsum(axis=1))

    def _change(self, X: Any, last: bool) -> Any:
        """V W for a W near T C, where C = V'X. What that misses is V T (C - M W)."""
        M, shape, steps = self._M, (len(self._columns), *X.shape[1:]), []
        if not len(M):
            return X.like([np.zeros(shape)])
        C = self._vectors()[: len(X)].T @ X.reshape(len(X), -1).at(M.bits)
        for bits in range(M.bits, 0, -_SOLVE_BITS):
            steps.append(scipy.linalg.blas.dtrsm(1.0, M.mid.T, C.mid.T, side=True, lower=True).T)
            C = C.minus(M.at(bits) @ steps[-1], bits - _SOLVE_BITS)
        left = above_tiny(np.maximum.reduceat(C.upper, self._groups))
        del C, M
        if last:
            del self._M
        # The radii of this last product pass through no other, so fewer bits will do.
        change = self._vectors().at(self._final_bits) @ Enclosure(steps, None, PLAIN)
        del steps
        return change.widened(self._reach @ left).reshape(shape)
