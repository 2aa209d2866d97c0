"""Textbook instabilities, and stable code for the same tasks.

The guilty lines end in `# guilty`. They were model-labelled before any run, as the lines where a
textbook says that the digits go. Each case makes a result from a random generator.
"""

import numpy as np

import lowprec as lp


def householder_wrong_sign(A):
    m, n = A.shape
    Q = np.eye(m, like=A)
    for k in range(n):
        v = A[k:, k].copy()
        s = np.copysign(np.sqrt(v @ v), v[0])
        v[0] = v[0] - s  # guilty
        if v.any():
            v = v / np.linalg.norm(v)
            A[k:, k:] -= np.outer(2 * v, v @ A[k:, k:])
            Q[:, k:] -= np.outer(Q[:, k:] @ v, 2 * v)
    return Q[:, :n], np.triu(A[:n])


def householder(A):
    m, n = A.shape
    Q = np.eye(m, like=A)
    for k in range(n):
        v = A[k:, k].copy()
        v[0] = v[0] + np.copysign(np.linalg.norm(v), v[0])
        v = v / np.linalg.norm(v)
        A[k:, k:] -= np.outer(2 * v, v @ A[k:, k:])
        Q[:, k:] -= np.outer(Q[:, k:] @ v, 2 * v)
    return Q[:, :n], np.triu(A[:n])


def classical_gram_schmidt(A):
    n = A.shape[1]
    Q, R = np.zeros_like(A), np.zeros((n, n), like=A)
    for k in range(n):
        R[:k, k] = Q[:, :k].T @ A[:, k]
        v = A[:, k] - Q[:, :k] @ R[:k, k]  # guilty
        R[k, k] = np.linalg.norm(v)
        Q[:, k] = v / R[k, k]
    return Q, R


def modified_gram_schmidt(A):
    n = A.shape[1]
    R = np.zeros((n, n), like=A)
    for k in range(n):
        R[k, k] = np.linalg.norm(A[:, k])
        A[:, k] = A[:, k] / R[k, k]
        R[k, k + 1 :] = A[:, k] @ A[:, k + 1 :]
        A[:, k + 1 :] -= np.outer(A[:, k], R[k, k + 1 :])  # guilty
    return A, R


def cholesky_qr(A):
    G = A.T @ A  # guilty
    Q, R = np.zeros_like(A), np.zeros_like(G)
    for k in range(len(G)):
        row = G[k, k:] - R[:k, k] @ R[:k, k:]  # guilty
        R[k, k:] = row / np.sqrt(row[0])
        Q[:, k] = (A[:, k] - Q[:, :k] @ R[:k, k]) / R[k, k]
    return Q, R


def lu_without_pivoting(A):
    n = len(A)
    for k in range(n - 1):
        A[k + 1 :, k] = A[k + 1 :, k] / A[k, k]
        A[k + 1 :, k + 1 :] -= np.outer(A[k + 1 :, k], A[k, k + 1 :])  # guilty
    return np.tril(A, -1) + np.eye(n, like=A), np.triu(A)


def eliminate(A, b):
    """With partial pivoting."""
    A, x, n = A.copy(), b.copy(), len(A)
    for k in range(n - 1):
        p = k + np.argmax(abs(A[k:, k]))
        A[[k, p]], x[[k, p]] = A[[p, k]], x[[p, k]]
        m = A[k + 1 :, k] / A[k, k]
        A[k + 1 :, k:] -= np.outer(m, A[k, k:])
        x[k + 1 :] -= m * x[k]
    for k in reversed(range(n)):
        x[k] = (x[k] - A[k, k + 1 :] @ x[k + 1 :]) / A[k, k]
    return x


def refinement_with_narrow_residual(A, b):
    A16, b16 = A.astype("half"), b.astype("half")
    x = eliminate(A16, b16).astype(A.arithmetic)
    for _ in range(3):
        r = b.astype("half") - A.astype("half") @ x.astype("half")  # guilty
        x = x + eliminate(A16, r).astype(A.arithmetic)
    return x


def refinement(A, b):
    A16 = A.astype("half")
    x = eliminate(A16, b.astype("half")).astype(A.arithmetic)
    for _ in range(4):
        r = b - A @ x
        size = max(abs(r).max(), 1e-30)
        x = x + size * eliminate(A16, (r / size).astype("half")).astype(A.arithmetic)
    return x


def solve_by_inverse(A, b):
    X = np.column_stack([eliminate(A, e) for e in np.eye(len(A), like=A)])
    return X @ b  # guilty


def least_squares_by_qr(A, b):
    Q, R = householder(A)
    return eliminate(R, Q.T @ b)


def one_pass_variance(x):
    n = len(x)
    squares = x @ x
    total = np.sum(x)
    difference = squares - total * total / n  # guilty
    return difference / (n - 1)


def two_pass_variance(x):
    mean = np.sum(x) / len(x)
    d = x - mean
    return d @ d / (len(x) - 1)


