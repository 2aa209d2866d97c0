"""Norms of floats, which neither overflow nor underflow where their value fits binary64."""

import math
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from itertools import starmap
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from lowprec.inputs import Array

_TINY = 100  # up to this many entries, Python's own numbers are quicker than a call of NumPy
_SMALL = 2000  # up to this many entries no BLAS uses threads, and the plain way is the quickest
_LANCZOS_FROM = 250  # columns
_BLOCK = 1024  # rows in one product of a Gram matrix, whose error bound grows with their number
_AS_IT_IS = nullcontext()


def one_thread(entries: int) -> AbstractContextManager[Any]:
    """Holds the BLAS to one thread, so that no last bit depends on how many there are."""
    return _controller().limit(limits=1, user_api="blas") if entries > _SMALL else _AS_IT_IS


@cache
def _controller() -> Any:
    import scipy.linalg  # noqa: F401 (it brings a BLAS of its own)

    # Having freed a block this large, glibc keeps smaller ones for reuse. Otherwise it returns
    # each temporary matrix to the system, and a third of the time goes to page faults.
    np.empty(30 << 20, np.uint8)
    return ThreadpoolController()


def lengths(X: Array, axis: int | None = None) -> Any:
    """2-norms along an axis, or the Frobenius norm."""
    if axis is None and X.size <= _TINY:
        return math.hypot(*X.ravel().tolist())
    if X.ndim == 2 and 0 < X.size <= _TINY // 3:
        return np.array([*starmap(math.hypot, (X if axis else X.T).tolist())])
    with np.errstate(all="ignore"):
        if X.size > _SMALL:
            squares = _squares(X, axis)
            fine = (squares > 2.0**-900) & (squares < math.inf)
            if fine.all() or (fine | ~X.any(axis=axis)).all():
                return np.sqrt(squares)
        return np.hypot.reduce(X, axis=axis, initial=0.0)


def _squares(X: Array, axis: int | None) -> Any:
    if X.ndim == 2 and axis is not None and X.shape[axis] <= 10 * _BLOCK:
        return np.einsum("ij,ij->i" if axis else "ij,ij->j", X, X)
    if X.ndim == 2 and axis is None and 32 <= X.shape[1] <= 4 * _BLOCK:
        return _squares(X, 1).sum()
    return np.square(X, order="F" if axis == 0 else "K").sum(axis=axis)  # pairwise


def spectral(X: Array) -> float:
    """The 2-norm of a matrix: 0 if it is empty, and infinite if an entry is not finite."""
    size = lengths(X) if X.size <= _TINY else math.nan
    if not size < math.inf:
        size = max(float(X.max(initial=0)), -float(X.min(initial=0)))
    if not 0 < size < math.inf:
        return 0.0 if size == 0 else math.inf
    if X.size <= _SMALL:
        return float(np.linalg.svd(X, compute_uv=False)[0])
    scale = 2.0 ** min(max(math.frexp(size)[1], -1000), 1000)
    X = X if len(X) >= X.shape[1] else X.T
    X, scale = (X, 1.0) if 2.0**-200 < scale < 2.0**200 else (X / scale, scale)
    with one_thread(X.size), np.errstate(under="ignore"):
        return scale * math.sqrt(_largest_eigenvalue(X))


def _largest_eigenvalue(X: Array) -> float:
    """Of X'X."""
    from scipy.linalg import blas, eigvalsh, lapack

    n = X.shape[1]
    gram: Any = None
    for top in range(0, len(X), _BLOCK):
        block = X[top : top + _BLOCK]
        by_rows = block.flags.c_contiguous
        part = blas.dsyrk(1.0, block.T if by_rows else block, trans=not by_rows, lower=True)
        gram = gram + part if top else part
    del part
    if n >= _LANCZOS_FROM and (value := _ritz_value(gram)):
        # It is from below, and no eigenvalue is above a shift that leaves a Cholesky factor.
        shifted = -gram
        shifted[np.diag_indices(n)] += value * (1 + 2.0**-42)
        if not lapack.dpotrf(shifted, lower=True, clean=False, overwrite_a=True)[1]:
            return value
    return float(eigvalsh(gram, overwrite_a=True, check_finite=False, driver="ev")[-1])


def _ritz_value(G: Array) -> float | None:
    """A Rayleigh quotient from Lanczos's method, if that settles. G is a lower triangle."""
    from scipy.linalg import blas, eigh_tridiagonal

    basis, (diagonal, beside) = np.zeros((len(G) // 3, len(G))), np.zeros((2, len(G)))
    w, before = np.random.default_rng(0).random(len(G)), 0.0
    for k in range(len(basis)):
        if (length := blas.dnrm2(w)) == 0:
            break
        basis[k], beside[k] = w / length, length
        w = blas.dsymv(1.0, G, basis[k], lower=True)
        diagonal[k] = w @ basis[k]
        w -= diagonal[k] * basis[k] + length * basis[k - 1]
        w -= (basis[: k + 1] @ w) @ basis[: k + 1]
        if k % 6 == 5:
            values, vectors = eigh_tridiagonal(
                diagonal[: k + 1], beside[1 : k + 1], select="i", select_range=(k, k)
            )
            if values[0] <= before * (1 + 2.0**-46):
                v = vectors[:, 0] @ basis[: k + 1]
                return float(v @ blas.dsymv(1.0, G, v, lower=True) / (v @ v))
            before = values[0]
    return None
