import csv
import html
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

import lowprec as lp
from lowprec.display import latex
from lowprec.display.canvas import PaperFigure
from lowprec.studies.reading.figure_specs import FigureSpec
from lowprec.studies.reporting import curves, profiles
from lowprec.studies.reporting.columns import Columns
from lowprec.studies.reporting.layout import arrange, beside, with_x
from lowprec.studies.reporting.tables import measure_table
from lowprec.studies.storing.store import Results

TITLE = r"<b>&_% $\frac{ ^~#"
NAME = "=1+1 [<i>$x$"
MEASURE = "backward.rowwise"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A study with awkward names, exact zeros and breakdowns."""
    folder = tmp_path_factory.mktemp("study")
    matrices = {NAME: lp.gallery("randn", n=4), "exact": np.eye(4), "large": 1e5 * np.eye(4)}
    study = {
        "title": TITLE,
        "algorithm": "lu",
        "trials": 5,
        "measures": [MEASURE],
        "arithmetic": {"format": ["single", "half", "t=17"], "rounding": "stochastic"},
        "claim": {"title": TITLE, "measure": MEASURE, "at_most": "u / 9"},
    }
    lp.run_study(study, folder, matrices=matrices, jobs=1)
    (folder / "figures").mkdir()
    for name in ("figure-09-stale.png", "mine.png"):
        (folder / "figures" / name).touch()
    lp.write_report(folder)
    return folder


@pytest.fixture
def figures(monkeypatch):
    """Figures are handed back with their notes, instead of being saved."""
    for module in (curves, profiles):
        monkeypatch.setattr(module, "finish", lambda figure, *rest: (figure, " ".join(rest[-1])))


def own_values(folder):
    frame = pd.DataFrame(lp.load_results(folder))
    return frame[frame.matrix == NAME].groupby("u")[MEASURE]


def test_the_page_is_self_contained_and_shows_text_as_typed(folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert html.unescape(re.search("<h1[^>]*>([^<]*)</h1>", page)[1]) == TITLE
    assert not re.search("<b>|<i>|<script|<link|href=", page)
    assert re.findall('src="(.{15})', page) == ["data:image/png;"] * 3
    assert "40 ok, 5 broke down" in page
    assert "lowprec lu counterexamples/case-" in page


def test_each_figure_is_a_pdf_and_a_png_and_only_stale_ones_go(folder):
    stems = ["figure-01-backward-rowwise-u", "figure-02-rows-4x4", "figure-03-growth-4x4"]
    expected = [f"{stem}.{suffix}" for stem in stems for suffix in ("pdf", "png")]
    assert sorted(path.name for path in (folder / "figures").iterdir()) == [*expected, "mine.png"]
    assert (folder / "figures" / expected[0]).read_bytes().startswith(b"%PDF")
    assert re.findall(r"figures/(.*)\.pdf", (folder / "figures.tex").read_text("utf-8")) == stems


def test_the_latex_has_only_the_figure_that_was_asked_for(folder, tmp_path, monkeypatch):
    monkeypatch.setattr(PaperFigure, "savefig", lambda *arguments, **keywords: None)
    copy = shutil.copytree(folder, tmp_path / "copy")
    lp.write_report(copy, x="t")
    included = re.findall(r"figures/(.*)\.pdf", (copy / "figures.tex").read_text("utf-8"))
    assert included == ["figure-01-backward-rowwise-t"]


def test_the_csv_is_exact_and_has_no_formula(folder):
    with (folder / "results.csv").open(newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert rows[0]["matrix"] == f"'{NAME}"
    values = [row[MEASURE] for row in lp.load_results(folder)]
    np.testing.assert_array_equal([float(row[MEASURE]) for row in rows], values)


def test_a_table_agrees_with_pandas(folder):
    table = measure_table(Columns(Results(folder)), MEASURE)
    assert table.header[:6] == ["matrix", "format", "cases", "median", "max", "max / u"]
    values = own_values(folder).get_group(2.0**-10)
    expected = [NAME, "half", "5", values.median(), values.max(), values.max() * 2**10]
    assert table.rows[1][:6] == expected
    assert table.rows[7][:3] == ["large", "half", "0 of 5"]
    assert "5 broke down" in table.caption


def test_a_curve_agrees_with_pandas(folder, figures):
    figure, notes = curves.measure_figure(Columns(Results(folder)), FigureSpec(MEASURE))
    panel = figure.axes[0]
    assert [axes.get_title() for axes in figure.axes[1:]] == ["exact", "large"]
    line = next(line for line in panel.lines if line.get_marker() == "o")
    values = own_values(folder)
    assert line.get_xydata().tolist() == values.median().reset_index().to_numpy().tolist()
    band = panel.collections[0].get_paths()[0].vertices
    assert set(band[:, 1]) == {*values.min(), *values.max()}
    assert panel.get_xlabel() == "unit roundoff $u$"
    assert panel.get_ylabel() == "row-wise backward error"
    (top,) = panel.child_axes
    named = dict(zip((x.get_text() for x in top.get_xticklabels()), top.get_xticks(), strict=True))
    assert named == pytest.approx({"single": 2.0**-23, "half": 2.0**-10, "$t = 17$": 2.0**-16})
    assert {axes.get_xlim() for axes in figure.axes} == {panel.get_xlim()}
    assert "5 broke down" in notes
    assert "Exact zeros" in notes


def test_the_heat_map_shows_the_worst_row_errors_over_u(folder, figures):
    results = Results(folder)
    figure, _ = next(profiles.profile_figures(results, Columns(results)))
    worst = figure.axes[0].collections[0].get_array()[0].max()
    assert worst == own_values(folder).max()[2.0**-23] * 2**23


def test_axes_that_do_not_fit_a_figure_are_pooled_and_named(tmp_path):
    study = {
        "algorithm": "lu",
        "measures": "growth",
        "matrix": {"name": "rand", "m": range(1, 9), "n": 1},
        "arithmetic": {"format": ["half", "single"]},
        "options": {"pivoting": ["none", "rook"]},
    }
    lp.run_study(study, tmp_path, jobs=1)
    columns = Columns(Results(tmp_path))
    spec = with_x(FigureSpec("growth"), columns)
    assert (spec.x, *arrange(columns, beside(columns, "u"), spec)) == ("u", ["pivoting"], [])
    assert columns.pooled(columns.axes, ["u", "pivoting"]) == "all values of m"


def test_settings_are_typeset_exactly(tmp_path):
    study = {
        "algorithm": "lu",
        "measures": "growth",
        "matrix": {"name": "row-scaled", "n": 2, "spread": [1, 1.2345e6, 1e12]},
        "arithmetic": {"format": "single"},
    }
    lp.run_study(study, tmp_path, jobs=1)
    columns = Columns(Results(tmp_path))
    source = latex.as_latex(measure_table(columns, "growth"))
    firsts = [line.split(" & ")[0] for line in source.splitlines() if " & " in line]
    assert firsts == ["spread", "$1$", r"$1.2345 \times 10^{6}$", "$10^{12}$"]


def test_an_unfinished_study_says_so(folder, tmp_path):
    shutil.copy(folder / "manifest.json", tmp_path)
    page = lp.write_report(tmp_path).read_text(encoding="utf-8")
    assert "Unfinished, 0 of 45 cases" in page
    assert "Claim 1 is untested so far" in page


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_compiles_with_any_character_and_a_long_table(folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "copy")
    table = measure_table(Columns(Results(copy)), MEASURE)
    starts = [*range(0, 0x400, 8), *range(0x2010, 0x2030, 8)]
    names = ["".join(map(chr, range(start, start + 8))) for start in starts]
    long = table._replace(rows=[[name, *table.rows[0][1:]] for name in names], caption=TITLE)
    (copy / "tables" / "backward-rowwise.tex").write_text(latex.as_latex(long), encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-draftmode", "tables.tex"]
    done = subprocess.run(command, cwd=copy, capture_output=True, check=False)
    assert done.returncode == 0, done.stdout


@pytest.mark.parametrize("count", [7, 8])
def test_methods_are_the_last_to_be_pooled(count, tmp_path):
    methods = ["householder", "blocked", "givens", "cgs", "cgs2", "mgs", "cholesky", "cholesky2"]
    study = {
        "algorithm": "qr",
        "measures": "orthogonality",
        "matrix": {"name": "rand", "m": 2, "n": 1},
        "options": {"method": methods[:count], "sort_rows": [False, True]},
    }
    lp.run_study(study, tmp_path, jobs=1)
    columns = Columns(Results(tmp_path))
    layout = arrange(columns, columns.axes, FigureSpec("orthogonality"))
    assert layout == (["method"], ["sort_rows"])
