"""The arithmetic of a claim's bound. It is parsed, never executed, and done in binary64.

Short text, no loops and no integers of unlimited size mean that it cannot take long.
"""

import ast
import math
import operator
import warnings
from collections.abc import Callable, Mapping

from lowprec.bounds.model import gamma
from lowprec.errors import LowprecError, unknown

MAX_LENGTH = 500
MAX_DEPTH = 50

Values = Mapping[str, float]
_Term = Callable[[Values], float]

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
            return self._term(values)
        except (ArithmeticError, ValueError):
            return math.nan

    def _compile(self, node: ast.expr, depth: int) -> _Term:
        if depth == 0:
            raise self._refusal("is nested too deeply")
        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                return lambda values: float(value)
            case ast.Name() | ast.Attribute() if _is_name(node):
                self.names.add(name := ast.unparse(node))
                return lambda values: float(values[name])
            case ast.UnaryOp(op=ast.USub() | ast.UAdd()):
                sign = -1.0 if isinstance(node.op, ast.USub) else 1.0
                operand = self._compile(node.operand, depth - 1)
                return lambda values: sign * operand(values)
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
    def term(values: Values) -> float:
        arguments = [argument(values) for argument in terms]
        # min, max and pow would otherwise turn a NaN into a number.
        return math.nan if any(map(math.isnan, arguments)) else function(*arguments)

    return term
