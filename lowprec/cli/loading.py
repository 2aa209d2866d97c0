"""--load: the one place where a user's file is run."""

import atexit
import gc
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
SimulateOption = Annotated[
    bool,
    option(
        "Algorithm",
        "--simulate",
        help="Round every operation of loaded methods that were written for plain NumPy. "
        "Sign rules and matrices run as they are.",
    ),
]


def load_functions(
    paths: list[str] | None, simulate: bool = False
) -> dict[str, Callable[..., Any]]:
    """The public functions that the files define, by name. They hide built-ins of that name."""
    if simulate and not paths:
        raise LowprecError(
            "--simulate is for your own functions, and none is loaded. Add --load FILE, or leave "
            "--simulate out: the built-in methods are always simulated."
        )
    from lowprec.core.users.functions import Native, renamed
    from lowprec.simulation import Simulated, simulated

    functions = {}
    for path in paths or ():
        module = _run(Path(path).expanduser())
        for name, value in vars(module).items():
            own = getattr(value, "__module__", None) == module.__name__
            is_wrapped = isinstance(value, Native | Simulated | partial)
            if callable(value) and name[0] != "_" and (own or is_wrapped):
                if simulate and not isinstance(value, Native):
                    value = Simulated(simulated(value).function, name, takes_plain=True)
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
    atexit.unregister(gc.freeze)  # a file that the code leaves open must be flushed at exit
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
