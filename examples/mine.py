"""Two factorizations and a sign rule in plain NumPy. Commands take them with `--load mine.py`."""

import numpy as np


def plu(A):
    """Gaussian elimination with partial pivoting."""
    n = len(A)
    P, L, U = np.eye(n), np.zeros((n, n)), np.array(A, dtype=float)
    for k in range(n - 1):
        i = k + np.argmax(abs(U[k:, k]))
        for X in (P, L, U):
            X[[k, i]] = X[[i, k]]
        L[k + 1 :, k] = U[k + 1 :, k] / U[k, k]
        U[k + 1 :, k:] -= np.outer(L[k + 1 :, k], U[k, k:])
    return P, L + np.eye(n), U


def gram_schmidt(A, passes=1):
    """Classical Gram-Schmidt."""
    n = A.shape[1]
    Q, R = A, np.zeros_like(A, shape=(n, n))
    for j in range(n):
        for _ in range(passes):
            r = Q[:, :j].T @ Q[:, j]
            Q[:, j] -= Q[:, :j] @ r
            R[:j, j] += r
        R[j, j] = np.linalg.norm(Q[:, j])
        Q[:, j] /= R[j, j]
    return Q, R


def alternating(k, x):
    """The sign of sigma at stage k of Householder QR, whatever the pivot column x is."""
    return (-1) ** k
