"""Which figures a study gets, and which of its axes become their lines and panels."""

from collections.abc import Iterable, Sequence
from dataclasses import fields, replace
from typing import NamedTuple

from lowprec.errors import LowprecError
from lowprec.inputs import Array
from lowprec.studies.judging.enclosures import lower_ends
from lowprec.studies.reading.figure_specs import FigureSpec
from lowprec.studies.reporting.columns import Columns

# Without being told, a figure has no more lines than there are colours.
_SERIES, _PANELS = 7, 6
MAX_SERIES, MAX_PANELS = 21, 24


class Layout(NamedTuple):
    """The axes that tell lines apart, and those that tell panels apart."""

    series: list[str]
    panels: list[str]


def wanted_figures(columns: Columns) -> list[FigureSpec]:
    """The study's own figures; or else every measure, the first of them against every axis."""
    if columns.study["figure"]:
        keys = {field.name for field in fields(FigureSpec)}  # other releases store more, or fewer
        stored = columns.study["figure"]
        return [FigureSpec(**{key: one[key] for key in keys & set(one)}) for one in stored]
    drawn_with_another = lower_ends(columns.measures, columns.declared).values()
    measures = (name for name in columns.measures if name not in drawn_with_another)
    first, *others = dict.fromkeys([*(claim.measure for claim in columns.claims), *measures])
    return [
        *([FigureSpec(first, x=x) for x in _numeric_axes(columns)] or [FigureSpec(first)]),
        *(FigureSpec(measure) for measure in others),
    ]


def with_x(spec: FigureSpec, columns: Columns) -> FigureSpec:
    """`spec` with an x: by preference u, a numeric axis, the longest axis, or the trial."""
    taken = [*(spec.series or ()), *(spec.panels or ())]
    longest = sorted(columns.axes, key=lambda axis: -len(columns.values[axis]))
    free = (
        axis
        for axis in (*_numeric_axes(columns), *longest)
        if ("format" if axis == "u" else axis) not in taken
    )
    return replace(spec, x=spec.x or next(free, "trial"))


def is_numeric(columns: Columns, axis: str) -> bool:
    """Whether an axis is a scale, as opposed to a set of names."""
    numbers = all(type(value) in (int, float) for value in columns.values[axis])
    return numbers and axis != "matrix_seed"


def arrange(
    columns: Columns, axes: Iterable[str], spec: FigureSpec, cases: Array | None = None
) -> Layout:
    """Share out `axes`: by preference methods as lines, and matrices as panels.

    An axis that fits in neither is pooled.
    """
    series, panels = list(spec.series or ()), list(spec.panels or ())
    free = [axis for axis in axes if axis not in series + panels]
    methods = [axis for axis in reversed(free) if axis not in columns.matrix_keys]
    if spec.series is None:
        series = columns.fitting(methods, _SERIES, cases)[::-1]
    if spec.panels is None:
        panels = columns.fitting([a for a in free if a not in series], _PANELS, cases)
    if spec.series is None:
        rest = [axis for axis in free if axis not in series + panels]
        series = columns.fitting(rest, _SERIES, cases, series)
        pooled = "method" in free and "method" not in series + panels
        if pooled and 1 < columns.count(["method"], cases) <= MAX_SERIES:
            # The median of several algorithms is that of none, so another axis gives way.
            return arrange(columns, free, replace(spec, series=["method"]), cases)
    for name, chosen, most in (("series", series, MAX_SERIES), ("panels", panels, MAX_PANELS)):
        if (count := columns.count(chosen, cases)) > most:
            raise LowprecError(
                f"The figure of {spec.measure} would have {count} {name}, and at most {most} can "
                f"be read. Name fewer axes in its {name}; the results need not be run again."
            )
    return Layout(series, panels)


def beside(columns: Columns, x: str) -> Sequence[str]:
    """The axes that x does not already settle."""
    if x in ("u", "t") and _formats_differ_in_precision(columns):
        return [axis for axis in columns.axes if axis != "format"]
    count = columns.count([x])
    return [axis for axis in columns.axes if columns.count([x, axis]) > count]


def _formats_differ_in_precision(columns: Columns) -> bool:
    return len(columns.values["t"]) == len(columns.values["format"]) > 1


def _numeric_axes(columns: Columns) -> list[str]:
    numeric = [axis for axis in columns.axes if is_numeric(columns, axis)]
    numeric.sort(key=lambda axis: -len(columns.values[axis]))
    return ["u", *numeric] if _formats_differ_in_precision(columns) else numeric
