"""One file and its registration give a problem its report, command, study and search."""

import json
import shlex
from fractions import Fraction

import numpy as np
import pytest

import lowprec as lp
from lowprec import cli
from lowprec.core.registry import Registration
from lowprec.core.task import prepare
from lowprec.problems import PROBLEMS
from tests.cli import commands

NAME = "backward.componentwise"


@pytest.fixture(autouse=True)
def registered(monkeypatch, tmp_path):
    entry = Registration("tests.problems.triangular", "Solve a triangular system.")
    monkeypatch.setitem(PROBLEMS.registered, "triangular", entry)
    monkeypatch.setattr(commands, "app", cli.new_app())
    monkeypatch.chdir(tmp_path)


def solved(**options):
    inputs = lp.gallery("hilbert", n=4), [1, 2, 3, 4]
    return prepare(PROBLEMS["triangular"], inputs, "half", **options).run()


def replayed(command):
    return json.loads(commands.run(shlex.join(shlex.split(command)[1:]) + " --json").stdout)


def test_its_report():
    s = solved()
    T, x, b = (np.vectorize(Fraction)(X) for X in (s.A, s.x, s.b))
    report = lp.analyze(s)
    assert report.measures[NAME] == pytest.approx(max(abs(b - T @ x) / (abs(T) @ abs(x))))
    assert report.stable == {"normwise": True, "rowwise": True}
    assert [check.verdict for check in report.checks] == ["holds"]
    assert "Triangular system, 4 x 4" in str(report)


def test_a_function_as_its_method():
    report = lp.analyze(solved(method=lambda T, b: b / np.diag(T)))
    assert report.stable["normwise"] is False
    assert "substitution" in report.summary


def test_its_command():
    document = replayed("lowprec triangular hilbert:n=4 --rhs '[1 2 3 4]' --order columns")
    assert document["x"] == solved(order="columns").x.tolist()
    assert "Solve a triangular system." in commands.run("--help").stdout
    assert "needs a square matrix" in commands.run("triangular '[1 2]'", 2).stderr


def test_its_study():
    study = {
        "algorithm": "triangular",
        "trials": 3,
        "matrix": {"name": "randn", "n": 5},
        "arithmetic": {"format": "single"},
        "options": {"order": ["rows", "columns"]},
        "claim": {"measure": NAME, "at_most": "u / 100"},
    }
    (verdict,) = lp.run_study(study, "out", jobs=1).verdicts
    assert verdict.tested == 6
    assert replayed(verdict.replay)["measures"][NAME] == verdict.worst.value > 2.0**-24 / 100


def test_its_search():
    line = "search triangular --shape 3x3 --seed 1 --budget 40 --out a.mtx --json"
    found = json.loads(commands.run(line).stdout)
    assert replayed(found["command"])["measures"][NAME] == found["search"]["value"] > 0
