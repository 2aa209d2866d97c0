"""Digests of what a user's function computes with, the same in every process.

The function's own digest covers its code, defaults and closure, and the globals that it names, and
theirs in turn. What it may reach without naming it there has digests of its own. They all ignore
comments and line numbers, and none looks inside installed libraries.
"""

import ast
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
from itertools import chain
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
# Code with these words can compute a name: of a module, of its own global, or of any attribute.
_COMPUTES_MODULE = {"import_module", "__import__", "modules"}
_COMPUTES_GLOBAL = {"globals", "__globals__", "eval", "exec", "modules"}
_COMPUTES_NAME = {"getattr", "vars", "__dict__", "getmembers", "attrgetter", "methodcaller"}
_COMPUTES_NAME |= _COMPUTES_MODULE | _COMPUTES_GLOBAL
_OF_IPYTHON = {"get_ipython", "exit", "quit"}

Namespace = dict[str, Any]


class Dependencies:
    """All that can be reached from a function.

    A package gains an attribute when its submodule is first imported, which the function may do
    itself. Such attributes are left out, unless `as_in_0_2` asks for the digest of that release.

    Attributes:
        digest: Sixteen hexadecimal digits that change if anything that it names does.
        modules: The user's own modules among it.
        files: The files, or notebook cells, in which its code was written.
        hidden_globals: For each function that computes the names of globals, those that
            `find_helpers` thinks it may use.
    """

    def __init__(self, function: object, as_in_0_2: bool = False) -> None:
        self.modules: set[ModuleType] = set()
        self.files: set[str] = set()
        self.hidden_globals: dict[FunctionType, Namespace] = {}
        self._as_in_0_2 = as_in_0_2
        # Each object is kept, so that no other can take its id.
        self._seen: dict[tuple[int, frozenset[str]], tuple[int, object]] = {}
        self._named: set[tuple[int, str]] = set()  # a namespace's id, and a name in it
        self._namespaces: dict[int, Namespace] = {}  # those that the code has as objects
        self._imports: set[str] = set()  # what imports inside functions name
        self._words: set[str] = set()  # every identifier met, in code or as a string
        self._computes_names = False
        self._import_folders: set[Path] = set()
        self.digest = self._hash(function, frozenset()).hex()[:16]

    def find_helpers(self) -> dict[str, str]:
        """A digest, by name, of each thing that the function may use and `digest` leaves out.

        That is what it imports in its body, takes from a module that was passed as an argument,
        or looks up by a computed name. In the last case whole source files count too.
        """
        done, digests = set(self._named), {}
        while found := [item for item in self._reachable() if (id(item[0]), item[1]) not in done]:
            for namespace, name in found:
                done.add((id(namespace), name))
                with suppress(RecursionError):
                    digest = self._hash_independently(namespace[name], frozenset())
                    digests[f"{_module_name(namespace)}.{name}"] = digest.hex()[:16]
        for function, hidden in self.hidden_globals.items():
            hidden |= {k: v for k, v in function.__globals__.items() if self._may_use(k, v)}
        return digests | self._source_digests()

    def _reachable(self) -> Iterator[tuple[Namespace, str]]:
        for name in sorted(self._imports):
            for module in _imported(name, None):
                self._namespaces[id(vars(module))] = vars(module)
        for namespace in self._namespaces.values():
            yield from ((namespace, k) for k in sorted(namespace) if self._may_use(k, namespace[k]))

    def _may_use(self, name: str, value: Any) -> bool:
        """Values that nothing names are left out: they may be times, or a script's results."""
        if name.startswith("__") or name in _OF_IPYTHON:
            return False
        is_code = callable(value) or isinstance(value, ModuleType)
        return name in self._words or (self._computes_names and is_code)

    def _source_digests(self) -> dict[str, str]:
        """The script is left out, since it holds the study's claims, which may be edited."""
        paths = {}
        for namespace in self._namespaces.values() if self._computes_names else ():
            paths[f"{_module_name(namespace)}.py"] = Path(namespace.get("__file__") or "")
        for folder in self._import_folders:
            packages = [path.parent.rglob("*.py") for path in folder.glob("*/__init__.py")]
            for path in chain(folder.glob("*.py"), *packages):
                paths[path.relative_to(folder).as_posix()] = path
        script, digests = getattr(sys.modules.get("__main__"), "__file__", None) or "", {}
        for name, path in paths.items():
            with suppress(OSError, SyntaxError, ValueError):
                if path.resolve() != Path(script).resolve():
                    tree = ast.dump(ast.parse(path.read_bytes()))
                    digests[name] = hashlib.sha256(tree.encode()).hexdigest()[:16]
        return digests

    def _hash(self, value: Any, names: frozenset[str]) -> bytes:
        """`names` are those that the code in hand could look up in a module."""
        if type(value) is str and value.isidentifier():
            self._words.add(value)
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
                yield from self._module(vars(value), names)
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

    def _module(self, namespace: Namespace, names: frozenset[str]) -> Iterator[Any]:
        self._namespaces[id(namespace)] = namespace
        for name in sorted(names & namespace.keys()):
            path = f"{namespace.get('__name__')}.{name}"
            is_late = path in self._imports and namespace[name] is sys.modules.get(path)
            if self._as_in_0_2 or not is_late:
                self._named.add((id(namespace), name))
                yield name, namespace[name]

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
        self._note_lookups(function)
        yield code, function.__defaults__, function.__kwdefaults__, closure, _attributes(function)
        for instruction in _instructions(code):
            name = instruction.argval
            if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME") and name != "__name__":
                self._named.add((id(function.__globals__), name))
                yield function.__globals__.get(name)
            elif instruction.opname == "IMPORT_NAME":
                yield from _imported(name, function.__globals__.get("__package__"))

    def _note_lookups(self, function: FunctionType) -> None:
        """Note the imports in a function, and the ways in which it may compute a name."""
        namespace = function.__globals__
        steps = [step for step in _instructions(function.__code__) if step.opname != "EXTENDED_ARG"]
        for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname == "IMPORT_NAME":
                with suppress(ImportError):
                    relative = "." * level.argval + step.argval
                    name = importlib.util.resolve_name(relative, namespace.get("__package__"))
                    self._imports |= {name, *(f"{name}.{x}" for x in members.argval or ())}
        words = {step.argval for step in steps if step.opcode in dis.hasname}
        self._computes_names |= bool(words & _COMPUTES_NAME)
        if words & _COMPUTES_GLOBAL:
            self._namespaces[id(namespace)] = namespace
            self.hidden_globals.setdefault(function, {})
        if words & _COMPUTES_MODULE:
            file = namespace.get("__file__")
            self._import_folders.add(Path(file).parent if file else Path())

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


def _module_name(namespace: Namespace) -> str:
    return str(namespace.get("__name__")).removeprefix("lowprec_loaded_")  # as --load names it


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
