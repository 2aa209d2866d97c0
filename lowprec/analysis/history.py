"""The errors of a refinement, step by step."""

import math
from dataclasses import dataclass
from typing import Any

from lowprec.analysis.labels import measure_label
from lowprec.display.figures import series_styles
from lowprec.display.page import Block, Cell, Table, counted, scientific

_OUTCOMES = {
    "converged": "converged in {}, by the test that its last correction is at most 2 u of x",
    "stalled": "stalled after {}",
    "diverged": "diverged, and was stopped after {}",
    "unfinished": "had not converged at its limit of {}",
}


@dataclass(frozen=True)
class History:
    """How a refinement went. Each list of errors starts with that of the first solve.

    Of several right-hand sides it has the worst at each step, and the iterations of all.
    """

    outcome: str
    """converged, stalled, diverged or unfinished: what the method saw from its corrections."""
    errors: dict[str, list[float]]
    corrections: list[float]
    """||d||_inf / ||x||_inf for each step."""
    iterations: list[int]
    """Those of GMRES in each step."""

    def sentence(self) -> str:
        """The outcome, as the method saw it."""
        steps = counted(len(self.corrections), "step")
        if any(self.iterations):
            steps += f" ({counted(sum(self.iterations), 'GMRES iteration')})"
        return f"The refinement {_OUTCOMES[self.outcome].format(steps)}."

    def table(self) -> Block:
        """One row for each iterate."""
        columns: dict[str, list[Any]] = {
            name: list(map(scientific, errors)) for name, errors in self.errors.items()
        }
        columns["correction"] = ["", *map(scientific, self.corrections)]
        if any(self.iterations):
            columns["GMRES"] = ["", *self.iterations]
        rows: list[list[Cell]] = [
            [k, *row] for k, row in enumerate(zip(*columns.values(), strict=True))
        ]
        return Table(["step", *columns], rows, ">")

    def draw(self, panel: Any, u: float) -> None:
        """The errors against the step, with a line at u. Zero cannot be shown."""
        for (name, errors), style in zip(self.errors.items(), series_styles(3), strict=False):
            shown = [error if 0 < error < math.inf else math.nan for error in errors]
            panel.plot(shown, label=measure_label(name), **style)
        panel.axhline(u, color="black", linewidth=0.6)
        panel.set(yscale="log", xlabel=f"refinement step ({self.outcome})", ylabel="error")
        panel.locator_params(axis="x", integer=True, min_n_ticks=1)
        if self.errors:
            panel.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
