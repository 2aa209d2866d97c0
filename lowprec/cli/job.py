"""The command of a problem: read, compute, save, analyze and print."""

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lowprec.cli.lines import LineOptions
from lowprec.cli.methods import MethodOptions
from lowprec.cli.options import (
    AllBoundsOption,
    ArithmeticOptions,
    JsonOption,
    MatrixInput,
    MeasuresOption,
    PlotOption,
    measures_of,
    option,
)
from lowprec.cli.output import (
    figure_path,
    print_json,
    print_page,
    progress_bar,
    save_figure,
    say_written,
    spare_inputs,
)
from lowprec.errors import LowprecError
from lowprec.problems import PROBLEMS

if TYPE_CHECKING:
    from lowprec.analysis import Report
    from lowprec.inputs import Array

_ONES = "A times a vector of ones"
_SHOWN_UNKNOWNS, _SHOWN_SOLUTIONS = 20, 4
_LARGEST_JSON_MATRIX = 10_000


@dataclass(frozen=True)
class OutputOptions:
    measures: MeasuresOption = None
    all_bounds: AllBoundsOption = False
    running_bounds: Annotated[
        bool | None,
        option(
            "Output",
            "--running-bounds/--no-running-bounds",
            help="Bound the errors from the run's own numbers.  [default: up to 200 x 200]",
        ),
    ] = None
    steps: Annotated[bool, option("Output", "--steps", help="Show every stage.")] = False
    as_json: JsonOption = False
    save: Annotated[
        str | None,
        option("Output", "--save", metavar="FILE", help="Write the factors to a .npz or .mat."),
    ] = None
    plot: PlotOption = None


@dataclass(frozen=True)
class FurtherInputs:
    """The right-hand side and the keywords that a problem declares."""

    declared: dict[str, Any] = field(default_factory=dict)

    @staticmethod
    def flags(command: str) -> dict[str, tuple[Any, Any]]:
        problem, flags = PROBLEMS[command], dict[str, tuple[Any, Any]]()
        if problem.has_rhs:
            help = f"b: a vector, or one column for each.  [default: {_ONES}]"
            flags["rhs"] = str, option("Problem", "--rhs", metavar="VECTOR", help=help)
        for name, help, arrays in problem.keywords:
            kind = (float, str, tuple[str, str])[len(arrays)]
            metavar = " ".join(operand.name for operand in arrays) or name
            flags[name] = kind, option("Problem", f"--{name}", metavar=metavar.upper(), help=help)
        return flags


def command_for(problem: str, help: str) -> Callable[..., None]:
    """The command that solves a problem and reports on the result."""

    def command(
        source: MatrixInput,
        further: FurtherInputs,
        arithmetic: ArithmeticOptions,
        options: MethodOptions,
        output: OutputOptions,
        lines: LineOptions,
    ) -> None:
        Job(problem, source, arithmetic, options, output, lines).run(further.declared)

    command.__name__, command.__doc__ = problem, help
    return command


