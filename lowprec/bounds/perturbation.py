"""What the entrywise theories of QR and the SVD share.

Both bound W = Q'dQ_1, where Q = [Q_1, Q_2] is m x m and orthogonal and Q_1 has n columns.
The strictly lower part X of W holds the free parameters; orthogonality fixes the rest.
"""

import math
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from lowprec.bounds.norms import column_norms, frobenius, norm2
from lowprec.display import Displayed
from lowprec.display.page import Block, Matrix, Page, Table, scientific
from lowprec.errors import LowprecError, brief
from lowprec.inputs import Array, as_matrix

KINDS = {"proved": "proved", "linear": "first-order", "nonlinear": "estimate"}
METHODS = tuple(KINDS)

MAX_ROWS = 5000
"""The entrywise bounds need the whole m x m orthogonal factor: 200 MB at this size."""
MAX_ITERATIONS = 500
TOLERANCE = 1e-14
"""The papers stop at 10 * 2^-52, where rounding errors decide the count."""


class NoBound(Exception):
    """A hypothesis fails. Public functions turn this into `exists` false and a reason."""

    def __init__(self, reason: str, history: tuple[float, ...] = ()) -> None:
        super().__init__(reason)
        self.history = history


@dataclass(frozen=True, eq=False, kw_only=True)
class Conditional(Displayed):
    """A result that rests on hypotheses. Where one fails, its numbers are infinite."""

    title: ClassVar[str]
    meanings: ClassVar[Mapping[str, str]]
    """The fields that are printed, and what is said of each."""

    reason: str = ""
    """Which hypothesis fails; empty if none does."""

    @property
    def exists(self) -> bool:
        """Whether the hypotheses hold."""
        return not self.reason

    def page(self) -> Page:
        rows, arrays = [], []
        for name, meaning in self.meanings.items():
            values = np.asarray(getattr(self, name))
            # Some bounds, such as Weyl's, stand even where a hypothesis fails.
            if not (self.exists or (np.isfinite(values).all() and values.any())):
                continue
            if not values.ndim:
                rows.append([name, scientific(float(values)), meaning])
            elif values.size:
                arrays.append(excerpt(name, values, f"{name}: {meaning}"))
        blocks: list[Block | None] = [Table([], rows, "<><") if rows else None, *arrays]
        return Page(self.title, [self.reason and f"A hypothesis fails: {self.reason}.", *blocks])


@dataclass(frozen=True, eq=False, kw_only=True)
class Perturbation(Conditional):
    """Bounds on the change in a factorization, for every perturbation up to a size."""

    method: str
    size: float
    history: tuple[float, ...] = ()
    """The relative change at each step of the nonlinear iteration, also if it diverged."""

    @property
    def kind(self) -> str:
        """What the bounds are worth: proved, first-order or estimate."""
        return KINDS[self.method]

    @property
    def iterations(self) -> int:
        """The number of steps of the nonlinear iteration; 0 for the other methods."""
        return len(self.history)

    def page(self) -> Page:
        facts = {"method": self.method, "kind": self.kind, "size": scientific(self.size)}
        return super().page().with_facts(facts | {"iterations": str(self.iterations or "")})


def excerpt(name: str, values: Array, caption: str = "") -> Matrix:
    """As much of an array as fits a page. A vector is shown as a column."""
    X = np.reshape(values, (len(values) if values.ndim else 1, -1))
    if X[:12, :8].size < X.size:
        caption = f"{caption} (the first 12 rows and 8 columns)".lstrip()
    return Matrix(name, [list(map(scientific, row)) for row in X[:12, :8]], caption=caption)


def as_size(size: Any, name: str = "size") -> float:
    """`size` as a float, if it is a finite number that is not negative."""
    if np.ndim(size) == 0 and isinstance(size, np.ndarray):
        size = size.item()
    real = isinstance(size, Real | Decimal) or hasattr(size, "_mpf_")
    if not real or isinstance(size, bool) or size != size or not 0 <= size <= sys.float_info.max:
        raise LowprecError(
            f"{name} must be one finite number that is not negative, such as 1e-8, "
            f"not {brief(size)}."
        )
    return max(float(size), math.ulp(0.0)) if size else 0.0


def check_rows(rows: int) -> None:
    """Refuse a matrix whose full orthogonal factor is too large to form."""
    if rows > MAX_ROWS:
        raise LowprecError(
            f"These bounds need the whole {rows} x {rows} orthogonal factor, and the limit is "
            f"{MAX_ROWS} rows. Use a smaller matrix; the condition numbers have no such limit."
        )


def completed(Q1: Array, basis: Array | None = None) -> Array:
    """[Q_1, Q_2], with the Q_2 of a Householder factorization of `basis`, or else of Q_1."""
    Q = np.linalg.qr(Q1 if basis is None else basis, mode="complete").Q
    Q[:, : Q1.shape[1]] = Q1
    return Q


def entrywise(Q: Array, W: Array, proved: bool) -> Array:
    """|Q| W, the bound on |dQ_1|. A proved one allows for the error in Q, as `completed` has it."""
    m, n = W.shape
    error = 2.0**-50 * m * n**1.5 if proved else 0.0
    return np.asarray(np.abs(Q) @ W + error * W.sum(axis=0))


