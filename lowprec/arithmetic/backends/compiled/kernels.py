"""The loops. Each is written once, and compiled for each method and operation on first use.

A loop returns the flags that it raised. Counters are numbered as in the plain loops of `Backend`.
"""

from collections.abc import Callable

from lowprec.arithmetic.backends.base import DIV, MUL, MULADD, ROUND, SQRT, SUB
from lowprec.arithmetic.backends.compiled.flow import Chunk, Matrix, Variable, cases, chunks, loop
from lowprec.arithmetic.backends.compiled.general import Operands, Outcome, Spec, general
from lowprec.arithmetic.backends.compiled.lanes import (
    INT32,
    Lanes,
    across,
    bits,
    from_bits,
    maximum,
    where,
)
from lowprec.arithmetic.backends.compiled.shortcuts import (
    CARRY,
    HARDWARE,
    Counter,
    accumulate,
    normal_range,
    operate,
)


class Flags(Variable):
    """The flags raised so far."""

    def __init__(self, counter: Lanes) -> None:
        super().__init__(counter.like(0).to(INT32).spread())

    def take(self, outcome: Outcome) -> Lanes:
        """The result of an operation, whose flags are kept."""
        self.value |= outcome[1].to(INT32)
        return outcome[0]

    def union(self) -> Lanes:
        return across("or", self.value)


def _arity(op: int) -> int:
    return 1 if op in (ROUND, SQRT) else 3 if op == MULADD else 2


def _counters(first: Lanes, j: Chunk | int) -> Counter:
    return lambda: first + (j.columns() if isinstance(j, Chunk) else j)


def scalar(op: int, spec: Spec, counter: Lanes, *x: Lanes) -> Outcome:
    """One operation on as many of three numbers as it takes, and its flags."""
    return general(op, spec, x[: _arity(op)], counter)


def elementwise(
    method: int, op: int, watched: bool, spec: Spec, counter: Lanes, out: Matrix, *X: Matrix
) -> Lanes:
    """out = op(X), for as many of three matrices as it takes. Flags are raised if `watched`."""
    flags = Flags(counter)
    for i in loop(0, out.rows):
        for j in chunks(out.columns):
            x = tuple(operand[i, j] for operand in X[: _arity(op)])
            counters = _counters(counter + i * out.columns, j)
            outcome = operate(method, op, spec, x, counters)
            out[i, j] = flags.take(outcome) if watched else outcome[0]
    return flags.union()


def vectors(
    method: int,
    op: int,
    watched: bool,
    spec: Spec,
    counter: Lanes,
    out: Matrix,
    a: Matrix,
    b: Matrix,
    number: Lanes,
    position: Lanes,
) -> Lanes:
    """`elementwise` for vectors, and quicker to call. `number` is the operand at `position`."""
    flags = Flags(counter)
    for j in chunks(out.columns):
        x = tuple(where(position == k, number, y[0, j]) for k, y in enumerate((a, b)[: _arity(op)]))
        outcome = operate(method, op, spec, x, _counters(counter, j))
        out[0, j] = flags.take(outcome) if watched else outcome[0]
    return flags.union()


def inner(
    method: int,
    op: int,
    shared: bool,
    spec: Spec,
    counter: Lanes,
    stride: Lanes,
    out: Matrix,
    X: Matrix,
    Y: Matrix,
) -> Lanes:
    """out[j] = sum_i X[i, j] Y[i, j], where X is one column if `shared`.

    `op` is ADD, or MULADD to fuse. An operation on a whole row takes `stride` counters.
    `out` has room for whole chunks, which are faster to read back than parts of one.
    """
    flags = Flags(counter)

    def factors(i: Lanes | int, j: Chunk | int) -> Operands:
        y = Y[i, j]
        return y.like(X[i, 0 if shared else j]), y

    _sum_down(method, op, spec, counter, stride, out, Y, factors, flags)
    return flags.union()


def squares(
    method: int,
    op: int,
    divides: bool,
    spec: Spec,
    counter: Lanes,
    out: Matrix,
    X: Matrix,
    powers: Matrix,
    divisors: Matrix,
) -> Lanes:
    """`inner` of Y with itself: Y[i, j] = X[i, j] powers[j], over divisors[j] if `divides`."""
    flags, size = Flags(counter), X.rows * X.columns

    def factors(i: Lanes | int, j: Chunk | int) -> Operands:
        y, first = X[i, j], counter + i * X.columns
        # A power of two that scales binary32 need not fit it.
        power = powers[0, j] if method == HARDWARE else y.like(powers[0, j])
        y = flags.take(operate(method, MUL, spec, (y, power), _counters(first, j)))
        if divides:
            counters = _counters(first + size, j)
            y = flags.take(operate(method, DIV, spec, (y, y.like(divisors[0, j])), counters))
        return y, y

    _sum_down(method, op, spec, counter + size * (1 + divides), X.columns, out, X, factors, flags)
    return flags.union()


