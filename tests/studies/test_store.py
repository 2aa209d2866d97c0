import errno
import json
import math
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import lowprec as lp
from lowprec.studies.judging.outcome import StudyOutcome
from lowprec.studies.running import cases
from lowprec.studies.storing import records, writer
from lowprec.studies.storing.store import Results

# Written by lowprec 0.1.0. Every release must open it, so never write it again.
FORMAT_1 = Path(__file__).parent / "format-1"


@pytest.fixture
def finished(study, tmp_path):
    lp.run_study(study, tmp_path, jobs=1)
    return tmp_path / "results.jsonl"


def edit_manifest(folder, **changes):
    path = folder / "manifest.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def test_a_folder_of_format_1_opens(tmp_path):
    rows = lp.load_results(FORMAT_1)
    assert [row["status"] for row in rows] == ["ok", "ok", "overflow", "ok", *["breakdown"] * 2]
    assert (rows[0]["matrix"], rows[0]["format"], rows[0]["growth"]) == ("doubles.csv", "half", 4)
    assert math.isnan(rows[2]["growth"])
    outcome = StudyOutcome(Results(FORMAT_1))
    assert [verdict.verdict for verdict in outcome.verdicts] == ["supported", "refuted"]
    copy = shutil.copytree(FORMAT_1, tmp_path / "copy")
    assert "Claim 2 is refuted" in lp.write_report(copy).read_text(encoding="utf-8")


def test_records_of_format_1_have_the_settings_that_came_later(tmp_path):
    copy = shutil.copytree(FORMAT_1, tmp_path / "copy")
    where = 'where = { method = "elimination", tensor_core = "none" }'
    with (copy / "study.toml").open("a") as file:
        file.write(f'\n[[claim]]\nmeasure = "growth"\nat_most = 1e9\n{where}\n')
    assert lp.run_study(copy / "study.toml", copy, jobs=1).verdicts[-1].tested == 3
    old = records.decode((copy / "results.jsonl").read_bytes().splitlines()[0])
    assert "method" not in old["options"]
    for algorithm in ("qr", "lstsq"):
        options = records.with_defaults(old, algorithm)["options"]
        assert (options["method"], options["norms"]) == ("householder", "recompute")


def test_a_study_of_format_1_keeps_its_meaning(tmp_path):
    lp.run_study(FORMAT_1 / "study.toml", tmp_path, jobs=1)
    for old, new in zip(
        *(lp.load_results(f, flat=False) for f in (FORMAT_1, tmp_path)), strict=True
    ):
        for field in ("id", "study", "status", "matrix"):
            assert new[field] == old[field]
        for field in ("arithmetic", "options"):
            assert new[field].items() >= old[field].items()
        assert new["measures"] == pytest.approx(old["measures"], nan_ok=True)


def test_lines_are_strict_json_and_keep_every_float(finished):
    record = records.decode(finished.read_bytes().splitlines()[0])
    values = {"a": math.inf, "b": -math.inf, "c": math.nan, "d": 5e-324, "e": 0.1 + 0.2}
    line = records.encode(record | {"measures": values})
    stored = json.loads(line, parse_constant=pytest.fail)["measures"]
    assert [stored[name] for name in "abc"] == ["Infinity", "-Infinity", "NaN"]
    assert repr(records.decode(line)["measures"]) == repr(values)


def test_a_newer_format_is_refused_and_left_alone(study, finished, tmp_path):
    edit_manifest(tmp_path, format_version=2, study=None)
    for use in (lp.load_results, lp.write_report, lambda folder: lp.run_study(study, folder)):
        with pytest.raises(lp.LowprecError, match=r"version 2 .* Upgrade lowprec"):
            use(tmp_path)


@pytest.mark.parametrize("changes", [{"format": "other"}, {"cases": 10**15}, {"study": {}}])
def test_a_damaged_manifest_is_refused(finished, tmp_path, changes):
    edit_manifest(tmp_path, **changes)
    with pytest.raises(lp.LowprecError, match="is damaged"):
        lp.load_results(tmp_path)


