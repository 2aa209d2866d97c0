"""The exact Cholesky factor of a symmetric matrix, and whether it has one."""

from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from lowprec.errors import BreakdownError, LowprecError
from lowprec.inputs import Array, as_matrix, entry_name, first_index
from lowprec.reference import factors
from lowprec.reference.api import Reference, compute
from lowprec.reference.balls import Balls, matmul, refine, working_precision
from lowprec.reference.engines import ARB, Engine, engines
from lowprec.reference.split.enclosures import Enclosure
from lowprec.reference.split.words import Undecided

DEFINITE, SEMIDEFINITE, INDEFINITE = "positive definite", "positive semidefinite", "indefinite"
_MOST_EXACT = 100  # the order up to which a characteristic polynomial is quick


@dataclass(frozen=True, eq=False, kw_only=True)
class ReferenceCholesky(Reference):
    """A = L L', with diag(L) > 0."""

    title = "Reference Cholesky factor"

    L: Any

    @property
    def R(self) -> Any:
        """L'."""
        return self.L.T


def cholesky(A: Any, engine: str = "auto", precision: int = 200) -> ReferenceCholesky:
    """The factor of a symmetric positive definite matrix. The arguments are those of `qr`."""
    A = as_matrix(A)
    if len(A) != A.shape[1]:
        raise LowprecError(f"A is {len(A)} x {A.shape[1]}, and cholesky needs a square matrix.")
    if (A != A.T).any():
        raise LowprecError(
            f"A is not symmetric. {entry_name('A', first_index(A != A.T))} differs from its "
            "mirror image. For a result f of lp.cholesky, give f.A."
        )
    (L,), details = compute(
        [A],
        lambda: None if (L := exact_factor(ARB, A)) is None else [L],
        lambda context, X: [context.cholesky(X, tol=0)],
        engine,
        precision,
    )
    return ReferenceCholesky(L=L, **details)


def exact_factor(engine: Engine, rows: Array) -> Balls | None:
    """The first columns of L, from as many first rows of A; None if the precision is too low."""
    if (found := _eliminated(engine, rows)) is None:
        return None
    U, pivots = found
    if any(pivot < 0 for pivot in pivots):
        raise BreakdownError(
            "A has a negative eigenvalue, and so no Cholesky factor. Shift it, or use LU."
        )
    if not isinstance(U, Enclosure):
        return np.asarray(U.T / np.sqrt(pivots))
    with working_precision(U.bits + 64):
        scales = Enclosure.of(1 / np.sqrt(U.diagonal().to_balls()), U.bits)
    return matmul(U.T, np.diag(scales))  # its entrywise products would keep only 53 bits


def _eliminated(engine: Engine, rows: Array) -> tuple[Balls, Balls] | None:
    """The U of exact elimination and its diagonal, once the sign of every pivot is known."""
    try:
        if (found := engine.lu(rows)) is None:
            return None
        U, diagonal = found[1], found[1].diagonal()
        pivots = diagonal.to_balls() if isinstance(diagonal, Enclosure) else diagonal
        if not any(pivot.contains(0) for pivot in pivots):
            return U, pivots
        factors.require_nonsingular(rows[:, : len(rows)])
    except BreakdownError:
        raise BreakdownError(
            "A is not positive definite: a leading minor is zero. Shift its diagonal."
        ) from None
    if engine is not ARB:
        raise Undecided
    return None


def definiteness(A: Array) -> str:
    """What a symmetric matrix is, for certain. It is indefinite with eigenvalues of both signs.

    A large matrix with a zero leading minor is only found to be not positive definite.
    """
    if (A.diagonal() < 0).any():
        return INDEFINITE if (A.diagonal() > 0).any() else f"not {SEMIDEFINITE}"
    try:
        return DEFINITE if all(pivot > 0 for pivot in _pivots(A)) else INDEFINITE
    except BreakdownError:
        if len(A) > _MOST_EXACT:
            return f"not {DEFINITE}"
    # The roots are real, so none is negative just if the coefficients alternate in sign.
    coefficients = (-factors.rationals(A)).charpoly().coeffs()
    return SEMIDEFINITE if all(c >= 0 for c in coefficients) else INDEFINITE


def _pivots(A: Array) -> Balls:
    for engine in engines("auto", A.shape, 24)[:-1]:
        with suppress(Undecided), working_precision(128), np.errstate(all="ignore"):
            if found := _eliminated(engine, A):
                return found[1]
    return refine(partial(_eliminated, ARB, A), 128 + len(A))[1]
