"""Python expressions that turn into machine instructions, on one number or on sixteen at once.

A kernel runs in Python once, while Numba compiles it, on `Lanes` objects whose operators emit
LLVM instructions. Its `if` statements therefore choose at compile time, and `where` chooses lane
by lane. LLVM fits the vectors to whatever registers the processor has. No instruction carries a
fast-math flag, so each is the IEEE operation that it appears to be.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils

from lowprec.arithmetic.backends.compiled import WIDTH as WIDTH

FLOAT64, FLOAT32, INT64, INT32 = ir.DoubleType(), ir.FloatType(), ir.IntType(64), ir.IntType(32)
_SAME_SIZE = {FLOAT64: INT64, FLOAT32: INT32, INT64: FLOAT64, INT32: FLOAT32}


def _operator(on_floats: str, on_ints: str, swap: bool = False) -> Callable[[Any, Any], "Lanes"]:
    def emit(x: "Lanes", y: Any) -> "Lanes":
        x, y = _alike(y, x) if swap else _alike(x, y)
        instruction = getattr(x.builder, on_floats if x.is_float else on_ints)
        return Lanes(x.builder, instruction(x.value, y.value))

    return emit


def _comparison(relation: str) -> Callable[[Any, Any], "Lanes"]:
    def emit(x: "Lanes", y: Any) -> "Lanes":
        (x, y), builder = _alike(x, y), x.builder
        on_floats = builder.fcmp_unordered if relation == "!=" else builder.fcmp_ordered
        compare = on_floats if x.is_float else builder.icmp_signed
        return Lanes(builder, compare(relation, x.value, y.value))

    return emit


class Lanes:
    """One float, integer or truth value, or a vector of WIDTH of them.

    A single number that meets a vector takes its type. `>>` shifts zeros in, and integers wrap.
    """

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value
        self.is_vector = isinstance(value.type, ir.VectorType)
        self.element = value.type.element if self.is_vector else value.type
        self.is_float = self.element in (FLOAT64, FLOAT32)

    __add__ = __radd__ = _operator("fadd", "add")
    __mul__ = __rmul__ = _operator("fmul", "mul")
    __sub__, __rsub__ = _operator("fsub", "sub"), _operator("fsub", "sub", swap=True)
    __truediv__ = _operator("fdiv", "")
    __and__, __or__, __xor__ = _operator("", "and_"), _operator("", "or_"), _operator("", "xor")
    __lshift__, __rshift__ = _operator("", "shl"), _operator("", "lshr")
    __lt__, __le__ = _comparison("<"), _comparison("<=")
    __gt__, __ge__ = _comparison(">"), _comparison(">=")
    __eq__, __ne__ = _comparison("=="), _comparison("!=")  # type: ignore[assignment]

    def __neg__(self) -> "Lanes":
        return Lanes(self.builder, self.builder.fneg(self.value)) if self.is_float else 0 - self

    def __invert__(self) -> "Lanes":
        return self ^ -1

    def __abs__(self) -> "Lanes":
        return _call("fabs", self)

    def __bool__(self) -> bool:
        raise TypeError("Lanes have no truth value while a kernel compiles: use where().")

    @property
    def digits(self) -> int:
        """The precision of these floats."""
        return 53 if self.element == FLOAT64 else 24

    def like(self, x: Any) -> "Lanes":
        """x with this type."""
        if not isinstance(x, Lanes):
            x = Lanes(self.builder, self.element(float(x) if self.is_float else x))
        converted: Lanes = x.to(self.element)
        return converted.spread() if self.is_vector else converted

    def spread(self) -> "Lanes":
        """A vector: this one, or this number in every lane."""
        if self.is_vector:
            return self
        zeros = ir.VectorType(self.element, WIDTH)(None)
        first = self.builder.insert_element(zeros, self.value, INT32(0))
        order = ir.VectorType(INT32, WIDTH)(None)
        return Lanes(self.builder, self.builder.shuffle_vector(first, first, order))

    def to(self, element: Any) -> "Lanes":
        """The same numbers in another type, which must be able to hold them."""
        if element == self.element:
            return self
        builder, widens = self.builder, element in (FLOAT64, INT64)
        if element in (FLOAT64, FLOAT32):
            resize = builder.fpext if widens else builder.fptrunc
            convert = resize if self.is_float else builder.sitofp
        else:
            convert = builder.fptosi if self.is_float else builder.sext if widens else builder.trunc
        return Lanes(builder, convert(self.value, self.shaped(element)))

    def shaped(self, element: Any) -> Any:
        """The LLVM type with this many lanes of `element`."""
        return ir.VectorType(element, WIDTH) if self.is_vector else element


def _alike(x: Any, y: Any) -> tuple[Lanes, Lanes]:
    """x and y in one type: a float if either is, and a vector's own if there is one."""
    lanes = [z for z in (x, y) if isinstance(z, Lanes)]
    model = max(lanes, key=lambda z: (z.is_float, z.is_vector))
    if not model.is_float and any(isinstance(z, float) for z in (x, y)):
        model = model.to(FLOAT64)
    if any(z.is_vector for z in lanes):
        model = model.spread()
    return model.like(x), model.like(y)


