"""A user's functions as the methods and signs of a study."""

import json
import os
import pickle
import sys
import threading

import numpy as np
import pytest

import lowprec as lp
from lowprec.studies.functions.packing import Functions, Packed
from tests.studies.conftest import HELPERS

TINY = {
    "algorithm": "qr",
    "trials": 2,
    "measures": "orthogonality",
    "matrix": {"name": "rand", "n": 2},
}


def test_workers_give_the_same_lines_and_an_exception_fails_its_case_alone(
    own_study, tmp_path, lines
):
    assert lp.run_study(own_study(), tmp_path / "1", jobs=1).statuses == {"ok": 28, "error": 4}
    lp.run_study(own_study(), tmp_path / "2", jobs=2)
    assert lines(tmp_path / "2") == lines(tmp_path / "1")
    rows = lp.load_results(tmp_path / "2")
    assert all("formed R" in row["message"] for row in rows if row["method"] == "plain")
    (message,) = {row["message"] for row in rows if row["status"] == "error"}
    assert 'line 8, in gram_schmidt:\n    raise KeyError("four columns")' in message


def test_an_edited_helper_cannot_resume_and_an_unedited_one_can(own_study, tmp_path):
    lp.run_study(own_study(), tmp_path, jobs=1)
    whole = (path := tmp_path / "results.jsonl").read_bytes()
    path.write_bytes(cut := whole[: len(whole) // 2])
    edited = own_study(HELPERS.replace("x @ x", "np.sum(x * x)"))
    with pytest.raises(lp.LowprecError, match="the function gram_schmidt has changed"):
        lp.run_study(edited, tmp_path, jobs=1)
    assert path.read_bytes() == cut
    lp.run_study(own_study("# A remark.\n" + HELPERS), tmp_path, jobs=1)
    assert path.read_bytes() == whole


def test_native_and_simulated_count_as_edits_and_so_does_the_function_in_them():
    functions = [f := lambda A: A, lp.native(f), lp.native(lambda A: -A)]
    functions += [lp.simulated(f), lp.simulated(lambda A: -A)]
    assert len(set(Functions(dict(zip("abcde", functions, strict=True))).digests.values())) == 5


def test_a_folder_holds_no_code_and_needs_none(own_study, tmp_path, monkeypatch):
    lp.run_study(own_study(), tmp_path, jobs=1)
    monkeypatch.undo()
    path = tmp_path / "manifest.json"
    manifest = json.loads(path.read_text())
    assert list(manifest["study"]["functions"]) == ["gram_schmidt", "qr", "plain", "lambda"]
    assert manifest["study"]["simulated"] == ["plain"]
    (trap := tmp_path / "trap.py").write_text(f"open({str(tmp_path / 'sprung')!r}, 'w')")
    manifest["study"]["load"] = [str(trap)]
    path.write_text(json.dumps(manifest))
    methods = {row["method"] for row in lp.load_results(tmp_path)}
    assert methods == {"gram_schmidt", "qr", "plain", "householder"}
    assert "gram_schmidt" in lp.write_report(tmp_path).read_text(encoding="utf-8")
    assert not (tmp_path / "sprung").exists()


def test_a_function_that_cannot_travel_is_refused_before_anything_is_stored(tmp_path):
    lock = threading.Lock()

    def locking(A):
        with lock:
            return np.linalg.qr(A)

    study = TINY | {"arithmetic": {"format": "single"}, "options": {"method": lp.native(locking)}}
    with pytest.raises(lp.LowprecError, match=r"cannot be sent to workers: .*lock.* jobs=1"):
        lp.run_study(study, tmp_path, jobs=2)
    assert not (tmp_path / "manifest.json").exists()
    assert lp.run_study(study, tmp_path, jobs=1).statuses == {"ok": 2}


def test_a_workers_standard_streams_are_not_its_pipes(tmp_path):
    """On Windows, a library cannot load while a thread waits on the standard input."""

    def talkative(A):
        print("anything")
        assert os.path.samestat(os.fstat(0), os.stat(os.devnull))
        assert sys.stdin.read() == ""
        return np.linalg.qr(A)

    study = TINY | {"arithmetic": {"format": "single"}, "options": {"method": lp.native(talkative)}}
    assert lp.run_study(study, tmp_path, jobs=2).statuses == {"ok": 2}


def test_a_worker_that_cannot_load_the_functions_says_why():
    with pytest.raises(lp.LowprecError, match=r"cannot run functions written in 2\.7"):
        Packed(pickle.dumps({}), {"<cell>": []}, (2, 7)).unpack()
    with pytest.raises(lp.LowprecError, match="No module named 'absent'"):
        Packed(b"cabsent\nf\n.", {}, sys.version_info[:2]).unpack()
