"""Loops, branches and memory for kernels written on `Lanes`.

A `for` over one of these generators runs its body once in Python, and emits a loop around it.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from llvmlite import ir
from numba.core import cgutils

from lowprec.arithmetic.backends.compiled.lanes import (
    FLOAT64,
    INT32,
    INT64,
    WIDTH,
    Lanes,
    across,
    intrinsic,
    lane_numbers,
    minimum,
    where,
)

Values = tuple[Lanes, ...]


class Variable:
    """A value that a loop or a branch changes."""

    def __init__(self, initial: Lanes) -> None:
        self._builder = initial.builder
        self._slot = cgutils.alloca_once(self._builder, initial.value.type)
        self._model = self.value = initial

    @property
    def value(self) -> Lanes:
        return Lanes(self._builder, self._builder.load(self._slot))

    @value.setter
    def value(self, new: Lanes) -> None:
        self._builder.store(self._model.like(new).value, self._slot)


def loop(start: int, stop: Lanes, step: int | Lanes = 1) -> Iterator[Lanes]:
    """Like `range`."""
    builder, by = stop.builder, stop.like(step).value
    with cgutils.for_range_slice(builder, INT64(start), stop.value, by) as (index, _):
        yield Lanes(builder, index)


def cases(condition: Lanes) -> Iterator[bool]:
    """True and False in turn, each with the code that runs when the condition has that value."""
    with condition.builder.if_else(condition.value) as branches:
        for outcome, branch in zip((True, False), branches, strict=True):
            with branch:
                yield outcome


def unless_any(rare: Lanes, usual: Values, instead: Callable[[], Values]) -> Values:
    """`usual`, or `instead()` if `rare` holds in some lane. Only then is that computed."""
    results = [Variable(x) for x in usual]
    with rare.builder.if_then(across("or", rare).value, likely=False):
        for result, other in zip(results, instead(), strict=True):
            result.value = other
    return tuple(result.value for result in results)


def out_of_line(name: str, function: Callable[..., Values], *arguments: Lanes) -> Values:
    """`function(*arguments)`, compiled once for a kernel however many places call it."""
    builder, kinds = arguments[0].builder, [x.value.type for x in arguments]
    name = "_".join([name, *("v" if x.is_vector else "s" for x in arguments)])
    if name not in builder.module.globals:
        # The results are a float and an integer for each lane of the last argument.
        returned = ir.LiteralStructType([arguments[-1].shaped(x) for x in (FLOAT64, INT64)])
        callee = ir.Function(builder.module, ir.FunctionType(returned, kinds), name)
        callee.linkage = "internal"
        callee.attributes.add("noinline")
        inside = ir.IRBuilder(callee.append_basic_block())
        results = function(*(Lanes(inside, x) for x in callee.args))
        inside.ret(cgutils.make_anonymous_struct(inside, [x.value for x in results], returned))
    pair = builder.call(builder.module.globals[name], [x.value for x in arguments])
    return tuple(Lanes(builder, builder.extract_value(pair, i)) for i in range(2))


class Chunk(NamedTuple):
    """WIDTH columns from `start` on, or `length` if there are fewer.

    Lanes beyond the length repeat the last column, and so raise no flags of their own.
    """

    start: Lanes
    length: Lanes | None = None

    def columns(self) -> Lanes:
        lanes = lane_numbers(self.start)
        return self.start + (lanes if self.length is None else minimum(lanes, self.length - 1))

    def whole(self) -> "Chunk":
        return Chunk(self.start)


def chunks(n: Lanes) -> Iterator[Chunk]:
    """The chunks that cover n columns."""
    rest = n & (WIDTH - 1)
    for start in loop(0, n - rest, WIDTH):
        yield Chunk(start)
    with n.builder.if_then((rest != 0).value):
        yield Chunk(n - rest, rest)


class Matrix:
    """A NumPy matrix, or a vector as one row. An axis of length one is broadcast.

    Unless it is `strided`, the entries of a row must lie side by side.
    """

    def __init__(self, builder: Any, array: Any, element: Any, strided: bool) -> None:
        sizes, strides = (cgutils.unpack_tuple(builder, x) for x in (array.shape, array.strides))
        self.rows, self.columns = (Lanes(builder, x) for x in [INT64(1), *sizes][-2:])
        down, along = (Lanes(builder, x) for x in [INT64(0), *strides][-2:])
        self.element, self._builder, self._strided = element, builder, strided
        self._address = Lanes(builder, builder.ptrtoint(array.data, INT64))
        self._size = 8 if element == FLOAT64 else 4
        self._down = where(self.rows == 1, 0, down)
        self._along = where(self.columns == 1, 0, along) if strided else along.like(self._size)

    def __getitem__(self, index: tuple[Any, Any]) -> Lanes:
        i, j = index
        if not isinstance(j, Chunk):
            return Lanes(self._builder, self._builder.load(self._pointer(i, j), align=1))
        if not self._strided:
            return self._side_by_side(i, j)
        entries = Variable(self[i, j.start].spread())
        for adjacent in cases(self._along == self._size):
            if adjacent:
                entries.value = self._side_by_side(i, j)
                continue
            with self._builder.if_then((self._along != 0).value):
                vector, columns = entries.value.value, j.columns().value
                for lane in map(INT32, range(1, WIDTH)):
                    column = Lanes(self._builder, self._builder.extract_element(columns, lane))
                    vector = self._builder.insert_element(vector, self[i, column].value, lane)
                entries.value = Lanes(self._builder, vector)
        return entries.value

    def __setitem__(self, index: tuple[Any, Any], x: Lanes) -> None:
        (i, j), x = index, x.to(self.element)
        pointer = self._pointer(i, j.start if isinstance(j, Chunk) else j, x.value.type)
        if isinstance(j, Chunk) and j.length is not None:
            arguments = x.value, pointer, INT32(1), (lane_numbers(x) < j.length).value
            intrinsic(
                "masked.store", ir.VoidType(), *arguments, builder=x.builder, on=x, suffix=".p0"
            )
        else:
            self._builder.store(x.value, pointer, align=1)

    def prefetch(self, i: Lanes, j: Chunk) -> None:
        """Fetch a chunk, which need not exist. That pays once a matrix outgrows the cache."""
        module, cache_line = self._builder.module, 64
        for offset in range(0, WIDTH, cache_line // self._size):
            arguments = self._pointer(i, j.start + offset), INT32(0), INT32(2), INT32(1)
            signature = ir.FunctionType(ir.VoidType(), [x.type for x in arguments])
            function = cgutils.get_or_insert_function(module, signature, "llvm.prefetch.p0")
            self._builder.call(function, arguments)

    def _side_by_side(self, i: Any, j: Chunk) -> Lanes:
        builder, vector = self._builder, ir.VectorType(self.element, WIDTH)
        pointer = self._pointer(i, j.start, vector)
        if j.length is None:
            return Lanes(builder, builder.load(pointer, align=1))
        last = self[i, j.start + j.length - 1].spread()
        arguments = pointer, INT32(1), (lane_numbers(last) < j.length).value, last.value
        return Lanes(
            builder,
            intrinsic("masked.load", vector, *arguments, builder=builder, on=last, suffix=".p0"),
        )

    def _pointer(self, i: Any, j: Any, to: Any = None) -> Any:
        address = self._address + self._down * i + j * self._along
        return self._builder.inttoptr(address.value, ir.PointerType(to or self.element))
