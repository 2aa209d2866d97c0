"""A user's functions on their way to workers, which may not have their source."""

import io
import linecache
import marshal
import pickle
import sys
from collections.abc import Callable, Mapping
from functools import cached_property
from types import CodeType
from typing import Any

import cloudpickle

from lowprec.errors import LowprecError, MachineError
from lowprec.simulation import Simulated
from lowprec.studies.functions.digests import Dependencies

Named = Mapping[str, Callable[..., Any]]


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """cloudpickle drops the file names of code, which an error needs to show the user's line."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):
            return marshal.loads, (marshal.dumps(value),)
        return super().reducer_override(value)


class Functions:
    """The functions of a study. Pickled, they travel whole, with the helpers that they use."""

    def __init__(self, named: Named) -> None:
        self._named = named
        self.simulated = [key for key, f in named.items() if isinstance(f, Simulated)]
        # These come first, since looking for helpers imports them.
        self._digests_of_0_2 = {k: Dependencies(f, as_in_0_2=True).digest for k, f in named.items()}
        self._dependencies = {key: Dependencies(function) for key, function in named.items()}
        self.digests = {key: found.digest for key, found in self._dependencies.items()}
        self.helpers = {
            f"{helper}, a helper of {key}": digest
            for key, found in self._dependencies.items()
            for helper, digest in found.find_helpers().items()
        }

    def fit_stored_digests(self, stored: Mapping[str, str]) -> None:
        """Keep a folder's digests, if they are those that release 0.2.0 gives these functions."""
        if stored == self._digests_of_0_2:
            self.digests = self._digests_of_0_2

    def unpack(self) -> Named:
        return self._named

    def __reduce__(self) -> tuple[Any, ...]:
        return Packed, self._packed

    def check_portable(self) -> None:
        """Refuse functions that cannot be sent to another process."""
        self.__reduce__()

    @cached_property
    def _packed(self) -> tuple[bytes, dict[str, list[str]], tuple[int, ...]]:
        # A worker that imported a module might find another version of it, or none.
        modules = {module for found in self._dependencies.values() for module in found.modules}
        taken = cloudpickle.list_registry_pickle_by_value()
        added = [m for m in modules if sys.modules.get(m.__name__) is m and m.__name__ not in taken]
        for module in added:
            cloudpickle.register_pickle_by_value(module)
        # cloudpickle sends only the globals that a function names.
        hidden = [x for found in self._dependencies.values() for x in found.hidden_globals.items()]
        try:
            _Pickler(content := io.BytesIO()).dump((dict(self._named), hidden))
        except Exception as error:
            raise LowprecError(
                f"The study's functions cannot be sent to workers: {str(error)[:200]}. Create that "
                "object inside the function, or run without workers: with jobs=1 (--jobs 1), and "
                "no time limit."
            ) from None
        finally:
            for module in added:
                cloudpickle.unregister_pickle_by_value(module)
        files = {file for found in self._dependencies.values() for file in found.files}
        sources = {file: linecache.getlines(file) for file in files}
        return content.getvalue(), sources, sys.version_info[:2] if self._named else ()


class Packed:
    """`Functions` as they reach a worker. A fault in unpacking them does not kill it."""

    def __init__(
        self, content: bytes, sources: dict[str, list[str]], python: tuple[int, ...]
    ) -> None:
        self._content, self._sources, self._python = content, sources, python

    def unpack(self) -> Named:
        if self._python not in ((), sys.version_info[:2]):
            here, there = (f"{v[0]}.{v[1]}" for v in (sys.version_info, self._python))
            raise MachineError(
                f"A worker has Python {here}, and cannot run functions written in {there}. "
                "Use the same version everywhere."
            )
        for file, lines in self._sources.items():  # so that an error can show the user's line
            linecache.cache[file] = (sum(map(len, lines)), None, lines, file)
        try:
            named, hidden = pickle.loads(self._content)
        except Exception as error:
            raise MachineError(
                f"A worker cannot load the study's functions: {str(error)[:200]}. "
                "Install the libraries that they use on every worker."
            ) from None
        for function, values in hidden:
            function.__globals__.update(values)
        return dict(named)
