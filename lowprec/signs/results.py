"""The results of comparing signs and of ranking their sequences, with their pages and figures."""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from lowprec.analysis.checks import is_error
from lowprec.analysis.labels import measure_label
from lowprec.analysis.report import Report
from lowprec.analysis.run import Run
from lowprec.analysis.table import circumstances
from lowprec.arithmetic import Arithmetic
from lowprec.display import Displayed
from lowprec.display.figures import (
    COLOURS,
    MARKERS,
    Figure,
    add_legend,
    at_least_a_decade,
    key,
    literal_text,
    new_figure,
    series_styles,
    styled,
)
from lowprec.display.json import strict_json
from lowprec.display.page import Block, Cell, Notes, Number, Page, Table, plain_number
from lowprec.errors import choose
from lowprec.inputs import Array

_KEY = (
    "error is backward.rowwise. A stage replaces each column a_j by a_j - phi_j v. phi from: "
    "the first stage with a phi above sqrt 2. fails at: the first stage that leaves an error "
    "above the tolerance of {:.3g} u, by default the worst case 4 m n u."
)
_CAPTIONS = {
    "phi": "Largest |phi_j| by stage. With the standard sign and column pivoting it is at most "
    "sqrt 2 = 1.41 (Cox and Higham's Lemma 2.1).",
    "cancellation": "Cancellation in v_1 by stage, (|x_1| + |sigma|) / |x_1 - sigma|. "
    "Only naive loses digits to it.",
    "growth": "Row-wise growth factor after each stage.",
}
_BY_STAGE = {
    "phi": r"largest $|\phi_j|$",
    "cancellation": "cancellation in $v_1$",
    "growth": "row-wise growth",
}
_PIVOTINGS = {"none": "no pivoting", "sorted": "column, sorted"}
_SQRT2 = {"color": "black", "linewidth": 0.9, "linestyle": "--"}
_TOLERANCE = {"color": "black", "linewidth": 1.2, "linestyle": ":"}
_RING = {"marker": "o", "markersize": 10, "markerfacecolor": "none", "linestyle": ""}
_RULE_STYLES = {"standard": 0, "alternative": 1, "positive": 3}  # as in a comparison
_LARGEST_DRAWN = 1e200  # Matplotlib's ticks overflow near the end of binary64


@dataclass(frozen=True)
class Variant:
    """One sign with one pivoting. The lists have an entry a stage, and stages count from 0."""

    pivoting: str
    sign: str
    error: float
    """`backward.rowwise`; NaN after an overflow."""
    phi: list[float]
    """The largest |phi_j| over the columns to the right; 0 if there are none."""
    cancellation: list[float]
    """(|x_1| + |sigma|) / |x_1 - sigma|, which only the naive sign suffers in full."""
    growth: list[float]
    """The row-wise growth factor so far."""
    first_large_phi: int | None
    """The first stage with a multiplier above Lemma 2.1's sqrt 2, by more than rounding."""
    first_failure: int | None
    """If `error` is over the tolerance, the first stage that left the error so large."""
    events: dict[str, int]
    """The first stage of any overflow, underflow or invalid operation."""


@dataclass(frozen=True)
class SignSequence:
    """One choice of signs, and what it gave."""

    rank: int
    """1 for the smallest value. Equal values share a rank."""
    signs: list[int]
    """The sign of sigma at each stage."""
    choices: str
    """A letter a stage: `s` for the standard sign (5.1), `a` for the alternative (5.2)."""
    value: float
    """NaN where the measure is undefined; such sequences come last."""
    rules: list[str]
    """Which of `standard`, `alternative` and `positive` choose these signs."""
    events: dict[str, int]


