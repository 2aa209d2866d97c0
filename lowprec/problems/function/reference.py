"""A function's value from runs at rising precisions, and its condition. Neither is certified."""

import math
import operator
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np

from lowprec.analysis.measures import Undefined
from lowprec.arithmetic import Arithmetic, Format
from lowprec.arithmetic.formats import MAX_PRECISION
from lowprec.errors import LowprecError
from lowprec.inputs import Array, as_fractions, is_finite
from lowprec.problems.function.running import Budget, CountingUnit, run

_EMAX = 1 << 16
_GUARD_BITS = 20  # by which two runs must agree beyond the format's precision
_FURTHER_OPERATIONS = 50_000
_FEW_ENTRIES, _RANDOM_MOVES = 8, 4


class Reference(NamedTuple):
    """The outputs as Fractions, and the two precisions that agreed on them."""

    values: list[Array]
    bits: tuple[int, int]
    entrywise: bool = True
    """Whether they agreed on every entry, and not only in norm."""


class HighPrecision:
    """A function that took so many `operations` on these inputs in a format of t bits."""

    def __init__(
        self,
        function: Callable[..., Any],
        name: str,
        inputs: Sequence[Array],
        t: int,
        operations: int,
    ) -> None:
        self._function, self._name, self._t, self._operations = function, name, t, operations
        self._inputs = [np.asarray(as_fractions(X)) for X in inputs]
        sizes = [Fraction(1), *(abs(x) for X in self._inputs for x in X.flat if x)]
        self.spread = int(max(sizes) / min(sizes)).bit_length()
        """The bits from the smallest to the largest of 1 and the inputs."""

    def _run(self, inputs: Sequence[Array], bits: int) -> list[Array]:
        # An iteration that converges linearly takes steps in proportion to the precision.
        budget = Budget(4 * bits * self._operations // self._t + _FURTHER_OPERATIONS)
        unit = CountingUnit(Arithmetic(Format(bits, _EMAX)), budget, reference=True)
        held = [np.asarray(unit.round_input(X[()])) for X in inputs]
        try:
            with np.errstate(all="ignore"):
                outputs = run(self._function, self._name, held, unit)[1]
        except LowprecError as error:
            if not budget.spent:
                cause = str(error).removeprefix(f"{self._name} stopped. ").splitlines()[0]
                raise Undefined(
                    f"{self._name} stopped at {bits} bits: {cause.rstrip('.')}"
                ) from None
            raise Undefined(
                f"{self._name} did not end within {budget.limit:,} operations at {bits} bits, as "
                "when a stopping test depends on u, or asks for equality"
            ) from None
        if not all(is_finite(X).all() for X in outputs):
            raise Undefined(f"the value of {self._name} is not finite at {bits} bits")
        return [np.asarray(as_fractions(X)) for X in outputs]

    def _precisions(self) -> list[int]:
        """They start above the inputs' spread: if 1 + x is 1 twice, two wrong runs agree."""
        first = min(128 + 2 * self._t + 2 * self.spread, MAX_PRECISION // 2)
        if first < self._t + 2 * _GUARD_BITS:
            raise Undefined(f"runs of up to {MAX_PRECISION} bits cannot judge one of {self._t}")
        return [*(k * first for k in (1, 2, 4) if k * first <= MAX_PRECISION - 128), MAX_PRECISION]

    def reference(self) -> Reference:
        """Raises `Undefined` if a run fails, or no two in succession agree."""
        precisions, tolerance = self._precisions(), Fraction(1, 2 ** (self._t + _GUARD_BITS))
        after, in_norm = self._run(self._inputs, precisions[0]), None
        for bits in pairwise(precisions):
            before, after, in_norm = after, self._run(self._inputs, bits[1]), None
            if _shapes(before) != _shapes(after):
                continue
            values, entrywise, normwise = [], True, True
            for X, Y in zip(before, after, strict=True):
                change: Any = np.asarray(abs(X - Y))
                size: Any = abs(Y)
                agree, noise = change <= tolerance * size, change.max(initial=0)
                # An exact zero shows as rounding errors that shrink in step with u.
                zero = ~agree & (size <= noise * Fraction(2**32, 2 ** (bits[1] - bits[0])))
                values.append(np.where(zero, np.array(Fraction(0)), Y))
                if not np.all(agree | zero):
                    entrywise = False
                    normwise &= noise <= tolerance * np.max(size)
            if entrywise:
                return Reference(values, bits)
            in_norm = Reference(values, bits, entrywise=False) if normwise else None
        if in_norm:
            return in_norm
        raise Undefined(
            f"the runs of {self._name} at {', '.join(map(str, precisions))} bits never agree, as "
            "when a function draws random numbers, depends on u, or needs still more precision"
        )

    def condition(self, reference: Reference) -> float:
        """The largest relative change of an output over that of the inputs' entries, as found.

        Each of a few entries is moved alone, and all choices of signs are compared. Many are moved
        together, in a few directions, which can miss the worst by the root of their number.
        """
        low, bits = reference.bits
        step, changes = Fraction(1, 2 ** (low // 2)), []
        few = sum(X.size for X in self._inputs) <= _FEW_ENTRIES
        for signs in self._single_moves() if few else self._joint_moves():
            moved = [X * (1 + step * S) for X, S in zip(self._inputs, signs, strict=True)]
            values = self._run([np.asarray(X) for X in moved], bits)
            if _shapes(values) != _shapes(reference.values):
                raise Undefined("the value changes its shape when the inputs move")
            changes.append([(Y - X) / step for X, Y in zip(reference.values, values, strict=True)])
        worst = 0.0
        for exact, parts in zip(reference.values, zip(*changes, strict=True), strict=True):
            if not exact.any():  # a change of the order of the step, or only rounding errors
                worst = math.inf if any(np.any(abs(D) > step) for D in parts) else worst
                continue
            if few:
                choices = product([1], *[(1, -1)] * (len(parts) - 1))
                parts = tuple(sum(map(operator.mul, signs, parts)) for signs in choices)
            worst = max(worst, *(relative_norm(D, exact) for D in parts))
        return worst

    def _single_moves(self) -> Iterator[list[Array]]:
        for moved in self._inputs:
            for unit_vector in np.eye(moved.size, dtype=object):
                yield [unit_vector.reshape(X.shape) if X is moved else 0 * X for X in self._inputs]

    def _joint_moves(self) -> Iterator[list[Array]]:
        """Away from zero, upwards, and at random. A symmetric matrix stays symmetric."""
        yield [np.ones(X.shape, object) for X in self._inputs]
        yield [np.where(X < 0, -1, 1).astype(object) for X in self._inputs]
        rng = np.random.default_rng(0)
        for _ in range(_RANDOM_MOVES):
            signs = [np.asarray(rng.choice([-1, 1], X.shape), object) for X in self._inputs]
            yield [
                np.triu(S) + np.triu(S, 1).T if X.ndim == 2 and np.array_equal(X, X.T) else S
                for X, S in zip(self._inputs, signs, strict=True)
            ]


def _shapes(arrays: Sequence[Array]) -> list[tuple[int, ...]]:
    return [X.shape for X in arrays]


def ratio(a: Fraction, b: Fraction) -> float:
    """|a / b| with 0 / 0 = 0; infinite beyond the range of binary64."""
    if not a:
        return 0.0
    return float(abs(a / b)) if abs(a) < abs(b) * 2**1023 else math.inf


def relative_norm(D: Any, X: Any) -> float:
    """||D||_F / ||X||_F for Fractions, which may lie outside the range of binary64."""
    D, X = abs(np.ravel(D)), abs(np.ravel(X))
    d, x = D.max(initial=0), X.max(initial=0)
    if not (d and x):
        return ratio(d, x)
    return ratio(d, x) * math.hypot(*(D / d)) / math.hypot(*(X / x))
