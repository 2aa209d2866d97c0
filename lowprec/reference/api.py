"""High-precision factors and solutions of a matrix as given, as mpmath matrices."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np
from flint import ctx

from lowprec.display import Displayed
from lowprec.display.page import Matrix, Number, Page
from lowprec.errors import LowprecError, choose
from lowprec.inputs import Array, as_fractions, as_matrix, as_vector, whole_number
from lowprec.reference import factors, multiprecision
from lowprec.reference.balls import (
    Balls,
    balls,
    exponent_range,
    is_zero,
    largest,
    largest_radius,
    midpoints,
    power_of_two,
    refine,
    to_mpf,
    to_mpmath,
)
from lowprec.reference.weighting import read_constraints, read_weights

ENGINES = ("auto", "arb", "mpmath")
MAX_PRECISION = 100_000
_SHOWN_ROWS, _SHOWN_COLUMNS, _SHOWN_DIGITS = 12, 4, 17


@dataclass(frozen=True, eq=False, kw_only=True)
class Reference(Displayed):
    """What all references share. mpmath rounds what you compute from them to its own precision."""

    title: ClassVar[str] = "Reference"

    engine: str
    precision: int
    """Each entry errs by at most 2^-precision times the largest of its matrix."""
    radius: Any
    """An mpf that is certified to bound every entry's error; None from the mpmath engine."""

    def page(self) -> Page:
        from mpmath import nstr

        # Rounded to two digits, a twentieth more is still a bound.
        error = "not certified" if self.radius is None else f"at most {nstr(self.radius * 1.06, 2)}"
        facts = {"engine": self.engine, "precision": f"{self.precision} bits", "error": error}
        digits, blocks = min(_SHOWN_DIGITS, max(int(0.3 * self.precision), 1)), []
        for name in (field.name for field in fields(self)[len(fields(Reference)) :]):
            X = getattr(self, name)
            rows = [row[:_SHOWN_COLUMNS] for row in X.tolist()[:_SHOWN_ROWS]]
            entries = [[Number(nstr(x, digits).removesuffix(".0")) for x in row] for row in rows]
            m, n = len(rows), len(rows[0])
            part = f"({m} of {X.rows} rows and {n} of {X.cols} columns)"
            blocks.append(Matrix(name, entries, caption=part if m * n < X.rows * X.cols else ""))
        return Page(self.title, blocks, facts)


@dataclass(frozen=True, eq=False, kw_only=True)
class ReferenceQR(Reference):
    """Thin factors with diag(R) > 0."""

    title = "Reference QR factors"

    Q: Any
    R: Any


@dataclass(frozen=True, eq=False, kw_only=True)
class ReferenceLU(Reference):
    """Factors without pivoting: L has a unit diagonal."""

    title = "Reference LU factors"

    L: Any
    U: Any


@dataclass(frozen=True, eq=False, kw_only=True)
class ReferenceSolution(Reference):
    """The solution, as a column."""

    title = "Reference solution"

    x: Any


def qr(A: Any, engine: str = "auto", precision: int = 200) -> ReferenceQR:
    """The QR factors of an m x n matrix whose first min(m, n) columns are independent.

    Args:
        A: Taken exactly. For a result f of `lowprec.qr`, pass `f.A[f.row_perm][:, f.col_perm]`.
        engine: `arb` (also `auto`) is fast and certifies its error. `mpmath` raises its
            precision until two runs agree.
        precision: The least number of correct bits, against the largest entry of each factor.
    """
    A = as_matrix(A)
    (Q, R), details = compute(
        [A],
        lambda: (result := factors.qr(A)) and result[:2],
        multiprecision.qr,
        engine,
        precision,
    )
    return ReferenceQR(Q=Q, R=R, **details)


def lu(A: Any, engine: str = "auto", precision: int = 200) -> ReferenceLU:
    """The LU factors of an m x n matrix, without pivoting. The arguments are those of `qr`."""
    A = as_matrix(A)
    (L, U), details = compute([A], lambda: factors.lu(A), multiprecision.lu, engine, precision)
    return ReferenceLU(L=L, U=U, **details)


def solve(A: Any, b: Any, engine: str = "auto", precision: int = 200) -> ReferenceSolution:
    """The solution of the square system A x = b. The options are those of `qr`."""
    A = as_matrix(A)
    if A.shape[0] != A.shape[1]:
        raise _shape_error(A, "solve needs a square matrix. For more rows than columns, use lstsq")
    b = as_vector(b, len(A))

    def enclose() -> list[Balls] | None:
        x = factors.solve(A, b[:, None])
        return None if x is None else [x]

    (x,), details = compute([A, b], enclose, multiprecision.lstsq, engine, precision)
    return ReferenceSolution(x=x, **details)


