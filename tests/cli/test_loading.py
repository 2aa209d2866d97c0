"""--load, with the shipped example."""

import json
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest

import lowprec as lp
from tests.cli.commands import run

EXAMPLES = Path(__file__).parents[2] / "examples"
MORE = """
import numpy as np, scipy.linalg, lowprec as lp
from numpy.random import rand

theirs = lp.native(scipy.linalg.qr)
def noisy(rng, n): return np.eye(n) + rng.standard_normal((n, n)) / 8
def ones(n=2): return np.ones((n, n)) + np.eye(n)
def unfinished(*arguments):
    return {}["key"]
"""


@pytest.fixture(autouse=True)
def files(in_an_empty_folder):
    for name in ("mine.py", "mine.toml"):
        shutil.copy(EXAMPLES / name, name)
    Path("more.py").write_text(MORE)


def document(line, status=0):
    return json.loads(run(f"{line.removeprefix('lowprec ')} --json", status).stdout)


def test_methods_signs_and_matrices():
    both = "--load mine.py --load more.py -p single"
    one = document(f"qr ones:n=3 {both} --method gram_schmidt --option passes=2")
    assert (one["shape"], one["method"], one["options"]["passes"]) == ([3, 3], "gram_schmidt", 2)
    assert document(f"qr rand {both} --method theirs")["method"] == "theirs"
    seeded = [document(f"qr noisy:n=3,seed={k} {both} --sign alternating") for k in (1, 1, 2)]
    assert seeded[0]["measures"] == seeded[1]["measures"] != seeded[2]["measures"]
    assert "alternating" in run(f"signs ones {both} --sign standard,alternating").stdout


@pytest.mark.parametrize(
    "line",
    [
        "qr rand --method",
        "qr rand --sign",
        "signs rand --sign",
        "search lu --shape 2 --method",
        "lu",
    ],
)
def test_an_exception_shows_the_users_line(line):
    error = run(f"{line} unfinished --load more.py", 2).stderr
    assert 'more.py, line 9, in unfinished:\n    return {}["key"]' in error
    assert "KeyError" in error and "Traceback" not in error and "bug" not in error


@pytest.mark.parametrize(
    ("source", "message"), [("def f(:", "not valid Python"), ("1 / 0", "bad.py, line 1")]
)
def test_a_file_that_does_not_run(source, message):
    Path("bad.py").write_text(source)
    assert message in run("qr rand --load bad.py", 2).stderr
    assert "is none" in run("qr rand --load absent.py", 2).stderr


def test_the_example_study_and_its_replay():
    assert "--load" in run("run mine.toml", 2).stderr
    claims = document("run mine.toml --load mine.py -j 1 --no-report", 1)["claims"]
    assert [claim["verdict"] for claim in claims] == ["supported", "supported", "refuted"]
    replayed = document(claims[2]["replay"])
    assert replayed["measures"]["orthogonality"] == claims[2]["worst"]["value"]
    Path("mine.py").unlink()
    assert document("report results/mine", 1)["claims"] == claims


def test_a_study_of_loaded_matrices():
    Path("s.toml").write_text('algorithm = "lu"\n[matrix]\nname = ["noisy", "ones", "rand"]\nn = 3')
    run("run s.toml --load more.py -j 1 --no-report")
    assert [row["matrix"] for row in lp.load_results("results/s")] == ["noisy", "ones", "rand"]


def test_the_search_describes_and_replays_the_method():
    found = document(
        "search qr --load mine.py --method gram_schmidt --shape 4x3 -p single --seed 1 "
        "--maximize orthogonality --budget 300 --out found.mtx"
    )
    assert found["method"] == "gram_schmidt" and found["search"]["value"] > 1000 * found["u"]
    assert document(found["command"])["measures"] == found["measures"]


def test_a_replay_leaves_a_functions_defaults_to_it():
    Path("own.py").write_text(
        "import numpy as np\n"
        "def column(A, norm=np.linalg.norm, axes=(0,), tag='1', power=1):\n"
        "    r = norm(A, axis=axes[0])\n"
        "    assert tag == '1'\n"
        "    return A / r, r[None]\n"
    )
    line = "search qr --shape 3x1 --load own.py --method column --option power=2"
    found = document(f"{line} --budget 5 --seed 1 --out found.mtx")
    assert found["command"].endswith("--method column --option power=2")
    assert document(found["command"])["measures"] == found["measures"]


PLAIN = """
import math, os
import numpy as np
print("loading")

def length(x):
    return math.sqrt(sum(v * v for v in x))

def mgs(A, norm=length, tag="0", scale_by=1.0):
    print("factoring")
    os.write(1, b"from compiled code")
    assert isinstance(tag, str) and isinstance(scale_by, float)
    Q = np.array(A, dtype=float)
    R = np.zeros((Q.shape[1], Q.shape[1]))
    for k in range(len(R)):
        R[k, k] = norm(Q[:, k])
        Q[:, k] /= R[k, k]
        R[k, k + 1 :] = Q[:, k] @ Q[:, k + 1 :]
        Q[:, k + 1 :] -= np.outer(Q[:, k], R[k, k + 1 :])
    return Q, R

def tenths(n=3):
    print("making")
    return np.eye(n) + 0.1

def minus(k, x):
    print("choosing")
    return -1

def median(A):
    return np.median(A)
"""


@pytest.fixture
def plain():
    Path("plain.py").write_text(PLAIN)
    return "-p half --load plain.py --simulate"


def test_simulate_runs_a_plain_file_and_its_prints_spare_the_json(plain):
    found = document(f"qr tenths {plain} --method mgs --option tag=1 --option scale_by=2")
    assert (found["options"]["tag"], repr(found["options"]["scale_by"])) == ("1", "2.0")
    mgs = lp.simulated(runpy.run_path("plain.py")["mgs"])
    direct = lp.analyze(lp.qr(np.eye(3) + 0.1, "half", method=mgs))
    assert found["measures"] == direct.to_dict()["measures"]
    again = document(f"qr tenths {plain} --method mgs --option norm=length")
    assert again["measures"] == found["measures"]
    assert document(f"signs tenths {plain} --sign minus")["inputs"] == {"matrix": "tenths"}
    line = f"search qr --shape 3x2 {plain} --method mgs --budget 5 --seed 1 --out found.mtx"
    found = document(line)
    assert "--simulate" in found["command"]
    assert document(found["command"])["measures"] == found["measures"]


def test_refusals_point_to_simulate_and_give_the_line_once(plain):
    error = run("qr tenths --load plain.py --method mgs", 2).stderr
    assert "run it with --simulate" in error and "lp.simulated" not in error
    error = run(f"qr tenths {plain} --method median", 2).stderr
    assert error.count("plain.py, line") == 1 and "return np.median(A)" in error
    assert "Add --load FILE" in run("qr rand --simulate", 2).stderr


def test_a_simulated_study_and_its_replay(plain):
    Path("s.toml").write_text(
        'algorithm = "qr"\nmatrix = { name = "randn", m = 4, n = 3 }\n'
        'arithmetic = { format = "half", rounding = "stochastic" }\noptions = { method = "mgs" }\n'
        'claim = { measure = "orthogonality", at_most = "u / 100" }'
    )
    (claim,) = document("run s.toml --load plain.py --simulate -j 1 --no-report", 1)["claims"]
    assert document(claim["replay"])["measures"]["orthogonality"] == claim["worst"]["value"]
    assert "mgs has changed" in run("run s.toml --load plain.py -j 1", 2).stderr
