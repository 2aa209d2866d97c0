"""A user's method that is edited between runs, prints, exits or never returns."""

import json
import subprocess
import sys
import threading

import numpy as np
import pytest

import lowprec as lp
from lowprec.cli.loading import load_functions
from lowprec.studies.functions.digests import Dependencies
from lowprec.studies.functions.packing import Functions
from lowprec.studies.running import schedule
from tests.studies.processes import PATIENCE

STUDY = {
    "algorithm": "qr",
    "measures": "backward.normwise",
    "matrix": {"name": "randn", "n": [2, 3, 4]},
    "arithmetic": {"format": "double"},
}
HELPER = "FACTOR_1 = 1.0\ndef scale(R):\n    return R * FACTOR_1\n"
MINE = """
import importlib
import numpy as np
import lowprec as lp
{top}

@lp.native
def method(A):
    Q, R = np.linalg.qr(A)
    {body}
"""
ROUTES = {
    "submodule": ("", "from pk import h; return Q, h.scale(R)"),
    "relative": ("from pk.deep.er import f", "return Q, f(R)"),
    "argument": ("import pk.h as h\ndef use(m, R): return m.scale(R)", "return Q, use(h, R)"),
    "globals": (HELPER, "return Q, globals()['sc' + 'ale'.lower()](R)"),
    "value": (HELPER, "return Q, R * globals()[f'FACTOR_{len(R[:1])}']"),
    "getattr": ("import pk.h as h", "return Q, getattr(h, 'SCALE'.lower())(R)"),
    "importlib": ("", "return Q, importlib.import_module('pk.' + 'H'.lower()).scale(R)"),
}


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Writes a method and its package with one text replaced, and loads them as if afresh."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "pk" / "deep").mkdir(parents=True)

    def forget():
        for name in [name for name in sys.modules if name.partition(".")[0] == "pk"]:
            del sys.modules[name]

    def load(route, old="", new=""):
        top, body = ROUTES[route]
        files = {"mine.py": MINE.format(top=top, body=body), "pk/h.py": HELPER}
        files["pk/deep/er.py"] = "def f(R):\n    from .. import h\n    return h.scale(R)\n"
        for name, text in (files | {"pk/__init__.py": "", "pk/deep/__init__.py": ""}).items():
            (tmp_path / name).write_text(text.replace(old, new))
        forget()
        return STUDY | {"options": {"method": load_functions([tmp_path / "mine.py"])["method"]}}

    yield load
    forget()


def drop_last_line(folder):
    path = folder / "results.jsonl"
    path.write_bytes(b"".join(path.read_bytes().splitlines(True)[:-1]))


@pytest.mark.parametrize("route", ROUTES)
def test_an_edited_helper_is_noticed_however_it_is_reached(load, route, tmp_path):
    out = tmp_path / "out"
    assert lp.run_study(study := load(route), out, jobs=1).statuses == {"ok": 3}
    drop_last_line(out)
    assert lp.run_study(study, out, jobs=1).complete  # now with its imports done
    drop_last_line(out)
    with pytest.raises(lp.LowprecError, match="a helper of method, has changed"):
        lp.run_study(load(route, "= 1.0", "= 1.5"), out, jobs=1)
    assert lp.run_study(load(route, "= 1.0", "= 1.0  # a remark"), out, jobs=1).statuses == {
        "ok": 3
    }


def test_globals_with_computed_names_go_to_workers(load):
    kind, packed = Functions({"f": load("globals")["options"]["method"]}).__reduce__()
    assert lp.qr([[2.0]], "double", method=kind(*packed).unpack()["f"]).R.tolist() == [[2]]


def test_a_notebook_may_gain_cells_but_not_change_a_helper(tmp_path):
    def run(text):
        cell = MINE.format(top=text, body=ROUTES["globals"][1])
        exec(compile(cell, "<cell>", "exec"), names := {"__name__": "__main__"})
        return lp.run_study(STUDY | {"options": {"method": names["method"]}}, tmp_path, jobs=1)

    run(HELPER + "started = 1")
    assert run(HELPER + "started = 2\ndef plot(): pass").complete
    with pytest.raises(lp.LowprecError, match=r"__main__\.scale, a helper"):
        run(HELPER.replace("*", "/"))


