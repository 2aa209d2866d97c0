"""`lp.simulated`: the function as its caller sees it."""

import inspect
import re
import sys
import traceback
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from lowprec.arrays import Rounded
from lowprec.arrays.operands import common_unit
from lowprec.errors import LowprecError, MachineError, brief
from lowprec.simulation.bytecode import NEWEST_PYTHON
from lowprec.simulation.rebinding import Rebinding, is_rebound
from lowprec.simulation.values import ON_PURPOSE, leaves, returned

_WAY_OUT = f"{ON_PURPOSE}, call a function f as lp.native(f)(x): its results are rounded once."
_NO_PLAIN_ARRAYS = (
    "A rounded number cannot go into an array of integers, or into code that is not simulated. "
    "Make the array with dtype=float or store int(x); in place of such code, write a loop. "
)


def simulated(function: Callable[..., Any]) -> "Simulated":
    """A function that was written for plain NumPy, to be run as it is with every operation rounded.

    Use it as a method, as in `qr(A, "half", method=simulated(theirs))`, or call it with rounded
    arrays. What cannot be simulated raises a `LowprecError` that gives the file and the line.
    """
    if not callable(function):
        raise LowprecError(f"simulated takes a function, not {brief(function)}.")
    if sys.version_info[:2] > NEWEST_PYTHON:
        newest = ".".join(map(str, NEWEST_PYTHON))
        raise MachineError(f"simulated cannot read this Python's bytecode. Use Python {newest}.")
    return function if isinstance(function, Simulated) else Simulated(function)


class Simulated:
    """A function that runs in the arithmetic of its rounded arguments, and on their unit.

    If it `takes_plain` arguments, it runs as it is on those: --simulate marks a whole file, in
    which sign rules and families of matrices get nothing that is rounded.
    """

    def __init__(
        self, function: Callable[..., Any], name: str | None = None, takes_plain: bool = False
    ) -> None:
        self.takes_plain = takes_plain
        self.function = self.__wrapped__ = inner = function
        while isinstance(inner, partial):
            inner = inner.func
        self.__name__: str = name or getattr(inner, "__name__", type(inner).__name__)
        self.__doc__ = inner.__doc__
        package = (getattr(inspect.unwrap(inner), "__module__", None) or "").partition(".")[0]
        is_replaced = package in ("numpy", "scipy", "lowprec", *sys.stdlib_module_names)
        self._package = "__main__" if is_replaced else package or "__main__"

    def __repr__(self) -> str:
        return f"lp.simulated({self.__name__})"

    def __reduce__(self) -> tuple[Any, ...]:
        return Simulated, (self.function, self.__name__, self.takes_plain)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Simulated) and self.function == other.function

    def __hash__(self) -> int:
        return hash(self.function)

    def __call__(self, /, *args: Any, **kwargs: Any) -> Any:
        given = [x for x in leaves((args, kwargs)) if isinstance(x, Rounded)]
        if not given and self.takes_plain:
            return self.function(*args, **kwargs)
        if not given:
            raise LowprecError(
                f"{self!r} takes its arithmetic from its arguments, but none is rounded. "
                "Give it one such as lp.array(A, 'half')."
            )
        rebinding = Rebinding(common_unit(given[0]._unit, given), self._package)
        try:
            function, args, kwargs = rebinding.rebound((self.function, args, kwargs))
            result = returned(rebinding.unit, function(*args, **kwargs))
        except Exception as error:
            # NumPy wraps a refusal to store a number, and the function may have caught one.
            causes = rebinding.refused, error, error.__cause__
            refused = next((e for e in causes if ON_PURPOSE in str(e)), None)
            if refused is None:
                raise
            raise _located(refused, error) from None
        if rebinding.refused:
            raise _located(rebinding.refused, rebinding.refused)
        return result


def _located(refused: Any, raised: BaseException) -> BaseException:
    """A refusal with the user's line, and with advice that holds in a simulated function."""
    message = str(refused).partition(ON_PURPOSE)[0]
    if "add like=" in message.lower():
        message = _NO_PLAIN_ARRAYS
    message = re.sub(r"If it only checks.*?\(\)\. ", "", message)  # which advises A.numpy()
    places = [place for e in (raised, refused) for place in traceback.walk_tb(e.__traceback__)]
    theirs = [(frame.f_code, line) for frame, line in places if is_rebound(frame)]
    if theirs:
        code, line = theirs[-1]
        message = f"{Path(code.co_filename).name}, line {line}: {message}"
    return LowprecError(message + _WAY_OUT).with_traceback(raised.__traceback__)
