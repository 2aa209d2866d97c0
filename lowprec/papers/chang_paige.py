"""Chang and Paige (2001): condition numbers of Q and R, beside errors in single precision."""

import math
from functools import partial
from itertools import product

import numpy as np

from lowprec.analysis import measure
from lowprec.bounds.chang_paige.condition import (
    log_rho,
    pivoted_kappa_R_bound,
    qr_condition,
    scaling,
)
from lowprec.bounds.chang_paige.perturbation import LARGEST_DELTA
from lowprec.bounds.factors import qr_factors
from lowprec.bounds.norms import frobenius
from lowprec.display.figures import Figure, add_legend, new_figure, series_styles, styled
from lowprec.inputs import Array
from lowprec.matrices import gallery
from lowprec.papers.reproduction import Reproduction
from lowprec.papers.sheet import Sheet
from lowprec.problems.qr.declaration import qr

CITATION = (
    "X.-W. Chang and C. C. Paige, Componentwise perturbation analyses for the QR factorization, "
    "Numerische Mathematik 88 (2001)"
)
U_SINGLE, U_DOUBLE = 2.0**-24, 2.0**-53
GRADINGS = tuple(product((0.8, 1.0, 2.0), repeat=2))
FAMILIES = {"graded-b": "D1 B D2", "graded-u": "Q D1 U D2"}
KAHAN_ORDERS = (5, 10, 15, 20, 25)
CONDITIONS = ("kappa_Q", "kappa_R", "kappa_Dr", "kappa_De", "phi")
SYMBOLS = (r"\kappa_Q", r"\kappa_R", r"\kappa(R, D_r)", r"\kappa(R, D_e)", r"\varphi")
COLUMNS = {
    "Q": ("kappa_Q", "phi", "e_Q", "b_Q"),
    "R": ("kappa_R", "kappa_Dr", "kappa_De", "phi", "e_R", "b_R"),
}
ROUNDING = 1 + 1e-12
"""The theorems' inequalities can be equalities, which rounding may tip."""

Columns = dict[str, Array]


def reproduce(seed: int) -> Reproduction:
    sheet = Sheet("chang-paige")
    _example(sheet)
    _constants(sheet)
    graded = _graded_tables(sheet, seed)
    _graded_claims(sheet, graded)
    kahan = _kahan_tables(sheet)
    return sheet.finish(CITATION, seed, partial(_figures, graded, kahan))


def _example(sheet: Sheet) -> None:
    sheet.begin("Example 5.1, in simulated double precision")
    for name in ("A1", "A2"):
        A = sheet.matrix(name)
        condition, f = qr_condition(A), qr(A, "double", nonnegative_diagonal=True)
        e_Q = measure(f, "forward.Q")
        for key, label, value in (
            ("phi", "phi", condition.phi),
            ("cond2", "cond2(R)", condition.cond2),
            ("cond2_leading_block", "cond2(R_1)", condition.kappa_Q / math.sqrt(2)),
            ("kappa_Q", "kappa_Q", condition.kappa_Q),
            ("kappa_D", "kappa(R, D)", condition.kappa(sheet.inputs[f"{name}.D"])),
            ("Q", "q({})", f.Q),
            ("R", "r({})", f.R),
            ("e_Q", "e_Q", e_Q),
            ("e_R", "e_R", measure(f, "forward.R")),
        ):
            sheet.compare(f"{name}.{key}", label, value, name)
        bound = condition.phi * U_DOUBLE
        sheet.claim(f"For {name}, e_Q <= phi u.", e_Q <= bound, f"{e_Q:.2g} against {bound:.2g}")


