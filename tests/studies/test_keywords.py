"""Weights, constraints and mu as axes, and settings that cannot run."""

import json
import shlex

import numpy as np
import pytest
from typer.testing import CliRunner

import lowprec as lp
from lowprec.cli import app
from lowprec.core.users.adapters import impossible_arithmetic
from lowprec.problems import PROBLEMS
from lowprec.studies.reading.study import load_study

A, B, D = np.array([[1.0, 2], [3, 5], [7, 4]]), [[1, 1]], [1]
W, V, RHS = [1, 10, 100], [3, 2, 1], np.array([1.0, 0, 2])
STUDY = {"algorithm": "lstsq", "measures": "forward.x", "arithmetic": {"format": "single"}}


def load(options, matrix=A):
    return load_study(STUDY | {"options": options}, matrix)


def test_each_case_is_the_call_with_its_keywords(tmp_path):
    options = [
        {"weights": {"up": W, "off": "none"}, "constraints": (B, D), "mu": [10, 1e4]},
        {"weights": V},
    ]
    lp.run_study(STUDY | {"options": options}, tmp_path, matrices=(A, RHS), jobs=1)
    calls = [{"weights": w, "constraints": (B, D), "mu": mu} for w in (W, None) for mu in (10, 1e4)]
    results = [lp.lstsq(A, RHS, "single", **call) for call in [*calls, {"weights": V}]]
    rows = lp.load_results(tmp_path)
    assert [row["forward.x"] for row in rows] == [lp.measure(s, "forward.x") for s in results]
    assert [row["weights"] for row in rows] == ["up", "up", "none", "none", "weights 2"]
    assert [row["pivoting"] for row in rows] == [*["column"] * 4, "none"]

    options[1]["weights"] = [3, 2, 2]
    with pytest.raises(lp.LowprecError, match="entries of a matrix changed"):
        lp.run_study(STUDY | {"options": options}, tmp_path, matrices=(A, RHS), jobs=1)


@pytest.mark.parametrize(
    ("options", "count"),
    [
        ({"weights": np.array(W)}, 1),
        ({"weights": np.array(W)[:, None]}, 1),
        ({"weights": np.array([W, V])}, 2),
        ({"weights": [W, None]}, 2),
        ({"constraints": [B, D]}, 1),
        ({"constraints": ([1, 1], 1)}, 1),
        ({"constraints": {"B": B, "d": D}}, 1),
        ({"constraints": [(B, D), (B, [2])]}, 2),
        ({"constraints": ["none", {"B": B, "d": D}]}, 2),
        ({"constraints": (B, D), "mu": np.logspace(1, 3, 3)}, 3),
    ],
)
def test_one_value_is_told_from_a_list_of_them(options, count):
    assert load(options).cases == count


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mu": [1, 2]}, "there are none"),
        ({"constraints": (B, D), "mu": -1}, "positive"),
        ({"constraints": (B, D), "mu": "big"}, "finite numbers"),
        ({"constraints": (B, D), "mu": 10**400}, "finite numbers"),
        ({"constraints": "B.csv"}, "B = ..., d = ..."),
        ({"constraints": ([[1, 1, 1]], D)}, "2 unknowns"),
        ({"weights": [1, 2]}, "3 rows"),
        ({"weights": [W, W]}, "occurs twice"),
        ({"weights": "absent.csv"}, "absent.csv"),
        ({"weights": {"none": W}}, "Choose another"),
    ],
)
def test_bad_keywords_are_refused_before_any_work(options, message):
    with pytest.raises(lp.LowprecError, match=message):
        load(options)


def test_constraints_may_make_up_for_too_few_rows():
    assert load({"constraints": (B, D)}, A[:1]).cases == 1


def test_a_counterexample_replays_to_the_bit(tmp_path):
    """The matrix has a mu of its own, and the options undo the defaults of constraints."""
    (tmp_path / "w.csv").write_text("1,2,3,4,5,0.1\n")
    (tmp_path / "s.toml").write_text("""
        algorithm = "lstsq"
        measures = "forward.x"
        matrix = { name = "van-loan", mu = 30 }
        arithmetic = { format = "single" }
        claim = { measure = "forward.x", at_most = "u / lstsq_mu", where = { weights = "w.csv" } }
        [options]
        weights = "w.csv"
        constraints = { B = [[1, 2, 0.3]], d = [0.7] }
        mu = [1e3, 1e5]
        pivoting = "none"
        sort_rows = false
    """)
    (verdict,) = lp.run_study(tmp_path / "s.toml", tmp_path / "out", jobs=1).verdicts
    replayed = CliRunner().invoke(app, [*shlex.split(verdict.replay)[1:], "--json"])
    assert json.loads(replayed.stdout)["measures"] == {"forward.x": verdict.worst.value}
    row = lp.load_results(tmp_path / "out")[1]
    assert (row["mu"], row["lstsq_mu"]) == (30, 1e5)


@pytest.mark.parametrize(
    ("method", "setting", "values"),
    [
        ("lapack", "format", ["half", "single"]),
        (lp.native(np.linalg.qr), "rounding", ["stochastic", "nearest"]),
    ],
)
def test_a_native_method_in_another_arithmetic_is_said_once(method, setting, values):
    study = {"algorithm": "qr", "trials": 3, "matrix": {"name": "randn"}}
    study["options"] = {"method": method}
    with pytest.warns(lp.LowprecWarning, match="3 of the 6 cases cannot run") as caught:
        load_study(study | {"arithmetic": {setting: values}})
    assert len(caught) == 1
    with pytest.raises(lp.LowprecError, match=r"No case can run.* machine's arithmetic"):
        load_study(study | {"arithmetic": {setting: values[0]}})


def test_every_lapack_method_is_known_to_be_native():
    for problem in PROBLEMS.values():
        for name, method in problem.methods.items():
            reason = impossible_arithmetic(method, lp.Arithmetic("half"))
            assert bool(reason) == (name == "lapack"), (problem.name, name)


def test_the_constrained_measures_come_with_constraints():
    study = {"algorithm": "lstsq", "options": [{"weights": W}, {"constraints": "none"}]}
    assert "forward.constrained" not in load_study(study, A).measures
    study["options"].append({"constraints": (B, D)})
    assert "forward.constrained" in load_study(study, A).measures
