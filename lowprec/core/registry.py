"""The problems by name. A declaration loads on first use, so listing them costs nothing."""

from collections.abc import Iterator, Mapping
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from lowprec.core.declarations import Problem


_imported = cache(import_module)


class Registration(NamedTuple):
    """The module that defines a problem as `PROBLEM`, and the help of its command."""

    module: str
    help: str


class Registry(Mapping[str, "Problem[Any]"]):
    """The declarations. `lowprec.problems` registers the built-in ones."""

    def __init__(self) -> None:
        self.registered: dict[str, Registration] = {}
        self.aliases: dict[str, str] = {}
        """Other names for their commands."""

    def register(self, name: str, module: str, help: str) -> None:
        """Make a problem known to the reports, the commands, the studies and the search."""
        self.registered[name] = Registration(module, help)

    def __getitem__(self, name: str) -> "Problem[Any]":
        problem: Problem[Any] = _imported(self.registered[name].module).PROBLEM
        return problem

    def __iter__(self) -> Iterator[str]:
        return iter(self.registered)

    def __len__(self) -> int:
        return len(self.registered)


PROBLEMS = Registry()