def _constants(sheet: Sheet) -> None:
    sheet.begin("Constants in the text")
    triangle = qr_factors(np.eye(4) + np.diag([100, 0, 1], 1))
    rho = {name: 2 ** log_rho(scaling(triangle, name)) for name in ("equilibrated", "monotone")}
    sheet.compare("equation_6_4", "limit in (6.4)", LARGEST_DELTA)
    sheet.compare("kappa_R_of_identity", "kappa_R(I)", qr_condition(np.eye(4)).kappa_R)
    sheet.claim(
        "Rule (9.2) does not keep rho_D <= sqrt2, as it is meant to. A running minimum does.",
        rho["monotone"] <= math.sqrt(2) * ROUNDING < rho["equilibrated"],
        f"for one 4 x 4 triangle, {rho['equilibrated']:.3g} and {rho['monotone']:.3g}",
    )
    # Of the printed Q, only the rounding errors in the second column have digits enough.
    Q, dQ = qr_factors(sheet.matrix("A1")).Q, np.zeros((3, 2))
    dQ[::2, 1] = np.array(sheet.printed("A1.Q"))[::2, 1] - Q[::2, 1]
    dQ[1, 1] = -(frobenius(dQ) ** 2) / 2  # which keeps the column a unit vector
    sheet.compare("remark.norm_QQt_dQ", "||Q Q' dQ||", frobenius(Q.T @ dQ), "A1")
    sheet.compare("remark.half_norm_dQ_squared", "||dQ||^2 / 2", frobenius(dQ) ** 2 / 2, "A1")


def _conditions(matrices: list[Array]) -> Columns:
    conditions = [qr_condition(A) for A in matrices]
    return {name: np.array([getattr(c, name) for c in conditions]) for name in CONDITIONS}


def _graded_columns(family: str, pivoting: str, seed: int) -> Columns:
    """The errors of nine factorizations in single precision, and the conditions of their input."""
    matrices = [gallery(family, n=20, d1=d1, d2=d2, seed=seed) for d1, d2 in GRADINGS]
    results = [qr(A, "single", pivoting) for A in matrices]
    columns = _conditions([A[:, f.col_perm] for A, f in zip(matrices, results, strict=True)])
    for factor in COLUMNS:
        columns[f"e_{factor}"] = np.array([measure(f, f"forward.{factor}") for f in results])
        columns[f"b_{factor}"] = columns[f"kappa_{factor}"] * U_SINGLE
    return columns


def _graded_tables(sheet: Sheet, seed: int) -> Columns:
    """Tables 1 to 8. Each column is returned with the axes family, pivoting, d1 and d2."""
    cases = [f"{d1:g}, {d2:g}" for d1, d2 in GRADINGS]
    parts: list[Columns] = []
    for family, pivoting in product(FAMILIES, ("none", "column")):
        columns = _graded_columns(family, pivoting, seed)
        for table, (factor, names) in enumerate(COLUMNS.items(), 2 * len(parts) + 1):
            how = "without" if pivoting == "none" else "with"
            sheet.begin(f"Table {table}: {factor} for {FAMILIES[family]} {how} pivoting, by d1, d2")
            for name in names:
                sheet.compare(f"table{table}.{name}", name, columns[name], cases)
        parts.append(columns)
    return {name: np.reshape([part[name] for part in parts], (2, 2, 3, 3)) for name in parts[0]}


def _graded_claims(sheet: Sheet, c: Columns) -> None:
    sheet.begin(
        "What Tables 1 to 8 show",
        "The first four claims are theorems of the paper's. The limits in the others put its words "
        "into numbers; they are statistical, so a rare seed may break one.",
    )
    kappa_Q, kappa_R, kappa_Dr, kappa_De, phi = (c[name] for name in CONDITIONS)
    unpivoted = np.stack([phi[:, 0], kappa_Q[:, 0]])
    # Forming A in binary64 moves its condition numbers by about phi u, relatively.
    drift = abs(unpivoted / unpivoted[..., :1] - 1) / (phi[:, 0] * U_DOUBLE)
    estimates = np.minimum(np.minimum(kappa_Dr, kappa_De), phi)
    e_Q_over_b_Q = (c["e_Q"] / c["b_Q"])[phi * U_SINGLE < 1]
    phi_moves = np.maximum(phi[:, 0] / phi[:, 1], phi[:, 1] / phi[:, 0])
    for statement, name, values, limit in (
        ("kappa_R >= 1.", "1 / kappa_R", 1 / kappa_R, 1),
        ("kappa_R is below each of its three estimates.", "ratio", kappa_R / estimates, 1),
        ("kappa_Q <= phi.", "ratio", kappa_Q / phi, 1),
        ("Unpivoted, phi and kappa_Q ignore d2.", "relative change / (2^-53 phi)", drift, 100),
        ("b_R predicts e_R.", "e_R / b_R", c["e_R"] / c["b_R"], 10),
        ("b_Q predicts e_Q, if phi u < 1.", "e_Q / b_Q", e_Q_over_b_Q, 10),
        ("Pivoting keeps kappa_R small.", "kappa_R", kappa_R[:, 1], 20),
        ("With d2 = 2 it keeps kappa_R near 1.", "kappa_R", kappa_R[:, 1, :, 2], 3),
        ("Pivoted, kappa_Dr is near kappa_R.", "ratio", (kappa_Dr / kappa_R)[:, 1], 15),
        ("Pivoting hardly moves phi.", "factor", phi_moves, 2),
        ("Pivoting lowers kappa_R in Table 8.", "ratio", kappa_R[1, 1] / kappa_R[1, 0], 0.5),
        ("phi beats kappa_Dr in Table 6 for d1 = 2.", "ratio", (phi / kappa_Dr)[1, 0, 2], 0.1),
    ):
        largest = values.max()
        evidence = f"largest {name} {largest:.3g}, limit {limit:g}"
        sheet.claim(statement, largest <= limit * ROUNDING, evidence)


