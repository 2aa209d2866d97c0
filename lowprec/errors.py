"""The error and the warning that lowprec raises, and the wording they share."""

import reprlib
from collections.abc import Iterable
from contextvars import ContextVar
from difflib import get_close_matches

_MOST_CHOICES = 50

on_command_line = ContextVar("on_command_line", default=False)
"""Whether advice is to name flags, as opposed to Python's keywords."""


class LowprecError(ValueError):
    """Bad input or a breakdown. The message names the cause and the remedy."""


class BreakdownError(LowprecError):
    """The input is valid, but the computation met a zero pivot or does not fit the format."""


class MachineError(LowprecError):
    """The input is valid, but this machine lacks something, or is in no state to do the work."""


class LowprecWarning(UserWarning):
    """A finding that does not stop the work, such as overflow inside an algorithm."""


def brief(value: object) -> str:
    """`repr(value)` for a message: on one line, and cut short if the value is large."""
    short = reprlib.Repr()
    short.maxstring = short.maxother = 80
    text = " ".join(short.repr(value).split("\n"))
    return text if len(text) <= 80 else f"{text[:77]}..."


def unknown(what: str, given: object, valid: Iterable[str]) -> LowprecError:
    """The error for a name that is not among `valid`, with the nearest one that is."""
    names = list(valid)
    nearest = get_close_matches(str(given)[:200].lower(), names, n=1)
    hint = f" Did you mean {brief(nearest[0])}?" if nearest else ""
    choices = ", ".join(name[:80] for name in names[:_MOST_CHOICES])
    if len(names) > _MOST_CHOICES:
        choices += f" and {len(names) - _MOST_CHOICES} more"
    return LowprecError(f"Unknown {what} {brief(given)}.{hint} Choose from: {choices}.")


def choose(what: str, given: object, valid: Iterable[str]) -> str:
    """`given` in lower case, if it is one of the `valid` names."""
    names = list(valid)
    if isinstance(given, str) and given.strip().lower() in names:
        return given.strip().lower()
    raise unknown(what, given, names)


def missing_extra(feature: str, extra: str) -> LowprecError:
    """The error for a feature whose optional dependency is not installed."""
    return MachineError(
        f"{feature} needs the optional '{extra}' extra. "
        f'Install it from your clone of lowprec with: pip install ".[{extra}]"'
    )