def _sum_down(
    method: int,
    op: int,
    spec: Spec,
    counter: Lanes,
    stride: Lanes,
    out: Matrix,
    shape: Matrix,
    factors: Callable[[Lanes | int, Chunk | int], Operands],
    flags: Flags,
) -> None:
    """out[j] = the sum over i, first to last, of the product of `factors(i, j)`."""

    def first_term(j: Chunk | int) -> Lanes:
        return flags.take(operate(method, MUL, spec, factors(0, j), _counters(counter, j)))

    def add_term(i: Lanes, j: Chunk | int, total: Lanes) -> Lanes:
        first = counter + stride * (i if op == MULADD else 2 * i - 1)
        counters = _counters(first, j), _counters(first + stride, j)
        return flags.take(accumulate(method, op, spec, (*factors(i, j), total), counters))

    for one_column in cases(shape.columns == 1):
        if one_column:
            total = Variable(first_term(0))
            for i in loop(1, shape.rows):
                total.value = add_term(i, 0, total.value)
            out[0, 0] = total.value
            continue
        for j in chunks(shape.columns):
            out[0, j.whole()] = first_term(j)
        for i in loop(1, shape.rows):
            for j in chunks(shape.columns):
                shape.prefetch(i + 2, j)
                out[0, j.whole()] = add_term(i, j, out[0, j.whole()])


def column_peaks(method: int, spec: Spec, counter: Lanes, out: Matrix, X: Matrix) -> Lanes:
    """out[j] = max_i |X[i, j]|, where `out` holds zeros and has room for whole chunks."""
    for i in loop(0, X.rows):
        for j in chunks(X.columns):
            out[0, j.whole()] = from_bits(maximum(bits(out[0, j.whole()]), bits(abs(X[i, j]))))
    return counter.like(0)


def update(
    method: int,
    op: int,
    spec: Spec,
    counter: Lanes,
    stride: Lanes,
    upward: Lanes,
    peaks: Matrix,
    A: Matrix,
    l: Matrix,
    u: Matrix,
) -> Lanes:
    """A -= l u' and peaks[i] = max_j |A[i, j]|, from the last row if `upward`.

    `op` is SUB, or MULADD to fuse. All the products together take `stride` counters.
    """
    flags, (u_min, u_max), (bottom, top) = Flags(counter), _extremes(u), normal_range(spec)
    for row in loop(0, A.rows):
        i = where(upward, A.rows - 1 - row, row)
        first, l_i = counter + i * A.columns, l[0, i] if op == SUB else -l[0, i]
        # In most rows no product can leave the normal range, and then none needs watching.
        is_normal = ((abs(l_i) * u_min >= bottom) | (l_i == 0.0)) & (abs(l_i) * u_max < top)
        for normal in cases(is_normal) if method < CARRY and op == SUB else [False]:
            # Moduli compare as their bit patterns do, and NaN comes out largest.
            sizes = Variable(bits(l_i.like(0).to(A.element)).spread())
            for j in chunks(A.columns):
                A.prefetch(where(upward, i - 2, i + 2), j)
                a, counters = A[i, j], (_counters(first, j), _counters(first + stride, j))
                x = a.like(l_i), u[0, j], a
                a = A[i, j] = flags.take(accumulate(method, op, spec, x, counters, normal))
                sizes.value = maximum(sizes.value, bits(abs(a)))
            peaks[0, i] = from_bits(across("smax", sizes.value))
    return flags.union()


def _extremes(u: Matrix) -> tuple[Lanes, Lanes]:
    """The least modulus that is not zero, or 1 if that is less; and the greatest."""
    one = bits(u[0, 0].like(1)).spread()
    least, greatest = Variable(one), Variable(one.like(0))
    for j in chunks(u.columns):
        size = bits(abs(u[0, j]))
        least.value = where((size < least.value) & (size != 0), size, least.value)
        greatest.value = maximum(greatest.value, size)
    return from_bits(across("umin", least.value)), from_bits(across("smax", greatest.value))
