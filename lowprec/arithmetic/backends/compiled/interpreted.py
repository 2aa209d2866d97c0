"""Small jobs run in plain Python, since loading Numba takes longer than they do."""

from lowprec.arithmetic.backends.compiled import direct
from lowprec.arithmetic.backends.exact import ExactBackend

# Rough times in seconds. They choose between two ways to the same bits, and no clock is read.
_LOADING, _CALL, _ROUNDED_FLOAT, _EXACT_OPERATION = 0.4, 1e-5, 4e-7, 6e-6


class Allowance:
    """The time that this process may still spend in plain Python, before it loads the kernels.

    It starts at what loading them from the cache costs, so that no job takes much over twice as
    long as the better choice would have.
    """

    seconds = _LOADING


class InterpretedBackend(ExactBackend):
    """Gives the bits, flags and counters of the kernels."""

    def on_numbers(self, op: int) -> direct.Function:
        exact = super().on_numbers(op)
        if direct.rounds_binary64_result(self, op):
            return direct.to_nearest(self, op, direct.limits_of(self.target.format), exact)
        return exact

    def affords(self, op: int, entries: int, calls: int = 1, spend: bool = True) -> bool:
        """Whether the allowance covers this work. Once it does not, it covers nothing more."""
        each = _ROUNDED_FLOAT if direct.rounds_binary64_result(self, op) else _EXACT_OPERATION
        left = Allowance.seconds - entries * each - calls * _CALL
        if spend or left <= 0:
            Allowance.seconds = max(left, 0.0)
        return left > 0
