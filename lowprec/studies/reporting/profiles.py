"""Figures that look inside the matrix: the error of each row, and the growth by stage."""

import math
from collections.abc import Iterator
from itertools import compress
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import LogNorm
from matplotlib.ticker import MaxNLocator

from lowprec.analysis.labels import measure_label
from lowprec.analysis.measures import Measures
from lowprec.display.figures import COLOUR_MAP, key, new_figure, series_styles, styled
from lowprec.inputs import Array
from lowprec.studies.reading.figure_specs import FigureSpec
from lowprec.studies.reporting.columns import Columns, Group
from lowprec.studies.reporting.drawing import Picture, finish, log_limits, panel_grid
from lowprec.studies.reporting.labels import settings_label
from lowprec.studies.reporting.layout import Layout, arrange
from lowprec.studies.running.cases import profile_edges
from lowprec.studies.storing.store import Results

_SHAPES = 2
_STRIPS = 48


class _Worst:
    """The largest value, entry by entry, of one profile in each group of cases."""

    def __init__(self, columns: Columns, name: str, shape: Group, axes: list[str]) -> None:
        self.name, self.axes = name, axes
        self.groups = columns.groups(axes, shape.cases)
        m, n = shape.settings["m"], shape.settings["n"]
        self.edges = profile_edges(m if name == "row_errors" else min(m, n))
        self.values = np.full((len(self.groups), len(self.edges) - 1), math.nan)
        self.group_of = np.full(len(columns.all), -1, np.int32)
        self.group_of[shape.cases] = columns.keys(axes, shape.cases)
        self.seen = np.full(len(columns.all), math.nan, np.float16)

    def add(self, row: int, record: dict[str, Any]) -> None:
        group, profile = self.group_of[row], record.get("profiles", {}).get(self.name)
        if group >= 0 and record["status"] == "ok" and profile is not None:
            unit = record["arithmetic"]["u"] if self.name == "row_errors" else 1
            self.values[group] = np.fmax(self.values[group], [value / unit for value in profile])
            self.seen[row] = 1

    def keep_known(self) -> bool:
        """Drop the groups that have no profile, as some methods do not. Is any left?"""
        known = ~np.isnan(self.values).all(axis=1)
        self.groups, self.values = list(compress(self.groups, known)), self.values[known]
        return bool(self.groups)


def profile_figures(
    results: Results, columns: Columns, width: float | None = None
) -> Iterator[Picture]:
    """A heat map of row errors and a plot of growth, for each of the largest shapes."""
    shapes = [shape for shape in columns.groups(["m", "n"]) if None not in shape.settings.values()]
    shapes.sort(key=lambda shape: -shape.settings["m"] * shape.settings["n"])
    plans = []
    for shape in shapes[:_SHAPES]:
        axes = [axis for axis in columns.axes if columns.count([axis], shape.cases) > 1]
        strips = columns.fitting(reversed(axes), _STRIPS, shape.cases)
        layout = arrange(columns, axes, FigureSpec("growth"), shape.cases)
        rows = _Worst(columns, "row_errors", shape, strips)
        growth = _Worst(columns, "growth", shape, [*layout.panels, *layout.series])
        plans.append((shape, rows, growth, layout))
    for row, record in enumerate(results):
        for _, rows, growth, _ in plans:
            rows.add(row, record)
            growth.add(row, record)
    for shape, rows, growth, layout in plans:
        if rows.keep_known():
            yield _heat_map(columns, shape, rows, width)
        if growth.keep_known():
            yield _growth(columns, shape, growth, layout, width)


@styled()
def _heat_map(columns: Columns, shape: Group, worst: _Worst, width: float | None) -> Picture:
    figure = new_figure(width or "page", 2)
    room = 0.58 * figure.get_figwidth()
    names = [settings_label(group.settings, room) for group in worst.groups]
    strip = 0.14 + 0.12 * max(name.count("\n") for name in names)
    figure.set_figheight(max(2, 0.6 + strip * len(names)))
    axes = figure.subplots()
    low, high = log_limits([worst.values]) or (0.1, 10)
    mesh = axes.pcolormesh(
        worst.edges + 0.5,
        np.arange(len(worst.groups) + 1) - 0.5,
        np.clip(worst.values, low, high),
        cmap=colormaps[COLOUR_MAP].with_extremes(bad="white"),
        norm=LogNorm(low, high),
        rasterized=True,  # PDF viewers show seams between vector cells
    )
    figure.colorbar(mesh, label="row-wise error / $u$")
    axes.set_yticks(range(len(names)), names, size=8)
    axes.set_xlabel("row, from the largest to the smallest")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.invert_yaxis()
    axes.grid(False)
    notes = _notes(columns, shape, worst, "Error of each row")
    if (rowwise := columns.declared.get(Measures.rowwise)) and rowwise.upper_bound:
        notes.append("These are a witness's errors, and the least possible may be smaller.")
    if (worst.values == 0).any():
        notes.append("Exact zeros have the darkest colour.")
    if np.isnan(worst.values).any():
        notes.append("White has no value.")
    return finish(figure, f"rows-{_size(shape, 'x')}", [], notes)


@styled()
def _growth(
    columns: Columns, shape: Group, worst: _Worst, layout: Layout, width: float | None
) -> Picture:
    cases = np.concatenate([group.cases for group in worst.groups])
    series, panels = (columns.groups(axes, cases) for axes in layout)
    styles = series_styles(len(series))
    figure, grid = panel_grid(panels, width, "stage", measure_label("growth.rowwise"))
    stages, limits = worst.edges[1:], log_limits([worst.values, np.array([1, 10])])
    for axes in grid:
        axes.set(ylim=limits, yscale="log")
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    for group, values in zip(worst.groups, worst.values, strict=True):
        style = styles[_place(group, series)]
        grid[_place(group, panels)].plot(stages, values, markevery=1 + len(stages) // 13, **style)
    labels = [settings_label(group.settings, figure.get_figwidth() - 0.6) for group in series]
    keys = [key(label, **style) for label, style in zip(labels, styles, strict=True) if label]
    notes = _notes(columns, shape, worst, "Growth after each stage")
    return finish(figure, f"growth-{_size(shape, 'x')}", keys, notes)


def _place(group: Group, among: list[Group]) -> int:
    return next(
        i for i, wide in enumerate(among) if wide.settings.items() <= group.settings.items()
    )


def _size(shape: Group, times: str) -> str:
    return f"{shape.settings['m']}{times}{shape.settings['n']}"


def _notes(columns: Columns, shape: Group, worst: _Worst, subject: str) -> list[str]:
    pooled = columns.pooled(columns.axes, worst.axes, shape.cases)
    widths: Array = np.diff(worst.edges)
    binned = worst.name == "row_errors" and widths.max() > 1
    return [
        f"{subject} of the {_size(shape, ' x ')} matrices"
        + (f": the largest over {pooled}." if pooled else "."),
        f"A cell is the worst of up to {widths.max()} neighbouring rows." if binned else "",
        columns.left_out(worst.seen, shape.cases),
    ]
