"""--load: the one place where a user's file is run."""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Annotated, Any

from lowprec.cli.options import option
from lowprec.errors import LowprecError

LoadOption = Annotated[
    list[str] | None,
    option(
        "Algorithm",
        "--load",
        metavar="FILE",
        help="Run this Python file, and offer its functions as methods, signs and matrices.",
    ),
]


def load_functions(paths: list[str] | None) -> dict[str, Callable[..., Any]]:
    """The public functions that the files define, by name. They hide built-ins of that name."""
    from lowprec.core.users.functions import Native, renamed

    functions = {}
    for path in paths or ():
        module = _run(Path(path).expanduser())
        for name, value in vars(module).items():
            own = getattr(value, "__module__", None) == module.__name__
            if callable(value) and name[0] != "_" and (own or isinstance(value, Native | partial)):
                functions[name] = renamed(value, name)
    return functions


def _run(path: Path) -> ModuleType:
    """The module does not stay imported, so its functions go to workers by value."""
    from lowprec.core.users.functions import Guarded

    if path.suffix.lower() != ".py" or not path.is_file():
        raise LowprecError(f"--load takes a Python file such as mine.py, and {path} is none.")
    try:
        code = compile(path.read_bytes(), path.resolve(), "exec", dont_inherit=True)
    except (SyntaxError, ValueError) as error:
        line = (getattr(error, "text", None) or "").strip()
        raise LowprecError(f"{path} is not valid Python: {error}\n    {line}".rstrip()) from None
    module = ModuleType(f"lowprec_loaded_{path.stem}")
    module.__file__ = str(path)
    if (folder := str(path.resolve().parent)) not in sys.path:
        sys.path.append(folder)  # for the files that it imports
    sys.modules[module.__name__] = module  # dataclasses look their module up
    try:
        Guarded(exec, str(path))(code, vars(module))
    finally:
        del sys.modules[module.__name__]
    return module
