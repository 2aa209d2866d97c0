"""Algorithms in the idioms of plain NumPy, in scalar loops so that the order is fixed.

Each takes the type of its numbers as `real`. NumPy runs it with float16 or float32, and the
simulation with the default, which is how people write it.
"""

import copy
import math
from math import sqrt

import numpy as np
from numpy import float64, zeros

WEIGHTS = np.array([0.1, 0.7, 1 / 3])


def inner(x, y):
    total = 0.0
    for p, q in zip(x, y, strict=True):
        total += p * q
    return total


def gram_schmidt(A, real=float):
    V = np.array(A, dtype=real)
    m, n = V.shape
    Q, R = np.zeros((m, n), real), zeros((n, n), dtype=real)
    for k in range(n):
        R[k, k] = real(sqrt(inner(V[:, k], V[:, k])))
        Q[:, k] = V[:, k] / R[k, k]
        for j in range(k + 1, n):
            R[k, j] = inner(Q[:, k], V[:, j])
            V[:, j] -= R[k, j] * Q[:, k]
    return Q, R


def givens(A, real=np.double):
    R, Q = A.astype(real), np.identity(len(A), real)
    for j in range(R.shape[1]):
        for i in range(j + 1, len(R)):
            r = real(math.sqrt(R[j, j] ** 2 + R[i, j] ** 2))
            c, s = R[j, j] / r, R[i, j] / r
            G = np.array([[c, s], [-s, c]])
            for X in (R, Q):
                for k in range(X.shape[1]):
                    X[[j, i], k] = [inner(row, X[[j, i], k]) for row in G]
    return Q.T, np.triu(R)


def lu_of_lists(A, real=float):
    n, U = len(A), copy.deepcopy([list(row) for row in A])
    L = [[real(i == j) for j in range(n)] for i in range(n)]
    for k in range(n):
        p = max(range(k, n), key=lambda i: abs(U[i][k]))
        U[k], U[p] = U[p], U[k]
        L[k][:k], L[p][:k] = L[p][:k], L[k][:k]
        for i in range(k + 1, n):
            L[i][k] = U[i][k] / U[k][k]
            U[i] = [0] * (k + 1) + [U[i][j] - L[i][k] * U[k][j] for j in range(k + 1, n)]
    return L, U


class Triangular:
    def __init__(self, n, real):
        self.L = np.eye(n, dtype=real)

    def __call__(self, b):
        y = np.copy(b)
        for i in range(self.order):
            y[i] = (y[i] - sum(self.L[i, k] * y[k] for k in range(i))) / self.L[i, i]
        return y

    @property
    def order(self):
        return len(self.L)


class Cholesky(Triangular):
    def __init__(self, A, real):
        super().__init__(len(A), real)
        for j in range(len(A)):
            for i in range(j, len(A)):
                rest = self.entry(A, i, j) - inner(self.L[i, :j], self.L[j, :j])
                self.L[i, j] = np.sqrt(rest) if i == j else rest / self.L[j, j]

    @staticmethod
    def entry(A, i, j):
        return inner(A[i], A[j]) + (i == j)


def cholesky_in_a_class(A, real=float64):
    factor = Cholesky(A, real)
    return factor.L, factor(A[0])


def constants_only(A, real=float):
    """Next to nothing of this meets an argument."""
    harmonic = real(0)
    for k in range(1, 300):
        harmonic += 1 / k
    area = np.sqrt(real(2)) * np.pi * real(0.1)
    grid = np.arange(1, 4).astype(real) / 7
    return harmonic, area, inner(WEIGHTS.astype(real), grid), np.finfo(real).eps * A[0, 0]


PROGRAMS = gram_schmidt, givens, lu_of_lists, cholesky_in_a_class, constants_only
