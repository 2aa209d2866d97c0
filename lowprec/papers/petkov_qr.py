"""Petkov (2022): entrywise perturbation bounds for QR.

The formulas at the end serve only to match the paper's tables. None of them is a bound to rely on.
"""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np

from lowprec.bounds.factors import qr_factors
from lowprec.bounds.norms import column_norms, frobenius, norm2, times_power_of_two
from lowprec.bounds.perturbation import (
    NoBound,
    complement_change,
    completed,
    cosine_deficit,
    half_square,
    mirrored,
    subspace_angles,
)
from lowprec.bounds.petkov import (
    QREntrywiseCondition,
    QRPerturbation,
    condition_of,
    entry_conditions,
    iterate,
    missing,
    perturbation_of,
    qr_entrywise_condition,
)
from lowprec.display.figures import Figure
from lowprec.inputs import Array
from lowprec.papers.entrywise import (
    convergence_figure,
    entry_series,
    graded_mixer,
    iteration_label,
    largest_size,
    lower_part,
    size_figures,
)
from lowprec.papers.reproduction import Reproduction
from lowprec.papers.sheet import Sheet
from lowprec.sensitivity.changes import qr_change

CITATION = (
    "P. H. Petkov, Componentwise perturbation analysis of the QR decomposition of a matrix, "
    "Mathematics 10 (2022), 4687"
)


class Case:
    """The true changes for one dA, and each bound for its norm d."""

    def __init__(self, A: Array, dA: Array) -> None:
        self.d, self.factors, self.change = frobenius(dA), qr_factors(A), qr_change(A, dA)
        self.Q = completed(self.factors.Q)
        self.W = self.Q.T @ self.change.Q
        self.linear, self.nonlinear, self.proved = (
            perturbation_of(self.factors, self.d, method)
            for method in ("linear", "nonlinear", "proved")
        )
        self.tabulated = self.tabulated_at(self.d)
        self.normwise = normwise_bounds(A, condition_of(self.factors), self.d)

    def tabulated_at(self, d: float) -> QRPerturbation:
        """The nonlinear bounds as the paper's tables have them."""
        R = times_power_of_two(self.factors.R, self.factors.exponents)
        try:
            return tabulated_bounds(self.Q, R, d)
        except NoBound as failure:
            return missing(self.factors.Q.shape, d, "nonlinear", failure)

    @property
    def complement(self) -> Array:
        """The true Q'dQ_2, for the smallest dQ_2 that keeps Q orthogonal.

        The paper finds it by numerical minimization. It is polar((I - P) Q_2) - Q_2, where P
        projects on the new Q_1; this form has no cancellation.
        """
        W, n = self.W, self.W.shape[1]
        left, sines, right = np.linalg.svd(W[n:], full_matrices=False)
        X1 = -(np.eye(n) + W[:n]) @ (right.T * (sines / np.sqrt(1 - sines**2))) @ left.T
        return np.vstack([X1, -(left * cosine_deficit(sines)) @ left.T])

    @property
    def approximate_complement(self) -> Array:
        """The paper's approximation to it: (50) and (51), which is (52) for Q = I."""
        return complement_change(np.eye(len(self.W)), self.W)


def reproduce(seed: int) -> Reproduction:
    sheet = Sheet("petkov-qr")
    A, A0, scalings = sheet.matrix("A"), sheet.matrix("A0"), sheet.inputs["scalings"]
    sheet.begin(
        "Example 1",
        "The cases small, medium and large are dA = 1e-11, 5e-9 and 3e-6 times A0. "
        "lin and nonl mark the linear and nonlinear bounds, and B the normwise ones.",
    )
    cases = {name: Case(A, scale * A0) for name, scale in scalings.items()}
    sheet.compare("example1.nu", "nu", len(lower_part(A)))
    sheet.compare("example1.Minv_norm2", "||M^-1||", _inverse_norm(A))
    for title, table in (
        ("Table 1: the parameters x", _table_1),
        ("Table 2: the diagonal of W", _table_2),
        ("Table 3: the entries of Q", _table_3),
        ("Table 4: the angles of the column subspaces", _table_4),
        ("Table 5: the diagonal of R", _table_5),
        ("Table 6: the entries of R above the diagonal", _table_6),
        ("Table 7: the approximation of dQ2, in Frobenius norms", _table_7),
        ("Table 8: the entries of dQ2", _table_8),
    ):
        sheet.begin(title)
        for name, case in cases.items():
            table(sheet, name, case)
    powers = {f"k = {k}": Case(A, 10.0**k * A0) for k in range(-11, -4)}
    _table_9(sheet, powers)
    _example_2(sheet)
    large = _example_3(sheet)
    return sheet.finish(CITATION, seed, partial(_figures, powers, large, seed))


