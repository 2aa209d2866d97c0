"""A case's matrix and right-hand side, and the seeds from which they are drawn."""

import hashlib
import math
from typing import Any

import numpy as np

from lowprec.errors import LowprecError
from lowprec.inputs import Array, as_fractions, as_matrix, as_vector
from lowprec.matrices.files.writing import exact_text

RIGHT_HAND_SIDES = ("consistent", "random")


def trial_seed(purpose: str, seed: int, trial: int) -> int:
    """A seed of 48 bits that depends on nothing else. Stored results rely on this formula."""
    return int.from_bytes(hashlib.sha256(f"{purpose}:{seed}:{trial}".encode()).digest()[:6], "big")


class Inputs:
    """A matrix before it is rounded, and for a solver its right-hand side.

    `digest` is sixteen hexadecimal digits that change if any entry does.
    """

    def __init__(self, A: Array, b: Array | None = None) -> None:
        self.A, self.b = A, b
        digest = hashlib.sha256(str(A.shape).encode())
        for array in (A,) if b is None else (A, b):
            if array.dtype == object:  # this refuses an entry that no counterexample could hold
                digest.update(" ".join(map(exact_text, array.flat)).encode())
            else:
                digest.update(array.astype("<f8").tobytes())
        self.digest = digest.hexdigest()[:16]

    @classmethod
    def of(cls, given: Any, name: str) -> "Inputs":
        """A copy of a caller's matrix, or of a tuple (A, b)."""
        A, b = given if is_pair(given) else (given, None)
        A = _copy(as_matrix(A, name))
        return cls(A, None if b is None else _copy(as_vector(b, len(A))))

    def with_rhs(self, kind: str, seed: int) -> "Inputs":
        """This matrix with b standard normal, or b = A x for such an x."""
        rng = np.random.default_rng(seed)
        if kind == "random":
            return Inputs(self.A, rng.standard_normal(len(self.A)))
        # fsum gives the same bits on every machine, which BLAS does not.
        try:
            with np.errstate(over="raise"):
                terms = self.A.astype(float) * rng.standard_normal(self.A.shape[1])
            return Inputs(self.A, np.array([math.fsum(row) for row in terms.tolist()]))
        except ArithmeticError:
            raise LowprecError("b = A x overflows binary64. Scale the matrix down.") from None


def _copy(x: Array) -> Array:
    """With Fractions for mpmath's numbers, which lose bits on their way to a worker."""
    copy = x.copy()
    if x.dtype == object:
        wide = np.array([hasattr(entry, "_mpf_") for entry in x.flat]).reshape(x.shape)
        copy[wide] = as_fractions(x[wide])
    return copy


def is_pair(given: object) -> bool:
    """Whether `given` is a tuple (A, b), as opposed to two rows or two matrices."""
    return isinstance(given, tuple) and len(given) == 2 and list(map(rank, given)) == [2, 1]


def rank(given: Any) -> int:
    """How many indices an array, or nested lists, take."""
    if isinstance(given, list | tuple):
        return 1 + (rank(given[0]) if given else 0)
    return 2 if hasattr(given, "cols") else len(getattr(given, "shape", ()))
