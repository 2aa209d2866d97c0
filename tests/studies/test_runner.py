import hashlib
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import lowprec as lp
from lowprec.studies.running import cases
from tests.analysis.cases import MEASURES


def run(study, folder, **keywords):
    return lp.run_study(study, folder, jobs=1, **keywords)


def seed_of(text):
    return int(hashlib.sha256(text.encode()).hexdigest()[:12], 16)


def test_each_case_is_what_the_library_gives_with_the_documented_seeds(study, tmp_path):
    run(study, tmp_path)
    rows = lp.load_results(tmp_path)
    assert [row["id"] for row in rows] == list(range(12))
    for row in rows:
        A = lp.gallery("row-scaled", m=6, n=3, seed=seed_of(f"matrix:1:{row['trial']}"))
        arithmetic = lp.Arithmetic("t=17", row["rounding"], seed_of(f"rounding:1:{row['trial']}"))
        report = lp.analyze(lp.qr(A, arithmetic, row["pivoting"]), ["backward.rowwise"])
        assert row["backward.rowwise"] == report.measures["backward.rowwise"]


def test_trials_are_paired_and_rows_go_into_pandas(study, tmp_path):
    run(study, tmp_path)
    frame = pd.DataFrame(lp.load_results(tmp_path))
    assert frame.groupby("trial").matrix_digest.nunique().tolist() == [1, 1, 1]
    assert frame.matrix_digest.nunique() == 3
    assert frame["backward.rowwise"].dtype == frame["backward.rowwise.proved.bound"].dtype == float


def test_row_errors_are_stored_from_the_largest_row_to_the_smallest(tmp_path):
    A = lp.gallery("row-scaled", m=250, n=2)
    run({"algorithm": "qr", "measures": "backward.rowwise"}, tmp_path, matrices=A)
    errors = lp.analyze(lp.qr(A, "half"), ["backward.rowwise"]).row_errors
    ordered = errors[np.argsort(-abs(A).max(axis=1))]
    expected = [ordered[k * 250 // 100 : (k + 1) * 250 // 100].max() for k in range(100)]
    assert lp.load_results(tmp_path, flat=False)[0]["profiles"]["row_errors"] == expected


@pytest.mark.parametrize("algorithm", MEASURES)
def test_every_algorithm_gives_all_its_measures_by_default(algorithm, tmp_path):
    study = {"algorithm": algorithm, "matrix": {"name": "randn", "n": 3}}
    assert run(study | {"arithmetic": {"format": "single"}}, tmp_path).passed
    (record,) = lp.load_results(tmp_path, flat=False)
    assert tuple(record["measures"]) == MEASURES[algorithm]
    assert np.isfinite(list(record["measures"].values())).all()


def test_overflow_and_breakdown_are_recorded_and_support_nothing(tmp_path):
    matrices = {"fine": np.eye(2), "grows": [[1, 6e4], [-1, 6e4]], "stops": [[0, 1], [1, 0]]}
    claims = [
        {"measure": "growth", "at_most": 9},
        {"measure": "growth", "at_most": 9, "where": {"name": ["grows", "stops"]}},
    ]
    study = {"algorithm": "lu", "options": {"pivoting": "none"}, "claim": claims}
    outcome = run(study, tmp_path, matrices=matrices)
    assert [row["status"] for row in lp.load_results(tmp_path)] == ["ok", "overflow", "breakdown"]
    assert [(v.verdict, v.tested) for v in outcome.verdicts] == [("supported", 1), ("untested", 0)]
    assert not outcome.passed
    assert "1 ok, 1 overflowed, 1 broke down" in str(outcome)


def test_a_violated_bound_fails_the_study_and_is_saved(study, tmp_path, monkeypatch):
    def corrupted(f, measures, **options):
        f.R[0, 0] *= 2
        return lp.analyze(f, measures, **options)

    monkeypatch.setattr(cases, "analyze", corrupted)
    outcome = run(study | {"measures": ["backward.normwise"]}, tmp_path)
    assert (outcome.violations, outcome.passed) == (12, False)
    assert str(tmp_path / "counterexamples" / "case-0.mtx") in str(outcome)


def test_a_generator_gets_the_parameters_and_a_failing_case_stops_nothing(tmp_path):
    def pair(rng, n, size):
        if size == 2:
            raise RuntimeError("no such size")
        return size * rng.standard_normal((2 * n, n)), np.ones(2 * n)

    study = {"algorithm": "lstsq", "measures": "forward.x", "matrix": {"n": 2, "size": [1, 2, 3]}}
    outcome = run(study, tmp_path, matrices=pair)
    rows = [(row["size"], row.get("m"), row["status"]) for row in lp.load_results(tmp_path)]
    assert rows == [(1, 4, "ok"), (2, None, "error"), (3, 4, "ok")]
    assert "RuntimeError: no such size" in " ".join(str(outcome).split())


def test_a_study_whose_cases_all_fail_does_not_pass(tmp_path):
    assert not run({"algorithm": "qr"}, tmp_path, matrices=lambda rng: [[np.nan]]).passed


@pytest.mark.parametrize(
    ("matrices", "shapes"),
    [
        ([[1, 2], [3, 4], [5, 7]], [(3, 2)]),
        (((1, 2), (3, 4)), [(2, 2)]),
        ([np.eye(2), np.eye(3)], [(2, 2), (3, 3)]),
        (np.ones((2, 3, 1)), [(3, 1), (3, 1)]),
        (map(np.eye, [1, 2]), [(1, 1), (2, 2)]),
    ],
)
def test_own_matrices_take_the_place_of_the_studys(study, tmp_path, matrices, shapes):
    run(study | {"trials": 1, "arithmetic": {}, "options": {}}, tmp_path, matrices=matrices)
    assert [(row["m"], row["n"]) for row in lp.load_results(tmp_path)] == shapes


@pytest.mark.parametrize(
    ("matrices", "message"),
    [
        (lambda rng: np.random.default_rng().random((2, 2)), "two matrices for one seed"),
        (lambda: np.eye(2), r"must accept the call lambda\(rng\)"),
        ([], "must list"),
        ([[Fraction(1, 3)]], "no finite binary expansion"),
    ],
)
def test_matrices_that_could_not_be_repeated_are_refused(tmp_path, matrices, message):
    with pytest.raises(lp.LowprecError, match=message):
        run({"algorithm": "qr"}, tmp_path / "out", matrices=matrices)
    assert not (tmp_path / "out").exists()


def test_trials_that_only_repeat_are_pointed_out(study, tmp_path):
    with pytest.warns(lp.LowprecWarning, match="4 of the 12 cases only repeat"):
        run(study | {"matrix": {"name": "hilbert", "n": 2}}, tmp_path)


def test_progress_counts_up_to_the_total(study, tmp_path):
    calls = []
    run(study, tmp_path, progress=lambda *counts: calls.append(counts))
    assert (calls[0], calls[-1]) == ((0, 12), (12, 12))
    assert calls == sorted(set(calls))


@pytest.mark.parametrize(("m", "asked"), [(6, False), (20_001, True)])
def test_a_study_can_overrule_the_size_limit_of_running_bounds(m, asked, tmp_path):
    matrix = {"name": "randn", "m": m, "n": 2}
    study = {"algorithm": "lu", "measures": ["backward.componentwise"], "matrix": matrix}
    for folder, setting, given in ("a", {}, not asked), ("b", {"running_bounds": asked}, asked):
        run(study | setting, tmp_path / folder)
        assert ('"running"' in (tmp_path / folder / "results.jsonl").read_text()) == given
