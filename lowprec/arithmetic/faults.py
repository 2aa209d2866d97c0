"""Soft errors, as in chop: a result may have one bit of its significand flipped."""

from typing import Any

import numpy as np

from lowprec.arithmetic.backends.base import ADD, Backend
from lowprec.inputs import is_finite


class FaultyBackend(Backend):
    """Flips, with the given probability, one of the t - 1 stored bits of each result."""

    def __init__(self, fault_free_backend: Backend, probability: float) -> None:
        super().__init__(
            fault_free_backend.target,
            fault_free_backend.state,
            fault_free_backend.operands_in_format,
            fault_free_backend.threads,
        )
        self._fault_free = fault_free_backend
        self._probability = probability

    def apply(self, op: int, *operands: Any) -> Any:
        result = np.array(self._fault_free.apply(op, *operands), order="C")
        flat = result.reshape(-1)
        hit = (self.state.draw(flat.size) < self._probability) & is_finite(flat)
        if not self.target.format.subnormals:
            hit &= flat != 0
        if hit.any():
            flat[hit] = self._flipped(flat[hit])
        return result[()]

    def _flipped(self, x: Any) -> Any:
        fault_free_backend, fmt = self._fault_free, self.target.format
        exponent = np.where(x == 0, fmt.emin, np.maximum(fault_free_backend.exponent(x), fmt.emin))
        place = exponent - 1 - (self.state.draw(len(x)) * (fmt.t - 1)).astype(np.int64)
        is_set = np.array([_bit(number, int(at)) for number, at in zip(x, place, strict=True)])
        negative = np.signbit(x.astype(np.float64))
        change = np.where(is_set != negative, -1.0, 1.0)
        if x.dtype != object:
            return fault_free_backend.apply(ADD, x, np.ldexp(change, place.astype(np.intc)))
        import mpmath

        return fault_free_backend.apply(ADD, x, np.frompyfunc(mpmath.ldexp, 2, 1)(change, place))

    def neg(self, x: Any) -> Any:
        return self._fault_free.neg(x)

    def largest(self, x: Any, axis: int | None = None) -> Any:
        return self._fault_free.largest(x, axis)


def _bit(x: Any, place: int) -> bool:
    """Whether the binary expansion of |x|, a float or an mpf, has the term 2^place."""
    if isinstance(x, float):
        numerator, denominator = abs(x).as_integer_ratio()
        exponent = 1 - denominator.bit_length()
    else:
        _, numerator, exponent, _ = x._mpf_
    return place >= exponent and bool(int(numerator) >> (place - exponent) & 1)
