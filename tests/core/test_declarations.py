"""One declaration is all that a method needs, to be used from everywhere."""

import json
import pickle
import shlex
from dataclasses import replace

import numpy as np
import pytest

import lowprec as lp
from lowprec.core.declarations import Method, Option
from lowprec.core.events import Events
from lowprec.problems.qr import declaration
from lowprec.problems.qr.result import QRFactorization
from tests.cli.commands import run


def gram_schmidt(task, sweeps):
    ar, Q = task.ar, task.ordered(task.A).copy()
    n = Q.shape[1]
    R = ar.full((n, n), 0.0)
    for j in range(n):
        for i in list(range(j)) * sweeps:
            r = ar.dot(Q[:, i], Q[:, j])
            R[i, j], Q[:, j] = ar.add(R[i, j], r), ar.sub(Q[:, j], ar.mul(Q[:, i], r))
        R[j, j] = ar.sqrt(ar.dot(Q[:, j], Q[:, j]))
        Q[:, j] = ar.div(Q[:, j], R[j, j])
    return QRFactorization(**task.fields(), events=Events(), R=R, _Q=Q)


TOY = Method("toy", gram_schmidt, "A toy.", (Option("sweeps", 1, "How often to project."),))
A = lp.gallery("hilbert", n=5)


@pytest.fixture(autouse=True)
def declared(monkeypatch, tmp_path):
    problem = replace(declaration.PROBLEM, built_in=(*declaration.PROBLEM.built_in, TOY))
    monkeypatch.setattr(declaration, "PROBLEM", problem)
    monkeypatch.chdir(tmp_path)


def loss(sweeps):
    return lp.measure(lp.qr(A, "single", method="toy", sweeps=sweeps), "orthogonality")


def test_from_python():
    assert loss(2) < 1e-6 < 1e-4 < loss(1)
    f = pickle.loads(pickle.dumps(lp.qr(A, "single", method="toy", sort_rows=True, scale=True)))
    assert (type(f), f.method, f.sweeps) == (type(lp.qr(A)), "toy", 1)
    report = lp.analyze(f)
    assert report.measures["residual.rowwise"] < 1e-6
    assert "steps" in report.omitted["backward.rowwise"]


@pytest.mark.parametrize("flags", ["--sweeps 2", "--option sweeps=2"])
def test_from_a_command(flags):
    output = run(f"qr hilbert:n=5 -p single --method toy {flags} --json --save f.npz").stdout
    assert json.loads(output)["measures"]["orthogonality"] == loss(2)
    settings = json.loads(str(np.load("f.npz")["settings"]))
    assert (settings["method"], settings["options"]["sweeps"]) == ("toy", 2)
    assert "How often to project" in run("qr --help").stdout


def test_from_a_study():
    study = {
        "algorithm": "qr",
        "matrix": {"name": "hilbert", "n": 5},
        "arithmetic": {"format": "single"},
        "options": [{"method": "toy", "sweeps": [2, 3, 1]}, {"method": "householder"}],
        "claim": {"measure": "orthogonality", "at_most": "20 * u", "where": {"method": "toy"}},
    }
    (verdict,) = lp.run_study(study, "out", jobs=1).verdicts
    assert (verdict.tested, verdict.worst.value) == (3, loss(1))
    replayed = run(shlex.join(shlex.split(verdict.replay)[1:]) + " --json").stdout
    assert json.loads(replayed)["measures"]["orthogonality"] == loss(1)
    assert [row["method"] for row in lp.load_results("out")] == [*["toy"] * 3, "householder"]
    lp.write_report("out")


def test_from_the_search():
    line = "search qr --shape 3x2 --method toy --sweeps 2 --seed 1 --budget 40 --out a.mtx --json"
    found = json.loads(run(line).stdout)
    assert found["search"]["objective"] == "residual.rowwise"
    replayed = json.loads(run(found["command"].removeprefix("lowprec ") + " --json").stdout)
    assert (replayed["method"], replayed["options"]["sweeps"]) == ("toy", 2)
    assert replayed["measures"]["residual.rowwise"] == found["search"]["value"] > 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lp.qr(A, method="toy", sign="naive"), "toy has no option 'sign'.*householder"),
        (lambda: lp.qr(A, sweeps=2), "householder has no option 'sweeps'.*toy"),
        (lambda: lp.qr(A, method="toy", sweep=2), "Did you mean 'sweeps'"),
        (lambda: lp.qr(A, method="toy", sweeps=0), "sweeps must be a whole number"),
        (lambda: lp.lu(A, method="toy"), "Unknown lu method"),
        (lambda: lp.qr_steps(A, method="toy"), "no steps"),
        (lambda: lp.measure(lp.qr(A, method="toy"), "growth.rowwise"), "steps.*residual"),
    ],
)
def test_what_a_method_lacks_is_refused_by_name(call, message):
    with pytest.raises(lp.LowprecError, match=message):
        call()


def test_a_claim_on_a_measure_that_a_method_lacks_is_pointed_out():
    study = {
        "algorithm": "qr",
        "matrix": {"name": "hilbert", "n": 3},
        "options": {"method": ["householder", "toy"]},
        "claim": {"measure": "backward.rowwise", "at_most": 1},
    }
    with pytest.warns(lp.LowprecWarning, match="Claim 1 cannot be tested on toy.*residual.rowwise"):
        (verdict,) = lp.run_study(study, "out", jobs=1).verdicts
    assert verdict.tested == 1 and "toy" in verdict.headline
