"""The working matrices of a finished Householder QR, which would take O(n^3) memory to keep."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lowprec.arithmetic.unit import ArithmeticUnit
from lowprec.core.stages import interchange, swap
from lowprec.inputs import Array
from lowprec.problems.qr.householder.reflectors import Reflectors, reflect
from lowprec.problems.qr.result import QRFactorization


class Reflection(NamedTuple):
    """A stage that applied I - beta v v', with v and beta as the algorithm scaled them."""

    before: Array
    """The active block, after the interchanges."""
    after: Array
    """Its columns but the first, afterwards."""
    v: Array
    beta: float
    sigma: float
    sign: int
    rows: Array
    """Where the rows of the block stand at the end of the factorization."""
    columns: Array
    rescaled: int
    """Columns were divided by up to 2^rescaled during the stage, to avoid an overflow."""


def reflections(f: QRFactorization) -> Iterator[Reflection]:
    """Apply f's reflectors to A again, with the same interchanges and random numbers."""
    reflectors, ar = f._Q, ArithmeticUnit(f.arithmetic)
    assert isinstance(reflectors, Reflectors)
    rows, columns = np.arange(len(f.row_perm)), np.arange(len(f.col_perm))
    for k, ((i, j), *_) in reversed([*enumerate(reflectors.trail)]):
        swap(rows, k, i)
        swap(columns, k, j)
    W = ar.workspace(f.A.take(f.row_perm[rows], 0).take(f.col_perm[columns], 1))
    for k, (pivot, counter, sigma, rescaled) in enumerate(reflectors.trail):
        if pivot != (k, k):
            interchange(W, k, *pivot)
            swap(rows, k, pivot[0])
            swap(columns, k, pivot[1])
        if sign := int(f.signs[k]):
            before, later = W[k:, k:].copy(), W[k:, k + 1 :]
            v, beta, ar.state.random_counter = (
                reflectors.V[k].take(rows[k:]),
                reflectors.betas.item(k),
                counter,
            )
            if later.size:
                # A stage that overflowed starts again, as it did in the run. That may have scaled
                # no column, and have succeeded only by drawing other random numbers.
                with np.errstate(all="ignore"):
                    reflect(ar, v, beta, f.form, later, math.inf)
            places = rows[k:].copy(), columns[k:].copy()
            yield Reflection(before, later.copy(), v, beta, sigma, sign, *places, rescaled)
