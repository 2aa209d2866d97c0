"""The solution of a least squares problem."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from lowprec.core.results import Detail, Solution
from lowprec.inputs import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class LeastSquaresSolution(Solution):
    """The solution of min ||b - A x||_2."""

    problem, title, defect = "lstsq", "Least squares solution", "rank deficient"
    other_methods = " The methods minimum-norm and basic take any shape and rank."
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
    rank = Detail[int]()
    """The numerical rank. The first `rank` of `col_perm` are the pivot columns."""
    R = Detail[Array]()
    """The upper trapezoidal factor, with `rank` rows."""
    tolerance = Detail[float]()
    least_kept = Detail[float]()
    """The least that was left of a pivot row, as a share of the largest size that it had had."""
    most_dropped = Detail[float]()
    """The largest entry that was dropped, in the same terms."""
    gap = Detail[float]()
    """The first over the second, or over u if that is larger."""
    rank_in_doubt = Detail[bool]()

    @property
    def settings(self) -> dict[str, Any]:
        posed = {"weighted": self.weighted, "constraints": self.constraints, "mu": self.mu}
        return super().settings | posed

    @property
    def is_unique(self) -> bool:
        return bool(self.details.get("rank", min(self.shape)) == self.shape[1])

    def remarks(self) -> list[str]:
        if "rank" not in self.details:
            wide = "A is wide, so the forward error in x is against the shortest solution."
            return [] if self.is_unique else [wide]
        doubt = ", but that is in doubt" if self.rank_in_doubt else ""
        said = [f"The numerical rank is {self.rank} of {min(self.shape)}{doubt}."]
        if not self.is_unique:
            said.append(
                f"The forward error in x is against the {self.method} solution of that rank."
            )
        return said

    def doubts_of_rank(self) -> Iterator[str]:
        if "rank" not in self.details:
            if self.is_unique:
                yield from super().doubts_of_rank()
        elif self.rank_in_doubt and not self.events.overflow:
            yield (
                f"The rank is in doubt, and x depends on it. It was taken as {self.notes['rank']}. "
                "Use more precision, or set the tolerance to the relative error in A's rows."
            )
