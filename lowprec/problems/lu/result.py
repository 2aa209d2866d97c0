"""The factors of LU, and one of its stages."""

from dataclasses import dataclass
from functools import cached_property

from lowprec.core.preparation import RightHandSide
from lowprec.core.printing import format_number, format_vector
from lowprec.core.results import Detail, Factorization
from lowprec.core.steps import Step
from lowprec.core.triangular import substitution
from lowprec.core.users.given import has_unit_diagonal
from lowprec.inputs import Array
from lowprec.problems.solve.result import LinearSolution


@dataclass(frozen=True, eq=False, kw_only=True)
class LUFactorization(Factorization[LinearSolution]):
    """LU factors: with p = min(m, n), L is m x p with a unit diagonal and U is p x n."""

    problem, title, work = "lu", "LU factors", "LU"
    L: Array
    U: Array
    growth = Detail[float]()
    """The largest modulus at any stage, over the largest in A."""

    @property
    def outputs(self) -> dict[str, Array]:
        return {"L": self.L, "U": self.U}

    @cached_property
    def is_crout(self) -> bool:
        """Whether U has the unit diagonal, and L the pivots. Only users' factors can."""
        return not has_unit_diagonal(self.L)

    def solved(self, rhs: RightHandSide) -> LinearSolution:
        if self.is_crout:
            self._require_pivots(LinearSolution, self.L)
        b = rhs.b[self.row_perm]
        z = substitution(rhs.ar, self.L, b, lower=True, unit_diagonal=not self.is_crout)
        return self._substituted(LinearSolution, rhs, self.U, z)


@dataclass(frozen=True, eq=False, kw_only=True)
class LUStep(Step):
    """A stage of Gaussian elimination."""

    pivot: float
    multipliers: Array

    def _work(self) -> dict[str, str]:
        return {
            "pivot": format_number(self.pivot, self.format),
            "multipliers": format_vector(self.multipliers, self.format),
        }
