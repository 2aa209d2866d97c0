"""A study's settings and formulas as a figure shows them: words, and Matplotlib's mathematics."""

import ast
import re
from collections.abc import Mapping
from typing import Any

from lowprec.display.figures import literal_text
from lowprec.display.page import Number
from lowprec.studies.judging.claims import show

_SYMBOLS = {name: name for name in "mntu"} | {
    "kappa": r"\kappa",
    "lam": r"\lambda",
    "mu": r"\mu",
    "theta": r"\theta",
    "epsilon": r"\epsilon",
    "d1": "d_1",
    "d2": "d_2",
    "growth": r"\rho",
    "growth.rowwise": r"\rho_{\mathrm{row}}",
}
_AXES = {
    "u": "unit roundoff $u$",
    "t": "precision $t$ in bits",
    "m": "number of rows $m$",
    "n": "number of columns $n$",
    "kappa": r"condition number $\kappa_2(A)$",
    "spread": "spread of the row sizes",
    "accumulate": "accumulator",
    "panel": "panel width",
    "rhs": "right-hand side",
}
_NAMES = {
    "householder": "Householder",
    "givens": "Givens",
    "cholesky": "CholeskyQR",
    "cholesky2": "CholeskyQR2",
    "normal-equations": "normal equations",
} | {name: name.upper() for name in ("cgs", "cgs2", "mgs", "lapack", "lu-ir", "gmres-ir")}
_PATTERNS = {
    **dict.fromkeys(("method", "matrix", "format"), "{}"),
    **{name: f"{{}} {name}" for name in ("pivoting", "sign", "form", "rounding", "summation")},
    "accumulate": "sums in {}",
    "factor": "factors in {}",
    "residual": "residuals in {}",
    "scale": "{} scaling",
}
_PHRASES = {
    ("pivoting", "none"): "no pivoting",
    ("scale", "none"): "no scaling",
    ("weights", "none"): "no weights",
    ("constraints", "none"): "no constraints",
    ("accumulate", "none"): "no accumulator",
    ("rounding", "nearest"): "rounding to nearest",
    ("sort_rows", "true"): "rows sorted",
    ("sort_rows", "false"): "rows not sorted",
    ("fma", "true"): "with FMA",
    ("fma", "false"): "without FMA",
}
_BINDING = {ast.Add: 1, ast.Sub: 1, ast.Mult: 2, ast.Div: 2, ast.Pow: 4}


def axis_label(axis: str, square: bool = False) -> str:
    """What varies along an axis."""
    if square and axis in ("m", "n"):
        return "order $n$"
    return _AXES.get(axis) or _name(axis)


def value_label(axis: str, value: object, inches: float = 4) -> str:
    """A setting's value alone, as on a tick."""
    if isinstance(value, float) and re.fullmatch("10{3,}", show(value)):
        return f"${_number(f'{value:.0e}')}$"
    if type(value) in (int, float):
        return f"${_number(show(value))}$"
    if axis != "matrix" and (bits := re.fullmatch(r"t=(\d+)", str(value))):
        return f"$t = {bits[1]}$"
    return (axis == "method" and _NAMES.get(str(value))) or literal_text(show(value), inches)


def settings_label(settings: Mapping[str, Any], inches: float = 4) -> str:
    """Settings as a phrase, in lines of a width. One that a case does not have is left out."""
    phrases = []
    for axis, value in sorted(settings.items(), key=lambda item: item[0] != "method"):
        pattern = (
            _PATTERNS.get(axis) or f"{_name(axis).replace('{', '{{').replace('}', '}}')} = {{}}"
        )
        if value is not None:
            usual = pattern.format(value_label(axis, value, inches))
            phrases.append(_PHRASES.get((axis, show(value)), usual))
    joined = ", ".join(phrases)
    return (
        joined if len(re.sub(r"\\\w+|[${}^]", "", joined)) <= 16 * inches else ",\n".join(phrases)
    )


def formula_label(text: str) -> str:
    """The bound of a claim, which is known to be plain arithmetic."""
    return f"${_formula(ast.parse(text.replace('^', '**'), mode='eval').body)}$"


def _name(axis: str) -> str:
    return f"${_SYMBOLS[axis]}$" if axis in _SYMBOLS else literal_text(axis.replace("_", " "))


def _number(text: str) -> str:
    return Number(text).typeset(r"\times", "{}^{{{}}}", r"\infty")


def _formula(node: ast.expr, least: int = 0) -> str:
    """In brackets, unless it binds at least as tightly as `least`."""
    binding = 5
    match node:
        case ast.Constant(value=value):
            text = _number(show(value))
            binding = 2 if "^" in text else 5
        case ast.UnaryOp(op, operand):
            binding, text = 1, ("-" if isinstance(op, ast.USub) else "") + _formula(operand, 2)
        case ast.BinOp(left, ast.Pow(), right):
            binding, text = 4, f"{_formula(left, 5)}^{{{_formula(right)}}}"
        case ast.BinOp(left, op, right):
            binding = _BINDING[type(op)]
            first, second = _formula(left, binding), _formula(right, binding + 1)
            # After a quotient or before a number, a product needs its sign.
            times = r" \cdot " if second[0].isdigit() or "/" in first else r"\,"
            text = first + {ast.Add: "+", ast.Sub: "-", ast.Div: "/"}.get(type(op), times) + second
        case ast.Call(ast.Name(name), arguments):
            inside = ", ".join(map(_formula, arguments))
            forms = {"sqrt": r"\sqrt{%s}", "gamma": r"\gamma_{%s}", "abs": "|%s|"}
            text = forms.get(name, rf"\mathrm{{{name}}}(%s)") % inside
        case _:
            name = ast.unparse(node)
            text = _SYMBOLS.get(name) or r"\mathrm{%s}" % name.replace("_", r"\_")  # noqa: UP031
    return text if binding >= least else f"({text})"
