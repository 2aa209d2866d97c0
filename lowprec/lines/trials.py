"""A result's run, repeated by other plans and measured."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from lowprec.analysis import measure
from lowprec.analysis.checks import is_error
from lowprec.analysis.driver import available
from lowprec.arithmetic import Arithmetic
from lowprec.core.registry import PROBLEMS
from lowprec.core.results import Call, Result
from lowprec.core.task import Progress, repeat, rerun
from lowprec.errors import LowprecError
from lowprec.lines.plans import Log, Plan, Planned

# A stopping test may never be met in another format, so a run has a limit of steps.
_TIMES_AS_MANY, _FURTHER_STEPS = 20, 10_000


def require_lines(name: str, problem: str, built_in: bool, native: bool) -> None:
    """Refuse a method that has no lines on rounded arrays."""
    if built_in:
        raise LowprecError(
            f"The method {name} is built in, so it has no lines of yours. Its report (lp.analyze) "
            "seeks the cause of an error, and a study compares formats. Or write it in NumPy, "
            f"and give that function to {problem} as the method (--load FILE --method NAME)."
        )
    if native:
        raise LowprecError(
            f"The method {name} is native, so its operations are not seen. If it is written in "
            "Python, use lp.simulated (--simulate) in place of lp.native."
        )


def function_of(result: Any) -> Callable[..., Any]:
    """The user's function that made a result."""
    if not isinstance(result, Result):
        raise LowprecError(
            f"Give the result of a run, such as lp.qr(A, 'half', method=mine), not this "
            f"{type(result).__name__}."
        )
    require_lines(result.method, result.problem, result.built_in, result.native)
    if result.declaration is None or result.declaration.users_function is None:
        raise LowprecError(
            "This result has no function: it was pickled, or computed elsewhere. Run the method "
            "again, and give that result."
        )
    if result.origin.problem != result.problem:
        raise LowprecError(
            f"{result.method} only factored, and lowprec did the substitutions. Give the result "
            f"of {result.origin.problem}, or write the whole solver as a function."
        )
    return result.declaration.users_function


def deciding_measures(result: Result, name: str | None) -> Iterator[Sequence[str]]:
    """The measure that was asked for; or else, for each sense of "stable", those that decide it."""
    problem = PROBLEMS[result.problem]
    if name is not None:
        if not is_error(available(name, result.problem, None)):
            raise LowprecError(f"{name} is not an error. Give a measure that is one, or none.")
        yield [name]
        return
    for sets in problem.stability.values():
        usable = (names for names in sets if set(names) <= set(problem.analysis.measures))
        if names := next(usable, None):
            yield names


def in_words(names: Sequence[str], problem: str) -> str:
    """What the error is, for the head of a page."""
    declared = PROBLEMS[problem].measures
    names = [f"{name} (an upper bound)" if declared[name].upper_bound else name for name in names]
    return f"the largest of {', '.join(names)}" if names[1:] else names[0]


class Counter:
    """Tells `progress` of each run. The total is an estimate, which rises if it must."""

    def __init__(self, progress: Progress | None) -> None:
        self._progress, self._done, self._total = progress, 0, 0

    def expect(self, further: int) -> None:
        self._total = self._done + further

    def count(self) -> None:
        self._done += 1
        if self._progress:
            self._progress(self._done, max(self._total, self._done + 1))

    def finish(self) -> None:
        if self._progress:
            self._progress(self._done, self._done)


class Trials:
    """Runs of one function on one input. `plain` is the log of the run as it is written."""

    def __init__(self, result: Result, counter: Counter) -> None:
        self.result, self.function, self._counter = result, function_of(result), counter
        self.call = result.call or Call(
            result.problem, list(result.inputs.values()), dict(result.options)
        )
        self._exact = {result.arithmetic.format: result.exact}  # by the format of the inputs
        self.plain = Log(decisions=[])
        self.plain_result = self.run(Plan(widens_casts=True), self.plain)
        self.failure = ""
        """Why the latest run gave no result, if it gave none."""

    @property
    def repeats(self) -> bool:
        """False if the function is seen to give other numbers on the same input."""
        pairs = zip(self.result.outputs.values(), self.plain_result.outputs.values(), strict=False)
        return all(x.shape == y.shape and ((x == y) | (x != x)).all() for x, y in pairs)

    def log(self, **settings: Any) -> Log:
        """A new one, with the limit of steps."""
        return Log(_TIMES_AS_MANY * self.plain.steps + _FURTHER_STEPS, **settings)

    def run(
        self,
        plan: Plan,
        log: Log,
        arithmetic: Arithmetic | None = None,
        function: Callable[..., Any] | None = None,
        inputs: Sequence[Any] | None = None,
    ) -> Result:
        """The same call, but for what is given here."""
        method = Planned(function or self.function, plan, self.result.method, log)
        call = self.call._replace(
            inputs=inputs or self.call.inputs, given=self.call.given | {"method": method}
        )
        try:
            if plan.working:  # the inputs must stay rounded as they were
                again: Result = repeat(self.result, arithmetic, method=method)
            else:
                again = rerun(call, arithmetic or self.result.arithmetic)
        finally:
            self._counter.count()
        rounded_to = (plan.working or again.arithmetic).format
        exact = {} if inputs else self._exact.setdefault(rounded_to, {})
        # A problem may run the function itself for its exact solution.
        return replace(again, declaration=self.result.declaration, exact=exact)

    def error(self, names: Sequence[str], plan: Plan, log: Log | None = None, **how: Any) -> float:
        """The largest of these measures; infinite if the run stops, or does not end."""
        self.failure = ""
        try:
            return error_of(self.run(plan, log or self.log(), **how), names)
        except LowprecError as error:
            self.failure = str(error).partition("\n")[0].rstrip(":. ") + "."
            return math.inf


def error_of(result: Result, names: Sequence[str]) -> float:
    """The largest of these measures; infinite if one has no value."""
    values = [measure(result, name) for name in names]
    return math.inf if any(map(math.isnan, values)) else max(values)
