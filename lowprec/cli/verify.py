"""The command `verify`: the analysis of factors or a solution that was computed elsewhere."""

import os
import warnings
from typing import TYPE_CHECKING, Annotated

import typer

from lowprec.cli.options import (
    FORMAT_FLAGS,
    AllBoundsOption,
    ExactOption,
    JsonOption,
    MaxEntriesOption,
    MeasuresOption,
    PlotOption,
    RoundingOption,
    measures_of,
    option,
    size_limit,
)
from lowprec.cli.output import (
    figure_path,
    print_json,
    print_page,
    progress_bar,
    save_figure,
    say_written,
)
from lowprec.errors import LowprecError, LowprecWarning, choose
from lowprec.problems import PROBLEMS

if TYPE_CHECKING:
    from lowprec.analysis import Report
    from lowprec.core.declarations import Operand


FilesArgument = Annotated[
    list[str],
    typer.Argument(
        metavar="FILES...",
        help="A and its factors, or A b x; or one .npz or .mat with those names.",
    ),
]
FormatOption = Annotated[
    str,
    option(
        "Arithmetic",
        *FORMAT_FLAGS,
        metavar="FORMAT",
        help="The format in which the result was computed.",
    ),
]
RowsOption = Annotated[
    str | None,
    option("Input", "--row-perm", metavar="P", help="Indices from 0 or from 1, or the P of P A."),
]
ColumnsOption = Annotated[
    str | None,
    option("Input", "--col-perm", metavar="P", help="Indices from 0 or from 1, or the P of A P."),
]
InvertOption = Annotated[
    bool, option("Input", "--invert-row-perm", help="It is the P of A = P L U, as SciPy's is.")
]
RoundOption = Annotated[
    bool,
    option("Input", "--round-factors", help="Round a result that was printed in decimal to -p."),
]
StrictOption = Annotated[
    bool, option("Output", "--strict", help="Exit with 1 if any bound or estimate is exceeded.")
]


def verify(
    algorithm: Annotated[
        str, typer.Argument(metavar="ALGORITHM", help="A problem, such as qr or lstsq.")
    ],
    files: FilesArgument,
    *,
    format: FormatOption,
    rounding: RoundingOption = "nearest",
    row_perm: RowsOption = None,
    col_perm: ColumnsOption = None,
    invert_row_perm: InvertOption = False,
    round_factors: RoundOption = False,
    exact: ExactOption = False,
    max_entries: MaxEntriesOption = None,
    measures: MeasuresOption = None,
    all_bounds: AllBoundsOption = False,
    strict: StrictOption = False,
    as_json: JsonOption = False,
    plot: PlotOption = None,
) -> None:
    """Analyze factors, or a solution, computed elsewhere.

    Factors are those of A[row_perm][:, col_perm]. For example:

    \b
      lowprec verify qr a.csv q.csv r.csv -p double --col-perm order.csv
      lowprec verify lu factors.npz -p single
      lowprec verify lstsq a.csv b.csv x.csv -p single
    """
    from lowprec.analysis.driver import MAX_ANALYZED, analyze
    from lowprec.arithmetic import Arithmetic
    from lowprec.core.users.given import given_factors
    from lowprec.core.users.solutions import given_solution
    from lowprec.matrices import factor_files
    from lowprec.matrices.sources import load_further

    problem = PROBLEMS[choose("algorithm", algorithm, PROBLEMS)]
    outputs = [operand.name for operand in problem.outputs]
    ar = Arithmetic(format, rounding)
    names = measures_of(problem.name, measures)
    if problem.has_rhs and (row_perm or col_perm or invert_row_perm):
        raise LowprecError("A solution has no permutations. Give A, b and x in one order.")
    permutations = {} if problem.has_rhs else {"row_perm": row_perm, "col_perm": col_perm}
    inputs = _sources(files, (*problem.inputs, *problem.outputs), permutations)
    figure = figure_path(plot, inputs.values())
    if invert_row_perm and "row_perm" not in inputs:
        raise LowprecError("--invert-row-perm needs a permutation. Give --row-perm too.")
    reading = {"exact": exact, "max_entries": size_limit(max_entries)}
    with progress_bar("Reading"):
        A, *rhs = (
            load_further(inputs[X.name], vector=len(X.shape) == 1, **reading)
            for X in problem.inputs
        )
        given = [
            factor_files.load_factor(
                name, inputs[name], ar.format, round_factors, vector=problem.has_rhs, **reading
            )
            for name in outputs
        ]
        rows, columns = (
            factor_files.load_permutation(name, inputs[name], size) if name in inputs else None
            for name, size in zip(("row_perm", "col_perm"), A.shape, strict=True)
        )
    if invert_row_perm and rows is not None:
        rows = rows.argsort()
    with progress_bar("Measuring the errors") as progress, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ". holds numbers")  # reading has said so, with flags
        if problem.has_rhs:
            result = given_solution(problem, A, rhs[0], given[0], ar)
        else:
            result = given_factors(problem, A, given, rows, columns, ar)
        report = analyze(result, names, max_entries=max_entries or MAX_ANALYZED, progress=progress)
    if names and not report.measures:
        raise LowprecError(
            f"{', '.join(report.omitted)} cannot be measured without the algorithm's steps. "
            "Leave --measures out to see those that can."
        )
    if as_json:
        print_json(report.to_dict() | {"inputs": inputs})
    else:
        print_page(report.page(all_bounds, inputs))
    if not problem.has_rhs:
        _warn_of_mismatch(report)
    if figure:
        save_figure(report.plot(), figure)
        say_written(figure)
    if report.violated or (strict and any(c.verdict == "exceeded" for c in report.checks)):
        raise typer.Exit(1)


def _sources(
    files: list[str], operands: "tuple[Operand, ...]", permutations: dict[str, str | None]
) -> dict[str, str]:
    """Where each array is to be read from."""
    from lowprec.matrices.files.reading import variables_in

    names = [operand.name for operand in operands]
    given = {name: text for name, text in permutations.items() if text is not None}
    if len(files) == len(names):
        return dict(zip(names, files, strict=True)) | given
    if len(files) != 1 or not files[0].lower().endswith((".npz", ".mat")):
        raise LowprecError(
            f"Give the matrices {' '.join(names)}, or one .npz or .mat file that holds them."
        )
    present = variables_in(os.path.expanduser(files[0]))
    stored = [*names, *(name for name in permutations if name in present)]
    other = {
        X.name: X.transpose for X in operands if X.transpose in present and X.name not in present
    }
    return {name: f"{files[0]}:{other.get(name, name)}" for name in stored} | given


def _warn_of_mismatch(report: "Report") -> None:
    """A forgotten permutation looks like a hopeless algorithm."""
    name = PROBLEMS[report.run.algorithm].stability["normwise"][-1][0]
    if report.measures.get(name, 0) > max(0.05, 4 * report.u):
        warnings.warn(
            "The product of the factors is far from A. If that is a surprise, check --row-perm "
            "and --col-perm; the P of A = P L U needs --invert-row-perm.",
            LowprecWarning,
            stacklevel=1,
        )
