"""The command `search`."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lowprec.cli.methods import MethodOptions
from lowprec.cli.options import ArithmeticOptions, JsonOption, listed, option
from lowprec.cli.output import print_json, progress_bar, say_written, spare_inputs
from lowprec.errors import LowprecError, choose
from lowprec.problems import PROBLEMS

if TYPE_CHECKING:
    from lowprec.searching import Finding


def _option(section: str, flag: str, metavar: str | None, help: str) -> Any:
    return option(section, flag, metavar=metavar, help=help)


@dataclass(frozen=True)
class SearchOptions:
    shape: Annotated[
        str | None, _option("Search", "--shape", "MxN", "The size of the matrix, such as 5x3.")
    ] = None
    maximize: Annotated[
        str | None,
        _option(
            "Search", "--maximize", "MEASURE", "What to make large.  [default: row-wise error]"
        ),
    ] = None
    ratio_to: Annotated[
        str | None,
        _option(
            "Search",
            "--ratio-to",
            "BOUND",
            "Divide by a kind of bound (proved, calibrated, ...) or a formula such as m*n*u.",
        ),
    ] = None
    start: Annotated[
        str | None, _option("Search", "--start", "MATRIX", "Climb from this, not from random ones.")
    ] = None
    rhs: Annotated[
        str | None, _option("Search", "--rhs", "VECTOR", "The b that goes with --start.")
    ] = None
    budget: Annotated[
        int | None,
        _option("Search", "--budget", "N", "Evaluations.  [default: 8000; lu 30000; solve 16000]"),
    ] = None
    restarts: Annotated[int, _option("Search", "--restarts", "N", "The number of climbs.")] = 8
    spread: Annotated[
        float | None,
        _option("Search", "--spread", "S", "Largest ratio of nonzero entries.  [default: 4^t]"),
    ] = None
    condition: Annotated[
        float | None,
        _option("Search", "--condition", "K", "Keep a positive definite A's condition near this."),
    ] = None
    allow: Annotated[
        list[str] | None,
        _option("Search", "--allow", "NAMES", "Let overflow, underflow or rank-deficiency count."),
    ] = None
    simplify: Annotated[
        bool, _option("Search", "--simplify", None, "Find small integers times powers of two.")
    ] = False
    keep: Annotated[
        float, _option("Search", "--keep", "SHARE", "How much of the value --simplify must keep.")
    ] = 0.5
    max_entries: Annotated[int, _option("Search", "--max-entries", "N", "The size limit.")] = 2500


def search(
    algorithm: Annotated[str, typer.Argument(metavar="ALGORITHM", help=", ".join(PROBLEMS) + ".")],
    *,
    settings: SearchOptions,
    arithmetic: ArithmeticOptions,
    options: MethodOptions,
    out: Annotated[
        str | None,
        option("Output", "--out", "-o", metavar="FILE", help="Save it exactly, say in a .mtx."),
    ] = None,
    latex: Annotated[bool, _option("Output", "--latex", None, "Also print it as LaTeX.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Search for a matrix on which an algorithm is unstable.

    --seed fixes the whole search. For example:

    \b
      lowprec search qr --shape 5x3 -p t=24 --pivoting complete \\
        --sign alternative --seed 1 --simplify --out found.mtx
    """
    from lowprec.core.users.functions import Guarded
    from lowprec.matrices.sources import generated, load_further
    from lowprec.searching import Search
    from lowprec.searching.finding import files_for
    from lowprec.searching.objective import ALLOWANCES

    if settings.keep != SearchOptions.keep and not settings.simplify:
        raise LowprecError("--keep needs --simplify.")
    keywords = asdict(settings)
    keywords["allow"] = (listed(settings.allow) or ALLOWANCES) if settings.allow else ()
    for name, text in (("start", settings.start), ("rhs", settings.rhs)):
        made = None if text is None else generated(text, options.functions)
        keywords[name] = load_further(text, vector=name == "rhs") if text and made is None else made
    if settings.maximize in options.functions:
        keywords["maximize"] = Guarded(options.functions[settings.maximize], settings.maximize)
    running = Search(
        algorithm,
        arithmetic=arithmetic.build(),
        options=_keywords(algorithm, options),
        seed=arithmetic.seed,
        **keywords,
    )
    if out is not None:
        targets = files_for(out, running.objective.has_rhs)
        spare_inputs("--out", targets, [settings.start, settings.rhs])

    def conclude(found: "Finding") -> None:
        try:  # the matrix is printed even if the disk is full, and saved even if the pipe is shut
            files = [] if out is None else found.save(out)
        except LowprecError:
            _print(found, [], [], latex, as_json)
            raise
        _print(found, files, _replay(found, files, options) if files else [], latex, as_json)

    try:
        with progress_bar("Searching") as progress:
            found = running.run(progress)
    except KeyboardInterrupt:
        if best := running.best_so_far():
            conclude(best)
        raise
    conclude(found)
    if found.report.violated:
        raise typer.Exit(1)


def _keywords(algorithm: str, options: MethodOptions) -> dict[str, Any]:
    """Another problem's option is passed over at its default, so that scripts can loop."""
    problem = PROBLEMS[choose("algorithm", algorithm, PROBLEMS)]
    own = problem.options_of(problem.method())
    defaults = [(o.name, o.default) for p in PROBLEMS.values() for o in p.method().options]
    return {
        k: v
        for k, v in options.keywords(problem.name).items()
        if k in own or (k, v) not in defaults
    }


def _replay(found: "Finding", files: list[Path], options: MethodOptions) -> list[str]:
    from lowprec.core.replay import replay_phrases

    names, result = list(map(str, files)), found.result
    if found.b is not None and len(names) == 1:
        names = [f"{names[0]}:A", f"{names[0]}:b"]
    settings = {"method": result.method} | result.options
    for own in result.declaration.options if result.declaration and not result.built_in else ():
        if settings[own.name] is own.default:  # which a command line may be unable to spell
            del settings[own.name]
    load = options.load or ()
    return replay_phrases(
        result.problem,
        names,
        result.arithmetic,
        settings,
        result.built_in,
        load,
        simulate=options.simulate,
    )


def _print(
    found: "Finding", files: list[Path], phrases: list[str], latex: bool, as_json: bool
) -> None:
    from lowprec.core.replay import wrapped
    from lowprec.display.text import WIDTH

    if as_json:
        saved = {"files": list(map(str, files)), "command": " ".join(phrases) or None}
        print_json(found.to_dict() | saved | ({"latex": found.latex()} if latex else {}))
    else:
        print(found, *[found.latex()] * latex, found.report, sep="\n\n")
        if phrases:
            print(f"\nTo analyze it again:\n{wrapped(phrases, WIDTH)}")
    say_written(*files)
