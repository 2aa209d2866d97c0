"""What commands put out: reports, JSON, progress and files."""

import json
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, redirect_stdout
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from lowprec.display.json import strict_json
from lowprec.display.page import Block
from lowprec.display.text import as_text
from lowprec.errors import LowprecError

FIGURE_FORMATS = ("png", "pdf", "svg")
_held_back: ContextVar[list[str] | None] = ContextVar("held_back", default=None)


def print_page(page: Block) -> None:
    """Print a page, or any part of one."""
    print(as_text(page), flush=True)


def print_json(document: dict[str, Any]) -> None:
    """Print strict JSON. Arrays become lists, and a number outside binary64 becomes null."""
    text = json.dumps(strict_json(document), indent=2, allow_nan=False)
    if (held := _held_back.get()) is None:
        print(text)
    else:
        held.append(text)


@contextmanager
def printing_to_stderr() -> Iterator[None]:
    """Keep what a user's code prints off standard output. JSON still goes there, at the end."""
    sys.stdout.flush()
    output, held = os.dup(1), list[str]()
    os.dup2(2, 1)
    before = _held_back.set(held)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        _held_back.reset(before)
        sys.stdout.flush()
        os.dup2(output, 1)
        os.close(output)
        for text in held:
            print(text)


@contextmanager
def progress_bar(description: str) -> Iterator[Callable[[int, int], None]]:
    """A `progress(done, total)` callback. It draws on standard error, if that is a terminal."""
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich import progress
    from rich.console import Console

    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn("{task.completed}/{task.total}"),
        progress.TimeElapsedColumn(),
        console=Console(stderr=True, soft_wrap=True),
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
    ) as bar:
        task = bar.add_task(description, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def spare_inputs(flag: str, targets: Iterable[Path | None], inputs: Iterable[str | None]) -> None:
    """Refuse an output that is one of the inputs, under whatever name."""
    from lowprec.matrices.sources import file_named

    existing = [target for target in targets if target and target.exists()]
    for path in filter(None, map(file_named, filter(None, inputs))):
        if any(target.samefile(os.path.expanduser(path)) for target in existing):
            raise LowprecError(f"{flag} would overwrite the input {path}. Give another name.")


def figure_path(plot: str | None, inputs: Iterable[str]) -> Path | None:
    """Where `--plot` goes, checked before the work starts."""
    from lowprec.matrices.files.writing import writable_path

    if plot is None:
        return None
    path = writable_path(plot, (f".{kind}" for kind in FIGURE_FORMATS))
    spare_inputs("--plot", [path], inputs)
    return path


def save_figure(figure: Any, path: Path) -> None:
    """Write a figure to a path that has been checked."""
    from lowprec.matrices.files.writing import replacing

    with replacing(path) as stream:
        figure.savefig(stream, format=path.suffix[1:].lower())


def say_written(*paths: Path | None) -> None:
    """Name new files, after whatever has been printed."""
    sys.stdout.flush()
    for path in filter(None, paths):
        print(f"Wrote {path}.", file=sys.stderr)
