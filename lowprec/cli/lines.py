"""`--blame` and `--tune`, which every problem's command has."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from lowprec.cli.options import option
from lowprec.cli.output import progress_bar
from lowprec.errors import LowprecError

if TYPE_CHECKING:
    from lowprec.core.declarations import Method, Problem

_SECTION = "Lines of your own method"


@dataclass(frozen=True)
class LineOptions:
    blame: Annotated[
        bool, option(_SECTION, "--blame", help="Find the line where digits are lost.")
    ] = False
    tune: Annotated[
        str | None,
        option(
            _SECTION,
            "--tune",
            metavar="FORMATS",
            help="Give each line the narrowest of these, such as half,single, that will do.",
        ),
    ] = None
    target: Annotated[
        float | None,
        option(_SECTION, "--target", metavar="ERROR", help="The error that --tune may leave."),
    ] = None

    @property
    def _formats(self) -> list[str]:
        # In t=11,emax=15 the comma is part of one format.
        return re.split(r",(?!\s*(?![tu]\s*=)\w+\s*=)", self.tune or "")

    def check(self, problem: "Problem[Any]", method: "Method") -> None:
        """Refuse what cannot be done, before the long work."""
        if (self.tune is None) != (self.target is None):
            raise LowprecError("--tune and --target go together: --tune half,single --target 1e-3.")
        if self.blame or self.tune is not None:
            from lowprec.core.users.functions import Native
            from lowprec.lines.trials import require_lines
            from lowprec.lines.tuning import read_request

            is_native = isinstance(method.users_function, Native)
            require_lines(method.name, problem.name, method.built_in, is_native)
            if self.tune is not None:
                read_request(self._formats, self.target)

    def findings(self, result: Any, measures: tuple[str, ...] | None) -> Iterator[tuple[str, Any]]:
        """What was asked for, with its key in JSON. A single measure is the one to judge by."""
        measure = measures[0] if measures and len(measures) == 1 else None
        if self.blame:
            from lowprec.lines import blame

            with progress_bar("Blaming") as progress:
                found = blame(result, measure, progress=progress)
            yield "blame", found
        if self.target is not None:
            from lowprec.lines import tune

            with progress_bar("Tuning") as progress:
                tuning = tune(result, self._formats, self.target, measure, progress=progress)
            yield "tune", tuning
