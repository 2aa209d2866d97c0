"""Entrywise perturbation bounds for QR, when ||dA||_F is known.

P. H. Petkov, Componentwise perturbation analysis of the QR decomposition of a matrix,
Mathematics 10 (2022), 4687. The paper's n x m matrix is m x n here. With diag(R) > 0 and
S = R^-1, c_j is the norm of column j of S and sigma_p the 2-norm of its leading p x p block.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from lowprec.bounds.factors import QRFactors, qr_factors
from lowprec.bounds.norms import column_norms, norm2, times_power_of_two, upper
from lowprec.bounds.perturbation import (
    METHODS,
    Conditional,
    NoBound,
    Perturbation,
    above_underflow,
    as_size,
    check_rows,
    complement_block,
    completed,
    cosine_deficit,
    enlarged,
    entrywise,
    fill_from_lower,
    fixed_point,
    half_square,
    mirrored,
    subspace_angles,
)
from lowprec.errors import choose
from lowprec.inputs import Array, as_matrix


@dataclass(frozen=True, eq=False, kw_only=True)
class QREntrywiseCondition(Conditional):
    """Absolute condition numbers: each first-order change, per unit of ||dA||_F."""

    title = "Condition numbers per unit of ||dA||_F (Petkov)"
    meanings: ClassVar = {
        "c_Q": "of ||dQ||_F",
        "c_R": "of ||dR||_F",
        "delta0": "the largest ||dA||_F in the normwise nonlinear theory",
        "W": "of each entry of Q'dQ",
        "R": "of each entry of R",
        "angles": "of the span of the first p columns",
    }

    c_Q: float
    """Of ||dQ||_F: sqrt2 sigma_p, with p = min(n, m - 1)."""
    c_R: float
    """Of ||dR||_F: 1 + c_Q ||A||_2, as in the paper's tables."""
    delta0: float
    """The paper's (56): the largest ||dA||_F that its normwise nonlinear theory covers."""
    W: Array
    """Of each entry of Q'dQ_1, for the square Q. These are attained."""
    R: Array
    """Of each entry of R. These are attained."""
    angles: Array
    """Of the span of the first p = 1..n columns: sigma_p. These are attained."""


@dataclass(frozen=True, eq=False, kw_only=True)
class QRPerturbation(Perturbation):
    """Bounds on the changes in the thin factors with diag(R) > 0."""

    title = "Bounds on the changes in Q and R, for ||dA||_F <= size"
    meanings: ClassVar = {
        "Q": "on each |dq_ij|",
        "R": "on each |dr_ij|",
        "angles": "on the angle, in radians, by which the span of the first p columns turns",
    }

    Q: Array
    """On each |dq_ij|."""
    R: Array
    """On each |dr_ij|."""
    angles: Array
    """On the largest angle, in radians, by which the span of the first p = 1..n columns turns."""
    W: Array
    """On each entry of |Q'dQ_1|, for the square Q. Below the diagonal it is the paper's x."""


def qr_entrywise_condition(A: object) -> QREntrywiseCondition:
    """Petkov's normwise and entrywise condition numbers of A = QR."""
    matrix = as_matrix(A)
    try:
        return condition_of(qr_factors(matrix))
    except NoBound as failure:
        W, R, angles = _unbounded(*matrix.shape)
        return QREntrywiseCondition(
            c_Q=math.inf, c_R=math.inf, delta0=0.0, W=W, R=R, angles=angles, reason=str(failure)
        )


def qr_perturbation(A: object, size: float, method: str = "proved") -> QRPerturbation:
    """Entrywise bounds on the changes in Q and R, for every dA with ||dA||_F <= size.

    Every method needs full column rank and size ||R^-1||_2 < 1.

    - `proved`: a closed form that is not in the paper; see `closed_form`.
    - `linear`: the paper's (23), (28), (34) and (40). First order only: they can be exceeded by
      a large factor when the columns differ in scale.
    - `nonlinear`: the paper's iteration, with (57) to (59). It approximates dQ_2 without
      bounding it, so it is not proved.
    """
    matrix, size, method = as_matrix(A), as_size(size), choose("method", method, METHODS)
    check_rows(len(matrix))
    try:
        return perturbation_of(qr_factors(matrix), size, method)
    except NoBound as failure:
        return missing(matrix.shape, size, method, failure)


