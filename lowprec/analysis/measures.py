"""What every analysis provides: measures computed on demand, and bounds for each."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, Self, TypeVar, cast

import numpy as np

from lowprec.analysis import sizes
from lowprec.analysis.checks import Bound
from lowprec.analysis.history import History
from lowprec.core.declarations import Measure, in_report_order
from lowprec.core.results import MatrixResult, Result
from lowprec.core.scaling import quotient
from lowprec.inputs import Array, is_finite
from lowprec.reference.balls import Balls
from lowprec.reference.engines import ARB, Engine

T = TypeVar("T")
Compute = TypeVar("Compute", bound=Callable[[Any], float])

WORKING_BITS = 96
"""The precision of the divisions and norms that finish a measure."""


class Undefined(Exception):
    """A measure has no value. The message says why."""


def shared(compute: Callable[[Any], T]) -> T:
    """A cached property that depends on A alone, so that all right-hand sides can use one."""

    def get(measures: "Measures") -> T:
        if compute.__name__ not in measures.cache:
            measures.cache[compute.__name__] = compute(measures)
        return cast(T, measures.cache[compute.__name__])

    return cast(T, property(get, doc=compute.__doc__))


def measured(**facts: Any) -> Callable[[Compute], Compute]:
    """Declare a method of `Measures` as a `Measure`, whose definition is its docstring.

    `backward_rowwise` is the measure `backward.rowwise`, and so on.
    """

    def declare(compute: Compute) -> Compute:
        name = compute.__name__.replace("_", ".", 1)
        vars(compute)["measure"] = Measure(name, inspect.getdoc(compute) or "", **facts)
        return compute

    return declare


class Measures(ABC):
    """One result under analysis. Use it at a working precision of `WORKING_BITS`.

    What several measures need is a cached property, so that asking for one measure pays for no
    other. Arrays come from `finite` or the `engine`, and only after `__init__`: then each measure
    is written once for all engines.
    """

    measures: ClassVar[dict[str, Measure]] = {}
    """Those that are declared by `measured`, here or in a base class."""

    rowwise: ClassVar[str] = "backward.rowwise"
    """The measure that is the largest of `errors_by_row`, if it is among the `measures`."""

    tiny: ClassVar[int] = 300
    """Up to this many entries, Arb is quicker than the many calls of NumPy that slices take."""

    own_engine: ClassVar[str] = ""
    """What computes the measures, if no certifying engine does."""

    with_running_bounds = False
    """Whether `bounds` includes them, where the method has any."""

    def __init_subclass__(cls) -> None:
        own = (f.measure for f in vars(cls).values() if hasattr(f, "measure"))
        cls.measures = in_report_order(cls.measures | {measure.name: measure for measure in own})

    def __init__(self, result: Result) -> None:
        self.result: Any = result
        self.ar, self.engine = result.arithmetic, ARB
        self.cache: dict[str, Any] = {}

    @classmethod
    def count(cls, result: Result) -> int:
        """How many parts of a result are measured apart: one for each right-hand side."""
        return 1

    @classmethod
    def part(cls, result: Result, index: int) -> Self:
        """The measures of one of them."""
        return cls(result)

    def using(self, engine: Engine, cache: dict[str, Any]) -> Self:
        """Itself, on another engine than Arb and with the `shared` properties of other parts."""
        self.engine, self.cache = engine, cache
        return self

    def finite(self, X: Array, name: str) -> Balls:
        """X as exact balls, if it is finite."""
        require_finite(X, name)
        return self.engine.enclose(X)

    def value(self, name: str) -> float:
        """A measure. Raises `Undefined`, or `BreakdownError` if the exact problem is singular."""
        method: Callable[[], float] = getattr(self, name.replace(".", "_"))
        return float(method())

    @abstractmethod
    def bounds(self, name: str) -> list[Bound]:
        """The bounds on a measure that is defined."""

    def profile(self, name: str) -> tuple[float, Array | None]:
        """A measure and, if it is the `rowwise` one, that of each row in the caller's order."""
        return self.value(name), None

    @classmethod
    def notes(cls, result: Result, names: list[str]) -> dict[str, str]:
        """Lines for the head of a report on those measures, by label."""
        return {}

    @classmethod
    def history(cls, result: Result, names: list[str], engine: str) -> History | None:
        """Those measures for each iterate, if the method iterates."""
        return None


class MatrixMeasures(Measures):
    """The measures of a `MatrixResult`, whose A is taken in pivoted order."""

    def __init__(self, result: MatrixResult) -> None:
        super().__init__(result)
        self.row_perm = result.row_perm
        self.m, self.n = result.shape
        self.p = min(self.m, self.n)
        # A first guess at the precision that references need: balls widen with each stage.
        self.bits = self.ar.format.t + self.p

    @shared
    def permuted(self) -> Array:
        """The matrix, with its rows and columns in pivoted order."""
        return np.asarray(self.result.pivoted())

    @shared
    def A(self) -> Balls:
        """The same as balls."""
        return self.engine.enclose(self.permuted)

    @shared
    def norm_A(self) -> Any:
        """||A||_2, as a ball."""
        return sizes.spectral_ball(self.A)

    @shared
    def stable_rank_root(self) -> float:
        """||A||_F / ||A||_2, which turns a columnwise bound into one in the 2-norm."""
        return sizes.frobenius_over(self.A, self.norm_A)

    def errors_by_row(self) -> Array:
        """The row-wise backward error of each row, in pivoted order."""
        raise NotImplementedError

    def profile(self, name: str) -> tuple[float, Array | None]:
        if name != self.rowwise:
            return self.value(name), None
        errors = np.empty(self.m)
        errors[self.row_perm] = self.errors_by_row()
        return float(errors.max()), errors

    def on_growth(self, bounds: list[Bound], rowwise: bool) -> list[Bound]:
        """These bounds, which are vacuous if they allow more than the format can hold."""
        rows = [size for size in abs(self.result.A).max(axis=1).tolist() if size]
        if not rows:
            return bounds
        room = float(quotient(self.ar.format.xmax, min(rows) if rowwise else max(rows)))
        idle_from = room, "the bound allows more growth than the format can hold"
        return [bound._replace(idle_from=idle_from) for bound in bounds]


class ProductMeasures(MatrixMeasures):
    """The measures of factors whose product is A + dA, so that dA is their backward error."""

    @property
    @abstractmethod
    def dA(self) -> Balls:
        """The product of the factors less A, exactly."""

    def errors_by_row(self) -> Array:
        return sizes.by_row(self.dA, self.A)

    @measured()
    def backward_normwise(self) -> float:
        """‖dA‖₂ / ‖A‖₂."""
        return sizes.spectral_over(self.dA, self.norm_A)

    @measured()
    def backward_rowwise(self) -> float:
        """maxᵢ ‖dA(i,:)‖₂ / ‖A(i,:)‖₂."""
        return float(self.errors_by_row().max())


def require_finite(X: Array, name: str) -> None:
    """Raise `Undefined` unless X is finite."""
    if np.count_nonzero(is_finite(X)) < X.size:
        raise Undefined(f"{name} is not finite, after an overflow or an invalid operation")