def _inverse_norm(A: Array) -> float:
    return qr_entrywise_condition(A).c_Q / math.sqrt(2)


def _table_1(sheet: Sheet, name: str, case: Case) -> None:
    sheet.compare(f"table1.dA_norm.{name}", "||dA||", case.d, name)
    sheet.compare(f"table1.x_abs.{name}", "|x{}|", abs(lower_part(case.W)), name)
    sheet.compare(f"table1.x_lin.{name}", "x{} lin", lower_part(case.linear.W), name)
    printed, right = lower_part(case.tabulated.W), lower_part(case.nonlinear.W)
    sheet.compare(f"table1.x_nonl.{name}", "x{} nonl", printed, name, right)


def _table_2(sheet: Sheet, name: str, case: Case) -> None:
    sines = column_norms(mirrored(np.tril(case.W, -1)))
    sheet.compare(f"table2.dA_norm.{name}", "||dA||", case.d, name)
    alpha = half_square(column_norms(case.change.Q))  # exactly |q_j'dq_j|, with no cancellation
    sheet.compare(f"table2.alpha_abs.{name}", "|alpha{}|", alpha, name)
    sheet.compare(f"table2.alpha_lin.{name}", "alpha{} lin", half_square(sines), name)
    sheet.compare(f"table2.alpha_nonl.{name}", "alpha{} nonl", cosine_deficit(sines), name)


def _table_3(sheet: Sheet, name: str, case: Case) -> None:
    if name != "large":
        return
    sheet.compare("table3.dQ_abs.large", "|dq({})|", abs(case.change.Q), name)
    sheet.compare("table3.dQ_lin.large", "dq({}) lin", case.linear.Q, name)
    sheet.compare("table3.dQ_nonl.large", "dq({}) nonl", case.tabulated.Q, name, case.nonlinear.Q)
    for kind in ("lin", "nonl"):
        sheet.compare(f"table3.B_dQ_{kind}.large", f"B {kind}", case.normwise[f"dQ_{kind}"], name)


def _table_4(sheet: Sheet, name: str, case: Case) -> None:
    sheet.compare(f"table4.angle.{name}", "angle{}", case.change.angles, name)
    sheet.compare(f"table4.angle_lin.{name}", "angle{} lin", case.linear.angles, name)
    printed, right = case.tabulated.angles, case.nonlinear.angles
    sheet.compare(f"table4.angle_nonl.{name}", "angle{} nonl", printed, name, right)


def _entries_of_R(sheet: Sheet, name: str, case: Case, table: str, at: tuple[Array, ...]) -> None:
    def labels(pattern: str) -> list[str]:
        return [pattern.format(f"dr({i + 1},{j + 1})") for i, j in zip(*at, strict=True)]

    sheet.compare(f"{table}.dr_abs.{name}", labels("|{}|"), abs(case.change.R[at]), name)
    sheet.compare(f"{table}.dr_lin.{name}", labels("{} lin"), case.linear.R[at], name)
    printed, right = case.tabulated.R[at], case.nonlinear.R[at]
    sheet.compare(f"{table}.dr_nonl.{name}", labels("{} nonl"), printed, name, right)


def _table_5(sheet: Sheet, name: str, case: Case) -> None:
    _entries_of_R(sheet, name, case, "table5", np.diag_indices(3))
    for kind in ("lin", "nonl"):
        sheet.compare(f"table5.B_dR_{kind}.{name}", f"B {kind}", case.normwise[f"dR_{kind}"], name)


def _table_6(sheet: Sheet, name: str, case: Case) -> None:
    _entries_of_R(sheet, name, case, "table6", np.triu_indices(3, 1))


def _table_7(sheet: Sheet, name: str, case: Case) -> None:
    X, approximate = case.complement, case.approximate_complement
    (X1, X2), (Y1, Y2) = np.vsplit(X, [3]), np.vsplit(approximate, [3])
    err1, err2, err5 = orthogonality_errors(case.W, X)
    err3, err4, err6 = approximation_errors(case.W, approximate)
    rows = {"X1": X1, "X2": X2, "err1": err1, "err2": err2, "X1tX1": X1.T @ X1, "X2tX2": X2.T @ X2}
    rows |= {"X1_appr": Y1, "X2_appr": Y2, "err3": err3, "err4": err4}
    rows |= {"dQ2": X, "dQ2_appr": approximate, "err5": err5, "err6": err6}
    sheet.compare(f"table7.dA_norm.{name}", "dA", case.d, name)
    for key, value in rows.items():
        label = key.replace("t", "'").replace("_", " ")
        sheet.compare(f"table7.{key}.{name}", label, frobenius(np.asarray(value)), name)