def condition_of(factors: QRFactors) -> QREntrywiseCondition:
    """`qr_entrywise_condition` from the factors."""
    R, S, exponent = factors.uniformly_scaled()
    m, n = factors.Q.shape
    sigma = np.append(0, leading_norms(S))
    inverse_norm = float(sigma[min(n, m - 1)])
    nu = max(n * (2 * m - n - 1) // 2, 1)
    mu = math.sqrt((nu - 1) / (2 * nu))
    growth = inverse_norm * (2 * mu + math.sqrt(2 + 8 * mu**2))
    return QREntrywiseCondition(
        c_Q=float(times_power_of_two(math.sqrt(2) * inverse_norm, -exponent)),
        c_R=1 + math.sqrt(2) * inverse_norm * norm2(R),
        delta0=float(times_power_of_two(1 / growth if growth else math.inf, exponent)),
        W=times_power_of_two(mirrored(linear_parameters(m, S, 1.0)), -exponent),
        R=entry_conditions(R, S),
        angles=times_power_of_two(_unless_whole_space(sigma[1:], m), -exponent),
    )


def perturbation_of(factors: QRFactors, size: float, method: str) -> QRPerturbation:
    """`qr_perturbation` from the factors."""
    m, proved = len(factors.Q), method == "proved"
    history: tuple[float, ...] = ()
    safe_size = enlarged(size, factors.Q.shape) if proved else size
    try:
        R, S, exponent = factors.uniformly_scaled()
        d = float(times_power_of_two(safe_size, -exponent))
        if not d * norm2(S) < 1:
            raise NoBound(
                f"the perturbation is too large: {size:.3g} is not below the smallest singular "
                f"value, {times_power_of_two(1 / norm2(S), exponent):.3g}"
            )
        if proved:
            W, remainder, angles = _proved(m, R, S, d)
            W, angles = above_underflow(W, size), above_underflow(angles, size)
        elif method == "linear":
            W, remainder, angles = _linear(m, S, d)
        else:
            W, history = iterate(m, R, S, d)
            remainder, angles = _nonlinear_remainder(W, R), subspace_angles(W)
    except NoBound as failure:
        return missing(factors.Q.shape, size, method, failure)
    with np.errstate(over="ignore"):
        dR = safe_size * entry_conditions(R, S) + times_power_of_two(remainder, exponent)
    dQ, angles = entrywise(completed(factors.Q), W, proved), _unless_whole_space(angles, m)
    return QRPerturbation(method=method, size=size, history=history, Q=dQ, R=dR, angles=angles, W=W)


def leading_norms(S: Array) -> Array:
    """sigma_1, ..., sigma_n."""
    return np.array([norm2(S[:p, :p]) for p in range(1, len(S) + 1)])


def linear_parameters(m: int, S: Array, d: float) -> Array:
    """The paper's x_lin as an m x n matrix: d c_j below the diagonal."""
    return np.tril(np.tile(d * column_norms(S), (m, 1)), -1)


def entry_conditions(R: Array, S: Array) -> Array:
    """The norm of the gradient of each r_ij.

    Its square is 1 + ||T_i e_j||^2 + c_i^2 ||R[i+1:, j]||^2, with T_i = S[:i, :i] R[:i, :].
    Only T_i can suffer cancellation, so its norm is raised by a bound on its rounding errors.
    """
    n, c = len(R), column_norms(S)[:, None]
    T, norms = np.zeros((n, n)), np.zeros((n, n))
    for i in range(1, n):
        block = T[:i, i:]
        block += S[:i, i - 1, None] * R[i - 1, i:]
        norms[i, i:] = column_norms(block)
    norms[1:] += np.arange(4.0, n + 3)[:, None] * 2.0**-53 * (c * np.abs(R))[:-1].cumsum(axis=0)
    conditions = np.hypot(1.0, norms)
    below = np.hypot.accumulate(R[:0:-1], axis=0)[::-1]
    conditions[:-1] = np.hypot(conditions[:-1], c[:-1] * below)
    return upper(conditions)


def closed_form(R: Array, S: Array, d: float, sigma: Array) -> tuple[Array, Array]:
    """Proved bounds: t_j on the sine of the angle that q_j turns, and the nonlinear part of |dR|.

    Needs d sigma_n < 1 and t_j = d (c_j^2 + sigma_{j-1}^2)^(1/2) < 1; `sigma` may overestimate.
    With a_j = 1 - (1 - t_j^2)^(1/2), ||dq_j||^2 <= 2 a_j and
    |dr_ij| <= d cond(r_ij) + a_i |r_ij| + 2 sum_{k > i} |r_kj| (a_i a_k)^(1/2).
    docs/theory/proofs.md has the proof.
    """
    t = column_norms(S)
    with np.errstate(over="ignore"):
        t[1:] = np.hypot(t[1:], sigma[:-1])
        t *= d
    if not (t.max() < 1 and d * sigma[-1] < 1):
        column = int(np.argmax(np.maximum(t, d * sigma) >= 1)) + 1
        raise NoBound(f"the perturbation is too large: column {column} of Q might turn 90 degrees")
    root_a = (t / np.sqrt(1 + np.sqrt(1 - t**2)))[:, None]
    terms = root_a * np.abs(R)
    sums = terms[::-1].cumsum(axis=0)[::-1]
    return t, upper(root_a * (2 * sums - terms))


def iterate(
    m: int, R: Array, S: Array, d: float, diagonal: Callable[[Array], Array] = cosine_deficit
) -> tuple[Array, tuple[float, ...]]:
    """The bound on |Q'dQ_1| from the iteration of section 6.2, and its history."""
    n, linear, abs_R, abs_S = len(R), linear_parameters(m, S, d), np.abs(R), np.abs(S)

    def step(X: Array) -> tuple[Array]:
        W = fill_from_lower(X, diagonal)
        Y = np.abs(complement_block(W))
        G = np.abs(np.vstack([W.T @ W, Y.T @ (W[:n] + Y @ W[n:] / 2)]))
        return (linear + np.tril(np.tril(G @ abs_R, -1) @ abs_S, -1),)

    (X,), history = fixed_point(step, linear)
    return fill_from_lower(X, diagonal), history


def _nonlinear_remainder(W: Array, R: Array) -> Array:
    """What (58) and (59) add to the linear bound on |dR|."""
    norms = column_norms(W)
    if not norms.max() < 1:
        raise NoBound("the perturbation is too large: a column of the bound reached norm 1")
    above = np.triu(cosine_deficit(norms)[:, None] * np.abs(R), 1)
    return np.asarray(np.triu((W.T @ W) @ np.abs(R)) + above)


def _proved(m: int, R: Array, S: Array, d: float) -> tuple[Array, Array, Array]:
    sigma, dc = leading_norms(S), d * column_norms(S)
    t, remainder = closed_form(R, S, d, sigma)
    below = np.minimum(t, (dc + np.append(0, d * sigma[:-1]) ** 2) / (1 - d * sigma))
    W = np.where(np.tri(m, len(R), dtype=bool), below, np.pad(dc, (0, m - len(R)))[:, None])
    np.fill_diagonal(W, cosine_deficit(t))
    return W, remainder, np.arcsin(d * sigma)


def _linear(m: int, S: Array, d: float) -> tuple[Array, Array, Array]:
    W = mirrored(linear_parameters(m, S, d))
    np.fill_diagonal(W, half_square(column_norms(W)))
    angles = np.hypot.accumulate(d * column_norms(S))
    return W, np.zeros_like(S), angles


def _unless_whole_space(angles: Array, m: int) -> Array:
    return np.where(np.arange(1, len(angles) + 1) < m, angles, 0.0)


def _unbounded(m: int, n: int) -> tuple[Array, Array, Array]:
    p = min(m, n)
    return np.full((m, p), np.inf), np.triu(np.full((p, n), np.inf)), np.full(p, np.inf)


def missing(shape: tuple[int, ...], size: float, method: str, why: NoBound) -> QRPerturbation:
    """The result where no bound exists."""
    Q, R, angles = _unbounded(*shape)
    return QRPerturbation(
        method=method, size=size, reason=str(why), history=why.history, Q=Q, R=R, angles=angles, W=Q
    )
