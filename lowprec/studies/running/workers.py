"""Where batches run: in this process, or in worker processes on this machine.

The pools of `multiprocessing` and loky do not suit. Their workers outlive a killed parent, and on
one worker's death they fail every batch, not just the guilty one. Those of `multiprocessing` also
import the caller's script again.
"""

import math
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import IO, Any, Protocol

from lowprec.errors import LowprecError
from lowprec.studies.running.cases import Batch, Finished

# Ctrl-C reaches the whole process group, and the parent alone should answer it.
_PROGRAM = (
    "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    "from lowprec.studies.running.workers import serve; serve()"
)
_THREAD_SETTINGS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_START_ATTEMPTS = 3


class WorkerDied(Exception):
    """A worker's process ended while it had a batch."""


class Workers(Protocol):
    """What the runner needs, whether of this process, this machine or a cluster."""

    def capacity(self) -> int:
        """How many batches should be under way at once."""

    def submit(self, batch: Batch) -> Future[Any]:
        """Start a batch."""

    def result(self, future: Future[Any]) -> Finished:
        """The result of a batch that has ended. Raises `WorkerDied`."""


def available_cores() -> int:
    """The cores that this process may use, within its affinity and its container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with suppress(OSError, ValueError):
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        return min(cores or 1, math.ceil(quota / period))
    return cores or 1


class ThisProcess:
    """One worker, which is the caller."""

    def capacity(self) -> int:
        return 1

    def submit(self, batch: Batch) -> Future[Finished]:
        future: Future[Finished] = Future()
        future.set_result(batch.run())
        return future

    def result(self, future: Future[Finished]) -> Finished:
        return future.result()


class Processes:
    """Worker processes, each fed through its standard input by a thread here."""

    def __init__(self, count: int) -> None:
        self._threads = ThreadPoolExecutor(count)
        self._all = [_Process() for _ in range(count)]
        self._idle: queue.LifoQueue[_Process] = queue.LifoQueue()
        for process in self._all:
            self._idle.put(process)

    def capacity(self) -> int:
        return 2 * len(self._all)

    def submit(self, batch: Batch) -> Future[Finished]:
        return self._threads.submit(self._run, batch)

    def result(self, future: Future[Finished]) -> Finished:
        return future.result()

    def close(self) -> None:
        """End the workers at once, whatever they are doing."""
        for process in self._all:
            process.stop()
        self._threads.shutdown(cancel_futures=True)
        for process in self._all:
            process.reap()

    def _run(self, batch: Batch) -> Finished:
        process = self._idle.get()
        try:
            return process.run(batch)
        finally:
            self._idle.put(process)


@contextmanager
def local_workers(count: int) -> Iterator[Workers]:
    """`count` workers on this machine."""
    # macOS's Accelerate takes its limit on threads only from the environment, at start-up.
    limited = sys.platform != "darwin" or os.environ.get("VECLIB_MAXIMUM_THREADS") == "1"
    if count == 1 and limited:
        yield ThisProcess()
        return
    processes = Processes(count)
    try:
        yield processes
    finally:
        processes.close()


class _Process:
    """A worker that is started on first use, and again after it dies."""

    def __init__(self) -> None:
        self._child: Any = None
        self._stopped = False
        self._changing = threading.Lock()

    def run(self, batch: Batch) -> Finished:
        if self._child is None or self._child.poll() is not None:
            self._start()
        try:
            _send(batch, self._child.stdin)
            reply: Finished | Exception = pickle.load(self._child.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            self.reap()
            raise WorkerDied from None
        if isinstance(reply, Exception):
            raise reply
        return reply

    def stop(self) -> None:
        with self._changing:
            self._stopped = True
            if self._child is not None:
                self._child.kill()

    def reap(self) -> None:
        if self._child is not None:
            self._child.kill()
            self._child.wait()
            self._child.stdout.close()
            with suppress(OSError):
                self._child.stdin.close()

    def _start(self) -> None:
        path = os.pathsep.join(os.path.abspath(folder) for folder in sys.path)
        environment = os.environ | dict.fromkeys(_THREAD_SETTINGS, "1") | {"PYTHONPATH": path}
        for _ in range(_START_ATTEMPTS):
            self.reap()
            with self._changing:
                if self._stopped:
                    raise WorkerDied
                self._child = subprocess.Popen(
                    [sys.executable, "-P", "-c", _PROGRAM],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=environment,
                )
            # Whatever a site's start-up files print comes before the worker's own greeting.
            if any(line.endswith(b"ready\n") for line in self._child.stdout):
                return
        raise LowprecError("A worker process cannot start. Use --jobs 1 to run without workers.")


def serve() -> None:
    """The life of a worker. It ends as soon as its parent does."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # The pipes leave the standard streams, which a user's function may use. On Windows, loading a
    # library such as OpenBLAS would also deadlock while a thread waits on the standard input.
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    os.dup2(2, 1)
    import_module("scipy.linalg")
    batches: queue.SimpleQueue[Batch] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                batches.put(pickle.load(requests))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    with suppress(BrokenPipeError):
        replies.write(b"ready\n")
        replies.flush()
        while True:
            try:
                reply: Finished | Exception = batches.get().run()
            except Exception as error:
                reply = error
            sys.stdout.flush()  # what a user's function printed; a worker never exits normally
            _send(reply, replies)
    os._exit(0)


def _send(message: object, pipe: IO[bytes]) -> None:
    pickle.dump(message, pipe, pickle.HIGHEST_PROTOCOL)
    pipe.flush()
