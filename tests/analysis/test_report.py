import io
import json
import pickle

import numpy as np
import pytest

import lowprec as lp
from lowprec.analysis import measure
from tests.analysis.cases import MEASURES

A = np.random.default_rng(0).standard_normal((6, 4))


def test_only_the_measures_asked_for_are_computed():
    f, calls = lp.qr(A, "half"), []
    names = ["growth.rowwise", "backward.normwise"]
    report = lp.analyze(f, [*names, names[0]], progress=lambda *call: calls.append(call))
    assert list(report.measures) == names
    assert {c.measure for c in report.checks} == set(names)
    assert calls == [(1, 2), (2, 2)]
    assert report.row_errors is None
    assert "_formed_Q" not in vars(f)
    assert list(lp.analyze(f, "orthogonality").measures) == ["orthogonality"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lp.analyze(A), "analyze_qr"),
        (lambda: lp.analyze(lp.qr(A), ["backward.rowise"]), "Did you mean 'backward.rowwise'"),
        (lambda: lp.analyze(lp.qr(A), 3), "Unknown qr measure"),
        (lambda: measure(lp.lu(A), "orthogonality"), "Unknown lu measure"),
        (lambda: lp.analyze(lp.qr(A), max_entries=23), "limit of 23 entries"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(lp.LowprecError, match=message):
        call()


def test_growth_factors_have_no_size_limit():
    f = lp.lu(A)
    assert lp.analyze(f, ["growth"], max_entries=1).measures == {"growth": f.growth}


def test_the_table_gives_errors_in_u_and_the_circumstances_apart():
    report = lp.analyze(lp.lstsq(A * 1e6, np.arange(6), "half", "column", scale="uniform"))
    text, value = str(report), report.measures["forward.x"]
    line = next(line for line in text.splitlines() if line.startswith("forward.x"))
    assert [float(cell) for cell in line.split()[1:3]] == pytest.approx(
        [value, value * 2**11], rel=0.02
    )
    for fact in ("u = 2^-11", "all entries by 2^-15", "b by 2^", "24 entries of A", "xi "):
        assert fact in text


def test_json_is_strict_also_without_values():
    report = lp.analyze(lp.qr([[0, 0], [1, 1], [3, 3]], "quad", sign=lambda k, x: -1))
    data = json.loads(json.dumps(report.to_dict(), allow_nan=False))
    assert list(data["measures"]) == list(MEASURES["qr"])
    assert data["measures"]["forward.Q"] is data["measures"]["growth.rowwise"] is None
    assert data["checks"][0]["measured"] == report.measures["residual.normwise"]
    assert pickle.loads(pickle.dumps(report)).to_dict() == report.to_dict()


def test_html_keeps_text_as_text():
    html = lp.analyze(lp.qr(A, sign=lambda k, x: 1))._repr_html_()
    assert "sign &lt;lambda&gt;" in html
    assert all(name in html for name in MEASURES["qr"])


def test_the_plot_shows_each_row_and_stage():
    report = lp.analyze(lp.qr(A, "single", "complete"))
    _, rows, stages = report.plot().axes
    np.testing.assert_array_equal(rows.lines[0].get_ydata(), report.row_errors / report.u)
    np.testing.assert_array_equal(stages.lines[0].get_ydata(), report.growth_by_stage)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("measures", [None, ["growth"]])
def test_a_report_with_no_errors_can_be_drawn(measures):
    image = io.BytesIO()
    lp.analyze(lp.lu(np.zeros((2, 2))), measures).plot().savefig(image, format="svg")
    assert b"<svg" in image.getvalue()
