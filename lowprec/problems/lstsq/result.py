"""The solution of a least squares problem."""

from dataclasses import dataclass
from typing import Any

from lowprec.core.results import Detail, Solution
from lowprec.inputs import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class LeastSquaresSolution(Solution):
    """The solution of min ||b - A x||_2."""

    problem, title, defect = "lstsq", "Least squares solution", "rank deficient"
    weighted: bool = False
    """Whether the rows of A and b were multiplied by weights."""
    constraints: int = 0
    """How many of the last rows of A are weighted equality constraints."""
    mu: float | None = None
    """The weight of the constraints."""
    c = Detail[Array]()
    """Q'b, as computed."""
    xi = Detail[float]()
    """Cox and Higham's (3.3): how far b outgrew the rows of A."""

    @property
    def settings(self) -> dict[str, Any]:
        posed = {"weighted": self.weighted, "constraints": self.constraints, "mu": self.mu}
        return super().settings | posed
