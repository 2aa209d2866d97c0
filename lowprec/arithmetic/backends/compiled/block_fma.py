"""The kernel of a tensor core. Its formats lie within single, so binary64 holds each product."""

import math
from functools import reduce

import numpy as np

from lowprec.arithmetic.backends.base import ADD, ROUND, Target
from lowprec.arithmetic.backends.compiled.flow import (
    Chunk,
    Matrix,
    Variable,
    chunks,
    loop,
    unless_any,
)
from lowprec.arithmetic.backends.compiled.general import Spec, packed, power_of_two, two_sum
from lowprec.arithmetic.backends.compiled.kernels import Flags
from lowprec.arithmetic.backends.compiled.lanes import (
    INT64,
    Lanes,
    bits,
    from_bits,
    maximum,
    trunc,
    where,
)
from lowprec.arithmetic.backends.compiled.shortcuts import CARRY, operate
from lowprec.arithmetic.state import INVALID, UNDERFLOW
from lowprec.arithmetic.tensor_cores import TensorCore
from lowprec.inputs import Array

_IDEAL_BLOCK = 4


def parameters(core: TensorCore, saturate: bool) -> tuple[Array, Array]:
    """The packed `Spec` of a block's sum, and the other numbers that `multiply_add` reads."""
    target = Target(core.sums, core.sum_rounding, saturate)
    spec = packed(target)
    for name in ("overflow_positive", "overflow_negative"):  # even toward zero
        spec[Spec._fields.index(name)] = target.infinity
    floor = 2.0 ** max(core.floor, -500)
    return spec, np.array([core.block, 2.0 ** (core.fraction_bits or 0), floor, core.operands.xmin])


def multiply_add(
    cuts: bool, spec: Spec, counter: Lanes, unit: Matrix, D: Matrix, A: Matrix, B: Matrix
) -> Lanes:
    """D += A B, block by block. The inner dimension is a multiple of the block's length."""
    flags, block = Flags(counter), unit[0, 0].to(INT64)
    for j in chunks(D.columns):
        for i in loop(0, D.rows):
            total = Variable(D[i, j])
            for start in loop(0, A.columns, block):
                if cuts:
                    value, lost = _cut_sum(spec, unit, total.value, A, B, i, j, start)
                    flags.take((value, where(lost, UNDERFLOW, 0)))
                    outcome = operate(CARRY, ROUND, spec, (value,), counter.spread)
                else:
                    products = (A[i, start + k] * B[start + k, j] for k in range(_IDEAL_BLOCK))
                    value, low = _exact_sum(total.value, *products)
                    outcome = operate(CARRY, ADD, spec, (value, low), counter.spread)
                invalid = _invalid(value, total.value, A, B, i, j, start, block)
                total.value = flags.take((outcome[0], outcome[1].to(INT64) | invalid))
            D[i, j] = total.value
    return flags.union()


def _invalid(
    value: Lanes, c: Lanes, A: Matrix, B: Matrix, i: Lanes, j: Chunk, start: Lanes, block: Lanes
) -> Lanes:
    """The flag INVALID, where a block's sum is NaN although none of its operands is."""

    def from_operands() -> tuple[Lanes]:
        moduli = Variable(abs(c))
        for k in loop(0, block):
            moduli.value += abs(A[i, start + k]) + abs(B[start + k, j])
        return (where((value != value) & (moduli.value == moduli.value), INVALID, 0),)

    return unless_any(value != value, (bits(value).like(0),), from_operands)[0]


def _cut_sum(
    spec: Spec, unit: Matrix, c: Lanes, A: Matrix, B: Matrix, i: Lanes, j: Chunk, start: Lanes
) -> tuple[Lanes, Lanes]:
    """The sum of one block's cut terms, and whether it lost bits for want of range."""
    block, steps, floor, xmin = unit[0, 0].to(INT64), unit[0, 1], unit[0, 2], unit[0, 3]
    top = Variable(maximum(_binade(c, power_of_two(spec.emin)), floor))  # 2^E
    plain, size = Variable(c), Variable(abs(c))
    for k in loop(0, block):
        a, b = A[i, start + k], B[start + k, j]
        top.value = maximum(top.value, _binade(a, xmin) * _binade(b, xmin))
        plain.value += a * b
        size.value += abs(a * b)
    per_step = steps / top.value
    whole = trunc(c * per_step)
    total, inexact = Variable(whole + 0.0), Variable(abs(whole - c * per_step))
    for k in loop(0, block):
        term = A[i, start + k] * B[start + k, j] * per_step
        total.value += trunc(term)
        inexact.value += abs(trunc(term) - term)
    # Only the floor or a subnormal number can put 2^E above every term.
    lost = (top.value > size.value) & (inexact.value > 0.0)
    return where(size.value < math.inf, total.value * (top.value / steps), plain.value), lost


def _binade(x: Lanes, xmin: Lanes) -> Lanes:
    """2^e(x), where a subnormal number has the least exponent; 0 for a zero."""
    return where(x == 0.0, 0.0, maximum(from_bits(bits(x) & bits(x.like(math.inf))), xmin))


def _exact_sum(*terms: Lanes) -> tuple[Lanes, Lanes]:
    """Two numbers whose sum lies between the same binary64 numbers as that of the terms.

    The terms become an expansion whose parts do not overlap (Shewchuk, 1997). Adding its parts
    from the largest down, the first error outweighs all that is left.
    """
    parts: list[Lanes] = []
    for term in terms:
        for position, part in enumerate(parts):
            term, parts[position] = two_sum(term, part)
        parts.append(term)
    high, low = parts.pop(), terms[0].like(0.0)
    for part in reversed(parts):
        (total, error), exact = two_sum(high, part), low == 0.0
        high, low = where(exact, total, high), where(exact, error, low)
    plain = reduce(Lanes.__add__, terms)
    finite = abs(plain) < math.inf
    return where(finite, high + 0.0, plain), where(finite, low, 0.0)
