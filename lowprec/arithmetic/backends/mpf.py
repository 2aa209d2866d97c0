"""Numbers of mpmath that keep all their bits, whatever its working precision."""

import copyreg
from typing import Any

import mpmath


def exact_mpf(significand: int, exponent: int) -> Any:
    """significand * 2^exponent."""
    return _with_all_bits(mpmath.libmp.from_man_exp(significand, exponent))


def _with_all_bits(parts: tuple[Any, ...]) -> Any:
    return mpmath.mp.make_mpf(parts)


# mpmath 1.4 rounds a pickled or deep-copied number to its global precision, by default 53 bits.
copyreg.pickle(mpmath.mpf, lambda x: (_with_all_bits, (x._mpf_,)))
