"""The command `verify`: the analysis of factors that were computed elsewhere."""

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
        metavar="FILES...", help="A and its factors; or one .npz or .mat with variables so named."
    ),
]
FormatOption = Annotated[
    str,
    option(
        "Arithmetic",
        *FORMAT_FLAGS,
        metavar="FORMAT",
        help="The format in which the factors were computed.",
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
    option("Input", "--round-factors", help="Round factors that were printed in decimal to -p."),
]
StrictOption = Annotated[
    bool, option("Output", "--strict", help="Exit with 1 if any bound or estimate is exceeded.")
]


def verify(
    algorithm: Annotated[str, typer.Argument(metavar="ALGORITHM", help="qr, lu or cholesky.")],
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
    """Analyze factors that were computed elsewhere.

    They are the factors of A[row_perm][:, col_perm]. For example:

    \b
      lowprec verify qr a.csv q.csv r.csv -p double --col-perm order.csv
      lowprec verify lu factors.npz -p single
    """
    from lowprec.analysis.driver import MAX_ANALYZED, analyze
    from lowprec.arithmetic import Arithmetic
    from lowprec.core.users.given import given_factors
    from lowprec.matrices import factor_files
    from lowprec.matrices.sources import load_further

    factorizations = [name for name, problem in PROBLEMS.items() if not problem.has_rhs]
    problem = PROBLEMS[choose("algorithm", algorithm, factorizations)]
    outputs = [operand.name for operand in problem.outputs]
    ar = Arithmetic(format, rounding)
    names = measures_of(problem.name, measures)
    inputs = _sources(files, problem.outputs, {"row_perm": row_perm, "col_perm": col_perm})
    figure = figure_path(plot, inputs.values())
    if invert_row_perm and "row_perm" not in inputs:
        raise LowprecError("--invert-row-perm needs a permutation. Give --row-perm too.")
    reading = {"exact": exact, "max_entries": size_limit(max_entries)}
    with progress_bar("Reading"):
        A = load_further(inputs["A"], **reading)
        factors = [
            factor_files.load_factor(name, inputs[name], ar.format, round_factors, **reading)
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
        f = given_factors(problem, A, factors, rows, columns, ar)
        report = analyze(f, names, max_entries=max_entries or MAX_ANALYZED, progress=progress)
    if names and not report.measures:
        raise LowprecError(
            f"{', '.join(report.omitted)} cannot be measured without the algorithm's steps. "
            "Leave --measures out to see those that can."
        )
    if as_json:
        print_json(report.to_dict() | {"inputs": inputs})
    else:
        print_page(report.page(all_bounds, inputs))
    _warn_of_mismatch(report)
    if figure:
        save_figure(report.plot(), figure)
        say_written(figure)
    if report.violated or (strict and any(c.verdict == "exceeded" for c in report.checks)):
        raise typer.Exit(1)


def _sources(
    files: list[str], factors: "tuple[Operand, ...]", permutations: dict[str, str | None]
) -> dict[str, str]:
    """Where each array is to be read from."""
    from lowprec.matrices.files.reading import variables_in

    names = ("A", *(operand.name for operand in factors))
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
        X.name: X.transpose for X in factors if X.transpose in present and X.name not in present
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
