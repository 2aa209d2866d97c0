"""Running a function with a format for each line.

Values are stored wide. A line in the format p rounds its operands to p, and each of its operations
to p, as if `astype` were written on it. Moves, signs and comparisons round only constants.
"""

import inspect
import math
import sys
from collections.abc import Callable, Mapping
from contextvars import copy_context
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from lowprec.arithmetic import Arithmetic, Format
from lowprec.arithmetic.state import State
from lowprec.arithmetic.unit import ArithmeticUnit
from lowprec.arrays import Rounded, data_of, on_unit
from lowprec.arrays.moving import MOVES
from lowprec.arrays.operands import Held, common_unit, held_in
from lowprec.arrays.units import ADOPT
from lowprec.core.users.functions import name_of
from lowprec.errors import LowprecError
from lowprec.lines.sites import Place, Site, places_in
from lowprec.simulation.values import leaves, mapped

_DECIDING = {
    *(np.equal, np.not_equal, np.less, np.less_equal, np.greater, np.greater_equal),
    *(np.argmax, np.argmin, np.argsort, np.any, np.all, np.isclose, np.allclose),
    *(np.isnan, np.isinf, np.isfinite, np.signbit, np.logical_not),
}
_EXACT = {
    *(np.negative, np.positive, np.conjugate, np.absolute, np.fabs, np.copysign, np.sign),
    *(np.maximum, np.minimum, np.fmax, np.fmin, np.max, np.amax, np.min, np.amin, np.clip),
    *(np.sort, *MOVES, *_DECIDING),
}


def bits_of(fmt: Format) -> int:
    """The length of a number in memory."""
    return fmt.t + (fmt.emax - fmt.emin + 1).bit_length()


def in_format(arithmetic: Arithmetic, fmt: Format, backend: str = "auto") -> Arithmetic:
    """These settings in another format. Tensor cores and bit flips stay with their own."""
    settings = arithmetic.to_dict()
    settings.update(format=fmt, backend=backend)
    if fmt != arithmetic.format:
        settings |= {"tensor_core": None, "flip": 0.0}
        if arithmetic.accumulate and arithmetic.accumulate.t <= fmt.t:
            settings["accumulate"] = None
    return Arithmetic(**settings)


@dataclass(frozen=True)
class Plan:
    """The format of each site, and of all others. None is the format that the code itself has."""

    formats: Mapping[Site, Format] = field(default_factory=dict)
    default: Format | None = None
    widens_casts: bool = False
    """Whether it also holds where the code has chosen a narrower format for itself."""
    working: Arithmetic | None = None
    """What the function is to take for its arithmetic, if not that of its arguments and result."""


@dataclass
class Log:
    """What the calls of a `Planned` function did."""

    most_steps: float = math.inf
    probes: bool = False
    """Whether each step is also done in the code's own format, for its local error."""
    decisions: list[tuple[Site, int]] | None = None
    """If it is a list, it gets a hash of the outcome of each comparison."""
    steps: int = 0
    places: dict[Site, tuple[Place, ...]] = field(default_factory=dict)
    operations: dict[Site, int] = field(default_factory=dict)
    """Those that the plan governs."""
    local_errors: dict[Site, float] = field(default_factory=dict)
    cost: int = 0
    """Operations times bits."""


class Planned:
    """A function that runs by a plan. Its result is rounded to the format of its arguments."""

    def __init__(
        self, function: Callable[..., Any], plan: Plan, name: str = "", log: Log | None = None
    ) -> None:
        # There is no __wrapped__, or a study's digest would pass over the plan.
        self.unplanned, self.plan, self.log = function, plan, log
        self.__name__: str = name or name_of(function)

    @property
    def __signature__(self) -> inspect.Signature:
        return inspect.signature(self.unplanned)

    def __repr__(self) -> str:
        return f"<{self.__name__}, with a format for each of {len(self.plan.formats)} lines>"

    def __call__(self, /, *args: Any, **kwargs: Any) -> Any:
        given = [x for x in leaves((args, kwargs)) if isinstance(x, Rounded)]
        if not given:
            raise LowprecError(
                f"{self.__name__} takes rounded arrays. Give it one such as lp.array(A, 'single')."
            )
        unit = common_unit(given[0]._unit, given)
        if not isinstance(unit, ArithmeticUnit):
            raise LowprecError("Its lines have formats already. Use the function that was tuned.")
        call = _Call(self.plan, self.log or Log(), unit)
        # What is set in a copy of the context ends with the call, however that ends.
        return copy_context().run(call.start, self.unplanned, args, kwargs)


