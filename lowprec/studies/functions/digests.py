"""A digest of what a user's function computes with, the same in every process.

It covers the function's code, defaults and closure, and the globals that it names, and theirs in
turn. It ignores comments, line numbers and file names. It does not look inside installed libraries.
"""

import copyreg
import dis
import hashlib
import importlib
import importlib.util
import os
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

import numpy as np

from lowprec.arithmetic import Arithmetic

_LIBRARY_FOLDERS = (Path(sysconfig.get_path("stdlib")), Path(__file__).parents[2])
# What Python adds to a class or function, some of it only on first use.
_ADDED_BY_PYTHON = {
    *("__dict__", "__weakref__", "__module__", "__doc__", "__firstlineno__", "__slotnames__"),
    *("__annotations__", "__annotate_func__", "__annotations_cache__", "__static_attributes__"),
    *("__dataclass_fields__", "__dataclass_params__", "__orig_bases__", "_abc_impl"),
}
_HEAP_TYPE = 0x200  # the flag of a class that is not part of the interpreter
_NESTED = 0x10  # the flag of code that was written inside a function


class Dependencies:
    """All that can be reached from a function.

    Attributes:
        digest: Sixteen hexadecimal digits that change if any of it does.
        modules: The user's own modules among it.
        files: The files, or notebook cells, in which its code was written.
    """

    def __init__(self, function: object) -> None:
        self.modules: set[ModuleType] = set()
        self.files: set[str] = set()
        # Each object is kept, so that no other can take its id.
        self._seen: dict[tuple[int, frozenset[str]], tuple[int, object]] = {}
        self.digest = self._hash(function, frozenset()).hex()[:16]

    def _hash(self, value: Any, names: frozenset[str]) -> bytes:
        """`names` are those that the code in hand could look up in a module."""
        if value is None or type(value) in (bool, float, complex, str):
            return hashlib.sha256(ascii(value).encode()).digest()
        if type(value) is int:
            return hashlib.sha256(hex(value).encode()).digest()
        if type(value) is bytes:
            return hashlib.sha256(b"b" + value).digest()
        if isinstance(value, set | frozenset):  # their order differs between processes
            return self._hash(
                ("set", *sorted(self._hash_independently(x, names) for x in value)), names
            )
        if not isinstance(value, tuple | np.dtype):  # whether equal ones are shared is chance
            key = id(value), frozenset() if callable(value) else names
            if key in self._seen:
                return self._hash(("again", self._seen[key][0]), names)
            self._seen[key] = len(self._seen), value
        if isinstance(value, FunctionType):
            names = frozenset(_names(value.__code__))
        digest = hashlib.sha256(type(value).__name__.encode())
        for part in self._parts(value, names):
            digest.update(self._hash(part, names))
        return digest.digest()

    def _hash_independently(self, value: Any, names: frozenset[str]) -> bytes:
        before = dict(self._seen)
        digest = self._hash(value, names)
        self._seen = before
        return digest

    def _parts(self, value: Any, names: frozenset[str]) -> Iterator[Any]:
        if type(value) in (tuple, list):
            yield from value
        elif type(value) in (dict, MappingProxyType):
            yield from value.items()
        elif type(value) is np.ndarray:
            yield value.dtype.str, value.shape
            yield value.tolist() if value.dtype.hasobject else value.tobytes()
        elif isinstance(value, Arithmetic):
            yield value.to_dict()
        elif isinstance(value, CodeType):
            yield value.co_code, value.co_consts, value.co_names, value.co_exceptiontable
            yield value.co_argcount, value.co_posonlyargcount, value.co_kwonlyargcount
            yield value.co_varnames, value.co_flags & ~_NESTED
        elif isinstance(value, FunctionType):
            yield from self._function(value)
        elif isinstance(value, MethodType):
            yield value.__func__, value.__self__
        elif isinstance(value, property):
            yield value.fget, value.fset
        elif isinstance(value, ModuleType):
            if self._is_users(value):
                yield from ((k, vars(value)[k]) for k in sorted(names & vars(value).keys()))
            else:
                yield value.__name__
        elif isinstance(value, type):
            yield value.__name__
            if _is_users_class(value):
                self._is_users(sys.modules.get(value.__module__))
                yield value.__bases__, _attributes(value)
        else:
            yield type(value)
            yield from self._instance(value)

    def _function(self, function: FunctionType) -> Iterator[Any]:
        code = function.__code__
        closure = []
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # the variable has no value yet
                closure.append(cell.cell_contents)
        if _is_library(code.co_filename):
            # A library's decorator holds the user's function, and its own caches, in a closure.
            plain = (x for x in closure if not isinstance(x, dict | list | set))
            yield code.co_qualname, code, *plain
            return
        self.files.add(code.co_filename)
        self._is_users(sys.modules.get(function.__module__))
        yield code, function.__defaults__, function.__kwdefaults__, closure, _attributes(function)
        for instruction in _instructions(code):
            name = instruction.argval
            if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME") and name != "__name__":
                yield function.__globals__.get(name)
            elif instruction.opname == "IMPORT_NAME":
                yield from _imported(name, function.__globals__.get("__package__"))

    def _instance(self, value: Any) -> Iterator[Any]:
        if isinstance(value, staticmethod | classmethod):
            yield value.__func__
        elif callable(value) and "__wrapped__" in getattr(value, "__dict__", ()):
            # A cache or a compiler, whose state is not the function's. Numba's options are.
            yield value.__wrapped__, getattr(value, "targetoptions", None)
            if _is_users_class(type(value)):
                yield _attributes(value)
        else:
            try:
                reduce = copyreg.dispatch_table.get(type(value))
                recipe: Any = reduce(value) if reduce else value.__reduce_ex__(4)
            except Exception:  # such as an open file, which has no content to compare
                yield _attributes(value) if _is_users_class(type(value)) else None
                return
            if isinstance(recipe, str):
                yield recipe, getattr(value, "__module__", None)
            else:  # the first item rebuilds the object, and the last two are iterators
                yield *recipe[1:3], *(list(items or ()) for items in recipe[3:5])

    def _is_users(self, module: ModuleType | None) -> bool:
        """Whether `module` is the user's own. If it can be imported, it is noted."""
        if module is None or not _is_users_module(module):
            return False
        if str(getattr(module, "__file__", "")).endswith(".py"):
            self.modules.add(module)
        return True


