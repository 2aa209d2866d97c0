"""What the analyses of linear systems and of least squares problems share."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Self

import numpy as np

from lowprec.analysis import sizes
from lowprec.analysis.measures import MatrixMeasures, measured, shared
from lowprec.core.results import Result, Solution
from lowprec.inputs import Array
from lowprec.reference.balls import (
    Balls,
    PerPrecision,
    exactly,
    is_zero,
    matmul,
    power_of_two,
)

Solver = Callable[[Array, Array], tuple[Balls, Balls] | None]


class SolutionMeasures(MatrixMeasures):
    """A, b and y are those of the scaled, rounded and permuted problem that was solved."""

    tiny = 700

    def __init__(self, s: Solution) -> None:
        super().__init__(s)
        self.events, self._y = s.events, s.y[s.col_perm]
        self._all_b, self._column = s.b, 0

    @classmethod
    def count(cls, result: Result) -> int:
        return 1 if result.b.ndim == 1 else int(result.b.shape[1])

    @classmethod
    def part(cls, result: Result, index: int) -> Self:
        assert isinstance(result, Solution)
        if result.b.ndim == 1:
            return cls(result)
        vectors = {name: getattr(result, name)[:, index] for name in ("x", "y", "b")}
        own = {"c": result.c[:, index]} if "c" in result.details else {}
        part = cls(replace(result, **vectors, details=result.details | own))
        part._all_b, part._column = result.b, index
        return part

    @shared
    def _B(self) -> Array:
        """Every right-hand side, in pivoted order."""
        return np.asarray(self._all_b[self.row_perm].reshape(self.m, -1))

    @shared
    def _reference(self) -> PerPrecision[tuple[Balls, Balls] | None]:
        return PerPrecision(partial(self.solver, self.permuted, self._B))

    @cached_property
    def b(self) -> Balls:
        return self.engine.enclose(self._B[:, self._column])

    @shared
    def units(self) -> Balls:
        """Up to a common factor, the caller's x is units * y."""
        exponents = self.result.scaling.columns[self.result.col_perm]
        return np.array([power_of_two(e) for e in exponents], object)

    @cached_property
    def y(self) -> Balls:
        """The computed solution."""
        return self.finite(self._y, "the solution")

    @cached_property
    def r(self) -> Balls:
        """b - A y, exactly."""
        return exactly(lambda: self.b - matmul(self.A, self.y))

    @property
    @abstractmethod
    def solver(self) -> Solver:
        """The engine's function that gives the exact solutions, and an inverse."""

    def is_exact(self) -> bool:
        """Whether y must be the exact solution, if there is one."""
        return bool(is_zero(self.r).all())

    @cached_property
    def exact(self) -> tuple[Balls, Balls, Balls]:
        """The error in the caller's x, the exact x, and the inverse from the `solver`."""
        y, units = self.y, self.units
        x = exactly(lambda: y * units)
        solved = self.is_exact()  # no enclosure would show that the error is zero

        def enclose() -> Balls | None:
            found = self._reference()
            return found and (x if solved else found[0][:, self._column] * units)

        error, exact = self.engine.forward_error(x, enclose, self.bits)
        best = self._reference.best
        assert best is not None
        return error, exact, best[1]

    @measured()
    def forward_x(self) -> float:
        """‖x - x_exact‖₂ / ‖x_exact‖₂, with any scaling undone."""
        return sizes.frobenius(*self.exact[:2])
