"""The exactly orthogonal Q of the backward error theorems, in enclosures."""

from typing import Any

import numpy as np
import scipy  # which loads scipy.linalg on first use
from flint import arb

from lowprec.inputs import Array
from lowprec.reference.balls import balls, working_precision
from lowprec.reference.orthogonal import ExactQ, leading_entry
from lowprec.reference.split.enclosures import Enclosure
from lowprec.reference.split.factors import inverse, reciprocal_powers
from lowprec.reference.split.slices import gamma
from lowprec.reference.split.words import UNDERFLOW, Undecided


class SplitQ(ExactQ):
    """Only the leading entries of the vectors are irrational, and Arb gives those."""

    def __init__(
        self, pivot_columns: Enclosure, signs: Array, flips: Array, final_bits: int
    ) -> None:
        stages, bits = np.flatnonzero(signs), pivot_columns.bits
        leads, count = (stages, np.arange(len(stages))), len(stages)
        tails = np.asfortranarray(pivot_columns.mid[:, stages])
        firsts = balls(tails[leads])
        tails[leads] = 0
        with working_precision(bits + 64):
            squares = Enclosure.of(tails, bits).column_squares().to_balls()
            # A vector with no tail may as well be e_1, which leaves nothing to round.
            pairs = [
                (arb(1), arb(0.5)) if tail.is_zero() else leading_entry(x_1, tail, sign)
                for x_1, tail, sign in zip(firsts, squares, signs[stages], strict=True)
            ]
            v_1, halves = (Enclosure.of(x, bits) for x in np.reshape(pairs, (count, 2)).T)
        # Vectors of one length keep the slices of the products with V' full.
        scales = reciprocal_powers(np.sqrt(halves.mid))
        V = Enclosure.of(tails, bits) * scales
        V[leads] = v_1 * scales
        self._V, self._flips, self._final_bits = V, flips, final_bits
        self._prepare(halves * scales * scales)

    def _prepare(self, diagonal: Enclosure) -> None:
        M = self._V.T.times(self._V, upper=True)
        M[np.diag_indices(len(M))] = diagonal
        self._T = inverse(M, triangular=True) if len(M) else M

    def _change(self, products: Any) -> Any:
        """The radii of these last products pass through no others, so fewer bits will do."""
        V, T, C = (X.at(self._final_bits) for X in (self._V, self._T, products))
        return V @ (T @ C)


class NormwiseQ(SplitQ):
    """It solves with M = T^-1 and takes its radii from norms.

    That halves the time, but gives small rows the radii of large ones.
    """

    def _prepare(self, diagonal: Enclosure) -> None:
        if not len(diagonal) or not (diagonal.mid - diagonal.error > 0.9).all():
            raise Undecided  # a vector was too short to be scaled up
        self._M = self._V.T.times(self._V, upper=True, by_norms=True)
        self._M[np.diag_indices(len(diagonal))] = diagonal

    def times(self, X: Any) -> Any:
        if X.ndim == 1:
            return self.times(X[:, None])[:, 0]
        X = self._flipped(X)
        return self._reflected(X, self._V[: len(X)].T.times(X, by_norms=True))

    def _change(self, products: Any) -> Any:
        W, doubt = self._solved(products)
        return self._V.at(self._final_bits).times(W, by_norms=True).widened(doubt)

    def _solved(self, C: Enclosure) -> tuple[Enclosure, Array]:
        """A W near T C, and for each column a bound on the entries of V T C - V W.

        That is V T times the residual C - M W. Column k of V T is an orthogonal matrix times
        2 v_k / v_k'v_k, whose norm is below 1.491 since v_k'v_k / 2 > 0.9.
        """
        M, blas = self._M, scipy.linalg.blas
        triangle = {"alpha": 1.0, "a": M.mid.T, "side": True, "lower": True}  # stored by rows
        first = blas.dtrsm(b=C.mid.T, **triangle).T
        C = C - M.times(Enclosure.of(first), by_norms=True)
        second = blas.dtrsm(b=C.mid.T, **triangle).T
        # What is left needs no slices, and only the sums of its moduli.
        rest = np.abs(C.mid - blas.dtrmm(b=second.T, **triangle).T) + C.error
        weights = gamma(len(M), 0) * np.abs(M.mid).sum(axis=0) + M.error.sum(axis=0)
        sums = rest.sum(axis=0) + weights @ np.abs(second) + UNDERFLOW
        W = Enclosure([first, second], None, self._final_bits)
        return W, 1.5 * sums  # the excess covers the rounding of the sums
