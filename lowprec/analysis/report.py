"""The outcome of an analysis."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from lowprec.analysis.checks import Check
from lowprec.analysis.history import History
from lowprec.analysis.labels import BOUND_LABELS, bound_family, chosen_families
from lowprec.analysis.plot import plot_report
from lowprec.analysis.run import Run
from lowprec.analysis.summary import Summary
from lowprec.analysis.table import circumstances, long_table, short_table, title
from lowprec.analysis.trials import Remedy
from lowprec.display import Displayed
from lowprec.display.figures import Figure
from lowprec.display.json import strict_json
from lowprec.display.page import Page
from lowprec.inputs import Array


@dataclass(frozen=True, eq=False, repr=False)
class Report(Displayed):
    """Measures beside their bounds. It prints as a table, also in Jupyter."""

    run: Run
    """What was computed, and what happened on the way: scaling, rounding of the input, events."""
    measures: dict[str, float]
    """NaN where a measure is undefined."""
    checks: list[Check]
    omitted: dict[str, str]
    """Measures that factors from elsewhere do not allow, each with the reason."""
    row_errors: Array | None
    """The row-wise backward error of each row, in the caller's order, if it was measured."""
    growth_by_stage: Array | None
    """The row-wise growth factor after each stage, if the stages are known."""
    engines: dict[str, str] = field(default_factory=dict)
    """For each measure, the engine that certified it and its bounds."""
    refinement: History | None = None
    """The errors of each iterate, if the method refines its solution."""
    _summary: Summary | None = None

    @property
    def u(self) -> float:
        """The bound on one operation's relative error, which the bounds use."""
        return self.run.arithmetic.u

    @property
    def summary(self) -> str:
        """The answer in a few sentences. After a failure, it repeats the run."""
        return self._summary.text if self._summary else ""

    @property
    def remedy(self) -> Remedy | None:
        """The change to the call that the summary advises, with the value that it gives."""
        return getattr(self._summary, "remedy", None)

    @property
    def as_given(self) -> dict[str, float]:
        """The forward errors against the data as given, if rounding changed them and A is small."""
        return dict(getattr(self._summary, "as_given", {}))

    @property
    def stable(self) -> dict[str, bool | None]:
        """Whether this run was backward stable, `normwise` and `rowwise`; None if not known."""
        return dict(
            self._summary.stable if self._summary else dict.fromkeys(("normwise", "rowwise"))
        )

    @property
    def violated(self) -> list[Check]:
        """The checks in which a proved bound fails although its hypotheses hold."""
        return [check for check in self.checks if check.verdict == "violated"]

    def to_dict(self) -> dict[str, Any]:
        """The report as strict JSON, in which a number that is not finite is null."""
        answer: dict[str, Any] = {
            "summary": self.summary,
            "stable": self.stable,
            "as_given": self.as_given,
        }
        answer["remedy"] = self.remedy and self.remedy.to_dict()
        checks = list(map(asdict, self.checks))
        results = {"measures": self.measures, "checks": checks, "omitted": self.omitted}
        if self.refinement:
            results["refinement"] = asdict(self.refinement)
        return dict(strict_json(answer | self.run.to_dict() | results))

    def plot(
        self, *, bounds: str | Iterable[str] | None = None, width: str | float = "page"
    ) -> Figure:
        """A figure of the errors beside their bounds, by row, and of the growth by stage.

        `bounds` names the families to draw, such as `proved`, `running` or `probabilistic`.
        `width` is `column`, `text`, `page` or a number of inches.
        """
        wanted = BOUND_LABELS if bounds is None else chosen_families(bounds)
        checks = [c for c in self.checks if bound_family(c.source, c.kind) in wanted]
        profiles = self.row_errors, self.growth_by_stage
        return plot_report(self.run, self.measures, checks, profiles, width, self.refinement)

    def page(self, all_bounds: bool = False, inputs: Mapping[str, str] | None = None) -> Page:
        """The summary, the circumstances, and each measure beside its tightest bound or all."""
        facts = Page("", facts={**(inputs or {}), **circumstances(self.run)})
        if not (self.measures or self.omitted):
            return Page(title(self.run), ["No measure was asked for."], facts.facts)
        table = (long_table if all_bounds else short_table)(
            self.measures, self.checks, self.omitted, self.u
        )
        steps = self.refinement.table() if self.refinement else None
        return Page(title(self.run), [self.summary, facts, steps, *table])

    def all_bounds(self) -> Displayed:
        """The report with every bound in its table, to print or to display."""
        return _Shown(self.page(all_bounds=True))


@dataclass(frozen=True, repr=False)
class _Shown(Displayed):
    shown: Page

    def page(self) -> Page:
        return self.shown
