"""A function in the command, in a study and in the search."""

import json
import shlex

import numpy as np
import pytest

import lowprec as lp
from tests.cli.commands import run
from tests.problems.function import programs

FORWARD, LOAD = "forward.normwise", f"--load {shlex.quote(programs.__file__)}"


@pytest.fixture(autouse=True)
def in_a_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


def replayed(command):
    return json.loads(run(shlex.join(shlex.split(command)[1:]) + " --json").stdout)


def test_the_command():
    assert replayed("lowprec function '[1 2; 3 4]' --save r.npz")["value"] == 10
    assert np.load("r.npz")["value"] == 10
    assert replayed("lowprec evaluate '[1; 2]' --method dot --rhs '[3 4]'")["value"] == 11
    text = run(f"evaluate '[100.1 100.2 100.4]' -p single {LOAD} --method one_pass --plot a.svg")
    assert "--blame" in text.stdout
    assert "rhs" not in text.output


@pytest.mark.parametrize("methods", [["sum"], ["sum", "dot"]])
def test_a_study_replays(methods):
    study = {
        "algorithm": "function",
        "trials": 2,
        "matrix": {"name": "rand", "m": 30, "n": 1},
        "options": {"method": methods},
        "claim": [{"measure": FORWARD, "at_most": "0", "where": {"method": m}} for m in methods],
    }
    for verdict in lp.run_study(study, "out", jobs=1).verdicts:
        assert ("--rhs" in verdict.replay) == ("dot" in methods)
        assert replayed(verdict.replay)["measures"][FORWARD] == verdict.worst.value > 0


def test_a_study_gives_each_function_what_it_takes():
    def product(A, b, scale=2.0):
        return scale * (b @ A)

    def size(value, *inputs):
        return np.sum(value * 0) + len(inputs)

    study = {
        "algorithm": "function",
        "matrix": {"name": "rand", "n": 3},
        "options": {"method": [programs.two_pass, product], "error": size},
        "claim": {"measure": "error", "at_most": "1"},
    }
    outcome = lp.run_study(study, "out", jobs=1)
    assert set(outcome.statuses) == {"ok"}
    assert (outcome.verdicts[0].tested, outcome.verdicts[0].worst.value) == (2, 2)


@pytest.mark.parametrize("method", ["dot", f"one_pass {LOAD}"], ids=["built-in", "loaded"])
def test_the_search(method):
    line = f"search function --shape 3x1 --seed 1 --budget 40 --out a.mtx --json --method {method}"
    found = json.loads(run(line).stdout)
    assert replayed(found["command"])["measures"][FORWARD] == found["search"]["value"] > 0
