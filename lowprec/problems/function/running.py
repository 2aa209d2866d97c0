"""One run of a function on rounded arrays, which is stopped if it does not end."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lowprec.arithmetic import Arithmetic
from lowprec.arithmetic.state import State
from lowprec.arithmetic.unit import ArithmeticUnit
from lowprec.arrays import Rounded, data_of, on_unit
from lowprec.errors import BreakdownError, LowprecError, brief
from lowprec.inputs import Array


@dataclass
class Budget:
    """The operations that a run has done, and how many it may do; and the same for its calls."""

    limit: float
    most_calls: float = math.inf
    done: int = 0
    calls: int = 0

    @property
    def spent(self) -> bool:
        """Whether a limit has been passed."""
        return self.done > self.limit or self.calls > self.most_calls

    def counting(self, operation: Callable[..., Any], by_terms: bool) -> Callable[..., Any]:
        """`operation`, which now counts once for each term, or else each entry of its result."""

        def counted(*operands: Any, **keywords: Any) -> Any:
            result = operation(*operands, **keywords)
            if by_terms:
                self.done += max(getattr(x, "size", 1) for x in operands) or 1
            else:
                self.done += getattr(result, "size", 1) or 1
            self.calls += 1
            if self.spent:
                raise BreakdownError("It did not end.")
            return result

        return counted


class CountingUnit(ArithmeticUnit):
    """A unit with a budget. In a `reference` run, a cast to another format changes nothing."""

    def __init__(
        self, ar: Arithmetic, budget: Budget, state: State | None = None, reference: bool = False
    ) -> None:
        super().__init__(ar, state=state)
        self._budget, self._reference = budget, reference
        for name in ("add", "sub", "mul", "div", "sqrt", "muladd", "elementary"):
            setattr(self, name, budget.counting(getattr(self, name), by_terms=False))
        for name in ("dot", "sum", "squares", "update"):
            setattr(self, name, budget.counting(getattr(self, name), by_terms=True))

    def cast_to(self, arithmetic: Any, state: State) -> ArithmeticUnit:
        return self if self._reference else CountingUnit(arithmetic, self._budget, state)


def run(
    function: Callable[..., Any], name: str, inputs: Sequence[Array], unit: ArithmeticUnit
) -> tuple[Any, list[Array]]:
    """What the function returns, in plain numbers, and the parts of that which are measured.

    Integers and truth values in a tuple, such as a count of steps or a permutation, are not.
    """
    returned = function(*(on_unit(X.copy(), unit) for X in inputs))
    several = isinstance(returned, tuple | list)
    items, measured = list(returned) if several else [returned], []
    for i, item in enumerate(items):
        if isinstance(item, Rounded):
            measured.append(np.array(data_of(item)))
        elif isinstance(item, float if several else float | int) and item == 0:  # max(v, 0.0)
            measured.append(np.array(0.0))
        elif is_discrete(item):
            continue
        else:
            raise LowprecError(
                f"{name} returned {brief(item)}, which is not a rounded number or array. Return "
                "one, or a tuple of them. For plain NumPy code, use lp.simulated (--simulate)."
            )
        items[i] = measured[-1] if measured[-1].ndim else measured[-1].item()
    if not any(X.size for X in measured):
        raise LowprecError(f"{name} returned no real number to measure, but {brief(returned)}.")
    return tuple(items) if several else items[0], measured


def is_discrete(item: Any) -> bool:
    """Whether an item of the value holds only integers or truth values."""
    if isinstance(item, list):
        return all(map(is_discrete, item))
    if isinstance(item, np.ndarray | np.generic):
        return item.dtype.kind in "biu"
    return isinstance(item, int)
