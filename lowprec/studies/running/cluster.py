"""The workers of a Dask cluster. Batches carry their matrices, so no disk need be shared."""

import logging
import pickle
import pkgutil
import threading
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager
from typing import Any

from lowprec.errors import LowprecError, LowprecWarning, MachineError, missing_extra
from lowprec.studies.running.cases import Batch, Finished
from lowprec.studies.running.workers import Started, WorkerDied, WorkerProcess, Workers
from lowprec.version import __version__

_CONNECT_SECONDS = 10
_RECOUNT_SECONDS = 5
_FETCH_SECONDS = 30
_NO_WORKER_SECONDS = 600
_LOGGERS = ("distributed.client", "distributed.batched", "distributed.core", "tornado.application")
_RESUME = "repeat the command to resume"
_OF_THIS_THREAD = threading.local()


class _Run:
    """What, on being unpickled, runs a batch.

    Dask is given only bytes and `pickle.loads`. So its scheduler needs no lowprec, and a worker
    that lacks lowprec fails the task, where it would otherwise die in receiving it.
    """

    def __init__(self, batch: Batch, time_limit: float | None) -> None:
        self._batch, self._time_limit = batch, time_limit

    def __reduce__(self) -> tuple[Any, ...]:
        if self._time_limit is None:
            return Batch.run, (self._batch,)
        return _run_timed, (self._batch, self._time_limit)


def _run_timed(batch: Batch, time_limit: float) -> Finished:
    """Dask cannot stop a task, so its worker hands the batch to a process that can be ended."""
    process: WorkerProcess = vars(_OF_THIS_THREAD).setdefault("process", WorkerProcess())
    return process.run(batch, time_limit)


class Cluster:
    """A Dask client behind the runner's interface."""

    def __init__(self, client: Any, address: str, time_limit: float | None = None) -> None:
        self._client, self._address, self._time_limit = client, address, time_limit
        self._submitted: dict[Future[Any], Started] = {}
        self._start = f"dask worker {address} --nworkers=-1 --nthreads=1"
        with self._explaining_failures():
            threads = client.nthreads().values()
            releases = client.run(pkgutil.resolve_name, "lowprec:__version__", on_error="return")
        for worker, release in releases.items():
            if isinstance(release, ImportError | str) and release != __version__:
                has = f"lowprec {release}" if isinstance(release, str) else "no lowprec"
                raise MachineError(
                    f"The Dask worker at {worker} has {has}, and this machine has {__version__}. "
                    "Install the same release on every worker."
                )
        self._workers, self._counted = len(threads), time.monotonic()
        self._empty_since: float | None = None
        if not threads or max(threads) > 1:
            fault = (
                "A Dask worker does one case at a time, however many threads it has"
                if threads
                else "The cluster has no workers yet"
            )
            _warn(f"{fault}. Start one for each core: {self._start}")

    def capacity(self) -> int:
        if time.monotonic() - self._counted >= _RECOUNT_SECONDS:
            self._recount()
        return 2 * max(self._workers, 1)

    def submit(self, batch: Batch) -> Future[Any]:
        # Dask's own executor would fetch the result in the background, and if the connection broke
        # just then, it would never finish its future.
        ended: Future[Any] = Future()
        task = pickle.dumps(_Run(batch, self._time_limit), pickle.HIGHEST_PROTOCOL)
        with self._explaining_failures():
            self._client.submit(pickle.loads, task, pure=False).add_done_callback(ended.set_result)
        cases = tuple(case.head["id"] for case in batch.cases)
        self._submitted[ended] = Started(cases, time.monotonic())
        return ended

    def under_way(self) -> list[Started]:
        """Only the oldest batch, since Dask does not say which are running and which wait."""
        return list(self._submitted.copy().values())[:1] if self._workers else []

    def result(self, future: Future[Any]) -> Finished:
        from distributed import KilledWorker

        del self._submitted[future]
        try:
            with self._explaining_failures():
                while (finished := _fetched(future.result())) is None:
                    self._recount()
        except KilledWorker:
            raise WorkerDied from None
        self._workers = max(self._workers, 1)  # it may have come and gone between two counts
        return finished

    def _recount(self) -> None:
        """A first worker is awaited for ever, as it may be in a queue. Replacements are not."""
        with self._explaining_failures():
            workers = len(self._client.nthreads())
        now = time.monotonic()
        if workers and not self._workers:  # the time spent waiting for one is no case's
            self._submitted = {k: v._replace(time=now) for k, v in self._submitted.items()}
        if workers:
            self._empty_since = None
        elif self._empty_since is None and self._workers:
            self._empty_since = now
            _warn(
                f"The cluster has no workers left. The run waits {_NO_WORKER_SECONDS // 60} "
                f"minutes for one: {self._start}"
            )
        elif self._empty_since is not None and now - self._empty_since >= _NO_WORKER_SECONDS:
            raise MachineError(
                f"The cluster at {self._address} has no workers left. Finished cases are kept. "
                f"Start some, and {_RESUME}."
            )
        self._workers, self._counted = workers, now

    @contextmanager
    def _explaining_failures(self) -> Iterator[None]:
        try:
            yield
        except ImportError as error:
            raise MachineError(
                f"A Dask worker cannot run lowprec: {error}. Finished cases are kept. "
                f"Install it on every worker, and {_RESUME}."
            ) from None
        except Exception as error:
            # A call can fail on a closed connection before the client has changed its status.
            if isinstance(error, CancelledError | OSError) or self._client.status != "running":
                raise MachineError(
                    f"Lost the Dask scheduler at {self._address}. Finished cases are kept. "
                    f"Start it again, and {_RESUME}."
                ) from None
            raise


@contextmanager
def cluster_workers(address: str, time_limit: float | None) -> Iterator[Workers]:
    """The workers of the scheduler at `address`."""
    try:
        from distributed import Client
    except ImportError:
        raise missing_extra("A Dask scheduler", "cluster") from None
    with _without_tracebacks():
        try:
            client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise LowprecError(
                f"Cannot reach a Dask scheduler at {address}: {error}. Start one with "
                "`dask scheduler`, and give the address that it prints."
            ) from None
        try:
            yield Cluster(client, address, time_limit)
        finally:
            client.close()


@contextmanager
def _without_tracebacks() -> Iterator[None]:
    """Dask's own thread logs a lost connection whenever it meets it. We explain it once."""

    def is_plain(record: logging.LogRecord) -> bool:
        return not record.exc_info

    loggers = [logging.getLogger(name) for name in _LOGGERS]
    for logger in loggers:
        logger.addFilter(is_plain)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(is_plain)


def _fetched(future: Any) -> Finished | None:
    """None if it takes long, as when the result went with its worker and must be made again."""
    try:
        finished: Finished = future.result(timeout=_FETCH_SECONDS)
    except TimeoutError:
        return None
    return finished


def _warn(message: str) -> None:
    warnings.warn(message, LowprecWarning, stacklevel=3)
