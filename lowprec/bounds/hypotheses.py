"""The hypotheses that the bounds share. Each function names those that fail."""

from lowprec.arithmetic import Arithmetic
from lowprec.core.events import Events

Unmet = tuple[str, ...]


def failing(conditions: dict[str, object]) -> Unmet:
    """The phrases whose condition is true."""
    return tuple(phrase for phrase, fails in conditions.items() if fails)


def standard_model(ar: Arithmetic, *events: Events, sums: bool) -> Unmet:
    """Every operation has a relative error of at most u; `sums` if inner products were used."""
    underflow = failing({"underflow occurred": any(e.underflow for e in events)})
    compensated = sums and ar.summation == "compensated"
    others = failing({"the proof does not cover compensated sums": compensated})
    return underflow + rounded_once(ar, *events) + others


def rounded_once(ar: Arithmetic, *events: Events) -> Unmet:
    """Every operation gives a neighbour of its exact result, however small that is."""
    return failing(
        {
            "overflow occurred": any(e.overflow for e in events),
            "an operation had no finite value": any(e.invalid or e.divide_by_zero for e in events),
            "bits were flipped": ar.flip,
            "pychop rounds twice": ar.backend == "pychop",
        }
    )


def plain_nearest(ar: Arithmetic, sums: bool) -> bool:
    """Whether each operation on its own is rounded to nearest in the one format."""
    return ar.to_nearest and not ar.fma and not (sums and ar.accumulate)


def mean_zero(ar: Arithmetic) -> Unmet:
    """Rounding errors are random, with mean zero."""
    return failing({"rounding is not stochastic": ar.rounding != "stochastic"})


def no_tensor_core(ar: Arithmetic) -> Unmet:
    """A'A was formed by inner products."""
    return failing({"a tensor core formed A'A": ar.tensor_core})