@pytest.mark.parametrize("past_line_5", [-1, 0, 1, 100])
def test_a_file_cut_anywhere_is_finished_with_nothing_repeated(
    study, finished, tmp_path, past_line_5
):
    whole = finished.read_bytes()
    finished.write_bytes(whole[: sum(map(len, whole.splitlines(True)[:5])) + past_line_5])
    with pytest.warns(lp.LowprecWarning, match="only 5 of its 12"):
        assert len(lp.load_results(tmp_path)) == 5
    counts = []
    lp.run_study(study, tmp_path, jobs=1, progress=lambda done, total: counts.append(done))
    assert counts[0] == 5
    assert finished.read_bytes() == whole


def test_a_damaged_line_is_done_again(study, finished, tmp_path, lines):
    whole = lines(tmp_path)
    finished.write_bytes(b"\n".join([*whole[:3], b"\0" * 50, *whole[4:], b""]))
    with pytest.warns(lp.LowprecWarning, match="first at line 4"):
        lp.run_study(study, tmp_path, jobs=1)
    assert lines(tmp_path) == whole


@pytest.mark.parametrize(
    ("changes", "message"), [({}, "repeats case 0"), ({"study": "0" * 16}, "another study")]
)
def test_a_line_from_elsewhere_is_refused(finished, tmp_path, changes, message):
    whole = finished.read_bytes()
    finished.write_bytes(whole + records.encode(json.loads(whole.splitlines()[0]) | changes))
    with pytest.raises(lp.LowprecError, match=f"Line 13 .*{message}"):
        lp.load_results(tmp_path)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"seed": 2}, "the seed"),
        ({"trials": 4}, "the number of trials"),
        ({"measures": ["orthogonality"]}, "the measures"),
        ({"running_bounds": False}, "running_bounds"),
        ({"options": {"pivoting": ["complete", "none"]}}, "options"),
    ],
)
def test_a_changed_study_is_refused(study, finished, tmp_path, change, named):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(lp.LowprecError, match=f"different study: .?{named}"):
        lp.run_study(study | change, tmp_path, jobs=1)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_changed_claim_is_judged_on_the_same_cases(study, finished, tmp_path, monkeypatch):
    monkeypatch.setattr(cases.Batch, "run", lambda batch: pytest.fail("a case ran again"))
    claim = {"measure": "backward.rowwise", "at_most": "u"}
    (verdict,) = lp.run_study(study | {"title": "New", "claim": claim}, tmp_path, jobs=1).verdicts
    assert (verdict.verdict, verdict.tested) == ("refuted", 12)
    assert verdict.replay.startswith("lowprec qr ")


def test_a_changed_matrix_file_is_refused(tmp_path):
    (tmp_path / "s.toml").write_text('algorithm = "lu"\nmatrix.file = "a.csv"')
    (tmp_path / "a.csv").write_text("1,2\n3,4\n")
    lp.run_study(tmp_path / "s.toml", tmp_path / "out")
    (tmp_path / "a.csv").write_text("1,2\n3,5\n")
    with pytest.raises(lp.LowprecError, match="the entries of a matrix changed"):
        lp.run_study(tmp_path / "s.toml", tmp_path / "out")


def test_a_changed_generator_is_refused(tmp_path):
    lp.run_study({"algorithm": "lu"}, tmp_path, matrices=lambda rng: np.eye(2))
    with pytest.raises(lp.LowprecError, match="case 0 now has another matrix"):
        lp.run_study({"algorithm": "lu"}, tmp_path, matrices=lambda rng: 2 * np.eye(2))


def test_another_release_does_not_finish_a_study(study, finished, tmp_path):
    finished.write_bytes(finished.read_bytes()[:-100])
    edit_manifest(tmp_path, versions=[{"lowprec": "0.0.1"}])
    with pytest.raises(lp.LowprecError, match=r"begun with lowprec 0\.0\.1"):
        lp.run_study(study, tmp_path, jobs=1)