def test_a_folder_with_only_the_digests_of_0_2_resumes_with_a_warning(load, tmp_path, monkeypatch):
    study, out = load("submodule"), tmp_path / "out"
    study["options"]["method"].function(np.eye(2))  # that release's digest then saw the submodule
    with monkeypatch.context() as patch:
        patch.setattr(Dependencies.__init__, "__defaults__", (True,))
        lp.run_study(study, out, jobs=1)
    manifest = json.loads((out / "manifest.json").read_text())
    del manifest["helpers"]
    (out / "manifest.json").write_text(json.dumps(manifest))
    for _ in range(2):
        drop_last_line(out)
        with pytest.warns(lp.LowprecWarning, match="has no digest of pk"):
            assert lp.run_study(study, out, jobs=1).statuses == {"ok": 3}


def command(folder, source, matrix="randn"):
    (folder / "mine.py").write_text("import os, numpy as np, lowprec as lp\n" + source)
    (folder / "s.toml").write_text(
        'algorithm = "qr"\nmeasures = "orthogonality"\narithmetic.format = "double"\n'
        f'options.method = "method"\nmatrix = {{ name = "{matrix}", n = [2, 3] }}'
    )
    arguments = ["run", "s.toml", "--load", "mine.py", "-j1", "--json", "--no-report"]
    return subprocess.run(
        [sys.executable, "-m", "lowprec", *arguments], cwd=folder, capture_output=True, text=True
    )


TALKATIVE = """
print("loading")
def draw(rng, n):
    os.write(1, b"drawing")
    return np.eye(n)
@lp.native
def method(A):
    print("factoring")
    return np.linalg.qr(A)
"""


def test_what_loaded_code_prints_stays_out_of_the_json(tmp_path):
    done = command(tmp_path, TALKATIVE, "draw")
    assert json.loads(done.stdout)["statuses"]["ok"] == 2
    assert all(word in done.stderr for word in ("loading", "drawing", "factoring"))


def test_loaded_code_that_exits_is_no_success(tmp_path):
    done = command(tmp_path, TALKATIVE.replace('os.write(1, b"drawing")', "os._exit(0)"), "draw")
    assert (done.returncode, "os._exit(0)" in done.stderr) == (2, True)


def test_a_case_past_the_time_limit_is_named_and_the_others_are_stored(tmp_path):
    @lp.native
    def stuck(A):
        if len(A) == 4:
            sum(range(10**18))  # it holds the interpreter's lock
        return np.linalg.qr(A)

    study = STUDY | {"options": {"method": stuck}}
    with pytest.raises(lp.LowprecError, match=r"(?s)Case 2 reached the time limit.*stuck, n = 4"):
        lp.run_study(study, tmp_path, jobs=1, time_limit=2)
    assert len((tmp_path / "results.jsonl").read_text().splitlines()) == 2


@pytest.mark.parametrize("limit", [0, -1, float("nan"), float("inf"), "1", True])
def test_a_senseless_time_limit_is_refused(limit, tmp_path):
    with pytest.raises(lp.LowprecError, match="number of seconds"):
        lp.run_study(STUDY, tmp_path, time_limit=limit)


def test_a_slow_case_is_named_while_it_runs(tmp_path, monkeypatch):
    named = threading.Event()

    def listen(text, **_):
        if text.startswith("Case 2 (method = waiting, n = 4, trial 0)") and "time_limit" in text:
            named.set()

    @lp.native
    def waiting(A):
        assert len(A) < 4 or named.wait(PATIENCE)
        return np.linalg.qr(A)

    monkeypatch.setattr(schedule, "print", listen, raising=False)
    monkeypatch.setattr(schedule, "_SLOW_SECONDS", 0.05)
    monkeypatch.setattr(schedule, "_SLOW_FACTOR", 1)
    study = STUDY | {"options": {"method": waiting}}
    assert lp.run_study(study, tmp_path, jobs=1).statuses == {"ok": 3}
