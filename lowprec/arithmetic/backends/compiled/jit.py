"""Compiling a kernel with Numba, and caching it on disk."""

import hashlib
import logging
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

from llvmlite import binding
from numba import types
from numba.core import event
from numba.core.registry import CPUDispatcher
from numba.extending import intrinsic

from lowprec.arithmetic.backends.compiled.flow import Matrix
from lowprec.arithmetic.backends.compiled.general import unpacked
from lowprec.arithmetic.backends.compiled.lanes import INT64, Lanes

Function = Callable[..., Any]


@cache
def _digest() -> str:
    """Of the processor and the source: Numba would not notice a change in another file."""
    here = Path(__file__).parent
    files = sorted([*here.glob("*.py"), *(here.parents[1] / name for name in _ALSO_COMPILED)])
    parts = [binding.get_host_cpu_name().encode(), *(file.read_bytes() for file in files)]
    return hashlib.sha256(b"".join(parts)).hexdigest()[:12]


_ALSO_COMPILED = ("backends/base.py", "rounding.py", "state.py")
_body: Any = None  # each kernel has its own


def _entry(arguments: Any) -> Any:
    return _body(arguments)


def compiled(
    kernel: Function, constants: tuple[int, ...], arguments: tuple[Any, ...], result: Any
) -> Function:
    """The machine code of `kernel(*constants, spec, ...)`, to be called with one tuple.

    That holds a packed `Spec` and values of the Numba types `arguments`, which are not checked.
    A matrix of layout A may have any strides; one of layout C needs only contiguous rows.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        spec, *rest = (
            _argument(context, builder, kind, builder.extract_value(values[0], position))
            for position, kind in enumerate(signature.args[0])
        )
        returned = kernel(*constants, unpacked(spec), *rest)
        if isinstance(returned, Lanes):
            return returned.to(INT64).value
        return context.make_tuple(builder, result, [x.value for x in returned])

    body = intrinsic(lambda _, given: (result(given), emit))
    entry = FunctionType(_entry.__code__, {"__name__": __name__, "_body": body})
    # Numba numbers the cache files of one function without a lock, so two processes that
    # compile it for different arguments could swap them. Each variant gets a name of its own.
    entry.__qualname__ = "_".join(map(str, [kernel.__name__, *map(int, constants), _digest()]))
    signature = (types.Tuple((types.float64[::1], *arguments)),)
    with event.install_listener("numba:compile", _Announcer(kernel.__name__)):
        try:
            code: Function = _through_cache(entry, signature)
        except (RuntimeError, OSError):  # no folder for the cache can be written
            code = _dispatcher(entry).compile(signature)
    return code


def _dispatcher(entry: Function) -> Any:
    """`numba.njit`, but deaf to NUMBA_DISABLE_JIT: a kernel has no meaning until it is compiled."""
    options = {"nopython": True, "nogil": True, "no_cfunc_wrapper": True, "_nrt": False}
    return CPUDispatcher(entry, targetoptions=options)


def _through_cache(entry: Function, signature: tuple[Any, ...]) -> Any:
    dispatcher = _dispatcher(entry)
    dispatcher.enable_caching()
    try:
        return dispatcher.compile(signature)
    except Exception:  # a damaged file can raise anything; any other fault will be raised again
        dispatcher.recompile()  # which forgets the files
        return dispatcher.compile(signature)


def _argument(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if not isinstance(kind, types.Array):
        return Lanes(builder, value)
    array = context.make_array(kind)(context, builder, value)
    return Matrix(builder, array, context.get_value_type(kind.dtype), strided=kind.layout == "A")


class _Announcer(event.Listener):  # type: ignore[misc]
    """Logs that a kernel was not in the cache, since compiling it takes a moment."""

    def __init__(self, name: str) -> None:
        self._name = name

    def on_start(self, started: Any) -> None:
        logging.getLogger("lowprec").info("Compiling the %s kernel", self._name)

    def on_end(self, ended: Any) -> None:
        """Nothing is said afterwards."""