def _is_library(filename: str) -> bool:
    if filename.startswith("<"):
        return filename.startswith("<frozen")
    path = Path(os.path.abspath(filename))
    installed = {"site-packages", "dist-packages"} & set(path.parts)
    return bool(installed) or any(map(path.is_relative_to, _LIBRARY_FOLDERS))


def _is_users_module(module: ModuleType) -> bool:
    if filename := vars(module).get("__file__"):
        return not _is_library(filename)
    return module.__name__.partition(".")[0] not in sys.stdlib_module_names


def _is_users_class(kind: type) -> bool:
    if kind.__module__ in ("__main__", "builtins"):  # the second is also where `exec` puts them
        return bool(kind.__flags__ & _HEAP_TYPE)
    return kind.__module__ not in sys.modules or _is_users_module(sys.modules[kind.__module__])


def _attributes(value: Any) -> list[tuple[str, Any]]:
    stored = getattr(value, "__dict__", {})
    return [(key, stored[key]) for key in sorted(stored.keys() - _ADDED_BY_PYTHON)]


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """Those of `code`, and of the functions and comprehensions in it."""
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _names(code: CodeType) -> Iterator[str]:
    """Every name and string in `code`, but for Python's own, such as `__file__`."""
    words = (instruction.argval for instruction in _instructions(code))
    return (word for word in words if isinstance(word, str) and not word.startswith("__"))


def _imported(name: str, package: str | None) -> Iterator[ModuleType]:
    """The user's own modules that an import inside a function may mean."""
    for candidate in filter(None, [name, package and f"{package}.{name}".rstrip(".")]):
        with suppress(Exception):  # an import that fails will fail its case
            top = candidate.partition(".")[0]
            spec = importlib.util.find_spec(top)
            if spec and top not in sys.stdlib_module_names and not _is_library(spec.origin or "<"):
                yield importlib.import_module(candidate)
