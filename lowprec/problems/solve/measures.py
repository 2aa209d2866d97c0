"""The measures of a solution of A x = b."""

from functools import cached_property

import numpy as np

from lowprec.analysis import sizes
from lowprec.analysis.checks import UNKNOWN_METHOD, Bound
from lowprec.analysis.measures import measured, shared
from lowprec.analysis.solutions import SolutionMeasures, Solver
from lowprec.bounds.model import gamma
from lowprec.inputs import Array
from lowprec.reference.balls import Balls, matmul, moduli


class SolveMeasures(SolutionMeasures):
    """Each backward error is the largest ratio of the residual to a vector of weights."""

    def weights(self, name: str) -> Balls:
        if name not in self._weights:
            self._weights[name] = self._weighed(name, moduli(self.y), moduli(self.b))
        return self._weights[name]

    @cached_property
    def _weights(self) -> dict[str, Balls]:
        return {}

    @shared
    def _moduli(self) -> Balls:
        return moduli(self.A)

    def _weighed(self, name: str, y: Balls, b: Balls) -> Balls:
        A = self._moduli
        if name == "backward.normwise":  # Rigal and Gaches
            return np.array([A.sum(axis=1).max() * y.max() + b.max()], object)
        # Oettli and Prager, for a tolerance of each row's largest entry or of each entry
        weights: Balls = A.max(axis=1) * y.sum() if name == "backward.rowwise" else matmul(A, y)
        return weights + b

    def errors_by_row(self) -> Array:
        return np.abs(sizes.ratios(self.r, self.weights("backward.rowwise")))

    @measured()
    def backward_normwise(self) -> float:
        """‖r‖∞ / (‖A‖∞ ‖y‖∞ + ‖b‖∞), of Rigal and Gaches."""
        return sizes.largest_ratio(self.r, self.weights("backward.normwise"))

    @measured()
    def backward_rowwise(self) -> float:
        """maxᵢ |rᵢ| / (‖A(i,:)‖∞ ‖y‖₁ + |bᵢ|)."""
        return float(self.errors_by_row().max())

    @measured()
    def backward_componentwise(self) -> float:
        """maxᵢ |rᵢ| / (|A||y| + |b|)ᵢ, of Oettli and Prager."""
        return sizes.largest_ratio(self.r, self.weights("backward.componentwise"))

    @property
    def solver(self) -> Solver:
        return self.engine.solve

    def bounds(self, name: str) -> list[Bound]:
        if name == "forward.x":  # the error is the inverse times the residual
            _, exact, inverse = self.exact
            value = sizes.frobenius(self.units * matmul(moduli(inverse), moduli(self.r)), exact)
            return [Bound(value, "measured residual", "proved")]
        value = gamma(3 * self.n, self.ar.u)
        return [Bound(value, "Higham ch. 9", "estimate", note=UNKNOWN_METHOD)]
