"""A user's function: its name, its mark as native, and errors that show their own line."""

import inspect
import sysconfig
import traceback
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from lowprec.errors import BreakdownError, LowprecError, brief
from lowprec.simulation import Simulated

_NOT_THEIRS = (
    str(Path(__file__).parents[2] / "_")[:-1],
    "<frozen",
    *(sysconfig.get_path(kind) for kind in ("stdlib", "purelib", "platlib")),
)


def name_of(value: Any) -> Any:
    """A value as reports and records hold it. A function goes by its name."""
    if callable(value):
        name = getattr(value, "__name__", None) or getattr(
            getattr(value, "func", 0), "__name__", ""
        )
        return name or type(value).__name__
    value = value.item() if isinstance(value, np.generic) else value
    return value if isinstance(value, str | int | float | None) else brief(value)


@dataclass(frozen=True)
class Native:
    """A function that computes in the machine's own arithmetic."""

    function: Callable[..., Any]
    __name__: str

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        return self.function(*arguments, **options)


def native(function: Callable[..., Any]) -> Native:
    """Mark a method as not simulated: it gets plain float16, float32 or float64 arrays.

    Use it to audit a library, as in `qr(A, "single", method=native(scipy.linalg.qr))`.
    """
    if not callable(function):
        raise LowprecError(f"native takes a function, not {brief(function)}.")
    return function if isinstance(function, Native) else Native(function, name_of(function))


def renamed(function: Callable[..., Any], name: str) -> Callable[..., Any]:
    """The same function under the name by which reports are to know it."""
    if name_of(function) == name:
        return function
    if isinstance(function, Native):
        return replace(function, __name__=name)
    if isinstance(function, Simulated):
        return Simulated(function.function, name, function.takes_plain)
    named: Any = partial(function)
    named.__name__ = name
    return named  # type: ignore[no-any-return]


@dataclass(frozen=True)
class Guarded:
    """A user's function. A singular matrix is a breakdown, as it is in our own methods."""

    function: Callable[..., Any]
    __name__: str

    def __call__(self, /, *arguments: Any, **options: Any) -> Any:
        try:
            return self.function(*arguments, **options)
        except MemoryError:
            raise
        except (Exception, SystemExit) as error:
            broke_down = isinstance(error, BreakdownError | np.linalg.LinAlgError)
            kind = "" if isinstance(error, LowprecError) else f"{type(error).__name__}: "
            place = _their_line(error) or _other_signature(self.function, arguments, options)
            message = f"{self.__name__} stopped. {kind}{str(error)[:1000]}{place}"
            raise (BreakdownError if broke_down else LowprecError)(message) from error


def _other_signature(function: Any, arguments: tuple[Any, ...], options: dict[str, Any]) -> str:
    """Advice and the line of its definition, if the function does not take these arguments."""
    code = getattr(inspect.unwrap(function), "__code__", None)
    if code is None:
        return ""
    try:
        inspect.signature(function).bind(*arguments, **options)
    except TypeError:
        given = "one argument" if len(arguments) == 1 else f"{len(arguments)} arguments"
        return (
            f". It is called with {given}, such as A, or A and b. Give further numbers as "
            "options, or use a function of your own that takes just those and calls it."
            f"\n  {Path(code.co_filename).name}, line {code.co_firstlineno}, in {code.co_name}"
        )
    return ""


def _their_line(error: BaseException) -> str:
    """The last line of the traceback that is in no library."""
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [frame for frame in frames if not frame.filename.startswith(_NOT_THEIRS)]
    if not theirs:
        return ""
    frame = theirs[-1]
    place, source = f"{Path(frame.filename).name}, line {frame.lineno}", ""
    if frame.line:
        source = f"\n    {frame.line}"
    if str(error).startswith(f"{place}:"):  # as a refusal of lp.simulated does
        return source
    return f"\n  {place}, in {frame.name}{source and ':'}{source}"
