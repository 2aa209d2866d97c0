"""Algorithms as the books give them, in NumPy that knows nothing of lowprec."""

import numpy as np


def zeros(shape, A):
    return np.zeros(shape, dtype=A.dtype, like=A)


def lu(A):
    A, n = A.copy(), len(A)
    p = np.arange(n)
    for k in range(n - 1):
        i = k + np.argmax(np.abs(A[k:, k]))
        A[[k, i]], p[[k, i]] = A[[i, k]], p[[i, k]]
        A[k + 1 :, k] /= A[k, k]
        A[k + 1 :, k + 1 :] -= np.outer(A[k + 1 :, k], A[k, k + 1 :])
    return np.tril(A, -1) + np.eye(n, dtype=A.dtype, like=A), np.triu(A), p


def lu_by_entries(A):
    n = A.shape[0]
    L, U = np.identity(n, dtype=A.dtype, like=A), np.copy(A)
    for k in range(n):
        i = max(range(k, n), key=lambda i: abs(U[i, k]))
        for j in range(n):
            U[k, j], U[i, j] = U[i, j], U[k, j]
        L[[k, i], :k] = L[[i, k], :k]
        for i in range(k + 1, n):
            L[i][k] = U[i][k] / U[k][k]
            for j in range(k + 1, n):
                U[i, j] -= L[i, k] * U[k, j]
            U[i, k] = 0
    return L, U


def householder(A):
    m, n = A.shape
    R, Q = A.copy(), np.eye(m, like=A)
    for k in range(n):
        x = R[k:, k]
        e = np.zeros_like(x)
        e[0] = np.copysign(np.linalg.norm(x), x[0])
        v = (x + e).reshape(-1, 1)
        H = np.identity(m, like=A)
        H[k:, k:] -= 2.0 * (v @ v.T) / (v.T @ v)
        R, Q = H.dot(R), np.matmul(Q, H)
    return Q[:, :n], np.triu(R[:n])


def givens(A):
    m, n = A.shape
    R, Q = A.copy(), np.eye(m, like=A)
    for j, i in zip(*np.triu_indices(n, 1, m), strict=True):
        if R[i, j] != 0:
            r = np.hypot(R[j, j], R[i, j])
            c, s = R[j, j] / r, -R[i, j] / r
            G = np.array([[c, -s], [s, c]], like=A)
            R[[j, i], :] = G @ R[[j, i], :]
            Q[:, [j, i]] = Q[:, [j, i]] @ G.T
    return Q[:, :n], np.triu(R)[:n]


def gram_schmidt(A):
    basis = []
    for a in A.T:
        w = a - sum(np.dot(a, q) * q for q in basis)
        basis.append(w / np.sum(w**2) ** 0.5)
    Q = np.column_stack(basis)
    return Q, np.triu(Q.T @ A)


def cholesky_solve(A, b):
    n, L = len(A), np.zeros_like(A, dtype=float)
    for i in range(n):
        for j in range(i + 1):
            s = A[i, j] - np.sum(L[i, :j] * L[j, :j])
            L[i, j] = np.sqrt(s) if i == j else 1.0 / L[j, j] * s
    x = np.empty_like(b)
    for i in range(n):
        x[i] = (b[i] - L[i, :i] @ x[:i]) / L[i, i]
    for i in reversed(range(n)):
        x[i] = (x[i] - np.inner(L[i + 1 :, i], x[i + 1 :])) / L[i, i]
    return x


def conjugate_gradients(A, b):
    x, r = np.zeros(len(b), like=b), b.copy()
    p, rho = r.copy(), r @ r
    for _ in range(3 * len(b)):
        if np.linalg.norm(r, np.inf) < 1e-9 * abs(b).max():
            break
        alpha = rho / (p.T @ A @ p)
        x += alpha * p
        r -= alpha * (A @ p)
        last = rho
        rho *= 0
        rho += np.vdot(r, r)
        p = r + rho / last * p
    return x


def gauss_jordan(A, b):
    M = np.hstack([A, b[:, np.newaxis]])
    for k in range(len(M)):
        M[k] = M[k] / M[k, k]
        others = np.arange(len(M)) != k
        M[others] -= M[others, k, None] * M[k]
    return M[:, -1]
