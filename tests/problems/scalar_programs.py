"""QR and LU as plain scalar loops, for any number type that rounds its own operations."""

from functools import reduce
from operator import add

from gmpy2 import mpfr, sqrt


def dot(x, y):
    return reduce(add, (a * b for a, b in zip(x, y, strict=True)))


def first_maximum(values):
    values = list(values)
    return values.index(max(values))


def two_norm(x, form):
    M = max(map(abs, x))
    if form != "textbook" or M == 0:
        return sqrt(dot(x, x))
    ratios = [a / M for a in x]
    return M * sqrt(dot(ratios, ratios))


def interchange(rows, row_order, column_order, k, i, j):
    for row in [*rows, column_order]:
        row[k], row[j] = row[j], row[k]
    for items in (rows, row_order):
        items[k], items[i] = items[i], items[k]


def reflector(x, sign, form):
    """sigma, v and beta; v is None for P = I."""
    lead = -1 if x[0] < 0 else 1
    direction = {"standard": -lead, "positive": 1}.get(sign, lead)
    if not any(x) or (direction == lead and not any(x[1:])):
        return x[0], None, None
    sigma = direction * two_norm(x, form)
    parlett = direction == lead and sign != "naive"
    v = [-dot(x[1:], x[1:]) / (x[0] + sigma) if parlett else x[0] - sigma, *x[1:]]
    if form == "textbook" or sign == "naive":
        return sigma, v, 2 / dot(v, v)
    if form == "sigma":
        return sigma, v, -1 / (sigma * v[0])
    return sigma, [a / v[0] for a in v], -v[0] / sigma


def reflected(a, v, beta, form):
    w = dot(v, a)
    if form == "textbook":
        return [a_i - (beta * v_i) * w for a_i, v_i in zip(a, v, strict=True)]
    return [a_i - (beta * w) * v_i for a_i, v_i in zip(a, v, strict=True)]


def qr(A, pivoting, sort_rows, sign, form, b=None):
    """In the current MPFR context: Q, R, the permutations, each row's alpha, and Q'b."""
    m, n = A.shape
    W = [[mpfr(a) + 0 for a in row] for row in A.tolist()]
    alpha = [max(map(abs, row)) for row in W]
    rows = sorted(range(m), key=lambda i: -alpha[i]) if sort_rows else list(range(m))
    W, columns, applied = [W[i] for i in rows], list(range(n)), []
    for k in range(min(m, n)):
        j = k
        if pivoting in ("column", "complete"):
            j += first_maximum(two_norm([row[c] for row in W[k:]], form) for c in range(k, n))
        i = k
        if pivoting in ("row", "complete"):
            i += first_maximum(abs(row[j]) for row in W[k:])
        interchange(W, rows, columns, k, i, j)
        for start, v, _ in applied:
            v[k - start], v[i - start] = v[i - start], v[k - start]
        sigma, v, beta = reflector([row[k] for row in W[k:]], sign, form)
        for c in range(k, n):
            new = [row[c] for row in W[k:]]
            if c == k:
                new = [sigma] + [mpfr(0)] * (m - k - 1)
            elif v:
                new = reflected(new, v, beta, form)
            for r, value in enumerate(new, k):
                W[r][c], alpha[rows[r]] = value, max(alpha[rows[r]], abs(value))
        if v:
            applied.append((k, v, beta))

    Q = [[mpfr(i == j) for i in range(m)] for j in range(min(m, n))]
    for k, v, beta in reversed(applied):
        for column in Q[k:]:
            column[k:] = reflected(column[k:], v, beta, form)
    c = None if b is None else [mpfr(b[i]) + 0 for i in rows]
    for k, v, beta in applied if c else ():
        c[k:] = reflected(c[k:], v, beta, form)
    return list(zip(*Q, strict=True)), W[: min(m, n)], rows, columns, [alpha[i] for i in rows], c


def lu_pivot(W, k, pivoting, row_sizes):
    def in_column(j):
        return k + first_maximum(abs(row[j]) for row in W[k:])

    def in_row(i):
        return k + first_maximum(map(abs, W[i][k:]))

    if pivoting == "none":
        return k, k
    if pivoting == "scaled":
        return k + first_maximum(abs(W[i][k]) / row_sizes[i] for i in range(k, len(W))), k
    if pivoting == "complete":
        i, j = divmod(first_maximum(abs(a) for row in W[k:] for a in row[k:]), len(W[0]) - k)
        return k + i, k + j
    i, j = in_column(k), k
    while pivoting == "rook" and abs(W[i][in_row(i)]) > abs(W[i][j]):
        j = in_row(i)
        if abs(W[in_column(j)][j]) > abs(W[i][j]):
            i = in_column(j)
    return i, j


def lu(A, number, pivoting):
    """L and U in one array, the permutations, and the largest modulus at any stage."""
    m, n = A.shape
    W = [[number(a) for a in row] for row in A.tolist()]
    sizes = [max(map(abs, row)) for row in W]
    rows, columns, largest = list(range(m)), list(range(n)), max(sizes)
    for k in range(min(m, n)):
        i, j = lu_pivot(W, k, pivoting, [sizes[r] for r in rows])
        interchange(W, rows, columns, k, i, j)
        for row in W[k + 1 :]:
            row[k] = row[k] / W[k][k] if W[k][k] else row[k]
            for c in range(k + 1, n):
                row[c] = row[c] - row[k] * W[k][c]
                largest = max(largest, abs(row[c]))
    return W, rows, columns, largest


def substitute(T, b, order):
    """Solve a triangular system, taking its rows in `order`."""
    x = list(b)
    for done, i in enumerate(order):
        known = sorted(order[:done])
        if known:
            x[i] = x[i] - dot([T[i][j] for j in known], [x[j] for j in known])
        x[i] = x[i] / T[i][i]
    return x
