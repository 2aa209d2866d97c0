"""The `lowprec` command. A command's module imports its machinery inside the function."""

import atexit
import gc

import typer

from lowprec.cli import catalog, job, papers, search, sensitivity, signs, studies, verify
from lowprec.cli.application import build_app
from lowprec.problems import PROBLEMS


def new_app() -> typer.Typer:
    """The application, with a command for each problem that is registered."""
    return build_app(
        [
            *(job.command_for(name, entry.help) for name, entry in PROBLEMS.registered.items()),
            sensitivity.sensitivity,
            papers.reproduce,
            studies.run,
            studies.report,
            search.search,
            signs.signs,
            verify.verify,
            catalog.formats,
            catalog.gallery,
        ]
    )


app = new_app()


def main() -> None:
    # Taking the libraries apart object by object would be a quarter of a small job's time.
    atexit.register(gc.freeze)
    app(prog_name="lowprec")
