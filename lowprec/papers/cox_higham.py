"""Cox and Higham (1998): row-wise stability of Householder QR, in simulated double precision."""

import math
from functools import partial
from typing import Any

import numpy as np

from lowprec.analysis import measure
from lowprec.display.figures import Figure, new_figure, series_styles, styled
from lowprec.inputs import Array
from lowprec.matrices import gallery
from lowprec.papers.reproduction import Reproduction
from lowprec.papers.sheet import Sheet
from lowprec.problems.qr.declaration import qr, qr_steps

CITATION = (
    "A. J. Cox and N. J. Higham, Stability of Householder QR factorization for weighted least "
    "squares problems, Numerical Analysis 1997 (Dundee), 1998, 57-73"
)
U = 2.0**-53
PIVOTINGS = {"none": "no pivoting", "row": "rows", "column": "columns", "complete": "both"}
MEASURES = {"eta": "residual.normwise", "eta_R": "residual.rowwise", "rho": "growth.rowwise"}
STABLE, UNSTABLE = 100 * U, 1e6 * U
"""What the claims mean by a row-wise error of order u, and by one far above it."""


def reproduce(seed: int) -> Reproduction:
    sheet = Sheet("cox-higham")
    van_loan = gallery("van-loan", mu=sheet.inputs["mu"])
    sign_matrix = gallery("sign-table", lam=sheet.inputs["lambda"])
    sheet.begin(
        "Table 1.1: the matrix (1.4) with mu = 1e12, by what is pivoted",
        "eta and eta_R are the normwise and row-wise residuals; rho is the row-wise growth.",
    )
    _compare(sheet, "table1", van_loan, "standard", "eta", "eta_R", "rho")
    _row_sorting(sheet, van_loan)
    _powell_reid(sheet)
    sheet.begin("Table 5.1: lambda = 1e8, with the alternative sign (5.2)")
    _compare(sheet, "table5", sign_matrix, "alternative", "eta", "eta_R", "rho")
    sheet.begin("Section 5: the same matrix with the standard sign (5.1)")
    _compare(sheet, "table5", sign_matrix, "standard", "eta_R", "rho")
    _multiplier(sheet)
    _nonnegative_diagonal(sheet, sign_matrix)
    return sheet.finish(CITATION, seed, _figures)


def _measured(name: str, A: Array, **options: Any) -> float:
    return measure(qr(A, "double", **options), MEASURES[name])


_eta_R = partial(_measured, "eta_R")


def _compare(sheet: Sheet, table: str, A: Array, sign: str, *names: str) -> None:
    for name in names:
        computed = [_measured(name, A, pivoting=pivoting, sign=sign) for pivoting in PIVOTINGS]
        sheet.compare(f"{table}.{sign}.{name}", name, computed, list(PIVOTINGS.values()))


def _row_sorting(sheet: Sheet, A: Array) -> None:
    sheet.begin("Row sorting, on the matrix of Table 1.1")
    for pivoting, statement in (
        ("column", "Sorting the rows can replace row pivoting."),
        ("none", "Sorted rows still need column pivoting."),
    ):
        eta_R, rho = (_measured(x, A, pivoting=pivoting, sort_rows=True) for x in ("eta_R", "rho"))
        holds = eta_R < STABLE if pivoting == "column" else eta_R > UNSTABLE
        sheet.claim(statement, holds, f"eta_R = {eta_R:.3g}, rho = {rho:.3g}")


def _powell_reid(sheet: Sheet) -> None:
    sheet.begin("Powell and Reid's example (1.3), with lambda = 1e17")
    A = gallery("powell-reid", lam=1e17)
    column, both = _eta_R(A, pivoting="column"), _eta_R(A, pivoting="complete")
    sheet.claim(
        "With column pivoting alone, a light row is lost.", column > 0.1, f"eta_R = {column:.3g}"
    )
    sheet.claim("Row interchanges keep it.", both < STABLE, f"eta_R = {both:.3g}")


def _multiplier(sheet: Sheet) -> None:
    sheet.begin("Section 5: the first multiplier, for epsilon = 1e-3, 1e-6 and 1e-9")
    epsilons = np.array([1e-3, 1e-6, 1e-9])

    def multipliers(sign: str) -> tuple[Array, str]:
        matrices = (gallery("sign-multiplier", epsilon=epsilon) for epsilon in epsilons)
        phi = np.abs([next(qr_steps(A, "double", sign=sign)).phi[0] for A in matrices])
        return phi, "|phi| = " + ", ".join(f"{value:.7g}" for value in phi)

    phi, evidence = multipliers("alternative")
    near = (abs(phi * epsilons / 2 - 1) < epsilons).all()
    sheet.claim("With sign (5.2) it is about 2/epsilon, so it has no bound.", near, evidence)
    phi, evidence = multipliers("standard")
    sheet.claim("With sign (5.1) it is at most sqrt2.", phi.max() <= math.sqrt(2), evidence)


def _nonnegative_diagonal(sheet: Sheet, A: Array) -> None:
    sheet.begin("Not in the paper: a nonnegative diagonal, on the matrix of Table 5.1")
    during = _eta_R(A, pivoting="complete", sign="positive")
    after = _eta_R(A, pivoting="complete", nonnegative_diagonal=True)
    sheet.claim(
        "Choosing sigma >= 0 loses row-wise stability, even with both pivotings.",
        during > UNSTABLE,
        f"eta_R = {during:.3g}",
    )
    sheet.claim("Flipping the signs afterwards keeps it.", after < STABLE, f"eta_R = {after:.3g}")


@styled()
def _figures() -> dict[str, Figure]:
    """The paper has no figures. These follow its two tables as the weight grows."""
    caption = "The matrices of Tables 1.1 (left) and 5.1 (right, with both pivotings)"
    figure = new_figure("page", 2.7, caption)
    left, right = figure.subplots(1, 2)
    weights = 1.37 * np.logspace(0, 15, 31)  # not round numbers, on which steps are often exact
    pivoted: dict[str, dict[str, Any]] = {text: {"pivoting": p} for p, text in PIVOTINGS.items()}
    signed = {s: {"pivoting": "complete", "sign": s} for s in ("standard", "alternative")}
    for panel, name, parameter, series, title, symbol in (
        (left, "van-loan", "mu", pivoted, "by what is pivoted", r"$\mu$"),
        (right, "sign-table", "lam", signed, "by sign", r"$\lambda$"),
    ):
        matrices = [gallery(name, **{parameter: weight}) for weight in weights]
        for (label, options), style in zip(series.items(), series_styles(4), strict=False):
            errors = [_eta_R(A, **options) for A in matrices]
            panel.loglog(weights, errors, label=label, **style | {"markersize": 4})
        panel.set(title=title, xlabel=symbol, ylabel=r"row-wise residual $\eta_R$")
        panel.legend(frameon=False)
    return {"row-wise-errors": figure}
