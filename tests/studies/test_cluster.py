"""Studies on a Dask cluster that the tests start on this machine."""

import json
import logging
import socket
import subprocess
import warnings
from contextlib import ExitStack

import pytest

import lowprec as lp
from lowprec.studies.running import cluster
from tests.studies.processes import PATIENCE, started, wait_for

distributed = pytest.importorskip("distributed")

LOCAL = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
DASK = "from dask.__main__ import main; main()"
WITHOUT_LOWPREC = "import sys; sys.modules['lowprec'] = None; "


class Machines:
    """A scheduler that has no lowprec, and the workers that a test gives it."""

    def __init__(self, stack, folder):
        self._stack, self._folder = stack, folder
        contact = folder / "scheduler.json"
        self.scheduler = self._start(False, "scheduler", "--port", 0, "--scheduler-file", contact)
        wait_for(lambda: contact.exists() and contact.read_text().endswith("}"))
        self.address = json.loads(contact.read_text())["address"]

    def _start(self, with_lowprec, *arguments):
        program = DASK if with_lowprec else WITHOUT_LOWPREC + DASK
        quiet = {"stderr": subprocess.DEVNULL, "cwd": self._folder}
        return self._stack.enter_context(started("-c", program, *arguments, *LOCAL, **quiet))

    def add_worker(self, threads=1, with_lowprec=True):
        options = ("--nthreads", threads, "--no-nanny", "--local-directory", self._folder)
        return self._start(with_lowprec, "worker", self.address, *options)

    def await_workers(self, count):
        with distributed.Client(self.address, timeout=PATIENCE, set_as_default=False) as client:
            wait_for(lambda: len(client.nthreads()) == count)

    def run(self, study, folder, on_warning, **keywords):
        """Run a study. `on_warning` gets each warning at the moment that it is given."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", lp.LowprecWarning)
            warnings.showwarning = lambda message, *_: on_warning(str(message))
            return lp.run_study(study, folder, scheduler=self.address, **keywords)


@pytest.fixture
def machines(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_RECOUNT_SECONDS", 0)  # so that every race with a count is run
    with ExitStack() as stack:
        yield Machines(stack, tmp_path)


def test_a_late_worker_with_two_threads_and_a_lost_scheduler(
    machines, reference, own_study, tmp_path, lines, caplog, monkeypatch
):
    monkeypatch.setattr(logging.getLogger("distributed.client"), "handlers", [caplog.handler])
    said = []

    def join(warning):
        said.append(warning)
        machines.add_worker(threads=2)

    machines.run(reference[0], tmp_path / "out", join)
    assert lines(tmp_path / "out") == reference[1]

    machines.run(own_study(), tmp_path / "sent", lambda warning: None)
    lp.run_study(own_study(), tmp_path / "here", jobs=1)
    assert lines(tmp_path / "sent") == lines(tmp_path / "here")

    def lose(done, total):
        if done:
            machines.scheduler.kill()
            machines.scheduler.wait()

    with pytest.raises(lp.LowprecError, match="Lost the Dask scheduler"):
        machines.run(reference[0], tmp_path / "cut", said.append, progress=lose)
    assert set() < set(lines(tmp_path / "cut")) < set(reference[1])
    assert [warning.partition(".")[0] for warning in said] == [
        "The cluster has no workers yet",
        "A Dask worker does one case at a time, however many threads it has",
    ]
    assert "Traceback" not in caplog.text


def test_a_worker_without_lowprec_and_then_none(machines, reference, tmp_path, monkeypatch):
    added, said = [], []
    with pytest.raises(lp.LowprecError, match="A Dask worker cannot run lowprec"):
        machines.run(
            reference[0], tmp_path / "a", lambda _: added.append(machines.add_worker(1, False))
        )
    with pytest.raises(lp.LowprecError, match=r"worker at tcp://127\S+ has no lowprec"):
        machines.run(reference[0], tmp_path / "a", said.append)

    added[0].kill()
    machines.await_workers(0)
    worker = machines.add_worker()
    machines.await_workers(1)
    monkeypatch.setattr(cluster, "_NO_WORKER_SECONDS", 0)
    with pytest.raises(lp.LowprecError, match=r"no workers left\. Finished cases are kept"):
        machines.run(
            reference[0],
            tmp_path / "a",
            said.append,
            progress=lambda done, _: done and worker.kill(),
        )
    assert [warning.partition(".")[0] for warning in said] == ["The cluster has no workers left"]


def test_a_connection_that_breaks_before_the_client_knows_it():
    class Client:
        status = "running"

        def nthreads(self):
            raise distributed.comm.CommClosedError("Stream is closed")

    with pytest.raises(lp.LowprecError, match="Lost the Dask scheduler"):
        cluster.Cluster(Client(), "tcp://127.0.0.1:8786")


def test_an_absent_scheduler_is_explained(study, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(lp.LowprecError, match="Cannot reach a Dask scheduler"):
            lp.run_study(study, tmp_path, scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
