"""Functions as users write them."""

import numpy as np


def one_pass(x):
    return (np.sum(x * x) - np.sum(x) ** 2 / x.size) / (x.size - 1)


def two_pass(x):
    d = x - np.sum(x) / x.size
    return np.sum(d * d) / (x.size - 1)


def newton_schulz(A, steps=12):
    """The inverse, for plain NumPy."""
    X = A.T / (np.linalg.norm(A, 1) * np.linalg.norm(A, np.inf))
    for _ in range(steps):
        X = X @ (2 * np.eye(len(A)) - A @ X)
    return X


def jacobi_svd(A):
    """The singular values and the number of sweeps, for plain NumPy. Its test depends on u."""
    U, sweeps, rotated = np.array(A, dtype=float), 0, True
    while rotated:
        sweeps, rotated = sweeps + 1, False
        for j in range(U.shape[1]):
            for i in range(j):
                a, b, c = U[:, i] @ U[:, i], U[:, j] @ U[:, j], U[:, i] @ U[:, j]
                if abs(c) > len(U) * np.finfo(float).eps * np.sqrt(a * b):
                    z = (b - a) / (2 * c)
                    t = np.copysign(1, z) / (abs(z) + np.hypot(1, z))
                    cos = 1 / np.sqrt(1 + t * t)
                    U[:, [i, j]] = U[:, [i, j]] @ np.array([[cos, cos * t], [-cos * t, cos]])
                    rotated = True
    return np.sort(np.linalg.norm(U, axis=0))[::-1], sweeps
