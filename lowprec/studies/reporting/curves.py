"""A measure against an axis: its median and range over the trials, beside its bounds."""

import math
from collections.abc import Iterator
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator

from lowprec.analysis.checks import is_error
from lowprec.analysis.labels import BOUND_LABELS, measure_label, measure_words
from lowprec.display.figures import GREY, key, series_styles, styled
from lowprec.display.page import counted
from lowprec.inputs import Array
from lowprec.studies.reading.figure_specs import FigureSpec
from lowprec.studies.reporting.columns import Columns, Group, median
from lowprec.studies.reporting.drawing import Picture, finish, log_limits, panel_grid
from lowprec.studies.reporting.labels import axis_label, formula_label, settings_label, value_label
from lowprec.studies.reporting.layout import arrange, beside, is_numeric, with_x

_HEADROOM = 1e7  # a bound farther above the data than this would flatten them
_MOST_TICKS = 10
_DASHES = ((5, 2), (1, 1.5), (5, 1.5, 1, 1.5), (2.5, 1.5), (5, 1.5, 1, 1.5, 1, 1.5), (9, 2))
_UNMET = {"linestyle": "", "marker": "x", "markersize": 4}
_LOWER_END = {"linewidth": 0.7, "marker": "_", "markersize": 9}


class _Limit(NamedTuple):
    """A bound or a claim, with an entry for each case; NaN where a case has none."""

    label: str
    description: str
    """For the caption."""
    values: Array
    applies: Array
    vacuous_from: float = math.inf
    is_claim: bool = False


def _limits(columns: Columns, spec: FigureSpec) -> Iterator[_Limit]:
    """Those that `spec` names; or else the bound that says most, and the claims."""
    best = columns.bound(spec.measure)
    default = [*([best.family] if best else []), "claims"]
    for family in default if spec.bounds is None else spec.bounds:
        if family == "claims":
            yield from _claims(columns, spec.measure)
        elif bound := columns.bound(spec.measure, family):
            useless = 1 if is_error(spec.measure) else math.inf
            yield _Limit(BOUND_LABELS[family], str(bound), bound.values, bound.applies, useless)
        else:
            nothing = np.full(len(columns.all), math.nan)
            yield _Limit("", BOUND_LABELS[family], nothing, np.isnan(nothing))


def _claims(columns: Columns, measure: str) -> Iterator[_Limit]:
    """Claims with the same formula make one line."""
    numbers: dict[str, list[int]] = {}
    for number, claim in enumerate(columns.claims, 1):
        if claim.measure == measure:
            numbers.setdefault(claim.bound.text, []).append(number)
    for text, own in numbers.items():
        values = np.fmax.reduce([columns.claim_bounds[number - 1] for number in own])
        noun = "claims" if len(own) > 1 else "claim"
        description = f"limit {text} ({noun} {', '.join(map(str, own))})"
        label = f"claimed limit {formula_label(text)}"
        yield _Limit(label, description, values, np.ones(len(values), bool), is_claim=True)


class _Line(NamedTuple):
    """One series in one panel. `points` holds the cases at each x."""

    number: int
    x: Array
    points: list[Array]

    def medians(self, column: Array) -> Array:
        return np.array([median(column[cases]) for cases in self.points])

    def any(self, flags: Array) -> Array:
        return np.array([flags[cases].any() for cases in self.points])


@styled()
def measure_figure(columns: Columns, spec: FigureSpec) -> Picture:
    """The figure that `spec` asks for."""
    return _Curves(columns, with_x(spec, columns)).picture()


