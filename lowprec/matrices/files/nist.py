"""The linear regression files of NIST's Statistical Reference Datasets."""

import re
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from itertools import islice

import numpy as np

from lowprec.inputs import Array
from lowprec.matrices.files.lines import Line
from lowprec.matrices.files.numerals import Notation
from lowprec.matrices.files.request import Request

BANNER = re.compile(r"\s*NIST/ITL StRD")
_VARIABLES = {
    "A": "the design matrix",
    "y": "the response",
    "certified": "the certified solution",
    "data": "the table of observations",
}
_DESCRIPTION_LINES = 60


def read_nist(lines: Iterable[Line], request: Request) -> Array:
    """The model's design matrix, or another of its variables. Powers of x are rounded once."""
    variable = request.variable or ("y" if request.vector else "A")
    if variable not in _VARIABLES:
        raise request.unknown_error("variable", variable, _VARIABLES)
    description = "\n".join(text for _, text in islice(lines, _DESCRIPTION_LINES))
    data = _read_data(lines, description, request)
    if variable == "data":
        table = data
    elif not re.search(r"Procedure:\s+Linear Least Squares", description):
        raise request.error(
            "this NIST set is not a linear regression, so it has no design matrix. "
            "For its observations give variable='data' (--variable data)."
        )
    else:
        table = _model(data, description, request)[variable]
    if request.variable is None:
        others = "; ".join(f"{k} is {what}" for k, what in _VARIABLES.items() if k != variable)
        request.note("nist", f"read {_VARIABLES[variable]} of this NIST set (variable {others})")
    return table if request.exact else table.astype(float)


def _read_data(lines: Iterable[Line], description: str, request: Request) -> Array:
    span = re.search(r"Data\s+\(lines\s+(\d{1,9}) to\s+(\d{1,9})\)", description)
    if not span:
        raise request.error("this NIST file does not say which lines hold data. Fetch it again.")
    first, last = map(int, span.groups())
    notation = Notation(replace(request, exact=True))
    rows: list[Array] = []
    for line, text in lines:
        if line >= first and (cells := text.split()):
            request.check_count((len(rows) + 1) * len(cells))
            rows.append(notation.row(cells, line))
            if len(cells) != len(rows[0]):
                raise request.error("the table is ragged. Give every row the same length.", line)
    if not rows or len(rows) != last - first + 1:
        raise request.error(
            f"its data should fill lines {first} to {last}, but there are {len(rows)} rows. "
            "Fetch the file again."
        )
    return np.asarray(np.frompyfunc(Fraction, 1, 1)(np.array(rows)))


def _model(data: Array, description: str, request: Request) -> dict[str, Array]:
    """B_k multiplies x^k if there is one predictor, and x_k if there are more; B_0 multiplies 1."""
    # The table of estimates names the parameters rightly, where Longley's model line does not.
    found = re.findall(r"^\s*B(\d\d?)\s+(-?\d*\.?\d+(?:E[-+]\d\d)?)\s", description, re.M)
    terms, predictors = [int(k) for k, _ in found], data.shape[1] - 1
    if not terms or not predictors or (predictors > 1 and max(terms) != predictors):
        raise request.error(
            "the certified parameters of this NIST set do not match its columns. "
            "For its observations give variable='data' (--variable data)."
        )
    request.check_size((len(data), len(terms)))
    columns = [data[:, k] if predictors > 1 and k else data[:, 1] ** k for k in terms]
    certified = np.array([Fraction(estimate) for _, estimate in found])
    return {"A": np.column_stack(columns), "y": data[:, 0], "certified": certified}
