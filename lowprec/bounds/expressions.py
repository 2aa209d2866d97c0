"""The arithmetic of a claim's bound. It is parsed, never executed, and done in binary64.

Short text, no loops and no integers of unlimited size mean that it cannot take long.
"""

import ast
import itertools
import math
import operator
import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from lowprec.bounds.model import gamma
from lowprec.errors import LowprecError, unknown

MAX_LENGTH = 500
MAX_DEPTH = 50


class Interval(NamedTuple):
    """A number that is known only to lie between two ends."""

    low: float
    high: float


Values = Mapping[str, float]
_Term = Callable[[Mapping[str, Any]], Any]
_ANYTHING = Interval(-math.inf, math.inf)

_BINARY: Mapping[type, Callable[[float, float], float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
}
_UNARY = {name: getattr(math, name) for name in ("sqrt", "exp", "log", "log2", "log10")}
_UNARY["abs"] = abs
FUNCTIONS = (*_UNARY, "gamma", "min", "max")


class Expression:
    """A formula in numbers, names, + - * / ** (or ^) and `FUNCTIONS`."""

    def __init__(self, text: str) -> None:
        if len(text) > MAX_LENGTH:
            raise LowprecError(f"The bound is longer than {MAX_LENGTH} characters. Shorten it.")
        self.text = " ".join(text.split())
        self.names: set[str] = set()
        try:
            with warnings.catch_warnings(action="ignore"):
                tree = ast.parse(self.text.replace("^", "**"), mode="eval")
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise self._refusal("is not a formula") from None
        self._term = self._compile(tree.body, MAX_DEPTH)

    def __call__(self, values: Values) -> float:
        """The value, or NaN if any step of it has none."""
        try:
            return float(self._term(values))
        except (ArithmeticError, ValueError):
            return math.nan

    def range(self, values: Mapping[str, float | Interval]) -> Interval:
        """An interval that holds its value wherever in their intervals the names lie."""
        try:
            return _as_interval(self._term(values))
        except (ArithmeticError, ValueError):
            return _ANYTHING

    def _compile(self, node: ast.expr, depth: int) -> _Term:
        if depth == 0:
            raise self._refusal("is nested too deeply")
        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                return lambda values: float(value)
            case ast.Name() | ast.Attribute() if _is_name(node):
                self.names.add(name := ast.unparse(node))
                return lambda values: x if isinstance(x := values[name], Interval) else float(x)
            case ast.UnaryOp(op=ast.USub() | ast.UAdd()):
                operand = self._compile(node.operand, depth - 1)
                return _applied(operator.neg, [operand]) if type(node.op) is ast.USub else operand
            case ast.BinOp() if type(node.op) in _BINARY:
                operands = [self._compile(side, depth - 1) for side in (node.left, node.right)]
                return _applied(_BINARY[type(node.op)], operands)
            case ast.Call(func=ast.Name(id=function), keywords=[]):
                return self._call(function, [self._compile(term, depth - 1) for term in node.args])
        raise self._refusal("is not plain arithmetic")

    def _call(self, name: str, arguments: list[_Term]) -> _Term:
        if name not in FUNCTIONS:
            raise unknown("function", name, FUNCTIONS)
        if name in ("min", "max"):
            if len(arguments) < 2:
                raise LowprecError(f"{name} takes two or more arguments, in {self.text!r}.")
            return _applied(min if name == "min" else max, arguments)
        if len(arguments) != 1:
            raise LowprecError(f"{name} takes one argument, in {self.text!r}.")
        if name == "gamma":
            return _applied(gamma, [*arguments, self._compile(ast.Name("u"), 1)])
        return _applied(_UNARY[name], arguments)

    def _refusal(self, fault: str) -> LowprecError:
        return LowprecError(
            f"The bound {self.text!r} {fault}. Use numbers, names, + - * / ** and "
            f"{', '.join(FUNCTIONS)}, as in '2 * m * n**2 * u'."
        )


def _is_name(node: ast.expr) -> bool:
    while isinstance(node, ast.Attribute):
        node = node.value
    return isinstance(node, ast.Name)


def _applied(function: Callable[..., float], terms: list[_Term]) -> _Term:
    def term(values: Mapping[str, Any]) -> float | Interval:
        arguments = [argument(values) for argument in terms]
        if Interval in map(type, arguments):
            return _image(function, list(map(_as_interval, arguments)))
        # min, max and pow would otherwise turn a NaN into a number.
        return math.nan if any(map(math.isnan, arguments)) else function(*arguments)

    return term


def _as_interval(x: float | Interval) -> Interval:
    return x if isinstance(x, Interval) else Interval(x, x)


def _image(function: Callable[..., float], arguments: list[Interval]) -> Interval:
    """Each function is monotonic in each argument on either side of 0, or it fails at 0."""
    if function in (min, max):
        return Interval(*map(function, zip(*arguments, strict=True)))
    if function is math.pow and arguments[0].low < 0 and arguments[1].low < arguments[1].high:
        raise ValueError("a negative number has only whole powers")
    points = ({*x, 0.0} if x.low < 0 < x.high else set(x) for x in arguments)
    found = list(itertools.starmap(function, itertools.product(*points)))
    if any(map(math.isnan, found)):
        raise ValueError("it has no value at an end")
    return Interval(min(found), max(found))