class _Call:
    """One call of a `Planned` function."""

    def __init__(self, plan: Plan, log: Log, outer: ArithmeticUnit) -> None:
        self.plan, self.log, self._outer = plan, log, outer
        formats = {*plan.formats.values(), plan.default} - {None}
        # Any array may come to hold the widest numbers, so either all are mpf or none need be.
        self.needs_mpf = outer.arithmetic.backend == "mpmath" or any(
            fmt and not fmt.fits_binary64 for fmt in formats
        )
        self.in_operation = False
        self._sites: dict[tuple[int, ...], tuple[Site, list[Any]]] = {}
        self._cast_counter = State(outer.state.random_counter, "casts").random_counter
        own = outer.cast_to(plan.working, outer.state) if plan.working else outer
        self.working_format = own.format
        self._working = PlannedUnit(self, own)

    def start(self, function: Callable[..., Any], args: Any, kwargs: Any) -> Any:
        ADOPT.set(self._adopt)
        args, kwargs = mapped(self._enter, (args, kwargs))
        return mapped(self._leave, function(*args, **kwargs))

    def _adopt(self, unit: ArithmeticUnit) -> Any:
        return unit if self.in_operation else PlannedUnit(self, unit)

    def _enter(self, x: Any) -> Any:
        if not isinstance(x, Rounded):
            return x
        unit: Any = self._working
        data = self.cast(unit.in_own_format, data_of(x)) if self.needs_mpf else data_of(x)
        return on_unit(data, unit)

    def _leave(self, x: Any) -> Any:
        unit: Any = x._unit if isinstance(x, Rounded) else None
        if not isinstance(unit, PlannedUnit):
            return x
        target = self._outer if unit.format == self.working_format else unit.replaced
        return on_unit(self.cast(target, data_of(x)), target)

    def cast(self, unit: ArithmeticUnit, data: Any) -> Any:
        """Round with other random numbers, so that each operation keeps those of the plain run."""
        state = unit.state
        counter, state.random_counter = state.random_counter, self._cast_counter
        data = unit.round_input(data)
        self._cast_counter, state.random_counter = state.random_counter, counter
        return data

    def site(self) -> Site:
        """That of the step in hand, which is counted."""
        self.log.steps += 1
        if self.log.steps > self.log.most_steps:
            raise LowprecError(f"It had not ended after {self.log.most_steps:,} steps.")
        frames, key = [], list[int]()
        frame: Any = sys._getframe(2)
        while frame and (code := frame.f_code) is not _START:
            frames.append(frame)
            key += id(code), frame.f_lasti  # to hash the code itself is slow
            frame = frame.f_back
        if (known := self._sites.get(tuple(key))) is None:
            places = places_in(frames[::-1])
            site = tuple((function.qualified_name, line) for function, line in places)
            self.log.places[site] = places
            # The code is kept, so that no other can take its id.
            known = self._sites[tuple(key)] = site, [frame.f_code for frame in frames]
        return known[0]


_START = _Call.start.__code__


