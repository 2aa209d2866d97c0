import linecache
import sys
from types import ModuleType

import numpy as np
import pytest

import lowprec as lp

STUDY = """
algorithm = "lstsq"
trials = 40
measures = ["backward.normwise", "forward.x"]
matrix = { name = "randsvd", m = 8, n = 4 }
arithmetic = { format = ["bfloat16", "t=30"], rounding = ["nearest", "stochastic"] }
"""


HELPERS = """
import numpy as np

def magnitude(x):
    return np.sqrt(x @ x)
"""
CELL = """
import numpy as np
from private_helpers import magnitude

def gram_schmidt(A):
    m, n = A.shape
    if n == 4:
        raise KeyError("four columns")
    R = np.zeros((n, n), like=A)
    for j in range(n):
        R[j, j] = magnitude(A[:, j])
        A[:, j] /= R[j, j]
        for k in range(j + 1, n):
            R[j, k] = A[:, j] @ A[:, k]
            A[:, k] -= R[j, k] * A[:, j]
    return A, R

def plain(A):
    Q = np.array(A, dtype=float)
    for j in range(Q.shape[1]):
        Q[:, j] -= Q[:, :j] @ (Q[:, :j].T @ Q[:, j])
        Q[:, j] /= float(magnitude(Q[:, j]))
    return Q
"""


@pytest.fixture
def own_study(study, tmp_path, monkeypatch):
    """Makes a study of 32 cases from a notebook's cell, a lambda and a module that only we have."""

    def make(helpers=HELPERS):
        path = tmp_path / "private_helpers.py"  # never written, so no worker can import it
        module = ModuleType("private_helpers")
        module.__file__ = str(path)
        exec(compile(helpers, path, "exec"), vars(module))
        monkeypatch.setitem(sys.modules, module.__name__, module)
        monkeypatch.setitem(linecache.cache, "<cell>", (0, None, CELL.splitlines(True), "<cell>"))
        exec(compile(CELL, "<cell>", "exec"), notebook := {"__name__": "__main__"})
        return study | {
            "trials": 2,
            "measures": ["orthogonality"],
            "matrix": {"name": "randn", "m": 5, "n": [3, 4]},
            "options": [
                {"method": [notebook["gram_schmidt"], lp.native(np.linalg.qr)]},
                {"method": lp.simulated(notebook["plain"])},
                {"sign": lambda *_: -1},
            ],
            "arithmetic": {"format": ["single", "double"]},
            "claim": {"measure": "orthogonality", "at_most": "u / 100"},
        }

    return make


@pytest.fixture(scope="session")
def reference(tmp_path_factory, lines):
    """A study's file, and its 160 lines from one worker."""
    folder = tmp_path_factory.mktemp("reference")
    (folder / "s.toml").write_text(STUDY)
    assert lp.run_study(folder / "s.toml", folder, jobs=1).statuses == {"ok": 160}
    return folder / "s.toml", lines(folder)


@pytest.fixture
def study():
    """Twelve quick cases, half of them with stochastic rounding."""
    return {
        "algorithm": "qr",
        "seed": 1,
        "trials": 3,
        "measures": ["backward.rowwise"],
        "matrix": {"name": "row-scaled", "m": 6, "n": 3, "spread": 1e4},
        "arithmetic": {"format": "t=17", "rounding": ["nearest", "stochastic"]},
        "options": {"pivoting": ["none", "complete"]},
    }


@pytest.fixture(scope="session")
def lines():
    """The lines of a folder's results, in an order that does not depend on the workers."""
    return lambda folder: sorted((folder / "results.jsonl").read_bytes().splitlines())
