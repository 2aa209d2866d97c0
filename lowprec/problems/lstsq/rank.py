"""The numerical rank, decided row by row during Householder QR with complete pivoting."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from lowprec.core.scaling import quotient
from lowprec.core.stages import Reduction, swap
from lowprec.inputs import Array
from lowprec.problems.qr.householder.algorithm import HouseholderStage

_CLEAR_GAP, _CLEAR_OF_NOISE = 10, 2  # our choice


def default_tolerance(shape: tuple[int, ...], u: float) -> float:
    """The cap keeps a long matrix in a short format from losing every row. Both are our choice."""
    return min(4 * max(shape) * u, math.sqrt(u))


class RankTest:
    """Sets to zero each remaining row that is negligible beside the largest size that it has had.

    Rounding errors in a row are of the order of u times that size, however it is weighted. Row
    pivoting then keeps a zero row out of every later reflector. A column that is negligible in
    every row goes at once too, since a later pivot row that has cancelled would magnify its errors.
    """

    def __init__(self, run: Reduction, tolerance: float | str) -> None:
        self._run, self._usual = run, default_tolerance(run.W.shape, run.ar.arithmetic.u)
        self._tolerance = self._usual if tolerance == "auto" else float(tolerance)
        self._remains = run.growth.alpha.copy()
        self._noise = run.growth.alpha.copy()  # over u, with what the pivot rows passed on
        self.rank, self._kept, self._dropped, self._above_noise = 0, 1.0, 0.0, 1.0

    def after_each(self, stages: Iterable[HouseholderStage]) -> Iterator[HouseholderStage]:
        """The stages, each followed by the test."""
        for stage in stages:
            if stage.sigma != 0:
                # The observers have yet to see this stage. A row that it enlarged is kept anyway.
                alpha = self._run.growth.alpha.copy()
                for by_row in (alpha, self._remains, self._noise):
                    swap(by_row, stage.k, stage.pivot[0])
                self._note_pivot(stage, alpha[stage.k :])
                self._drop(stage.k + 1, alpha[stage.k + 1 :])
            yield stage

    def _note_pivot(self, stage: HouseholderStage, alpha: Array) -> None:
        size, noise = self._remains[stage.k], self._noise[stage.k :]
        own = max(noise[0], alpha[0])
        self.rank += 1
        self._kept = min(self._kept, float(quotient(size, alpha[0])))
        self._above_noise = min(self._above_noise, float(quotient(size, own)))
        noise[:] = np.maximum(noise, abs(quotient(stage.x, stage.sigma)) * own)

    def _drop(self, k: int, alpha: Array) -> None:
        if not (rest := self._run.W[k:, k:]).size:
            return
        sizes = np.where(alpha == 0, 1.0, alpha)
        self._remains[k:] = self._run.ar.largest(rest, axis=1)
        by_row = _shares(self._remains[k:], sizes)
        rest[self._negligible(by_row)] = self._run.zero
        if np.count_nonzero(by_row > self._tolerance) < 2:
            return  # no stage will mix rows, and a single entry is often small by chance
        top = by_row.argmax()  # one row rules most columns out
        columns = np.flatnonzero(_shares(rest[top], sizes[top]) <= self._tolerance)
        by_column = _shares(rest[:, columns], sizes[:, None]).max(axis=0)
        rest[:, columns[self._negligible(by_column)]] = self._run.zero

    def _negligible(self, shares: Array) -> Array:
        negligible = shares <= self._tolerance
        self._dropped = float(shares.max(where=negligible, initial=self._dropped))
        return negligible

    def findings(self) -> dict[str, Any]:
        """The details of a `LeastSquaresSolution`."""
        near_noise = self._above_noise < _CLEAR_OF_NOISE * max(self._tolerance, self._usual)
        gap = self._kept / max(self._dropped, self._run.ar.arithmetic.u)
        return {
            "rank": self.rank,
            "tolerance": self._tolerance,
            "least_kept": self._kept,
            "most_dropped": self._dropped,
            "gap": gap,
            "rank_in_doubt": near_noise or (self.rank < self._run.stages and gap < _CLEAR_GAP),
        }

    def __str__(self) -> str:
        if not self.rank:
            return "0, since A is zero"
        return (
            f"{self.rank}; against each row's own size, the least pivot row is {self._kept:.2g}, "
            f"the tolerance {self._tolerance:.2g} and the most that was dropped {self._dropped:.2g}"
        )


def _shares(parts: Array, sizes: Array) -> Array:
    return np.asarray(abs(quotient(parts, sizes)), float)
