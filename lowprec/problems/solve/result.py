"""The solution of a square system."""

from dataclasses import dataclass

from lowprec.core.results import Detail, Solution
from lowprec.inputs import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class LinearSolution(Solution):
    """The solution of A x = b."""

    problem, title, defect = "solve", "Solution of A x = b", "singular"
    iterates = Detail[Array]()
    """For a refinement, x after the first solve and after each step."""
    corrections = Detail[Array]()
    """||d||_inf / ||x||_inf for each step."""
    iterations = Detail[Array]()
    """Those of GMRES in each step."""
    outcome = Detail[str]()
    """converged, stalled, diverged or unfinished."""
    converged = Detail[bool]()

    def remarks(self) -> list[str]:
        return ["The errors are those of the shifted system."] if "shift" in self.notes else []
