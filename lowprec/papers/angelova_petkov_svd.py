"""Angelova and Petkov (2023): entrywise perturbation bounds for the SVD."""

from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property, partial

import numpy as np

from lowprec.bounds.angelova_petkov import (
    SVDPerturbation,
    expanded,
    linear_parameters,
    perturbation_of,
    step,
)
from lowprec.bounds.factors import SVDFactors, svd_factors
from lowprec.bounds.norms import frobenius, norm2, times_power_of_two
from lowprec.bounds.perturbation import (
    NoBound,
    completed,
    fixed_point,
    relative_change,
    subspace_angles,
)
from lowprec.display.figures import COLOUR_MAP, Figure, new_figure, styled
from lowprec.inputs import Array
from lowprec.papers.entrywise import (
    convergence_figure,
    entry_series,
    graded_mixer,
    iteration_label,
    largest_size,
    line_figure,
    lower_part,
    size_figures,
)
from lowprec.papers.reproduction import Reproduction
from lowprec.papers.sheet import Sheet
from lowprec.sensitivity.changes import svd_change

CITATION = (
    "V. Angelova and P. Petkov, Componentwise perturbation analysis of the singular value "
    "decomposition of a matrix, preprint, 2023, doi:10.20944/preprints202311.0920.v1"
)
SIGMA_0 = 0.1
"""The diagonal of Sigma_0 in Examples 2 and 3, where the paper prints 1."""


class Case:
    """The true changes for one dA, and each bound for its norm e.

    The three `slipped` methods serve only to match the paper. None of them gives a bound.
    """

    def __init__(self, A: Array, factors: SVDFactors, dA: Array) -> None:
        self.e, self.factors, self.change = norm2(dA), factors, svd_change(A, dA)
        self.U, self.V = completed(factors.U, factors.basis), factors.V
        self.W, self.Y = self.U.T @ self.change.U, self.V.T @ self.change.V
        self.F = self.U.T @ dA @ self.V
        self._scale = 2.0**factors.exponent

    def _bounds(self, method: str) -> SVDPerturbation:
        return perturbation_of(self.factors, self.e, method, self.F.diagonal())

    @cached_property
    def linear(self) -> SVDPerturbation:
        return self._bounds("linear")

    @cached_property
    def nonlinear(self) -> SVDPerturbation:
        return self._bounds("nonlinear")

    @cached_property
    def proved(self) -> SVDPerturbation:
        return self._bounds("proved")

    def remainder(self) -> Array:
        """The true Delta of (16)."""
        sigma = self.factors.sigma * self._scale
        Delta = np.asarray(self.F - self.W * sigma)
        Delta[: len(sigma)] += sigma[:, None] * self.Y - np.diag(self.change.sigma)
        return Delta

    def remainder_bound(self) -> Array:
        """The nonlinear bound on |Delta|."""
        x, y = np.tril(self.nonlinear.W, -1), np.tril(self.nonlinear.Y, -1)
        return expanded(self.factors, self.e / self._scale, x, y)[2] * self._scale

    def slipped_angles(self) -> dict[str, Array]:
        """The "exact" angles of Tables 4 and 8, from |dU| and |dV| in place of dU and dV."""
        return {
            "left": subspace_angles(self.U.T @ abs(self.change.U)),
            "right": subspace_angles(self.V.T @ abs(self.change.V))[:-1],
        }

    def slipped_sigma(self) -> Array:
        """Table 7: (58) with a difference in place of its last sum."""
        smaller = np.minimum(self.nonlinear.W.diagonal(), self.nonlinear.Y.diagonal())
        return np.asarray(self.nonlinear.sigma - 2 * self._scale * self.factors.sigma * smaller)

    def slipped_matrices(self) -> tuple[Array, Array]:
        """Section 9.3: rows 5 and 6 of x get no correction, but x_12 gets that of x_14."""
        e = self.e / self._scale
        linear = linear_parameters(self.factors, e)

        def slipped_step(x: Array, y: Array) -> tuple[Array, Array]:
            x, y = step(self.factors, e, x, y)
            correction = x[5, 3] - linear[0][5, 3]
            x[4:] = linear[0][4:]
            x[5, 2] += correction
            return x, y

        W, Y, _ = expanded(self.factors, e, *fixed_point(slipped_step, *linear)[0])
        return abs(self.U) @ W, abs(self.V) @ Y


