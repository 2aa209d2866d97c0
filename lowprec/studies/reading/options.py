"""The [options] of a study: its methods, and the options that each declares."""

import math
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from typing import Any

from lowprec.core.declarations import Method
from lowprec.core.users.functions import name_of, renamed
from lowprec.errors import LowprecError, brief
from lowprec.problems import PROBLEMS
from lowprec.studies.reading.grid import Block, Grid, Point, read_values
from lowprec.studies.reading.keywords import Keywords
from lowprec.studies.reading.settings import check_keys


class Options(Grid):
    """Each point has a method, and every option of that method. Functions go by their names.

    `loaded` has the functions that may be named, and `taken` the names of other settings.
    """

    def __init__(
        self,
        tables: list[Mapping[str, Any]],
        algorithm: str,
        loaded: Mapping[str, Callable[..., Any]],
        taken: Collection[str],
        keywords: Keywords,
    ) -> None:
        self.keywords = keywords
        self._problem, self._loaded, self._taken = PROBLEMS[algorithm], loaded, taken
        self.methods: dict[str, Method] = {}
        self.functions: dict[str, Callable[..., Any]] = {}
        """The user's functions that the study uses."""
        self._words: set[str] = set()  # the values that stand for no function
        super().__init__([self._block(table) for table in tables], self._complete_point)
        for name in self._words & self.functions.keys():
            raise LowprecError(f"{name} is both built in and one of your functions. Rename yours.")

    def _block(self, table: Mapping[str, Any]) -> Block:
        names = [self._method(given) for given in read_values("method", table.get("method"))]
        methods = [self.methods[name] for name in names]
        columns = self.keywords.columns
        if all(method.built_in for method in methods):
            check_keys(table, [*self._problem.option_names, *columns], self._problem.name)
        block = {"method": names} if "method" in table else {}
        for key in table.keys() - {"method", *columns}:
            for method in methods:
                block[key] = [self._value(method, key, x) for x in read_values(key, table[key])]
        block |= {key: self.keywords.read(key, table[key]) for key in table if key in columns}
        return {columns.get(key, key): block[key] for key in table}

    def _method(self, given: Any) -> str:
        given = self._loaded.get(given, given) if isinstance(given, str) else given
        if callable(given):
            name = self._named(given)
            method = self._problem.method(renamed(given, name))
        else:
            method = self._problem.method(given)
            self._words.add(method.name)
        self.methods[method.name] = method
        return method.name

    def _named(self, function: Callable[..., Any]) -> str:
        """Its name, with a number if another function has that."""
        name = stem = str(name_of(function)).strip("<>")
        while self.functions.setdefault(name, function) != function:
            name = f"{stem}-{int(name.removeprefix(stem)[1:] or 1) + 1}"
        return name

    def _value(self, method: Method, key: str, value: Any) -> Any:
        option = self._problem.options_of(method).get(key)
        if (
            option is None
            and method.required_keywords is not None
            and key not in method.required_keywords
        ):
            raise LowprecError(
                f"The method {method.name} has no option {key!r}. Leave it out, or give each "
                "method its own table, headed [[options]]."
            )
        if not method.built_in and key in self._taken:
            raise LowprecError(f"{key} is the name of another setting. Rename that parameter.")
        if isinstance(value, str) and (option is None or option.takes_functions):
            value = self._loaded.get(value, value)
        value = value if option is None else option.checked(value)
        if callable(value):
            return self._named(value)
        if not _is_plain(value):
            raise LowprecError(
                f"{key} must be finite numbers, text or functions, not {brief(value)}."
            )
        if isinstance(value, str) and (option is None or option.takes_functions):
            self._words.add(value)
        return value

    def spelled(self, key: str, value: Any) -> Any:
        """The one spelling of a value in a `where`."""
        for name, function in self.functions.items():
            if (callable(value) and value == function) or (
                isinstance(value, str) and value == name
            ):
                return name
        if key == "method":
            return self._problem.method(value).name
        options = [o for m in self.methods.values() if (o := self._problem.options_of(m).get(key))]
        for option in options[1:]:
            with suppress(LowprecError):
                return name_of(option.checked(value))
        return name_of(options[0].checked(value)) if options else value

    def _complete_point(self, point: Point) -> Point:
        method = self.methods[point.get("method", self._problem.method().name)]
        defaults = self._problem.resolve_options(method, self.keywords.of(point))
        if not method.built_in:  # the function itself supplies those that a record cannot hold
            defaults = {k: v for k, v in defaults.items() if _is_plain(v) and k not in self._taken}
        return {"method": method.name} | defaults | point


def _is_plain(value: Any) -> bool:
    return isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value))