def mean_square(x):
    total = 0
    for block in x.reshape(-1, 500):
        squares = block * block
        total = np.sum(np.append(total, squares))  # guilty
    return total / len(x)


def inner_product(x, y):
    products = x * y
    return np.sum(products)


def small_root(a, b, c):
    d = b * b - 4 * a * c
    root = np.sqrt(d)
    top = -b + root  # guilty
    return top / (2 * a)


def small_root_by_product(a, b, c):
    root = np.sqrt(b * b - 4 * a * c)
    return 2 * c / (-b - root)


def exp_by_series(x):
    term = total = x / x
    for k in range(1, 50):
        term = term * x / k
        total = total + term  # guilty
    return total


def archimedes(t):
    sides = 6
    for _ in range(8):
        root = np.sqrt(t * t + 1)
        top = root - 1  # guilty
        t = top / t
        sides *= 2
    return sides * t


def versine(x):
    c = np.cos(x)
    top = 1 - c  # guilty
    return top / (x * x)


def conditioned(random, m, n, kappa):
    U, V = (np.linalg.qr(random.standard_normal((k, n)))[0] for k in (m, n))
    return U * np.geomspace(1, 1 / kappa, n) @ V.T


def nearly_triangular(random):
    A = random.standard_normal((10, 5))
    return np.triu(A, 1) + np.eye(10, 5) + 2e-4 * np.tril(A)


def tiny_pivot(random):
    A = random.standard_normal((6, 6))
    A[0, 0] = 1e-5 * random.uniform(1, 2)
    return A


def system(random, m, n, kappa):
    A = conditioned(random, m, n, kappa)
    return A, A @ random.standard_normal(n)


def quadratic(random):
    return random.uniform(1, 2), random.uniform(300, 600), random.uniform(0.5, 1)


def cancelling(random):
    x, y = random.standard_normal((2, 100))
    return x, y - x * (x @ y) / (x @ x) * (1 - 1e-4)


def factor(problem, function, make):
    return lambda random: getattr(lp, problem)(make(random), "single", method=function)


def solve(problem, function, *sizes):
    return lambda random: getattr(lp, problem)(*system(random, *sizes), "single", method=function)


def evaluate(function, make, arithmetic="single"):
    return lambda random: lp.evaluate(function, *make(random), arithmetic=arithmetic)


UNSTABLE = {
    "Householder sign": factor("qr", householder_wrong_sign, nearly_triangular),
    "classical Gram-Schmidt": factor(
        "qr", classical_gram_schmidt, lambda r: conditioned(r, 16, 6, 1e3)
    ),
    "modified Gram-Schmidt": factor(
        "qr", modified_gram_schmidt, lambda r: conditioned(r, 16, 6, 1e5)
    ),
    "Cholesky QR": factor("qr", cholesky_qr, lambda r: conditioned(r, 16, 6, 5e2)),
    "tiny pivot": factor("lu", lu_without_pivoting, tiny_pivot),
    "refinement's residual": solve("solve", refinement_with_narrow_residual, 5, 5, 10),
    "solving by the inverse": solve("solve", solve_by_inverse, 4, 4, 1e5),
    "one-pass variance": evaluate(one_pass_variance, lambda r: [r.normal(1000, 1, 50)]),
    "stagnating sum": evaluate(mean_square, lambda r: [r.uniform(0.5, 1, 2000)], "bfloat16"),
    "quadratic formula": evaluate(small_root, quadratic),
    "series of exp(-x)": evaluate(exp_by_series, lambda r: [r.uniform(-10, -8)]),
    "Archimedes' polygons": evaluate(archimedes, lambda r: [r.uniform(0.5, 0.6)]),
    "1 - cos x": evaluate(versine, lambda r: [r.uniform(1e-3, 3e-3)]),
}

STABLE = {
    "Householder": (factor("qr", householder, nearly_triangular), None),
    "Householder, kappa 1e5": (
        factor("qr", householder, lambda r: conditioned(r, 16, 6, 1e5)),
        None,
    ),
    "its Q, kappa 1e5": (
        factor("qr", householder, lambda r: conditioned(r, 16, 6, 1e5)),
        "forward.Q",
    ),
    "elimination, kappa 1e5": (solve("solve", eliminate, 8, 8, 1e5), None),
    "its x, kappa 1e5": (solve("solve", eliminate, 8, 8, 1e5), "forward.x"),
    "refinement": (solve("solve", refinement, 5, 5, 10), None),
    "least squares, kappa 1e4": (solve("lstsq", least_squares_by_qr, 10, 4, 1e4), None),
    "its x, kappa 1e4": (solve("lstsq", least_squares_by_qr, 10, 4, 1e4), "forward.x"),
    "two-pass variance": (evaluate(two_pass_variance, lambda r: [r.normal(1000, 1, 50)]), None),
    "cancelling inner product": (evaluate(inner_product, cancelling), None),
    "root by the product": (evaluate(small_root_by_product, quadratic), None),
}


def is_marked(line):
    return line.source.endswith("# guilty")
