"""Choosing a method for each operation, and compiling its kernel. This imports Numba."""

from functools import cache, lru_cache
from typing import Any

from numba import types

from lowprec.arithmetic.backends.base import FAR, MULADD, ROUND, Target
from lowprec.arithmetic.backends.compiled import block_fma, kernels
from lowprec.arithmetic.backends.compiled.general import packed
from lowprec.arithmetic.backends.compiled.jit import Function, compiled
from lowprec.arithmetic.backends.compiled.shortcuts import (
    CARRY,
    GENERAL,
    HARDWARE,
    NARROW,
    NATIVE,
    RANDOM,
    SHORT,
    SINGLE,
)
from lowprec.arithmetic.formats import NAMED_FORMATS
from lowprec.arithmetic.rounding import FIXED, RULES


@cache
def scalar(op: int) -> Function:
    result = types.Tuple((types.float64, types.int64))
    return compiled(kernels.scalar, (op,), (types.int64, *[types.float64] * 3), result)


@cache
def loop(name: str, method: int, *constants: int) -> Function:
    whole, wide = types.int64, types.float64
    stored = types.float32 if method in (SINGLE, HARDWARE) else wide
    arguments = {
        "elementwise": (wide[:, ::1], wide[:, :], wide[:, :], wide[:, :]),
        "vectors": (wide[::1], wide[:], wide[:], wide, whole),
        "inner": (whole, stored[::1], wide[:, ::1], stored[:, ::1]),
        "squares": (stored[::1], stored[:, ::1], wide[::1], wide[::1]),
        "column_peaks": (stored[::1], stored[:, ::1]),
        "update": (whole, types.boolean, wide[::1], stored[:, ::1], wide[:], stored[::1]),
    }
    return compiled(getattr(kernels, name), (method, *constants), (whole, *arguments[name]), whole)


@cache
def block_multiply_add(cuts: bool) -> Function:
    arguments = types.int64, types.float64[::1], *[types.float64[:, ::1]] * 3
    return compiled(block_fma.multiply_add, (cuts,), arguments, types.int64)


def column_peaks(single: bool) -> Function:
    return loop("column_peaks", SINGLE if single else NATIVE)


class Loops(dict[tuple[Any, ...], Function]):
    """The loops for one target, by name, operation, whether on float32, and other constants."""

    def __init__(self, target: Target, operands_in_format: bool) -> None:
        fmt = target.format
        self.spec, self._target = packed(target), target
        self._even = target.rounding == "nearest" and fmt.subnormals
        self._short = self._even and operands_in_format and fmt.t <= 25

    def __missing__(self, key: tuple[Any, ...]) -> Function:
        name, op, single, *more = key
        method = (
            (HARDWARE if self._target.format.t == 24 else SINGLE)
            if single
            else self._method(name, op)
        )
        self[key] = code = loop(name, method, op, *more)
        return code

    def _method(self, name: str, op: int) -> int:
        fmt = self._target.format
        if self._even and fmt == NAMED_FORMATS["double"]:
            return NATIVE
        if fmt.t > 51:
            return GENERAL
        if self._even if op == ROUND else self._short and op != MULADD:
            # The other loops multiply by any power of two, and so do not know their range.
            return NARROW if name in ("inner", "update") and 2 * (fmt.t - fmt.emin) < FAR else SHORT
        return CARRY if RULES[self._target.rounding].chance == FIXED else RANDOM


loops_for = lru_cache(maxsize=256)(Loops)
