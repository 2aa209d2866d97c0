"""`enclose_rowwise` and its result."""

import math
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from numbers import Real
from typing import Any

import numpy as np

from lowprec.errors import LowprecError, brief
from lowprec.inputs import Array, as_matrix, as_real, as_vector
from lowprec.reference.rowwise.binary64 import cheap_ends
from lowprec.reference.rowwise.problem import RowwiseProblem
from lowprec.reference.rowwise.search import search
from lowprec.reference.rowwise.witness import GOAL, Ends, perturbation
from lowprec.reference.split.words import Undecided

MAX_SIZE = 5000
"""A problem with (m + n)(n + 1) above this gets only the cheap ends."""
_SMALL = 600  # up to this size, balls are as quick as binary64


@dataclass(frozen=True, eq=False)
class RowwiseError:
    """Certified ends for the least max_i ||[dA, db]_i|| / ||[A, b]_i|| that makes x a solution."""

    lower: float
    upper: float
    """That of our witness, even if the caller's is less. It is zero only if the error is."""
    row_errors: Array
    """A bound on each row's ratio in the witness. The largest is `upper`."""
    improved: bool
    """Whether `upper` is below the caller's upper end."""
    cheap: bool
    """Whether only the cheap ends were sought, on request or for a problem past `MAX_SIZE`."""
    _source: tuple[Array, Array, Ends | None] = field(repr=False)

    def witness(self) -> tuple[Array, Array]:
        """dA and db, as arrays of Fractions. Two things can be checked in rational arithmetic:

        (A + dA)'(b + db - (A + dA) x) is exactly zero, and each row of [dA, db] has a 2-norm of
        at most `row_errors[i]` times that of [A, b].
        """
        C, x, ends = self._source
        E, live = np.full(C.shape, Fraction(0), object), (C != 0).any(axis=1)
        if ends:
            E[live] = perturbation(C[live], x, ends)
        return E[:, :-1], E[:, -1]


def enclose_rowwise(
    A: Any, b: Any, x: Any, *, upper: float = math.inf, cheap: bool = False
) -> RowwiseError:
    """Enclose the row-wise backward error of x as a minimizer of ||b - A x||_2.

    Args:
        A: Of any shape and rank. It, b and x hold floats or mpf, which are taken exactly.
        upper: An upper end that is already known. It only lets the tightening stop sooner.
        cheap: Spend a small fixed effort, however far apart that leaves the ends.
    """
    A = as_matrix(A, max_entries=np.iinfo(np.int64).max)
    m, n = A.shape
    if (count := as_real(x).size) != n:
        raise LowprecError(f"x has {count} entries. Give one for each of the {n} columns of A.")
    C, x = np.column_stack([A, as_vector(b, m)]), as_vector(x, n, "x").copy()
    _require_binary(C, x)
    if not (isinstance(upper, Real) and float(upper) >= 0):
        raise LowprecError(f"upper is {brief(upper)}. Give a number that is not negative.")
    size, live = (m + n) * (n + 1), (C != 0).any(axis=1)
    cheap = cheap or size > MAX_SIZE
    ends = _ends(C[live], x, float(upper), cheap, size) if live.any() else None
    row_errors = np.zeros(m)
    if ends:
        row_errors[live] = ends.row_errors
    lower, ours = ends.lower if ends else 0.0, float(row_errors.max())
    return RowwiseError(lower, ours, row_errors, bool(ours < upper), cheap, (C, x, ends))


def _ends(C: Array, x: Array, known: float, cheap: bool, size: int) -> Ends | None:
    """None if x is the exact solution."""
    first = None
    if size > _SMALL:
        with suppress(Undecided):
            first = cheap_ends(C, x)
            known = min(known, first.row_errors.max())
            if cheap or known <= GOAL * first.lower:
                return first
    if (problem := RowwiseProblem(C, x)).is_solved:
        return None
    ends = search(problem, known, cheap)
    if first is None:
        return ends
    best = min(ends, first, key=lambda found: found.row_errors.max())
    return best._replace(lower=max(ends.lower, first.lower))


def _require_binary(*arrays: Array) -> None:
    for value in (value for X in arrays if X.dtype == object for value in X.flat):
        if isinstance(value, Fraction) and value.denominator.bit_count() > 1:
            raise LowprecError(
                f"{brief(value)} is not a binary number. Round A, b and x to floats or to mpf."
            )
