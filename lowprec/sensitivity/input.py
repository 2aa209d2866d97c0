"""The perturbation of a sensitivity analysis: given, drawn at random, or A's own rounding."""

import sys
import warnings
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from lowprec.analysis import sizes
from lowprec.analysis.measures import WORKING_BITS
from lowprec.arithmetic import ArithmeticLike, as_arithmetic
from lowprec.bounds.perturbation import METHODS, as_size, check_rows
from lowprec.errors import LowprecError, LowprecWarning, choose
from lowprec.inputs import (
    Array,
    as_fractions,
    as_matrix,
    as_real,
    entry_name,
    first_index,
    is_finite,
    one_or_more,
    whole_number,
)
from lowprec.reference.balls import balls, largest, working_precision


class Perturbation(NamedTuple):
    """dA, exactly, and what is said of it."""

    dA: Array
    origin: str
    size: float
    relative_size: float
    """Over the same norm of A."""


def chosen_methods(methods: Iterable[str] | str) -> tuple[str, ...]:
    """The methods asked for, each once, from the weakest claim to the strongest."""
    names = {choose("method", name, METHODS) for name in one_or_more(methods)}
    return tuple(name for name in ("linear", "nonlinear", "proved") if name in names)


def perturbation(
    A: Array,
    rows: int,
    norm: Callable[[Array], float],
    dA: object,
    size: float | None,
    seed: int,
    arithmetic: ArithmeticLike,
) -> Perturbation | None:
    """The perturbation that one of `dA`, `size` and `arithmetic` describes, if any does.

    Its bounds will need an orthogonal factor of order `rows`.
    """
    if not (choices := sum(choice is not None for choice in (dA, size, arithmetic))):
        return None
    check_rows(rows)
    if choices > 1:
        raise LowprecError(
            "Give only one of a perturbation (dA, --perturbation), the size of a random one "
            "(size, --size) and a format to round A to (arithmetic, -p)."
        )
    if dA is not None:
        change, origin = _given(dA, A.shape), "as given"
    elif size is not None:
        direction = np.random.default_rng(whole_number("seed", seed, 0)).standard_normal(A.shape)
        change, origin = direction / norm(direction) * as_size(size), f"random normal, seed {seed}"
        _warn_if_parallel(A, direction)
    else:
        change, origin = _rounding(A, arithmetic)
    return Perturbation(change, origin, *_sizes(A, change, norm))


def _warn_if_parallel(A: Array, direction: Array) -> None:
    """The gallery's randn draws the same numbers from the same seed."""
    if A.size > 1 and A.dtype != object and np.array_equal(A, direction):
        warnings.warn(
            "dA is a multiple of A, as both were drawn from one seed, so it only scales the "
            "factors. Give dA another seed (seed, --seed).",
            LowprecWarning,
            stacklevel=4,
        )


def _given(dA: object, shape: tuple[int, ...]) -> Array:
    if np.isscalar(dA):
        raise LowprecError("dA must be a matrix. For a random one, give its norm as size.")
    change = as_matrix(dA, "dA")
    if change.shape != shape:
        raise LowprecError(
            f"A is {shape[0]} x {shape[1]}, but dA is {change.shape[0]} x {change.shape[1]}. "
            "Give a perturbation of the same shape."
        )
    return change.copy()


def _rounding(A: Array, arithmetic: ArithmeticLike) -> tuple[Array, str]:
    ar = as_arithmetic(arithmetic)
    rounded = np.asarray(ar.round(A))
    if (overflowed := ~is_finite(rounded)).any():
        raise LowprecError(
            f"{entry_name('A', first_index(overflowed))} overflows {ar.format}. "
            "Scale A down, or choose a format of wider range."
        )
    return as_real(as_fractions(rounded) - as_fractions(A)), f"the rounding of A to {ar}"


def _sizes(A: Array, dA: Array, norm: Callable[[Array], float]) -> tuple[float, float]:
    with working_precision(WORKING_BITS):
        X, E = balls(A), balls(dA)
        if not largest(E) > 0:
            return 0.0, 0.0
        absolute, whole = (largest(Y) * norm(sizes.ratios(Y, largest(Y))) for Y in (E, X))
        size, relative = float(absolute), float(absolute / whole) if whole > 0 else np.inf
    if not sys.float_info.min <= size <= sys.float_info.max:
        raise LowprecError(
            "The norm of dA is outside the normal range of binary64, in which the bounds are "
            "given. Scale A and dA by the same power of two."
        )
    return size, relative
