"""What every command shares: its help, its messages on standard error and its exit status."""

import codecs
import inspect
import io
import logging
import os
import sys
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Annotated, Any, NoReturn, cast

import typer
from typer.core import TyperCommand, TyperGroup

from lowprec.cli.groups import expand_groups
from lowprec.errors import LowprecError, LowprecWarning, on_command_line
from lowprec.problems import PROBLEMS
from lowprec.version import __version__

BAD_INPUT = 2
INTERNAL_ERROR = 70  # Python's own 1 would read as a violated bound.
INTERRUPTED = 130
BROKEN_PIPE = 141


def build_app(commands: Iterable[Callable[..., None]]) -> typer.Typer:
    """The application. Each command takes its name and its help from its function."""
    app = typer.Typer(
        cls=_GuardedGroup,
        callback=_lowprec,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for command in commands:
        app.command(cls=_SectionedCommand)(expand_groups(command))
    return app


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"lowprec {__version__}")
        raise typer.Exit


def _lowprec(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """See what rounding does to a matrix factorization.

    \b
    For example:
      lowprec qr randn:m=30,n=10 -p half --pivoting column
      lowprec lu "[1 2; 3 4]" -p bfloat16 --steps
    """


class _SectionedCommand(TyperCommand):
    """Plain help, with the options under the headings that `rich_help_panel` gives."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                usual = "Arguments" if parameter.param_type_name == "argument" else "Options"
                heading = getattr(parameter, "rich_help_panel", None) or usual
                sections.setdefault(heading, []).append(record)
        for heading, records in sections.items():
            with formatter.section(heading):
                formatter.write_dl(records, col_max=24)


class _GuardedGroup(TyperGroup):
    """The one place where exceptions become messages and exit statuses."""

    def main(self, *arguments: Any, **keywords: Any) -> Any:
        codecs.register_error("lowprec", _unencodable)
        for name in ("stdout", "stderr"):
            if (stream := getattr(sys, name)) is None:  # closed by whoever started the command
                setattr(sys, name, io.StringIO())
            elif isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="lowprec")
        return super().main(*arguments, **keywords)

    def resolve_command(self, ctx: Any, args: Any) -> Any:
        """The declared flags are added only now, since their declarations load NumPy."""
        name, command, rest = super().resolve_command(
            ctx, [PROBLEMS.aliases.get(args[0], args[0]), *args[1:]]
        )
        if command and any("--option" in parameter.opts for parameter in command.params):
            function = inspect.unwrap(cast(Any, command.callback))
            app = typer.Typer(add_completion=False, rich_markup_mode=None)
            app.command(cls=_SectionedCommand)(expand_groups(function, str(name)))
            command = typer.main.get_command(app)
        return name, command, rest

    def invoke(self, ctx: Any) -> Any:
        try:
            with _advice_as_flags(), _plain_warnings(), _compilation_notice():
                try:
                    return super().invoke(ctx)
                finally:
                    sys.stdout.flush()  # so that a closed pipe or a full disk is met here
        except BrokenPipeError:
            _discard_output()
            raise typer.Exit(BROKEN_PIPE) from None
        except KeyboardInterrupt:
            _stop("Interrupted.", INTERRUPTED)
        except LowprecError as error:
            _stop(f"Error: {error}", BAD_INPUT)
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            _stop(f"Error: {place}{error.strerror or error}.", BAD_INPUT)
        except MemoryError:
            _stop("Error: Out of memory. Try a smaller matrix, or fewer measures.", BAD_INPUT)
        except Exception as error:
            # Typer's exits and usage errors, whose classes move between its releases.
            if hasattr(error, "exit_code") or isinstance(error, typer.Abort):
                raise
            _stop(f"{traceback.format_exc()}This is a bug in lowprec.", INTERNAL_ERROR)


def _unencodable(error: Any) -> tuple[str | bytes, int]:
    """A file name's bytes go out as they came, so that a printed command works; else escapes."""
    try:
        return codecs.lookup_error("surrogateescape")(error)
    except UnicodeError:
        return codecs.lookup_error("backslashreplace")(error)


def _stop(message: str, status: int) -> NoReturn:
    print(message, file=sys.stderr)
    raise typer.Exit(status)


def _discard_output() -> None:
    """Keep Python from complaining when it flushes standard output at exit."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@contextmanager
def _advice_as_flags() -> Iterator[None]:
    before = on_command_line.set(True)
    try:
        yield
    finally:
        on_command_line.reset(before)


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """Print each distinct LowprecWarning once, as one line."""
    seen: set[str] = set()
    with warnings.catch_warnings():
        show_others = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
            if not issubclass(category, LowprecWarning):
                show_others(message, category, *place, **more)
            elif (line := " ".join(str(message).split())) not in seen:
                seen.add(line)
                print(f"Warning: {line}", file=sys.stderr)

        warnings.simplefilter("always", LowprecWarning)
        warnings.showwarning = show
        yield


class _CompilationNotice(logging.Handler):
    shown = False

    def emit(self, record: logging.LogRecord) -> None:
        if not self.shown and record.getMessage().startswith("Compiling"):
            self.shown = True
            print("Compiling the arithmetic kernels; later runs reuse them.", file=sys.stderr)


@contextmanager
def _compilation_notice() -> Iterator[None]:
    """Explain the pause of a first run."""
    logger, handler = logging.getLogger("lowprec"), _CompilationNotice()
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
