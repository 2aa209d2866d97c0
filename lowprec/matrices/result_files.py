"""A result's arrays in a .npz or .mat file, without loss."""

import json
from pathlib import Path

from lowprec.core.results import Result
from lowprec.core.users.functions import name_of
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
    variables = f.arrays
    # MATLAB counts from 1: its A(p, q) is what was factored.
    if path.suffix.lower() == ".mat" and "row_perm" in variables:
        variables |= {"p": f.row_perm + 1.0, "q": f.col_perm + 1.0}
    write_arrays(path, variables | {"settings": json.dumps(settings)})