def intrinsic(
    name: str, result: Any, *values: Any, builder: Any, on: Lanes, suffix: str = ""
) -> Any:
    """Call the variant of an LLVM intrinsic that suits the type of `on`."""
    size = f"v{WIDTH}" if on.is_vector else ""
    signature = ir.FunctionType(result, [value.type for value in values])
    name = f"llvm.{name}.{size}{on.element.intrinsic_name}{suffix}"
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), values)


def _call(name: str, *x: Lanes) -> Lanes:
    model = max(x, key=lambda z: z.is_vector)
    values = (model.like(z).value for z in x)
    return Lanes(
        model.builder, intrinsic(name, model.value.type, *values, builder=model.builder, on=model)
    )


def fma(a: Lanes, b: Lanes, c: Lanes) -> Lanes:
    """a * b + c, rounded once."""
    return _call("fma", a, b, c)


def sqrt(x: Lanes) -> Lanes:
    return _call("sqrt", x)


def floor(x: Lanes) -> Lanes:
    return _call("floor", x)


def trunc(x: Lanes) -> Lanes:
    return _call("trunc", x)


def bits(x: Lanes) -> Lanes:
    """The bit patterns of floats."""
    return Lanes(x.builder, x.builder.bitcast(x.value, x.shaped(_SAME_SIZE[x.element])))


from_bits = bits
"""The floats with given bit patterns."""


def where(condition: Lanes, x: Any, y: Any) -> Lanes:
    """x in the lanes where the condition holds, and y in the others."""
    if not (isinstance(x, Lanes) or isinstance(y, Lanes)):
        x = Lanes(condition.builder, (FLOAT64 if isinstance(x, float) else INT64)(x))
    x, y = _alike(x, y)
    if condition.is_vector:
        x, y = x.spread(), y.spread()
    return Lanes(x.builder, x.builder.select(condition.value, x.value, y.value))


def maximum(x: Lanes, y: Any) -> Lanes:
    return where(x > y, x, y)


def minimum(x: Lanes, y: Any) -> Lanes:
    return where(x < y, x, y)


def across(reduction: str, x: Lanes) -> Lanes:
    """The `or`, `smax` or `umin` of the lanes of integers, or the `or` of truth values."""
    if not x.is_vector:
        return x
    builder = x.builder
    return Lanes(
        builder, intrinsic(f"vector.reduce.{reduction}", x.element, x.value, builder=builder, on=x)
    )


def lane_numbers(like: Lanes) -> Lanes:
    """0, 1, ..., WIDTH - 1."""
    return Lanes(like.builder, ir.VectorType(INT64, WIDTH)(list(range(WIDTH))))
