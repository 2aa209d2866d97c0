"""The formulas of the gallery's matrices. `registry` checks their parameters."""

import math
from collections.abc import Callable

import numpy as np

from lowprec.errors import LowprecError
from lowprec.inputs import Array

SINGULAR_VALUE_MODES = ("geometric", "arithmetic", "one-large", "one-small", "random")

Formula = Callable[..., Array]
SUMMARIES: dict[Formula, str] = {}


def _family(summary: str) -> Callable[[Formula], Formula]:
    """Put a formula in the gallery, with the parameters and defaults of its signature."""

    def register(formula: Formula) -> Formula:
        SUMMARIES[formula] = summary
        return formula

    return register


@_family("4 x 3, unstable row-wise without row interchanges")
def powell_reid(lam: float = 1e17) -> Array:
    """Cox and Higham (1998), (1.3)."""
    return np.array([[0, 2, 1], [lam, lam, 0], [lam, 0, lam], [0, 1, 1]], dtype=float)


@_family("6 x 3 with two heavy rows; Cox and Higham's Table 1.1")
def van_loan(mu: float = 1e12) -> Array:
    """Cox and Higham (1998), (1.4)."""
    light = [[1, 1, 1], [1, 3, 1], [1, -1, 1], [1, 1, 1]]
    return np.array([*light, [mu, mu, mu], [mu, mu, -mu]], dtype=float)


@_family("7 x 5, lam on the diagonal; Cox and Higham's Table 5.1")
def sign_table(lam: float = 1e8) -> Array:
    """Cox and Higham (1998), Table 5.1."""
    return np.where(np.eye(7, 5, dtype=bool), lam, 1.0)


@_family("4 x 2; the alternative sign's multiplier is near 2/epsilon")
def sign_multiplier(epsilon: float = 1e-6) -> Array:
    """Cox and Higham (1998), section 5: with sign (5.2) the multiplier is about 2/epsilon."""
    return np.array([[2, 1], [0, 1], [0, 1], [epsilon, 1]], dtype=float)


@_family("ones above epsilon I; Gram-Schmidt loses orthogonality on it")
def lauchli(n: int = 3, epsilon: float = 2.0**-13) -> Array:
    """A row of ones above epsilon I. Once 1 + epsilon^2 rounds to 1, A'A rounds to rank 1."""
    return np.vstack([np.ones(n), epsilon * np.eye(n)])


@_family("upper triangular; column pivoting misses its near rank loss")
def kahan(n: int = 10, theta: float = math.pi / 8) -> Array:
    """diag(1, s, ..., s^(n-1)) times the unit upper triangle with -c above the diagonal."""
    triangle = np.eye(n) - math.cos(theta) * np.triu(np.ones((n, n)), 1)
    return _grade(triangle, math.sin(theta), 1.0)


@_family("Chang and Paige's D1 B D2, with Dk = diag(1, dk, dk^2, ...)")
def graded_b(n: int = 20, d1: float = 0.8, d2: float = 1.0, seed: int = 0) -> Array:
    """Chang and Paige's first family, D1 B D2."""
    return _grade(randn(n, n, seed), d1, d2)


@_family("Chang and Paige's Q D1 U D2, whose R is graded")
def graded_u(n: int = 20, d1: float = 0.8, d2: float = 1.0, seed: int = 0) -> Array:
    """Chang and Paige's second family, Q D1 U D2. The seed alone decides U and Q."""
    rng = np.random.default_rng(seed)
    U = np.triu(rng.standard_normal((n, n)))
    return np.asarray(_orthonormal(n, n, rng) @ _grade(U, d1, d2))


@_family("independent entries, uniform on [0, 1)")
def rand(m: int = 10, n: int = 10, seed: int = 0) -> Array:
    return np.random.default_rng(seed).random((m, n))


@_family("independent standard normal entries")
def randn(m: int = 10, n: int = 10, seed: int = 0) -> Array:
    return np.random.default_rng(seed).standard_normal((m, n))


@_family("all entries equal one number, uniform on [1, 2)")
def constant(m: int = 10, n: int = 10, seed: int = 0) -> Array:
    return np.full((m, n), 1 + np.random.default_rng(seed).random())


@_family("random singular vectors, 2-norm 1, condition number kappa")
def randsvd(
    m: int = 10, n: int = 10, kappa: float = 100.0, mode: str = "geometric", seed: int = 0
) -> Array:
    """U diag(sigma) V' with random orthonormal U and V, and sigma from 1 down to 1/kappa."""
    rng = np.random.default_rng(seed)
    p = min(m, n)
    U, V = _orthonormal(m, p, rng), _orthonormal(n, p, rng)
    return np.asarray((U * _singular_values(p, kappa, mode, rng)) @ V.T)


