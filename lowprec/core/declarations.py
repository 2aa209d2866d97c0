"""What problems and methods declare. Calls, commands, studies and the search all read it."""

import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from textwrap import fill
from typing import Any, Generic, NamedTuple, TypeVar

from lowprec.arithmetic import Arithmetic
from lowprec.core.scaling import scaling_mode
from lowprec.core.users.functions import Guarded, Native, name_of
from lowprec.errors import LowprecError, choose, unknown
from lowprec.inputs import true_or_false, whole_number

ResultT = TypeVar("ResultT")
MethodLike = str | Callable[..., Any] | None
"""The name of a built-in method, a user's function, or None for the default."""

DEFAULT: Any = type("Default", (), {"__repr__": lambda self: "<the method's default>"})()
"""In a typed call, an option that was not given."""

_PLAIN = Arithmetic()
_FAMILIES = ("residual", "backward", "orthogonality", "growth", "forward")


class Operand(NamedTuple):
    """An input or an output of a problem."""

    name: str
    shape: str
    """A letter for each dimension, such as `mn`. A is m x n, and p = min(m, n)."""
    structure: str = "general"
    """Or symmetric, upper triangular, lower triangular or unit lower triangular."""
    full_shape: str = ""
    """A larger shape in which it may be given too."""
    transpose: str = ""
    """For a lower triangular one, the name of its transpose, if that may be given instead."""

    def shapes(self, m: int, n: int) -> list[tuple[int, ...]]:
        """Its shape for an m x n matrix A, and then any full one."""
        sizes = {"m": m, "n": n, "p": min(m, n)}
        return [tuple(map(sizes.__getitem__, s)) for s in (self.shape, self.full_shape) if s]


class Keyword(NamedTuple):
    """An input that a call may add by keyword: one array, a pair of them, or else a number."""

    name: str
    help: str
    arrays: tuple[Operand, ...] = ()


@dataclass(frozen=True)
class Measure:
    """A number that can be measured of a result."""

    name: str
    definition: str
    upper_bound: bool = False
    """Whether it only bounds from above what its name suggests, and so refutes nothing."""
    lower_end: str = ""
    """For such a one, the measure that bounds the same quantity from below, if there is one."""
    estimate: bool = False
    """Whether it is only an estimate of what its name suggests, and so proves nothing."""
    caveat: str = ""
    """If it is exact as defined but its name suggests more, words to follow the name."""
    deferred: bool = False
    """Whether it is of an output that is formed on first use, whose events then count."""
    needs: str = ""
    """A keyword of the problem, without which it is measured only on request."""


def in_report_order(measures: Mapping[str, Measure]) -> dict[str, Measure]:
    """Residuals and backward errors first, and forward errors last."""

    def place(name: str) -> int:
        family = name.partition(".")[0]
        return _FAMILIES.index(family) if family in _FAMILIES else len(_FAMILIES)

    return {name: measures[name] for name in sorted(measures, key=place)}


@dataclass(frozen=True)
class Option:
    """A setting. Without `read` or `choices`, it takes values of its default's kind."""

    name: str
    default: Any
    help: str
    choices: tuple[str, ...] = ()
    read: Callable[[Any], Any] | None = None
    """Checks a value, and returns its one spelling, which JSON can hold."""
    takes_functions: bool = False
    constrained: Any = None
    """The default under equality constraints, if that is another."""

    def __str__(self) -> str:
        choices = f"One of {', '.join(self.choices)}." if self.choices else ""
        default = "" if self.default is False else f"Default: {self.default}."
        return " ".join(filter(None, (self.help, choices, default)))

    def checked(self, value: Any) -> Any:
        """`value` in its one spelling."""
        if self.takes_functions and callable(value):
            return value
        if self.read is not None:
            return self.read(value)
        if self.choices:
            return choose_built_in(self.name, value, self.choices, self.takes_functions)
        if isinstance(self.default, bool):
            return true_or_false(self.name, value)
        return whole_number(self.name, value, 1) if isinstance(self.default, int) else value