@dataclass(frozen=True, eq=False, repr=False)
class SignComparison(Displayed):
    """Variants of QR on one matrix. It prints as tables."""

    shape: tuple[int, int]
    arithmetic: Arithmetic
    form: str
    tolerance: float
    """The row-wise backward error above which a variant fails."""
    variants: list[Variant]
    reports: list[Report]
    """For each variant, `backward.rowwise` and `growth.rowwise` beside their bounds."""

    def variant(self, sign: str, pivoting: str) -> Variant:
        """The variant with this sign and pivoting."""
        signs = dict.fromkeys(v.sign for v in self.variants)
        pivotings = dict.fromkeys(v.pivoting for v in self.variants)
        sign = sign if sign in signs else choose("sign", sign, signs)
        pivoting = choose("pivoting", pivoting, pivotings)
        return next(v for v in self.variants if (v.sign, v.pivoting) == (sign, pivoting))

    def to_dict(self) -> dict[str, Any]:
        """Strict JSON, in which a number that is not finite is null."""
        variants = [
            asdict(variant) | {"checks": list(map(asdict, report.checks))}
            for variant, report in zip(self.variants, self.reports, strict=True)
        ]
        run = strict_json(self.reports[0].run.to_dict())
        shared = {
            key: run[key] for key in ("shape", "arithmetic", "u", "scaling", "input_rounding")
        }
        own = {"form": self.form, "tolerance": self.tolerance, "variants": strict_json(variants)}
        return shared | own

    def plot(self) -> Figure:
        """Multipliers, cancellation and growth by stage, and the errors: a column a pivoting."""
        return _plot_comparison(self.variants, self.arithmetic.u, self.tolerance)

    def page(self, stages: int = 12) -> Page:
        """A summary of each variant, and then its first `stages` stages."""
        run, u = self.reports[0].run, self.reports[0].u
        rows = []
        for v in self.variants:
            sizes = map(_number, (v.error / u, v.growth[-1], float(np.max(v.phi))))
            rows.append(
                [v.pivoting, v.sign, *sizes, *map(_stage, (v.first_large_phi, v.first_failure))]
            )
        notes = [_KEY.format(self.tolerance / u)]
        for event in ("overflow", "divide-by-zero", "invalid", "underflow"):
            if met := [v for v in self.variants if event in v.events]:
                firsts = ", ".join(f"{_label(v)} ({v.events[event] + 1})" for v in met)
                notes.append(f"Met {event}, from the stage shown: {firsts}.")
        if any(report.violated for report in self.reports):
            notes.append("A PROVED BOUND IS VIOLATED. `lowprec qr` shows which.")
        header = ["pivoting", "sign", "error/u", "growth", "max phi", "phi from", "fails at"]
        blocks: list[Block] = [Table(header, rows, "<<"), Notes(notes)]
        total = min(run.shape)
        shown = min(stages, total)
        for quantity, caption in _CAPTIONS.items() if shown else ():
            rows = [[_label(v), *map(_number, getattr(v, quantity)[:shown])] for v in self.variants]
            blocks.append(Table(["pivoting/sign", *range(1, shown + 1)], rows, caption=caption))
        if 0 < shown < total:
            blocks.append(f"These are {shown} of {total} stages. For more, use --stages or --json.")
        return _page("Signs of QR", run, blocks, method=f"householder, form {self.form}")


