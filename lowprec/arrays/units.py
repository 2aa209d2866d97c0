"""Which unit an array works on, and so where its events go and its random numbers come from."""

from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import fields, replace

from lowprec.arithmetic.core import Arithmetic, with_seed
from lowprec.arithmetic.state import State
from lowprec.arithmetic.unit import ArithmeticUnit
from lowprec.errors import LowprecError

_SETTINGS = [field.name for field in fields(Arithmetic) if field.name not in ("seed", "threads")]

ADOPT: ContextVar[Callable[..., ArithmeticUnit]] = ContextVar("ADOPT", default=lambda unit: unit)
"""Gives what stands in for a new unit, while a function runs with a format for each line."""


class _Loose(State):
    """The state of arrays that belong to no run of a method."""


class _Branch(State):
    """A random stream of its own, whose flags are those of `root`."""

    def __init__(self, parent: State, seed: int | None) -> None:
        self.root: State = _root(parent)
        self.watched = True
        self.random_counter = State(seed, f"branch {parent.reserve(1)}").random_counter

    @property
    def flags(self) -> int:
        return self.root.flags

    @flags.setter
    def flags(self, flags: int) -> None:
        self.root.flags = flags


def _root(state: State) -> State:
    return state.root if isinstance(state, _Branch) else state


def new_unit(arithmetic: Arithmetic) -> ArithmeticUnit:
    """A unit with clear flags. No two that come from one `Arithmetic` share random numbers."""
    parent = arithmetic._unit
    state = _Loose(parent.arithmetic.seed, f"array {parent.state.reserve(1)}")
    return ADOPT.get()(ArithmeticUnit(parent.arithmetic, state=state))


def branch(unit: ArithmeticUnit, arithmetic: Arithmetic) -> ArithmeticUnit:
    """A unit in another arithmetic whose events are those of `unit`, like its seed if need be."""
    if arithmetic.seed in (None, unit.arithmetic.seed) and alike(arithmetic, unit.arithmetic):
        return unit
    if arithmetic.seed is None and unit.arithmetic.seed is not None:
        arithmetic = replace(arithmetic, seed=unit.arithmetic.seed)
    arithmetic = with_seed(arithmetic)
    return unit.cast_to(arithmetic, _Branch(unit.state, arithmetic.seed))


def accumulator(unit: ArithmeticUnit) -> ArithmeticUnit:
    """A unit that rounds to the accumulator's format, with the flags and stream of `unit`."""
    settings = unit.arithmetic
    if settings.accumulate is None:
        return unit
    wide = replace(settings, format=settings.accumulate, accumulate=None, tensor_core=None)
    return ArithmeticUnit(wide, operands_in_format=False, state=unit.state)


def arithmetic_of(unit: ArithmeticUnit) -> Arithmetic:
    """The unit's settings. What is rounded by them continues its stream, so a run repeats."""
    arithmetic: Arithmetic = unit.arithmetic
    if arithmetic._is_random:
        arithmetic = replace(arithmetic)
        vars(arithmetic)["_started"] = ArithmeticUnit(
            arithmetic, operands_in_format=False, state=unit.state
        )
    return arithmetic


def alike(one: Arithmetic, other: Arithmetic) -> bool:
    """Whether two arithmetics differ at most in their seeds and threads."""
    return one is other or all(getattr(one, name) == getattr(other, name) for name in _SETTINGS)


def meet(one: ArithmeticUnit, other: ArithmeticUnit) -> ArithmeticUnit:
    """The unit for an operation on arrays of both: a run's if there is one, with all the events."""
    if one is other:
        return one
    if not alike(one.arithmetic, other.arithmetic):
        raise LowprecError(
            f"One array is in ({one.arithmetic}) and another in ({other.arithmetic}), and "
            "arithmetics do not mix. Convert one of them: y.astype(x.arithmetic)."
        )
    if isinstance(_root(one.state), _Loose) and not isinstance(_root(other.state), _Loose):
        one, other = other, one
    one.state.flags |= other.state.flags
    return one
