"""Entrywise perturbation bounds for the SVD, when ||dA||_2 is known.

V. Angelova and P. Petkov, Componentwise perturbation analysis of the singular value
decomposition of a matrix, preprint, 2023. A = U_1 diag(sigma) V' is m x n with m >= n; a wide
matrix is transposed. g_ij = |sigma_i - sigma_j|, with sigma_i = 0 for i > n. Each perturbed
pair (u_j, v_j) takes the sign that keeps it near the old one.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from lowprec.bounds.factors import SVDFactors, svd_factors
from lowprec.bounds.norms import column_norms, times_power_of_two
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
    subspace_angles,
)
from lowprec.errors import choose
from lowprec.inputs import Array, as_matrix


@dataclass(frozen=True, eq=False, kw_only=True)
class SVDCondition(Conditional):
    """Absolute condition numbers: each first-order change, per unit of ||dA||_2.

    That of each singular value is 1.
    """

    title = "Condition numbers of the SVD per unit of ||dA||_2 (Angelova and Petkov)"
    meanings: ClassVar = {
        "largest_size": "from this ||dA||_2 on, the vectors have no bounds",
        "U": "of each left singular vector",
        "V": "of each right singular vector",
    }

    U: Array
    """Of each left vector in the 2-norm: at least this, 1 / min_i g_ij, and at most sqrt2 times."""
    V: Array
    """The same for each right vector."""
    W: Array
    """Of each entry of U'dU, for the square U: 1 / g_ij."""
    Y: Array
    """Of each entry of V'dV."""
    largest_size: float = 0.0
    """No entrywise bound exists from this ||dA||_2 on."""


@dataclass(frozen=True, eq=False, kw_only=True)
class SVDPerturbation(Perturbation):
    """Bounds on the changes in the thin SVD, with p = min(m, n) singular values."""

    title = "Bounds on the changes in the SVD, for ||dA||_2 <= size"
    meanings: ClassVar = {
        "sigma": "on each |dsigma_j|",
        "U": "on each |du_ij|",
        "V": "on each |dv_ij|",
        "left_angles": "on the angle, in radians, by which span(u_1..u_r) turns",
        "right_angles": "the same for span(v_1..v_r)",
    }

    U: Array
    """On each |du_ij|."""
    V: Array
    """On each |dv_ij|."""
    sigma: Array
    """On each |dsigma_j|. This is Weyl's bound, which holds even where `exists` is false."""
    left_angles: Array
    """On the largest angle by which span(u_1..u_r) turns, for r = 1..min(p, m - 1)."""
    right_angles: Array
    """The same for span(v_1..v_r), for r = 1..min(p, n - 1)."""
    W: Array
    """On each entry of |U'dU|, for the square U. Below the diagonal it is the paper's x."""
    Y: Array
    """The same for V, and the paper's y."""


def svd_condition(A: object) -> SVDCondition:
    """Angelova and Petkov's condition numbers of the singular vectors."""
    matrix = as_matrix(A)
    try:
        return condition_of(svd_factors(matrix))
    except NoBound as failure:
        W, Y = _unbounded(*matrix.shape)
        return SVDCondition(U=W[0], V=Y[0], W=W, Y=Y, reason=str(failure))


def svd_perturbation(A: object, size: float, method: str = "proved") -> SVDPerturbation:
    """Entrywise bounds on the changes in the SVD, for every dA with ||dA||_2 <= size.

    Every method needs size below the smallest singular value and below half of each gap.

    - `proved`: |u_i'du_j| <= size / (g_ij - size), a closed form that is not in the paper.
      It needs each column of those to have norm below 1. docs/theory/proofs.md has the proof.
    - `linear`: the paper's (28) to (31), size / g_ij. First order only.
    - `nonlinear`: the iteration of the paper's section 9. It truncates expansions, so it is not
      proved.
    """
    matrix, size, method = as_matrix(A), as_size(size), choose("method", method, METHODS)
    check_rows(max(matrix.shape))
    try:
        return perturbation_of(svd_factors(matrix), size, method)
    except NoBound as failure:
        return missing(matrix.shape, size, method, failure)


def condition_of(factors: SVDFactors) -> SVDCondition:
    """`svd_condition` from the factors."""
    L = times_power_of_two(1 / factors.gaps, -factors.exponent)
    W, Y = L[: len(factors.U)], L[: len(factors.V)]
    limit = float(times_power_of_two(_limit(factors), factors.exponent))
    return SVDCondition(U=W.max(axis=0), V=Y.max(axis=0), W=W, Y=Y, largest_size=limit)


