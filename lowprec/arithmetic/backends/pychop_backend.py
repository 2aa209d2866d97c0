"""The pychop back end: each operation is done in binary64 and then rounded by `pychop.Chop`.

It gives the numbers that a loop written on pychop gives, with their double rounding.
"""

import sys
from functools import reduce
from typing import Any

import numpy as np

from lowprec.arithmetic.backends.base import DIV, MUL, MULADD, Backend, Target
from lowprec.arithmetic.backends.exact import in_binary64
from lowprec.arithmetic.formats import Format
from lowprec.arithmetic.rounding import PYCHOP_MODES, RULES
from lowprec.arithmetic.state import DIVIDE_BY_ZERO, INVALID, OVERFLOW, UNDERFLOW, State
from lowprec.errors import BreakdownError, LowprecError, missing_extra

_PYCHOP_XMIN = 2.0**-127
"""pychop takes the exponent of max(|x|, 1e-38), so below this it loses bits in any format."""


class PychopBackend(Backend):
    """Needs a format with IEEE's exponent layout, which is all that `pychop.Chop` has."""

    def __init__(
        self, target: Target, state: State, operands_in_format: bool, threads: int
    ) -> None:
        super().__init__(target, state, operands_in_format, threads)
        fmt = target.format
        exponent_bits = fmt.emax.bit_length() + 1
        if fmt != Format(fmt.t, 2 ** (exponent_bits - 1) - 1, None, fmt.subnormals):
            raise LowprecError(
                f"pychop has no format {fmt}: it needs infinities, emax = 2^k - 1 and "
                "emin = 1 - emax. Use the compiled back end."
            )
        try:
            import pychop
        except ImportError:
            raise missing_extra("The pychop back end", "pychop") from None
        self._chop = pychop.Chop(
            exponent_bits,
            fmt.t - 1,
            rmode=PYCHOP_MODES.index(target.rounding) + 1,
            subnormal=fmt.subnormals,
            chunk_size=sys.maxsize,
            random_state=state.reserve(1),
        )

    def apply(self, op: int, *operands: Any) -> Any:
        fmt, rule = self.target.format, RULES[self.target.rounding]
        unrounded = in_binary64(op, *operands)
        with np.errstate(all="ignore"):
            rounded = np.reshape(self._chop(np.atleast_1d(unrounded)), np.shape(unrounded))
        inexact = rounded != unrounded
        if fmt.xmin < _PYCHOP_XMIN and np.any(inexact & (abs(unrounded) < _PYCHOP_XMIN)):
            raise BreakdownError(
                f"A result is below 1e-38, where pychop loses bits that the format {fmt} has. "
                "Use the compiled back end, or scale the input (scale='uniform', --scale uniform)."
            )
        if np.any(inexact & (abs(unrounded) < fmt.xmin) | _vanished(op, unrounded, operands)):
            self.state.flags |= UNDERFLOW
        moduli = reduce(np.maximum, (abs(np.asarray(x, np.float64)) for x in operands))
        if np.any(np.isnan(unrounded) & ~np.isnan(moduli)):
            self.state.flags |= INVALID
        pole = np.isinf(unrounded) & np.isfinite(moduli) & (op == DIV) & np.equal(operands[-1], 0)
        if pole.any():
            self.state.flags |= DIVIDE_BY_ZERO
        # pychop lets results outside the format through, and turns some of them into zero.
        too_large = (abs(rounded) > fmt.xmax) | (abs(unrounded) / 2 >= 2.0**fmt.emax)
        if too_large.any():
            stays_infinite = np.isinf(moduli) & (not self.target.saturate)
            if np.any(too_large & ~pole & ~stays_infinite):
                self.state.flags |= OVERFLOW
            overflows = np.where(unrounded < 0, rule.overflows(True), rule.overflows(False))
            infinite = (overflows | np.isinf(unrounded)) & (not self.target.saturate)
            limit = np.copysign(np.where(infinite, np.inf, fmt.xmax), unrounded)
            rounded = np.where(too_large, limit, rounded)
        return rounded[()]


def _vanished(op: int, result: Any, operands: tuple[Any, ...]) -> Any:
    """Where a product or a quotient underflowed to zero in binary64, before pychop saw it."""
    if op not in (MUL, DIV, MULADD):
        return False
    a, b = (np.asarray(x, np.float64) for x in operands[:2])
    result = in_binary64(MUL, a, b) if op == MULADD else result
    return (result == 0) & (a != 0) & (b != 0) & np.isfinite(b)
