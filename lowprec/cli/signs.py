"""The command `signs`."""

from dataclasses import dataclass, fields
from typing import Annotated, Any

import typer

from lowprec.cli.loading import LoadOption, SimulateOption, load_functions
from lowprec.cli.options import (
    ArithmeticOptions,
    JsonOption,
    MatrixInput,
    PlotOption,
    listed,
    option,
)
from lowprec.cli.output import (
    figure_path,
    print_json,
    print_page,
    progress_bar,
    save_figure,
    say_written,
)
from lowprec.display.page import Page
from lowprec.errors import LowprecError, choose

PivotingsOption = Annotated[
    list[str] | None,
    option(
        "Algorithm",
        "--pivoting",
        metavar="NAMES",
        help="Of none, row, column, complete and sorted (column, with sorted rows).  "
        "[default: all; none for --sequences]",
    ),
]


@dataclass(frozen=True)
class ComparisonOptions:
    sign: Annotated[
        list[str] | None,
        option(
            "Comparison",
            "--sign",
            metavar="NAMES",
            help="Of standard, alternative, naive and positive.  [default: all]",
        ),
    ] = None
    tolerance: Annotated[
        float | None,
        option(
            "Comparison",
            "--tolerance",
            metavar="ERROR",
            help="The row-wise error that counts as a failure.  [default: 4 m n u]",
        ),
    ] = None
    stages: Annotated[
        int | None,
        option("Comparison", "--stages", metavar="N", help="Stages to print.  [default: 12]"),
    ] = None


@dataclass(frozen=True)
class RankingOptions:
    by: Annotated[
        str | None,
        option(
            "Ranking",
            "--by",
            metavar="MEASURE",
            help="What to rank by.  [default: backward.rowwise]",
        ),
    ] = None
    show: Annotated[
        int | None,
        option("Ranking", "--show", metavar="N", help="Sequences to print.  [default: 32]"),
    ] = None
    max_stages: Annotated[
        int | None,
        option("Ranking", "--max-stages", metavar="N", help="The limit on n.  [default: 12]"),
    ] = None


def signs(
    source: MatrixInput,
    *,
    arithmetic: ArithmeticOptions,
    pivoting: PivotingsOption = None,
    form: Annotated[
        str,
        option(
            "Algorithm",
            "--form",
            metavar="F",
            help="Order of operations: textbook, sigma or lapack.",
        ),
    ] = "textbook",
    scale: Annotated[
        str,
        option(
            "Algorithm", "--scale", metavar="S", help="Scale into range: none, uniform or columns."
        ),
    ] = "none",
    load: LoadOption = None,
    simulate: SimulateOption = False,
    comparison: ComparisonOptions,
    sequences: Annotated[
        bool, option("Ranking", "--sequences", help="Rank all 2^n sequences of signs instead.")
    ] = False,
    ranking: RankingOptions,
    as_json: JsonOption = False,
    plot: PlotOption = None,
) -> None:
    """Compare the signs and pivotings of QR on one matrix."""
    unused = comparison if sequences else ranking
    for name in (field.name for field in fields(unused) if getattr(unused, field.name) is not None):
        fault = "does not go with --sequences" if sequences else "needs --sequences"
        raise LowprecError(f"--{name.replace('_', '-')} {fault}.")
    figure = figure_path(plot, [source.matrix])
    keywords = {"arithmetic": arithmetic.build(), "form": form, "scale": scale}
    arithmetic.warn_of_idle_seed()
    functions = load_functions(load, simulate)
    with progress_bar("Reading"):
        keywords |= _given(A=source.load(functions), max_entries=source.max_entries)
    if sequences:
        outcome, page = _rank(keywords, pivoting, ranking)
    else:
        outcome, page = _compare(keywords, pivoting, comparison, functions)
    if as_json:
        print_json(outcome.to_dict() | {"inputs": {"matrix": source.matrix}})
    else:
        print_page(page.with_facts({"matrix": source.matrix}))
    if figure:
        save_figure(outcome.plot(), figure)
        say_written(figure)
    if not sequences and any(report.violated for report in outcome.reports):
        raise typer.Exit(1)


def _given(**keywords: Any) -> dict[str, Any]:
    return {name: value for name, value in keywords.items() if value is not None}


def _compare(
    keywords: dict[str, Any],
    pivoting: list[str] | None,
    options: ComparisonOptions,
    functions: dict[str, Any],
) -> tuple[Any, Page]:
    from lowprec.core.users.functions import Guarded
    from lowprec.inputs import whole_number
    from lowprec.signs.comparison import compare_signs

    shown = [] if options.stages is None else [whole_number("--stages", options.stages, 0)]
    names = listed(options.sign)
    chosen = _given(
        signs=names and [Guarded(functions[s], s) if s in functions else s for s in names],
        pivotings=listed(pivoting),
        tolerance=options.tolerance,
    )
    with progress_bar("Comparing") as progress:
        outcome = compare_signs(**keywords, **chosen, progress=progress)
    return outcome, outcome.page(*shown)


def _rank(
    keywords: dict[str, Any], pivotings: list[str] | None, options: RankingOptions
) -> tuple[Any, Page]:
    from lowprec.inputs import whole_number
    from lowprec.signs.comparison import PIVOTINGS
    from lowprec.signs.sequences import rank_signs

    shown = [] if options.show is None else [whole_number("--show", options.show, 0)]
    names = listed(pivotings or ["none"])
    if names is None or len(names) > 1:
        raise LowprecError("--sequences takes one pivoting. Name one, as in --pivoting complete.")
    pivoting = choose("pivoting", names[0], PIVOTINGS)
    chosen = _given(by=options.by, max_stages=options.max_stages, pivoting=pivoting)
    if pivoting == "sorted":
        chosen.update(pivoting="column", sort_rows=True)
    with progress_bar("Ranking") as progress:
        outcome = rank_signs(**keywords, **chosen, progress=progress)
    return outcome, outcome.page(*shown)