class Job:
    """One run of an algorithm. The options and output paths are checked before the long work."""

    def __init__(
        self,
        algorithm: str,
        source: MatrixInput,
        arithmetic: ArithmeticOptions,
        options: MethodOptions,
        output: OutputOptions,
        lines: LineOptions,
    ) -> None:
        from lowprec.arithmetic.core import with_seed
        from lowprec.matrices.files.writing import ARCHIVE_SUFFIXES, writable_path

        self.problem, self.source, self.output = PROBLEMS[algorithm], source, output
        self.arithmetic = with_seed(arithmetic.build())  # the steps must repeat the same run
        arithmetic.warn_of_idle_seed()
        self.keywords = options.keywords(algorithm)
        self.measures, self.lines = measures_of(algorithm, output.measures), lines
        lines.check(self.problem, self.problem.method(self.keywords.get("method")))
        self.archive = None if output.save is None else writable_path(output.save, ARCHIVE_SUFFIXES)
        self.figure = figure_path(output.plot, ())
        self.inputs: dict[str, str] = {}
        self._record("matrix", source.matrix)
        with progress_bar("Reading"):
            self.A = source.load(options.functions)
        self.analysis_limit = self._analysis_limit()

    def _keyword_inputs(self, flags: dict[str, Any]) -> dict[str, Any]:
        keywords = {}
        for name, _, arrays in self.problem.keywords:
            if (value := flags[name]) is not None and arrays:
                texts = zip(arrays, value if arrays[1:] else [value], strict=True)
                loaded = [self.load(X.name, text, vector=len(X.shape) == 1) for X, text in texts]
                value = loaded if arrays[1:] else loaded[0]
            keywords[name] = value
        return keywords

    def load(self, name: str, text: str, vector: bool) -> "Array":
        """Another input than the matrix."""
        from lowprec.matrices.sources import load_further

        self._record(name, text)
        return load_further(
            text, vector=vector, exact=self.source.exact, max_entries=self.source.limit
        )

    def right_hand_side(self, text: str | None) -> "Array":
        if text is not None:
            return self.load("rhs", text, vector=True)
        self.inputs["rhs"] = _ONES
        print(f"No --rhs was given, so b = {_ONES}.", file=sys.stderr)
        return _row_sums(self.A, exactly=not self.arithmetic.format.fits_binary64)

    def run(self, flags: dict[str, Any]) -> None:
        """Do the job. The exit status is 1 if a proved bound is violated."""
        from lowprec.analysis import analyze
        from lowprec.core.steps import steps_of
        from lowprec.core.task import prepare

        inputs = [self.A]
        if self.problem.takes_rhs(self.keywords.get("method")):
            inputs.append(self.right_hand_side(flags["rhs"]))
        elif flags.get("rhs") is not None:  # as in the replay of a study whose methods differ
            print("The method takes one input, so --rhs is not used.", file=sys.stderr)
        keywords = self._keyword_inputs(flags) | self.keywords | {"max_entries": self.source.limit}
        task = partial(prepare, self.problem, inputs, self.arithmetic, **keywords)
        steps = steps_of(task()) if self.output.steps else None
        if steps is not None and not self.output.as_json:
            print_page(steps.start)  # first, so that they show what led up to a breakdown
            for step in steps:
                print(f"\n{step}")
            print()
        with progress_bar("Factoring") as progress:
            result = task(progress=progress).run()
        if self.archive:
            from lowprec.matrices.result_files import save_result

            with progress_bar("Saving"):
                save_result(self.archive, result)
        with progress_bar("Measuring the errors") as progress:
            report = analyze(
                result,
                self.measures,
                running_bounds=self.output.running_bounds,
                max_entries=self.analysis_limit,
                progress=progress,
            )
        if self.output.as_json:
            found = self.lines.findings(result, self.measures)
            print_json(self._document(report, result, steps) | {k: x.to_dict() for k, x in found})
        else:
            self._print(report, result)
            for _, finding in self.lines.findings(result, self.measures):
                print(f"\n{finding}", flush=True)
        say_written(self.archive)
        if self.figure:
            save_figure(report.plot(), self.figure)
            say_written(self.figure)
        if report.violated:
            raise typer.Exit(1)

    def _analysis_limit(self) -> int:
        """`analyze` would refuse a matrix over this limit only after it has been factored."""
        from lowprec.analysis.checks import is_error
        from lowprec.analysis.driver import MAX_ANALYZED

        limit = self.source.max_entries or MAX_ANALYZED
        if self.A.size > limit and (self.measures is None or any(map(is_error, self.measures))):
            raise LowprecError(
                f"A is {' x '.join(map(str, self.A.shape))}, more than the limit of {limit:,} "
                "entries for measuring errors, which takes 160 to 500 bytes an entry. Raise it "
                "with --max-entries, or only factor, with --measures none or a growth factor."
            )
        return limit

    def _record(self, name: str, text: str) -> None:
        self.inputs[name] = text
        spare_inputs("--save", [self.archive], [text])
        spare_inputs("--plot", [self.figure], [text])

    def _print(self, report: "Report", result: Any) -> None:
        from lowprec.core.printing import format_vector
        from lowprec.core.results import Solution

        shown = dict(self.inputs)
        if isinstance(result, Solution):
            columns = result.x.reshape(len(result.x), -1).T
            for j, x in enumerate(columns[:_SHOWN_SOLUTIONS], 1):
                label = f"x, {j} of {len(columns)}" if len(columns) > 1 else "x"
                shown[label] = format_vector(x, self.arithmetic.format, _SHOWN_UNKNOWNS)
        print_page(report.page(self.output.all_bounds, shown))

    def _document(self, report: "Report", result: Any, steps: Any) -> dict[str, Any]:
        document = report.to_dict() | {"inputs": self.inputs}
        own = vars(result)
        document |= {k: own[k] for k in ("row_perm", "col_perm", "x", "value") if k in own}
        if steps is not None:
            document["steps"] = [_step_fields(step) for step in steps]
        return document


def _row_sums(A: "Array", exactly: bool) -> "Array":
    """A times ones: each sum is exact, or else the nearest binary64 number."""
    from fractions import Fraction

    import numpy as np

    if not exactly and A.dtype != object and max(A.max(), -A.min()) < 2.0**1023 / A.shape[1]:
        return np.array([math.fsum(row.tolist()) for row in A])
    return np.array([sum(map(Fraction, row)) for row in A], dtype=object)


def _step_fields(step: Any) -> dict[str, Any]:
    values = {field.name: getattr(step, field.name) for field in fields(step)}
    del values["format"]
    values["events"] = step.events.first
    if step.matrix.size > _LARGEST_JSON_MATRIX:
        values["matrix"] = None
    return values
