"""What the figures of a study share: their frame, their scales, and how they are saved."""

import io
import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from lowprec.display.figures import Figure, add_legend, inches, new_figure
from lowprec.inputs import Array
from lowprec.studies.reporting.columns import Group
from lowprec.studies.reporting.labels import settings_label

_NARROWEST_PANEL = 1.6
_FARTHEST = 1e280  # Matplotlib's ticks overflow near the ends of binary64


class Picture(NamedTuple):
    """A finished figure."""

    name: str
    caption: str
    png: bytes
    pdf: bytes


def panel_grid(
    panels: Sequence[Group], width: str | float | None, xlabel: str, ylabel: str
) -> tuple[Figure, list[Any]]:
    """A figure with a titled panel for each group. Only the outer ones have labels."""
    width, count = inches(width or ("page" if len(panels) > 1 else "text")), len(panels)
    across = min(2 if count == 4 else count, 3, int(width / _NARROWEST_PANEL))
    down = math.ceil(count / across)
    figure = new_figure(width, down * min(max(0.72 * width / across, 2.2), 3.1) + 0.15)
    grid = [figure.add_subplot(down, across, place + 1) for place in range(count)]
    for place, (panel, axes) in enumerate(zip(panels, grid, strict=True)):
        axes.set_title(settings_label(panel.settings, 0.85 * width / across))
        axes.set_xlabel(xlabel if place + across >= count else "")
        axes.set_ylabel(ylabel if place % across == 0 else "")
        axes.tick_params(which="both", labelleft=place % across == 0)
    return figure, grid


def log_limits(arrays: Iterable[Array]) -> tuple[float, float] | None:
    """Limits for a logarithmic axis round the positive, finite values; None if there are none.

    They span at least a decade, so that some tick is a power of ten.
    """
    values = np.concatenate([np.ravel(array) for array in arrays])
    values = values[(values > 0) & np.isfinite(values)]
    if not values.size:
        return None
    low, high = np.log10(np.clip([values.min(), values.max()], 1 / _FARTHEST, _FARTHEST))
    margin = min(max(0.06 * (high - low), (1.1 - high + low) / 2), 5)
    return 10 ** (low - margin), 10 ** (high + margin)


def finish(figure: Figure, name: str, keys: Sequence[Any], notes: Iterable[str]) -> Picture:
    """Add the legend, and save the figure. The notes make its caption, which stays outside."""
    add_legend(figure, keys)
    png, pdf = io.BytesIO(), io.BytesIO()
    figure.savefig(png, format="png")
    figure.set_layout_engine("none")  # the layout is settled, and it is most of the cost
    figure.savefig(pdf, format="pdf", dpi=300, metadata={"CreationDate": None})
    return Picture(name, " ".join(filter(None, notes)), png.getvalue(), pdf.getvalue())
