"""QR by Givens rotations of adjacent rows, each column from the bottom up."""

import math
from typing import Any

import numpy as np

from lowprec.analysis.checks import Bound
from lowprec.bounds import hypotheses
from lowprec.bounds.model import compound, gamma
from lowprec.core.declarations import Method
from lowprec.core.users.adapters import Matrix, on_arrays
from lowprec.problems.qr.measures import QRMeasures


def givens(A: Matrix) -> tuple[Matrix, Matrix]:
    """Givens rotations of adjacent rows.

    Column j runs two rows behind column j - 1, so the rotations of one step touch disjoint rows.
    Doing them together gives the bits of doing them one by one, in m + n - 2 steps.
    """
    (m, n), R, rotations = A.shape, A.copy(), []
    for step in range(m + n - 2):
        j = np.arange(max(0, step - m + 2), min(n, step // 2 + 1))
        j = j[R[m - 1 - step + 2 * j, j] != 0]
        i = m - 1 - step + 2 * j
        a, b = R[i - 1, j], R[i, j]
        r = np.linalg.norm(np.stack([a, b]), axis=0)
        c, s = a / r, b / r
        R[i - 1, j] = R[i, j] = 0  # their results are known, and computing them could underflow
        rotate(R, i, c, s)
        R[i - 1, j] = r
        rotations.append((i, c, s))
    Q = np.eye(m, min(m, n), like=A)
    for i, c, s in reversed(rotations):
        rotate(Q, i, c, -s)
    return Q, np.triu(R[:n])


def rotate(X: Matrix, i: Any, c: Matrix, s: Matrix) -> None:
    """Multiply each pair of rows i - 1 and i by its [c s; -s c]."""
    upper, lower, c, s = X[i - 1], X[i], c[:, None], s[:, None]
    X[i - 1], X[i] = c * upper + s * lower, c * lower - s * upper


_NO_THEOREM = "no row-wise theorem covers this method, so this is what a stable one would achieve"


def columnwise_error(m: int, n: int, u: float) -> float:
    """The e in A + dA = Q Rhat, with Q orthogonal and ||dA(:, j)||_2 <= e ||A(:, j)||_2.

    The computed c and s are those of the exact rotation but for four roundings each, and applying
    them adds two, so a rotation errs by at most sqrt(2) gamma_6 in the norm of its two entries.
    Rotations of disjoint rows together err by no more, and there are m + n - 2 such steps
    (Higham, Accuracy and Stability of Numerical Algorithms, section 19.6). Nothing may underflow
    or overflow.
    """
    return compound(math.sqrt(2) * gamma(6, u), m + n - 2)


class GivensMeasures(QRMeasures):
    """Rotations have bounds that depend on the shape alone."""

    def bounds(self, name: str) -> list[Bound]:
        if name.startswith("forward"):
            return super().bounds(name)
        if name == self.rowwise:
            return [bound._replace(note=_NO_THEOREM) for bound in super().bounds(name)]
        e = columnwise_error(self.m, self.n, self.ar.u)
        drift = math.sqrt(self.p) * e  # ||Qhat - Q||_F: the same rotations act on p columns of I
        if name == "orthogonality":
            value = drift * (2 + drift)
        else:
            value = (e + drift * (1 + e)) * self.stable_rank_root
        model = hypotheses.standard_model(self.ar, self.f.events, sums=True)
        return [Bound(value, "Higham ch. 19", "proved", model)]


GIVENS = Method(
    "givens",
    on_arrays(givens),
    "Givens rotations of adjacent rows.",
    analysis=GivensMeasures,
    ignored_settings=("tensor_core", "summation", "block"),
)
