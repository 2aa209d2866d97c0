"""Textbook LU on `lp.array`, on NumPy's own types, and on pychop's and APyTypes' array types."""

from functools import partial

import numpy as np
from pychop.builtin import CPArray, CPFloat
from threadpoolctl import threadpool_limits

import lowprec as lp
from benchmarks.peers import apytypes_half, fastest_pychop
from benchmarks.timing import against_limit, against_peer, timed


def lu_by_blocks(A):
    """L and U in one array."""
    A = A.copy()
    for k in range(len(A) - 1):
        i = k + int(np.argmax(np.abs(A[k:, k])))
        A[[k, i]] = A[[i, k]]
        A[k + 1 :, k] = A[k + 1 :, k] / A[k, k]
        A[k + 1 :, k + 1 :] = A[k + 1 :, k + 1 :] - A[k + 1 :, k, None] * A[k, k + 1 :]
    return A


def lu_by_entries(A):
    A, n = A.copy(), len(A)
    for k in range(n - 1):
        for i in range(k + 1, n):
            A[i, k] = A[i, k] / A[k, k]
            for j in range(k + 1, n):
                A[i, j] = A[i, j] - A[i, k] * A[k, j]
    return A


def lu_by_rows(A):
    A, n = A.copy(), len(A)
    for k in range(n - 1):
        A[k + 1 :, k] = A[k + 1 :, k] / A[k, k]
        for i in range(k + 1, n):
            A[i, k + 1 :] = A[i, k + 1 :] - A[i, k] * A[k, k + 1 :]
    return A


def against_slow_peer(name, ours, peer):
    """For a peer that is too slow to race. Its factors must be ours."""
    theirs, factors = timed(peer, 1)
    mine, expected = timed(ours, 3)
    np.testing.assert_array_equal(np.asarray(factors, float), expected.numpy())
    print(f"{name}: {theirs / mine:.0f}x faster")


def in_python_loops(n=30):
    print(f"n = {n}, half")
    A = np.random.default_rng(1).standard_normal((n, n)) + n * np.eye(n)  # needs no pivoting
    chop = fastest_pychop(A)
    # An entry of a CPArray is a plain float64, so loops over entries need CPFloat.
    for name, lu, in_pychop in (
        ("entries", lu_by_entries, np.frompyfunc(lambda x: CPFloat(x, chop), 1, 1)(A)),
        ("rows", lu_by_rows, CPArray(A, chop)),
    ):
        ours, apytypes = partial(lu, lp.array(A, "half")), partial(lu, apytypes_half(A))
        np.testing.assert_array_equal(ours().numpy(), lu(A.astype(np.float16)))
        np.testing.assert_array_equal(ours().numpy(), apytypes().to_numpy())
        against_limit(f"LU by {name} / float64", ours, partial(lu, A), at_most=6)
        against_peer(f"LU by {name} / APyTypes", ours, apytypes)
        against_slow_peer(f"LU by {name} / pychop", ours, partial(lu, in_pychop))


def in_whole_blocks(n=500):
    print(f"n = {n}, half")
    A = np.random.default_rng(1).standard_normal((n, n))
    ours = partial(lu_by_blocks, lp.array(A, "half"))
    real = partial(lu_by_blocks, A.astype(np.float16))
    np.testing.assert_array_equal(ours().numpy(), real())
    against_peer("LU by blocks / NumPy float16", ours, real, at_least=3)
    against_limit("LU by blocks / lp.lu", ours, partial(lp.lu, A, "half"))
    pychop = partial(lu_by_blocks, CPArray(A, fastest_pychop(A)))
    against_slow_peer("LU by blocks / pychop's CPArray", ours, pychop)


def main():
    with threadpool_limits(1):
        in_python_loops()
        in_whole_blocks()


if __name__ == "__main__":
    main()
