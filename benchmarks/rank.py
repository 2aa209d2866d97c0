"""How often the rank of a weighted matrix is found, beside the usual cut-off."""

import warnings

import numpy as np

import lowprec as lp


def weighted_matrix(rng, two_levels):
    """Up to 20 x 8, with weights up to 1e12 apart, and its rank before rounding."""
    n = rng.integers(2, 9)
    m, rank = rng.integers(2, 21), rng.integers(1, n + 1)
    B, weights = rng.standard_normal((m, rank)), 1e12 ** rng.random(m)
    if two_levels:  # and the heavy rows may have a lower rank
        heavy = np.arange(m) < rng.integers(1, m)
        B[heavy, rng.integers(1, rank + 1) :] = 0
        weights = np.where(heavy, weights[0], 1)
    return B @ rng.standard_normal((rank, n)) * weights[:, None], np.linalg.matrix_rank(B)


def main(count=2000):
    rng, rows = np.random.default_rng(0), []
    for i in range(count):
        A, rank = weighted_matrix(rng, i % 2)
        with warnings.catch_warnings(action="ignore"):
            s = lp.lstsq(A, A.sum(axis=1), "single", method="basic")
        usual = np.linalg.matrix_rank(s.A, tol=s.tolerance * np.linalg.norm(s.A, 2))
        rows.append((s.rank == rank, usual == rank, s.rank_in_doubt))
    right, usual, doubt = np.array(rows).T
    print(f"{count} matrices in single: row by row the rank is right in {right.sum()}, ", end="")
    print(f"and by the singular values with the same tolerance in {usual.sum()}")
    print(f"in doubt: {doubt[~right].sum()} of the wrong, and {doubt[right].sum()} of the right")


if __name__ == "__main__":
    main()