def _table_8(sheet: Sheet, name: str, case: Case) -> None:
    sheet.compare(f"table8.dA_norm.{name}", "||dA||", case.d, name)
    sheet.compare(f"table8.dq_abs.{name}", "|dq({},4)|", abs(case.Q @ case.complement), name)
    approximate = abs(case.Q @ case.approximate_complement)
    sheet.compare(f"table8.dq_appr.{name}", "dq({},4) appr", approximate, name)


def _table_9(sheet: Sheet, cases: dict[str, Case]) -> None:
    sheet.begin("Table 9: convergence of the iteration, for dA = 10^k A0")
    names, every = list(cases), list(cases.values())
    sheet.compare("table9.dA_norm", "||dA||", [case.d for case in every], names)
    sheet.compare("table9.x_norm", "||x||", [frobenius(lower_part(c.W)) for c in every], names)
    sheet.compare("table9.converges", "converges", [c.tabulated.exists for c in every], names)
    sheet.compare("table9.iterations", "steps", [c.tabulated.iterations for c in every[:-1]], names)
    printed = [frobenius(lower_part(case.tabulated.W)) for case in every[:-1]]
    right = [frobenius(lower_part(case.nonlinear.W)) for case in every[:-1]]
    sheet.compare("table9.x_nonl_norm", "||x nonl||", printed, names, right)


def _example_2(sheet: Sheet) -> None:
    sheet.begin("Example 2: a 5 x 5 triangular matrix")
    case = Case(sheet.matrix("example2.A"), sheet.matrix("example2.dA"))
    printed, right = case.tabulated.Q, case.nonlinear.Q
    sheet.compare("example2.dQ_abs", "|dq({})|", abs(case.change.Q))
    sheet.compare("example2.dQ_nonl", "dq({}) nonl", printed, "", right)
    sheet.compare("example2.iterations", "steps", case.tabulated.iterations)
    sheet.compare("example2.dQ_nonl_max", "max dQ nonl", printed.max(), "", right.max())
    sheet.compare("example2.dQ_nonl_fro", "||dQ nonl||", frobenius(printed), "", frobenius(right))
    sheet.compare("example2.sun_bound_max", "max of Sun's", None)
    sheet.compare("example2.sun_bound_fro", "norm of Sun's", None)


def _example_3(sheet: Sheet) -> Array:
    sheet.begin(
        "Example 3: a 20 x 15 matrix",
        "Each ratio is the normwise linear bound over the entrywise one.",
    )
    P0 = graded_mixer(20, 1.2)
    A = np.asarray(P0[:, :15] @ (np.eye(15) + 3 * np.tri(15, k=-1).T))
    case = Case(A, 1e-12 * np.eye(20, 15))
    condition, B = qr_entrywise_condition(A), case.normwise
    sheet.compare("example3.cond_P0", "cond(P0)", np.linalg.cond(P0))
    sheet.compare("example3.Minv_norm2", "||M^-1||", _inverse_norm(A))
    sheet.compare("example3.cond_R", "cond(R)", np.linalg.cond(A))
    sheet.compare("example3.delta0", "delta0", condition.delta0)
    limit = largest_size(lambda d: case.tabulated_at(d).exists, case.d, 1.0)
    right = largest_size(lambda d: perturbation_of(case.factors, d, "nonlinear").exists, case.d, 1)
    sheet.compare("example3.largest_convergent_dA_norm", "largest ||dA||", limit, "", right)
    sheet.compare("example3.ratio_Q_15_10", "ratio q(15,10)", B["dQ_lin"] / case.linear.Q[14, 9])
    sheet.compare("example3.ratio_R_5_5", "ratio r(5,5)", B["dR_lin"] / case.linear.R[4, 4])
    sheet.compare("example3.ratio_R_2_10", "ratio r(2,10)", B["dR_lin"] / case.linear.R[1, 9])
    return A


