"""The exactly orthogonal Q of the backward error theorems."""

from typing import Any, Protocol

import numpy as np

from lowprec.inputs import Array
from lowprec.reference.balls import ZERO, Balls, balls, gram, matmul
from lowprec.reference.factors import triangular_inverse


class Reflections(Protocol):
    """What a Householder factorization keeps of its reflectors."""

    @property
    def pivot_columns(self) -> Array: ...
    @property
    def signs(self) -> Array: ...
    @property
    def flips(self) -> Array: ...


class ExactQ:
    """The product of the exact reflectors of the computed pivot columns, in balls.

    It is held as I - V T V', where T^-1 = striu(V'V) + diag(V'V) / 2 (Puglisi, 1992).
    """

    _V: Any
    _T: Any

    def __init__(self, f: Reflections) -> None:
        signs = f.signs.tolist()
        stages = [k for k, sign in enumerate(signs) if sign]
        V = balls(f.pivot_columns.take(stages, 1))
        halves = []
        for j, k in enumerate(stages):
            tail = sum([x * x for x in V[k + 1 :, j].tolist()], ZERO)
            V[k, j], half = leading_entry(V[k, j], tail, signs[k])
            halves.append(half)
        inverse = gram(V)
        for j, half in enumerate(halves):
            inverse[j, j] = half
            inverse[j, :j].fill(ZERO)
        self._V, self._T = V, triangular_inverse(inverse)
        self._flips = f.flips

    def times(self, X: Balls, last: bool = False) -> Balls:
        """Q X, where X is first given m rows by adding zeros. The `last` product may use Q up."""
        if len(flipped := (self._flips < 0).nonzero()[0]):
            X = X.copy()
            X[flipped] = -X[flipped]
        change, rows = self._change(X, last), len(X)
        result: Balls = X - change[:rows]
        return result if rows == len(change) else np.concatenate([result, -change[rows:]])

    def _change(self, X: Balls, last: bool) -> Balls:
        return matmul(self._V, self._T, self._V[: len(X)].T, X)


def leading_entry(x_1: Any, tail: Any, sign: int) -> tuple[Any, Any]:
    """v_1 and v'v / 2 for the x that starts with x_1, and whose other squares sum to `tail`."""
    sigma = int(sign) * (x_1 * x_1 + tail).sqrt()
    v_1 = -tail / (x_1 + sigma) if x_1 * sigma > 0 else x_1 - sigma
    return v_1, -sigma * v_1