class PlannedUnit:
    """Stands in for an `ArithmeticUnit`, and hands each operation to one in its line's format."""

    def __init__(self, call: _Call, replaced: ArithmeticUnit) -> None:
        self._call, self.replaced = call, replaced
        self.arithmetic, self.format = replaced.arithmetic, replaced.format
        self.state = replaced.state
        self._is_cast = self.format != call.working_format
        self._backend = "mpmath" if call.needs_mpf else self.arithmetic.backend
        self._units: dict[Format | None, ArithmeticUnit] = {}
        self.in_own_format = own = self._unit_in(None)
        self.neg, self.abs, self.largest = own.neg, own.abs, own.largest
        self.full, self.exponent = own.full, own.exponent
        if call.log.probes:
            self._probe = ArithmeticUnit(own.arithmetic, "probe")

    def __getattr__(self, name: str) -> Any:
        """An operation of the unit's, as Python's operators call it: on bare data."""
        if name.startswith("_"):
            raise AttributeError(name)

        def handler(unit: ArithmeticUnit, *operands: Any) -> Any:
            return getattr(unit, name)(*operands)

        def operation(*operands: Any) -> Any:
            return self._operate(handler, operands, {}, self._call.cast)

        vars(self)[name] = operation
        return operation

    def cast_to(self, arithmetic: Arithmetic, state: State) -> "PlannedUnit":
        return PlannedUnit(self._call, self.replaced.cast_to(arithmetic, state))

    def round_input(self, data: Any) -> Any:
        """A constant, or an array that is cast. That is not counted as an operation."""
        site = self._call.site()
        result = self._unit_at(site).round_input(data)
        if self._call.log.probes:
            self._note_local_error(site, self._probe.round_input(data), result)
        return result

    def run(self, function: Any, handler: Callable[..., Any], args: Any, kwargs: Any) -> Any:
        """One call of NumPy's."""
        if function not in _EXACT and not (function is np.einsum and _is_view(args)):
            return self._operate(handler, args, kwargs, self._moved_to)
        result = handler(self, *args, **kwargs)
        if function in _DECIDING:
            site, decisions = self._call.site(), self._call.log.decisions
            if decisions is not None:
                decisions.append((site, hash(np.asarray(result).tobytes())))
        return result

    def _operate(self, handler: Any, args: Any, kwargs: Any, convert: Any) -> Any:
        call, log, site = self._call, self._call.log, self._call.site()

        def on(unit: ArithmeticUnit) -> Any:
            named = {name: convert(unit, x) for name, x in kwargs.items()}
            return handler(unit, *[convert(unit, x) for x in args], **named)

        unit, before = self._unit_at(site), self.state.random_counter
        call.in_operation = True
        try:
            result = on(unit)
            if log.probes:
                self._note_local_error(site, _or_nan(partial(on, self._probe)), result)
        finally:
            call.in_operation = False
        count = self.state.random_counter - before  # every rounding takes one, random or not
        log.cost += count * bits_of(unit.format)
        if call.plan.widens_casts or not self._is_cast:
            log.operations[site] = log.operations.get(site, 0) + count
        return result

    def _moved_to(self, unit: ArithmeticUnit, x: Any) -> Any:
        """An argument, with its rounded numbers as operands of this unit."""
        if isinstance(x, Held):
            return on_unit(self._call.cast(unit, x._data), unit)
        if next(held_in(x), None) is None:
            return x
        return (tuple if isinstance(x, tuple) else list)(self._moved_to(unit, item) for item in x)

    def _unit_at(self, site: Site) -> ArithmeticUnit:
        plan = self._call.plan
        fmt = plan.formats.get(site, plan.default)
        if fmt and self._is_cast and not (plan.widens_casts and fmt.t > self.format.t):
            fmt = None
        return self._units.get(fmt) or self._unit_in(fmt)

    def _unit_in(self, fmt: Format | None) -> ArithmeticUnit:
        arithmetic = in_format(self.arithmetic, fmt or self.format, self._backend)
        # As after a cast, so that a run in high precision, for a reference, ignores the plan.
        unit = self._units[fmt] = self.replaced.cast_to(arithmetic, self.state)
        return unit

    def _note_local_error(self, site: Site, narrow: Any, wide: Any) -> None:
        errors = self._call.log.local_errors
        if change := max(map(_change, leaves(narrow), leaves(wide)), default=0.0):
            errors[site] = max(change, errors.get(site, 0.0))


def _is_view(args: Any) -> bool:
    """Whether einsum with these arguments sums nothing, so that its result can be written to."""
    given, arrow, kept = str(args[0]).partition("->")
    return len(args) == 2 and (
        set(given) <= {*kept, " "} if arrow else len(set(given)) == len(given)
    )


def _or_nan(compute: Callable[[], Any]) -> Any:
    try:
        return compute()
    except (LowprecError, np.linalg.LinAlgError):
        return math.nan


def _change(narrow: Any, wide: Any) -> float:
    """In the max norm, over the larger of the two; infinite if only `wide` is finite."""
    x, y = (np.asarray(v._data if isinstance(v, Held) else v) for v in (narrow, wide))
    if y.dtype.kind not in "fO" or not y.size or not (size := np.max(abs(y))) < math.inf:
        return 0.0
    if x.shape != y.shape or not (difference := np.max(abs(x - y))) < math.inf:
        return math.inf
    return float(difference and difference / max(size, np.max(abs(x))))