class _Curves:
    def __init__(self, columns: Columns, spec: FigureSpec) -> None:
        self.columns, self.spec, self.x = columns, spec, str(spec.x)
        self.numeric = is_numeric(columns, self.x)
        self.layout = arrange(columns, beside(columns, self.x), spec)
        self.series = columns.groups(self.layout.series)
        self.styles = series_styles(len(self.series))
        self.unit = columns.u if spec.over_u else np.ones(len(columns.all))
        self.values = columns.measures[spec.measure] / self.unit
        finite = self.values[np.isfinite(self.values)]
        self.ceiling = float(finite.max(initial=0)) * _HEADROOM or math.inf
        self.in_view: list[Array] = [finite]
        self.marks: dict[str, Any] = {}
        lower = columns.lower_end(spec.measure)
        self.enclosed = lower is not None
        self.lower = self.values if lower is None else lower / self.unit
        if self.enclosed:
            self.marks["lower"] = key("lower end of the enclosure", color=GREY, **_LOWER_END)

    def picture(self) -> Picture:
        columns, spec = self.columns, self.spec
        panels, square = columns.groups(self.layout.panels), columns.all_square
        labels = axis_label(self.x, square), measure_label(spec.measure, spec.over_u)
        figure, grid = panel_grid(panels, spec.width, *labels)
        lines = [list(self._lines(panel)) for panel in panels]
        keys = [
            key(settings_label(group.settings, figure.get_figwidth() - 0.6) or "measured", **style)
            for group, style in zip(self.series, self.styles, strict=True)
        ]
        notes, shown = self._notes(), []
        for limit, dashes in zip(_limits(columns, spec), cycle(_DASHES)):
            pairs = zip(grid, lines, strict=True)
            if colours := {c for pair in pairs for c in self._draw_limit(*pair, limit, dashes)}:
                colour = colours.pop() if len(colours) == 1 else GREY
                keys.append(key(limit.label, color=colour, dashes=dashes))
                shown.append(f"the {limit.description}")
            else:
                notes.append(f"The {limit.description} is not drawn: {self._why_not(limit)}.")
        if shown:
            notes.insert(2, f"Beside it: {'; '.join(shown)}.")
        view = log_limits([*self.in_view, *(x.medians(self.lower) for own in lines for x in own)])
        for axes, own in zip(grid, lines, strict=True):
            self._set_scales(axes, view)
            for line in own:
                self._draw_data(axes, line, view or (0, 1))
        name = f"{spec.measure}-{self.x}".replace(".", "-")
        return finish(figure, name, [*keys, *self.marks.values()], notes)

    def _lines(self, panel: Group) -> Iterator[_Line]:
        for number, series in enumerate(self.series):
            points = self.columns.groups([self.x], np.intersect1d(panel.cases, series.cases))
            x = [point.settings[self.x] for point in points]
            if not self.numeric:  # side by side, so that the ranges do not hide each other
                shift = 0.7 * ((number + 0.5) / len(self.series) - 0.5)
                x = [self.columns.values[self.x].index(value) + shift for value in x]
            if points:
                order = np.argsort(x)
                yield _Line(number, np.array(x, float)[order], [points[i].cases for i in order])

    def _draw_data(self, axes: Any, line: _Line, view: tuple[float, float]) -> None:
        style = self.styles[line.number] | {"clip_on": False, "zorder": 4}
        low, lower_middle, middle, high = np.clip(
            [
                [np.fmin.reduce(self.lower[cases]) for cases in line.points],
                line.medians(self.lower),
                line.medians(self.values),
                [np.fmax.reduce(self.values[cases]) for cases in line.points],
            ],
            *view,
        )
        joined = self.numeric and self.x != "trial"
        if joined and len(line.x) > 1:
            axes.fill_between(line.x, low, high, color=style["color"], alpha=0.15, linewidth=0)
        else:
            axes.vlines(line.x, low, high, color=style["color"])
        axes.plot(line.x, middle, linestyle="-" if joined else "", **style)
        if self.enclosed:
            thin = {"color": style["color"], "clip_on": False, "zorder": 3} | _LOWER_END
            axes.plot(line.x, lower_middle, linestyle="-" if joined else "", **thin)
        if (met := line.any(self.columns.underflow)).any():
            axes.plot(line.x[met], middle[met], linestyle="", **style | {"fillstyle": "full"})
            filled = {"color": GREY, "marker": "o", "markersize": 5, "linestyle": ""}
            self.marks["underflow"] = key("filled: underflow occurred", **filled)

    def _draw_limit(self, axes: Any, lines: list[_Line], limit: _Limit, dashes: Any) -> list[str]:
        """One grey curve if the series agree, or else one in each colour. Returns the colours."""
        curves = []
        for line in lines:
            y = line.medians(limit.values / self.unit)
            unmet = line.any(~limit.applies & ~np.isnan(limit.values))
            informative = (line.medians(limit.values) < limit.vacuous_from) & ~unmet
            known = (y > 0) & (y < math.inf)
            if (known if self.spec.bounds else known & informative).any():
                colour = self.styles[line.number]["color"] if len(self.series) > 1 else GREY
                curves.append((colour, np.column_stack([line.x, y, unmet, informative])[known]))
        # In grey, a theorem would seem to cover the series that fail its hypotheses.
        if len(curves) > 1 and (limit.is_claim or len(curves) == len(lines)):
            merged = np.unique(np.vstack([curve for _, curve in curves]), axis=0)
            curves = [(GREY, merged)] if len(set(merged[:, 0])) == len(merged) else curves
        return [
            colour
            for colour, curve in curves
            if self._draw_curve(axes, curve, {"color": colour, "dashes": dashes})
        ]

    def _draw_curve(self, axes: Any, curve: Array, style: dict[str, Any]) -> bool:
        """Unless it was asked for, a curve must say something along half of the axis."""
        x, y, unmet, informative = curve.T
        asked, count = self.spec.bounds is not None, len(self.columns.values[self.x])
        useful = (y < self.ceiling) & (asked | (informative > 0))
        if useful.sum() < (min(count, 2 if asked else max(2, count / 2)) if self.numeric else 1):
            return False
        self.in_view.append(y[useful])
        if self.numeric and count > 1:
            axes.plot(x, y, **style)  # whole, so that it leaves the frame and does not break off
        else:
            x, y, unmet, reach = x[useful], y[useful], unmet[useful], 0.35 / len(self.series)
            axes.hlines(y, x - reach, x + reach, style["color"], [(0, style["dashes"])])
        if unmet.any():
            axes.plot(x[unmet > 0], y[unmet > 0], color=style["color"], **_UNMET)
            self.marks["unmet"] = key("a hypothesis of the bound fails", color=GREY, **_UNMET)
        return True

    def _why_not(self, limit: _Limit) -> str:
        if np.isnan(limit.values).all():
            return "no case has one"
        if self.spec.bounds is not None:
            return "fewer than two of its points are on the scale"
        return "along most of the axis it does not apply, is vacuous or is far off the scale"

    def _set_scales(self, axes: Any, view: tuple[float, float] | None) -> None:
        values = self.columns.values[self.x]
        if view is not None:
            axes.set(ylim=view, yscale="log")
        if not self.numeric:
            step = math.ceil(len(values) / (2 * _MOST_TICKS))
            names = [value_label(self.x, value, 1.5) for value in values[::step]]
            slant = {"rotation": 30, "ha": "right"} if _crowded(axes, names) else {}
            axes.set_xticks(range(0, len(values), step), names, **slant)
            axes.set_xlim(-0.5, len(values) - 0.5)
            axes.grid(False, axis="x")
            return
        # Every panel spans the whole axis, even if some of its cases gave no value.
        low, high = float(min(values)), float(max(values))
        whole = all(type(value) is int for value in values)
        if self.x == "u" or (self.x not in ("t", "trial") and 0 < 8 * low <= high):
            axes.set(xlim=log_limits([np.array(values, float)]), xscale="log")
            names = list(map(str, values))
            if whole and len(values) <= _MOST_TICKS and not _crowded(axes, names):
                axes.set_xticks(values, names)
                axes.set_xticks([], minor=True)
        else:
            margin = 0.06 * (high - low or abs(high) or 1)
            axes.set_xlim(low - margin, high + margin)
            axes.xaxis.set_major_locator(MaxNLocator("auto", integer=whole, min_n_ticks=1))
        if self.x in ("u", "t") and axes.get_subplotspec().is_first_row():
            self._name_formats(axes)

    def _name_formats(self, axes: Any) -> None:
        """Along the top. A format with two roundings has two u, and its name at the smaller."""
        named: dict[float, list[str]] = {}
        for group in self.columns.groups(["format"]):
            x = min(point.settings[self.x] for point in self.columns.groups([self.x], group.cases))
            named.setdefault(x, []).append(value_label("format", group.settings["format"], 1.5))
        places = sorted(named)
        names = [", ".join(named[x]) for x in places]
        to_share = axes.transScale + axes.transLimits
        shares = to_share.transform([(x, 1) for x in places])[:, 0]
        tight = _crowded(axes, [max(names, key=len)], np.diff(shares).min(initial=1))
        # Upright names that would still touch are moved aside, and their ticks stay.
        room = min(0.12 / _inches(axes), shares[-1] / len(places)) * np.arange(len(places))
        shares = np.minimum.accumulate((shares - room)[::-1])[::-1] + room
        top = axes.secondary_xaxis("top")
        apart = to_share.inverted().transform([(share, 0.5) for share in shares.clip(0)])[:, 0]
        top.set_xticks(apart, names, size=8, rotation=90 if tight else 0)
        top.set_xticks(places, [""] * len(places), minor=True)
        top.xaxis.remove_overlapping_locs = False
        top.tick_params(length=0, pad=5)
        top.tick_params(which="minor", length=3.5)

    def _notes(self) -> list[str]:
        spec, shown = self.spec, [self.x, *self.layout.series, *self.layout.panels]
        pooled = self.columns.pooled(self.columns.axes, shown)
        constant = (self.columns.values[name] for name in ("matrix", "format"))
        fixed = [self.columns.study["algorithm"], *(str(v[0]) for v in constant if len(v) == 1)]
        edges = {
            "Exact zeros": (self.values == 0, "lower"),
            "Infinities": (np.isinf(self.values), "upper"),
        }
        return [
            f"{spec.title}." if spec.title[-1:].isalnum() else spec.title,
            f"The {measure_words(spec.measure)} ({', '.join(fixed)}) against {self.x}"
            + (f": median and range over {pooled}; bounds are medians." if pooled else "."),
            self.columns.caveat(spec.measure),
            "Markers are upper ends, thin strokes are lower ends, and any range spans both."
            if self.enclosed
            else "",
            self.columns.left_out(self.values),
            *(
                f"{what} ({counted(int(found.sum()), 'case')}) are at the {side} edge."
                for what, (found, side) in edges.items()
                if found.any()
            ),
        ]


def _inches(axes: Any) -> float:
    """About how wide a panel will be."""
    return float(axes.figure.get_figwidth() / axes.get_gridspec().ncols - 0.6)


def _crowded(axes: Any, names: list[str], share: float = 1) -> bool:
    """Whether tick labels, equally spaced, would touch in a `share` of a panel's width."""
    longest = max(len(name.replace("$", "").partition("\n")[0]) for name in names)
    return bool(len(names) * (longest + 1) > 17 * _inches(axes) * share)
