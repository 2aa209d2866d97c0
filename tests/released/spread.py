"""A spread of calls and commands, to be recorded with a release and repeated by later ones.

With a release on the path, `python tests/released/spread.py` prints its record.
"""

import hashlib
import json
import shlex
import warnings
from random import Random

import numpy as np
from typer.testing import CliRunner

import lowprec as lp
from lowprec.cli import app

ARITHMETICS = [
    lp.Arithmetic("half"),
    lp.Arithmetic("half", "stochastic", seed=3),
    lp.Arithmetic("bfloat16", "up", fma=True),
    lp.Arithmetic("half", accumulate="single", summation="pairwise"),
    lp.Arithmetic("single", "stochastic", seed=4, flip=0.01),
    lp.Arithmetic("double", summation="compensated"),
    lp.Arithmetic("t=70", "stochastic", seed=5),
]
MATRIX = '"[1 2 1; 300 100 7; 0.5 1 2; 2 1 1]"'
SQUARE = '"[1 2 1; 300 100 7; 0.5 1 2.1]"'
COMMANDS = [
    f"qr {MATRIX} --pivoting complete --sort-rows --sign positive --form lapack --steps",
    f"qr {MATRIX} -p single --nonnegative-diagonal --scale columns --no-sort-rows",
    f"lu {MATRIX} --pivoting rook --scale both --steps --rounding stochastic --seed 1",
    f'solve {SQUARE} --rhs "[1 2 3]" -p bfloat16 --pivoting scaled --steps',
    f'lstsq {MATRIX} --rhs "[1 2 3 4]" --weights "[1 2 1 3]" --steps -p single',
    f'lstsq {MATRIX} --constraints "[1 1 1]" "[2]" -p single --steps',
    'verify lu "[2 1; 1 3]" "[1 0; 0.5 1]" "[2 1; 0 2.5]" -p half',
    f"signs {MATRIX} --sign standard,naive --pivoting none,sorted --form sigma",
    f"signs {MATRIX} --sequences --pivoting column",
    "search qr --shape 3x2 -p t=24 --sign alternative --pivoting row --seed 1 --budget 60",
    "search solve --shape 2x2 --pivoting none --seed 2 --budget 60",
]


def matrix(m, n, seed, spread):
    """Its bits depend on no library."""
    draw = Random(seed).random
    rows = [2.0 ** -int(draw() * spread) for _ in range(m)]
    return np.array([[(2 * draw() - 1) * size for _ in range(n)] for size in rows])


def bits(*arrays):
    entries = (x for array in arrays for x in np.asarray(array).flat)
    text = (str([*map(int, x._mpf_)]) if hasattr(x, "_mpf_") else float(x).hex() for x in entries)
    return hashlib.sha256(" ".join(text).encode()).hexdigest()[:12]


def results():
    """Every option's value meets every arithmetic, in changing company."""
    signs = ["standard", "alternative", "naive", "positive", lambda k, x: (-1) ** k]
    for i, ar in enumerate(ARITHMETICS * 5):
        pivoting = ("none", "row", "column", "complete")[i % 4]
        options = pivoting, i % 2 == 0, signs[i % 5], ("textbook", "sigma", "lapack")[i % 3]
        scale = ("none", "uniform", "columns")[i // 2 % 3]
        A, b = matrix(6, 4, i, 12) * (1, 3e4)[i % 6 == 1], matrix(6, 1, -i, 3)[:, 0]
        f = lp.qr(A.T if i % 8 == 3 else A, ar, *options, nonnegative_diagonal=i % 4 == 1)
        yield f, [f.Q, f.R, f.row_perm, f.col_perm, f.alpha, f.signs, f.pivot_columns]
        s = lp.lstsq(A, b, ar, *options, scale=scale, weights=abs(b) if i % 3 else None)
        yield s, [s.x, s.c, s.xi, s.factorization.R]
        pivoting = ("none", "partial", "scaled", "rook", "complete")[i % 5]
        scale = ("none", "rows", "both", "uniform")[i % 4]
        f = lp.lu(A, ar, pivoting, scale=scale)
        yield f, [f.L, f.U, f.row_perm, f.col_perm, f.growth, f.growth_by_stage]
        s = lp.solve(A[:4], b[:4], ar, pivoting, scale=scale)
        yield s, [s.x, s.y, s.b]


def record():
    with warnings.catch_warnings(action="ignore", category=lp.LowprecWarning):
        calls = [{"bits": bits(*arrays)} | lp.analyze(r).to_dict() for r, arrays in results()]
    outputs = (CliRunner().invoke(app, [*shlex.split(line), "--json"]) for line in COMMANDS)
    return [*calls, *(json.loads(output.stdout) for output in outputs)]


def promised(entry):
    """Without the bounds, which a later release may sharpen or correct, or the summary."""
    if isinstance(entry, dict):
        return {
            key: promised(value) for key, value in entry.items() if key not in ("checks", "summary")
        }
    return [*map(promised, entry)] if isinstance(entry, list) else entry


if __name__ == "__main__":
    print(*(json.dumps(promised(entry), separators=(",", ":")) for entry in record()), sep="\n")
