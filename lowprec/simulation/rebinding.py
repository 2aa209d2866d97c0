"""One call's view of the program: the user's code as rebound copies, and libraries as stand-ins."""

import builtins
import sys
import sysconfig
from collections.abc import Callable
from contextlib import suppress
from enum import Enum
from functools import cache, cached_property, partial
from pathlib import Path
from types import (
    CellType,
    FrameType,
    FunctionType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
    SimpleNamespace,
)
from typing import Any

import numpy as np

from lowprec.arithmetic.unit import ArithmeticUnit
from lowprec.arrays import Rounded, RoundedArray, RoundedScalar
from lowprec.errors import LowprecError
from lowprec.simulation import libraries
from lowprec.simulation.bytecode import OWNER, SYMBOLS, VALUE, with_hooks
from lowprec.simulation.values import (
    ON_PURPOSE,
    StandIn,
    constants,
    is_floating,
    mapped,
    operate,
    original,
    refusal,
    rounded,
    with_items,
)

_LIBRARY_FOLDERS = (
    *(str(folder / "_")[:-1] for folder in (Path(__file__).parents[1], Path(np.__file__).parent)),
    "<frozen",
    *(sysconfig.get_path(kind) for kind in ("stdlib", "purelib", "platlib")),
)
# These compute nothing with floating-point numbers, or do so with rounded numbers' own operators.
_HARMLESS = {
    *("builtins", "lowprec", "abc", "bisect", "collections", "contextlib", "copy", "dataclasses"),
    *("enum", "functools", "heapq", "io", "itertools", "logging", "numbers", "operator", "pprint"),
    *("types", "typing", "warnings", "concurrent", "threading"),
}
_UNCHANGED = {
    *(int, float, bool, str, range, slice, type(None), ModuleType),
    *(RoundedArray, RoundedScalar, StandIn),
}
_PLAIN_TYPES = {RoundedArray: np.ndarray, RoundedScalar: np.float64}


@cache
def is_library(filename: str) -> bool:
    """Whether a file is part of Python, of lowprec or of an installed package."""
    installed = {"site-packages", "dist-packages"} & set(Path(filename).parts)
    return filename.startswith(_LIBRARY_FOLDERS) or bool(installed)


class _Hook:
    def __init__(self, function: Callable[[Any], Any]) -> None:
        self.function = function

    def __lshift__(self, value: Any) -> Any:
        return self.function(value)


class _Owner(tuple[Any, Any]):
    """A `Rebinding` and an object, whose attributes are read through it."""

    def __getattribute__(self, name: str) -> Any:
        return self[0].attribute(self[1], name)


class _Globals(dict[str, Any]):
    """A module's names, each rebound when it is first used."""

    def __init__(self, rebinding: "Rebinding", source: dict[str, Any]) -> None:
        # Python reads these without asking __missing__, and a class body asks only the built-ins.
        names = ("__name__", "__package__", "__spec__")
        super().__init__({name: source[name] for name in names if name in source})
        self.update(__builtins__=self, __import__=builtins.__import__)
        self.rebinding, self.source = rebinding, source

    def __missing__(self, name: str) -> Any:
        rebinding = self.rebinding
        if name in SYMBOLS:
            value = _Hook(partial(rebinding.operate, name))
        elif name == OWNER:
            value = _Hook(lambda owner: _Owner((rebinding, owner)))
        elif name == VALUE:
            value = _Hook(rebinding.rebound)
        else:
            value = rebinding.rebound(
                (self.source if name in self.source else vars(builtins))[name]
            )
        self[name] = value
        return value


def is_rebound(frame: FrameType) -> bool:
    """Whether a frame runs the user's code under simulation."""
    return isinstance(frame.f_globals, _Globals)


