"""Every simulated method, the steps and the rounded arrays, first recorded with 0.2.0.

With a release on the path, `python -m tests.released.methods` prints its record. LAPACK's bits
differ from machine to machine, so `lapack` is left out.
"""

import json
import shlex
import warnings

import numpy as np
from typer.testing import CliRunner

import lowprec as lp
from lowprec.cli import app
from tests.released.spread import ARITHMETICS, MATRIX, SQUARE, bits, matrix, promised

EVERY_ARITHMETIC = [*ARITHMETICS, lp.Arithmetic("single", tensor_core="V100:half")]
COMMANDS = [
    f"qr {MATRIX} --method blocked --panel 2 --order-columns -p single",
    f"qr {MATRIX} --pivoting column --norms downdate --steps",
    f"lu {SQUARE} --method blocked --panel 1 --pivoting scaled",
    f'solve {SQUARE} --rhs "[1 2 3]" --method gmres-ir -p single --tolerance 0.01',
    f'lstsq {MATRIX} --rhs "[1 2 3 4]" --method normal-equations -p single',
    "search qr --shape 3x2 --method cgs --maximize orthogonality --seed 1 --budget 60",
]


def gram_schmidt(A, passes=1):
    R = np.zeros((A.shape[1], A.shape[1]), like=A)
    for j in range(len(R)):
        for _ in range(passes):
            r = A[:, :j].T @ A[:, j]
            A[:, j] -= A[:, :j] @ r
            R[:j, j] += r
        R[j, j] = np.linalg.norm(A[:, j])
        A[:, j] /= R[j, j]
    return A, R


def gauss_jordan(A, b):
    for k in range(len(A)):
        b[k], A[k] = b[k] / A[k, k], A[k] / A[k, k]
        for i in set(range(len(A))) - {k}:
            b[i], A[i] = b[i] - A[i, k] * b[k], A[i] - A[i, k] * A[k]
    return b


CALLS = [
    ("qr", {"pivoting": "complete", "norms": "downdate", "form": "lapack"}),
    ("qr", {"pivoting": "row", "sign": "alternative", "form": "sigma"}),
    ("qr", {"method": "blocked", "panel": 2}),
    ("qr", {"method": "blocked", "panel": 3, "order_columns": True, "sort_rows": True}),
    ("qr", {"method": "blocked", "panel": 2, "sign": "positive", "nonnegative_diagonal": True}),
    *(("qr", {"method": m}) for m in ("givens", "cgs", "cgs2", "mgs", "cholesky", "cholesky2")),
    ("qr", {"method": gram_schmidt, "passes": 2, "scale": "columns"}),
    ("lu", {"pivoting": "rook"}),
    *(("lu", {"method": "blocked", "panel": 2, "pivoting": p}) for p in ("partial", "scaled")),
    ("solve", {"method": "blocked", "panel": 2, "scale": "both"}),
    ("solve", {"method": "lu-ir"}),
    ("solve", {"method": "gmres-ir", "panel": 2, "max_steps": 4}),
    ("solve", {"method": gauss_jordan}),
    ("lstsq", {"method": "normal-equations"}),
    ("lstsq", {"constraints": ([[1, 1, 0, 0, 1]], [2]), "mu": 16}),
]
ARRAYS = (
    *("Q", "R", "L", "U", "x", "row_perm", "col_perm", "alpha", "growth_by_stage", "signs"),
    *("pivot_columns", "iterates", "corrections", "iterations"),
)
OF_STEPS = ("matrix", "x", "sigma", "v", "beta", "phi", "multipliers", "growth", "rowwise_growth")


def bits_of(thing, names):
    return bits(*(getattr(thing, name) for name in names if hasattr(thing, name)))


def outcome(problem, options, ar, seed):
    """Some matrices lie near the top of half's range, and some solves have two columns."""
    shape = {"qr": (7, 5), "lstsq": (7, 5), "lu": ((7, 5), (5, 7))[seed % 2], "solve": (5, 5)}
    A = matrix(*shape[problem], seed, 4) * (1, 1, 3e4)[seed % 3]
    b = [matrix(len(A), 1 + (seed % 4 == 0), -seed, 3)] if problem in ("solve", "lstsq") else []
    try:
        result = getattr(lp, problem)(A, *b, ar, **options)
    except lp.LowprecError as error:
        return {"refused": type(error).__name__}
    return {"bits": bits_of(result, ARRAYS)} | lp.analyze(result).to_dict()


def steps(ar, seed):
    A = matrix(5, 4, seed, 6) * (1, 4e4)[seed % 2]
    form = ("textbook", "sigma", "lapack")[seed % 3]
    both = lp.qr_steps(A, ar, "complete", True, "alternative", form), lp.lu_steps(A, ar, "scaled")
    return [bits_of(step, OF_STEPS) for stages in both for step in stages]


def on_rounded_arrays(ar, seed):
    ar = lp.Arithmetic(**ar.to_dict())  # arrays continue an arithmetic's random stream
    A, x = lp.array(matrix(4, 4, seed, 5), ar), lp.array(matrix(1, 4, -seed, 2)[0], ar)
    values = [
        *(A + x, A - 0.1, A * x, 3 / A, np.sqrt(abs(A)), A**3, np.hypot(x, A[0]), np.ldexp(x, -20)),
        *(A @ A, A @ x, x @ x, A.sum(), A.sum(axis=0), A.mean(axis=1), np.trace(A), np.prod(x)),
        *(np.cumsum(x), np.outer(x, x), np.linalg.norm(A), np.linalg.norm(A, 1), sum(x)),
        *(x[0] * x[1] - x[2] / x[3], x[0] + 0.1, 1 - x[1], np.sqrt(abs(x[2])), x[0] ** 2),
        (A.astype("single") / 3).astype(A.arithmetic),
    ]
    return [bits(value.numpy()) for value in values]


def record():
    entries = []
    with warnings.catch_warnings(action="ignore", category=lp.LowprecWarning):
        for i, ar in enumerate(EVERY_ARITHMETIC):
            entries += (outcome(*call, ar, i + j) for j, call in enumerate(CALLS))
            entries += [steps(ar, i), on_rounded_arrays(ar, i)]
    outputs = (CliRunner().invoke(app, [*shlex.split(line), "--json"]) for line in COMMANDS)
    return [*entries, *(json.loads(output.stdout) for output in outputs)]


if __name__ == "__main__":
    print(*(json.dumps(promised(entry), separators=(",", ":")) for entry in record()), sep="\n")