@dataclass(frozen=True)
class Method:
    """One way to solve a problem."""

    name: str
    function: Callable[..., Any]
    """Takes a `Task` and the options, and returns the result. A solver may return factors."""
    help: str
    options: tuple[Option, ...] = ()
    steps: Callable[..., Iterator[Any]] | None = None
    """Takes the same, and returns the stages one at a time."""
    analysis: Any = None
    """Its own subclass of `Measures`, if it has more measures or bounds than any method has."""
    remedies: tuple[dict[str, Any], ...] = ()
    """Options to try after a failure, the mildest first. The last is the safest setting."""
    symmetric: bool = False
    """Whether it needs a symmetric matrix, although its problem does not."""
    ignored_settings: tuple[str, ...] = ()
    """The settings of an `Arithmetic` that change nothing in it."""
    input_count: int | None = None
    """How many inputs it takes, if not all those of its problem."""
    refuses_wide: bool = False
    """Whether it needs m >= n, although its problem does not."""
    users_function: Callable[..., Any] | None = None
    """What a user gave as the method."""
    required_keywords: tuple[str, ...] | None = ()
    """The keywords without a default that a user's function takes; None if it takes any."""

    @property
    def built_in(self) -> bool:
        """Whether it is one of lowprec's own."""
        return self.users_function is None

    def settings_without_effect(self, problem: str, ar: Arithmetic) -> str:
        """A warning of the settings that were changed in vain; empty if there are none."""
        ignored = dict.fromkeys(self.ignored_settings)
        if ar.summation != "blocked":
            ignored["block"] = None
        names = [name for name in ignored if getattr(ar, name) != getattr(_PLAIN, name)]
        if not names:
            return ""
        if names == ["block"] and "block" not in self.ignored_settings:
            return "block has no effect, since the summation is not blocked."
        return (
            f"{' and '.join(names)} {'has' if len(names) == 1 else 'have'} no effect on "
            f"{problem} by {self.name}, which forms no sum or product that it governs."
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem(Generic[ResultT]):
    """What goes in, what comes out, how it is measured, and the methods that solve it."""

    name: str
    title: str
    inputs: tuple[Operand, ...]
    outputs: tuple[Operand, ...]
    any_inputs: bool = False
    """Whether a function's inputs are its parameters without a default, however many."""
    keywords: tuple[Keyword, ...] = ()
    task: Any
    """The subclass of `Task` that checks and rounds the inputs."""
    result: type[ResultT]
    """The subclass of `Result`, which also holds the problem's warnings."""
    adapter: Callable[..., Any]
    """Runs a plain function as a method; see `users.adapters.run_function`."""
    built_in: tuple[Method, ...]
    """The first is the default."""
    common: tuple[Option, ...] = ()
    """The options that work with every method."""
    positional: tuple[str, ...] = ()
    """The options that a call may give by position."""
    analysis: Any
    """The subclass of `Measures` that serves any method. It computes the exact solution."""
    stability: Mapping[str, tuple[tuple[str, ...], ...]] = field(
        default_factory=lambda: {s: ((f"backward.{s}",),) for s in ("normwise", "rowwise")}
    )
    """For each sense of "stable", the sets of measures that can decide it, best first."""
    summary: Any = None
    """A class to take the place of `analysis.summary.Summary`."""
    search_budget: int = 8000
    """The evaluations of a search by default."""

    @property
    def has_rhs(self) -> bool:
        """Whether a right-hand side can follow the matrix."""
        return len(self.inputs) > 1

    def takes_rhs(self, method: Any = None) -> bool:
        """Whether one does for this method."""
        return (self.method(method).input_count or len(self.inputs)) > 1

    def is_symmetric(self, method: Method | None = None) -> bool:
        """Whether the matrix must be symmetric, for every method or for this one."""
        return self.inputs[0].structure == "symmetric" or bool(method and method.symmetric)

    @cached_property
    def methods(self) -> dict[str, Method]:
        """The built-in methods by name."""
        return {method.name: method for method in self.built_in}

    @cached_property
    def measures(self) -> dict[str, Measure]:
        """Those that any method has, by name."""
        every: dict[str, Measure] = {}
        for analysis in (*map(self.analysis_of, self.built_in), self.analysis):
            every |= {name: m for name, m in analysis.measures.items() if name not in every}
        return in_report_order(every)

    def analysis_of(self, method: Method | None) -> Any:
        """The subclass of `Measures` for a method's results."""
        return method.analysis if method and method.analysis else self.analysis

    @property
    def option_names(self) -> list[str]:
        """`method`, and every option that a built-in method has."""
        names = (name for method in self.methods.values() for name in self.options_of(method))
        return ["method", *dict.fromkeys(names)]

    def method(self, given: Any = None) -> Method:
        """The method that a caller chose."""
        if isinstance(given, Method):
            return given
        if callable(given):
            return self._users_method(given)
        if given is None:
            return self.built_in[0]
        return self.methods[choose_built_in(f"{self.name} method", given, self.methods)]

    def options_of(self, method: Method) -> dict[str, Option]:
        """The method's options and the problem's, by name."""
        every = {option.name: option for option in (*method.options, *self.common)}
        return {name: every[name] for name in self.positional if name in every} | every

    def resolve_options(self, method: Method, given: Mapping[str, Any]) -> dict[str, Any]:
        """Check the options and fill in the defaults. The problem's `keywords` are passed over."""
        known, options = self.options_of(method), {}
        keywords = {keyword.name: given.get(keyword.name) for keyword in self.keywords}
        others = {k: value for k, value in given.items() if k not in known and k not in keywords}
        for name in others:
            if method.required_keywords is not None and name not in method.required_keywords:
                raise self._lacks(method, name)
        constrained = keywords.get("constraints") is not None
        for name, option in known.items():
            value = given.get(name)
            if value is None and option.constrained is not None:
                options[name] = option.constrained if constrained else option.default
            else:
                options[name] = option.checked(value) if name in given else option.default
        return options | others

    def bind(self, given: Mapping[str, Any], functions: Mapping[str, Any]) -> dict[str, Any]:
        """A method and its options, with each function in the place of its name."""
        if not functions:
            return dict(given)
        method = self.method(functions.get(str(given.get("method")), given.get("method")))
        known, bound = self.options_of(method), {**given, "method": method}
        for name, value in given.items():
            free = name != "method" and (name not in known or known[name].takes_functions)
            if free and isinstance(value, str) and value in functions:
                bound[name] = Guarded(functions[value], value)
        return bound

    def document(self, call: Callable[..., Any]) -> None:
        """Add the methods and their options to the help of the problem's typed call."""
        owners: dict[str, list[str]] = {}
        for method in self.built_in:
            for option in method.options:
                owners.setdefault(f"{option.name}: {option}", []).append(method.name)
        sections = {
            "Methods": [f"{method.name}: {method.help}" for method in self.built_in],
            "Options": [f"{text} [{', '.join(names)}]" for text, names in owners.items()]
            + [f"{option.name}: {option}" for option in self.common],
        }
        lines = [inspect.getdoc(call) or ""]
        for title, entries in sections.items():
            lines.append(f"\n{title}:")
            lines += (
                fill(e, 96, initial_indent=" " * 4, subsequent_indent=" " * 8) for e in entries
            )
        call.__doc__ = "\n".join(lines)

    def _users_method(self, function: Callable[..., Any]) -> Method:
        """A user's function as a method. Its parameters after the inputs are its options."""
        name, is_native = name_of(function), isinstance(function, Native)
        plain = function.function if isinstance(function, Native) else function
        try:
            parameters = list(inspect.signature(plain).parameters.values())
        except (TypeError, ValueError):  # compiled code may not tell
            parameters = [inspect.Parameter("options", inspect.Parameter.VAR_KEYWORD)]
        positional = [p for p in parameters if p.kind <= p.POSITIONAL_OR_KEYWORD]
        count = len(self.inputs)
        if self.any_inputs:
            count = max(sum(p.default is p.empty for p in positional), 1)
        named = [p for p in positional[count:] if p.kind == p.POSITIONAL_OR_KEYWORD]
        named += [p for p in parameters if p.kind == p.KEYWORD_ONLY]
        options = tuple(
            Option(
                p.name, p.default, "", read=_unchanged, takes_functions=type(p.default) is not str
            )
            for p in named
            if p.default is not p.empty
        )
        return Method(
            name,
            partial(self.adapter, Guarded(plain, name), is_native),
            "",
            options,
            input_count=count,
            users_function=function,
            required_keywords=None
            if any(p.kind == p.VAR_KEYWORD for p in parameters)
            else tuple(p.name for p in named if p.default is p.empty),
        )

    def _lacks(self, method: Method, name: str) -> LowprecError:
        if not method.built_in:
            return LowprecError(
                f"The method {method.name} has no option {name!r}. Give the function a parameter "
                f"of that name, or choose from: {', '.join(self.options_of(method))}."
            )
        others = [other.name for other in self.methods.values() if name in self.options_of(other)]
        if not others:
            return unknown(f"{self.name} option", name, self.options_of(method))
        return LowprecError(
            f"The method {method.name} has no option {name!r}. Leave it out, or use a method "
            f"that has it: {', '.join(others)}."
        )


def choose_built_in(what: str, given: Any, valid: Iterable[str], own: bool = True) -> str:
    """`choose`, where a user may have meant a function of their `own`."""
    try:
        return choose(what, given, valid)
    except LowprecError as error:
        hint = " For your own, pass the function, or run its file with --load." if own else ""
        raise LowprecError(f"{error}{hint}") from None


def _unchanged(value: Any) -> Any:
    return value


def scale_option(choices: tuple[str, ...]) -> Option:
    """The option by which a `MatrixTask` scales its input."""
    help = "Scale the input into range by powers of two."
    return Option("scale", "none", help, choices, partial(scaling_mode, allowed=choices))


SORT_ROWS = Option(
    "sort_rows", False, "First sort the rows by decreasing max norm.", constrained=True
)
PANEL = Option("panel", 32, "The number of columns in a panel.")
