"""The choice of a method on the command line. Its flags are made from the declarations."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, Any

from lowprec.cli.loading import LoadOption, SimulateOption, load_functions
from lowprec.cli.options import option
from lowprec.errors import LowprecError
from lowprec.problems import PROBLEMS


@dataclass(frozen=True)
class MethodOptions:
    pairs: Annotated[
        list[str] | None,
        option("Algorithm", "--option", metavar="KEY=VALUE", help="Any option of the method."),
    ] = None
    load: LoadOption = None
    simulate: SimulateOption = False
    declared: dict[str, Any] = field(default_factory=dict)
    """The values of the flags that `flags` made."""

    @staticmethod
    def flags(command: str) -> dict[str, tuple[Any, Any]]:
        """--method, and a flag for each option of the command's problem, or else of any problem."""
        from lowprec.core.declarations import Option
        from lowprec.core.replay import flag

        texts: dict[str, dict[str, dict[str, None]]] = {}  # for each flag, who says what of it
        switches = set()
        for problem in [PROBLEMS[command]] if command in PROBLEMS else PROBLEMS.values():
            choice = Option("method", problem.method().name, "", tuple(problem.methods))
            owners = [(problem.name, declared) for declared in (choice, *problem.common)]
            owners[1:1] = [(m.name, own) for m in problem.methods.values() for own in m.options]
            for owner, declared in owners:
                texts.setdefault(declared.name, {}).setdefault(str(declared), {})[owner] = None
                switches |= {declared.name} if isinstance(declared.default, bool) else set()

        flags: dict[str, tuple[Any, Any]] = {}
        for name in texts:
            said = ((", ".join(who), text) for text, who in texts[name].items())
            help = " ".join(text if who == command else f"[{who}] {text}" for who, text in said)
            if name in switches:
                flags[name] = (
                    bool,
                    option("Algorithm", f"{flag(name)}/{flag('no_' + name)}", help=help),
                )
            else:
                flags[name] = (
                    str,
                    option("Algorithm", flag(name), metavar=name[0].upper(), help=help),
                )
        return flags

    @cached_property
    def functions(self) -> dict[str, Any]:
        """Those of --load."""
        return load_functions(self.load, self.simulate)

    def keywords(self, problem: str) -> dict[str, Any]:
        """`method` and its options, as far as they were given."""
        given = {name: value for name, value in self.declared.items() if value is not None}
        for pair in self.pairs or ():
            key, equals, value = (part.strip() for part in pair.partition("="))
            if not (key and equals) or key in ("max_entries", "progress"):
                raise LowprecError(f"--option takes KEY=VALUE, as in passes=2, not {pair!r}.")
            given[key.replace("-", "_")] = value
        declaration, defaults = PROBLEMS[problem], {}
        if theirs := self.functions.get(given.get("method", "")):
            defaults = {own.name: own.default for own in declaration.method(theirs).options}
        given = {name: _like(defaults.get(name), value) for name, value in given.items()}
        return declaration.bind(given, self.functions)


def _like(default: Any, text: Any) -> Any:
    """The value of some text, in the type of the default if that holds it."""
    if isinstance(default, str) and isinstance(text, str):
        return text
    value = _literal(text)
    if isinstance(default, bool) and value in (0, 1):
        return bool(value)
    if type(default) is float and type(value) is int:
        return float(text)
    if type(default) is int and type(value) is float and value.is_integer():
        return int(value)
    return value


def _literal(text: Any) -> Any:
    """A number or a truth value, if the text is one."""
    if not isinstance(text, str):
        return text
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            pass
    return {"true": True, "false": False}.get(text.lower(), text)
