"""The built-in functions `sum` and `dot`, and their bounds."""

import math
from fractions import Fraction
from functools import cached_property, partial
from typing import Any

import numpy as np

from lowprec.analysis.checks import Bound
from lowprec.arithmetic import Arithmetic
from lowprec.bounds import hypotheses
from lowprec.bounds.model import compound, joint_error, probabilistic_gamma
from lowprec.core.declarations import Method
from lowprec.errors import LowprecError
from lowprec.inputs import Array, as_fractions
from lowprec.problems.function.measures import FunctionMeasures
from lowprec.problems.function.reference import Reference, ratio
from lowprec.problems.function.result import run_function

FAILURE = 0.01


def additions(n: int, ar: Arithmetic) -> int:
    """The most additions that one of n terms goes through."""
    if ar.summation == "pairwise":
        return (n - 1).bit_length()
    if ar.summation == "blocked":
        return min(ar.block, n) - 1 + (n - 1) // ar.block
    return n - 1


class SumMeasures(FunctionMeasures):
    """A sum of entries, or of products of two, whose exact value is known."""

    own_engine = "exact"

    @cached_property
    def _terms(self) -> Array:
        factors = [as_fractions(X.ravel()) for X in self.result.inputs.values()]
        return np.asarray(math.prod(factors[1:], start=factors[0]))

    @cached_property
    def reference(self) -> Reference:
        return Reference([np.array(self._terms.sum(), object)], (0, 0))

    @cached_property
    def _cancellation(self) -> float:
        return ratio(Fraction(abs(self._terms).sum()), self.reference.values[0].item())

    def condition(self) -> float:
        """Exactly: a term changes by as much as all its factors together."""
        return len(self.result.inputs) * self._cancellation

    def bounds(self, name: str) -> list[Bound]:
        """The computed sum is that of the terms, each times k factors 1 + d with |d| <= u.

        k counts its additions, and the rounding of a product (Higham, Accuracy and Stability of
        Numerical Algorithms, 3.1 and 4.2). An fma spares some products that rounding, but not the
        first, which has the most additions too. An accumulator has its own u, and one rounding to
        the format follows. The probabilistic bound is Higham and Mary's (2019) for n products of k
        factors; we let it fail with probability `FAILURE`.
        """
        if not name.startswith("forward"):
            return []
        ar, n = self.ar, len(self._terms)
        k = additions(n, ar) + len(self.result.inputs) - 1
        u, last = ar.u, 0.0
        if ar.accumulate is not None:
            u, last = math.ldexp(ar.u, ar.format.t - ar.accumulate.t), ar.u
        worst, likely = (
            joint_error(error, last) * self._cancellation if error or last else 0.0
            for error in (compound(u, k), probabilistic_gamma(k, u, n, FAILURE))
        )
        unmet = hypotheses.standard_model(ar, self.result.events, sums=True)
        return [
            Bound(worst, "Higham 3.1, 4.2", "proved", unmet),
            Bound(likely, "Higham-Mary, 99%", "probabilistic", unmet + hypotheses.mean_zero(ar)),
        ]


def _dot(x: Any, y: Any) -> Any:
    if x.size != y.size:
        raise LowprecError(
            f"dot got {x.size} and {y.size} entries. Give two vectors of one length (for a gallery "
            "matrix, n = 1)."
        )
    return np.vdot(x, y)


SUM = Method(
    "sum",
    partial(run_function, lambda x: np.sum(x.ravel()), False),
    "The sum of all entries.",
    analysis=SumMeasures,
    ignored_settings=("fma", "tensor_core"),
    input_count=1,
)
DOT = Method(
    "dot",
    partial(run_function, _dot, False),
    "The inner product of two vectors.",
    analysis=SumMeasures,
    ignored_settings=("tensor_core",),
    input_count=2,
)
