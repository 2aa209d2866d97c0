"""A function from the cells of a real notebook is simulated, also on a study's workers."""

import os
from pathlib import Path

from nbclient import NotebookClient
from nbformat.v4 import new_code_cell, new_notebook

CELLS = """
import math
import numpy as np
import lowprec as lp

def length(x):
    return math.sqrt(sum(float(v) * float(v) for v in x))
---
def normalize(A):
    return np.array(A, dtype=float) / length(A[:, 0])

def middle(A):
    return np.median(A)
---
x = np.float16([0.1, 0.7])
f = lp.qr(x[:, None], "half", method=lp.simulated(normalize))
assert list(f.Q[:, 0]) == list(x / np.sqrt(x[0] * x[0] + x[1] * x[1]))
---
study = {"algorithm": "qr", "measures": ["orthogonality"], "arithmetic": {"format": "half"}}
study["options"] = {"method": [lp.simulated(normalize), lp.simulated(middle)]}
lp.run_study(study, "out", matrices=[x[:, None]], jobs=2)
good, bad = lp.load_results("out")
assert good["orthogonality"] == lp.analyze(f).measures["orthogonality"] > 0
assert "line 5: np.median is not" in bad["message"] and "return np.median(A)" in bad["message"]
"""


def test_functions_from_cells(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[2]), prepend=os.pathsep)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    notebook = new_notebook(cells=[new_code_cell(cell.strip()) for cell in CELLS.split("---")])
    resources = {"metadata": {"path": str(tmp_path)}}
    NotebookClient(notebook, timeout=600, startup_timeout=300, resources=resources).execute()
    assert len((tmp_path / "out" / "results.jsonl").read_text().splitlines()) == 2
