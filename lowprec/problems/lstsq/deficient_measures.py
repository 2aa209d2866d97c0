"""The exact solutions of a given rank, beside which the computed ones are measured."""

import math
from functools import cached_property

import numpy as np

from lowprec.analysis.checks import Bound
from lowprec.inputs import Array
from lowprec.problems.lstsq.measures import LeastSquaresMeasures
from lowprec.reference.balls import Balls, is_zero, matmul
from lowprec.reference.optimal import right_inverse


class BasicMeasures(LeastSquaresMeasures):
    """The exact solution is that for the pivot columns alone, with zeros for the others."""

    @cached_property
    def rank(self) -> int:
        return int(self.result.rank)

    def is_exact(self) -> bool:
        return bool(is_zero(self.r).all())

    def of_rank(self, A: Array, B: Array) -> Balls | None:
        zeros = self.engine.enclose(np.zeros((self.n - self.rank, B.shape[1])))
        if not self.rank:
            return zeros
        found = self.engine.lstsq(A[:, : self.rank], B)
        return found and np.vstack([found[0], zeros])

    def bounds(self, name: str) -> list[Bound]:
        if name not in ("backward.normwise", self.rowwise):
            return super().bounds(name)
        # A dropped row loses up to n entries, each a share of the largest that the row held.
        dropped = math.sqrt(self.n) * self.result.most_dropped
        (usual,) = super().bounds(name)
        value = (usual.value + dropped) * self.result.rowwise_growth
        unrefuted = name == self.rowwise and not self.enclosure.lower > value
        return [Bound(value, "QR, plus what was dropped", "estimate", unrefuted=unrefuted)]


class MinimumNormMeasures(BasicMeasures):
    """The exact solution is the shortest for C C^+ A, where C holds the pivot columns.

    That matrix is A itself if A has the rank that was found.
    """

    def is_exact(self) -> bool:
        return self.rank == self.n and super().is_exact()

    def of_rank(self, A: Array, B: Array) -> Balls | None:
        r, count = self.rank, B.shape[1]
        if not r:
            return super().of_rank(A, B)
        if (found := self.engine.lstsq(A[:, :r], np.hstack([B, A[:, r:]]))) is None:
            return None
        X = right_inverse(np.column_stack([self.engine.enclose(np.eye(r)), found[0][:, count:]]))
        return None if X is None else matmul(X, found[0][:, :count])
