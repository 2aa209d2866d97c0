"""Writing every part of a study's report into its folder."""

import re
import warnings
from collections.abc import Iterable, Sequence
from os import PathLike
from pathlib import Path

import numpy as np

from lowprec.display import html, latex
from lowprec.display.page import Image, Page, Table
from lowprec.errors import LowprecWarning
from lowprec.matrices.files.writing import replacing
from lowprec.studies.judging.outcome import StudyOutcome, remarks, results_of
from lowprec.studies.reading.figure_specs import FigureSpec
from lowprec.studies.reporting.columns import Columns
from lowprec.studies.reporting.curves import measure_figure
from lowprec.studies.reporting.drawing import Picture
from lowprec.studies.reporting.layout import wanted_figures
from lowprec.studies.reporting.profiles import profile_figures
from lowprec.studies.reporting.tables import claims_table, measure_table, settings_table, write_csv
from lowprec.studies.storing.store import Results

_OUR_FIGURE = re.compile(r"figure-\d{2,}-[\w-]+\.(pdf|png)")


def write_report(
    folder: str | PathLike[str],
    *,
    measure: str | None = None,
    x: str | None = None,
    bounds: str | Iterable[str] | None = None,
    width: str | float | None = None,
) -> Path:
    """Write report.html, figures/, results.csv and the LaTeX tables into a result folder.

    Given `measure` or the axis `x`, the report opens with a figure of the one against the other.
    `bounds` and `width` take the place of those of every figure. Returns the path of report.html.
    """
    return assemble(StudyOutcome(Results(folder)), measure, x, bounds, width)


def assemble(
    outcome: StudyOutcome,
    measure: str | None = None,
    x: str | None = None,
    bounds: str | Iterable[str] | None = None,
    width: str | float | None = None,
) -> Path:
    """`write_report` for a folder that has been read and judged."""
    results = results_of(outcome)
    folder, columns = results.folder, Columns(results)
    specs = wanted_figures(columns) if results.done else []
    asked = len(columns.study["figure"])
    if results.done and (measure or x):
        request = {"measure": measure or specs[0].measure} | ({"x": x} if x else {})
        specs.insert(0, FigureSpec.read(request, results.study["measures"], columns.axes))
        asked += 1
    style = FigureSpec("").restyled(bounds, width)
    specs = [spec.restyled(style.bounds, style.width) for spec in specs]

    with replacing(folder / "results.csv") as stream:
        write_csv(results, stream)

    leading = dict.fromkeys([*(spec.measure for spec in specs), *columns.measures])
    tables = {name: measure_table(columns, name) for name in leading}
    _write_tables(outcome, tables)

    pictures = {
        f"figure-{number:02}-{picture.name}": picture
        for number, picture in enumerate(_draw(results, columns, specs, style.width), 1)
    }
    _write_figures(folder / "figures", pictures)
    images = [Image(p.png, p.caption, f"figures/{name}.pdf") for name, p in pictures.items()]
    # Those that were asked for come first. A paper that inputs this file wants no others.
    _write(folder / "figures.tex", latex.as_latex(Page("", images[:asked] or images)) + "\n")
    _write(folder / "report.html", html.document_source(_page(outcome, images, tables)))
    return folder / "report.html"


def _page(outcome: StudyOutcome, images: list[Image], tables: dict[str, Table]) -> Page:
    manifest, verdicts = results_of(outcome).manifest, outcome.page(inside=True)
    folded = [
        Page(name, [table], tone="folded" if place else "")
        for place, (name, table) in enumerate(tables.items())
    ]
    sections: dict[str, Sequence[Image | Page]] = {"Figures": images, "Tables": folded}
    blocks = [
        *manifest["study"]["description"].split("\n\n"),
        Page("", verdicts.blocks),
        *(Page(heading, parts) for heading, parts in sections.items() if parts),
        Page("The study", [settings_table(manifest)]),
    ]
    return Page(verdicts.title, blocks)


def _write_tables(outcome: StudyOutcome, by_measure: dict[str, Table]) -> None:
    tables = {"tables/claims": claims_table(outcome)} if outcome.verdicts else {}
    tables |= {f"tables/{name.replace('.', '-')}": table for name, table in by_measure.items()}
    (outcome.folder / "tables").mkdir(exist_ok=True)
    (outcome.folder / "tables" / "claims.tex").unlink(missing_ok=True)
    for name, table in tables.items():
        _write(outcome.folder / f"{name}.tex", latex.as_latex(table) + "\n")
    head = Page(results_of(outcome).study["title"], [remark.text for remark in remarks(outcome)])
    wide = any(len(table.header) > 9 for table in tables.values())
    _write(outcome.folder / "tables.tex", latex.document_source(head, tables, wide))


def _draw(
    results: Results, columns: Columns, specs: Sequence[FigureSpec], width: float | None
) -> list[Picture]:
    with (
        np.errstate(all="ignore"),
        warnings.catch_warnings(record=True, action="always") as caught,
    ):
        pictures = [measure_figure(columns, spec) for spec in specs]
        pictures += profile_figures(results, columns, width)
    # Matplotlib repeats itself for each glyph that its font lacks, in each figure.
    if first := next((found for found in caught if found.category is UserWarning), None):
        warnings.warn(f"A figure may look wrong: {first.message}", LowprecWarning, stacklevel=4)
    return pictures


def _write_figures(folder: Path, pictures: dict[str, Picture]) -> None:
    folder.mkdir(exist_ok=True)
    for name, picture in pictures.items():
        _write(folder / f"{name}.png", picture.png)
        _write(folder / f"{name}.pdf", picture.pdf)
    for path in folder.iterdir():
        if _OUR_FIGURE.fullmatch(path.name) and path.stem not in pictures:
            path.unlink(missing_ok=True)


def _write(path: Path, content: str | bytes) -> None:
    with replacing(path) as stream:
        stream.write(content if isinstance(content, bytes) else content.encode("utf-8", "replace"))
