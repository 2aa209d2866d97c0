"""GMRES-IR: iterative refinement by GMRES, which the LU factors precondition."""

import math
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np

from lowprec.arithmetic import Arithmetic
from lowprec.core.declarations import Method, Option
from lowprec.core.task import MatrixTask
from lowprec.core.triangular import solve_triangular
from lowprec.core.users.adapters import Matrix
from lowprec.errors import LowprecError
from lowprec.problems.solve.refinement import (
    REFINEMENT_OPTIONS,
    REFINEMENT_REMEDIES,
    Correction,
    Corrector,
    Factors,
    on_cholesky,
    refine,
)
from lowprec.problems.solve.refinement_analysis import RefinementMeasures
from lowprec.problems.solve.result import LinearSolution


def gmres_ir(task: MatrixTask, tolerance: Any, **options: Any) -> LinearSolution:
    """GMRES runs in the working format, and applies U^-1 L^-1 P A in that of the residuals."""

    def corrector(A: Matrix, factors: Factors, working: Arithmetic) -> Corrector:
        wide = factors.astype(A.arithmetic)
        goal = 10.0 ** math.floor(math.log10(working.u) / 2) if tolerance == "auto" else tolerance

        def operator(v: Matrix) -> Matrix:
            return wide.solve(A @ v.astype(A.arithmetic), working)

        def correct(r: Matrix) -> Correction:
            z = wide.solve(r, A.arithmetic)
            exponent = np.frexp(abs(z).max())[1]  # so that a small z does not underflow
            d, iterations = gmres(operator, np.ldexp(z, -exponent).astype(working), goal)
            return Correction(np.ldexp(d, exponent), iterations)

        return correct

    return refine(task, corrector, **options)


def gmres(operator: Callable[[Matrix], Matrix], b: Matrix, tolerance: float) -> Correction:
    """GMRES from zero, by modified Gram-Schmidt and Givens rotations, with no restart."""
    n, length = len(b), np.linalg.norm(b)
    if length == 0:
        return Correction(b)
    V, H, g = [b / length], np.zeros((n + 1, n), like=b), np.zeros(n + 1, like=b)
    rotations: list[tuple[Matrix, Matrix]] = []
    g[0] = length
    for k in range(n):
        w, h = operator(V[k]), H[:, k]
        for i, v in enumerate(V):
            h[i] = v @ w
            w -= h[i] * v
        beta = np.linalg.norm(w)
        for i, (c, s) in enumerate(rotations):
            h[i], h[i + 1] = c * h[i] + s * h[i + 1], c * h[i + 1] - s * h[i]
        r = np.hypot(h[k], beta)
        c, s = h[k] / r, beta / r
        rotations.append((c, s))
        h[k], g[k], g[k + 1] = r, c * g[k], -s * g[k]
        if not abs(g[k + 1]) > tolerance * length:
            break
        V.append(w / beta)
    steps = len(rotations)
    y = solve_triangular(H[:steps, :steps], g[:steps], lower=False)
    return Correction(y @ np.stack(V[:steps]), steps)


def _tolerance(given: Any) -> float | str:
    try:
        if given == "auto" or (isinstance(given, str | Real) and 0 < float(given) < 1):
            return "auto" if given == "auto" else float(given)
    except ValueError:
        pass
    raise LowprecError(f"tolerance must be auto or a number between 0 and 1, not {given!r}.")


_TOLERANCE = Option(
    "tolerance",
    "auto",
    "The relative residual at which GMRES stops; auto is the power of ten below sqrt(u).",
    read=_tolerance,
)
GMRES_IR = Method(
    "gmres-ir",
    gmres_ir,
    "Iterative refinement by GMRES, preconditioned by LU factors in a lower precision.",
    (*REFINEMENT_OPTIONS, _TOLERANCE),
    analysis=RefinementMeasures,
    remedies=REFINEMENT_REMEDIES,
)
CHOLESKY_GMRES_IR = on_cholesky(
    GMRES_IR, "cholesky-gmres-ir", "As gmres-ir, with a Cholesky factor."
)
