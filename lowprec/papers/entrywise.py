"""What the reproductions of Petkov's and of Angelova and Petkov's papers share."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from lowprec.bounds.perturbation import Perturbation
from lowprec.display.figures import Figure, add_legend, new_figure, series_styles, styled
from lowprec.inputs import Array


def lower_part(W: Array) -> Array:
    """The papers' x: the strictly lower part of W, column by column."""
    return np.asarray(W.T[np.triu_indices(W.shape[1], 1, len(W))])


def graded_mixer(n: int, ratio: float) -> Array:
    """diag(1, ratio, ratio^2, ...) between the reflectors of (1, -1, 1, ...) and (1, 1, ...)."""
    k = np.arange(n)
    left, right = (np.eye(n) - 2 * np.outer(v, v) / n for v in ((-1.0) ** k, np.ones(n)))
    return np.asarray(left * ratio**k @ right)


def largest_size(exists: Callable[[float], bool], low: float, high: float) -> float:
    """Where between `low` and `high` a bound stops existing, to about three digits."""
    while high > 1.002 * low:
        middle = math.sqrt(low * high)
        low, high = (middle, high) if exists(middle) else (low, middle)
    return low


@styled()
def line_figure(
    caption: str,
    xlabel: str,
    ylabel: str,
    series: Mapping[str, tuple[Sequence[float] | Array, Sequence[float] | Array]],
    log_x: bool = True,
) -> Figure:
    """Lines on a logarithmic scale. Each stops where its bound does not exist."""
    figure = new_figure("text", 3, caption)
    panel = figure.subplots()
    for k, (label, style) in enumerate(zip(series, series_styles(len(series)), strict=True)):
        x, y = np.array(series[label], float)
        shown = np.where(np.isfinite(y) & (y > 0), y, np.nan)
        # Bounds often coincide, so hollow markers of falling size keep each one in sight.
        style |= {"markersize": max(6 - k, 2.5), "linewidth": 0.8}
        panel.semilogy(x, shown, label=label, **style)
    if log_x:
        panel.set_xscale("log")
    else:
        panel.locator_params(axis="x", integer=True)
    panel.set(xlabel=xlabel, ylabel=ylabel)
    add_legend(figure, panel.lines)
    return figure


def convergence_figure(caption: str, histories: Mapping[str, Sequence[float]]) -> Figure:
    """The relative change at each step of the nonlinear iteration."""
    series = {label: (np.arange(len(h)) + 1, h) for label, h in histories.items()}
    return line_figure(caption, "step", "relative change", series, log_x=False)


def iteration_label(formula: str, nonlinear: Perturbation) -> str:
    """The name of one history in a `convergence_figure`."""
    return f"${formula}$" if nonlinear.exists else f"${formula}$ (no bound)"


def entry_series(cases: Sequence[Any], name: str, at: tuple[int, ...]) -> dict[str, list[float]]:
    """The true change in one entry of a quantity, and each method's bound, for every case."""
    parts = {"true": "change", "linear": "linear", "nonlinear": "nonlinear", "proved": "proved"}
    return {
        label: [abs(getattr(getattr(case, part), name)[at]) for case in cases]
        for label, part in parts.items()
    }


def size_figures(
    norm: str, sizes: list[float], *plans: tuple[int, str, str, Mapping[str, Sequence[float]]]
) -> dict[str, Figure]:
    """Figures against the size of dA. Each plan has a number, a subject, a y label and series."""
    return {
        f"figure-{number}": line_figure(
            f"Figure {number}: {subject}", norm, ylabel, {k: (sizes, y) for k, y in series.items()}
        )
        for number, subject, ylabel, series in plans
    }
