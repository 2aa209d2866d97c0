"""A fault of the machine is never stored as a case's result."""

import errno
import json
import pickle
from concurrent.futures import Future

import numpy as np
import pytest

import lowprec as lp
from lowprec.errors import missing_extra
from lowprec.studies.reading.study import load_study
from lowprec.studies.running import cases
from lowprec.studies.running.schedule import dispatch, remaining_cases
from lowprec.studies.running.workers import ThisProcess, WorkerDied
from lowprec.studies.storing.store import Results


def caused_by(cause):
    error = lp.LowprecError("The method failed.")
    error.__cause__ = cause
    return error


FAULTS = [
    OSError(errno.ENOSPC, "No space left on device"),
    MemoryError(),
    EOFError("Ran out of input"),
    pickle.UnpicklingError("pickle data was truncated"),
    ImportError("libgomp.so.1: cannot open shared object file"),
    RuntimeError("can't start new thread"),
    missing_extra("That back end", "pychop"),
    caused_by(MemoryError()),
]


def fail_when_pivoting(monkeypatch, error):
    def failing(f, measures, **options):
        if f.pivoting == "complete":
            raise error
        return lp.analyze(f, measures, **options)

    monkeypatch.setattr(cases, "analyze", failing)


@pytest.mark.parametrize("fault", FAULTS, ids=lambda fault: type(fault).__name__)
def test_the_other_cases_are_done_and_a_later_run_does_the_rest(
    study, tmp_path, monkeypatch, fault
):
    fail_when_pivoting(monkeypatch, fault)
    with pytest.raises(lp.LowprecError, match="6 cases, the first of them case 1, met") as caught:
        lp.run_study(study, tmp_path, jobs=1)
    assert str(fault).rstrip(".") in str(caught.value)
    assert [record["id"] for record in Results(tmp_path)] == [0, 2, 4, 6, 8, 10]
    monkeypatch.undo()
    assert lp.run_study(study, tmp_path, jobs=1).statuses == {"ok": 12}


def test_a_failure_of_the_case_is_stored(study, tmp_path, monkeypatch):
    fail_when_pivoting(monkeypatch, np.linalg.LinAlgError("SVD did not converge"))
    assert lp.run_study(study, tmp_path, jobs=1).statuses == {"ok": 6, "error": 6}


def test_a_machine_that_can_do_nothing_stops_the_run(study, tmp_path, monkeypatch):
    fail_when_pivoting(monkeypatch, EOFError())
    study |= {"trials": 10**5, "options": {"pivoting": "complete"}}
    with pytest.raises(lp.LowprecError, match="The run has stopped"):
        lp.run_study(study, tmp_path, jobs=1)
    assert Results(tmp_path).done == 0


def test_a_generator_that_runs_out_of_memory(tmp_path):
    def generator(rng, n):
        if n == 3:
            raise MemoryError
        return np.eye(n)

    with pytest.raises(lp.LowprecError, match=r"Case 1 met a fault .* MemoryError"):
        lp.run_study(
            {"algorithm": "lu", "matrix": {"n": [2, 3]}}, tmp_path, matrices=generator, jobs=1
        )
    assert all(record["status"] == "ok" for record in Results(tmp_path))


def test_a_case_that_kills_every_worker_is_left_undone_alone(study):
    class Fragile(ThisProcess):
        def submit(self, batch):
            if all(case.head["id"] != 4 for case in batch.cases):
                return super().submit(batch)
            future = Future()
            future.set_exception(WorkerDied())
            return future

    loaded, written = load_study(study), []
    with pytest.raises(lp.LowprecError, match=r"Case 4 met .* The worker died"):
        written.extend(dispatch(loaded, remaining_cases(loaded, ()), 12, Fragile()))
    ids = sorted(json.loads(line)["id"] for line in b"".join(written).splitlines())
    assert ids == [case for case in range(12) if case != 4]


def test_a_case_that_only_waited_beside_a_fatal_one_is_stored(study):
    class Shared(ThisProcess):
        """As in Dask, a death fails every batch that was given to the worker."""

        def capacity(self):
            self.given = []
            return 12

        def submit(self, batch):
            self.given.append(batch.cases[0].head["id"])
            return super().submit(batch)

        def result(self, future):
            if 4 in self.given:
                raise WorkerDied
            return future.result()

    loaded, written = load_study(study), []
    with pytest.raises(lp.LowprecError, match=r"^Case 4 met"):
        written.extend(dispatch(loaded, remaining_cases(loaded, ()), 12, Shared()))
    assert len(b"".join(written).splitlines()) == 11


@pytest.mark.parametrize("error", [FileNotFoundError, ImportError, EOFError])
def test_what_a_users_function_raises_fails_its_case_alone(error, tmp_path):
    def sign(k, x):
        if len(x) == 4:
            raise error
        return 1

    def generator(rng, n):
        if n == 2:
            raise error
        return rng.random((n, n))

    study = {"algorithm": "qr", "matrix": {"n": [2, 3, 4]}, "options": {"sign": sign}}
    lp.run_study(study, tmp_path, matrices=generator, jobs=1)
    rows = lp.load_results(tmp_path)
    assert [row["status"] for row in rows] == ["error", "ok", "error"]
    assert all("raise error" in row["message"] for row in rows[::2])


def test_a_full_disk_is_the_machines_fault_even_in_a_users_function(study, tmp_path):
    def method(A):
        raise FAULTS[0]

    with pytest.raises(lp.LowprecError, match="fault of the machine"):
        lp.run_study(study | {"options": {"method": method}, "claim": []}, tmp_path, jobs=1)