def perturbation_of(
    factors: SVDFactors, size: float, method: str, first_order: Array | None = None
) -> SVDPerturbation:
    """`svd_perturbation` from the factors.

    Given `first_order`, the u_j'dA v_j of one dA, the paper's two methods use it for sigma.
    """
    (m, p), n = factors.U.shape, len(factors.V)
    sigma, remainder, proved = np.full(p, size), np.zeros(p), method == "proved"
    history: tuple[float, ...] = ()
    safe_size = enlarged(size, (m, n)) if proved else size
    e = float(times_power_of_two(safe_size, -factors.exponent))
    try:
        if not e < _limit(factors):
            limit = times_power_of_two(_limit(factors), factors.exponent)
            raise NoBound(
                f"the perturbation is too large: {size:.3g} is not below {limit:.3g}, "
                "where a singular value might meet another, or zero"
            )
        if proved:
            W, Y = (above_underflow(X, size) for X in _proved(factors.gaps, e))
        elif method == "linear":
            W, Y = e / factors.gaps, e / factors.gaps[:p]
        else:
            x, history = fixed_point(partial(step, factors, e), *linear_parameters(factors, e))
            W, Y, D = expanded(factors, e, *x)
            remainder = D.diagonal() + factors.sigma * (W.diagonal() + Y.diagonal())  # (58)
    except NoBound as failure:
        return missing((m, n), size, method, failure)
    if first_order is not None and not proved:
        sigma = np.abs(first_order) + times_power_of_two(remainder, factors.exponent)
    W, Y = (W, Y) if m >= n else (Y, W)
    return SVDPerturbation(
        method=method,
        size=size,
        history=history,
        U=entrywise(completed(factors.U, factors.basis if m > n else None), W, proved),
        V=entrywise(completed(factors.V, factors.basis if m < n else None), Y, proved),
        sigma=sigma,
        left_angles=subspace_angles(W)[: m - 1],
        right_angles=subspace_angles(Y)[: n - 1],
        W=W,
        Y=Y,
    )


def linear_parameters(factors: SVDFactors, e: float) -> tuple[Array, Array]:
    """The paper's x_lin and y_lin, as strictly lower trapezoidal matrices."""
    X = np.tril(e / factors.gaps, -1)
    return X, X[: X.shape[1]]


def expanded(factors: SVDFactors, e: float, x: Array, y: Array) -> tuple[Array, Array, Array]:
    """From bounds on x and y, those on |U'dU_1|, |V'dV| and the remainder |Delta| of (16)."""
    sigma, n = factors.sigma, len(y)
    W, Y = fill_from_lower(x, half_square), fill_from_lower(y, half_square)
    # Z = [W, [X1; -X1'X1 / 2]] stands for U'dU. It is m x m, so only its products are formed.
    X1 = complement_block(W)
    ZW = np.vstack([W.T @ W, X1.T @ (W[:n] - X1 @ W[n:] / 2)])
    ZSY = np.vstack([W[:n].T, X1.T]) @ (sigma[:, None] * Y)
    tail = np.hypot(column_norms(X1), column_norms(np.linalg.qr(X1.T, mode="r") @ X1) / 2)
    z, eta = np.append(column_norms(W), tail)[:, None], column_norms(Y)
    return W, Y, np.abs(ZW) * sigma + np.abs(ZSY) + e * (z + eta + z * eta)


def step(factors: SVDFactors, e: float, x: Array, y: Array) -> tuple[Array, Array]:
    """One pass of the iteration."""
    sigma, gaps, n = factors.sigma, factors.gaps, len(y)
    W, Y, D = expanded(factors, e, x, y)
    sigma_i = sigma[:, None]
    G = D[:n].T + sigma_i * (W.T @ W) + sigma * (Y.T @ Y)
    share = sigma / (sigma_i + sigma)
    for_x = np.vstack([share * D[:n] + share.T * G, D[n:]])
    for_y = share.T * D[:n] + share * G
    return np.tril((e + for_x) / gaps, -1), np.tril((e + for_y) / gaps[:n], -1)


def _limit(factors: SVDFactors) -> float:
    return float(min(factors.sigma[-1], factors.gaps[: len(factors.sigma)].min() / 2))


def _proved(gaps: Array, e: float) -> tuple[Array, Array]:
    W = e / (gaps - e)
    Y = W[: W.shape[1]].copy()
    for bound in (W, Y):
        sines = column_norms(bound)
        if not sines.max() < 1:
            raise NoBound(
                f"the perturbation is too large: singular vector {np.argmax(sines) + 1} might "
                "turn 90 degrees"
            )
        np.fill_diagonal(bound, cosine_deficit(sines))
    return W, Y


def _unbounded(m: int, n: int) -> tuple[Array, Array]:
    return np.full((m, min(m, n)), math.inf), np.full((n, min(m, n)), math.inf)


def missing(shape: tuple[int, ...], size: float, method: str, why: NoBound) -> SVDPerturbation:
    """The result where no bound on the vectors exists."""
    m, n = shape
    U, V = _unbounded(m, n)
    return SVDPerturbation(
        method=method,
        size=size,
        reason=str(why),
        history=why.history,
        U=U,
        V=V,
        sigma=np.full(min(m, n), size),
        left_angles=U[0, : m - 1],
        right_angles=V[0, : n - 1],
        W=U,
        Y=V,
    )