def test_a_second_run_at_once_is_refused(study, tmp_path):
    with writer.locked(tmp_path), pytest.raises(lp.LowprecError, match="Another run"):
        lp.run_study(study, tmp_path, jobs=1)
    assert lp.run_study(study, tmp_path, jobs=1).complete


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_file_system_without_locks(study, tmp_path, monkeypatch, code):
    fcntl = pytest.importorskip("fcntl")

    def unsupported(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", unsupported)
    second = "import fcntl; fcntl.lockf(open('.lock', 'a'), fcntl.LOCK_EX | fcntl.LOCK_NB)"
    with writer.locked(tmp_path):
        other = subprocess.run([sys.executable, "-c", second], cwd=tmp_path, capture_output=True)
    assert b"[Errno" in other.stderr
    monkeypatch.setattr(fcntl, "lockf", unsupported)
    with pytest.warns(lp.LowprecWarning, match="cannot be locked .* only one at a time"):
        assert lp.run_study(study, tmp_path, jobs=1).complete


def test_files_of_another_origin_are_not_overwritten(study, tmp_path):
    (tmp_path / "results.csv").write_text("mine")
    with pytest.raises(lp.LowprecError, match="would be overwritten"):
        lp.run_study(study, tmp_path, jobs=1)


def test_a_full_disk_stops_the_run_and_loses_nothing(study, tmp_path, lines):
    resource = pytest.importorskip("resource")
    lp.run_study(study, tmp_path / "whole", jobs=1)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (5000, limits[1]))
    try:
        with pytest.raises(lp.LowprecError, match="Make room, and repeat"):
            lp.run_study(study, tmp_path / "out", jobs=1)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert 0 < Results(tmp_path / "out").done < 12
    lp.run_study(study, tmp_path / "out", jobs=1)
    assert lines(tmp_path / "out") == lines(tmp_path / "whole")


def test_another_studys_counterexamples_are_never_offered_for_replay(study, tmp_path):
    (tmp_path / "counterexamples").mkdir()
    with pytest.raises(lp.LowprecError, match="its counterexamples would be overwritten"):
        lp.run_study(study, tmp_path, jobs=1)


def test_a_solve_stored_before_backward_factors_existed_still_fits_its_file(tmp_path):
    study = {"algorithm": "solve", "matrix": {"name": "randn", "n": 3}}
    first = ["backward.normwise", "backward.rowwise", "backward.componentwise", "forward.x"]
    lp.run_study(study | {"measures": first}, tmp_path, jobs=1)
    assert lp.run_study(study, tmp_path, jobs=1).statuses == {"ok": 1}
    claim = {"measure": "backward.factors", "at_most": "u"}
    with pytest.raises(lp.LowprecError, match="the measures changed"):
        lp.run_study(study | {"claim": claim}, tmp_path, jobs=1)


def test_an_old_witness_is_an_enclosure_with_no_lower_end(tmp_path):
    """Release 0.2.0 called the first claim refuted, and the second supported without more."""
    copy = shutil.copytree(FORMAT_1.with_name("release-0.2.0"), tmp_path / "copy")
    outcome = lp.run_study(copy / "study.toml", copy, jobs=1)
    assert [verdict.verdict for verdict in outcome.verdicts] == ["inconclusive", "supported"]
    assert outcome.verdicts[1].headline.endswith("not tested on lapack")
    assert outcome.to_dict()["without_lower_end"] == {"backward.rowwise": 2}
    page = lp.write_report(copy).read_text(encoding="utf-8")
    assert "An earlier release stored 2 of the 2 cases" in page

    results = copy / "results.jsonl"
    results.write_bytes(results.read_bytes().splitlines(keepends=True)[0])
    with pytest.raises(lp.LowprecError, match=r"begun with lowprec 0\.2\.0"):
        lp.run_study(copy / "study.toml", copy, jobs=1)
