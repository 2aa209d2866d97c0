"""Solving by a Cholesky factor and two substitutions, and the factor that refinement uses."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from lowprec.analysis.checks import Bound
from lowprec.arithmetic import Arithmetic
from lowprec.bounds import hypotheses
from lowprec.bounds.model import gamma
from lowprec.core.stages import Reduction
from lowprec.core.task import MatrixTask, prepare
from lowprec.errors import BreakdownError
from lowprec.problems import PROBLEMS
from lowprec.problems.cholesky.algorithm import cholesky, next_pivot
from lowprec.problems.cholesky.measures import SOURCE
from lowprec.problems.cholesky.methods import CHOLESKY, factor_of
from lowprec.problems.cholesky.result import CholeskyFactorization
from lowprec.problems.solve.elimination import LUSolveMeasures
from lowprec.problems.solve.measures import SolveMeasures
from lowprec.reference.balls import Balls, matmul, moduli
from lowprec.reference.definite import DEFINITE, definiteness


class CholeskySolveMeasures(LUSolveMeasures):
    """(A + dA) y = b with |dA| <= gamma_{3n+1} |L||L'|, if nothing underflows or overflows.

    Higham, Accuracy and Stability of Numerical Algorithms, chapter 10.
    """

    @cached_property
    def _reach(self) -> Balls:
        L = moduli(self.finite(self.f.L, "L"))
        return matmul(L, L.T, moduli(self.y))

    def bounds(self, name: str) -> list[Bound]:
        factor = self.amplification(name)
        value = factor and factor * gamma(3 * self.n + 1, self.ar.u)
        model = hypotheses.standard_model(self.ar, self.events, sums=True)
        bounds = [Bound(value, SOURCE, "proved", model)]
        return bounds + SolveMeasures.bounds(self, name) if name == "forward.x" else bounds


def shifted_factor(task: MatrixTask, low: Arithmetic) -> CholeskyFactorization:
    """The factor of A, scaled on both sides, after Higham and Pranesh (2021).

    If it breaks down, the diagonal is raised by 2u of itself, then by 4u, and so on.
    """
    inner = prepare(PROBLEMS["cholesky"], [task.A], low, scale="both", max_entries=task.A.size)
    ar, diagonal, n = inner.ar, inner.A.diagonal().copy(), len(task.A)
    for attempt in range(low.format.t + n.bit_length()):
        if attempt == 1 and (kind := definiteness(task.A)) != DEFINITE:
            raise BreakdownError(
                f"A is {kind} (certified), with no regular Cholesky factor. Use lu-ir if it is "
                "not singular, and otherwise lstsq with the method minimum-norm."
            )
        if attempt:
            exponent = attempt - low.format.t
            np.fill_diagonal(inner.A, ar.add(diagonal, ar.scale(diagonal, exponent)))
            task.notes["factor"] = f"it broke down until its diagonal was raised by 2^{exponent}"
        run = Reduction(inner)
        stages = sum(1 for _ in run.observed(cholesky(ar, run.W, next_pivot)))
        if stages == n and not run.events.overflow:
            return factor_of(run, n)
        ar.state.take_events()
    raise BreakdownError(
        f"Cholesky broke down in {low.format} with every shift. Give factor a wider format."
    )


CHOLESKY_SOLVE = replace(
    CHOLESKY, analysis=CholeskySolveMeasures, symmetric=True, ignored_settings=("tensor_core",)
)