class Rebinding:
    """Gives each value as the simulated function is to see it.

    Attributes:
        unit: Where the arithmetic is done.
        package: The one that the function is in, which is followed even if it is installed.
        refused: The first refusal, which stands even if the function catches it.
    """

    def __init__(self, unit: ArithmeticUnit, package: str) -> None:
        self.unit, self.package = unit, package
        self.refused: LowprecError | None = None
        # By id. Each original is kept, so that no other object can take its id.
        self._seen: dict[int, tuple[Any, Any]] = {}
        self._globals: dict[int, _Globals] = {}

    def rebound(self, value: Any) -> Any:
        """The value itself, if it is safe; or else a copy or a stand-in."""
        kind = type(value)
        if kind in _UNCHANGED:
            return value
        if id(value) in self._seen:
            return self._seen[id(value)][1]
        if isinstance(value, tuple) and value is not sys.float_info:
            return with_items(self.rebound, value)
        if kind is MethodType and self._is_users(value.__func__):
            parts = value.__func__, value.__self__
            return value if (new := self.rebound(parts)) is parts else MethodType(*new)
        if not isinstance(getattr(value, "__self__", sys), ModuleType | None):
            return self._library(value)  # a method is a new object each time
        self._keep(value, value)  # for a value that contains itself
        return self._keep(value, self._converted(value))

    def attribute(self, owner: Any, name: str) -> Any:
        """`owner.name`."""
        if isinstance(owner, Rounded | np.ndarray | np.generic):
            value = self._watched(libraries.array_attribute, self.unit, owner, name)
            return StandIn(value, partial(self._watched, value)) if callable(value) else value
        if type(owner) is StandIn:
            owner = owner.original
            if owner is np.ndarray or owner is np.matrix:  # as in np.matrix.transpose(x)
                return lambda x, *args, **kwargs: self.attribute(x, name)(*args, **kwargs)
        return self.rebound(getattr(owner, name))

    def operate(self, symbol: str, operands: tuple[Any, Any]) -> Any:
        """`a symbol b`."""
        for x in operands:
            if type(x) not in _UNCHANGED and self._is_foreign_data(x):
                self._watched(_raise, refusal(f"Arithmetic on a {type(x).__name__}", "Use arrays."))
        return self._watched(operate, self.unit, symbol, *operands)

    def _is_foreign_data(self, x: Any) -> bool:
        """Such as a data frame or a sparse matrix."""
        if isinstance(x, np.ndarray | np.generic):
            return False
        return hasattr(x, "ndim") and not self._is_users(type(x))

    def _watched(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
        try:
            return function(*args, **kwargs)
        except LowprecError as error:
            if ON_PURPOSE in str(error):
                self.refused = self.refused or error
            raise

    def _keep(self, value: Any, copy: Any) -> Any:
        self._seen[id(value)], self._seen[id(copy)] = (value, copy), (copy, copy)
        return copy

    def _converted(self, value: Any) -> Any:
        kind, unit = type(value), self.unit
        if value is sys.float_info:
            limits = vars(libraries.finfo(unit))
            return SimpleNamespace(**limits | {"min": limits["tiny"]})
        if kind is np.finfo:
            return libraries.finfo(unit, value.dtype)
        if is_floating(value):
            return rounded(unit, value) if isinstance(value, np.ndarray) else value
        if isinstance(value, list | dict):
            return with_items(self.rebound, value)
        if kind is partial:
            parts = value.func, value.args, value.keywords
            new = self.rebound(parts)
            return value if new is parts else partial(new[0], *new[1], **new[2])
        if kind in (staticmethod, classmethod):
            return kind(self.rebound(value.__func__))
        if kind is property:
            return property(*self.rebound((value.fget, value.fset, value.fdel)))
        if self._is_users(value):
            return self._function(value) if kind is FunctionType else self._class(value)
        if self._is_users(kind):
            return self._instance(value)
        return self._library(value)

    def _is_users(self, value: Any) -> bool:
        """Whether this is a function or class whose code is to be followed."""
        if type(value) is FunctionType:
            module, filename = value.__globals__.get("__name__", ""), value.__code__.co_filename
            return not is_library(filename) or str(module).partition(".")[0] == self.package
        if not isinstance(value, type) or _is_declaration(value):
            return False
        module = value.__module__
        if str(module).partition(".")[0] == self.package:
            return True
        filename = getattr(sys.modules.get(module), "__file__", None) or ""
        if not filename:  # built in, or typed at a prompt
            members = (member for base in value.__mro__ for member in vars(base).values())
            return any(
                map(self._is_users, (getattr(m, "__func__", m) for m in members if _binds(m)))
            )
        return filename.endswith(".py") and not is_library(filename)

    def _function(self, function: Any) -> Any:
        source, code = function.__globals__, function.__code__
        if isinstance(source, _Globals):
            return function
        if id(source) not in self._globals:
            self._globals[id(source)] = _Globals(self, source)
        cells = tuple(
            CellType(self.rebound(cell.cell_contents)) if name == "__class__" else cell
            for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True)
        )
        code = with_hooks(code, code.co_filename)
        copy = FunctionType(code, self._globals[id(source)], function.__name__, None, cells)
        copy.__defaults__ = self.rebound(function.__defaults__)
        copy.__kwdefaults__ = self.rebound(function.__kwdefaults__)
        copy.__dict__ = function.__dict__
        return copy

    def _class(self, cls: Any) -> Any:
        """A copy, since Python calls constructors, operators and properties by itself."""
        members = {
            name: member
            for name, member in vars(cls).items()
            if name not in ("__dict__", "__weakref__") and type(member) is not MemberDescriptorType
        }
        if any(isinstance(getattr(m, "__globals__", 0), _Globals) for m in members.values()):
            return cls  # it was made during this call
        copy = type(cls)(cls.__name__, original(self.rebound(cls.__bases__)), members)
        self._keep(cls, copy)
        for name, member in members.items():
            if type(member) is cached_property:
                member = cached_property(self.rebound(member.func))
                member.__set_name__(copy, name)
                setattr(copy, name, member)
            elif isinstance(member, staticmethod | classmethod | property) or callable(member):
                setattr(copy, name, self.rebound(member) if _binds(member) else member)
        return copy

    def _instance(self, value: Any) -> Any:
        """An object of the copied class that shares the attributes of this one."""
        cls = self.rebound(type(value))
        if cls is type(value):
            return value
        copy = object.__new__(cls)
        with suppress(AttributeError):
            object.__setattr__(copy, "__dict__", value.__dict__)
        for base in type(value).__mro__:
            for name, member in vars(base).items():
                if type(member) is MemberDescriptorType and hasattr(value, name):
                    object.__setattr__(copy, name, getattr(value, name))
        return copy

    def _library(self, value: Any) -> Any:
        """A library's function or type as a stand-in, if it could compute."""
        handler = self._special(value)
        if handler is None:
            owner = getattr(value, "__self__", value)
            module = getattr(value, "__module__", None) or type(owner).__module__
            wrapper = f"{type(value).__module__.partition('.')[0]}.{type(value).__name__}"
            if wrapper == "lowprec.Native":
                return partial(self._natively, original(value.function))
            if wrapper in _WRAPPERS:
                return self.rebound(getattr(value, _WRAPPERS[wrapper]))
            if type(value) is FunctionType:  # a decorator may have given it the user's module
                module = value.__globals__.get("__name__", module)
            harmless = module.partition(".")[0].lstrip("_") in _HARMLESS
            if harmless or not callable(value) or _is_declaration(value):
                return value
            if module.startswith("numba") and getattr(value, "__name__", "") == "prange":
                return range
            handler = libraries.handler_for(value, module)
        return StandIn(value, partial(self._watched, handler, self.unit))

    def _special(self, value: Any) -> libraries.Handler | None:
        if value is isinstance:
            return lambda unit, x, kinds: (
                isinstance(x, original(kinds))
                or (issubclass(_PLAIN_TYPES.get(type(x), type(x)), original(kinds)))
            )
        if value is issubclass:
            return lambda unit, *kinds: issubclass(*original(kinds))
        if value is type:
            return lambda unit, x: self.rebound(_PLAIN_TYPES.get(type(x), type(x)))
        if value is getattr:
            return lambda unit, x, name, *default: (
                self.attribute(x, name) if hasattr(x, name) or not default else default[0]
            )
        if getattr(value, "__name__", "") == "native" and value.__module__.startswith("lowprec"):
            return lambda unit, function: partial(self._natively, function)
        with suppress(TypeError):  # it may have no hash
            return libraries.HANDLERS.get(value)
        return None

    def _natively(self, function: Any, /, *args: Any, **kwargs: Any) -> Any:
        """A call through lp.native: in double, on copies, with its results rounded once."""
        originals = {id(copy): value for value, copy in self._seen.values() if value is not copy}

        def in_double(x: Any) -> Any:
            if isinstance(x, Rounded):
                return x.numpy().astype(float)[()]
            if type(x) is MethodType:
                return MethodType(in_double(x.__func__), originals.get(id(x.__self__), x.__self__))
            x = originals.get(id(x), x) if callable(x) else x
            if isinstance(getattr(x, "__globals__", None), _Globals):
                raise refusal("lp.native of a nested function", "Define it at the top of the file.")
            return x

        function, args, kwargs = original(
            self._watched(mapped, in_double, (function, args, kwargs))
        )
        return constants(self.unit, function(*args, **kwargs))


_WRAPPERS = {
    "lowprec.Simulated": "function",
    "lowprec.Guarded": "function",
    "numba.CPUDispatcher": "py_func",
    "functools._lru_cache_wrapper": "__wrapped__",
}
"""Objects that only hold a function, and the attribute that it is in."""


def _binds(member: Any) -> bool:
    """Whether a member of a class is a method, as opposed to a value that it holds."""
    return not isinstance(member, type) and hasattr(member, "__get__")


def _is_declaration(value: Any) -> bool:
    """Whether this is a class that must keep its identity, as the caller will test for it."""
    return isinstance(value, type) and issubclass(value, BaseException | Enum | tuple)


def _raise(error: Exception) -> None:
    raise error