def reproduce(seed: int) -> Reproduction:
    sheet = Sheet("angelova-petkov-svd")
    A, A0 = sheet.matrix("A"), sheet.matrix("A0")
    factors = svd_factors(A)
    cases = {c: Case(A, factors, 10.0**c * A0) for c in range(-10, -2)}
    _example_1(sheet, factors, A0)
    for title, table in (
        ("Table 1: the parameters x of U", _table_1),
        ("Table 2: the parameters y of V", _table_2),
        ("Table 3: the singular values", _table_3),
        ("Table 4: the angles of the singular subspaces", _table_4),
        ("Table 5: the iteration and the remainder Delta", _table_5),
        ("Table 6: the norms of x and y", _table_6),
        ("Table 7: nonlinear bounds on the singular values", _table_7),
        ("Table 8: nonlinear bounds on the angles", _table_8),
        ("The matrices printed for c = -5", _matrices),
    ):
        sheet.begin(title)
        table(sheet, cases)
    random = np.random.default_rng(seed)
    second = _example_2(sheet, random.random((50, 20)))
    third = _example_3(sheet, 1e-9 * random.random((150, 100)))
    return sheet.finish(CITATION, seed, partial(_figures, cases, second, third))


def _singular_values(factors: SVDFactors) -> Array:
    return times_power_of_two(factors.sigma, factors.exponent)


def _example_1(sheet: Sheet, factors: SVDFactors, A0: Array) -> None:
    sheet.begin(
        "Example 1",
        "The case c is dA = 10^c A0. lin and nonl mark the linear and nonlinear bounds.",
    )
    sigma = _singular_values(factors)
    S1, S2 = (sigma[index] for index in np.triu_indices(len(sigma), 1))
    sheet.compare("ex1.sigma", "sigma{}", sigma)
    sheet.compare("ex1.norm_A0", "||A0||", norm2(A0))
    sheet.compare("ex1.S1", "S1({})", S1)
    sheet.compare("ex1.S2", "S2({})", S2)
    sheet.compare("ex1.Sxf", "Sxf({})", S1 / (S2**2 - S1**2))
    sheet.compare("ex1.Sxg", "Sxg({})", S2 / (S2**2 - S1**2))
    sheet.compare("ex1.cond_block", "cond of system", (S1 + S2).max() / (S1 - S2).min())


def _two_cases(cases: dict[int, Case]) -> list[tuple[str, str, Case]]:
    return [(f"c{c}", f"c = {c}", cases[c]) for c in (-10, -5)]


def _table_1(sheet: Sheet, cases: dict[int, Case]) -> None:
    in_top = lower_part(np.indices((6, 4))[0]) < 4
    for key, name, case in _two_cases(cases):
        sheet.compare(f"tables.norm_dA.{key}", "||dA||", case.e, name)
        for part, chosen in (("top", in_top), ("tail", ~in_top)):
            labels = [f"|x{k + 1}|" for k in np.flatnonzero(chosen)]
            x = abs(lower_part(case.W))[chosen]
            sheet.compare(f"table1.x_exact_{part}.{key}", labels, x, name)
        sheet.compare(f"table1.x_lin.{key}", "x{} lin", lower_part(case.linear.W), name)


def _table_2(sheet: Sheet, cases: dict[int, Case]) -> None:
    for key, name, case in _two_cases(cases):
        sheet.compare(f"table2.y_exact.{key}", "|y{}|", abs(lower_part(case.Y)), name)
        sheet.compare(f"table2.y_lin.{key}", "y{} lin", lower_part(case.linear.Y), name)


def _table_3(sheet: Sheet, cases: dict[int, Case]) -> None:
    for key, name, case in _two_cases(cases):
        sheet.compare(f"table3.dsigma_exact.{key}", "|dsigma{}|", abs(case.change.sigma), name)
        sheet.compare(f"table3.dsigma_lin.{key}", "dsigma{} lin", case.linear.sigma, name)


def _table_4(sheet: Sheet, cases: dict[int, Case]) -> None:
    for key, name, case in _two_cases(cases):
        for side, slipped in case.slipped_angles().items():
            true, bound = (getattr(x, f"{side}_angles") for x in (case.change, case.linear))
            sheet.compare(f"table4.{side}_exact.{key}", side + "{}", slipped, name, true)
            sheet.compare(f"table4.{side}_lin.{key}", side + "{} lin", bound, name)


