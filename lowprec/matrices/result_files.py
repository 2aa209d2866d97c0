"""A result's arrays in a .npz or .mat file, without loss."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from lowprec.linalg.declarations import name_of
from lowprec.linalg.results import Factorization, Result, Solution
from lowprec.matrices.files.writing import write_arrays
from lowprec.version import __version__


def save_result(path: Path, f: Result) -> None:
    """Write the factors, with all that is needed to check them and to repeat the run."""
    settings = {
        "lowprec": __version__,
        "arithmetic": f.arithmetic.to_dict(),
        "method": f.method,
        "options": {name: name_of(value) for name, value in f.options.items()},
    }
    factors = f.origin.factors if isinstance(f.origin, Factorization) else {}
    variables: dict[str, Any] = {"A": f.A, **factors}
    if isinstance(f, Solution):
        variables |= {"x": f.x, "y": f.y, "b": f.b, "rhs_exponent": np.array(f.rhs_exponent)}
    variables |= {"row_perm": f.row_perm, "col_perm": f.col_perm}
    variables |= {"row_exponents": f.scaling.rows, "column_exponents": f.scaling.columns}
    if path.suffix.lower() == ".mat":  # MATLAB counts from 1: its A(p, q) is what was factored
        variables |= {"p": f.row_perm + 1.0, "q": f.col_perm + 1.0}
    write_arrays(path, variables | {"settings": json.dumps(settings)})
