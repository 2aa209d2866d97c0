"""Row weights and equality constraints of a least squares problem."""

import math
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from lowprec.arithmetic import Format
from lowprec.core.scaling import exponents_of
from lowprec.core.task import MatrixTask
from lowprec.errors import LowprecError
from lowprec.inputs import Array
from lowprec.reference.weighting import read_constraints, read_weights


class LeastSquaresTask(MatrixTask):
    """Constraints become further rows with the weight mu, as in (1.1) of Cox and Higham."""

    def posed(self, A: Array, b: Array | None) -> tuple[Array, Array | None, Array | None]:
        assert b is not None
        weights, constraints, mu = self.keywords.values()
        rows = len(A)
        w = None if weights is None else read_weights(weights, rows)
        if constraints is not None:
            B, d = read_constraints(constraints, A.shape[1], b.shape[1:])
            mu = constraint_weight(A, w, B, mu, self.ar.format)
            A, b = np.concatenate([A, B]), np.concatenate([b, d])
            w = np.concatenate([np.ones(rows) if w is None else w, np.full(len(B), mu)])
        elif mu is not None:
            raise LowprecError(
                "mu (--mu) weights the constraints, and there are none. Give constraints "
                "(--constraints) too, or neither."
            )
        self._posed = {"weighted": weights is not None, "constraints": len(A) - rows, "mu": mu}
        return A, b, w

    def result(self) -> Any:
        return replace(super().result(), **self._posed)


def constraint_weight(A: Array, w: Array | None, B: Array, mu: object, fmt: Format) -> float:
    """`mu`, or else the power of two that puts each row of B 4 / sqrt(u) above the weighted A.

    The method of weighting errs by O(mu^-2) (Van Loan, 1985), which is then of order u.
    The smallest row of B decides: a constraint means the same whatever its scale.
    """
    if mu is None:
        counts = (A if w is None else A[w != 0]).any()
        smallest = exponents_of(B[(B != 0).any(axis=1)]).max(axis=1).min()
        gap = int(exponents_of(A, w).max() - smallest) if counts else 0
        exponent = gap + math.ceil(fmt.t / 2) + 2
        if exponent > 1023:
            raise LowprecError(
                f"The constraints need the weight 2^{exponent}, which is beyond binary64. "
                "Multiply each row of B, and its entry of d, to be as large as the entries of A."
            )
        return 2.0 ** max(exponent, -1022)
    if isinstance(mu, Real) and 0 < float(mu) < math.inf:
        return float(mu)
    raise LowprecError(f"mu must be a positive number, not {mu!r}.")
