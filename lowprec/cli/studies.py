"""The commands `run` and `report`."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer

from lowprec.cli.application import BAD_INPUT
from lowprec.cli.loading import LoadOption, SimulateOption, load_functions
from lowprec.cli.options import JsonOption, option
from lowprec.cli.output import print_json, print_page, printing_to_stderr, progress_bar
from lowprec.display.page import Page, Table
from lowprec.errors import LowprecError

if TYPE_CHECKING:
    from lowprec.studies.judging.outcome import StudyOutcome
    from lowprec.studies.reading.study import Study


def run(
    study: Annotated[
        str | None,
        typer.Argument(metavar="STUDY", help="A study file, or the name of a shipped study."),
    ] = None,
    out: Annotated[
        Path | None,
        option("Output", "--out", "-o", metavar="DIR", help="By default results/NAME."),
    ] = None,
    jobs: Annotated[
        int | None,
        option("Workers", "--jobs", "-j", metavar="N", help="By default one for each core."),
    ] = None,
    scheduler: Annotated[
        str | None,
        option("Workers", "--scheduler", metavar="ADDRESS", help="Use a Dask cluster."),
    ] = None,
    time_limit: Annotated[
        float | None,
        option("Workers", "--time-limit", metavar="SECONDS", help="Pass over a longer case."),
    ] = None,
    load: LoadOption = None,
    simulate: SimulateOption = False,
    dry_run: Annotated[
        bool, option(None, "--dry-run", help="Check the study and count its cases.")
    ] = False,
    listing: Annotated[bool, option(None, "--list", help="List the shipped studies.")] = False,
    copy: Annotated[
        bool, option(None, "--copy", help="Copy a shipped study here, or to --out, to edit.")
    ] = False,
    no_report: Annotated[
        bool, option("Output", "--no-report", help="Leave out the figures, tables and HTML.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Run a study, judge its claims and write its report.

    The same command resumes a run that was stopped. The exit status is 1 if a claim is not
    supported or a proved bound is violated.
    """
    if listing + copy + dry_run > 1:
        raise LowprecError("Give only one of --list, --copy and --dry-run.")
    if listing and study is not None:
        raise LowprecError("--list takes no study. To check one, use --dry-run.")
    if listing:
        return _list(as_json)
    if study is None:
        raise LowprecError("Give a study file, or one of the names from `lowprec run --list`.")
    if copy:
        return _copy(study, out or Path(), as_json)

    from lowprec.studies.reading.study import load_study
    from lowprec.studies.running.runner import Resources, run_loaded

    resources = Resources(jobs, scheduler, time_limit, isolate_functions=True)
    with printing_to_stderr() if load else nullcontext():
        loaded = load_study(study, functions=load_functions(load, simulate))
    loaded.load = [str(Path(path).expanduser().resolve()) for path in load or ()]
    if dry_run:
        return _count(loaded, as_json)
    folder = out or Path("results", loaded.name)
    try:
        with progress_bar("Cases") as progress, ExitStack() as guards:
            if load:
                guards.enter_context(printing_to_stderr())
                guards.enter_context(_failing_on_exit())
            outcome = run_loaded(loaded, folder, resources, progress)
    except KeyboardInterrupt:
        print("Finished cases are kept. Repeat the command to resume.", file=sys.stderr)
        raise
    return _conclude(outcome, as_json, not no_report)


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The result folder of a study.")],
    measure: Annotated[
        str | None,
        option("Figure", "--measure", metavar="NAME", help="Open with a figure of this measure."),
    ] = None,
    x: Annotated[
        str | None,
        option("Figure", "--x", metavar="AXIS", help="Open with a figure against this axis."),
    ] = None,
    bounds: Annotated[
        list[str] | None,
        option(
            "Figure",
            "--bounds",
            metavar="NAMES",
            help="What to draw: of proved, running, probabilistic, calibrated, first-order, "
            "estimate and claims; or none.",
        ),
    ] = None,
    width: Annotated[
        str | None,
        option("Figure", "--width", metavar="W", help="column, text, page, or inches."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Write a study's HTML report, figures, CSV and LaTeX tables.

    The study may be unfinished. The exit status is that of `lowprec run`.
    """
    from lowprec.studies.judging.outcome import StudyOutcome
    from lowprec.studies.storing.store import Results

    names = [name.strip() for text in bounds for name in text.split(",")] if bounds else None
    _conclude(StudyOutcome(Results(folder)), as_json, True, measure, x, names, width)


@contextmanager
def _failing_on_exit() -> Iterator[None]:
    """Keep a user's code that runs in this process from ending it with the status of success."""
    leave, process = os._exit, os.getpid()

    def leave_with_error(status: int) -> NoReturn:
        if os.getpid() != process:  # a fork, such as those of multiprocessing
            leave(status)
        os.write(2, f"Error: Your code called os._exit({status}). Remove that call.\n".encode())
        leave(BAD_INPUT)

    os._exit = leave_with_error
    try:
        yield
    finally:
        os._exit = leave


def _conclude(outcome: "StudyOutcome", as_json: bool, with_report: bool, *figures: Any) -> None:
    if not as_json:
        print(outcome, flush=True)
    page = None
    if with_report:
        from lowprec.studies.reporting.assembly import assemble

        with progress_bar("Writing the report"):
            page = str(assemble(outcome, *figures))
    if as_json:
        print_json(outcome.to_dict() | {"report": page})
    else:
        print(f"\nReport: {page}" if page else f"\nResults: {outcome.folder}")
    if not outcome.passed:
        raise typer.Exit(1)


def _count(study: "Study", as_json: bool) -> None:
    counts = {
        "matrices": len(study.source.grid),
        "trials": study.trials,
        "arithmetics": len(study.arithmetics),
        "options": len(study.options),
        "cases": study.cases,
        "claims": len(study.claims),
    }
    if as_json:
        print_json({"title": study.title, **counts, "measures": study.measures, "axes": study.axes})
    else:
        measures = f"Measures: {', '.join(study.measures)}"
        print_page(Page(study.title, [Table([], list(counts.items())), measures]))


def _list(as_json: bool) -> None:
    from lowprec.studies.reading.files import read_document, shipped_studies

    titles = {name: read_document(path).get("title") for name, path in shipped_studies().items()}
    if as_json:
        print_json({"studies": titles})
    else:
        print_page(Table(["study", "question"], list(titles.items()), "<<"))
        print("\nRun one with `lowprec run NAME`, or copy it with `lowprec run NAME --copy`.")


def _copy(name: str, folder: Path, as_json: bool) -> None:
    from lowprec.studies.reading.files import copy_study

    path = copy_study(name, folder)
    if as_json:
        print_json({"copy": str(path)})
    else:
        from lowprec.core.replay import quoted

        print(f"Edit {path}, then run it with: lowprec run {quoted(str(path))}")
