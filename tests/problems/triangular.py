"""A whole problem in one file: T x = b for an upper triangular T. `test_new_problem` uses it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lowprec.analysis import sizes
from lowprec.analysis.checks import Bound
from lowprec.analysis.measures import measured
from lowprec.analysis.solutions import SolutionMeasures
from lowprec.bounds import hypotheses
from lowprec.bounds.model import gamma
from lowprec.core.declarations import Method, Operand, Option, Problem
from lowprec.core.results import Solution
from lowprec.core.task import MatrixTask
from lowprec.core.users.adapters import on_arrays, run_function
from lowprec.reference.balls import matmul, moduli


class UpperTriangleTask(MatrixTask):
    def posed(self, A, b):
        return np.triu(A), b, None


@dataclass(frozen=True, eq=False, kw_only=True)
class TriangularSolution(Solution):
    problem, title, defect = "triangular", "Solution of T x = b", "singular"


class TriangularMeasures(SolutionMeasures):
    @property
    def solver(self):
        return self.engine.solve

    @cached_property
    def reach(self):
        return matmul(moduli(self.A), moduli(self.y))

    @measured()
    def backward_componentwise(self):
        """max |r| / (|T||x|)."""
        return sizes.largest_ratio(self.r, self.reach)

    def bounds(self, name):
        if name == "forward.x":
            return []
        unmet = hypotheses.standard_model(self.ar, self.events, sums=True)
        return [Bound(gamma(self.n + 1, self.ar.u), "Higham Thm 8.5", "proved", unmet)]


def back_substitution(T, x, order):
    for i in reversed(range(len(x))):
        if order == "rows":
            x[i] = (x[i] - T[i, i + 1 :] @ x[i + 1 :]) / T[i, i]
        else:
            x[i] /= T[i, i]
            x[:i] -= T[:i, i] * x[i]
    return x


ORDER = Option("order", "rows", "How T is traversed.", ("rows", "columns"))
PROBLEM = Problem(
    name="triangular",
    title="Triangular system",
    inputs=(Operand("A", "nn", "upper triangular"), Operand("b", "n")),
    outputs=(Operand("x", "n"),),
    task=UpperTriangleTask,
    result=TriangularSolution,
    adapter=run_function,
    built_in=(Method("substitution", on_arrays(back_substitution), "From below.", (ORDER,)),),
    analysis=TriangularMeasures,
    stability=dict.fromkeys(("normwise", "rowwise"), (("backward.componentwise",),)),
)