def lstsq(
    A: Any,
    b: Any,
    engine: str = "auto",
    precision: int = 200,
    *,
    weights: Any = None,
    constraints: Any = None,
) -> ReferenceSolution:
    """The x that minimizes ||b - A x||_2, if it is unique. The options are those of `qr`, and:

    Args:
        weights: Minimize ||diag(weights) (b - A x)||_2. No weighted entry is rounded.
        constraints: A pair (B, d): impose B x = d, or else minimize ||d - B x||_2 first.
    """
    A = as_matrix(A)
    (m, n), b = A.shape, as_vector(b, len(A))
    if weights is not None:
        w = as_fractions(read_weights(weights, m))
        A, b = w[:, None] * as_fractions(A), w * as_fractions(b)
    if constraints is not None:
        problem = A, b, *read_constraints(constraints, n, ())
        (x,), details = compute(
            list(factors.lagrange_system(*problem)),
            lambda: None if (x := factors.constrained_lstsq(*problem)) is None else [x],
            lambda *system: [multiprecision.lstsq(*system)[0][:n, :]],
            engine,
            precision,
        )
        return ReferenceSolution(x=x, **details)
    if m < n:
        raise _shape_error(A, "the solution is not unique. Check that A is not transposed")
    (x,), details = compute(
        [A, b],
        lambda: (result := factors.lstsq(A, b)) and result[:1],
        multiprecision.lstsq,
        engine,
        precision,
    )
    return ReferenceSolution(x=x, **details)


def _shape_error(A: Array, consequence: str) -> LowprecError:
    return LowprecError(f"A is {A.shape[0]} x {A.shape[1]}, and {consequence}.")


def compute(
    data: list[Array],
    enclose: Callable[[], Sequence[Balls] | None],
    approximate: Callable[..., list[Any]],
    engine: str,
    precision: int,
) -> tuple[list[Any], dict[str, Any]]:
    """The matrices of a reference, and the fields of `Reference`."""
    engine = choose("engine", engine, ENGINES)
    if whole_number("precision", precision, 1) > MAX_PRECISION:
        raise LowprecError(f"precision is {precision} bits. Ask for at most {MAX_PRECISION}.")
    # Small rows and columns of a graded matrix get as many correct bits as large ones.
    low, high = exponent_range(balls(data[0]))
    bits = int(precision) + high - low
    enclosures, sufficient = refine(lambda: _if_tight(enclose(), bits), bits + 96)
    if engine == "mpmath":
        # Two runs at too low a precision can lose the same digits, and agree.
        zero = [is_zero(X).all() for X in enclosures]
        matrices, radius = _by_mpmath(data, approximate, bits, sufficient, zero), None
    else:
        engine, matrices = "arb", [to_mpmath(midpoints(X)) for X in enclosures]
        radius = to_mpf(max(map(_radius, enclosures)))
    return matrices, {"engine": engine, "precision": int(precision), "radius": radius}


def _tolerance(X: Balls, bits: int) -> Any:
    """2^-bits of the largest entry. So a matrix of zeros must be known to be exactly that."""
    return power_of_two(-bits - 1) * largest(midpoints(X))


def _radius(X: Balls) -> Any:
    """An entry that may be zero is set to zero, which can double its error."""
    return (2 * largest_radius(X)).abs_upper()


def _if_tight(enclosures: Sequence[Balls] | None, bits: int) -> tuple[Sequence[Balls], int] | None:
    """The enclosures and the working precision, if that was enough."""
    if enclosures is None or not all(_radius(X) <= _tolerance(X, bits) for X in enclosures):
        return None
    return enclosures, ctx.prec


def _by_mpmath(
    data: list[Array],
    approximate: Callable[..., list[Any]],
    bits: int,
    start: int,
    zero: Sequence[object],
) -> list[Any]:
    import mpmath

    context = mpmath.MPContext()  # of our own, so that mpmath.mp is left alone

    def run(precision: int) -> list[Balls]:
        context.prec = precision
        matrices = approximate(context, *(multiprecision.as_mpmath(context, X) for X in data))
        # An exact zero would come out as noise, which shrinks and never agrees.
        return [
            balls(np.array((X * 0 if vanishes else X).tolist(), object))
            for X, vanishes in zip(matrices, zero, strict=True)
        ]

    def attempt() -> list[Any] | None:
        try:
            coarse, fine = run(ctx.prec), run(2 * ctx.prec)
        except ZeroDivisionError:
            return None
        if all(largest(X - Y) <= _tolerance(Y, bits) for X, Y in zip(coarse, fine, strict=True)):
            return [to_mpmath(Y) for Y in fine]
        return None

    return refine(attempt, start)