def _figures(example_1: Mapping[str, Case], A: Array, seed: int) -> dict[str, Figure]:
    """Figures 2 to 8, with the proved bound added. Figure 1 is a diagram.

    A is the matrix of Example 3. The nonlinear bounds are those of the paper's text.
    """
    A0 = np.random.default_rng(seed).random(A.shape)
    cases = [Case(A, scale * A0) for scale in np.logspace(-13, -5, 30)]

    def entry(name: str, at: tuple[int, ...]) -> dict[str, list[float]]:
        series = entry_series(cases, name, at)
        if name != "angles":
            for key, kind in (("lin", "linear"), ("nonl", "nonlinear")):
                series[f"normwise {kind}"] = [case.normwise[f"d{name}_{key}"] for case in cases]
        return series

    complement = {
        "true": [abs(case.Q[14] @ case.complement[:, 0]) for case in cases],
        "from (52)": [abs(case.Q[14] @ case.approximate_complement[:, 0]) for case in cases],
    }
    errors = np.transpose([approximation_errors(c.W, c.approximate_complement) for c in cases])
    residuals = {f"orth$_{k}$": list(values) for k, values in enumerate(errors, 1)}
    histories = {
        iteration_label(name, case.nonlinear): case.nonlinear.history
        for name, case in example_1.items()
    }
    drawn = {"figure-2": convergence_figure("Figure 2: the iteration in Example 1", histories)}
    return drawn | size_figures(
        r"$\|\delta A\|_F$",
        [case.d for case in cases],
        (3, "an entry of Q_1", r"$|\delta q_{15,10}|$", entry("Q", (14, 9))),
        (4, "an entry of Q_2", r"$|\delta q_{15,16}|$", complement),
        (5, "orthogonality with the approximate dQ_2", "Frobenius norm", residuals),
        (6, "the angle of the range of A", "angle in radians", entry("angles", (14,))),
        (7, "a diagonal entry of R", r"$|\delta r_{5,5}|$", entry("R", (4, 4))),
        (8, "an entry of R above the diagonal", r"$|\delta r_{2,10}|$", entry("R", (1, 9))),
    )


def tabulated_bounds(Q: Array, R: Array, d: float) -> QRPerturbation:
    """The nonlinear bounds as printed, for the square Q.

    The diagonal of W has the sign of alpha, and each r_ii gets the remainder of the last one.
    """
    S = np.linalg.inv(R)
    W, history = iterate(len(Q), R, S, d, diagonal=lambda sine: -cosine_deficit(sine))
    D = np.abs(W.T @ W) @ np.abs(R)
    np.fill_diagonal(D, D[-1, -1])
    return QRPerturbation(
        method="nonlinear",
        size=d,
        history=history,
        Q=np.abs(Q) @ np.abs(W),
        R=d * entry_conditions(R, S) + np.triu(D + W.diagonal()[:, None] * np.abs(R)),
        angles=subspace_angles(np.tril(W, -1)),
        W=W,
    )


def normwise_bounds(A: Array, condition: QREntrywiseCondition, d: float) -> dict[str, float]:
    """The paper's B for Q and R. The nonlinear formula is fitted to the printed values."""
    m, n = A.shape
    nu = n * (2 * m - n - 1) // 2
    eta = d * condition.c_Q / math.sqrt(2)
    discriminant = (1 - 2 * eta) ** 2 - (2 + 4 * (nu - 1) / nu) * eta**2
    B_Q = math.inf
    if d <= condition.delta0:
        B_Q = 2 * eta / math.sqrt(1 - 2 * eta + math.sqrt(discriminant))
    return {
        "dQ_lin": condition.c_Q * d,
        "dQ_nonl": B_Q,
        "dR_lin": condition.c_R * d,
        "dR_nonl": d + norm2(A) * B_Q,
    }


def orthogonality_errors(W: Array, X: Array) -> tuple[float, float, float]:
    """The norms of (44), of (45) and of I - Q'Q, when Q changes by Q [W, X]."""
    n = W.shape[1]
    X1, X2 = X[:n], X[n:]
    first = frobenius(X1 + W[n:].T + W.T @ X)
    second = frobenius(X2 + X2.T + X1.T @ X1 + X2.T @ X2)
    return first, second, math.hypot(first, first, second)


def approximation_errors(W: Array, X: Array) -> tuple[float, float, float]:
    """The same for the X of (50) and (51), which cancel all but one term of each equation."""
    n = W.shape[1]
    first, second = frobenius(W[n:].T @ X[n:]), frobenius(X[n:].T @ X[n:])
    return first, second, math.hypot(first, first, second)