@dataclass(frozen=True, eq=False, repr=False)
class SignRanking(Displayed):
    """Sequences of signs, the best first. It prints as a table."""

    run: Run
    """The shape, the arithmetic and the options that all sequences share."""
    measure: str
    sequences: list[SignSequence]

    def to_dict(self) -> dict[str, Any]:
        """Strict JSON, in which a number that is not finite is null."""
        run = self.run.to_dict()
        shared = {key: run[key] for key in run if key not in ("events", "Q_events", "xi")}
        sequences = strict_json([asdict(sequence) for sequence in self.sequences])
        return shared | {"measure": self.measure, "sequences": sequences}

    def plot(self) -> Figure:
        """The values in order, above the choice that each sequence makes at each stage."""
        return _plot_ranking(self.sequences, self.measure, self.run.arithmetic.u)

    def page(self, shown: int = 32) -> Page:
        """The best and the worst of `shown` sequences, and always those of the named rules."""
        run, sequences, in_u = self.run, self.sequences, is_error(self.measure)
        rows: list[list[Cell]] = []
        for place, s in enumerate(sequences):
            if s.rules or place < (shown + 1) // 2 or place >= len(sequences) - shown // 2:
                signs = "".join("+" if sign > 0 else "-" for sign in s.signs)
                value = _number(s.value / run.arithmetic.u if in_u else s.value)
                rows.append([s.rank, signs, s.choices, value, ", ".join([*s.rules, *s.events])])
            elif rows[-1:] != [["..."]]:
                rows.append(["..."])
        heading = f"{self.measure}/u" if in_u else self.measure
        table = Table(["rank", "sigma", "choice", heading, "notes"], rows, "><<><")
        key = "choice: s is the standard sign, and a the alternative, by Parlett's formula."
        return _page(f"All {len(sequences)} sequences of signs of QR", run, [table, key])


def _number(x: float) -> str:
    """Short enough for seven stages a line."""
    if 0.01 <= x < 999.5 or x == 0 or not math.isfinite(x):
        return plain_number(x)
    digits, _, exponent = f"{x:.1e}".partition("e")
    return Number(f"{digits}e{int(exponent)}")


def _stage(k: int | None) -> str:
    return "-" if k is None else str(k + 1)


def _page(title: str, run: Run, blocks: list[Block], **facts: str) -> Page:
    shared = circumstances(run) | facts | {"events": ""}  # events differ from one sign to another
    return Page(f"{title}, {run.shape[0]} x {run.shape[1]}", blocks, shared)


def _label(variant: Variant) -> str:
    return f"{variant.pivoting}/{variant.sign}"


def _drawable(values: Any) -> Array:
    """NaN, which leaves a gap, for what a logarithmic axis cannot show."""
    x = np.asarray(values, float)
    return np.where((x > 1 / _LARGEST_DRAWN) & (x < _LARGEST_DRAWN), x, math.nan)


@styled()
def _plot_comparison(every: list[Variant], u: float, tolerance: float) -> Figure:
    """A column for each pivoting. Three rows go by stage, and the last has the errors."""
    pivotings = list(dict.fromkeys(v.pivoting for v in every))
    signs = list(dict.fromkeys(v.sign for v in every))
    styles = series_styles(len(signs))
    caption = "Signs of QR by pivoting. Lemma 2.1's sqrt 2 is dashed, and the tolerance dotted."
    figure = new_figure("page" if len(pivotings) > 2 else "text", 7, caption)
    axes = figure.subplots(4, len(pivotings), squeeze=False, sharey="row")
    for pivoting, column in zip(pivotings, axes.T, strict=True):
        variants = [v for v in every if v.pivoting == pivoting]
        column[0].set_title(_PIVOTINGS.get(pivoting, f"{pivoting} pivoting"))
        column[0].axhline(math.sqrt(2), **_SQRT2)
        for panel, quantity in zip(column, _BY_STAGE, strict=False):
            _by_stage(panel, variants, quantity, styles)
        _errors(column[3], variants, u, tolerance, styles)
    labels = [*_BY_STAGE.values(), "row-wise error / $u$"]
    for panel, label in zip(axes[:, 0], labels, strict=True):
        at_least_a_decade(panel)
        panel.set_ylabel(label)

    keys = [key(f"{literal_text(s)} sign", **style) for s, style in zip(signs, styles, strict=True)]
    keys += [key(r"$\sqrt{2}$ of Lemma 2.1", **_SQRT2), key("tolerance", **_TOLERANCE)]
    if any(v.first_failure is not None for v in every):
        keys.append(key("stage at which it fails", color="black", **_RING))
    add_legend(figure, keys)
    return figure


