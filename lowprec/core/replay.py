"""Calls and commands as a user would write them: to repeat a run, or to change it."""

import os
import re
import shlex
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from lowprec.arithmetic import Arithmetic
from lowprec.arithmetic.rounding import needs_seed
from lowprec.core.registry import PROBLEMS
from lowprec.core.users.functions import name_of


def flag(option: str) -> str:
    """An option's name on the command line."""
    return f"--{option.replace('_', '-')}"


def replay_phrases(
    problem: str,
    files: Sequence[str],
    arithmetic: Arithmetic,
    settings: Mapping[str, Any],
    built_in: bool = True,
    load: Sequence[str] = (),
    keywords: Mapping[str, float | list[str]] | None = None,
    simulate: bool = False,
) -> list[str]:
    """The command as quoted phrases, each a flag with its value. Defaults are left out.

    `files` hold A, and b if there is one. `settings` has the method and its options, and `load`
    the files that define any functions among them, which it may have to `simulate`. Each of the
    problem's `keywords` has a number, or the files of its arrays.
    """
    A, *b = map(_as_path, files)
    words = [["lowprec", problem, A], *(["--rhs", name] for name in b)]
    for name, value in (keywords or {}).items():
        texts = map(_as_path, value) if isinstance(value, list) else [str(value)]
        words.append([flag(name), *texts])
    words.append(["-p", str(arithmetic.format)])
    words += (["--load", path] for path in load)
    if simulate:
        words.append(["--simulate"])
    given = arithmetic.to_dict()
    if not needs_seed(arithmetic.rounding, arithmetic.flip):
        given["seed"] = None
    usual = Arithmetic(arithmetic.format, accumulate=arithmetic.accumulate).to_dict()
    words += _flags(given, usual | {"accumulate": None})
    declaration, given = PROBLEMS[problem], {k: name_of(v) for k, v in settings.items()}
    if built_in:
        defaults = declaration.resolve_options(
            declaration.method(given.get("method")), keywords or {}
        )
        words += _flags(given, {"method": declaration.method().name} | defaults)
    else:
        every = declaration.resolve_options(declaration.method(), keywords or {})
        defaults = {"method": None} | {o.name: every[o.name] for o in declaration.common}
        words += _flags({key: given[key] for key in defaults if key in given}, defaults)
        words += (
            ["--option", f"{k}={v}"]
            for k, v in given.items()
            if k not in defaults and v is not None
        )
    return [" ".join(map(quoted, phrase)) for phrase in words]


def _as_path(file: str) -> str:
    """Some first characters would not be read as the start of a path."""
    return os.path.join(".", file) if file.startswith(("-", "[", "~")) else file


def in_flags(changes: Mapping[str, Any], dropped: Sequence[str]) -> str:
    """Changes to a command. A setting that becomes None is to be left out, like the `dropped`."""
    words = _flags({key: value for key, value in changes.items() if value is not None}, {})
    absent = [*dropped, *(key for key, value in changes.items() if value is None)]
    return _and_no(" ".join(quoted(word) for phrase in words for word in phrase), map(flag, absent))


def in_keywords(changes: Mapping[str, Any], dropped: Sequence[str]) -> str:
    """The same changes to a call in Python."""
    texts = {k: f"lp.{v!r}" if isinstance(v, Arithmetic) else repr(v) for k, v in changes.items()}
    return _and_no(", ".join(f"{key}={text}" for key, text in texts.items()), dropped)


def _and_no(added: str, absent: Iterable[str]) -> str:
    return " and ".join(filter(None, [added, *(f"no {name}" for name in absent)]))


def _flags(given: Mapping[str, Any], defaults: Mapping[str, Any]) -> list[list[str]]:
    changed = ((name, value) for name, value in given.items() if value != defaults.get(name))
    return [
        [flag(name if value else f"no_{name}")]
        if isinstance(value, bool)
        else [flag(name), str(value)]
        for name, value in changed
    ]


def quoted(word: str) -> str:
    """A word as this platform's shells take it: a POSIX shell, or both cmd and PowerShell."""
    if sys.platform != "win32":
        return shlex.quote(word)
    if re.fullmatch(r"[\w\-+=:./\\]+", word):
        return word
    # Backslashes are special only before a quotation mark.
    return '"' + re.sub(r'(\\*)("|\Z)', lambda m: 2 * m[1] + ('\\"' if m[2] else ""), word) + '"'


def wrapped(phrases: Sequence[str], width: int) -> str:
    """A command in indented lines; on Windows in one, as its shells continue lines differently."""
    lines = list(phrases[:1])
    for phrase in phrases[1:]:
        if sys.platform == "win32" or len(lines[-1]) + len(phrase) + 5 <= width:
            lines[-1] += f" {phrase}"
        else:
            lines.append(f"  {phrase}")
    return "  " + " \\\n  ".join(lines)