@_family("symmetric positive definite with condition number kappa, or semidefinite")
def spd(
    n: int = 10,
    kappa: float = 100.0,
    mode: str = "geometric",
    rank: int | str = "full",
    spread: float = 1.0,
    seed: int = 0,
) -> Array:
    """D U diag(lambda) U' D, with `rank` eigenvalues from 1 down to 1/kappa and the rest zero.

    D has powers of two from about spread^-1/2 to spread^1/2, so it rounds nothing.
    """
    rng, r = np.random.default_rng(seed), n if isinstance(rank, str) else rank
    U, eigenvalues = _orthonormal(n, r, rng), _singular_values(r, kappa, mode, rng)
    if r == n:
        A = (U * eigenvalues) @ U.T
        A = np.tril(A) + np.tril(A, -1).T
    else:
        # Rounding would make the zero eigenvalues of either sign. With rows of norm about 1 on
        # this grid, every partial sum of G G' is a multiple of 2^-52 below 2, and so is exact.
        G = np.rint(U * np.sqrt(eigenvalues) * 2**26) / 2**26
        A = G @ G.T
    powers = np.rint(math.log2(spread) * _shuffled_exponents(n, rng)).astype(int)
    return np.asarray(np.ldexp(A, np.add.outer(powers, powers)))


def check_spd(n: int, kappa: float, rank: int | str, spread: float, **_: object) -> None:
    """Refuse parameters with which binary64 could not keep the rank or the definiteness."""
    r = n if isinstance(rank, str) else rank
    if r > n:
        raise LowprecError(f"rank is at most n, which is {n}, not {r}.")
    # The grid moves G by at most 2^-27 sqrt(n r) in norm: half its least singular value, here.
    limit = 1e15 if r == n else 2**52 / (n * r)
    if kappa > limit:
        raise LowprecError(
            f"With kappa = {kappa:g}, rounding to binary64 could spoil the least eigenvalue of "
            f"spd. Give at most 1e{math.floor(math.log10(limit))}, and use spread for more."
        )
    if spread > 1e250:
        raise LowprecError("spd could underflow with that spread. Give at most 1e250.")


@_family("normal rows in random order, their scales spanning spread")
def row_scaled(m: int = 10, n: int = 10, spread: float = 1e4, seed: int = 0) -> Array:
    """Standard normal rows times scales from spread^-1/2 to spread^1/2, in random order.

    Centring the scales on 1 makes the most of a narrow exponent range.
    """
    rng = np.random.default_rng(seed)
    B = rng.standard_normal((m, n))
    return np.asarray(spread ** _shuffled_exponents(m, rng)[:, None] * B)


@_family("repeated heavy rows, on which blocked QR is unstable row-wise")
def dependent_rows(
    m: int = 60, n: int = 40, heavy: int = 3, mu: float = 1e6, seed: int = 0
) -> Array:
    """Standard normal, but the first `heavy` rows occur twice and are multiplied by mu.

    Rows are sorted and columns are in the order of column pivoting, so that unblocked
    Householder QR needs no interchange to be row-wise stable.
    """
    from scipy.linalg import qr

    A, pairs = randn(m, n, seed), min(heavy, m // 2)
    A[pairs : 2 * pairs] = A[:pairs]
    A[: 2 * pairs] *= mu
    A = A[np.argsort(-abs(A).max(axis=1), kind="stable")]
    return np.asarray(A[:, qr(A, mode="r", pivoting=True, check_finite=False)[1]])


@_family("entries 1/(i + j - 1)")
def hilbert(m: int = 6, n: int = 6) -> Array:
    return np.asarray(1 / np.add.outer(np.arange(1.0, m + 1), np.arange(n)))


@_family("powers 0 to n - 1 of m equispaced points in [0, 1]")
def vandermonde(m: int = 6, n: int = 6) -> Array:
    return np.asarray(np.linspace(0, 1, m)[:, None] ** np.arange(n))


@_family("growth 2^(n-1) in LU with partial pivoting")
def wilkinson(n: int = 10) -> Array:
    """Partial pivoting makes no interchange, and the last column doubles at each stage."""
    A = np.eye(n) - np.tri(n, k=-1)
    A[:, -1] = 1
    return A


def _grade(B: Array, d1: float, d2: float) -> Array:
    powers = np.arange(len(B))
    return np.asarray((d1**powers)[:, None] * B * d2**powers)


def _shuffled_exponents(count: int, rng: np.random.Generator) -> Array:
    return rng.permutation(np.linspace(-0.5, 0.5, count) if count > 1 else np.zeros(1))


def _singular_values(p: int, kappa: float, mode: str, rng: np.random.Generator) -> Array:
    """p numbers from 1 down to 1/kappa."""
    position = np.linspace(0, 1, p)
    sigma = {
        "geometric": kappa**-position,
        "arithmetic": np.linspace(1, 1 / kappa, p),
        "one-large": np.where(position == 0, 1, 1 / kappa),
        "one-small": np.where(position < 1, 1, 1 / kappa),
        "random": kappa ** -np.concatenate([[0], np.sort(rng.random(max(p - 2, 0))), [1]])[:p],
    }[mode]
    return np.asarray(sigma)


def _orthonormal(m: int, n: int, rng: np.random.Generator) -> Array:
    """Haar-distributed columns: the Q of a normal matrix whose R has a positive diagonal."""
    Q, R = np.linalg.qr(rng.standard_normal((m, n)))
    return np.asarray(Q * np.where(np.diag(R) < 0, -1, 1))
