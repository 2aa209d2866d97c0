"""Why a run failed, found by repeating it with one suspect removed at a time."""

import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from lowprec.arithmetic import Arithmetic
from lowprec.core.declarations import Method
from lowprec.core.preparation import wider
from lowprec.core.registry import PROBLEMS
from lowprec.core.results import Result
from lowprec.core.task import prepare
from lowprec.errors import LowprecError, LowprecWarning

MOST_TRIED = {"compiled": 500_000, "mpmath": 2500, "pychop": 400}
"""The entries up to which a run is repeated, on each back end."""
_CLEAR_GAIN = 3  # less could be the luck of other rounding errors


class Trial(NamedTuple):
    """A change to a run, the cause that it removes, and the error that it leaves in units of u."""

    cause: str
    changes: dict[str, Any]
    error: float
    cures: bool


def best_trial(
    result: Result, failed: float, error_of: Callable[[Result], float], limit: float
) -> Trial | None:
    """The first change that brings the error within `limit`; or else the one that gains most."""
    best = None
    for cause, changes in _suspects(result):
        error = _error_with(result, changes, error_of)
        if error * _CLEAR_GAIN <= failed and error < (best.error if best else math.inf):
            best = Trial(cause, changes, error, error <= limit)
            if best.cures:
                break
    return best


def _suspects(result: Result) -> Iterator[tuple[str, dict[str, Any]]]:
    """The mildest changes first. A pair of causes is tried only after each alone."""
    ar, method, default = result.arithmetic, _method(result), PROBLEMS[result.problem].method()
    own = [
        (cause, changed)
        for cause, options in (method.remedies if method else ())
        if (changed := {k: v for k, v in options.items() if result.options.get(k) != v})
    ]
    ranges = [event for event in ("overflow", "underflow") if event in result.events.first][:1]
    machine: list[tuple[str, dict[str, Any]]]
    machine = [(event, {"format": wider(ar.format)}) for event in ranges]
    machine += [("flips", {"flip": 0.0})] * bool(ar.flip)
    machine += [("tensor core", {"tensor_core": None})] * bool(ar.tensor_core)
    if not ar.to_nearest and ar.rounding != "stochastic":
        machine.append(("bias", {"rounding": "nearest"}))
    if ar.summation == "recursive" and method and "summation" not in method.ignored_settings:
        machine.append(("long sums", {"summation": "pairwise"}))
    if method:
        machine = [] if result.native else machine
        yield from own + machine
        for cause, options in own[-1:]:
            yield from ((f"{cause}+{other}", options | more) for other, more in machine)
    if (result.method, result.built_in) != (default.name, True):
        yield "method", {"method": default.name}
        usual = {option.name: option.default for option in default.options} | _kept(
            result, default.name
        )
        for _, remedy in default.remedies[-1:]:
            options = {k: v for k, v in remedy.items() if usual.get(k) != v}
            yield "method+order", {"method": default.name} | options


def _method(result: Result) -> Method | None:
    """A pickle has only its name. A solution by `f.solve` has the method of its factors."""
    if result.declaration or not result.built_in:
        return result.declaration
    methods = PROBLEMS[result.origin.problem].methods | PROBLEMS[result.problem].methods
    return methods.get(result.method)


def _kept(result: Result, method: str) -> dict[str, Any]:
    """The options that go on applying when only the method is changed."""
    problem = PROBLEMS[result.problem]
    shared = (
        problem.options_of(problem.method(method))
        if result.built_in
        else [o.name for o in problem.common]
    )
    return {name: value for name, value in result.options.items() if name in shared}


def _error_with(
    result: Result, changes: dict[str, Any], error_of: Callable[[Result], float]
) -> float:
    """NaN if the changed run is refused, breaks down or would take too long."""
    settings = result.arithmetic.to_dict()
    settings["backend"] = "auto"
    options = {key: value for key, value in changes.items() if key not in settings}
    before = result.options | {"method": _method(result)}
    before = _kept(result, options["method"]) if "method" in options else before
    options = before | ({"scale": "none"} if "scale" in before else {}) | options
    try:
        ar = Arithmetic(
            **settings | {key: changes[key] for key in changes.keys() & settings.keys()}
        )
        if math.prod(result.shape) > MOST_TRIED[ar.backend]:
            return math.nan
        with warnings.catch_warnings(action="ignore", category=LowprecWarning):
            inputs = list(result.inputs.values())
            again = prepare(PROBLEMS[result.problem], inputs, ar, **options).result()
        return math.nan if again.events.overflow else error_of(again) / ar.u
    except LowprecError:
        return math.nan
