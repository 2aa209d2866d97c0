"""The value of a function, and the task that computes it."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from lowprec.core.events import Events
from lowprec.core.preparation import InputRounding, round_input, wider
from lowprec.core.printing import format_settings, format_vector
from lowprec.core.results import Call, Result
from lowprec.core.task import Task
from lowprec.core.users.functions import Native
from lowprec.display.page import Page
from lowprec.errors import BreakdownError, LowprecError
from lowprec.inputs import Array, as_real, is_finite
from lowprec.problems.function.running import Budget, CountingUnit, run

MAX_OPERATIONS = 10_000_000


@dataclass(frozen=True, eq=False, kw_only=True)
class FunctionValue(Result):
    """What `evaluate` returns."""

    problem, title, work = "function", "Value of a function", "The function"
    value: Any
    """A number, an array, or a tuple of them."""
    operations: int
    """How many were done. A term of an inner product counts as one."""
    arguments: dict[str, Array] = field(repr=False)
    roundings: dict[str, InputRounding] = field(repr=False)
    measured: list[Array] = field(repr=False)
    """The real numbers of the value, as arrays."""
    keywords: dict[str, Any] = field(repr=False)
    """The options that the function was called with."""

    @property
    def inputs(self) -> dict[str, Array]:
        return dict(self.arguments)

    @property
    def input_roundings(self) -> dict[str, InputRounding]:
        return dict(self.roundings)

    @property
    def outputs(self) -> dict[str, Array]:
        return _numbered("value", self.measured)

    @property
    def A(self) -> Array:
        """The first input as a matrix, which is how the search knows it."""
        return next(iter(self.arguments.values())).reshape(self.shape)

    @property
    def settings(self) -> dict[str, Any]:
        usual = ("max_operations", MAX_OPERATIONS)
        return dict(item for item in super().settings.items() if item != usual)

    def cautions(self, scaling: str = "") -> Iterator[str]:
        fmt = self.arithmetic.format
        if self.events.overflow:
            yield (
                f"{self.work} {self.failure()}. The format {wider(fmt)} has the same precision "
                "and more range."
            )
        elif not all(is_finite(X).all() for X in self.measured):
            yield f"{self.work} {self.failure()}, so its value is not finite."
        for name, change in self.roundings.items():
            if change.lost_to_underflow(self.arithmetic):
                yield (
                    f"Underflow in {fmt} changed {name} by {100 * change.normwise:.3g}% in norm, "
                    "and the errors are those of what is left. Scale it, or widen the range."
                )

    def page(self) -> Page:
        return self._page([], method=format_settings({"": self.method} | self.settings).strip())


def _numbered(name: str, arrays: Sequence[Array]) -> dict[str, Array]:
    return {f"{name}_{i}" if arrays[1:] else name: X for i, X in enumerate(arrays, 1)}


class FunctionTask(Task):
    """Any number of inputs, each of any shape."""

    def read(self, inputs: Sequence[Any], max_entries: int) -> None:
        method = self.method
        if isinstance(method.users_function, Native):
            raise LowprecError(
                f"{method.name} is native, so it cannot run in high precision to give a reference. "
                "Use lp.simulated (--simulate) in place of lp.native."
            )
        count = method.input_count or 1
        if len(inputs) < count or (method.built_in and len(inputs) > count):
            raise LowprecError(
                f"{method.name} takes {count} input{'s' if count > 1 else ''}, not {len(inputs)}. "
                "Name the format as in arithmetic='half', and give any other parameter a default."
            )
        for option in method.options[: len(inputs) - count]:  # an input has taken its place
            if self.options[option.name] is option.default:
                del self.options[option.name]
        self.arguments, self.roundings, copies = {}, {}, []
        for name, given in _numbered("input", inputs).items():
            if isinstance(given, str):
                raise LowprecError(f"{name} is text. For a format, write arithmetic={given!r}.")
            X = as_real(given, name, max_entries)
            if not (X.size and is_finite(X).all()):
                raise LowprecError(f"{name} is empty or not finite. Give finite numbers.")
            try:
                rounded, self.roundings[name] = round_input(self.ar, X.reshape(-1), name)
            except BreakdownError as error:  # a function has no option to scale
                raise BreakdownError(f"{str(error).partition(' (scale=')[0]}.") from None
            self.arguments[name] = rounded.reshape(X.shape).copy()
            copies.append(X.copy())
        self.call = Call(self.problem.name, copies, self._named)


def run_function(
    function: Callable[..., Any], is_native: bool, task: FunctionTask, /, **options: Any
) -> FunctionValue:
    """The result of a function of the task's inputs."""
    # A default is left to the function: it may be a marker for an argument that was not given.
    defaults = {option.name: option.default for option in task.method.options}
    keywords = {k: v for k, v in options.items() if k not in defaults or v is not defaults[k]}
    name, ar = task.method.name, task.ar.arithmetic
    limit = math.inf if task.method.built_in else task.options["max_operations"]
    budget = Budget(limit, limit / 10)  # a call on single numbers is slow for what it does
    unit = CountingUnit(ar, budget, task.ar.state)
    try:
        value, measured = run(partial(function, **keywords), name, [*task.arguments.values()], unit)
    except LowprecError as error:
        if "'RoundedScalar' object cannot be interpreted as an integer" in str(error):
            raise LowprecError(
                f"{error}\nEvery input is rounded. Give a count by keyword."
            ) from None
        if not budget.spent:
            raise
        place = "".join(str(error).partition("\n")[1:])
        raise BreakdownError(
            f"{name} did not end within {budget.done:,} operations. A stopping test may be out of "
            f"reach in ({ar}): bound the number of steps. If it only needs longer, raise "
            f"max_operations (--max-operations).{place}"
        ) from None
    task.notes |= {
        label.replace("_", " "): format_vector(X.ravel(), ar.format)
        for label, X in _numbered("value", measured).items()
    }
    return FunctionValue(
        **task.fields(),
        events=Events.taken_from(unit.state),
        value=value,
        operations=budget.done,
        arguments=task.arguments,
        roundings=task.roundings,
        measured=measured,
        keywords=keywords,
    )