def _kahan_tables(sheet: Sheet) -> list[Columns]:
    kahan = [gallery("kahan", n=n, theta=math.pi / 8) for n in KAHAN_ORDERS]
    tables = [_conditions(kahan), _conditions([np.roll(A, -1, axis=1) for A in kahan])]
    titles = ("Kahan's matrix", "Kahan's matrix with its first column moved to the end")
    for table, (title, columns) in enumerate(zip(titles, tables, strict=True), 9):
        sheet.begin(f"Table {table}: {title}")
        for name, values in columns.items():
            sheet.compare(f"table{table}.{name}", name, values, [f"n = {n}" for n in KAHAN_ORDERS])
    limits = np.array([pivoted_kappa_R_bound(n) for n in KAHAN_ORDERS])
    sheet.claim(
        "Kahan's matrix is already pivoted, so the kappa_R of Table 9 obeys (8.17).",
        (tables[0]["kappa_R"] <= limits).all(),
        f"at n = 25, {tables[0]['kappa_R'][-1]:.2g} against {limits[-1]:.2g}",
    )
    return tables


@styled()
def _figures(graded: Columns, kahan: list[Columns]) -> dict[str, Figure]:
    """The paper has no figures. These show its tables."""
    errors = new_figure("page", 2.8, "Tables 1 to 8: errors in single precision, and estimates")
    panels = errors.subplots(1, 2)
    for panel, factor in zip(panels, COLUMNS, strict=True):
        b, e = (graded[f"{letter}_{factor}"].reshape(4, -1) for letter in "be")
        labels = map(", ".join, product(("$D_1BD_2$", "$QD_1UD_2$"), ("unpivoted", "pivoted")))
        for x, y, label, style in zip(b, e, labels, series_styles(4), strict=True):
            panel.loglog(x, y, linestyle="none", label=label, **style)
        ends = b.min(), b.max()
        panel.loglog(ends, ends, color="grey", linewidth=0.8, label="error = estimate")
        if factor == "Q":  # there the last column can flip its sign, whatever kappa_Q is
            flips = graded["phi"].reshape(4, -1) * U_SINGLE >= 1
            ring = {"markersize": 10, "fillstyle": "none", "color": "grey"}
            panel.loglog(b[flips], e[flips], "o", label=r"$\varphi u \geq 1$", **ring)
        panel.set_xlabel(rf"estimate $b_{factor} = \kappa_{factor} u$")
        panel.set_ylabel(f"error $e_{factor}$ in ${factor}$")
    add_legend(errors, panels[0].lines)
    growth = new_figure("page", 2.6, "Tables 9 and 10: condition numbers and their estimates")
    panels = growth.subplots(1, 2)
    titles = ("Kahan's matrix", "with its first column moved to the end")
    for panel, columns, title in zip(panels, kahan, titles, strict=True):
        for values, name, style in zip(columns.values(), SYMBOLS, series_styles(5), strict=True):
            panel.semilogy(KAHAN_ORDERS, values, label=f"${name}$", **style)
        panel.set(title=title, xlabel="order $n$", ylabel="condition number", xticks=KAHAN_ORDERS)
    add_legend(growth, panels[0].lines)
    return {"errors": errors, "kahan": growth}
