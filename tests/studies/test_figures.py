"""What a study's figures draw beside a measure, and what they call things."""

import json
import shutil
import subprocess

import numpy as np
import pytest
from matplotlib.mathtext import MathTextParser

import lowprec as lp
from lowprec.studies.reading.figure_specs import FigureSpec
from lowprec.studies.reporting import curves, profiles
from lowprec.studies.reporting.columns import Columns
from lowprec.studies.reporting.labels import axis_label, formula_label, settings_label
from lowprec.studies.storing.store import Results

MEASURE = "backward.componentwise"
ORDERS = [2, 4, 8, 16]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    claim = {"measure": MEASURE, "at_most": "2 * n * u"}
    study = {
        "title": "Zebra",
        "algorithm": "lu",
        "measures": MEASURE,
        "matrix": {"name": "randn", "n": ORDERS},
        "arithmetic": {"format": "single"},
        "claim": [claim, claim, claim | {"at_most": 0.5, "where": {"n": 4}}],
        "figure": {"measure": MEASURE, "title": "Zebra", "width": "column"},
    }
    lp.run_study(study, folder, jobs=1)
    return folder


@pytest.fixture
def draw(monkeypatch):
    """The panel, the lines by the legend's labels, and the caption."""
    monkeypatch.setattr(curves, "finish", lambda *parts: parts)

    def drawn(folder, *spec, **more):
        figure, _, keys, notes = curves.measure_figure(
            Columns(Results(folder)), FigureSpec(*spec, **more)
        )
        return figure.axes[0], [key.get_label() for key in keys], " ".join(notes)

    return drawn


def test_equal_claims_make_one_line_and_one_point_makes_none(folder, draw):
    panel, labels, caption = draw(folder, MEASURE, bounds=["claims"])
    assert labels == ["measured", r"claimed limit $2\,n\,u$"]
    assert panel.lines[0].get_xydata().tolist() == [[n, 2 * n * 2.0**-24] for n in ORDERS]
    assert (len(panel.lines), len(panel.texts), panel.get_xlabel()) == (2, 0, "order $n$")
    assert "The limit 0.5 (claim 3) is not drawn" in caption


def test_chosen_bounds_are_drawn_and_marked_where_they_do_not_apply(folder, draw):
    panel, labels, caption = draw(folder, MEASURE, bounds=["proved", "probabilistic", "estimate"])
    assert labels[1:] == [
        *("worst-case bound", "probabilistic bound"),
        "a hypothesis of the bound fails",
    ]
    worst, probable, crosses, _ = (line.get_ydata() for line in panel.lines)
    np.testing.assert_allclose(worst, np.array(ORDERS) * 2.0**-24)
    rows = lp.load_results(folder)
    assert list(probable) == list(crosses) == [r[f"{MEASURE}.probabilistic.bound"] for r in rows]
    assert "The estimate is not drawn: no case has one." in caption


def test_points_with_underflow_are_filled(tmp_path, draw):
    def matrix(rng, size):
        return size * rng.uniform(1, 2, (3, 3))

    study = {"algorithm": "lu", "measures": "growth", "matrix": {"size": [1e-5, 1.0, 100.0]}}
    lp.run_study(study, tmp_path, matrices=matrix, jobs=1)
    panel, labels, _ = draw(tmp_path, "growth", x="size", bounds=[])
    _, filled = panel.lines
    assert (filled.get_fillstyle(), list(filled.get_xdata())) == ("full", [1e-5])
    assert labels[-1] == "filled: underflow occurred"


def test_a_pdf_has_the_width_asked_for_and_its_caption_outside(folder):
    lp.write_report(folder)
    path = folder / "figures" / "figure-01-backward-componentwise-n.pdf"
    assert b"/MediaBox [ 0 0 237.6 " in path.read_bytes()
    assert b"/Type3" not in path.read_bytes()
    source = (folder / "figures.tex").read_text("utf-8")
    assert r"\caption{Zebra. The componentwise" in source
    assert source.count("includegraphics") == 1 < len(list(folder.glob("figures/*.pdf")))
    if shutil.which("pdftotext"):
        text = subprocess.check_output(["pdftotext", path, "-"], text=True)
        assert "backward error" in text
        assert "Zebra" not in text


