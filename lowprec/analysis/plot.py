"""The figure of a report."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lowprec.analysis.checks import Check, is_error
from lowprec.analysis.history import History
from lowprec.analysis.labels import BOUND_LABELS, bound_family, measure_label
from lowprec.analysis.run import Run
from lowprec.analysis.table import title
from lowprec.display.figures import (
    COLOURS,
    Figure,
    add_legend,
    at_least_a_decade,
    key,
    new_figure,
    styled,
)
from lowprec.inputs import Array

_BOUND_MARKERS = dict(zip(BOUND_LABELS, "|3x1+2", strict=True))
_MEASURED = {"color": COLOURS[0], "marker": "o", "markersize": 4, "linestyle": ""}
_UNMET = "0.7"
_FARTHEST = 100  # beyond an error this large, a bound would only squeeze the others


@styled()
def plot_report(
    run: Run,
    measures: Mapping[str, float],
    checks: Sequence[Check],
    profiles: tuple[Array | None, Array | None],
    width: str | float,
    refinement: History | None = None,
) -> Figure:
    """Errors beside their bounds, above the error of each row and the growth by stage."""
    u, (row_errors, growth) = run.arithmetic.u, profiles
    errors = {name: value for name, value in measures.items() if is_error(name)}
    lower = []
    if row_errors is not None:
        with np.errstate(over="ignore"):
            lower.append((row_errors / u, "", "row of $A$", "row-wise error / $u$"))
    if growth is not None:
        lower.append((growth, "-", "stage", measure_label("growth.rowwise")))
    heights = [0.7 + 0.2 * max(len(errors), 1), *(1.9 for part in (lower, refinement) if part)]
    caption = f"{title(run)}; {run.arithmetic}. Vacuous bounds above {_FARTHEST} are left out."
    figure = new_figure(width, sum(heights), caption)
    parts = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    keys = _errors(parts[0].subplots(), errors, checks, u)
    for place, profile in enumerate(lower, 1):
        _against_index(parts[1].add_subplot(1, len(lower), place), *profile)
    if refinement:
        refinement.draw(parts[-1].subplots(), u)
    add_legend(figure, keys)
    return figure


def _errors(panel: Any, errors: dict[str, float], checks: Sequence[Check], u: float) -> list[Any]:
    labels, keys = [], {"": key("measured", **_MEASURED)}
    for place, (name, value) in enumerate(errors.items()):
        missing = (
            "" if 0 < value / u < math.inf else " (undefined)" if value != value else " (= {})"
        )
        labels.append(measure_label(name) + missing.format(r"$\infty$" if value else 0))
        if not missing:
            panel.plot(value / u, place, **_MEASURED)
        reach = _FARTHEST * max(1, value if value < 1e200 else 1)
        for check in (c for c in checks if c.measure == name and 0 < c.bound < reach):
            family = bound_family(check.source, check.kind)
            style = {"marker": _BOUND_MARKERS[family], "ls": "", "ms": 7, "markeredgewidth": 1.2}
            panel.plot(check.bound / u, place, c=COLOURS[1] if check.applies else _UNMET, **style)
            keys[family] = key(BOUND_LABELS[family], color=COLOURS[1], **style)
            if not check.applies:
                keys["unmet"] = key("grey: a hypothesis fails", color=_UNMET, marker="s", ls="")
    panel.axvline(1, color="black", linewidth=0.6)
    panel.set_yticks(range(len(errors)), labels)
    panel.set(xscale="log", xlabel="error / $u$", ylim=(max(len(errors), 1) - 0.5, -0.5))
    return [keys[name] for name in ("", *BOUND_LABELS, "unmet") if name in keys]


def _against_index(panel: Any, values: Array, line: str, xlabel: str, ylabel: str) -> None:
    """Values on a log scale, which cannot show those that are zero or not finite."""
    shown = np.isfinite(values) & (values > 0)
    style = _MEASURED | {"linestyle": line, "markersize": 3}
    panel.plot(np.flatnonzero(shown) + 1, values[shown], **style)
    panel.axhline(1, color="black", linewidth=0.6)
    hidden = {"zero": values == 0, "not finite": ~np.isfinite(values)}
    counts = ", ".join(f"{mask.sum()} {what}" for what, mask in hidden.items() if mask.any())
    panel.set(yscale="log", xlabel=f"{xlabel} ({counts})" if counts else xlabel, ylabel=ylabel)
    at_least_a_decade(panel)
    panel.set_xlim(0.5, len(values) + 0.5)
    panel.locator_params(axis="x", integer=True, min_n_ticks=1)