def enlarged(size: float, shape: tuple[int, ...]) -> float:
    """A size that is larger by 16 (m + n + 8) rounding errors, to make a proved bound safe.

    The proved bounds are made of sums of positive terms and 2-norms, which binary64 gets right
    to a few times m + n rounding errors, and they grow at least in proportion to the size.
    """
    return math.nextafter(size * (1 + (sum(shape) + 8) * 2.0**-49), math.inf) if size else 0.0


def above_underflow(X: Array, size: float) -> Array:
    """Dimensionless bounds, raised so that underflow has taken nothing from them."""
    return X + (sys.float_info.min if size else 0.0)


def cosine_deficit(sine: Array) -> Array:
    """1 - cos from sin, without cancellation: the papers' |alpha_j|."""
    return np.asarray(sine**2 / (1 + np.sqrt(1 - sine**2)))


def half_square(sine: Array) -> Array:
    """1 - cos from sin, to the lowest order."""
    return np.asarray(sine**2 / 2)


def mirrored(X: Array) -> Array:
    """X, which is strictly lower trapezoidal, with its top block made symmetric."""
    W = X.copy()
    W[: X.shape[1]] += X[: X.shape[1]].T
    return W


def fill_from_lower(X: Array, diagonal: Callable[[Array], Array]) -> Array:
    """The papers' bound on all of |W| from one on X: Petkov's (54).

    Column j solves (I - W[:j, :j]') w = X[j, :j] + W[j:, :j]' W[j:, j]. The matrices are nested,
    so the inverse grows by bordering.
    """
    W = mirrored(X)
    norms = column_norms(W)
    if not norms.max() < 1:
        raise NoBound("a column of the bound reached norm 1")
    np.fill_diagonal(W, diagonal(norms))
    n = W.shape[1]
    inverse = np.zeros((n, n))
    for j in range(n):
        B = inverse[:j, :j]
        W[:j, j] = B @ (W[:j, j] + W[j:, j] @ W[j:, :j])
        right, left = B @ W[j, :j], W[:j, j] @ B
        pivot = 1 - W[j, j] - W[:j, j] @ right
        if not pivot > 0:
            raise NoBound("the system for a column of the bound became singular")
        B += np.outer(right, left / pivot)
        inverse[:j, j], inverse[j, :j], inverse[j, j] = right / pivot, left / pivot, 1 / pivot
    return W


def complement_block(W: Array) -> Array:
    """X_1 = -(I + W_1')^-1 W_2', which approximates Q_1'dQ_2: Petkov's (50)."""
    n = W.shape[1]
    return -np.linalg.solve(np.eye(n) + W[:n].T, W[n:].T)


def complement_change(Q: object, dQ1: object) -> Array:
    """The change in Q_2 that keeps Q = [Q_1, Q_2] orthogonal when Q_1 changes by dQ1.

    Petkov's (50) to (52): it approximates the smallest such change, with a third-order error.
    """
    full, change = (as_matrix(*pair).astype(float) for pair in ((Q, "Q"), (dQ1, "dQ1")))
    m, n = change.shape
    if full.shape != (m, m) or n > m:
        raise LowprecError(
            f"Q has shape {full.shape} and dQ1 has shape {change.shape}. Give the whole square "
            "orthogonal factor, and the change in its first columns."
        )
    if not norm2(change) < 1:
        raise LowprecError("dQ1 must have a 2-norm below 1. Match the signs of its columns to Q.")
    X1 = complement_block(full.T @ change)
    return np.asarray(full[:, :n] @ X1 - (full[:, n:] @ X1.T) @ X1 / 2)


def subspace_angles(W: Array) -> Array:
    """arcsin ||W[p:, :p]||_2 for p = 1..n: the largest angle that each leading subspace turns."""
    m, n = W.shape
    if m > 2 * n:
        W = np.vstack([W[:n], np.linalg.qr(W[n:], mode="r")])
    return np.asarray(np.arcsin([min(norm2(W[p:, :p]), 1) for p in range(1, n + 1)]))


def fixed_point(
    step: Callable[..., tuple[Array, ...]], *linear: Array
) -> tuple[tuple[Array, ...], tuple[float, ...]]:
    """The limit of x <- step(*x) and the history of relative changes.

    The papers start near zero, from where the first step gives the `linear` estimates.
    """
    x, history = linear, [1.0]
    try:
        while history[-1] > TOLERANCE:
            if len(history) == MAX_ITERATIONS:
                raise NoBound(f"it had not settled after {MAX_ITERATIONS} steps")
            with np.errstate(over="ignore", invalid="ignore"):
                old, x = x, step(*x)
            if not all(np.isfinite(part).all() for part in x):
                raise NoBound("the bound overflowed")
            history.append(max(map(relative_change, old, x)))
    except (NoBound, np.linalg.LinAlgError) as failure:
        raise NoBound(
            f"the perturbation is too large for the iteration, which diverges: {failure}",
            tuple(history),
        ) from None
    return x, tuple(history)


def relative_change(old: Array, new: Array) -> float:
    """The papers' measure of convergence."""
    return frobenius(new - old) / max(frobenius(old), math.ulp(0.0))