def test_a_figure_stored_without_the_newer_keys_is_drawn(folder, tmp_path):
    shutil.copy(folder / "results.jsonl", tmp_path)
    manifest = json.loads((folder / "manifest.json").read_text("utf-8"))
    for key in ("bounds", "width"):
        del manifest["study"]["figure"][0][key]
    (tmp_path / "manifest.json").write_text(json.dumps(manifest), "utf-8")
    lp.write_report(tmp_path, width=4, bounds="none")
    assert b"/MediaBox [ 0 0 288 " in min(tmp_path.glob("figures/*.pdf")).read_bytes()


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        ({"bounds": "probablistic"}, "Did you mean 'probabilistic'"),
        *(({"width": bad}, "column, text, page") for bad in ("wide", 0, 1e9, "nan", True)),
    ],
)
def test_bad_requests(folder, request_, message):
    with pytest.raises(lp.LowprecError, match=message):
        lp.write_report(folder, **request_)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("kappa^2 * u / 10", r"\kappa^{2}\,u/10"),
        ("m / (n * u) - (t - 1)", r"m/(n\,u)-(t-1)"),
        ("m / n * u", r"m/n \cdot u"),
        ("3 * sqrt(m) * 2**-t", r"3\,\sqrt{m} \cdot 2^{-t}"),
        ("(-n)**2 * gamma(3*n)", r"(-n)^{2}\,\gamma_{3\,n}"),
        ("(n**2)**3 / 2.5e-7", r"(n^{2})^{3}/(2.5 \times 10^{-7})"),
        ("max(a_b, abs(forward.x))", r"\mathrm{max}(\mathrm{a\_b}, |\mathrm{forward.x}|)"),
    ],
)
def test_a_formula_keeps_its_meaning(formula, expected):
    assert formula_label(formula) == f"${expected}$"
    MathTextParser("path").parse(formula_label(formula))


def test_settings_in_words():
    assert axis_label("kappa") == r"condition number $\kappa_2(A)$"
    assert settings_label({"method": "cgs2", "kappa": 1e6}) == r"CGS2, $\kappa$ = $10^{6}$"
    assert settings_label({"method": "lu-ir", "factor": "half"}) == "LU-IR, factors in half"
    assert settings_label({"{a}": "$x$", "mode": None}) == r"{a} = \$x\$"


def test_a_method_without_stages_is_not_in_the_legend_of_growth(tmp_path, monkeypatch):
    study = {
        "algorithm": "qr",
        "measures": "orthogonality",
        "matrix": {"name": "randn", "n": 3},
        "options": {"method": ["mgs", "householder"]},
    }
    lp.run_study(study, tmp_path, jobs=1)
    monkeypatch.setattr(profiles, "finish", lambda *parts: parts)
    results = Results(tmp_path)
    ((_, _, keys, _),) = profiles.profile_figures(results, Columns(results))
    assert [key.get_label() for key in keys] == ["Householder"]


def test_a_bound_that_covers_only_some_series_has_their_colours(tmp_path, draw):
    study = {
        "algorithm": "lu",
        "measures": "growth.rowwise",
        "matrix": {"name": "randn", "n": [3, 4]},
        "arithmetic": {"format": "single"},
        "options": {"pivoting": ["none", "rook", "complete"]},
    }
    lp.run_study(study, tmp_path, jobs=1)
    *bounds, _, rook, complete = draw(tmp_path, "growth.rowwise")[0].lines
    assert [line.get_color() for line in bounds] == [rook.get_color(), complete.get_color()]


def test_both_ends_of_an_enclosure_are_drawn(tmp_path, draw):
    study = {
        "algorithm": "lstsq",
        "measures": "backward.rowwise",
        "matrix": {"name": "van-loan", "mu": [10, 1000]},
        "arithmetic": {"format": "single"},
    }
    lp.run_study(study, tmp_path, jobs=1)
    axes, labels, _ = draw(tmp_path, "backward.rowwise", bounds=[])
    rows = lp.load_results(tmp_path)
    ends = [[row[name] for row in rows] for name in ("backward.rowwise", "backward.rowwise_lower")]
    assert [list(line.get_ydata()) for line in axes.lines] == ends
    assert "lower end of the enclosure" in labels
