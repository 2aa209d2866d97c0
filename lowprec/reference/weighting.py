"""Reading the row weights and equality constraints of a least squares problem."""

from typing import Any

import numpy as np

from lowprec.errors import LowprecError
from lowprec.inputs import Array, as_matrix, as_real, as_vector, entry_name, first_index


def read_weights(weights: Any, m: int) -> Array:
    """One weight for each of m rows."""
    w = as_vector(weights, m, "weights")
    if (w < 0).any():
        index = first_index(w < 0)
        raise LowprecError(f"{entry_name('weights', index)} is {w[index]}. Give weights >= 0.")
    return w


def read_constraints(constraints: Any, n: int, sides: tuple[int, ...]) -> tuple[Array, Array]:
    """B and d of the constraints B x = d on n unknowns. A flat B is a single constraint.

    `sides` holds the number of right-hand sides, if b is a matrix. They may share one d.
    """
    if not isinstance(constraints, tuple | list) or len(constraints) != 2:
        raise LowprecError("Give the constraints B x = d as a pair: constraints=(B, d).")
    B = as_matrix(np.atleast_2d(as_real(constraints[0], "B")), "B")
    if B.shape == (n, 1):  # one constraint, saved as a vector
        B = B.T
    if B.shape[1] != n or len(B) > n:
        raise LowprecError(
            f"The constraint matrix B is {len(B)} x {B.shape[1]}, but there are {n} unknowns. "
            f"Give it {n} columns and at most {n} rows."
        )
    if not B.any():
        raise LowprecError("The constraint matrix B is zero. Give constraints that involve x.")
    d = as_real(constraints[1], "d")
    if sides and d.shape == (len(B), *sides):
        return B, as_matrix(d, "d")
    d = as_vector(d, len(B), "d")
    return B, np.tile(d[:, None], sides) if sides else d