def _by_stage(
    panel: Any, variants: list[Variant], quantity: str, styles: list[dict[str, Any]]
) -> None:
    for place, (variant, style) in enumerate(zip(variants, styles, strict=True)):
        values = _drawable(getattr(variant, quantity))
        # Signs often coincide, so each is drawn a little to the side of the last.
        stages = np.arange(1, len(values) + 1) + 0.4 * ((place + 0.5) / len(variants) - 0.5)
        panel.plot(stages, values, markevery=1 + len(values) // 25, **style)
        for stage in stages[np.array(getattr(variant, quantity)) >= _LARGEST_DRAWN]:
            top = {"transform": panel.get_xaxis_transform(), "ha": "center", "va": "bottom"}
            panel.text(stage, 0.99, r"$\infty$", color=style["color"], size="large", **top)
        if (k := variant.first_failure) is not None:
            panel.plot(stages[k], values[k], color=style["color"], **_RING)
    panel.set(xlabel="stage", xlim=(0.5, len(values) + 0.5))
    panel.locator_params(axis="x", integer=True, min_n_ticks=1, nbins=6)


def _errors(
    panel: Any, variants: list[Variant], u: float, tolerance: float, styles: list[Any]
) -> None:
    labels = []
    for place, (variant, style) in enumerate(zip(variants, styles, strict=True)):
        height = _drawable(variant.error / u)
        panel.plot(place, height, **style | {"markersize": 6})
        value = "undefined" if math.isnan(variant.error) else f"{variant.error / u:.2g}"
        labels.append(literal_text(variant.sign) + (f" ({value})" if np.isnan(height) else ""))
    panel.axhline(float(_drawable(tolerance / u)), **_TOLERANCE)
    panel.set_xticks(range(len(variants)), labels, rotation=45, ha="right", rotation_mode="anchor")
    panel.set_xlim(-0.5, len(variants) - 0.5)


@styled()
def _plot_ranking(sequences: list[SignSequence], measure: str, u: float) -> Figure:
    """The values from best to worst, above a map of the choices."""
    from matplotlib.colors import ListedColormap

    in_u = is_error(measure)
    figure = new_figure("text", 4, "All sequences of signs, and the choice at each stage.")
    top, bottom = figure.subplots(2, sharex=True)
    values = _drawable([s.value / (u if in_u else 1) for s in sequences])
    top.plot(np.arange(1, len(values) + 1), values, ".", color="0.45", label="any sequence")
    for rule, index in _RULE_STYLES.items():
        for place in (place for place, s in enumerate(sequences) if rule in s.rules):
            style = _RING | {"marker": MARKERS[index], "color": COLOURS[index]}
            top.plot(place + 1, values[place], label=f"{rule} sign", markeredgewidth=1.2, **style)
    top.axhline(1, color="black", linewidth=0.6)
    at_least_a_decade(top)
    top.set_ylabel(measure_label(measure, in_u))

    alternative = np.array([[letter == "a" for letter in s.choices] for s in sequences]).T
    extent = (0.5, len(sequences) + 0.5, len(alternative) + 0.5, 0.5)
    colours = ListedColormap(["0.92", COLOURS[1]])
    bottom.imshow(alternative, colours, vmin=0, vmax=1, aspect="auto", extent=extent)
    hidden = int(np.isnan(values).sum())
    missing = f" ({hidden} zero or not finite)" if hidden else ""
    bottom.set(xlabel=f"sequences, from best to worst{missing}", ylabel="stage")
    bottom.locator_params(integer=True, min_n_ticks=1)
    bottom.grid(False)
    patch = {"marker": "s", "markersize": 8, "linestyle": ""}
    choices = {"standard at this stage": "0.92", "alternative at this stage": COLOURS[1]}
    keys = [key(label, color=colour, **patch) for label, colour in choices.items()]
    add_legend(figure, [*top.get_legend_handles_labels()[0], *keys])
    return figure
