"""The errors of a refined solution, beside the limits of Carson and Higham (2018).

These are estimates: the theory is of first order, and its constants were not checked against the
paper. u_f, u and u_r are the unit roundoffs of the factors, the solution and the residuals, and p
is the most nonzero entries in a row of [A b].
"""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from lowprec.analysis import sizes
from lowprec.analysis.checks import Bound
from lowprec.analysis.evaluation import Evaluation
from lowprec.analysis.history import History
from lowprec.arithmetic import as_format
from lowprec.bounds import hypotheses
from lowprec.core.results import Result
from lowprec.core.scaling import ldexp
from lowprec.problems.solve.measures import SolveMeasures
from lowprec.reference.balls import matmul, moduli

_FOLLOWED = ("forward.x", "backward.normwise", "backward.componentwise")
_SOURCE = "Carson-Higham limit"


class RefinementMeasures(SolveMeasures):
    """Underflow in the factors can only slow the convergence, so it is no hypothesis here."""

    def bounds(self, name: str) -> list[Bound]:
        s, u = self.result, self.ar.u
        p = int(np.count_nonzero(s.A != 0, axis=1).max()) + 1
        if name != "forward.x":
            return [Bound(p * u, _SOURCE, "estimate", self._unmet)]
        _, x, inverse = self.exact
        reach = matmul(moduli(inverse), moduli(self.A), moduli(x / self.units))
        condition = sizes.frobenius(self.units * reach, x)  # || |A^-1||A||x| || / ||x||
        u_r = as_format(s.residual).u * u / self.ar.format.u
        limit = Bound(4 * p * u_r * condition + u, _SOURCE, "estimate", self._unmet)
        return [limit, *super().bounds(name)]

    @cached_property
    def _unmet(self) -> hypotheses.Unmet:
        s, gmres = self.result, self.result.method.endswith("gmres-ir")
        model = hypotheses.rounded_once(self.ar, self.events)
        if s.converged:  # which is all that the hypothesis on kappa is there to ensure
            return model
        norm_A, norm_inverse = (moduli(X).sum(axis=1).max() for X in (self.A, self.exact[2]))
        kappa = float(norm_A * norm_inverse)
        most = 1 / (s.factorization.arithmetic.u * (math.sqrt(self.ar.u) if gmres else 1))
        formula = "1 / (u_f sqrt(u))" if gmres else "1 / u_f"
        return model + hypotheses.failing(
            {
                f"kappa_inf(A) = {kappa:.2g} is above {formula} = {most:.2g}": not kappa <= most,
                "the refinement ran out of steps": s.outcome == "unfinished",
            }
        )

    @classmethod
    def history(cls, result: Result, names: list[str], engine: str) -> History:
        # As the solutions for copies of b, the iterates share one reference.
        count, n = result.iterates.shape[:2]
        X = np.moveaxis(result.iterates, 0, 1).reshape(n, -1)
        Y = ldexp(X, result.rhs_exponent - result.scaling.columns[:, None])
        B = np.tile(result.b.reshape(n, -1), count)
        columns: dict[str, Any] = {"x": X, "y": Y, "b": B}
        evaluation = Evaluation(SolveMeasures, replace(result, **columns), engine)
        errors = {
            name: np.reshape(evaluation.values(name), (count, -1)).max(axis=1).tolist()
            for name in _FOLLOWED
            if name in names
        }
        return History(
            result.outcome, errors, result.corrections.tolist(), result.iterations.tolist()
        )
