"""The warnings that a call gives of its result."""

import warnings
from collections.abc import Iterator
from typing import Any

from lowprec.arithmetic import Arithmetic
from lowprec.errors import LowprecWarning
from lowprec.linalg.preparation import InputRounding, wider
from lowprec.linalg.rank import is_rank_deficient


def warn_of(result: Any, stacklevel: int, scaling: str = "") -> None:
    """Warn the caller of the public function of whatever makes a result doubtful.

    `scaling` is advice that has been found to cure an overflow.
    """
    for message in _cautions(result, scaling):
        warnings.warn(message, LowprecWarning, stacklevel=stacklevel)


def place_of_overflow(result: Any) -> str:
    """Words to follow "overflowed", if it is known where that happened."""
    stage = result.events.first.get("overflow")
    if stage is None:  # an infinity is all that shows, and a user's code may not test its pivots
        return "" if result.built_in else " or divided by zero"
    return f" at stage {stage + 1}" if stage < result.A.shape[1] else " after the factorization"


def _cautions(result: Any, scaling: str) -> Iterator[str]:
    ar, solved = result.arithmetic, result.problem in ("solve", "lstsq")
    if result.events.overflow:
        work = "The solve" if solved else result.problem.upper()
        place = place_of_overflow(result)
        widen = f"use the format {wider(ar.format)}, which has the same precision and more range"
        advice = f"{scaling}; or {widen}" if scaling else widen
        yield (
            f"{work} overflowed {ar.format}{place}, so its result is not to be trusted. "
            f"{advice[0].upper()}{advice[1:]}."
        )
    if "caution" in result.details:  # the method's own
        yield result.caution
    yield from _too_small("A", result.input_rounding, ar)
    if solved:
        yield from _too_small("b", result.rhs_rounding, ar)
        if is_rank_deficient(result.A, ar.format):
            defect = "singular" if result.problem == "solve" else "rank deficient"
            yield (
                f"A is {defect} to working precision in {ar.format}, even with its rows and "
                "columns scaled, so x may have no correct digit. Remove dependent columns, or "
                "use more precision."
            )


def _too_small(name: str, change: InputRounding, ar: Arithmetic) -> Iterator[str]:
    if change.lost_to_underflow(ar):
        yield (
            f"{name} is too small for {ar.format}: rounding changed it by "
            f"{100 * change.normwise:.3g}% in norm, and the errors are those of what is left. "
            "Scale the input (scale='uniform', --scale uniform) or widen the exponent range."
        )