def _table_5(sheet: Sheet, cases: dict[int, Case]) -> None:
    names, (*converging, last) = [f"c = {c}" for c in cases], cases.values()
    sheet.compare("table5.norm_dA", "||dA||", [case.e for case in cases.values()], names)
    for key, label, values in (
        ("iterations", "steps", [case.nonlinear.iterations for case in converging]),
        ("norm_Delta_exact", "||Delta||", [norm2(case.remainder()) for case in converging]),
        ("norm_Delta_nonl", "||Delta nonl||", [norm2(c.remainder_bound()) for c in converging]),
    ):
        sheet.compare(f"table5.{key}", label, values, names)
    sheet.claim(
        "The nonlinear bounds exist up to c = -4, and not for c = -3.",
        all(case.nonlinear.exists for case in converging) and not last.nonlinear.exists,
        f"at c = -3, {last.nonlinear.reason or 'they exist'}",
    )


def _table_6(sheet: Sheet, cases: dict[int, Case]) -> None:
    names, converging = [f"c = {c}" for c in cases], list(cases.values())[:-1]
    for vector, matrix in (("x", "W"), ("y", "Y")):
        true = [frobenius(lower_part(getattr(case, matrix))) for case in converging]
        bound = [frobenius(lower_part(getattr(case.nonlinear, matrix))) for case in converging]
        sheet.compare(f"table6.norm_{vector}_exact", f"||{vector}||", true, names)
        sheet.compare(f"table6.norm_{vector}_nonl", f"||{vector} nonl||", bound, names)


def _table_7(sheet: Sheet, cases: dict[int, Case]) -> None:
    for key, name, case in _two_cases(cases):
        slipped, right = case.slipped_sigma(), case.nonlinear.sigma
        sheet.compare(f"table7.dsigma_nonl.{key}", "dsigma{} nonl", slipped, name, right)


def _table_8(sheet: Sheet, cases: dict[int, Case]) -> None:
    for key, name, case in _two_cases(cases):
        for side in ("left", "right"):
            bound = getattr(case.nonlinear, f"{side}_angles")
            sheet.compare(f"table8.{side}_nonl.{key}", side + "{} nonl", bound, name)


def _matrices(sheet: Sheet, cases: dict[int, Case]) -> None:
    case = cases[-5]
    for key, name, slipped in zip(("dU1", "dV"), "UV", case.slipped_matrices(), strict=True):
        entry = f"d{name.lower()}({{}})"
        sheet.compare(f"matrix.{key}_exact", f"|{entry}|", abs(getattr(case.change, name)))
        sheet.compare(f"matrix.{key}_lin", f"{entry} lin", getattr(case.linear, name))
        right = getattr(case.nonlinear, name)
        sheet.compare(f"matrix.{key}_nonl", f"{entry} nonl", slipped, "", right)
    Delta = abs(case.remainder())
    tail = [f"|Delta({i},{j})|" for i in (5, 6) for j in range(1, 5)]
    sheet.compare("matrix.Delta_exact_top", "|Delta({})|", Delta[:4])
    sheet.compare("matrix.Delta_exact_tail", tail, Delta[4:])
    sheet.compare("matrix.Delta_nonl", "Delta({}) nonl", case.remainder_bound())


def _graded(shape: tuple[int, ...], sigma: float, tau: float) -> Array:
    m, n = shape
    return np.asarray(SIGMA_0 * graded_mixer(m, sigma)[:, :n] @ graded_mixer(n, tau).T)


def _example_2(sheet: Sheet, A0: Array) -> tuple[Array, SVDFactors, list[Array]]:
    sheet.begin("Example 2: a 50 x 20 matrix")
    A, perturbations = _graded(A0.shape, 1.2, 1.3), [c * A0 for c in np.logspace(-12, -3, 30)]
    factors = svd_factors(A)
    smallest = _singular_values(factors)[-1]
    conditions = [np.linalg.cond(graded_mixer(*pair)) for pair in ((50, 1.2), (20, 1.3))]
    sheet.compare("ex2.cond_U0_V0", ["cond(U0)", "cond(V0)"], conditions)
    sheet.compare("ex2.sigma_min", "sigma_min", smallest)
    implied = SIGMA_0 * sheet.printed("ex2.sigma_min") / smallest
    sheet.compare("ex2.Sigma0_diagonal", "Sigma_0", implied)
    limit = largest_size(lambda e: perturbation_of(factors, e, "nonlinear").exists, 1e-9, smallest)
    sheet.compare("ex2.convergence_limit", "largest ||dA||", limit)
    sizes = [norm2(perturbations[k]) for k in (4, 24)]
    sheet.compare("ex2.norm_dA_figures", ["dA in Fig. 9", "dA in Fig. 10"], sizes)
    return A, factors, perturbations


def _example_3(sheet: Sheet, dA: Array) -> tuple[Array, SVDFactors, Array]:
    sheet.begin("Example 3: a 150 x 100 matrix")
    A = _graded(dA.shape, 1.05, 1.0)
    factors = svd_factors(A)
    steps = perturbation_of(factors, norm2(dA), "nonlinear").iterations
    sheet.compare("ex3.iterations", "steps", steps)
    return A, factors, dA


def _figures(
    first: Mapping[int, Case],
    second: tuple[Array, SVDFactors, list[Array]],
    third: tuple[Array, SVDFactors, Array],
) -> dict[str, Figure]:
    """Figures 3 to 13, with the proved bound added. 1 and 2 are diagrams."""
    drawn = {}
    histories = {
        iteration_label(f"c = {c}", case.nonlinear): _histories(case) for c, case in first.items()
    }
    for k, vector in enumerate("xy"):
        title = f"Figure {k + 3}: the iteration for {vector} in Example 1"
        drawn[f"figure-{k + 3}"] = convergence_figure(
            title, {c: h[k] for c, h in histories.items()}
        )

    cases = [Case(*second[:2], dA) for dA in second[2]]
    entry, angle = partial(entry_series, cases), "angle in radians"
    drawn |= size_figures(
        r"$\|\delta A\|_2$",
        [case.e for case in cases],
        (5, "an entry of U", r"$|\delta u_{20,15}|$", entry("U", (19, 14))),
        (6, "an entry of V", r"$|\delta v_{20,15}|$", entry("V", (19, 14))),
        (7, "the angle of span(u_1, ..., u_15)", angle, entry("left_angles", (14,))),
        (8, "the angle of span(v_1, ..., v_15)", angle, entry("right_angles", (14,))),
    )
    large = Case(*third)
    return drawn | {
        "figure-9": _sigma_figure(9, cases[4]),
        "figure-10": _sigma_figure(10, cases[24]),
        "figure-11": _entries(11, "U", large.change.U, large.linear.U),
        "figure-12": _entries(12, "V", large.change.V, large.linear.V),
        "figure-13": _sigma_figure(13, large),
    }


def _histories(case: Case) -> Array:
    """The relative changes in x and in y, where the bounds record only the larger."""
    e, changes = case.e / 2.0**case.factors.exponent, [[1.0, 1.0]]

    def recorded_step(*old: Array) -> tuple[Array, ...]:
        new = step(case.factors, e, *old)
        changes.append(list(map(relative_change, old, new)))
        return new

    with suppress(NoBound):
        fixed_point(recorded_step, *linear_parameters(case.factors, e))
    return np.transpose(changes)


def _sigma_figure(number: int, case: Case) -> Figure:
    j = np.arange(len(case.change.sigma)) + 1
    series = {
        "true": (j, abs(case.change.sigma)),
        "nonlinear": (j, case.nonlinear.sigma),
        "proved (Weyl)": (j, case.proved.sigma),
    }
    title = f"Figure {number}: the singular values, for ||dA||_2 = {case.e:.2g}"
    return line_figure(title, "$j$", r"$|\delta\sigma_j|$", series, log_x=False)


@styled()
def _entries(number: int, name: str, change: Array, bound: Array) -> Figure:
    from matplotlib.colors import LogNorm

    figure = new_figure("page", 3, f"Figure {number}: the entries of {name} in Example 3")
    panels = figure.subplots(1, 2)
    scale = LogNorm(float(np.quantile(abs(change), 0.01)), bound.max(), clip=True)
    m, n = change.shape
    for panel, values, title in zip(
        panels, (abs(change), bound), ("true change", "linear bound"), strict=True
    ):
        image = panel.imshow(
            values, norm=scale, cmap=COLOUR_MAP, aspect="auto", extent=(0.5, n + 0.5, m + 0.5, 0.5)
        )
        panel.set(title=title, xlabel="column", ylabel="row")
        panel.grid(False)
    figure.colorbar(image, ax=panels, label=rf"$|\delta {name.lower()}_{{ij}}|$")
    return figure
